"""Reads the numbers out of texts, for all texts of one shape at once."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from indep_spark.engines.kernel.keys import Array
from indep_spark.model.time_units import DAY, HOUR, MINUTE, SECOND
from indep_spark.model.zone_names import standard_zone
from indep_spark.periods import shapes, words
from indep_spark.periods.clocks import as_instants
from indep_spark.periods.fields import MONTH, YEAR
from indep_spark.periods.shapes import Form
from indep_spark.periods.zones import offset_named

_FRACTION_DIGITS = 6
_FIRST_SHORT_YEAR = 69
"""As in `strptime`, 69 is 1969 and 68 is 2068."""
_MOST_OFFSET = 14 * HOUR


class ShapeRead(NamedTuple):
    """The texts of one shape, read in one of its forms."""

    form: Form
    places: Array
    numbers: dict[str, Array]

    @property
    def fields(self) -> dict[str, Array]:
        """The numbers of the date."""
        return {role: self.numbers[role] for role in shapes.DATE_ROLES & self.numbers.keys()}

    def text_of(self, role: str) -> str | None:
        return next((token.text for token in self.form if token.role == role), None)

    def time_of_day(self) -> tuple[Array, Array]:
        """The microseconds since midnight, and whether a clock can show that time."""
        zero = np.zeros(len(self.places), np.int64)
        roles = (shapes.HOURS, shapes.MINUTES, shapes.SECONDS, shapes.FRACTION)
        hours, minutes, seconds, fraction = (self.numbers.get(role, zero) for role in roles)
        exists = (minutes < 60) & (seconds <= 60)
        if shapes.SECONDS not in self.numbers:
            exists &= fraction == 0
        if noon := self.text_of(shapes.NOON):
            exists &= hours <= 12
            hours = hours % 12 + 12 * (noon[0] in "Pp")
        time = hours * HOUR + minutes * MINUTE + seconds * SECOND + fraction
        return time, exists & (time <= DAY)

    def offsets(self, clock: Array) -> tuple[Array, Array] | None:
        """How far these clock times are ahead of UTC, and whether any zone is. None without one."""
        if sign := self.text_of(shapes.SIGN):
            minutes = self.numbers.get(shapes.OFFSET_MINUTES, 0)
            offsets = (self.numbers[shapes.OFFSET_HOURS] * HOUR + minutes * MINUTE) * int(
                sign + "1"
            )
        elif abbreviation := self.text_of(shapes.ABBREVIATION):
            offsets = np.full(len(clock), offset_named(abbreviation))
        elif name := self.text_of(shapes.ZONE):
            offsets = clock - as_instants(clock, standard_zone(name))
        else:
            return None
        return offsets, abs(offsets) <= _MOST_OFFSET


class ByShape:
    """Texts, grouped by their shapes. Nulls and texts that no form fits are in no group."""

    def __init__(self, texts: pa.Array) -> None:
        self.count = len(texts)
        plain = pa.concat_arrays([texts.cast(pa.large_binary()).fill_null(b"")])
        _, ends, data = plain.buffers()
        self._starts = np.frombuffer(ends, np.int64, len(plain) + 1) if len(plain) else np.zeros(0)
        self._bytes = np.frombuffer(data or b"", np.uint8)
        is_digit = (self._bytes >= ord("0")) & (self._bytes <= ord("9"))
        nines = pa.py_buffer(np.where(is_digit, np.uint8(ord("9")), self._bytes))
        coded = pa.Array.from_buffers(
            plain.type, len(plain), [None, ends, nines]
        ).dictionary_encode()
        of_text = np.asarray(coded.indices)
        groups = np.split(np.argsort(of_text, kind="stable"), np.cumsum(np.bincount(of_text))[:-1])
        forms = (shapes.forms_of(s.decode(errors="replace")) for s in coded.dictionary.to_pylist())
        self.groups = [pair for pair in zip(forms, groups, strict=False) if pair[0]]
        """For each shape, its forms and the places of its texts."""

    def parsed(self, form: Form, places: Array) -> ShapeRead:
        starts, numbers, at = self._starts[places], dict[str, Array](), 0
        for token in form:
            if token.is_number:
                numbers[token.role] = self._number(starts + at, token)
            elif token.role == shapes.MONTH_NAME:
                numbers[MONTH] = np.full(len(places), words.number_of(token.text, MONTH))
            at += len(token.text.encode())
        return ShapeRead(form, places, numbers)

    def _number(self, starts: Array, token: shapes.Token) -> Array:
        width, is_fraction = len(token.text), token.role == shapes.FRACTION
        number = np.zeros(len(starts), np.int64)
        for digit in range(_FRACTION_DIGITS if is_fraction else width):
            number *= 10
            if digit < width:
                number += self._bytes[starts + digit] - np.uint8(ord("0"))
        if token.role == YEAR and width == 2:
            number += np.where(number < _FIRST_SHORT_YEAR, 2000, 1900)
        return number


def fields_together(parts: Sequence[ShapeRead]) -> Iterator[tuple[Array, dict[str, Array]]]:
    """For each set of roles that dates have, the places of those texts and their fields."""
    alike: defaultdict[frozenset[str], list[ShapeRead]] = defaultdict(list)
    for part in parts:
        alike[frozenset(part.fields)].append(part)
    for roles, some in alike.items():
        fields = {role: np.concatenate([part.numbers[role] for part in some]) for role in roles}
        yield np.concatenate([part.places for part in some]), fields
