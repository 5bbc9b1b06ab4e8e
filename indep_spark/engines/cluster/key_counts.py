"""Counts how far some columns of a DataFrame are unique: first as a bound, and then exactly."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from indep_spark.engines.aggregation import EXAMPLES, Aggregation, KeyBound, Names, Ranges, Repeats
from indep_spark.engines.cluster import canonical
from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.cluster.grouped import Grouped
from indep_spark.engines.cluster.lines import (
    EXAMPLE_KEYS,
    FIRST_KEY,
    REPEATS,
    UNIQUE,
    are_numbers,
    bit,
    in_form,
    keys_by_form,
    lines_of,
)
from indep_spark.engines.cluster.placed import within
from indep_spark.engines.cluster.queries import aggregate


def unique_query(rows: Grouped, asked: Aggregation) -> DataFrame:
    """The distinct combinations of the `unique` columns in each period."""
    values = rows.named(asked.unique)
    if asked.may_hash:
        counts = _distinct_numbers(rows, values, ["period"], [])
    else:
        counts = aggregate(
            rows.frame.select("period", *values).distinct(), ["period"], "count(*) n"
        )
    return in_form(counts, UNIQUE, ["period", "n"], [])


def bound_query(rows: Grouped, key: Names, number: int) -> DataFrame:
    """One line with the `KeyBound` of the key that has this number."""
    values = rows.named(key)
    ranged = list(compress(values, are_numbers(rows, values)))
    ends = [f"{end}_{value}" for value in ranged for end in ("min", "max")]
    return in_form(
        _distinct_numbers(rows, values, [], ranged), FIRST_KEY - number, ["n", *ends], []
    )


def bound_in(found: pa.Table, rows: Grouped, key: Names, number: int) -> KeyBound:
    ranged = list(compress(key, are_numbers(rows, rows.named(key))))
    line = lines_of(found, FIRST_KEY - number, [], 1 + 2 * len(ranged)).numbers
    count, *ends = (int(numbers[0]) for numbers in line)
    return KeyBound(count, {name: (ends[2 * n], ends[2 * n + 1]) for n, name in enumerate(ranged)})


def repeat_queries(rows: Grouped, key: Names) -> list[DataFrame]:
    """The exact repeats of each period, and examples. Spark runs their common shuffle once."""
    values = rows.named(key)
    groups = aggregate(rows.frame, values, "count(*) AS n", "max(period) AS period").where("n > 1")
    sums = aggregate(groups, ["period"], "sum(n - 1) AS surplus", "count(*) AS repeated")
    rank = f"row_number() OVER (PARTITION BY period ORDER BY {', '.join(values)}) AS place"
    first = groups.selectExpr("*", rank).where(f"place <= {EXAMPLES}")
    numbers, texts = keys_by_form(rows, values, values)
    return [
        in_form(sums, REPEATS, ["period", "surplus", "repeated"], []),
        in_form(first, EXAMPLE_KEYS, [*numbers, "period", "place"], texts),
    ]


def repeats_in(
    found: pa.Table, rows: Grouped, key: Names, periods: int, actions: Actions
) -> Repeats:
    values = rows.named(key)
    period, *counts = lines_of(found, REPEATS, [], 3).numbers
    surplus, repeated = (np.bincount(period, each, periods).astype(np.int64) for each in counts)
    keys, (of_example, place) = lines_of(found, EXAMPLE_KEYS, are_numbers(rows, values), 2)
    order = np.lexsort((place, of_example))
    examples = rows.decoded(values, [column.take(order) for column in keys], actions)
    return Repeats(surplus, repeated, examples, of_example[order])


def sharing(rows: Grouped, few: Grouped, ranges: Ranges) -> DataFrame:
    """The rows whose columns are those of one of the few. Equal hashes may let in some more."""
    for name, (least, most) in ranges.items():
        rows = replace(rows, frame=within(rows.frame, rows, name, least, most, keeps_nulls=True))
    many, sought = (
        side.frame.selectExpr(f"{_number_of(side, list(side.columns))} AS number")
        for side in (rows, few)
    )
    return many.join(F.broadcast(sought), "number", "left_semi")


def _distinct_numbers(
    rows: Grouped, values: Sequence[str], groups: list[str], ranged: Sequence[str]
) -> DataFrame:
    """A lower bound `n` for the values' combinations, and the ends of the `ranged` columns."""
    keys = [f"{_number_of(rows, [value])} AS {value}" for value in ranged]
    numbered = rows.frame.selectExpr(*groups, f"{_number_of(rows, values)} AS number", *keys)
    # Ids mostly count up, so 64 of them share a word, and Spark has that many fewer groups.
    words = numbered.selectExpr("*", "shiftright(number, 6) AS word")
    ends = [(end, value) for value in ranged for end in ("min", "max")]
    of_words = (f"{end}({value}) AS {end}_{value}" for end, value in ends)
    bits = aggregate(words, [*groups, "word"], f"bit_or({bit('number & 63')}) AS bits", *of_words)
    of_all = (f"{end}({end}_{value}) AS {end}_{value}" for end, value in ends)
    return aggregate(bits, groups, "sum(bit_count(bits)) AS n", *of_all)


def _number_of(rows: Grouped, values: Sequence[str]) -> str:
    """SQL for a bigint that is equal in rows whose values are."""
    if len(values) == 1 and canonical.is_number(rows.kinds[values[0]]):
        return f"coalesce({rows.key(values[0])}, -1L)"
    # Equal collated texts may have different hashes, so those are left out.
    plain = [value for value in values if not canonical.is_collated(rows.kinds[value])]
    hashes = [canonical.hashed(value, rows.kinds[value], "") for value in plain]
    return f"xxhash64({', '.join(hashes or ['0'])})"
