"""Counts a DataFrame's empty cells in each slot, in all and for the values of a few columns."""

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import types as T

from indep_spark.engines.aggregation import (
    EMPTY_TEXTS,
    NULL_COLUMN,
    PLACEHOLDERS,
    Aggregation,
    Names,
    SlotRows,
    constant_cells,
    null_column,
)
from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.cluster.canonical import is_collated
from indep_spark.engines.cluster.grouped import Grouped
from indep_spark.engines.cluster.lines import EMPTIES, are_numbers, in_form, keys_by_form, lines_of
from indep_spark.engines.cluster.queries import aggregate
from indep_spark.engines.runs import Runs

_ROWS = -1
"""The place that stands for the rows themselves."""
_WHOLE_TABLE, _CONSTANT = -1, -2
"""What a line is about, unless it is about a value of the split column that has its number."""


def is_filled(value: str, kind: T.DataType) -> str:
    """SQL that is true unless the value is null, NaN or an empty text."""
    if isinstance(kind, T.FloatType | T.DoubleType):
        return f"NOT isnan({value}) AND {value} IS NOT NULL"
    if isinstance(kind, T.StringType):
        # A collation would also take the name Nan for one of them.
        text = f"{value} COLLATE UTF8_BINARY" if is_collated(kind) else value
        return f"{text} NOT IN ({', '.join(map(repr, EMPTY_TEXTS))})"
    return f"{value} IS NOT NULL"


def empties_query(rows: Grouped, asked: Aggregation) -> DataFrame:
    """The rows are counted once, by slot and by all split columns together.

    Those counts are few, and a second aggregate adds them up for each column by itself.
    """
    split, kinds = rows.named(asked.split), rows.kinds
    cells, parsed = [_cell(_ROWS, "count(*)")], []
    for place, value in enumerate(rows.named(asked.nullable) if not asked.key else ()):
        cells.append(_cell(place, f"count(*) - {_count_filled(value, kinds[value])}"))
    for place, name in enumerate(asked.measures, len(asked.nullable)):
        (number,) = rows.named([name])
        # Spark slows down beyond some 100 aggregates, and computes two equal ones only once.
        count = _count_filled(number, kinds[number])
        if not isinstance(kinds[number], T.IntegralType | T.DecimalType):
            parsed.append(f"{_as_double(number, kinds[number])} AS parsed_{number}")
            is_float, number = isinstance(kinds[number], T.NumericType), f"parsed_{number}"
            count = count if is_float else f"count({number})"
        cells.append(_cell(place, f"count(if({number} IN {PLACEHOLDERS}, 1, NULL))"))
        if name in asked.varied:
            cells.append(_cell(place, count, f"min({number})", f"max({number})"))
    frame = rows.frame.selectExpr("*", *parsed)
    together = aggregate(frame, ["slot", *split], f"array({', '.join(cells)}) AS cells")
    each = together.selectExpr("slot", *split, "inline(cells)").where("n > 0")

    every = ", ".join(map(str, [_WHOLE_TABLE, *range(len(split))]))
    about = f"explode(if(least IS NULL, array({every}), array({_CONSTANT}))) AS about"
    values = [f"if(about = {n}, {value}, NULL) AS {value}" for n, value in enumerate(split)]
    apart = each.selectExpr("*", about).selectExpr(
        "about", "place", "slot", "n", "least", "most", *values
    )
    sums = "sum(n) AS n", "min(least) AS least", "max(most) AS most"
    summed = aggregate(apart, ["about", "place", "slot", *split], *sums).where("least <=> most")
    key_numbers, key_texts = keys_by_form(rows, split, split)
    constant = "CAST(CAST(least AS STRING) AS BINARY)"
    further = ["about", "place", "slot", "n"]
    return in_form(summed, EMPTIES, [*key_numbers, *further], [*key_texts, constant])


def empties_in(
    found: pa.Table, rows: Grouped, asked: Aggregation, actions: Actions
) -> tuple[dict[Names, SlotRows], SlotRows]:
    """The `empties` and the `constants` of an `Aggregate`, from the lines of that query."""
    split = rows.named(asked.split)
    (*keys, constants), numbers = lines_of(found, EMPTIES, [*are_numbers(rows, split), False], 4)
    about, place, slot, count = numbers
    if asked.counts_empties:
        is_rows = (about == _WHOLE_TABLE) & (place == _ROWS)
        asked.placement.require(np.bincount(slot, count * is_rows, len(asked.placement.rows)))
    empties = {}
    for number in (_WHOLE_TABLE, *range(len(split))):
        at = np.flatnonzero((about == number) & (place != _ROWS))
        chosen = [] if number == _WHOLE_TABLE else [number]
        table = rows.decoded(
            [split[n] for n in chosen], [keys[n].take(at) for n in chosen], actions
        )
        columns = {NULL_COLUMN: null_column(asked), **table.columns}
        runs = Runs(np.arange(len(at)), slot[at], slot[at] + 1)
        codes = {NULL_COLUMN: place[at], **table.codes}
        empties[tuple(table.columns)] = SlotRows.summed(columns, codes, runs, count[at])
    at = np.flatnonzero(about == _CONSTANT)
    values = np.asarray(constants.take(at).view(pa.large_string()).cast(pa.float64()))
    return empties, constant_cells(asked, place[at], slot[at], values, count[at])


def _cell(place: int, count: str, least: str = "NULL", most: str = "NULL") -> str:
    ends = f"'least', CAST({least} AS DOUBLE), 'most', CAST({most} AS DOUBLE)"
    return f"named_struct('place', {place}, 'n', {count}, {ends})"


def _count_filled(value: str, kind: T.DataType) -> str:
    if isinstance(kind, T.FloatType | T.DoubleType | T.StringType):
        return f"count(if({is_filled(value, kind)}, 1, NULL))"
    return f"count({value})"


def _as_double(value: str, kind: T.DataType) -> str:
    """SQL for a double that is null wherever the value is empty, or is no number."""
    if isinstance(kind, T.NumericType | T.StringType):
        return f"nanvl(try_cast({value} AS DOUBLE), CAST(NULL AS DOUBLE))"
    return "CAST(NULL AS DOUBLE)"
