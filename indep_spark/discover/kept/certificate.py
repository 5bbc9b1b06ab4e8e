"""What a discovery keeps of a table, so that appended rows can be added to it.

An append takes no value and no combination away, so each part is a union or a sum.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import pyarrow as pa

from indep_spark.engines.cells import Sides
from indep_spark.engines.kept.cells import KeptCells
from indep_spark.engines.kept.increment import Increment
from indep_spark.engines.table import Table
from indep_spark.model.errors import FullReadNeeded
from indep_spark.model.tuning import Tuning

_OUTGROWN = 4
"""A set is given up when it has so many times the runs that it may start with."""


class Bounds(NamedTuple):
    """The least and the most that a distinct count can be."""

    least: int
    most: int


@dataclass(frozen=True)
class Certificate:
    """Enough of a table to decide the candidates that its last search met."""

    rows: int
    tallies: Mapping[str, KeptCells]
    """The rows of each value, for all columns but the wide ones."""
    wide: Mapping[str, int] = field(default_factory=dict)
    """Columns of many values that were in no statement, each with a lower bound for its values."""
    sliced: Mapping[str, pa.Array] = field(default_factory=dict)
    """Some rare values of each column that has many."""
    slices: KeptCells | None = None
    """All rows that have one of those values. They are the witnesses of missing combinations."""
    combinations: Sequence[KeptCells] = ()
    """Those of the largest sets that were counted. They give the counts of all subsets too."""
    bounds: Mapping[tuple[str, ...], Bounds] = field(default_factory=dict)
    """The counts of the sets whose combinations are too scattered to keep."""

    def with_rows_of(self, increment: Increment, tuning: Tuning) -> "Certificate":
        """The certificate of the table with tonight's rows."""
        old, table = self.tallies, increment.table
        holds_old_rows = [
            increment.is_replaced(name, old[name].columns[name]).any()
            for name in increment.replaced
        ]
        if holds_old_rows and all(holds_old_rows):
            raise FullReadNeeded("rows were deleted or changed, and a search can only add rows")
        with table.reader(list(old), tuning) as read:
            new = {name: KeptCells.of(read(Sides((name,)))) for name in old}
            combinations = [
                KeptCells.of(read(Sides(tuple(own.lefts), tuple(own.rights))), False).plus(own)
                for own in self.combinations
            ]
            counts = {names: read(Sides(names)).present.total for names in self.bounds}
        for name in increment.replaced:
            increment.require_replaced(name, new[name].columns[name])
        if any(len(own.present) > _OUTGROWN * tuning.kept_set_runs for own in combinations):
            raise FullReadNeeded("the combinations that the search keeps have grown too many")
        tallies = {name: new[name].plus(old[name]) for name in old}
        all_new = {n for n in old if len(tallies[n].runs) == len(old[n].runs) + len(new[n].runs)}

        def grown(names: tuple[str, ...], before: Bounds) -> Bounds:
            # If a column has only new values tonight, all of tonight's combinations are new too.
            least = before.least + counts[names] if all_new & set(names) else counts[names]
            return Bounds(max(least, before.least), before.most + counts[names])

        increment.rows_read = next(iter(new.values())).rows
        slices = self.slices
        return replace(
            self,
            rows=self.rows + increment.rows_read,
            tallies=tallies,
            slices=slices
            and slices_of(table, list(slices.lefts), self.sliced, tuning).plus(slices),
            combinations=[KeptCells.of(own, with_rows=False) for own in combinations],
            bounds={names: grown(names, before) for names, before in self.bounds.items()},
        )

    def stored(self) -> dict[str, Any]:
        return vars(self) | {
            "tallies": {name: own.stored() for name, own in self.tallies.items()},
            "slices": self.slices and self.slices.stored(),
            "combinations": [own.stored() for own in self.combinations],
            "bounds": list(self.bounds.items()),
        }

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> "Certificate":
        return replace(
            cls(**stored),
            tallies={name: KeptCells.restored(own) for name, own in stored["tallies"].items()},
            slices=stored["slices"] and KeptCells.restored(stored["slices"]),
            combinations=list(map(KeptCells.restored, stored["combinations"])),
            bounds={tuple(names): Bounds(*own) for names, own in stored["bounds"]},
        )


def slices_of(
    table: Table, names: Sequence[str], sliced: Mapping[str, pa.Array], tuning: Tuning
) -> KeptCells:
    """All rows that have one of the sliced values."""
    with table.holding(sliced).reader(names, tuning) as read:
        return KeptCells.of(read(Sides(tuple(names))))
