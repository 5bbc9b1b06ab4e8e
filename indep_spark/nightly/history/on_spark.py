"""The history as a catalog table, or in a folder that only Spark reaches. Rows are only added."""

import hashlib
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import cached_property

import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from indep_spark.engines.cluster.actions import Actions
from indep_spark.model.errors import IndepSparkError
from indep_spark.nightly.history.index import INDEX_COLUMNS, IndexRow, Start, microseconds
from indep_spark.nightly.history.rows import SCHEMA, as_table, parse_record
from indep_spark.nightly.history.spark_state import SparkStates, create_table
from indep_spark.nightly.result import TableRun
from indep_spark.sources.arrow.dataframes import InMemorySource
from indep_spark.sources.resolve import as_dataframe
from indep_spark.sources.spark.catalog import is_absent, refresh
from indep_spark.sources.spark.errors import analysed, is_spark_error
from indep_spark.sources.table_names import quoted

_ATTEMPTS = 3
"""An append is tried so often, since another run's append at the same moment can undo it."""
_OPTIONAL = SCHEMA.names[SCHEMA.names.index("record") + 1 :]
_WRITTEN = "unix_micros(_metadata.file_modification_time)"
_ABSENT = ("TABLE_OR_VIEW_NOT_FOUND", "PATH_NOT_FOUND", "UNABLE_TO_INFER_SCHEMA")


class SparkHistory:
    """A `History` that Spark reads and appends to."""

    def __init__(
        self, spark: SparkSession, target: str, is_table: bool, has_commits: bool = False
    ) -> None:
        """With `has_commits`, as in Delta and Iceberg, rows can be deleted."""
        self._spark, self._is_table, self._has_commits = spark, is_table, has_commits
        self._target = quoted(target) if is_table else target
        self._states = SparkStates(spark, self._target, is_table)
        self._skips_damage, self._newest_file = False, 0
        self._indexed: DataFrame | None = None
        """The frame from which the index was read. It has listed its files already."""
        self._expected: dict[tuple[str, int], str] = {}
        self.warnings: list[str] = []

    def index(self) -> list[IndexRow]:
        return self._index

    @cached_property
    def _index(self) -> list[IndexRow]:
        try:
            return self._rows()
        except IndepSparkError as error:
            self._skips_damage = True
            rows = self._rows()
            self.warnings.append(f"Spark skips a damaged file of the history. {error.summary}")
            return rows

    def _rows(self) -> list[IndexRow]:
        with Actions(self._spark) as actions:
            if (frame := self._frame()) is None:
                return []
            self._indexed = frame
            columns = [
                f"unix_micros({c}) AS {c}" if c == "finished_at" else c for c in INDEX_COLUMNS
            ]
            found = actions.collect(frame.selectExpr(*columns, *self._file_columns(frame)))
        cells = [row.asDict(recursive=True) for row in found if row["run_id"] is not None]
        if len(cells) < len(found):
            self.warnings.append("The history has a file that is no part of it. Move that away.")
        self._newest_file = max((each.get("written", 0) for each in cells), default=0)
        return [IndexRow.of(each, each.get("file", "")) for each in cells]

    def _file_columns(self, frame: DataFrame) -> list[str]:
        """SQL for each row's file and its time, if Spark has them.

        A filter on these spares other files.
        """
        columns = ["_metadata.file_name AS file", f"{_WRITTEN} AS written"]
        with suppress(Exception):
            analysed(frame.selectExpr(*columns))
            return [] if self._has_commits else columns
        return []

    def expect(self, rows: Sequence[IndexRow]) -> None:
        """One query fetches them all. If it fails, each row's own read says why."""
        self._expected = {}
        if rows and self._indexed is not None:
            with suppress(IndepSparkError), Actions(self._spark) as actions:
                own = self._indexed.where(F.col("run_date") == F.lit(rows[0].run_date).cast("date"))
                own = own.select("table_name", F.unix_micros("finished_at").alias("at"), "record")
                found = actions.collect(own.where(F.col("at").isin([r.finished_at for r in rows])))
                self._expected = {(name, at): record for name, at, record in found}

    def read(self, row: IndexRow) -> TableRun:
        if record := self._expected.get((row.table_name, row.finished_at)):
            return parse_record(record)
        likely = F.col("_metadata.file_name") == row.file if row.file else None
        is_it = F.unix_micros("finished_at") == row.finished_at
        if not (record := self._record(self._indexed, row.table_name, row.run_date, is_it, likely)):
            raise IndepSparkError("A row of the history was deleted during the run.")
        return parse_record(record)

    def write(self, run: TableRun, last: int | None) -> None:
        """Appends the row and reads it back, since an append can succeed and add no row.

        Two appends to plain files can undo one another. Delta skips a transaction whose id it has
        seen, which rightly drops the second of two attempts at once. But it still knows the id
        after the row was deleted, so the id is left out if no such row is there.
        """
        identity = run.table_name, run.run_id, run.status == "failed", last
        transaction = {
            "txnAppId": hashlib.sha256(repr(identity).encode()).hexdigest(),
            "txnVersion": "1",
        }
        likely = F.expr(f"{_WRITTEN} >= {self._newest_file}") if self._newest_file else None
        is_this_attempt = (
            (F.col("run_id") == run.run_id)
            & ((F.col("status") == "failed") == (run.status == "failed"))
            & (F.unix_micros("finished_at") > (last or 0))
        )
        is_this_row = F.unix_micros("finished_at") == microseconds(run.finished_at)
        is_written, failure = is_this_row | is_this_attempt, None
        for _ in range(_ATTEMPTS):
            try:
                self._append(run, transaction)
                transaction = {}
            except IndepSparkError as error:
                failure = error
            if self._record(None, run.table_name, run.run_date.isoformat(), is_written, likely):
                return
        raise IndepSparkError(f"Cannot write the history. {failure or 'The row did not appear.'}")

    def starts(self) -> list[Start]:
        return []

    def begin(self, start: Start) -> None:
        """Does nothing. A table has only rows, and each row is a table that was done."""

    def end(self, start: Start) -> None:
        if self._is_table:
            refresh(self._target)

    def forget(self, rows: Sequence[IndexRow]) -> None:
        if not rows:
            return
        if not self._has_commits:
            raise IndepSparkError("Spark deletes rows only from Delta and Iceberg tables.")
        # A name goes into the SQL as hex digits, so that it stays text.
        listed = ", ".join(f"'{r.table_name.encode().hex().upper()} {r.finished_at}'" for r in rows)
        is_listed = f"concat(hex(table_name), ' ', unix_micros(finished_at)) IN ({listed})"
        is_old = f"run_date <= DATE'{max(row.run_date for row in rows)}'"
        with Actions(self._spark) as actions:
            deletion = f"DELETE FROM {self._target} WHERE {is_old} AND {is_listed}"
            actions.collect(self._spark.sql(deletion))

    def state(self, table_name: str) -> bytes | None:
        return self._states.read(table_name)

    def keep_state(self, table_name: str, content: bytes | None) -> None:
        self._states.write(table_name, content)

    def keep_only_states(self, table_names: Collection[str]) -> None:
        self._states.keep_only(table_names)

    def _record(
        self,
        frame: DataFrame | None,
        table_name: str,
        run_date: str,
        is_it: Column,
        likely: Column | None,
    ) -> str | None:
        """The record of the row that `is_it`, if there is one.

        `likely` says which files to try first. The date lets a table format skip the others.
        """
        is_wanted = (
            (F.col("run_date") == F.lit(run_date).cast("date"))
            & (F.col("table_name") == table_name)
            & is_it
        )
        with Actions(self._spark) as actions:
            if (frame := self._frame() if frame is None else frame) is None:
                return None
            for condition in [is_wanted] if likely is None else [likely & is_wanted, is_wanted]:
                if found := actions.collect(frame.where(condition).select("record")):
                    return str(found[0][0])
        return None

    def _append(self, run: TableRun, transaction: Mapping[str, str]) -> None:
        """Appends the run's row. Formats other than Delta ignore the options in `transaction`."""
        with Actions(self._spark):
            row, existing = as_table(run), self._frame() if self._is_table else None
            row = row if existing is None else self._fitted(row, existing.columns)
            frame = as_dataframe(InMemorySource("history", row))
            writer = frame.coalesce(1).write.mode("append")
            if not self._is_table:
                writer.parquet(self._target)
                return
            writer = writer.options(**transaction)
            if existing is None:
                create_table(writer, self._target)
            else:
                writer.insertInto(self._target)

    def _fitted(self, row: pa.Table, columns: Sequence[str]) -> pa.Table:
        """The row without the last columns, if an older table lacks them.

        `record` holds all they would.
        """
        lacking = [name for name in _OPTIONAL if name not in columns]
        warning = (
            "The history table has no columns for conditional statements, so only `record` holds "
            "them. docs/nightly.md shows how to add the columns."
        )
        if any(row[name][0].as_py() for name in lacking) and warning not in self.warnings:
            self.warnings.append(warning)
        return row.drop_columns(lacking)

    def _frame(self) -> DataFrame | None:
        """The history as it is now, or None if there is none yet."""
        if self._is_table and is_absent(self._target):
            return None
        read = self._spark.read
        read = read.option("ignoreCorruptFiles", True) if self._skips_damage else read
        try:
            if self._is_table:
                refresh(self._target)
                frame = read.table(self._target)
            else:  # a stray file must not decide the schema
                frame = read.schema(from_arrow_schema(SCHEMA)).parquet(self._target)
            columns = frame.columns
        except Exception as error:
            if is_spark_error(error) and any(name in str(error) for name in _ABSENT):
                return None
            raise
        if "record" not in columns:
            raise IndepSparkError(f"{self._target} exists and is no history. Choose another name.")
        return frame
