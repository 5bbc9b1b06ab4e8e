"""Guesses at what a column is for. They only choose what a watch follows, and it says which."""

import re

import pyarrow as pa

from indep_spark.engines.column import Column
from indep_spark.engines.protocol import CountSettings
from indep_spark.engines.rereads import search_with_rereads
from indep_spark.engines.table import Table
from indep_spark.model.deadline import Deadline
from indep_spark.model.tuning import Tuning
from indep_spark.periods.scales import Numbers
from indep_spark.periods.times import scale_if_clear

_MOST_VALUES = 10_000
_MOST_CANDIDATES = 40
_SHORT_TABLE = 1_000_000
_NO_TAIL = 0.8
_TIME = re.compile(r"date|time|day|stamp|creat|occur|start|(^|_)(at|on|ts|dt|when)$")
_REWRITTEN = re.compile(r"updat|modif|chang|last")
_MEASURE = re.compile(r"(^|_)(amount|price|cost|cents|qty|quantity|units|count|total|score)s?($|_)")
_LABEL = re.compile(
    r"(id|key|code|no|nr|number|sku)$|store|shop|site|branch|product|sensor|station"
)


def candidates(table: Table, names: list[str]) -> list[str]:
    """The columns that may be a time, and those with few enough values to follow each."""
    kinds = {name: table.type_of(name) for name in names}
    chosen = {n for n, k in kinds.items() if pa.types.is_date(k) or pa.types.is_timestamp(k)}
    # Only its values show that a text is a time, and on a long table those of a key cost too much.
    is_short = table.local_rows is not None and table.local_rows <= _SHORT_TABLE
    texts = [name for name, kind in kinds.items() if kind == pa.large_string()]
    chosen |= {name for name in texts if is_short or _TIME.search(name.lower())}
    if plain := [n for n, k in kinds.items() if re.match("u?int|bool|large_string", str(k))]:
        settings = CountSettings(Tuning(), Deadline(), skips_keys=True)
        profile = search_with_rereads(table, plain, settings, lambda counter, _: counter.profile)
        sizes = {
            name: column.distinct
            for place, (name, column) in enumerate(zip(plain, profile.columns, strict=True))
            if column.distinct <= _MOST_VALUES and not profile.coarse >> place & 1
        }
        chosen |= set(sorted(sizes, key=sizes.__getitem__)[:_MOST_CANDIDATES])
    return [name for name in names if name in chosen]


def is_rewritten(name: str) -> bool:
    """A row moves to a new day whenever it changes."""
    return bool(_REWRITTEN.search(name.lower()))


def has_few_values(column: Column) -> bool:
    return 1 < len(column) <= _MOST_VALUES


def is_measure(column: Column, daily_values: int) -> bool:
    """Its level may shift from day to day. Unlike numbered stores, it has a tail of rare values."""
    scale, name = scale_if_clear(column.values), column.name.lower()
    if not isinstance(scale, Numbers):
        return False
    has_tail = daily_values < _NO_TAIL * len(column) and not _LABEL.search(name)
    return bool(has_tail or _MEASURE.search(name) or (scale.magnitudes % 1).any())
