"""What a run needs from its history, and which way leads to it."""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import Protocol

from indep_spark.model.errors import IndepSparkError
from indep_spark.nightly.history.folder import FolderHistory
from indep_spark.nightly.history.index import IndexRow, Start
from indep_spark.nightly.result import TableRun
from indep_spark.sources.location import ArrowLocation
from indep_spark.sources.paths import is_remote, path_of_uri
from indep_spark.sources.secrets import hiding, query_of, redacted, secrets_of
from indep_spark.sources.spark.catalog import is_absent, table_details
from indep_spark.sources.spark.session import session, spark_is_at_hand, spark_is_installed
from indep_spark.sources.spark.stores import as_spark_reaches
from indep_spark.sources.table_names import quoted


class History(Protocol):
    """The place where runs are kept, with one row for each attempt at each table."""

    @property
    def warnings(self) -> list[str]: ...

    def index(self) -> list[IndexRow]:
        """All rows, of all attempts and in any order, as they were when this was first asked."""

    def expect(self, rows: Sequence[IndexRow]) -> None:
        """Says that these rows of one date will be read next, which may be cheaper together."""

    def read(self, row: IndexRow) -> TableRun: ...

    def write(self, run: TableRun, last: int | None) -> None:
        """Adds the run in one step.

        `last` is when the attempt before it finished. A failure never removes a success.
        """

    def starts(self) -> list[Start]:
        """The attempts that have begun and not ended."""

    def begin(self, start: Start) -> None: ...

    def end(self, start: Start) -> None: ...

    def forget(self, rows: Sequence[IndexRow]) -> None:
        """Deletes these rows."""

    def state(self, table_name: str) -> bytes | None:
        """What `keep_state` was last given for this table, if it can be read. It may be damaged."""

    def keep_state(self, table_name: str, content: bytes | None) -> None:
        """Replaces the table's state, or with None deletes it."""

    def keep_only_states(self, table_names: Collection[str]) -> None:
        """Deletes the states of all other tables."""


def open_history(target: str, is_table: bool) -> History:
    """The history at this path, URI or table name."""
    if is_table:
        return _table(target)
    if not is_remote(target):
        return FolderHistory(ArrowLocation.of(target))
    # Arrow accepts a URI without having access. Spark may have the cluster's credentials.
    on_spark = partial(_on_spark, target.removesuffix(query_of(target)), False)
    return _SharedFolder(target, on_spark)


def _table(name: str) -> History:
    """The history in a catalog table.

    A plain Parquet table is used as a folder, since Spark would open each file for each question.
    """
    details: dict[str, str] = {}
    with suppress(IndepSparkError):
        details = {} if is_absent(quoted(name)) else table_details(name)
    kind, folder = details.get("Provider", "").lower(), details.get("Location", "")
    on_spark = partial(_on_spark, name, True, kind in ("delta", "iceberg"))
    if kind == "parquet" and "Num Buckets" not in details:
        with suppress(Exception):
            spark = session()
            spark.catalog.refreshTable(quoted(name))
            table = spark.table(quoted(name))
            # It is not there if the table has partitions, or the path is on another machine.
            sample = path_of_uri(table.inputFiles()[0]).rpartition("/")[2]
            location = as_spark_reaches(folder)
            if (
                "record" in table.columns
                and location.at(f"{location.path}/{sample}").info().is_file
            ):
                return _SharedFolder(folder, on_spark, is_table=True)
    return on_spark()


class _SharedFolder:
    """A folder that Arrow uses as far as it may, and Spark otherwise."""

    def __init__(self, uri: str, on_spark: Callable[[], History], is_table: bool = False) -> None:
        self._on_spark, self._is_table = cache(on_spark), is_table
        self._secrets = secrets_of(uri)
        self._history: History
        with hiding(self._secrets):
            try:
                location = as_spark_reaches(uri) if spark_is_at_hand() else ArrowLocation.of(uri)
                self._history = FolderHistory(location)
                self._history.starts()
            except IndepSparkError as refusal:
                self._history = self._through_spark(refusal, lambda history: history.index())

    @property
    def warnings(self) -> list[str]:
        return [redacted(warning, self._secrets) for warning in self._history.warnings]

    def index(self) -> list[IndexRow]:
        with hiding(self._secrets):
            return self._history.index()

    def expect(self, rows: Sequence[IndexRow]) -> None:
        self._history.expect(rows)

    def read(self, row: IndexRow) -> TableRun:
        with hiding(self._secrets):
            return self._history.read(row)

    def write(self, run: TableRun, last: int | None) -> None:
        with hiding(self._secrets):
            try:
                self._history.write(run, last)
            except IndepSparkError as refusal:
                if not isinstance(self._history, FolderHistory):
                    raise
                self._through_spark(refusal, lambda history: history.write(run, last))

    def starts(self) -> list[Start]:
        return self._history.starts()

    def begin(self, start: Start) -> None:
        self._history.begin(start)

    def end(self, start: Start) -> None:
        self._history.end(start)
        if self._is_table:
            self._on_spark().end(start)

    def forget(self, rows: Sequence[IndexRow]) -> None:
        with hiding(self._secrets):
            self._history.forget(rows)

    def state(self, table_name: str) -> bytes | None:
        return self._history.state(table_name)

    def keep_state(self, table_name: str, content: bytes | None) -> None:
        with hiding(self._secrets):
            self._history.keep_state(table_name, content)

    def keep_only_states(self, table_names: Collection[str]) -> None:
        with hiding(self._secrets):
            self._history.keep_only_states(table_names)

    def _through_spark(self, refusal: IndepSparkError, use: Callable[[History], object]) -> History:
        if not spark_is_installed():
            raise refusal
        try:
            use(self._on_spark())
        except IndepSparkError as error:
            refusal.details = [f"Through Spark: {error}"]
            raise refusal from error
        return self._on_spark()


def _on_spark(target: str, is_table: bool, has_commits: bool = False) -> History:
    spark = session()
    from indep_spark.nightly.history.on_spark import SparkHistory

    return SparkHistory(spark, target, is_table, has_commits)
