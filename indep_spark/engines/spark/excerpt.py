"""The rows that the first pass sends the driver: slices that refute, and a sample to guess by."""

from collections.abc import Collection

import numpy as np
import pyarrow as pa

from indep_spark.engines.cluster.dictionaries import Dictionaries
from indep_spark.engines.kernel.encode import encode, translate
from indep_spark.engines.kernel.keys import Codes, row_count, select
from indep_spark.engines.protocol import CountSettings, Guess, Request
from indep_spark.engines.slices import MOST_SLICE_ROWS, Slices, choose_slices
from indep_spark.engines.sort_counts import count_together
from indep_spark.engines.spark.tasks.excerpt import ExcerptShares
from indep_spark.model.column_sets import set_of

_BYTES_PER_CELL = 12
"""What a cell of the excerpt may take on average: a number, or a short text with its length."""
_ROWS_PER_SENT_ROW = 8
"""On a short table, a column's slices keep to one row in so many."""
_SAMPLE_TAKES_ONE_IN = 4
"""The sample gets only one in so many of the excerpt's rows, since slices prove and it guesses."""
_NOT_WHOLE = 1 << 32
"""Stands for the rows of a value that the excerpt has only in part, so that no slice takes it."""


def shares_for(rows: int, width: int, settings: CountSettings) -> ExcerptShares:
    """How much of its rows each task should send for the excerpt."""
    tuning, rows = settings.tuning, max(rows, 1)
    most_rows = tuning.slice_cells // width
    for_slices = min(MOST_SLICE_ROWS, most_rows // width, rows // _ROWS_PER_SENT_ROW) + 1
    for_sample = min(tuning.preview_rows, most_rows // _SAMPLE_TAKES_ONE_IN)
    return ExcerptShares(
        slice_rows=for_slices / rows if settings.refutes and tuning.slices else 0,
        sample_rows=for_sample / rows if tuning.foresee else 0,
        size=_BYTES_PER_CELL * tuning.slice_cells / rows,
        slice_from_values=tuning.slice_from_values,
    )


class SearchExcerpt:
    """The excerpt on the driver. It has the `slices`, and is the counter's `Preview`."""

    def __init__(self, known: Dictionaries, settings: CountSettings, most_sets: int) -> None:
        self.most_sets = most_sets
        self._radices, self._rows = known.radices, known.profile.rows
        self._deadline = settings.deadline
        codes: Codes = {}
        self._sample: Codes = {}
        if known.excerpts:
            # Sorted, so that every run has the same sample.
            tables = [pa.ipc.open_stream(bytes(e)).read_all() for e in sorted(known.excerpts)]
            *columns, in_sample = (c.combine_chunks() for c in pa.concat_tables(tables).columns)
            codes = {c: translate([encode(columns[c])], known.values[c]) for c in known.values}
            sampled = np.flatnonzero(in_sample.to_numpy(zero_copy_only=False))
            self._sample = select(codes, np.random.default_rng(0).permutation(sampled))
        # The excerpt has no row twice. So a value with as many rows here as in the table is whole.
        whole = {
            column: np.where(
                np.bincount(codes[column], minlength=len(rows)) == rows, rows, _NOT_WHOLE
            )
            for column, rows in known.frequencies.items()
            if codes
        }
        chosen = choose_slices(whole, known.profile, settings, row_count(codes) * len(codes))
        self.slices = Slices(codes, self._radices, chosen, settings)

    def guess(self, requests: Collection[Request]) -> dict[Request, Guess]:
        """Guesses at each request's count from the sample.

        If half the sample has h combinations and all of it w, expect h² / (2h - w).
        """
        rows, encoded = row_count(self._sample), set_of(self._sample)
        known = [request for request in requests if not (request[0] | request[1]) & ~encoded]
        half, seen = (
            count_together(select(self._sample, slice(some)), self._radices, known, self._deadline)
            for some in (rows if rows == self._rows else rows // 2, rows)
        )
        guesses = dict.fromkeys(requests, Guess(1, False))
        for request in known if rows else ():
            h, w = half[request], seen[request]
            guesses[request] = Guess(min(max(h * h // max(2 * h - w, 1), w), self._rows), h == w)
        return guesses
