"""An ordered column's values as magnitudes. Different values may have the same magnitude."""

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

_NUMBER = r"^[-+]?(\d{1,60}\.?\d{0,60}|\.\d{1,60})([eE][-+]?\d{1,3})?$"
_MOST_EXPONENT = 400
"""No float is larger, and a user's number beyond it would only make arithmetic slow."""


class Scale(ABC):
    """The order of a column's values. `codes` and `magnitudes` are sorted by magnitude."""

    def __init__(self, values: pa.Array, codes: Array, magnitudes: Array) -> None:
        """`codes` are the values that have a magnitude. Null and NaN have none."""
        self.values = values
        order = np.argsort(magnitudes, kind="stable")
        self.codes, self.magnitudes = codes[order], magnitudes[order]

    @cached_property
    def places(self) -> Array:
        """For each code, its magnitude's place among the distinct ones, or -1."""
        places = np.full(len(self.values), -1)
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
        chosen = np.zeros(len(self.values), np.bool_)
        chosen[self.codes[inside]] = True
        return chosen

    def values_at(self, magnitudes: Sequence[Any] | Array) -> pa.Array:
        """The values that the column has there, or else new ones in its type and spelling."""
        wanted = np.asarray(magnitudes, self.magnitudes.dtype)
        first, last = (self.magnitudes.searchsorted(wanted, side) for side in ("left", "right"))
        seen = self.values.take(self.codes[first[first < last]])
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
        if pa.types.is_floating(self.values.type):
            return float(np.float32(number) if self.values.type == pa.float32() else number)
        if not number.is_finite():
            raise InputError(f"{value!r} is no number that the column can hold.")
        return int(number) if number == number.to_integral_value() else number

    def values_at(self, magnitudes: Sequence[Any] | Array) -> pa.Array:
        numbers = np.asarray(magnitudes, object)
        if self.magnitudes.dtype == np.int64 and any(n % 1 or abs(n) >> 63 for n in numbers):
            return self.written(numbers)
        return super().values_at(numbers)

    def written(self, magnitudes: Array) -> pa.Array:
        kind, numbers = self.values.type, magnitudes.tolist()
        if kind == pa.large_string():
            return pa.array([self._spelled(Decimal(str(n))) for n in numbers], kind)
        try:
            if pa.types.is_integer(kind):
                numbers = [n if n % 1 else int(n) for n in numbers]
                if not all(isinstance(n, int) for n in numbers):
                    raise OverflowError
            return pa.array(map(float, numbers) if pa.types.is_floating(kind) else numbers, kind)
        except (pa.ArrowException, OverflowError):
            raise InputError(f"its numbers do not fit the column's type, {kind}.") from None

    def _spelled(self, number: Decimal) -> str:
        digits, decimals = self._least_digits
        whole, _, fraction = f"{abs(number):f}".partition(".")
        fraction = fraction.rstrip("0").ljust(decimals, "0")
        return "-" * (number < 0) + whole.zfill(digits) + f".{fraction}" * bool(fraction)

    @cached_property
    def _least_digits(self) -> tuple[int, int]:
        """The digits that its texts have at least, before the point and after it."""
        parts = [text.lstrip("+-").partition(".") for text in self.values.drop_null().to_pylist()]
        padded = (len(whole) for whole, _, _ in parts if whole[:1] == "0")
        return min(padded, default=1), min((len(part[2]) for part in parts), default=0)


def numbers_of(values: pa.Array) -> Numbers | None:
    """The scale of a column of numbers, or of text in which every value is one."""
    kind, codes = values.type, np.arange(values.null_count, len(values))
    known = values[values.null_count :]
    is_text, is_whole = kind == pa.large_string(), pa.types.is_integer(kind)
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


def _as_number(value: Any) -> Decimal:
    if isinstance(value, Real | Decimal | str) and not isinstance(value, bool):
        with suppress(ArithmeticError):
            number = Decimal(str(value))
            if abs(number.adjusted()) < _MOST_EXPONENT and not number.is_snan():
                return number
    raise InputError(f"{value!r} is no number, and the column holds numbers.")
