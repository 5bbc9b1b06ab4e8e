"""What one night leaves for the next, and its stored form."""

import base64
import json
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs
from indep_spark.model.column_names import SkippedColumn
from indep_spark.monitor.arrivals import Arrivals
from indep_spark.monitor.checks.churn import Churn
from indep_spark.monitor.kinds import DOUBLED
from indep_spark.monitor.nights import JUDGED
from indep_spark.monitor.plan import Invariants, Plan, Schema, View
from indep_spark.monitor.record import (
    ROWS,
    Followed,
    TableRecord,
    nulls_of,
    placeholders_of,
    repeated_of,
    surplus_of,
)


@dataclass(frozen=True)
class Memory:
    """The record's views carry the marks of the `State`."""

    record: TableRecord
    arrivals: Arrivals = field(default_factory=Arrivals)
    today: int = 0
    start: int | None = None
    """The first period that was in sight."""
    columns: list[str] = field(default_factory=list)
    """Those that were read. It is empty if the record lacks some of their counts."""
    undated: int = 0
    planned_at: int = 0
    """How many periods had rows when the plan was last reconsidered."""
    known_until: int | None = None
    warnings: list[str] = field(default_factory=list)
    """What was said of the rows when they were read. It stands while the table is unchanged."""
    schema: Schema = field(default_factory=Schema)
    churn: Churn = field(default_factory=Churn)
    cut_on: int | None = None
    """The last night on which the table's first periods went, as they do by retention."""

    def under(self, old: Plan, new: Plan) -> "Memory":
        """The memory for a plan that may read more. Faults that were there before are no news."""
        record, judged = self.record, self.record.views[0].marks.get(JUDGED[1])
        last = record.periods[judged.end[-1:] - 1] if judged else record.periods[:0]
        is_alike = bool(old.time and old.clock.unit) == bool(new.time and new.clock.unit)
        until = int(old.clock.days(last)[0]) if len(last) and is_alike else None
        if _periods(old) != _periods(new):
            arrivals = Arrivals() if until is None else self.arrivals
            return Memory(new.blank, arrivals, self.today, known_until=until, schema=self.schema)
        kept = dict(zip(map(_identity, old.all_views), record.views, strict=True))
        views = list(map(kept.get, map(_identity, new.all_views), new.blank.views))
        memory = replace(self, record=replace(record, views=views), columns=[], known_until=until)
        return memory.counting(old.invariants, new.invariants)

    def counting(self, old: Invariants, new: Invariants) -> "Memory":
        """The memory for other invariants. A new measure counts as empty until now."""
        dropped = {placeholders_of(name) for name in old.measures if name not in new.measures}
        for key in set(old.keys) - set(new.keys):
            dropped |= {surplus_of(key), repeated_of(key)}
        if new.unique and not old.unique:
            dropped.add(DOUBLED)  # whole rows are no longer compared
        added = [placeholders_of(name) for name in new.measures if name not in old.measures]
        return self._with_counts(added, dropped, is_in_cells=False)

    def with_columns(self, columns: Sequence[str]) -> "Memory":
        """An added column counts as null until now. The nulls of a dropped one are forgotten."""
        added = [nulls_of(name) for name in columns if name not in self.columns]
        dropped = {nulls_of(name) for name in self.columns if name not in columns}
        return self._with_counts(added, dropped, is_in_cells=True)

    def _with_counts(self, added: Sequence[str], dropped: set[str], is_in_cells: bool) -> "Memory":
        """The `added` counts have all rows so far, in a key's cells too if `is_in_cells`."""

        def kept(named: Mapping[str, Any]) -> dict[str, Any]:
            return {name: own for name, own in named.items() if name not in dropped}

        def of_view(view: Followed) -> Followed:
            if DOUBLED in view.cells and not is_in_cells:
                return view
            cells = kept(view.cells)
            # Nulls are followed cell by cell only in the view of a key, which also counts copies.
            if DOUBLED in cells:
                cells |= dict.fromkeys(added, cells[ROWS])
            return replace(view, cells=cells, marks=kept(view.marks), empties=kept(view.empties))

        tallies = kept(self.record.tallies) | dict.fromkeys(added, self.record.rows)
        views = list(map(of_view, self.record.views))
        return replace(self, record=replace(self.record, tallies=tallies, views=views))

    def packed(self) -> str:
        """A line of JSON, and then its arrays as differences, because those compress well."""
        arrays: list[Array] = []

        def stored(value: Any) -> Any:
            if isinstance(value, np.ndarray):
                arrays.append(value.astype(np.int64).ravel())
                return {"array": value.shape}
            assert is_dataclass(value)
            return {own.name: getattr(value, own.name) for own in fields(value)}

        head = json.dumps(self, default=stored).encode()
        steps = np.diff(np.concatenate(arrays), prepend=0).astype("<i8")
        return base64.b64encode(zlib.compress(head + b"\n" + steps.tobytes())).decode()

    @classmethod
    def of(cls, head: dict[str, Any], numbers: Array) -> "Memory":
        """The arrays must be taken in the order of the fields."""
        taken = 0

        def array(stored: dict[str, Any]) -> Array:
            nonlocal taken
            first, taken = taken, taken + int(np.prod(stored["array"]))
            return numbers[first:taken].reshape(stored["array"])

        def each(stored: dict[str, Any]) -> dict[str, Array]:
            return {name: array(own) for name, own in stored.items()}

        def cells(stored: dict[str, Any]) -> dict[str, Runs]:
            return {name: Runs(**each(own)) for name, own in stored.items()}

        own = head["record"]
        periods, tallies = array(own["periods"]), each(own["tallies"])
        views = [
            Followed(
                v["values"],
                each(v["codes"]),
                cells(v["cells"]),
                array(v["volumes"]),
                cells(v["marks"]),
                each(v["empties"]),
            )
            for v in own["views"]
        ]
        arrivals = Arrivals(array(head["arrivals"]["lines"]), head["arrivals"]["is_behind"])
        head.update(record=TableRecord(periods, tallies, views), arrivals=arrivals)
        unchecked = [SkippedColumn(**column) for column in head["schema"]["unchecked"]]
        schema = Schema(**head["schema"] | {"unchecked": unchecked})
        head.update(schema=schema, churn=Churn(**head["churn"]))
        return cls(**head)


def unpacked(text: str) -> tuple[dict[str, Any], Array]:
    """The JSON of a packed memory, and the numbers of all its arrays."""
    line, _, steps = zlib.decompress(base64.b64decode(text)).partition(b"\n")
    return json.loads(line), np.cumsum(np.frombuffer(steps, "<i8"))


def _periods(plan: Plan) -> tuple[Any, ...]:
    """What decides which rows a period has. In another zone, a day has some other ones."""
    clock = plan.clock
    return plan.time, clock.step, clock.offset, clock.by_day and (clock.zone or "UTC")


def _identity(view: View) -> tuple[bool, frozenset[str]]:
    return view.is_grid, frozenset(view.by)
