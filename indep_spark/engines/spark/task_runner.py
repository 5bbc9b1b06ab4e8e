"""Sends a task to the executors, with its code."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark import cloudpickle
from pyspark.sql import DataFrame
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_schema

from indep_spark.engines import kernel
from indep_spark.engines.spark import tasks
from indep_spark.engines.spark.tasks.batches import tidily
from indep_spark.engines.spark.tasks.read_ahead import reading_ahead
from indep_spark.model import column_sets
from indep_spark.sources.spark.session import spark_version

# Workers need not have this package: these modules travel inside each task.
for _module in (tasks, kernel, column_sets):
    cloudpickle.register_pickle_by_value(_module)  # type: ignore[no-untyped-call]

_BOUNDS_BATCH_BYTES_FROM = (4, 1)
"""The version from which Spark ends a batch for Python by its size in bytes too."""
_BYTES_PER_FILLER = 1 << 13
"""A row gets a filler for each so many bytes, so a batch of 10,000 rows has about 80 MB at most."""


def run_task(
    frame: DataFrame, task: Callable[..., Any], schema: pa.Schema, **given: Any
) -> DataFrame:
    """A query that runs the task on the frame's batches, with these further arguments.

    The arguments go to the executors with the task, as a broadcast when they are large. They must
    hold no numpy array or scalar, because numpy 1 cannot load those that numpy 2 pickled.
    """
    if spark_version(frame.sparkSession) < _BOUNDS_BATCH_BYTES_FROM:
        frame = _with_fillers(frame)
    work = partial(reading_ahead, partial(tidily, partial(task, **given)))
    return frame.mapInArrow(work, from_arrow_schema(schema))


def _with_fillers(frame: DataFrame) -> DataFrame:
    """Puts rows of nulls after each large row, which the task drops again.

    An older Spark ends a batch for Python only by its number of rows, so large rows would exhaust
    its memory. The setting for that number is the session's, and not ours to change.
    """
    sizes = []
    for field in frame.schema.fields:
        if field.dataType == T.BinaryType():
            sizes.append(f"length({field.name})")
        elif getattr(field.dataType, "elementType", None) == T.BinaryType():
            sizes.append(f"aggregate({field.name}, 0L, (size, part) -> size + length(part))")
    if not sizes:
        return frame
    fillers = f"CAST(coalesce({' + '.join(sizes)}, 0) DIV {_BYTES_PER_FILLER} AS INT)"
    row = f"array(struct({', '.join(frame.columns)}))"
    padded = f"if({fillers} = 0, {row}, concat({row}, array_repeat(NULL, {fillers})))"
    return frame.selectExpr(f"inline({padded})")
