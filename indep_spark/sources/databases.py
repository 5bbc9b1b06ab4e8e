"""Tells a database from a table, and says how to read one of its tables."""

import re

from indep_spark.model.errors import InputError
from indep_spark.sources.secrets import without_credentials

_SCHEMES = (
    "postgres|postgresql|redshift|mysql|mariadb|mssql|sqlserver|oracle|sqlite|duckdb|snowflake|"
    "bigquery|clickhouse|trino|presto|athena|databricks|exasol|druid|impala|risingwave"
)
_URI = re.compile(rf"(?:{_SCHEMES})(?:\+\w+)?://|(jdbc):\w+:", re.IGNORECASE)
_FILES = {rb"(?s:.{8}DUCK..\0{6})": "duckdb", rb"SQLite format 3\0": "sqlite"}


def refuse_database_uri(text: str) -> None:
    """The lines name no part of the URI, so that they hold no secret."""
    if not (found := _URI.match(text)):
        return
    if found[1]:  # A JDBC driver may take its password anywhere.
        raise _refusal(f"{found[0]}…", "Spark", "", 'spark.read.jdbc("URI", "TABLE")', "URI and ")
    reading = 'ibis.connect("URI").table("TABLE")'
    raise _refusal(without_credentials(text), "ibis-framework", "ibis, ", reading, "URI and ")


def refuse_database_file(name: str, path: str, start: bytes) -> None:
    """`start` has the file's first bytes."""
    kind = next((kind for mark, kind in _FILES.items() if re.match(mark, start)), None)
    if kind == "duckdb":
        reading = f'duckdb.connect({path!r}, read_only=True).table("TABLE")'
        raise _refusal(name, "DuckDB", "duckdb, ", reading)
    if kind == "sqlite":
        reading = f'ibis.sqlite.connect({path!r}).table("TABLE")'
        raise _refusal(name, "ibis-framework for SQLite", "ibis, ", reading)


def _refusal(name: str, tool: str, imports: str, reading: str, more: str = "") -> InputError:
    error = InputError(
        f"{name} is a database. Read a table of it in Python, with {tool} and your own {more}TABLE:"
    )
    error.details = [f"import {imports}indep_spark", f"print(indep_spark.find_gaps({reading}))"]
    return error
