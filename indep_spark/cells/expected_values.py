"""What `domains`, `span` and `accept` make of one column."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from indep_spark.cells import user_values
from indep_spark.cells.accepted import AcceptedGap, Between
from indep_spark.engines.column import Column
from indep_spark.engines.kernel.keys import Array
from indep_spark.model.errors import InputError
from indep_spark.periods import calendars
from indep_spark.periods.scales import Scale, Times, scale_if_clear, scale_of
from indep_spark.periods.spellings import is_iso
from indep_spark.periods.steps import Calendar

_NOT_ORDERED = (
    "it is not ordered. That takes numbers, dates or timestamps, or text in which every value is "
    "a number, or a date in one spelling. If a text such as NA means null, say so (--null-value)."
)
_OFF_CALENDAR_SHARE = 1 / 4
"""More values between the steps than this share of those on them suggest a mistaken calendar."""


@dataclass(frozen=True)
class ExpectedValues:
    """What the user expects of the cells. By default it is every combination of what occurs."""

    domains: Mapping[str, Calendar | list[Any]] = field(default_factory=dict)
    span: str = "all"
    accept: Sequence[AcceptedGap] = ()

    def check(self, name: str, kind: pa.DataType, is_right: bool, is_untyped: bool) -> None:
        """Refuses what the column's type rules out, before any row is read.

        `is_untyped` says that it comes from a text file, where any column may hold numbers.
        """
        domain, nothing = self.domains.get(name), Column(name, pa.nulls(0, kind))
        is_text, is_whole = kind == pa.large_string(), pa.types.is_integer(kind)
        if pa.types.is_null(kind):
            return
        # Text and whole numbers show only in their rows whether they are dates, and how spelled.
        is_known = not (is_text or is_whole) and scale_of(nothing.values) is not None
        if isinstance(domain, Calendar):
            if is_text or (is_whole and (domain.step is None or domain.step.unit)):
                _check_length(name, domain)
            else:
                self.expected(nothing, [])
        elif domain and is_text:
            for value in domain if not is_untyped else ():
                if isinstance(value, int | float):
                    raise about_domain(name, user_values.not_text(value))
        elif domain and (is_known or is_whole or pa.types.is_boolean(kind)):
            listed = [value for value in domain if not (is_whole and _is_iso(value))]
            ExpectedValues({name: listed}).expected(nothing, [])
        if is_right and self.span != "all" and not (is_text or is_whole):
            self.ordering(nothing, "span (--span)")
        for conditions in self.accept if is_known else ():
            if name in conditions:
                self.chosen(conditions[name], nothing)

    def expected(self, column: Column, warnings: list[str]) -> pa.Array:
        """The values that the column's domain has."""
        domain = self.domains.get(column.name)
        if domain is None:
            return column.values[:0]
        try:
            if isinstance(domain, list):
                return user_values.as_column_values(domain, column, scale_if_clear(column.values))
            if domain.step is None:
                self.scale(column)  # refuses a format that does not fit
                return column.values[:0]
            if (scale := self.scale(column)) is None:
                raise InputError(_NOT_ORDERED)
            steps = calendars.steps_of(domain, scale)
            calendars.require_holdable(domain, scale)
            values = calendars.values_of(steps, scale)
        except InputError as error:
            raise about_domain(column.name, error) from None
        off = steps.off_calendar(scale) if domain.weekdays is None else 0
        if off > _OFF_CALENDAR_SHARE * steps.is_seen.sum():
            has_zone = isinstance(scale, Times) and scale.has_zone
            warnings.append(
                f"{off:,} values of {column.name!r} lie between the steps of its calendar. "
                f"Check its step{', its timezone' * has_zone} and its start."
            )
        return values

    def names_the_zone_of(self, name: str) -> bool:
        domain = self.domains.get(name)
        return isinstance(domain, Calendar) and domain.timezone is not None

    def scale(self, column: Column) -> Scale | None:
        """How the column is ordered, if it is."""
        domain = self.domains.get(column.name)
        if not isinstance(domain, Calendar):
            return scale_if_clear(column.values)
        is_time = domain.step is None or domain.step.unit is not None
        pattern = domain.format
        if is_time and not pattern and len(column) == column.values.null_count:
            is_fine = domain.step and domain.step.unit == "microseconds"
            pattern = "%Y-%m-%d %H:%M:%S" if is_fine else None
            pattern = "%Y%m%d" if pa.types.is_integer(column.values.type) else pattern
        return scale_of(column.values, is_time, pattern, domain.timezone)

    def ordering(self, column: Column, purpose: str) -> Scale:
        """The column's scale. If it has none, the error says that `purpose` needs one."""
        try:
            scale = self.scale(column) or scale_of(column.values)
            if scale is None:
                raise InputError(_NOT_ORDERED)
        except InputError as error:
            raise InputError(f"{purpose} needs an order on {column.name!r}, but {error}") from None
        return scale

    def chosen(self, condition: list[Any] | Between, column: Column) -> Array:
        """Which codes meet a condition of `accept`."""
        is_range = isinstance(condition, Between)
        purpose = "A range in accept (--accept)"
        scale = self.ordering(column, purpose) if is_range else self.scale(column)
        try:
            if scale and isinstance(condition, Between):
                return scale.between(*condition)
            return user_values.chosen_by(condition, column, scale)
        except InputError as error:
            raise InputError(f"accept (--accept), on {column.name!r}: {error}") from None


def _check_length(name: str, calendar: Calendar) -> None:
    """Refuses a calendar with too many steps, if that is clear without the column's spelling."""
    step = calendar.step
    if step and (not step.unit or (_is_iso(calendar.first) and _is_iso(calendar.last))):
        stand_in = scale_of(pa.nulls(0, pa.timestamp("us") if step.unit else pa.float64()))
        assert stand_in
        try:
            calendars.steps_of(calendar, stand_in)
        except InputError as error:
            raise about_domain(name, error) from None


def _is_iso(value: Any) -> bool:
    return is_iso(str(value))


def extended(column: Column, values: pa.Array) -> tuple[Column, Array, Array]:
    """The column with these values too, the new code of each old one, and the codes of these."""
    if not len(values):
        return column, np.arange(len(column)), np.zeros(0, np.intp)
    whole, codes = column.holding(pa.concat_arrays([column.values, values]))
    return whole, codes[: len(column)], np.unique(codes[len(column) :])


def about_domain(column: str, error: InputError) -> InputError:
    """The same error, which now says whose domain it is about."""
    return InputError(f"The domain of {column!r} (--domains): {error}")
