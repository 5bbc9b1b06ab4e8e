"""The values of the columns that may be a table's time, and the guess at which those are."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
import pyarrow as pa

from indep_spark.engines.aggregation import Combinations, Names
from indep_spark.engines.cells import Tuples, distinct
from indep_spark.engines.column import Column
from indep_spark.engines.excerpt import Excerpt
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.rounding import can_be_rounded
from indep_spark.model.time_units import HOUR, MINUTE, SECOND
from indep_spark.monitor.counters import may_be_time
from indep_spark.periods import parts
from indep_spark.periods.column_names import suggests_time
from indep_spark.periods.detection import sample_of
from indep_spark.periods.fields import ascending
from indep_spark.periods.numbered import learned, may_have_step
from indep_spark.periods.scales import numbers_of
from indep_spark.periods.times import Times, may_hold_times, readings_of

_EVEN_SECONDS = 5
"""Times that are all whole multiples of this were written by a schedule, and are few."""


class TimeValues:
    """All values of some columns, in the whole table.

    They come from the rows of a small table, or else from counts of the likely columns.
    """

    def __init__(
        self,
        kinds: Mapping[str, pa.DataType],
        first: Excerpt,
        counted: Sequence[Combinations] | None,
        too_many: Sequence[str] = (),
    ) -> None:
        """Without `counted`, the `first` rows are all. `too_many` are times that were not read."""
        self._kinds, self._first, self._counted = kinds, first, counted
        self.names, self.too_many = list(kinds), too_many
        self._holders = {name: times for times in counted or () for name in times.columns}
        self.rounded = {name for name, times in self._holders.items() if name in times.rounded}
        self.sample = cache(self._sample)

    def has(self, name: str) -> bool:
        return self._counted is None or name in self._holders

    def type_of(self, name: str) -> pa.DataType:
        return self._kinds[name]

    def column(self, name: str) -> Column:
        if self._counted is None:
            return self._first.column(name)[0]
        return self._holders[name].columns[name]

    def frequencies(self, name: str) -> Array:
        """The rows of each value, in any order."""
        if self._counted is None:
            return self._first.encoded(name).frequencies
        return np.bincount(self._holders[name].codes[name], self._holders[name].rows)

    def together(self, names: Sequence[str]) -> Tuples | None:
        """The combinations of these columns, if they are known."""
        if self._counted is None:
            return distinct(self._first.table(names).codes, self._first.rows)[1]
        having = (times for times in self._counted if times.columns.keys() >= set(names))
        return next((times.distinct(names) for times in having), None)

    def _sample(self, name: str) -> pa.Array:
        if name in self._holders:
            return sample_of(self.column(name).values)
        return sample_in(self._first, name)


def sample_in(rows: Excerpt, name: str) -> pa.Array:
    """A few of a column's values. Putting all of them in order would take far longer."""
    codes = sample_of(pa.array(np.arange(len(rows.encoded(name).values))))
    return rows.examples(name, np.asarray(codes)).values


def are_dates(sample: pa.Array) -> bool:
    """Are these values spelled as times with a date, and as nothing else?"""
    return any(not scale.traits.is_like_number for scale in _dated_readings(sample))


def likely_groups(first: Excerpt, kinds: Mapping[str, pa.DataType]) -> list[Names]:
    """The columns that may be a time by themselves or together, going by a table's first rows."""
    single, days, named_parts = list[str](), list[str](), list[str]()
    for name, kind in kinds.items():
        if not (may_hold_times(kind) or pa.types.is_floating(kind) or pa.types.is_time(kind)):
            continue
        column = Column(name, sample_in(first, name))
        repeats = 2 * len(first.encoded(name).values) <= first.rows
        roles = {part.role for part in parts.parts_of(column) if part.is_certain}
        if parts.DATE in roles and (are_dates(column.values) or suggests_time(name)):
            days.append(name)
        elif roles and (repeats or suggests_time(name) or parts.TIME_OF_DAY in roles):
            named_parts.append(name)
        is_numbered = repeats and numbers_of(column.values) is not None and may_be_time(column)
        if (
            pa.types.is_date(kind)
            or pa.types.is_timestamp(kind)
            or is_numbered
            or _is_time(first, column)
        ):
            single.append(name)
    groups: list[Names] = [(name,) for name in single]
    if named_parts:
        groups += [(day, *named_parts) for day in days] or [tuple(named_parts)]
    return list(dict.fromkeys(groups))


def needs_rounding(first: Excerpt, name: str, kind: pa.DataType) -> bool:
    """Do the first rows suggest that the column has a new time in nearly each row?

    Times that lie a little beside a step of a minute or more must stay, or that step would go.
    """
    if not can_be_rounded(kind):
        return False
    scales = _dated_readings(sample_in(first, name))
    if not (scales and (scales[0].magnitudes % (_EVEN_SECONDS * SECOND)).any()):
        return False
    return not any(
        not periods.is_of_events and MINUTE <= periods.cycle.step.length < HOUR
        for scale in readings_of(first.column(name)[0].values)[:1]
        for periods in learned(scale)
    )


def _is_time(first: Excerpt, sample: Column) -> bool:
    """Without a name or a step, amounts and ids would pass for seconds since 1970."""
    scales = _dated_readings(sample.values)
    if not scales or suggests_time(sample.name) or are_dates(sample.values):
        return bool(scales)
    # The first ids lie so close together that they keep to any long step.
    ticks = [
        ascending(scale.magnitudes) for scale in readings_of(first.column(sample.name)[0].values)
    ]
    are_close = any(len(each) > 1 and np.median(np.diff(each)) < MINUTE for each in ticks)
    return not are_close and any(len(scale.codes) and may_have_step(scale) for scale in scales)


def _dated_readings(sample: pa.Array) -> list[Times]:
    return [s for s in readings_of(sample) if s.traits.has_date and s.unread <= len(s.codes)]
