"""Counts by sorting keys. On few rows, many are taken together to spread numpy's cost per call."""

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from itertools import chain

import numpy as np

from indep_spark.engines.kernel.keys import (
    MAX_CELLS,
    Array,
    Codes,
    Radices,
    cells_of,
    count_distinct,
    distinct_keys,
    pack_columns,
    row_count,
    without_nulls,
)
from indep_spark.engines.kernel.tallies import Tally, tallied, tally_of_keys
from indep_spark.engines.protocol import ContextRequest, Request
from indep_spark.model.column_sets import members
from indep_spark.model.deadline import Deadline

_BATCH_CELLS = 1 << 17
"""So many keys are sorted at once, which stay in the CPU's cache."""
_members = lru_cache(1 << 12)(members)
_INT32_BITS, _INT64_BITS = 30, 62
"""The bits that a key may take in each type, with one for the sign and one for rounding."""


def count_by_sorting(codes: Codes, radices: Radices, request: Request) -> int:
    columns, present = request
    return count_distinct(without_nulls(pack_columns(codes, columns, radices), codes, present))


def tally_by_sorting(codes: Codes, radices: Radices, within: ContextRequest) -> Tally:
    """The request's distinct count in each context."""
    (columns, present), given = within
    keys = without_nulls(pack_columns(codes, columns, radices), codes, present)
    if cells_of(columns, radices) < MAX_CELLS:
        return tally_of_keys(distinct_keys(keys), columns, given, radices)
    # These keys hold ranks and no digits, so each one's first row tells its context.
    first_rows = np.unique(keys, return_index=True)[1]
    if not given:
        return tallied(first_rows * 0)
    return tallied(without_nulls(pack_columns(codes, given, radices), codes, present)[first_rows])


def count_together(
    codes: Codes, radices: Radices, requests: Iterable[Request], deadline: Deadline
) -> dict[Request, int]:
    """The distinct counts of many requests on few rows."""
    rows = row_count(codes)
    if not rows:
        return dict.fromkeys(requests, 0)
    counts: dict[Request, int] = {}
    alike: defaultdict[tuple[int, int], list[Request]] = defaultdict(list)
    for request in requests:
        alike[request[0].bit_count(), request[1].bit_count()].append(request)

    matrix = np.stack(list(codes.values())).astype(np.int32, copy=False)
    line_of = np.zeros(max(codes) + 1, np.intp)
    line_of[list(codes)] = np.arange(len(codes))
    radix_of = np.array([radices[column] for column in codes], np.int32)
    step = max(_BATCH_CELLS // rows, 1)
    for (width, _), group in alike.items():
        for start in range(0, len(group), step):
            deadline.check()
            batch = group[start : start + step]
            positions = chain.from_iterable(map(_members, chain.from_iterable(batch)))
            lines = line_of[np.fromiter(positions, np.intp)].reshape(len(batch), -1).T
            bits = np.log2(radix_of[lines[:width]]).sum(axis=0).max()
            if bits < _INT64_BITS:
                found = _count_lines(
                    matrix, radix_of, lines, width, narrow=bits < _INT32_BITS
                ).tolist()
            else:
                found = [count_by_sorting(codes, radices, request) for request in batch]
            counts.update(zip(batch, found, strict=True))
    return counts


def _count_lines(matrix: Array, radix_of: Array, lines: Array, width: int, narrow: bool) -> Array:
    """The distinct counts of a batch of requests, each of which gets one line of keys.

    A request's `lines` are its `width` digits, and then the columns that must be present.
    """
    keys = matrix[lines[0]].astype(np.int32 if narrow else np.int64, copy=False)
    for line in lines[1:width]:
        keys *= radix_of[line][:, None]
        keys += matrix[line]
    for line in lines[width:]:
        # Code 0 gives -1, all bits set; any other code gives 0.
        keys |= (matrix[line] - 1) >> 31
    keys.sort(axis=1)
    counts: Array = np.count_nonzero(keys[:, 1:] != keys[:, :-1], axis=1) + (keys[:, 0] >= 0)
    return counts
