"""A table as the engines read it for one choice of time: with one value for each period."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import pyarrow as pa

from indep_spark.engines.derivations import Derivation, Reduction
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.protocol import Counter, CountSettings
from indep_spark.engines.recoding import Recoding
from indep_spark.engines.rereads import search_with_rereads
from indep_spark.engines.table import Reader, Table, recoded_reader
from indep_spark.model.deadline import Deadline
from indep_spark.model.tuning import Tuning
from indep_spark.series.spine import Spine

_PERIOD = "\0period"
"""A column with each row's period. Names like this one are in no user's table."""
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class TimedTable:
    """The rows that have a period. `names` has the time as one column, and all other columns."""

    table: Table
    spine: Spine
    names: Sequence[str]
    time: int
    """The time's place among `names`."""
    raw_times: Sequence[str]
    """The columns that have the time as it was written."""
    recoding: Recoding | None
    tuning: Tuning

    @classmethod
    def of(
        cls,
        table: Table,
        names: Sequence[str],
        spine: Spine,
        cut: Mapping[str, Derivation],
        tuning: Tuning,
    ) -> "TimedTable":
        """`cut` has the form in which the spine's columns were read, where it is not their own."""
        timeline = spine.timeline
        if timeline is None or not (
            cut or timeline.needs_recoding or len(spine.names) > 1 or timeline.time.is_null.any()
        ):
            return cls(table, spine, names, names.index(spine.names[0]), spine.names, None, tuning)
        raw = {f"\0raw {name}": Derivation(name, Reduction.NONE) for name in spine.names}
        recoding = timeline.recoding(keeps_nulls=False)
        numbers = {name: recoding.numbers[name] for name in spine.names}
        recoding = replace(recoding, numbers={**numbers, _PERIOD: pa.array(timeline.key_periods)})
        searched = list(dict.fromkeys(_PERIOD if n in spine.names else n for n in names))
        recoded = table.derived({**raw, **cut}).recoded(recoding)
        return cls(recoded, spine, searched, searched.index(_PERIOD), [*raw], recoding, tuning)

    @property
    def others(self) -> list[str]:
        return [name for place, name in enumerate(self.names) if place != self.time]

    def counted(
        self, names: Sequence[str], then: Callable[[Counter], _Result], in_full: bool = False
    ) -> _Result:
        """Calls `then` with a counter of these columns, of which the time is one."""
        detailed = -1 if in_full else 1 << names.index(self.names[self.time])
        settings = CountSettings(self.tuning, Deadline(), detailed=detailed, skips_keys=True)
        return search_with_rereads(self.table, names, settings, lambda counter, _: then(counter))

    def periods_of_codes(self, counter: Counter, place: int) -> Array | None:
        """The period of each of the time's codes in a counter, if the driver has those codes."""
        if (dictionary := counter.dictionary(place)) is None:
            return None
        column, codes = self.table.column_of(self.names[self.time], dictionary)
        if self.recoding:
            return np.asarray(column.values)[codes]
        return self.spine.periods_of({column.name: column}, {column.name: codes})

    def reader(
        self, names: Sequence[str], nullable: Sequence[str]
    ) -> AbstractContextManager[Reader]:
        """Reads the time and these columns, and of the nullable ones only `null_flag`."""
        flags = {null_flag(name): Derivation(name, Reduction.IS_NULL) for name in nullable}
        table = self.table.derived(flags) if flags else self.table
        recodings = [self.recoding] if self.recoding else []
        return recoded_reader(table, recodings, [*names, *flags, *self.spine.names], self.tuning)


def null_flag(name: str) -> str:
    """The name of the column that tells where this one is null."""
    return f"\0null {name}"
