"""A `Table` that reads tonight's rows, and adds their cells to those that were kept.

Rows of different files add up cell by cell, so a question gets just what a full read would give.
Each cell is kept with its partition, so that a partition can be taken out again.
"""

from collections import Counter as Tally
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from copy import copy
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa

from indep_spark.engines.cells import BeyondDriver, Cells, Missing, Sides
from indep_spark.engines.column import Column
from indep_spark.engines.derivations import Derivation, Reduction
from indep_spark.engines.kept.cells import TOO_MANY, KeptCells
from indep_spark.engines.kept.increment import Increment
from indep_spark.engines.kept.renumbering import Renumbering
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.protocol import Counter, CountSettings
from indep_spark.engines.recoding import Recoding
from indep_spark.engines.table import Reader, Table
from indep_spark.model.errors import FullReadNeeded
from indep_spark.model.missing_rows import MissingRows
from indep_spark.model.tuning import Tuning

_NOT_KEPT = "tonight's rows call for counts that were not kept"


class KeptTable:
    """It supplies cells. Whatever else needs the old rows raises FullReadNeeded."""

    def __init__(self, increment: Increment) -> None:
        self.increment = increment
        self.tonight: Table = increment.table
        """`tonight` has only the new rows, with the same recoded columns."""
        self.names, self.engine, self.zone = increment.names, self.tonight.engine, self.tonight.zone
        self.fields = self.tonight.fields
        self.char_lengths, self.local_rows = self.tonight.char_lengths, self.tonight.local_rows
        self._partitions = {name: name for name in increment.partitioned_by}
        """Where each partition column still has its own values."""
        self._renumberings: tuple[Renumbering, ...] = ()
        self._recodings = Tally[str]()
        self._merged: dict[str, KeptCells] = {}

    def ungroupable(self, name: str) -> str | None:
        return self.tonight.ungroupable(name)

    def type_of(self, name: str) -> pa.DataType:
        return self.tonight.type_of(name)

    def hashed_as(self, name: str) -> str:
        return self.tonight.hashed_as(name)

    def derived(self, derivations: Mapping[str, Derivation]) -> "KeptTable":
        raise FullReadNeeded(_NOT_KEPT)

    def recoded(self, recoding: Recoding) -> "KeptTable":
        columns = repr(list(recoding.columns))
        self._recodings[columns] += 1  # two claims may give one column different calendars
        key = f"recoding {self._recodings[columns]} of {columns}"
        renumbering = Renumbering(key, self.increment.kept(key, _NOT_KEPT), recoding)
        self.increment.after[key] = renumbering.stored()
        table = self._about_to_replace(recoding.numbers)
        table.tonight = table.tonight.recoded(recoding)
        table._renumberings = (*self._renumberings, renumbering)
        return table

    @contextmanager
    def reader(self, names: Sequence[str], tuning: Tuning) -> Iterator[Reader]:
        """It reads tonight's rows only once a question is new."""
        all_names = list(dict.fromkeys([*names, *self._partitions.values()]))
        with ExitStack() as stack:
            opened = cache(lambda: stack.enter_context(self.tonight.reader(all_names, tuning)))
            yield lambda sides: self._cells(sides, lambda asked: opened()(asked))

    def listed(self, names: Sequence[str], parts: Sequence[Missing]) -> MissingRows:
        return self.tonight.listed(names, parts)

    def all_missing(self, sides: Sides, missing: Missing | None, is_adjusted: bool) -> MissingRows:
        assert missing, "kept cells are all on the driver"
        return self.listed(sides.columns, [missing])

    def counter(
        self, names: Sequence[str], settings: CountSettings
    ) -> AbstractContextManager[Counter]:
        raise FullReadNeeded(_NOT_KEPT)

    def row_count(self) -> int:
        raise FullReadNeeded(_NOT_KEPT)

    def holding(self, values: Mapping[str, pa.Array]) -> "KeptTable":
        raise FullReadNeeded(_NOT_KEPT)

    def first_values(self, names: Sequence[str], rows: int) -> list[Column]:
        raise FullReadNeeded(_NOT_KEPT)

    def column_of(self, name: str, dictionary: pa.Array) -> tuple[Column, Array]:
        raise FullReadNeeded(_NOT_KEPT)

    def _about_to_replace(self, names: Mapping[str, Any]) -> "KeptTable":
        """A copy of this table, in which no partition column has one of these names."""
        table = copy(self)
        moved = {p: f"\0partition {p}" for p, name in self._partitions.items() if name in names}
        if moved:
            copies = {name: Derivation(p, Reduction.NONE) for p, name in moved.items()}
            table.tonight, table._partitions = (
                self.tonight.derived(copies),
                self._partitions | moved,
            )
        return table

    def _cells(self, sides: Sides, read: Reader) -> Cells:
        added = tuple(name for name in self._partitions.values() if name not in sides.columns)
        recodings = [renumbering.key for renumbering in self._renumberings]
        key = repr((sides, added, recodings))
        if key not in self._merged:
            # With the partition first, the cells of one partition lie together in few runs.
            self._merged[key] = self._merge(
                key, read, Sides(sides.left, added + sides.right, sides.given)
            )
            self.increment.after[key] = self._merged[key].stored()
        cells = self._merged[key]
        if sides.skip_nulls:
            cells = cells.where(
                {n: np.asarray(cells.columns[n].values.is_valid()) for n in sides.columns}
            )
        return cells.plus(without=added) if added or sides.skip_nulls else cells

    def _merge(self, key: str, read: Reader, sides: Sides) -> KeptCells:
        increment, stored = self.increment, self.increment.kept(key, _NOT_KEPT)
        try:
            new = KeptCells.of(read(sides))
        except BeyondDriver:
            raise FullReadNeeded(TOO_MANY) from None
        increment.rows_read = max(increment.rows_read, new.rows)
        if not stored:
            return new
        old, is_replaced = KeptCells.restored(stored), {}
        for partition in increment.replaced:
            name = self._partitions[partition]
            increment.require_replaced(partition, new.columns[name])
            is_replaced[name] = increment.is_replaced(partition, old.columns[name])
        old = old.where(is_replaced, negated=True).plus() if is_replaced else old
        for renumbering in self._renumberings:
            old = replace(old, columns=renumbering.applied(old.columns))
        return new.plus(old)
