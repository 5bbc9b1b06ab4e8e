"""Reads the tables that a claim's domains name, and says what the claim expected."""

import datetime
import os
from collections.abc import Callable, Mapping
from typing import Any

from indep_spark.cells.accepted import conditions_of
from indep_spark.cells.expected_values import ExpectedValues, about_domain
from indep_spark.engines.cells import BEYOND_DRIVER, BeyondDriver, Sides
from indep_spark.engines.resolve import open_columns
from indep_spark.engines.table import Table
from indep_spark.model.errors import InputError
from indep_spark.model.evidence import json_scalar
from indep_spark.model.read_options import Reading
from indep_spark.model.tuning import Tuning
from indep_spark.periods.steps import Calendar
from indep_spark.sources.arrow.char_columns import padded
from indep_spark.sources.paths import is_remote
from indep_spark.sources.resolve import open_source
from indep_spark.sources.secrets import hiding, secrets_of, without_credentials
from indep_spark.verify.domains import Lookup, domain_of, is_lookup
from indep_spark.verify.options import Claim


def expected_values_of(claim: Claim, reading: Reading, tuning: Tuning) -> ExpectedValues:
    """What the claim's `domains`, `span` and `accept` say, with other tables' values looked up.

    The user's texts follow the same rules for case and spaces as the table's.
    """
    domains: dict[str, Calendar | list[Any]] = {}
    for name, given in (claim.domains or {}).items():
        domain = domain_of(name, given)
        if isinstance(domain, Lookup):
            domain = _looked_up(name, domain, claim.engine, reading, tuning)
        domains[name] = domain
    accept = [conditions_of(where) for where in claim.accept or ()]
    return _respelled(ExpectedValues(domains, claim.span, accept), lambda _, t: reading.as_read(t))


def padded_for(table: Table, expected_values: ExpectedValues) -> ExpectedValues:
    """The same, with texts padded for the table's CHAR(n) columns.

    As in Spark, "DE" stands for the value "DE " of a CHAR(4) column.
    """
    lengths = table.char_lengths
    return _respelled(
        expected_values, lambda n, text: padded(text, lengths[n]) if n in lengths else text
    )


def _respelled(
    expected_values: ExpectedValues, spelled: Callable[[str, str], str]
) -> ExpectedValues:
    """The same, with each listed text replaced. `spelled` gets its column's name and the text."""

    def by_column(given: Mapping[str, Any]) -> dict[str, Any]:
        return {
            name: [spelled(name, v) if isinstance(v, str) else v for v in listed]
            if isinstance(listed, list)
            else listed
            for name, listed in given.items()
        }

    accept = list(map(by_column, expected_values.accept))
    return ExpectedValues(by_column(expected_values.domains), expected_values.span, accept)


def recorded(claim: Claim) -> dict[str, Any]:
    """The claim's `domains`, `span` and `accept` in a form that JSON holds, and with no secret."""
    domains = {
        name: given | {"source": _name_of(given["source"])} if is_lookup(given) else given
        for name, given in (claim.domains or {}).items()
    }
    return {"domains": _json(domains), "span": claim.span, "accept": _json(claim.accept or ())}


def _looked_up(
    name: str, lookup: Lookup, engine: str, reading: Reading, tuning: Tuning
) -> list[Any]:
    """The values of the other table's column, without null."""
    is_far = isinstance(lookup.source, str) and is_remote(lookup.source)
    lookup_reading = Reading(reader_options=reading.reader_options if is_far else {})
    names = (lookup.column,)
    try:
        with hiding(secrets_of(lookup.source)):
            source = open_source(lookup.source, lookup_reading, engine, tuning)
            table = open_columns(source, engine, names, lookup.where)
            with table.reader(names, tuning) as reader:
                column = reader(Sides(names)).columns[lookup.column]
            source.require_unchanged()
    except BeyondDriver:
        raise about_domain(name, InputError(BEYOND_DRIVER)) from None
    except InputError as error:
        raise about_domain(name, error) from None
    if len(column) == column.values.null_count:
        problem = f"{source.name} has no values for it, so nothing would be checked. Look at it."
        raise about_domain(name, InputError(problem))
    return [column.shown(code) for code in range(column.values.null_count, len(column))]


def _name_of(source: Any) -> str:
    is_named = isinstance(source, str | os.PathLike)
    return without_credentials(os.fspath(source)) if is_named else type(source).__name__


def _json(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _json(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        return list(map(_json, value))
    if isinstance(value, datetime.date):
        return value.isoformat()
    return json_scalar(value.item() if hasattr(value, "item") else value)
