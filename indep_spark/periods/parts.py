"""Tells which part of a time a column may hold: the year, the week, the hour, and so on.

Its values must fit the part. Its name, or a label such as Q, can only make that more certain.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from indep_spark.engines.column import Column
from indep_spark.engines.kernel.keys import Array
from indep_spark.model.time_units import DAY, HOUR, MINUTE
from indep_spark.periods import column_names, words
from indep_spark.periods.clocks import as_instants
from indep_spark.periods.fields import (
    DAY_OF_MONTH,
    DAY_OF_YEAR,
    HALF,
    MONTH,
    QUARTER,
    SLOT,
    WEEK,
    YEAR,
    first_days,
    months_of,
)
from indep_spark.periods.steps import Step
from indep_spark.periods.times import Times, readings_of

DATE, TIME_OF_DAY = "date", "time of day"
NONE = np.iinfo(np.int32).min
"""The number of a value that is no such part."""
RANGES = {
    HALF: range(1, 3),
    QUARTER: range(1, 5),
    MONTH: range(1, 13),
    WEEK: range(54),
    DAY_OF_MONTH: range(1, 32),
    DAY_OF_YEAR: range(1, 367),
    SLOT: range(301),
}
MOST_VALUES = 1500
"""No part but a date has more values than a day has minutes."""
_MOSTLY = 3 / 4
"""So much of a column's values must fit. The others are strays."""
_NUMBERED = re.compile(r"(\D*?)(\d{1,4})((?:\.0+)?\D*)")


class Part(NamedTuple):
    """A column as one part of a time."""

    column: Column
    role: str
    numbers: Array
    """Each code's number. A date is counted in days, and a time of day in microseconds."""
    write: Callable[[Array], pa.Array]
    is_certain: bool = True
    """More than the range of its numbers says that it is this part."""
    is_fiscal: bool = False


def parts_of(column: Column) -> list[Part]:
    """Each part that the column may be."""
    if len(column) == column.values.null_count:
        return []
    found = [*_read_as_times(column)]
    if not found and len(column) <= MOST_VALUES:
        found = [*_month_names(column), *_numbered(column)]
    known = len(column) - column.values.null_count
    return [part for part in found if (part.numbers != NONE).sum() >= _MOSTLY * known]


def _read_as_times(column: Column) -> Iterator[Part]:
    """Years, dates and times of day."""
    if pa.types.is_time(kind := column.values.type):
        ticks = column.values.cast(pa.time64("us"), safe=False).view(pa.int64())
        yield Part(column, TIME_OF_DAY, np.asarray(ticks.fill_null(NONE)), partial(_times, kind))
    scales = readings_of(column.values)
    for scale in (s for s in scales if s.unread == min(other.unread for other in scales)):
        traits, clock = scale.traits, scale.own_clocks
        numbers = np.full(len(column), NONE, np.int64)
        if not traits.has_date:
            numbers[scale.codes] = clock
            yield Part(column, TIME_OF_DAY, numbers, scale.written)
        elif traits.grain == Step.of(1, YEAR):
            numbers[scale.codes] = months_of(clock // DAY) // 12 + 1970
            is_fiscal = not traits.is_like_number or column_names.is_fiscal(column.name)
            yield Part(column, YEAR, numbers, partial(_years, scale), is_fiscal=is_fiscal)
        elif traits.grain is None and not (clock % DAY).any():
            numbers[scale.codes] = clock // DAY
            yield Part(column, DATE, numbers, partial(_dates, scale))


def _times(kind: pa.DataType, ticks: Array) -> pa.Array:
    return pa.array(ticks).view(pa.time64("us")).cast(kind)


def _years(scale: Times, years: Array) -> pa.Array:
    return scale.written(first_days(12 * (years - 1970)) * DAY)


def _dates(scale: Times, days: Array) -> pa.Array:
    return scale.written(as_instants(days * DAY, scale.zone) if scale.has_zone else days * DAY)


def _month_names(column: Column) -> Iterator[Part]:
    if column.values.type != pa.large_string() or len(column) > 3 * len(RANGES[MONTH]):
        return
    texts = _texts(column)
    # Most texts are no months, and other languages take time to load.
    if sum(words.plain(text).isalpha() for text in texts) < _MOSTLY * sum(map(bool, texts)):
        return
    numbers = np.array([words.number_of(text, MONTH) or NONE for text in texts])

    def write(months: Array) -> pa.Array:
        seen = [text for text, number in zip(texts, numbers, strict=True) if number != NONE]
        return pa.array(words.names_like(seen, MONTH), pa.large_string()).take(months - 1)

    yield Part(column, MONTH, numbers, write)


def _numbered(column: Column) -> Iterator[Part]:
    """Parts that are small numbers, which may all have the same label, as in W01."""
    found = [_NUMBERED.fullmatch(text) for text in _texts(column)]
    labels = Counter((own[1], own[3]) for own in found if own and own[1] != "-")
    if not labels:
        return
    (((before, after), _),) = labels.most_common(1)
    digits = [own[2] if own and (own[1], own[3]) == (before, after) else "" for own in found]
    numbers = np.array([int(text) if text else NONE for text in digits])
    width = min((len(text) for text in digits if text[:1] == "0"), default=1)

    def write(some: Array) -> pa.Array:
        texts = pa.array([f"{before}{n:0{width}}{after}" for n in some.tolist()], pa.large_string())
        return texts.cast(column.values.type)

    label = re.sub(r"[\W\d_]", "", before + after)
    # One letter may as well stand for a product or a warehouse.
    spelled = words.label_role(label) if len(label) > 1 or label in ("Q", "q") else None
    named = column_names.roles_named(column.name)
    for role, usual in RANGES.items():
        # A column that is named for one part is no other, so a weekday is no day of the month.
        if role in named or role == spelled or not (named or spelled):
            own = np.where((numbers >= usual.start) & (numbers < usual.stop), numbers, NONE)
            yield Part(column, role, own, write, bool(named or spelled))
    hours, minutes = np.divmod(numbers, 100)
    if SLOT in named and numbers.max() > RANGES[SLOT].stop:  # such as 1330
        is_time = (numbers >= 0) & (numbers <= 2400) & (minutes < 60)
        ticks = np.where(is_time, hours * HOUR + minutes * MINUTE, NONE)
        yield Part(
            column, TIME_OF_DAY, ticks, lambda at: write(at // HOUR * 100 + at % HOUR // MINUTE)
        )


def _texts(column: Column) -> list[str]:
    kind = column.values.type
    if (
        kind == pa.large_string()
        or pa.types.is_integer(kind)
        or pa.types.is_floating(kind)
        or pa.types.is_decimal(kind)
    ):
        with suppress(UnicodeDecodeError):
            return list(column.values.cast(pa.large_string()).fill_null("").to_pylist())
    return [""] * len(column)
