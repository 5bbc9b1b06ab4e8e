"""Detects how a column's times are spelled. A column may mix several spellings."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import islice, pairwise, product

import numpy as np
import pyarrow as pa

from indep_spark.engines.kernel.keys import Array
from indep_spark.model.time_units import DAY
from indep_spark.model.zone_names import standard_zone
from indep_spark.periods import shapes, words
from indep_spark.periods.clocks import as_instants, on_clock
from indep_spark.periods.digits import ByShape, ShapeRead, fields_together
from indep_spark.periods.fields import (
    DAY_OF_MONTH,
    LIKELY_YEARS,
    MONTH,
    NEXT_YEAR,
    WEEK,
    YEAR,
    Fields,
    Numbering,
    grain_of,
    most_common,
)
from indep_spark.periods.intervals import Interval, halves, middle_of
from indep_spark.periods.shapes import Form, date_roles
from indep_spark.periods.spellings import Epoch, Read, Spelling, Traits
from indep_spark.periods.templates import templates_of
from indep_spark.periods.zones import fixed_zone, zone_with

_SAMPLED = 32
"""So many values show whether a column is worth reading as times. Most are not."""
_MOST_READINGS = 9
"""Two spellings with three readings each make so many. No real column has more."""
_LONGEST_INTERVAL = 200
"""A longer text is no time, nor two, and is not looked at in full."""
_DAY_ORDERS = (shapes.DAY_FIRST, shapes.MONTH_FIRST)

_Family = tuple[int, str]
_Roles = tuple[str, ...]


class Detected:
    """The spelling of some texts, once it is chosen how each ambiguous shape is read."""

    def __init__(self, texts: ByShape, chosen: Mapping[_Family, _Roles]) -> None:
        self._chosen = chosen
        parts = self._parsed(texts)
        _, fields = max(fields_together(parts), key=lambda pair: len(pair[0]), default=((), {}))
        self._grain, self._has_date = grain_of(fields), bool(fields)
        self._templates = templates_of([part for part in parts if self._is_alike(part.fields)])
        self._numbering = _numbering_of(fields, self._templates[0].form) if parts else Numbering()
        own = self._clocks(parts, texts.count)
        self._zone = _zone_of(parts, *own)
        self.own = self._as_read(*own)
        """The texts from which it was detected, as times."""

    @cached_property
    def traits(self) -> Traits:
        orders = (t.pattern for t in self._templates if date_roles(t.form) in _DAY_ORDERS)
        is_like_number = all(_is_like_number(template.form) for template in self._templates)
        return Traits(
            self._name(),
            self._zone,
            self._grain,
            is_like_number,
            self._has_date,
            next(orders, None),
        )

    def read(self, texts: pa.Array) -> Read:
        return self._as_read(*self._clocks(self._parsed(ByShape(texts)), len(texts)))

    def write(self, ticks: Array) -> list[str]:
        """Each time gets the most common template that can hold it."""
        clock, texts = on_clock(ticks, self._zone), np.full(len(ticks), "", object)
        left = np.arange(len(ticks))
        for template in self._templates:
            texts[left] = template.write(clock[left], (clock - ticks)[left], self._numbering)
            back = self.read(pa.array(texts[left].tolist(), pa.large_string()))
            if not len(left := left[~back.is_time | (back.ticks != ticks[left])]):
                break
        return list(texts)

    def _parsed(self, texts: ByShape) -> list[ShapeRead]:
        return [
            texts.parsed(form, places)
            for forms, places in texts.groups
            for form in forms
            if len(forms) == 1 or self._chosen.get(_family(form)) == date_roles(form)
        ]

    def _is_alike(self, fields: Fields) -> bool:
        """A year among quarters is their total, and no time of this column."""
        return (grain_of(fields), bool(fields)) == (self._grain, self._has_date)

    def _clocks(self, parts: Sequence[ShapeRead], count: int) -> tuple[Array, Array, Array, Array]:
        """Each text's clock time, whether it exists, its offset, and whether it has one."""
        clock, offsets = np.zeros((2, count), np.int64)
        exists, has_offset = np.zeros((2, count), np.bool_)
        for places, fields in fields_together(parts):
            exists[places] = self._is_alike(fields)
            if fields and self._is_alike(fields):
                days, exists[places] = self._numbering.days_of(fields)
                clock[places] = days * DAY
        for part in parts:
            time, is_time = part.time_of_day()
            clock[part.places] += time
            if YEAR in part.numbers:
                is_sure = DAY_OF_MONTH in part.numbers and not _is_digits(part.form)
                years = range(1, 10_000) if is_sure else LIKELY_YEARS
                is_time &= (part.numbers[YEAR] >= years.start) & (part.numbers[YEAR] < years.stop)
            if found := part.offsets(clock[part.places]):
                offsets[part.places], has_offset[part.places] = found[0], True
                is_time &= found[1]
            exists[part.places] &= is_time
        return clock, exists, offsets, has_offset & exists

    def _as_read(self, clock: Array, exists: Array, offsets: Array, has_offset: Array) -> Read:
        if self._zone is None:
            return Read(clock, exists & ~has_offset)
        offsets[~has_offset] = clock[~has_offset] - as_instants(clock[~has_offset], self._zone)
        return Read(clock - offsets, exists, offsets)

    def _name(self) -> str | None:
        if self._grain:
            return self._numbering.name_of(self._grain)
        is_number = self._templates and _is_like_number(self._templates[0].form)
        return "times in digits" if is_number else None


def spellings_of(texts: pa.Array) -> list[tuple[Spelling, Read]]:
    """The ways to read these texts as times, the more usual first. Each reads at least one."""
    if len(texts) and (middle := middle_of(_middle(texts))):
        return _intervals(texts, *middle)
    by_shape = ByShape(texts)
    options: dict[_Family, dict[_Roles, int]] = {}
    for forms, _ in by_shape.groups:
        if len(forms) > 1:
            family = options.setdefault(_family(forms[0]), {})
            family |= {date_roles(form): len(forms) - at for at, form in enumerate(forms)}
    in_order = [sorted(roles, key=roles.__getitem__, reverse=True) for roles in options.values()]
    choices = islice(product(*in_order), _MOST_READINGS) if by_shape.groups else ()
    detected = [Detected(by_shape, dict(zip(options, roles, strict=True))) for roles in choices]
    found: list[tuple[Spelling, Read]] = [(spelling, spelling.own) for spelling in detected]
    # Few epochs have digits that are a date, and every YYYYMMDDHH is an epoch.
    is_read = any(2 * read.is_time.sum() > len(texts) for _, read in found)
    if len(texts) and not is_read and (epoch := Epoch.fitting(_middle(texts))):
        found.append((epoch, epoch.read(texts)))
    return [(spelling, read) for spelling, read in found if read.is_time.any()]


def sample_of(values: pa.Array) -> pa.Array:
    """A few of the values, evenly spread."""
    return values.take(np.arange(0, len(values), len(values) // _SAMPLED + 1))


def may_be_times(sample: pa.Array) -> bool:
    """Do half of these texts have the shape of a time?"""
    if len(sample) and middle_of(_middle(sample)):
        return bool(spellings_of(sample))
    shaped = sum(len(places) for _, places in ByShape(sample).groups)
    return 2 * shaped >= len(sample) > 0 or bool(len(sample) and Epoch.fitting(_middle(sample)))


def _intervals(texts: pa.Array, between: str, width: int) -> list[tuple[Spelling, Read]]:
    """The readings in which all periods are equally long, so that a lost one can be written."""
    starts, ends = halves(texts, between, width)
    found: list[tuple[Spelling, Read]] = []
    for spelling, read in spellings_of(starts):
        lengths = np.unique((spelling.read(ends).ticks - read.ticks)[read.is_time])
        if len(lengths) == 1 and lengths[0] > 0:
            found.append((Interval(spelling, between, width, int(lengths[0])), read))
    return found


def _middle(texts: pa.Array) -> str:
    text = texts[len(texts) // 2 :][:1].cast(pa.large_binary())[0].as_py() or b""
    return str(text[:_LONGEST_INTERVAL], "utf-8", "replace")


def _family(form: Form) -> _Family:
    """Shapes with as many numbers and the same mark after the first are read in the same way."""
    first = next((at for at, token in enumerate(form) if token.is_number), 0)
    after = form[first + 1 : first + 2]
    return len(date_roles(form)), after[0].text[0] if after else ""


def _numbering_of(fields: Fields, form: Form) -> Numbering:
    if WEEK in fields:
        return Numbering().for_weeks(fields)
    has_label = any(role == shapes.LITERAL and words.label_role(t) == YEAR for role, t in form)
    if MONTH in fields and (has_label or NEXT_YEAR in fields):
        return Numbering(is_named_for_start=NEXT_YEAR in fields).for_fiscal_months(fields)
    return Numbering()


def _zone_of(
    parts: Sequence[ShapeRead], clock: Array, _: Array, offsets: Array, has_offset: Array
) -> str | None:
    """The zone that the texts name, or one with all their offsets, or else their usual offset."""
    if not has_offset.any():
        return None
    names = Counter(name for part in parts if (name := part.text_of(shapes.ZONE)))
    if names:
        return standard_zone(names.most_common(1)[0][0])
    instants, offsets = (clock - offsets)[has_offset], offsets[has_offset]
    return zone_with(instants, offsets) or fixed_zone(most_common(offsets))


def _is_digits(form: Form) -> bool:
    """Does the date run together, as in 20260301?"""
    return any(YEAR in (a.role, b.role) and a.is_number and b.is_number for a, b in pairwise(form))


def _is_like_number(form: Form) -> bool:
    """Could it be an id, an amount such as 2020.01, or a day without a year, as Jan 12 is?"""
    text = "".join(token.text for token in form).strip().removesuffix(".9")
    if set(text) <= set("9.") and text.count(".") < 2:
        return text != "9" * len("20260301") or date_roles(form) != shapes.YEAR_FIRST
    if text == "99/99":
        return True
    has_name = any(token.role == shapes.MONTH_NAME for token in form)
    return has_name and date_roles(form) == (YEAR,) and "9999" not in text
