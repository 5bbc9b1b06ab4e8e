"""Refutes from a few rows. A slice is all the rows that hold some values of one column.

An X-value that shows in a slice of a column of X has all its rows there. If it lacks a Y-value
that is known to exist, then X ⊥ Y is false.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from indep_spark.engines.kernel.keys import Array, Codes, Radices, select
from indep_spark.engines.protocol import ColumnProfile, CountSettings, Profile, SliceQuestion
from indep_spark.engines.sort_counts import count_together
from indep_spark.model.column_sets import ColumnSet, members, set_of

_WANTED_ROWS = 256
"""A column's slices should have about so many rows: enough to refute, and quick to count."""
MOST_SLICE_ROWS = 4096
"""A column whose rarest value has more rows gets no slice, since it would seldom refute."""
_ROWS_PER_WANTED_ROW = 16
"""On a short table, a column's slices keep to one row in so many, or counting all is as cheap."""


def column_profile(frequencies: Array, has_nulls: bool) -> ColumnProfile:
    rarest = int(frequencies.min()) if len(frequencies) else 0
    return ColumnProfile(len(frequencies), has_nulls, rarest)


def choose_slices(
    frequencies: Mapping[int, Array], profile: Profile, settings: CountSettings, most_rows: int
) -> dict[int, Array]:
    """The rarest codes of the many-valued columns, as far as `most_rows` rows allow."""
    chosen: dict[int, Array] = {}
    if not (settings.refutes and settings.tuning.slices):
        return chosen
    wanted = min(_WANTED_ROWS, profile.rows // _ROWS_PER_WANTED_ROW + 1)
    for column in sorted(
        frequencies, key=lambda c: (~profile.coarse >> c & 1, -len(frequencies[c]))
    ):
        first = int(settings.skip_nulls and profile.columns[column].has_nulls)
        rows = frequencies[column][first:]
        if len(rows) < settings.tuning.slice_from_values:
            continue
        rarest = np.argsort(rows, kind="stable")[:wanted]
        totals = np.cumsum(rows[rarest])
        values = max(int(np.count_nonzero(totals <= wanted)), 1)
        if totals[values - 1] <= min(most_rows, MOST_SLICE_ROWS):
            chosen[column] = rarest[:values] + first
            most_rows -= int(totals[values - 1])
    return chosen


class Slices:
    """The slices of the `chosen` values. `codes` holds at least all their rows."""

    def __init__(
        self, codes: Codes, radices: Radices, chosen: Mapping[int, Array], settings: CountSettings
    ):
        self._codes = codes
        self._radices = radices
        self._chosen = chosen
        self._deadline = settings.deadline
        self._sliced = set_of(chosen)
        self._not_encoded = ~set_of(codes)
        self._rows: dict[int, Array] = {}

    def refute(self, questions: Sequence[SliceQuestion]) -> list[bool]:
        """For each question, whether a slice shows that a combination is missing."""
        by_column: defaultdict[int, list[int]] = defaultdict(list)
        finest = cache(
            lambda side: max(members(side & self._sliced), key=self._radices.__getitem__)
        )
        for index, (side, rest, _, _) in enumerate(questions):
            if side & self._sliced and not (side | rest) & self._not_encoded:
                by_column[finest(side)].append(index)
        refuted = [False] * len(questions)
        for column, indices in by_column.items():
            asked = [questions[index] for index in indices]
            for index, is_refuted in zip(indices, self._refuted_in(column, asked), strict=True):
                refuted[index] = is_refuted
        return refuted

    def _refuted_in(self, column: int, questions: list[SliceQuestion]) -> list[bool]:
        needed: ColumnSet = 0
        requests = set()
        for side, rest, present, rest_distinct in questions:
            needed |= side | rest
            requests.add((side, present))
            requests.add((side | rest, present))
            if not rest_distinct:
                requests.add((rest, present))
        rows = select({c: self._codes[c] for c in members(needed)}, self._rows_of(column))
        seen = count_together(rows, self._radices, requests, self._deadline)
        return [
            seen[side | rest, present] < seen[side, present] * (distinct or seen[rest, present])
            for side, rest, present, distinct in questions
        ]

    def _rows_of(self, column: int) -> Array:
        if column not in self._rows:
            wanted = np.zeros(self._radices[column], np.bool_)
            wanted[self._chosen[column]] = True
            self._rows[column] = np.flatnonzero(wanted.take(self._codes[column]))
        return self._rows[column]
