"""Makes a certificate from a table that has just been searched in full."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pyarrow as pa

from indep_spark.discover.kept.certificate import Bounds, Certificate, sieve_of, slices_of
from indep_spark.discover.kept.counter import CertifiedCounter
from indep_spark.engines.cells import BeyondDriver, Sides
from indep_spark.engines.kept.cells import TOO_MANY, KeptCells
from indep_spark.engines.kept.increment import Increment
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.protocol import Counter, CountSettings, Profile, Request
from indep_spark.engines.slices import choose_slices
from indep_spark.engines.table import Reader
from indep_spark.model.column_sets import ColumnSet, members
from indep_spark.model.errors import FullReadNeeded
from indep_spark.periods.column_names import suggests_time

_FIRST_ROWS, _PROBES = 1 << 14, 128
"""A wide column's slices are chosen among so many of the values in so many of the first rows."""
_MOST_VALUES = 1 << 21
"""A column with more values cannot be kept within the state's bound."""
_MOST_READS = 512
"""On a cluster, each set whose combinations are read may take jobs of its own."""
_WORTH_A_LOOK = 16
"""A set with so many times more combinations than it may have runs must be a product to fit."""


class Builder:
    """Lets a search run once more, on slices that can be kept, and notes the sets that it counts.

    Tomorrow's search will take nearly the same way, so those sets are what it will need.
    """

    def __init__(
        self,
        increment: Increment,
        names: Sequence[str],
        profile: Profile,
        known: Mapping[Request, int],
        stated: Sequence[ColumnSet],
    ) -> None:
        """`known` has the first search's counts, and `stated` the columns of its statements."""
        self._increment, self._table, self._names = increment, increment.table, names
        self._profile, self._known, self._stated = profile, known, stated
        self._reads = 0
        self.certificate: Certificate | None = None

    @contextmanager
    def counter(self, names: Sequence[str], settings: CountSettings) -> Iterator[Counter]:
        """A counter for the second search. After that, `certificate` is ready."""
        profile, tuning = self._profile, settings.tuning
        is_small = profile.rows * len(names) <= tuning.kept_whole_cells
        wide = {} if is_small else self._wide_columns(settings)
        narrow = [name for name in names if name not in wide]
        narrow += [name for name in self._increment.partitioned_by if name not in names]
        asked: dict[ColumnSet, int] = {}
        with self._table.reader(narrow, tuning) as read:
            tallies = {name: KeptCells.of(read(Sides((name,)))) for name in narrow}
            base = Certificate(profile.rows, tallies, wide)
            if is_small:
                base = replace(base, combinations=[KeptCells.of(read(Sides(tuple(names))), False)])
            else:
                base = self._with_slices(base, settings)

            def count(columns: ColumnSet) -> int:
                known = self._known.get((columns, 0))
                asked[columns] = known or self._cells(columns, read).runs.total
                return asked[columns]

            yield CertifiedCounter(base, names, self._table.engine, settings, count)
            self.certificate = self._with_sets(base, asked, read, tuning.kept_set_runs)

    def _wide_columns(self, settings: CountSettings) -> dict[str, int]:
        """Those of many values that no candidate is likely to ask about, with that number.

        One column always stays, since its values count the rows.
        """
        profile, wide = self._profile, {}
        most = [
            profile.rows if profile.coarse >> c & 1 else own.distinct
            for c, own in enumerate(profile.columns)
        ]
        staying = [settings.detailed, 1 << most.index(min(most)), *self._stated]
        for place, name in enumerate(self._names):
            stays = name in self._increment.partitioned_by or any(s >> place & 1 for s in staying)
            if most[place] > settings.tuning.kept_values and not stays:
                wide[name] = profile.columns[place].distinct
            elif most[place] > _MOST_VALUES:
                raise FullReadNeeded(f"{name!r} has too many values to keep")
        return wide

    def _with_slices(self, base: Certificate, settings: CountSettings) -> Certificate:
        """A wide column's rows are not known before they are read, so more are read than kept."""
        tallies = {name: own for name, own in base.tallies.items() if name in self._names}
        rare = self._rarest({name: own.weights for name, own in tallies.items()}, settings)
        sliced = {name: tallies[name].columns[name].values.take(at) for name, at in rare.items()}
        for column in self._table.first_values(list(base.wide), _FIRST_ROWS) if base.wide else ():
            sliced[column.name] = column.values[:: len(column) // _PROBES + 1]
        if not sliced:
            return base
        slices = slices_of(self._table, self._names, sliced, settings.tuning)
        probes = {n: np.flatnonzero(slices.columns[n].is_among(sliced.pop(n))) for n in base.wide}
        rows = {n: np.bincount(slices.lefts[n], slices.weights)[at] for n, at in probes.items()}
        for name, at in self._rarest(rows, settings).items():
            sliced[name] = slices.columns[name].values.take(probes[name][at])
        if not sliced:
            return base
        in_none = {name: ~slices.columns[name].is_among(values) for name, values in sliced.items()}
        sieves = {name: sieve_of(self._table, slices, name, of) for name, of in sliced.items()}
        hashes = [name for name in slices.columns if name not in self._names]
        slices = slices.where(in_none, negated=True).plus(without=hashes)
        return replace(base, sliced=sliced, slices=slices, sieves=sieves)

    def _rarest(self, rows: Mapping[str, Array], settings: CountSettings) -> dict[str, Array]:
        by_place = {self._names.index(name): own for name, own in rows.items()}
        refuting = replace(settings, refutes=True)
        chosen = choose_slices(by_place, self._profile, refuting, settings.tuning.slice_cells)
        return {self._names[place]: codes for place, codes in chosen.items()}

    def _with_sets(
        self, base: Certificate, asked: Mapping[ColumnSet, int], read: Reader, most_runs: int
    ) -> Certificate:
        """The largest sets go first, since their combinations stand for those of their subsets."""
        kept: dict[ColumnSet, KeptCells] = {}
        bounds = {}
        for columns in sorted(asked, key=lambda columns: (-columns.bit_count(), columns)):
            if any(not columns & ~host for host in kept):
                continue
            count, is_product = asked[columns], any(not columns & ~own for own in self._stated)
            cells = (
                self._cells(columns, read)
                if is_product or count <= _WORTH_A_LOOK * most_runs
                else None
            )
            if cells and len(cells.runs) <= most_runs:
                kept[columns] = cells
            else:
                bounds[self._named(columns)] = Bounds(count, count)
        return replace(base, combinations=[*base.combinations, *kept.values()], bounds=bounds)

    def _cells(self, columns: ColumnSet, read: Reader) -> KeptCells:
        """A time goes on the right, so that a new day only makes the runs longer."""

        def rank(name: str) -> tuple[bool, int]:
            is_time = pa.types.is_temporal(self._table.type_of(name)) or suggests_time(name)
            return is_time, self._profile.columns[self._names.index(name)].distinct

        self._reads += 1
        if self._reads > _MOST_READS:
            raise FullReadNeeded(TOO_MANY)
        *others, axis = sorted(self._named(columns), key=rank)
        try:
            return KeptCells.of(read(Sides(tuple(others), (axis,))), with_rows=False)
        except BeyondDriver:
            raise FullReadNeeded(TOO_MANY) from None

    def _named(self, columns: ColumnSet) -> tuple[str, ...]:
        return tuple(self._names[place] for place in members(columns))
