"""The encoded table of the `spark` engine: the source as a row for each chunk."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from pyspark.sql import DataFrame

from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.cluster.keyed import KeyedTable, Survey
from indep_spark.engines.spark.shipping import run_task
from indep_spark.engines.spark.tasks.encoding import CHUNKS, encode_chunks
from indep_spark.model.errors import SourceChangedError


@dataclass(frozen=True)
class Encoding:
    is_number: Sequence[bool]
    survey: Survey
    chunks: Callable[[Sequence[int]], DataFrame]
    """CHUNKS with just these columns."""
    keyed: Callable[[], KeyedTable]
    """The same rows with the same checksum, for what only SQL can count."""
    reads_files: bool = False
    """The executors open the files, and the survey has their exact number of rows."""
    is_cached: bool = False

    @property
    def columns(self) -> range:
        return range(len(self.is_number))

    def require_all(self, rows: int) -> None:
        if self.reads_files and rows != self.survey.rows:
            raise SourceChangedError

    def cached(self, actions: Actions) -> "Encoding":
        """Where the platform refuses, each pass reads the source again."""
        whole = self.chunks(self.columns)
        if (held := actions.hold(whole)) is whole:
            return self
        return replace(self, chunks=partial(_only, held), is_cached=True)


def through_the_jvm(table: KeyedTable, chunk_rows: int) -> Encoding:
    return Encoding(
        table.is_number, table.survey, partial(_packed, table, chunk_rows), lambda: table
    )


def _packed(table: KeyedTable, chunk_rows: int, columns: Sequence[int]) -> DataFrame:
    """Spark pays for each cell that it turns into Arrow, so a row has only two."""
    numbers = [f"k{c}" if table.is_number[c] else f"length(k{c})" for c in columns]
    cells = [f"array({', '.join([*numbers, 'checksum'])}) AS numbers"]
    if texts := [f"coalesce(k{c}, X'')" for c in columns if not table.is_number[c]]:
        cells.append(f"concat({', '.join(texts)}) AS texts")
    return run_task(
        table.frame.selectExpr(*cells),
        encode_chunks,
        CHUNKS,
        is_number=[table.is_number[column] for column in columns],
        is_hashed=[bool(table.survey.hashed >> column & 1) for column in columns],
        chunk_rows=chunk_rows,
    )


def _only(chunks: DataFrame, columns: Sequence[int]) -> DataFrame:
    arrays = [
        f"array({', '.join(f'{part}[{column}]' for column in columns)}) AS {part}"
        for part in ("dictionaries", "codes")
    ]
    return chunks.selectExpr("rows", "checksum", *arrays)
