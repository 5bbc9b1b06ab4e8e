"""A column's values as times, and the scale of any ordered column."""

import datetime
from contextlib import suppress
from copy import copy
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.engines.kernel.keys import Array
from indep_spark.model.errors import InputError
from indep_spark.model.time_units import DAY
from indep_spark.model.zone_names import standard_zone
from indep_spark.periods.clocks import as_instants, on_clock, ticks_of
from indep_spark.periods.detection import may_be_times, sample_of, spellings_of
from indep_spark.periods.fields import first_days, months_of
from indep_spark.periods.scales import Scale, numbers_of
from indep_spark.periods.spellings import AmbiguousError, Pattern, Read, Spelling, Traits, is_iso

_TEXT = pa.large_string()
_LEAST_EPOCH = 1e8
"""Of the numbers that are times, only seconds since 1970 are so large and have a fraction."""


class Times(Scale):
    """The scale of a column of times, in microseconds: instants if it has a zone, else clocks."""

    def __init__(
        self, values: pa.Array, read: Read, spelling: Spelling | None, timezone: str | None
    ) -> None:
        codes = np.flatnonzero(read.is_time)
        super().__init__(values, codes, read.ticks[codes])
        self._read, self._spelling, self.timezone = read, spelling, timezone
        self.traits = spelling.traits if spelling else Traits(zone=getattr(values.type, "tz", None))
        self.has_zone = (own := self.traits.zone) is not None
        # Whoever opened the table has warned of an unknown zone.
        self.zone = timezone or (own and (standard_zone(own) or "UTC"))

    @classmethod
    def of_ticks(cls, ticks: Array, is_time: Array, traits: Traits) -> "Times":
        """The scale of times that were worked out from several columns."""
        scale = cls(pa.array(ticks).cast(pa.timestamp("us")), Read(ticks, is_time), None, None)
        scale.traits, scale.zone, scale.has_zone = traits, traits.zone, traits.zone is not None
        return scale

    @property
    def unread(self) -> int:
        """How many of the values are neither null nor a time."""
        return int(len(self.values) - self.values.null_count - len(self.codes))

    @property
    def own_clocks(self) -> Array:
        """The magnitudes on the clocks of the zone, or with each value's own offset."""
        if self._read.offsets is None or self.timezone:
            return self.clock(self.magnitudes)
        clocks: Array = self.magnitudes + self._read.offsets[self.codes]
        return clocks

    def clock(self, ticks: Array) -> Array:
        """The times on the zone's clocks. A column without a zone has clock times already."""
        return on_clock(ticks, self.zone) if self.has_zone else ticks

    def without(self, is_stray: Array) -> "Times":
        """The scale on which these of the magnitudes are no times."""
        return self.moved(self.codes[~is_stray], self.magnitudes[~is_stray])

    def moved(self, codes: Array, magnitudes: Array) -> "Times":
        """The scale on which just these values are times, and lie at these magnitudes."""
        scale = copy(self)
        Scale.__init__(scale, self.values, codes, magnitudes)
        vars(scale).pop("places", None)
        return scale

    def of_others(self, values: pa.Array) -> "Times":
        """The scale of other values of the column, which are read in the same way."""
        read = self._spelling.read(_as_texts(values)) if self._spelling else _read_typed(values)
        return Times(values, read, self._spelling, self.timezone)

    def measure(self, value: Any, is_last: bool = False) -> int:
        """The magnitude of a time of the user's, in the column's spelling or any clear one.

        As the last of a range, a date or a longer period takes in all its days.
        """
        text = _text_of(value)
        if self._spelling and not is_iso(text):
            own = self._spelling.read(pa.array([text], _TEXT))
            if own.is_time[0]:
                return int(own.ticks[0])
        given = _any_time(text)
        if given is None:
            raise InputError(
                f"{value!r} is no date or time. Give one such as '2026-03-04' or "
                "'2026-03-04T09:30:00Z'."
            )
        ticks, grain = given.magnitudes, given.traits.grain
        if given.has_zone:
            return int((ticks if self.has_zone else on_clock(ticks, self.zone))[0])
        is_whole = is_last and (is_date(value) or grain is not None)
        if is_whole and grain and grain.unit == "months":
            ticks = first_days(months_of(ticks // DAY) + int(grain.size)) * DAY
        elif is_whole:
            ticks = ticks + (grain.length if grain else DAY)
        return int((as_instants(ticks, self.zone) if self.has_zone else ticks)[0]) - is_whole

    def written(self, magnitudes: Array) -> pa.Array:
        kind, ticks = self.values.type, magnitudes.astype(np.int64)
        with suppress(ValueError, OverflowError):
            if self._spelling:
                values = pa.array(self._spelling.write(ticks), _TEXT)
                kept, is_time, _ = self._spelling.read(values)
            else:
                values = pa.array(ticks).cast(pa.timestamp("us", getattr(kind, "tz", None)))
                kept, is_time, _ = _read_typed(values := values.cast(kind))
            if np.array_equal(kept, ticks) and is_time.all():
                return values.cast(kind)
        raise InputError(
            "the column cannot hold these times, as dates cannot hold hours. Take a longer step, "
            "or other values."
        )


def readings_of(
    values: pa.Array, pattern: str | None = None, timezone: str | None = None
) -> list[Times]:
    """The ways to read the column as times, the more usual first. Each may leave values unread."""
    if pa.types.is_timestamp(values.type) or pa.types.is_date(values.type):
        with suppress(pa.ArrowInvalid):
            return [Times(values, _read_typed(values), None, timezone)]
    elif may_hold_times(values.type):
        with suppress(pa.ArrowInvalid):  # of a number with a fraction
            if pattern:
                spelling = Pattern.fitting(pattern, texts := _as_texts(values))
                return [Times(values, spelling.read(texts), spelling, timezone)]
            if may_be_times(_as_texts(sample_of(values[values.null_count :]))):
                found = spellings_of(_as_texts(values))
                return [Times(values, read, spelling, timezone) for spelling, read in found]
    return []


def may_hold_times(kind: pa.DataType) -> bool:
    is_number = pa.types.is_integer(kind) or pa.types.is_decimal(kind) or kind == pa.float64()
    return bool(is_number or kind == _TEXT or pa.types.is_timestamp(kind) or pa.types.is_date(kind))


def scale_of(
    values: pa.Array,
    times: bool | None = None,
    pattern: str | None = None,
    timezone: str | None = None,
) -> Scale | None:
    """The column's scale, or None if it is not ordered. `times` says how to take 202603.

    It is of times only if every value is one. Raises InputError if text does not fit the pattern,
    or fits two.
    """
    kind = values.type
    if pa.types.is_temporal(kind):
        return next(iter(readings_of(values, None, timezone)), None)
    if times is not False and (times or kind == _TEXT or pa.types.is_integer(kind)):
        if times and not pattern and len(values) == values.null_count:
            pattern = "%Y-%m-%d" if kind == _TEXT else "%Y%m%d"
        found = readings_of(values, pattern, timezone)
        if pattern and found and found[0].unread:
            raise misfit(found[0])
        whole = [s for s in found if not s.unread and (times or not s.traits.is_like_number)]
        if whole:
            require_clear(whole)
            return whole[0]
    return numbers_of(values)


def scale_if_clear(values: pa.Array) -> Scale | None:
    """The column's scale. It is None too if its days and months cannot be told apart."""
    try:
        return scale_of(values)
    except AmbiguousError:
        return None


def require_clear(readings: list[Times]) -> None:
    """Refuses readings that are equally good, if they differ in which number is the day."""
    first, *others = readings
    for other in others if first.traits.day_order else ():
        is_same = np.array_equal(first.magnitudes, other.magnitudes)
        if other.traits.day_order not in (None, first.traits.day_order) and not is_same:
            raise AmbiguousError([first.traits.day_order, other.traits.day_order])


def misfit(scale: Times) -> InputError:
    """The error for a value that the user's format does not fit."""
    code = np.setdiff1d(np.arange(scale.values.null_count, len(scale.values)), scale.codes)[0]
    text = _as_texts(scale.values[code : code + 1]).cast(pa.large_binary())[0].as_py()
    return InputError(
        f"{text.decode(errors='replace')!r} does not match format {scale.traits.day_order!r}. "
        "Correct the format, or the value."
    )


def is_date(value: Any) -> bool:
    """Is it a day in ISO form, with no time?"""
    return len(text := _text_of(value)) == len("2026-03-04") and is_iso(text)


def _text_of(value: Any) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()
    return str(value) if isinstance(value, str | int | np.integer | np.datetime64) else ""


def _any_time(text: str) -> Times | None:
    """The text as a scale of one time, if it clearly is one."""
    scale = scale_if_clear(pa.array([text.encode(errors="replace")], _TEXT))
    return scale if isinstance(scale, Times) and scale.traits.has_date else None


def _read_typed(values: pa.Array) -> Read:
    return Read(ticks_of(values), np.asarray(values.is_valid()))


def _as_texts(values: pa.Array) -> pa.Array:
    is_whole = values.type == _TEXT or pa.types.is_integer(values.type)
    if values.type == pa.float64():
        values = pc.if_else(pc.greater(values, _LEAST_EPOCH), pc.floor(values), values)
    return (values if is_whole else values.cast(pa.int64())).cast(_TEXT)
