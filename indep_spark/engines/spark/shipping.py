"""Sends a task to the executors, with its code."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark import cloudpickle
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import from_arrow_schema

from indep_spark.engines import kernel
from indep_spark.engines.spark import tasks
from indep_spark.engines.spark.tasks.batches import tidily
from indep_spark.model import bits

# Workers need not have this package: these modules travel inside each task.
for _module in (tasks, kernel, bits):
    cloudpickle.register_pickle_by_value(_module)  # type: ignore[no-untyped-call]


def run_task(
    frame: DataFrame, task: Callable[..., Any], schema: pa.Schema, **given: Any
) -> DataFrame:
    """The arguments go to the executors with the task, as a broadcast when they are large."""
    return frame.mapInArrow(partial(tidily, partial(task, **given)), from_arrow_schema(schema))
