"""What `domains`, `span` and `accept` make of one column."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from indep_spark.cells import user_values
from indep_spark.cells.accepted import AcceptedGap, Between
from indep_spark.engines.cells import Sides, Tuples
from indep_spark.engines.column import Column
from indep_spark.engines.kernel.keys import Array
from indep_spark.model.errors import InputError
from indep_spark.periods import calendars
from indep_spark.periods.choice import column_timeline
from indep_spark.periods.scales import Scale
from indep_spark.periods.spellings import is_iso
from indep_spark.periods.steps import Calendar
from indep_spark.periods.timeline import Timeline
from indep_spark.periods.times import Times, may_hold_times, scale_if_clear, scale_of

_NOT_ORDERED = (
    "it is not ordered. That takes numbers, dates or timestamps, or text in which every value is "
    "a number, or a time. If a text such as NA means null, say so (--null-value)."
)
NEEDS_ONE_ORDER = (
    "span (--span) needs one ordered column, such as a date, as the right side, or the columns of "
    "one calendar. Move the others to the left."
)
_OFF_CALENDAR_SHARE = 1 / 4
"""More values between the steps than this share of those on them suggest a mistaken calendar."""


@dataclass(frozen=True)
class ExpectedValues:
    """What the user expects of the cells. By default it is every combination of what occurs."""

    domains: Mapping[str, Calendar | list[Any]] = field(default_factory=dict)
    span: str = "all"
    accept: Sequence[AcceptedGap] = ()
    timelines: Sequence[Timeline] = ()
    """The columns that were read as periods. The cells have one value for each period."""

    def check(self, name: str, kind: pa.DataType, sides: Sides, is_untyped: bool) -> None:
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
            is_open = len(sides.side_of(name)) > 1 or not pa.types.is_temporal(kind)
            may_be_time = (
                domain.is_in_time and is_open and (may_hold_times(kind) or pa.types.is_time(kind))
            )
            if is_text or may_be_time or (is_whole and domain.step is None):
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
        if sides.right == (name,) and self.span != "all" and not (is_text or is_whole):
            self.ordering(nothing, "span (--span)")
        for conditions in self.accept if is_known else ():
            if name in conditions:
                self.chosen(conditions[name], nothing)

    def expected(self, column: Column, warnings: list[str]) -> pa.Array:
        """The values that the column's domain has."""
        domain = self.domains.get(column.name)
        # Without domains, as in find_gaps, a timeline only orders its columns.
        if self.domains and (timeline := self.timeline_of(column.name)):
            return timeline.values[column.name].take(np.flatnonzero(timeline.periods.is_due))
        if domain is None:
            return column.values[:0]
        try:
            if isinstance(domain, list):
                return user_values.as_column_values(domain, column, scale_if_clear(column.values))
            if domain.step is None:
                self.scale(column)  # refuses a format that does not fit
                return column.values[:0]
            if domain.is_in_time:
                return column_timeline(column, domain).values[column.name]
            if (scale := self.scale(column)) is None:
                raise InputError(_NOT_ORDERED)
            if isinstance(scale, Times):
                raise InputError(
                    "the column holds times, so its step needs a unit, such as '1 day'."
                )
            steps = calendars.steps_of(domain, scale)
            scale.written(np.array([domain.step.size % 1], object))  # its type must hold the step
            values = calendars.values_of(steps, scale)
        except InputError as error:
            raise about_domain(column.name, error) from None
        if (off := steps.off_calendar(scale)) > _OFF_CALENDAR_SHARE * steps.is_seen.sum():
            warnings.append(
                f"{off:,} values of {column.name!r} lie between the steps of its calendar. "
                "Check its step and its start."
            )
        return values

    def timeline_of(self, name: str) -> Timeline | None:
        return next((timeline for timeline in self.timelines if name in timeline.names), None)

    def together(self, name: str) -> tuple[str, ...]:
        """The columns that have one domain with this one. They are several if they are one time."""
        timeline = self.timeline_of(name)
        return timeline.names if timeline else (name,)

    def places(self, names: Sequence[str], columns: Mapping[str, Column], tuples: Tuples) -> Array:
        """Where each of the tuples of these columns lies in their order, or -1."""
        timeline = self.timeline_of(names[0])
        if timeline and set(timeline.names) == set(names):
            return timeline.periods_of(columns, tuples)
        if len(names) > 1:
            raise InputError(NEEDS_ONE_ORDER)
        return np.asarray(
            self.ordering(columns[names[0]], "span (--span)").places[tuples[names[0]]]
        )

    def names_the_zone_of(self, name: str) -> bool:
        domain = self.domains.get(name)
        return isinstance(domain, Calendar) and domain.timezone is not None

    def scale(self, column: Column) -> Scale | None:
        """How the column is ordered, if it is."""
        domain = self.domains.get(column.name)
        timeline = self.timeline_of(column.name)
        if timeline and len(timeline.names) == 1:
            return timeline.time.scale.of_others(column.values)
        if timeline or not isinstance(domain, Calendar):
            return scale_if_clear(column.values)
        is_time = domain.step is None or domain.is_in_time
        return scale_of(column.values, is_time, domain.format, domain.timezone)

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
        """Which codes meet a condition of `accept`. A period meets it by its due time too."""
        is_range = isinstance(condition, Between)
        purpose = "A range in accept (--accept)"
        scale = self.ordering(column, purpose) if is_range else self.scale(column)
        scales, timeline = [scale], self.timeline_of(column.name)
        if timeline and len(timeline.names) == 1 and not timeline.periods.is_exact:
            scales.append(timeline.when_due(column))
        try:
            masks = [
                own.between(*condition)
                if own and isinstance(condition, Between)
                else user_values.chosen_by(condition, column, own)
                for own in scales
            ]
            return np.asarray(np.logical_or.reduce(masks))
        except InputError as error:
            raise InputError(f"accept (--accept), on {column.name!r}: {error}") from None


def _check_length(name: str, calendar: Calendar) -> None:
    """Refuses a calendar with too many steps, if that is clear without the column's spelling."""
    step = calendar.step
    if step and (not step.unit or (_is_iso(calendar.first) and _is_iso(calendar.last))):
        stand_in = Column(name, pa.nulls(0, pa.timestamp("us") if step.unit else pa.float64()))
        ExpectedValues({name: calendar}).expected(stand_in, [])


def _is_iso(value: Any) -> bool:
    return is_iso(str(value))


def extended(column: Column, values: pa.Array) -> tuple[Column, Array, Array]:
    """The column with these values too, the new code of each old one, and the codes of these."""
    if not len(values):
        return column, np.arange(len(column)), np.zeros(0, np.intp)
    return column.extended(values)


def about_domain(column: str, error: InputError) -> InputError:
    """The same error, which now says whose domain it is about."""
    return InputError(f"The domain of {column!r} (--domains): {error}")
