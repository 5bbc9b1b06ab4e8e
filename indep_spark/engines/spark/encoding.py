"""The encoded table of the `spark` engine: the source as a row for each chunk."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import pyarrow as pa
from pyspark.sql import DataFrame

from indep_spark.engines.cluster.actions import Actions, refusal_text
from indep_spark.engines.cluster.keyed_table import KeyedTable, Keys, Survey
from indep_spark.engines.spark.task_runner import run_task
from indep_spark.engines.spark.tasks.encoding import CHUNKS, Packed, encode_chunks
from indep_spark.model.errors import SourceChangedError
from indep_spark.model.limits import MAX_CELL_BYTES, cell_too_large


@dataclass(frozen=True)
class EncodedChunks:
    """The queries that give the source as encoded chunks."""

    is_number: Sequence[bool]
    survey: Survey
    chunks: Callable[[Sequence[int]], DataFrame]
    """Gives CHUNKS with just these columns."""
    keyed: Callable[[], KeyedTable]
    """Gives the same rows with the same checksum, for what only SQL can count."""
    reads_files: bool = False
    """The executors open the files, and the survey has their exact number of rows."""
    is_cached: bool = False
    on_driver: Callable[[Sequence[int]], Iterable[pa.RecordBatch]] | None = None
    """Gives the same CHUNKS without Spark, if the driver has the files mounted."""

    @property
    def columns(self) -> range:
        return range(len(self.is_number))

    def require_all(self, rows: int) -> None:
        """Raises SourceChangedError if the executors read other rows than the files have."""
        if self.reads_files and rows != self.survey.rows:
            raise SourceChangedError

    def cached(self, actions: Actions) -> "EncodedChunks":
        """The same chunks, cached. Where the platform refuses, each pass reads the source again."""
        whole = self.chunks(self.columns)
        if (held := actions.hold(whole)) is whole:
            return self
        return replace(self, chunks=partial(_only, held), is_cached=True)


def through_the_jvm(keys: Keys, chunk_rows: int) -> EncodedChunks:
    """The chunks of any DataFrame, whose rows the JVM hands to Python."""
    return EncodedChunks(
        keys.is_number, keys.survey, partial(_packed, keys, chunk_rows), keys.table
    )


def _packed(keys: Keys, chunk_rows: int, columns: Sequence[int]) -> DataFrame:
    """A query for CHUNKS.

    Spark pays for each cell that it turns into Arrow, so a row has only two.
    """
    numbers, texts, packed = [], [], []
    for column in columns:
        value, numeric = keys.values[column], keys.is_number[column]
        numbers.append(value if numeric else f"octet_length({value})")
        texts += [] if numeric else [f"coalesce(CAST({value} AS BINARY), X'')"]
        too_large = refusal_text(cell_too_large(keys.names[column]))
        is_hashed = bool(keys.survey.hashed >> column & 1)
        packed.append(Packed(numeric, is_hashed, MAX_CELL_BYTES, too_large))
    cells = [f"array({', '.join([*numbers, keys.checksum])}) AS numbers"]
    cells += [f"concat({', '.join(texts)}) AS texts"] if texts else []
    return run_task(
        keys.select(*cells), encode_chunks, CHUNKS, columns=packed, chunk_rows=chunk_rows
    )


def _only(chunks: DataFrame, columns: Sequence[int]) -> DataFrame:
    arrays = [
        f"array({', '.join(f'{part}[{column}]' for column in columns)}) AS {part}"
        for part in ("dictionaries", "codes")
    ]
    return chunks.selectExpr("rows", "checksum", *arrays)
