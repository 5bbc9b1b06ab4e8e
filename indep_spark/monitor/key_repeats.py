"""The repeats of a table's unique keys, by period, and how tonight's rows add to them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from indep_spark.engines.aggregation import KeyBound, Names, Placement, Ranges
from indep_spark.engines.kernel.keys import Array
from indep_spark.monitor.survey import TableSurvey


class KeyRepeats(NamedTuple):
    """One key's repeats, in the periods that have any. A value counts where its last row is."""

    periods: Array
    surplus: Array
    """The rows beyond one for each value."""
    repeated: Array
    """The values that have several rows."""
    ranges: Ranges
    """No value of these columns lies outside its range."""
    examples: Mapping[int, list[dict[str, Any]]]
    """For each of the periods, a few of those values."""

    @classmethod
    def counted(
        cls, survey: TableSurvey, placement: Placement, periods: Array, key: Names, bound: KeyBound
    ) -> "KeyRepeats":
        """Rows with different hashes differ, so as many hashes as rows prove that none repeats."""
        if bound.distinct == placement.rows.sum():
            return cls(periods[:0], periods[:0], periods[:0], bound.ranges, {})
        found, examples = survey.repeats(placement, key), dict[int, list[dict[str, Any]]]()
        columns, codes = found.examples.columns, found.examples.codes
        for row, period in enumerate(periods[found.period_of_example].tolist()):
            value = {name: columns[name].shown(codes[name][row]) for name in key}
            examples.setdefault(period, []).append(value)
        at = np.flatnonzero(found.surplus)
        return cls(periods[at], found.surplus[at], found.repeated[at], bound.ranges, examples)

    def stored(self) -> dict[str, Any]:
        examples = [self.examples[period] for period in self.periods.tolist()]
        return {"counts": list(self[:3]), "ranges": self.ranges, "examples": examples}

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> "KeyRepeats":
        periods, surplus, repeated = (array.astype(np.int64) for array in stored["counts"])
        examples = dict(zip(periods.tolist(), stored["examples"], strict=True))
        return cls(periods, surplus, repeated, stored["ranges"], examples)

    def on(self, periods: Array) -> tuple[Array, Array]:
        """The surplus and the repeated values in these periods, which must include its own."""
        places = periods.searchsorted(self.periods)
        surplus, repeated = (np.bincount(places, n, len(periods)) for n in self[1:3])
        return surplus.astype(np.int64), repeated.astype(np.int64)

    def without(self, is_gone: Array) -> "KeyRepeats":
        periods, surplus, repeated = (counts[~is_gone] for counts in self[:3])
        return self._replace(periods=periods, surplus=surplus, repeated=repeated)

    def lies_apart_from(self, other: "KeyRepeats") -> bool:
        """If one column's ranges do not overlap, no value of the key is in both sets of rows."""
        return any(
            least > other.ranges[name][1] or most < other.ranges[name][0]
            for name, (least, most) in self.ranges.items()
            if name in other.ranges
        )

    def with_ranges_of(self, other: "KeyRepeats") -> "KeyRepeats":
        ranges = {**other.ranges, **self.ranges}
        for name in self.ranges.keys() & other.ranges.keys():
            ends = *self.ranges[name], *other.ranges[name]
            ranges[name] = min(ends), max(ends)
        return self._replace(ranges=ranges)

    def plus(self, other: "KeyRepeats") -> "KeyRepeats":
        """With the repeats of rows that share no value with these, and repeat in other periods."""
        order = np.argsort(np.append(self.periods, other.periods))
        counts = (np.append(*pair)[order] for pair in zip(self[:3], other[:3], strict=True))
        periods, surplus, repeated = counts
        ranges, examples = self.with_ranges_of(other).ranges, {**other.examples, **self.examples}
        return KeyRepeats(periods, surplus, repeated, ranges, examples)
