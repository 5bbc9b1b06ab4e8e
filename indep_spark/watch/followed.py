"""The series that a watch follows from night to night."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from indep_spark.engines.cells import distinct
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs
from indep_spark.watch.clock import WEEK
from indep_spark.watch.sighting import Series

_KNOWN_FOR_DAYS = 90


@dataclass(frozen=True)
class Followed(Series):
    """What a night remembers of a view. The rights of its runs are places in `Loads.periods`."""

    missing: Runs
    """Reported, or there from the start."""
    first: Array
    """For each series, the period from which it is expected."""
    exposure: Array
    """The table's rows in the periods that its own `rows` come from."""
    last_day: Array
    """The last night on which it had a row."""

    @classmethod
    def none(cls, names: list[str]) -> "Followed":
        own = Series.none(names)
        return cls(own.values, own.codes, own.rows, own.present, Runs.none(), *[own.rows] * 3)

    def kept(self, today: int, first_place: int) -> "Followed":
        """Without the periods before that place, and the series that have long been gone."""
        has_gaps = self.missing.per_left(len(self)) > 0
        is_kept = self.last_day >= today - np.where(has_gaps, _KNOWN_FOR_DAYS, WEEK)
        numbers, values, codes = np.cumsum(is_kept) - 1, {}, {}
        for name, own in self.codes.items():
            used, codes[name] = np.unique(own[is_kept], return_inverse=True)
            values[name] = [self.values[name][code] for code in used]

        def moved(runs: Runs) -> Runs:
            runs = runs.take(is_kept[runs.left] & (runs.end > first_place))
            start = np.maximum(runs.start - first_place, 0)
            return Runs(numbers[runs.left], start, runs.end - first_place)

        others = (a[is_kept] for a in (self.first, self.exposure, self.last_day))
        runs = moved(self.present), moved(self.missing)
        return Followed(values, codes, self.rows[is_kept], *runs, *others)


def aligned(
    before: Series, now: Series
) -> tuple[dict[str, list[Any]], dict[str, Array], Array, Array]:
    """The values and series of both nights, and each night's numbers among them."""
    values, both = {}, {}
    for name, known in before.values.items():
        places = {_key(value): code for code, value in enumerate(known)}
        values[name] = list(known)
        for value in now.values[name]:
            if places.setdefault(_key(value), len(places)) == len(values[name]):
                values[name].append(value)
        moved = np.array([places[_key(value)] for value in now.values[name]], np.int64)
        both[name] = np.append(before.codes[name], moved[now.codes[name]])
    numbers, codes = distinct(both, len(before) + len(now))
    numbers = numbers.astype(np.int64)
    return values, dict(codes), numbers[: len(before)], numbers[len(before) :]


def _key(value: Any) -> str | None:
    """A column's type may change between nights, as a partition's does, and 7 is still 7."""
    return value if isinstance(value, str | None) else json.dumps(value, sort_keys=True)
