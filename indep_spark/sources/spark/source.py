"""What the Spark engines get from a source, and the sources that are a DataFrame from the start."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from indep_spark.model.column_names import unique_names
from indep_spark.model.errors import InputError
from indep_spark.model.tuning import Tuning
from indep_spark.sources.arrow.char_columns import CHAR_NOTE, char_lengths
from indep_spark.sources.arrow.dataframes import is_from
from indep_spark.sources.source import Outline, Source, Wanted
from indep_spark.sources.spark.direct_files import DirectFiles
from indep_spark.sources.spark.skipped_files import require_every_delta_file

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

HADOOP_VARIABLE = re.compile(r"\$\{[^}$ ]+\}")
"""Text that Hadoop's configuration replaces. Spark passes a file's schema through it."""
READS_AS_NULL = "Spark's reader takes ${...} in its name for a variable, and finds no values"


@dataclass(frozen=True)
class SparkData:
    """A source as the Spark engines get it."""

    frame: DataFrame
    """A frame with at least the wanted columns that can be read."""
    outline: Outline
    stored: Mapping[str, pa.Field] = field(default_factory=dict)
    """Each column's type in the source, which Spark may lack."""
    files: Callable[[Tuning], DirectFiles | None] | None = None
    """Gives the files with the filtered rows, if the executors may open them by themselves."""
    rows: int | None = None
    """How many rows the frame must give, where the files' footers or a look at their lines told."""

    @classmethod
    def of(cls, frame: DataFrame, where: str | None) -> SparkData:
        names = unique_names(frame.columns)
        by_position = frame.toDF(*(f"c{place}" for place in range(len(names))))
        unreadable = {
            name: READS_AS_NULL
            for place, name in enumerate(names)
            if HADOOP_VARIABLE.search(name)
            and frame.inputFiles()
            and not by_position.where(f"c{place} IS NOT NULL").select(f"c{place}").take(1)
        }
        declared = {
            name: (field.metadata or {}).get(CHAR_NOTE) or field.dataType.simpleString()
            for name, field in zip(names, frame.schema.fields, strict=True)
        }
        return cls(frame, Outline(names, where, unreadable, char_lengths(declared)))


class SparkSource(Source):
    """A source that only Spark can read."""

    frame: DataFrame
    delta_options: Mapping[str, str] | None = None
    """The reader options, if we opened the frame as a Delta table."""

    def needs_spark(self, wanted: Wanted) -> str:
        return "it"

    def data(self, wanted: Wanted) -> SparkData:
        if self.delta_options is not None:
            require_every_delta_file(self.frame, self.delta_options)
        return SparkData.of(self.frame, wanted.where)


class FrameSource(SparkSource):
    """The caller's own DataFrame."""

    def __init__(self, frame: DataFrame) -> None:
        if frame.isStreaming:
            raise InputError("A streaming DataFrame has no end. Read the table with spark.read.")
        super().__init__("DataFrame")
        self.frame = frame


def frame_source(data: Any) -> FrameSource | None:
    """The data as a source, if it is a DataFrame of Spark or of pandas on Spark."""
    if not is_from("pyspark", data):
        return None
    if hasattr(data, "mapInArrow"):
        return FrameSource(data)
    return FrameSource(data.to_spark()) if hasattr(data, "to_spark") else None
