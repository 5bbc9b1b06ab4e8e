"""What Spark's plan says of a read. A mask or a row filter shows there, whoever has added it."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from indep_spark.sources.spark.views import temporary_view

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_TABLE = re.compile(r"[ :+-]*Relation(V2)?[ \[]")
_NOT_OF_THE_QUERY = re.compile(r"#\d+L?|, Statistics\(.*")
_PUSHED_INTO_ICEBERG = re.compile(r"BatchScan .*?[ \[]filters=(.*?), (?:runtimeFilters|groupedBy)=")


def plans_of(frame: DataFrame) -> tuple[str, str] | None:
    """The frame's optimised plan and its physical one. It is None for a frame that is cached."""
    if frame.storageLevel.useMemory or frame.storageLevel.useDisk:
        return None  # dropping the view would drop the caller's cache too
    with temporary_view(frame) as view:
        (plans,) = frame.sparkSession.sql(f"EXPLAIN COST SELECT * FROM {view}").collect()[0]
    logical, _, physical = plans.partition("== Physical Plan ==")
    return logical, physical


def steps_beyond_the_scan(frame: DataFrame) -> list[str] | None:
    """What Spark does to a table's rows before it gives them. It is None if Spark does not say."""
    try:
        plans = plans_of(frame)
    except Exception:
        return None
    if plans is None or "== Optimized Logical Plan ==" not in plans[0]:
        return None
    lines = plans[0].partition("== Optimized Logical Plan ==")[2].strip().splitlines()
    steps = [_NOT_OF_THE_QUERY.sub("", line) for line in lines if not _TABLE.match(line)]
    # Iceberg takes a filter on its partitions over wholly, which leaves no step in the plan.
    return steps + list(filter(None, _PUSHED_INTO_ICEBERG.findall(plans[1])))
