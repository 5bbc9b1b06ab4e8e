"""Grouping sets in plain SQL, for whatever does not fit a bitmap.

`GROUPING SETS` itself stops at 64 columns and emits rows as wide as all of them together.
Here each (row, set) carries only that set's keys.
"""

from collections.abc import Mapping, Sequence

from pyspark.sql import DataFrame

from indep_spark.engines.cluster.keyed_table import row_hash
from indep_spark.engines.cluster.queries import NO_KEYS, aggregate, element, for_each, slots
from indep_spark.engines.kernel.keys import Radices, strides_of
from indep_spark.engines.kernel.sketch import REGISTER_BITS
from indep_spark.engines.protocol import ContextRequest, Request
from indep_spark.model.column_sets import members

_PAGES = 64
"""A tally returns in so many rows, so that none is huge."""


def count_sets(
    frame: DataFrame, is_number: Sequence[bool], by_id: Mapping[int, Request], estimate: bool
) -> DataFrame:
    """A query for each request's (id, n) over the columns k0, k1, .... A count of 0 has no row."""
    sets = [{"id": index} for index in by_id]
    rows, keys = _crossed(frame, is_number, list(by_id.values()), sets)
    if estimate:
        sketch = f"hll_sketch_agg({row_hash(keys)}, {REGISTER_BITS})"
        return aggregate(rows, ["id"], f"hll_sketch_estimate({sketch}) AS n")
    return aggregate(rows.selectExpr("id", *_named(keys)).distinct(), ["id"], "count(*) AS n")


def tally_sets(
    frame: DataFrame,
    is_number: Sequence[bool],
    by_id: Mapping[int, ContextRequest],
    radices: Radices,
) -> DataFrame:
    """A query for each request's count in each context, as `counts_per_context` gives them.

    The frame must have codes for the given columns.
    """
    requests = [request for request, _ in by_id.values()]
    width = max(request[0].bit_count() for request in requests)
    sets = []
    for index, ((columns, _), given) in by_id.items():
        stride = strides_of(given, radices)
        strides = [stride.get(column, 0) for column in members(columns) if is_number[column]]
        sets.append({"id": index} | slots("stride", strides, width, 0))
    rows, keys = _crossed(frame, is_number, requests, sets)
    numbers = max(sum(is_number[c] for c in members(columns)) for columns, _ in requests)
    terms = ["0L", *(f"coalesce({keys[i]}, 0L) * stride{i}" for i in range(numbers))]
    return counts_per_context(
        rows.selectExpr("id", f"{' + '.join(terms)} AS context", *_named(keys))
    )


def counts_per_context(combinations: DataFrame) -> DataFrame:
    """Counts the distinct rows of each id and context. `numbers` has context, count, ..."""
    counted = aggregate(combinations.distinct(), ["id", "context"], "count(*) AS n")
    paged = counted.selectExpr("*", f"pmod(context, {_PAGES}) AS page")
    listed = aggregate(paged, ["id", "page"], "flatten(collect_list(array(context, n))) AS numbers")
    return listed.selectExpr("id", "numbers", NO_KEYS)


def _named(keys: Sequence[str]) -> list[str]:
    return [f"{key} AS v{place}" for place, key in enumerate(keys)]


def _crossed(
    frame: DataFrame,
    is_number: Sequence[bool],
    requests: Sequence[Request],
    sets: Sequence[dict[str, int]],
) -> tuple[DataFrame, list[str]]:
    """Each row once for each request, with that request's fields, and SQL for its keys.

    The keys that are numbers come first.
    """
    used = sorted({column for request in requests for column in members(request[0] | request[1])})
    # Each array starts with the padding for unused slots.
    array_kinds = {
        "numbers": ([c for c in used if is_number[c]], 0, "0L", "k{}"),
        "bytes": ([c for c in used if not is_number[c]], 0, "X''", "k{}"),
        "present": (used, 1, "true", "k{} IS NOT NULL"),
    }
    arrays: list[str] = []
    picks: dict[str, list[str]] = {}
    for name, (columns, which, padding, form) in array_kinds.items():
        place = {column: index for index, column in enumerate(columns, start=1)}
        chosen = [[place[c] for c in members(r[which]) if c in place] for r in requests]
        width = max(map(len, chosen))
        for fields, places in zip(sets, chosen, strict=True):
            fields.update(slots(name, places, width, 0))
        picks[name] = [element(name, f"{name}{slot}") for slot in range(width)]
        arrays.append(f"array({', '.join([padding, *map(form.format, columns)])}) AS {name}")

    rows = for_each(frame.selectExpr(*arrays), sets).where(
        " AND ".join(["true", *picks["present"]])
    )
    return rows, picks["numbers"] + picks["bytes"]
