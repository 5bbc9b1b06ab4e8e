"""An ordered column's values as magnitudes. Different values may have the same magnitude."""

import datetime
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.engines.kernel.keys import Array
from indep_spark.model.errors import InputError
from indep_spark.model.time_units import DAY
from indep_spark.model.zone_names import standard_zone
from indep_spark.periods import spellings
from indep_spark.periods.clocks import as_instants, on_clock, ticks_of

_NUMBER = r"^[-+]?(\d{1,60}\.?\d{0,60}|\.\d{1,60})([eE][-+]?\d{1,3})?$"
_DATE_KEYS = range(1800_01_01, 2200_01_01)
"""Whole numbers in this range may be dates such as 20260301."""
_MOST_EXPONENT = 400
"""No float is larger, and a user's number beyond it would only make arithmetic slow."""


class Scale(ABC):
    """The order of a column's values. `codes` and `magnitudes` are sorted by magnitude."""

    def __init__(self, values: pa.Array, codes: Array, magnitudes: Array) -> None:
        """`codes` are the values that have a magnitude. Null and NaN have none."""
        self._values = values
        order = np.argsort(magnitudes, kind="stable")
        self.codes, self.magnitudes = codes[order], magnitudes[order]

    @cached_property
    def places(self) -> Array:
        """For each code, its magnitude's place among the distinct ones, or -1."""
        places = np.full(len(self._values), -1)
        rises = self.magnitudes[1:] != self.magnitudes[:-1]
        places[self.codes] = np.cumsum(np.append(0, rises))[: len(self.codes)]
        return places

    def between(self, first: Any, last: Any) -> Array:
        """Which codes lie between two values of the user's. None leaves an end open."""
        least = -math.inf if first is None else self.measure(first)
        most = math.inf if last is None else self.measure(last, is_last=True)
        if not least <= most:
            raise InputError("the range ends before it starts. Swap from and to.")
        inside = (self.magnitudes >= least) & (self.magnitudes <= most)
        chosen = np.zeros(len(self._values), np.bool_)
        chosen[self.codes[inside]] = True
        return chosen

    def values_at(self, magnitudes: Sequence[Any] | Array) -> pa.Array:
        """The values that the column has there, or else new ones in its type and spelling."""
        wanted = np.asarray(magnitudes, self.magnitudes.dtype)
        first, last = (self.magnitudes.searchsorted(wanted, side) for side in ("left", "right"))
        seen = self._values.take(self.codes[first[first < last]])
        return pa.concat_arrays([seen, self.written(wanted[first == last])])

    @abstractmethod
    def measure(self, value: Any, is_last: bool = False) -> Any:
        """The magnitude of a value of the user's."""

    @abstractmethod
    def written(self, magnitudes: Array) -> pa.Array:
        """New values at these magnitudes, in the column's type and spelling."""


class Numbers(Scale):
    """The scale of a column of numbers. Its magnitudes are int64, float64, or Decimal objects."""

    def measure(self, value: Any, is_last: bool = False) -> Any:
        number = _as_number(value)
        if pa.types.is_floating(self._values.type):
            return float(np.float32(number) if self._values.type == pa.float32() else number)
        if not number.is_finite():
            raise InputError(f"{value!r} is no number that the column can hold.")
        return int(number) if number == number.to_integral_value() else number

    def values_at(self, magnitudes: Sequence[Any] | Array) -> pa.Array:
        numbers = np.asarray(magnitudes, object)
        if self.magnitudes.dtype == np.int64 and any(n % 1 or abs(n) >> 63 for n in numbers):
            return self.written(numbers)
        return super().values_at(numbers)

    def written(self, magnitudes: Array) -> pa.Array:
        kind, numbers = self._values.type, magnitudes.tolist()
        if kind == pa.large_string():
            return pa.array(list(map(self._spelling.format, map(Decimal, numbers))), kind)
        try:
            if pa.types.is_integer(kind):
                numbers = [n if n % 1 else int(n) for n in numbers]
                if not all(isinstance(n, int) for n in numbers):
                    raise OverflowError
            return pa.array(map(float, numbers) if pa.types.is_floating(kind) else numbers, kind)
        except (pa.ArrowException, OverflowError):
            raise InputError(f"its numbers do not fit the column's type, {kind}.") from None

    @cached_property
    def _spelling(self) -> str:
        """A format that keeps the leading zeros, or the decimals, that all its texts have."""
        texts = self._values.drop_null().to_pylist()
        if len(widths := set(map(len, texts))) == 1 and any(t[:1] == "0" for t in texts):
            return f"{{:0{widths.pop()}f}}"
        decimals = {len(text.partition(".")[2]) for text in texts}
        return f"{{:.{max(decimals)}f}}" if len(decimals) == 1 and max(decimals) else "{:f}"


class Times(Scale):
    """The scale of a column of times, in microseconds: instants if it has a zone, else clocks."""

    def __init__(
        self,
        values: pa.Array,
        codes: Array,
        ticks: Array,
        spelling: spellings.Spelling | None,
        timezone: str | None,
    ) -> None:
        super().__init__(values, codes, ticks)
        self._spelling = spelling
        column_zone = spelling.zone if spelling else getattr(values.type, "tz", None)
        self.has_zone = column_zone is not None
        self.pattern = spelling.pattern if isinstance(spelling, spellings.Pattern) else None
        # Whoever opened the table has warned of an unknown zone.
        self.zone = timezone or (column_zone and (standard_zone(column_zone) or "UTC"))

    def measure(self, value: Any, is_last: bool = False) -> int:
        """The magnitude of a time of the user's.

        As the last of a range, a date takes in its whole day.
        """
        if self._spelling and isinstance(value, str | int):
            with suppress(ValueError):
                if not is_date(value) or not isinstance(self._spelling, spellings.Iso):
                    return int(self._spelling.read([str(value)])[0])
        text = _iso_text(value)
        try:
            ticks = (written := spellings.Iso(text)).read([text])
        except ValueError:
            raise InputError(
                f"{value!r} is no date or time. Give one such as '2026-03-04' or "
                "'2026-03-04T09:30:00Z'."
            ) from None
        if written.zone:
            return int((ticks if self.has_zone else on_clock(ticks, self.zone))[0])
        whole_day = int(is_last and is_date(value))
        ticks = ticks + whole_day * DAY
        return int((as_instants(ticks, self.zone) if self.has_zone else ticks)[0]) - whole_day

    def written(self, magnitudes: Array) -> pa.Array:
        kind, ticks = self._values.type, magnitudes.astype(np.int64)
        with suppress(ValueError, OverflowError):
            if self._spelling:
                texts = self._spelling.write(ticks)
                values, kept = pa.array(texts, pa.large_string()), self._spelling.read(texts)
            else:
                values = pa.array(ticks).cast(pa.timestamp("us", getattr(kind, "tz", None)))
                kept = ticks_of(values := values.cast(kind))
            if np.array_equal(kept, ticks):
                return values.cast(kind)
        raise InputError(
            "the column cannot hold these times, as dates cannot hold hours. Take a longer step, "
            "or other values."
        )


def scale_of(
    values: pa.Array,
    times: bool | None = None,
    pattern: str | None = None,
    timezone: str | None = None,
) -> Scale | None:
    """The column's scale, or None if it is not ordered. `times` says how to take 20260301.

    Raises InputError if text does not fit the pattern, or fits two.
    """
    kind, codes = values.type, np.arange(values.null_count, len(values))
    known = values[values.null_count :]
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        with suppress(pa.ArrowInvalid):
            return Times(values, codes, ticks_of(known), None, timezone)
        return None
    is_text, is_whole = kind == pa.large_string(), pa.types.is_integer(kind)
    may_be_times = is_text or (is_whole and (times or _are_date_keys(known)))
    if may_be_times and times is not False and (found := _as_times(known, bool(times), pattern)):
        return Times(values, codes, found[1], found[0], timezone)
    if pa.types.is_floating(kind):
        numbers = np.asarray(known, np.float64)
        return Numbers(values, codes[~np.isnan(numbers)], numbers[~np.isnan(numbers)])
    if is_text and not pc.all(pc.match_substring_regex(known, _NUMBER), min_count=0).as_py():
        return None
    if is_text or is_whole:
        with suppress(pa.ArrowInvalid):
            return Numbers(values, codes, np.asarray(known.cast(pa.int64())))
    if is_text or is_whole or pa.types.is_decimal(kind):
        return Numbers(values, codes, np.array(list(map(Decimal, known.to_pylist())), object))
    return None


def scale_if_clear(values: pa.Array) -> Scale | None:
    """The column's scale. It is None too if its days and months cannot be told apart."""
    try:
        return scale_of(values)
    except spellings.AmbiguousError:
        return None


def _as_number(value: Any) -> Decimal:
    if isinstance(value, Real | Decimal | str) and not isinstance(value, bool):
        with suppress(ArithmeticError):
            number = Decimal(str(value))
            if abs(number.adjusted()) < _MOST_EXPONENT and not number.is_snan():
                return number
    raise InputError(f"{value!r} is no number, and the column holds numbers.")


def is_date(value: Any) -> bool:
    """Is it a day in ISO form, with no time?"""
    return len(text := _iso_text(value)) == len("2026-03-04") and spellings.is_iso(text)


def _iso_text(value: Any) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()
    return str(value).replace(" UTC", "Z") if isinstance(value, str | np.datetime64) else ""


def _are_date_keys(numbers: pa.Array) -> bool:
    return bool(len(numbers)) and all(numbers[end].as_py() in _DATE_KEYS for end in (0, -1))


def _as_times(
    known: pa.Array, must_be_times: bool, pattern: str | None
) -> tuple[spellings.Spelling, Array] | None:
    """The spelling and the microseconds of these texts, if they are all times."""
    try:
        as_text = known.cast(pa.large_string())
        if pattern:
            return spellings.spelled_as(pattern, as_text.to_pylist())
        if not len(known):
            nothing = spellings.Iso("2000-01-01"), np.zeros(0, np.int64)
            return nothing if must_be_times else None
        # The first value spares most columns a list of them all.
        with suppress(spellings.AmbiguousError):
            if not spellings.detected(as_text[:1].to_pylist(), must_be_times):
                return None
        return spellings.detected(as_text.to_pylist(), must_be_times)
    except UnicodeDecodeError:
        return None
