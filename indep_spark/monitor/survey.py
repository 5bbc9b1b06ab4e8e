"""The monitor's reads of one table: its first rows, its times, an excerpt, and the aggregation."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from indep_spark.engines.aggregation import (
    LEFT_OUT,
    Aggregate,
    Aggregation,
    Combinations,
    Countable,
    Names,
    Placement,
    Repeats,
    columns_in,
)
from indep_spark.engines.cells import distinct
from indep_spark.engines.excerpt import Excerpt
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.rounding import can_be_rounded
from indep_spark.engines.table import MonitoredTable
from indep_spark.model.time_units import HOUR
from indep_spark.model.tuning import Tuning
from indep_spark.monitor.calendar.values import (
    TimeValues,
    are_dates,
    likely_groups,
    needs_rounding,
    sample_in,
)
from indep_spark.periods.times import Times, readings_of

_FIRST_CELLS = 1 << 17
"""Of a wide table, only so many cells are among the first rows, since each is a Python object."""
_FEWEST_ROWS = 64
_LEAST_PERIODS = 16
"""An excerpt spans so many periods, so that series show in it, and a bad load spoils little."""
_LIKELY_IDS = 32
"""An id is sought among so many of the first columns of integers."""


class Sample(NamedTuple):
    """An excerpt, and the share that it has of its periods' rows."""

    excerpt: Excerpt
    share: float


class TableSurvey:
    """Reads one table, and asks its engine for no count twice.

    A table that fits an excerpt is fetched once, and is then counted on the driver.
    """

    def __init__(
        self,
        table: MonitoredTable,
        names: Sequence[str],
        tuning: Tuning,
        partitions: Sequence[str] = (),
    ) -> None:
        """The counts of different `partitions` are kept apart, unless that makes too many."""
        self.table, self.names, self.tuning = table, list(names), tuning
        self.partitions = list(partitions)
        self._read = columns_in([names, partitions])
        few = min(tuning.first_rows, max(_FIRST_CELLS // len(self._read), _FEWEST_ROWS))
        self.first = table.first_rows(self._read, few)
        self._most_rows = min(tuning.excerpt_rows, tuning.excerpt_bytes // self.first.bytes_per_row)
        self._all: Excerpt | None = self.first if self.first.rows < few else None
        if self._all is None and (table.local_rows or np.inf) <= self._most_rows:
            more = table.first_rows(self._read, self._most_rows + 1)
            self._all = more if more.rows <= self._most_rows else None
        self._sample: Sample | None = None
        self._times: list[Combinations] = []
        self._answers: dict[tuple[Any, ...], dict[Any, Any]] = {}

    @property
    def whole(self) -> Excerpt | None:
        """All rows, if the driver has them."""
        return self._all if self._all and self._all.is_exact else None

    @property
    def engine(self) -> str:
        return (self.whole or self.table).engine

    @property
    def rows(self) -> int:
        if self._all is None and not self._times:
            self._count_times([()], ())
        return self._all.rows if self._all else int(self._times[0].rows.sum())

    @cached_property
    def kinds(self) -> Mapping[str, pa.DataType]:
        return {name: self.table.type_of(name) for name in self.names}

    def fine_times(self, names: Iterable[str]) -> list[str]:
        """Those of these columns that are rounded. A partition's values must stay as they are."""
        others = (name for name in names if name not in self.partitions)
        return [n for n in others if needs_rounding(self.first, n, self.table.type_of(n))]

    def time_values(self, named: Sequence[str] | None) -> TimeValues:
        """The values of the columns that may be the time, or of those that the user has named."""
        counted, too_many = list[Combinations](), list[str]()
        if not self.whole:
            groups = likely_groups(self.first, self.kinds)
            if named:  # the others can only give a year to a month that lacks one
                groups = [tuple(named), *(g for g in groups if self._has_one_value(g))]
            to_round = self.fine_times(columns_in(groups))
            found = self._count_times(groups or [()], to_round)
            if found is None:
                dated = [g for g in groups if len(g) == 1 and are_dates(sample_in(self.first, *g))]
                found = self._count_times(dated, to_round) if dated else None
                too_many = [] if found else list(named or columns_in(dated))
            counted = found or []
        if self.whole:
            return TimeValues(self.kinds, self.whole, None)
        return TimeValues(self.kinds, self.first, counted, too_many)

    def times(self, names: Sequence[str], to_round: Collection[str]) -> Combinations | None:
        """The values of these columns and of the partitions, or None if they are too many."""
        rounded, needed = set(to_round) & set(names), {*names, *self.partitions}
        for times in self._times:
            if times.columns.keys() >= needed and times.rounded & set(names) == rounded:
                return times
        return next(iter(self._count_times([tuple(names)], rounded) or ()), None)

    def sample(self, times: Combinations, period_of_time: Array) -> Sample:
        """An excerpt of the last periods. One serves all choices, so only the first call reads."""
        if self._all:
            return Sample(self._all, 1)
        self._sample = self._sample or self.last_periods(times, period_of_time)
        return self._sample

    def last_periods(self, times: Combinations, period_of_time: Array) -> Sample:
        """Reads the rows of the last periods, or a random share of them. A period of -1 is none."""
        rows = np.bincount(period_of_time + 1, times.rows)[1:]
        latest = np.flatnonzero(rows)[::-1]
        # Unlike all rows of a table, these spare no aggregation, so fewer will do.
        wanted = self._most_rows / 2
        fitting = int(rows[latest].cumsum().searchsorted(wanted, "right"))
        chosen = latest[: max(fitting, _LEAST_PERIODS)]
        share = min(wanted / rows[chosen].sum(), 1)
        slot = np.where(period_of_time >= chosen[-1], 0, LEFT_OUT)
        placement = Placement(times, slot, np.zeros(1, np.intp))
        return Sample(self.table.excerpt(self.names, placement, share), share)

    @cached_property
    def telling_columns(self) -> Names:
        """A few columns that tell the rows in sight apart, or else all. One id costs the least."""
        rows = self._all or (self._sample.excerpt if self._sample else self.first)
        integers = (name for name in self.names if pa.types.is_integer(self.table.type_of(name)))
        for name in islice(integers, _LIKELY_IDS):
            if len(rows.encoded(name).values) == rows.rows:
                return (name,)
        chosen, numbers = list[str](), np.zeros(rows.rows, np.uint8)
        for name in self.names:
            wider, _ = distinct({"so far": numbers, "next": rows.encoded(name).codes}, rows.rows)
            if wider.max(initial=0) > numbers.max(initial=0):
                chosen, numbers = [*chosen, name], wider
            if chosen and int(numbers.max()) + 1 == rows.rows:
                return tuple(chosen)
        return tuple(self.names)

    def aggregate(self, asked: Aggregation) -> Aggregate | None:
        """The counts, or None if they are too many for the driver. Only new ones take a read."""
        placement, known = asked.placement, self._known(asked.placement)
        columns = asked.key, tuple(asked.nullable), tuple(asked.measures), tuple(asked.varied)
        empties, unique = ("empties", columns), ("unique", asked.may_hash, *asked.unique)
        has_empties = empties in known and all((n,) in known[empties].empties for n in asked.split)
        detail = asked.detailed_from, asked.most_series
        new = replace(
            asked,
            followed=[names for names in asked.followed if (detail, names) not in known],
            overall=[names for names in asked.overall if ("overall", names) not in known],
            unique=() if unique in known else asked.unique,
            unique_keys=[key for key in asked.unique_keys if ("bound", key) not in known],
        )
        if has_empties:
            new = replace(new, key=(), nullable=(), measures=(), split=())
        if not has_empties or new.followed or new.overall or new.unique or new.unique_keys:
            found = self._countable(placement).aggregate(new, self.tuning.record_lines)
            if found is None:
                return None
            known |= {(detail, names): rows for names, rows in found.series.items()}
            known |= {("overall", names): rows for names, rows in found.overall.items()}
            known |= {("bound", key): bound for key, bound in found.bounds.items()}
            known |= {} if has_empties else {empties: found}
            known.setdefault(unique, found.unique)
        groups = [*asked.followed, asked.key] if asked.key else asked.followed
        parts = [(), asked.key, *((name,) for name in asked.split)]
        return Aggregate(
            {names: known[detail, names] for names in groups},
            {names: known[empties].empties[names] for names in parts},
            known[empties].constants,
            {names: known["overall", names] for names in asked.overall},
            known.get(unique, np.zeros(placement.period_count, np.int64)),
            {key: known["bound", key] for key in asked.unique_keys},
        )

    def repeats(self, placement: Placement, key: Names) -> Repeats:
        known = self._known(placement)
        if ("repeats", key) not in known:
            known["repeats", key] = self._countable(placement).repeats(placement, key)
        found: Repeats = known["repeats", key]
        return found

    def _known(self, placement: Placement) -> dict[Any, Any]:
        """What has been counted in these slots."""
        slots = placement.slot_of_time.tobytes(), placement.period_of_slot.tobytes()
        return self._answers.setdefault((id(placement.times), *slots), {})

    def _countable(self, placement: Placement) -> Countable:
        if not len(placement.period_of_slot):  # no row has a time, so there is nothing to read
            return self.first.where(np.zeros(self.first.rows, np.bool_))
        return self.whole or self.table

    def _has_one_value(self, group: Names) -> bool:
        return len(group) == 1 and len(self.first.encoded(*group).values) == 1

    def _count_times(
        self, groups: Sequence[Names], to_round: Collection[str]
    ) -> list[Combinations] | None:
        """If they are too many, it counts them again without the partitions, and all rounded."""
        reader, most = self.whole or self.table, self.tuning.driver_times
        apart = [tuple(columns_in([group, self.partitions])) for group in groups]
        found = reader.count_times(apart, to_round, most)
        if found is None:
            scales = {n: readings_of(sample_in(self.first, n)) for n in columns_in(groups)}
            coarser = [
                name
                for name in scales
                if can_be_rounded(self.kinds[name]) and any(_has_clock(s) for s in scales[name])
            ]
            if self.partitions or set(coarser) - set(to_round):
                self.partitions = []
                found = reader.count_times(groups, {*to_round, *coarser}, most)
        self._times += found or []
        if found and self._all is None and found[0].rows.sum() <= self._most_rows:
            self._all = self.table.excerpt(self._read, None, 1)
        return found


def _has_clock(scale: Times) -> bool:
    """Rounding a number such as 2026030109 would take its hours."""
    is_finer = bool((scale.magnitudes % HOUR).any())
    return scale.traits.has_date and (is_finer or not scale.traits.is_like_number)
