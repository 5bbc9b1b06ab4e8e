"""What a discovery keeps of a table, so that appended rows can be added to it.

An append takes no value and no combination away, so each part is a union or a sum. Once it is
complete, it has pseudonyms in place of the table's values.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.discover.kept.pseudonyms import Pseudonyms
from indep_spark.engines.cells import Sides
from indep_spark.engines.derivations import Derivation, Reduction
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


class Sieve(NamedTuple):
    """The short hashes of some values. Rows of other values may pass too, which does no harm."""

    hashes: pa.Array
    hashed_as: str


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
    sieves: Mapping[str, Sieve] = field(default_factory=dict)
    """For each sliced column, what finds the new rows of its slices without knowing its values."""
    pseudonyms: Pseudonyms = field(default_factory=Pseudonyms)

    def with_pseudonyms(self) -> "Certificate":
        """The same certificate without the table's values, which it still has when it is built."""
        pseudonyms = Pseudonyms()
        # The tallies come first, since they number all of a column's values in their order.
        tallies = {name: pseudonyms.of_cells(cells) for name, cells in self.tallies.items()}
        return replace(
            self,
            tallies=tallies,
            slices=self.slices and pseudonyms.of_cells(self.slices),
            sliced={name: pseudonyms.of_values(name, of) for name, of in self.sliced.items()},
            combinations=list(map(pseudonyms.of_cells, self.combinations)),
            pseudonyms=pseudonyms,
        )

    def with_rows_of(self, increment: Increment, tuning: Tuning) -> "Certificate":
        """The certificate of the table with tonight's rows."""
        old, table = self.tallies, increment.table
        pseudonyms = Pseudonyms.restored(vars(self.pseudonyms))
        holds_old_rows = [
            old[name].columns[name].is_among(pseudonyms.of_values(name, values)).any()
            for name, values in increment.replaced.items()
        ]
        if holds_old_rows and all(holds_old_rows):
            raise FullReadNeeded("rows were deleted or changed, and a search can only add rows")
        with table.reader(list(old), tuning) as read:
            new = {name: KeptCells.of(read(Sides((name,)))) for name in old}
            for name in increment.replaced:
                increment.require_replaced(name, new[name].columns[name])
            new = {name: pseudonyms.of_cells(cells) for name, cells in new.items()}
            combinations = []
            for kept in self.combinations:
                cells = KeptCells.of(read(Sides(tuple(kept.lefts), tuple(kept.rights))), False)
                combinations.append(pseudonyms.of_cells(cells).plus(kept))
            counts = {names: read(Sides(names)).present.total for names in self.bounds}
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
        if slices:
            passed = self._through_the_sieves(table, list(slices.lefts), tuning)
            slices = pseudonyms.of_cells(passed).plus(slices)
        return replace(
            self,
            rows=self.rows + increment.rows_read,
            tallies=tallies,
            slices=slices,
            pseudonyms=pseudonyms,
            combinations=[KeptCells.of(own, with_rows=False) for own in combinations],
            bounds={names: grown(names, before) for names, before in self.bounds.items()},
        )

    def _through_the_sieves(self, table: Table, names: Sequence[str], tuning: Tuning) -> KeptCells:
        """At least all rows that have a sliced value, since equal values have equal hashes."""
        if any(table.hashed_as(name) != sieve.hashed_as for name, sieve in self.sieves.items()):
            raise FullReadNeeded("the new rows' values are held in another form")
        wanted = {_hash_of(name): sieve.hashes for name, sieve in self.sieves.items()}
        with _with_hashes(table, self.sieves).holding(wanted).reader(names, tuning) as read:
            return KeptCells.of(read(Sides(tuple(names))))

    def stored(self) -> dict[str, Any]:
        return vars(self) | {
            "tallies": {name: own.stored() for name, own in self.tallies.items()},
            "slices": self.slices and self.slices.stored(),
            "combinations": [own.stored() for own in self.combinations],
            "bounds": list(self.bounds.items()),
            "pseudonyms": vars(self.pseudonyms),
        }

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> "Certificate":
        return replace(
            cls(**stored),
            tallies={name: KeptCells.restored(own) for name, own in stored["tallies"].items()},
            slices=stored["slices"] and KeptCells.restored(stored["slices"]),
            combinations=list(map(KeptCells.restored, stored["combinations"])),
            bounds={tuple(names): Bounds(*own) for names, own in stored["bounds"]},
            sieves={name: Sieve(*sieve) for name, sieve in stored["sieves"].items()},
            pseudonyms=Pseudonyms.restored(stored["pseudonyms"]),
        )


def slices_of(
    table: Table, names: Sequence[str], sliced: Mapping[str, pa.Array], tuning: Tuning
) -> KeptCells:
    """All rows that have one of the sliced values, with the hash of each sliced column too."""
    names = [*names, *map(_hash_of, sliced)]
    with _with_hashes(table.holding(sliced), sliced).reader(names, tuning) as read:
        return KeptCells.of(read(Sides(tuple(names))))


def sieve_of(table: Table, slices: KeptCells, name: str, values: pa.Array) -> Sieve:
    """The sieve for these values of a column, from what `slices_of` gave."""
    has_a_value = slices.columns[name].is_among(values)[slices.lefts[name]]
    hashes = slices.columns[_hash_of(name)].values.take(slices.lefts[_hash_of(name)][has_a_value])
    return Sieve(pc.unique(hashes), table.hashed_as(name))


def _with_hashes(table: Table, names: Iterable[str]) -> Table:
    return table.derived({_hash_of(name): Derivation(name, Reduction.SHORT_HASH) for name in names})


def _hash_of(name: str) -> str:
    """A name that no user's column has."""
    return f"\0hash of {name}"
