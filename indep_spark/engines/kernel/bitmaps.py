"""One cell for each combination of codes. Rows mark cells, and counts are read off the marks."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from math import prod
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from indep_spark.engines.kernel.keys import (
    MAX_CELLS,
    Array,
    Codes,
    Radices,
    cells_of,
    digit_order,
    narrowest,
    pack,
    pack_columns,
    row_count,
    select,
    unpack,
    without_nulls,
)
from indep_spark.engines.kernel.sketch import estimate, folded_cells, sketch_cells
from indep_spark.engines.kernel.tallies import Tally, tally_of_marks
from indep_spark.model.column_sets import ColumnSet, members

_CACHE_ROWS = 1 << 16
"""So many rows are marked at once, so that their keys stay in the CPU's cache."""
_SPARSE = 4
"""A set's keys are worth keeping if it has at least so many cells for each that occurs."""

Ranks = Mapping[ColumnSet, pa.Array]
"""For some column sets, the sorted keys that occur. A key's rank can stand in for it."""
_SLOTS_PER_ROW = 4
"""Up to so many possible keys for each row, a table of ranks is faster than a binary search."""


class Bitmap(NamedTuple):
    """The plan of one bitmap: its columns, its size, and the requests that it answers."""

    columns: ColumnSet
    cells: int
    requests: list[tuple[ColumnSet, ColumnSet]]
    present: ColumnSet = 0
    """Rows with a null in these columns mark nothing."""
    ranked: tuple[ColumnSet, ...] = ()
    """Subsets of the columns that are one digit each, through their ranks."""
    sketch: bool = False
    folded: bool = False
    """Combinations may share a cell, so the count is a lower bound."""
    by: Mapping[tuple[ColumnSet, ColumnSet], Sequence[ColumnSet]] | None = None
    """For each request, the conditions in whose contexts it is counted too."""


class Answer(NamedTuple):
    """A request's count, with its keys if they are few, and its count in each context if asked."""

    request: tuple[ColumnSet, ColumnSet]
    distinct: int
    keys: Array | None = None
    tallies: Sequence[Tally] = ()


def mark(
    bitmap: Bitmap,
    codes: Codes,
    radices: Radices,
    stop_when_full: bool,
    ranked: Sequence[tuple[Array, int]] = (),
    checkpoint: Callable[[], None] = lambda: None,
) -> Array:
    """For each cell of the bitmap, whether a row has it.

    `ranked` has the `rank_digit` of each of the bitmap's ranked sets.
    """
    marks = np.zeros(bitmap.cells, np.bool_)
    needed = {column: codes[column] for column in members(bitmap.columns | bitmap.present)}
    plain, next_look = _plain_columns(bitmap, radices), bitmap.cells
    for start in range(0, row_count(needed), _CACHE_ROWS):
        checkpoint()
        if stop_when_full and start >= next_look:
            # No later row can change a full bitmap.
            if marks.all():
                break
            next_look = 2 * start
        rows = slice(start, start + _CACHE_ROWS)
        chunk = select(needed, rows)
        digits = [(chunk[column], radices[column]) for column in plain]
        digits += [(ranks[rows], radix) for ranks, radix in ranked]
        if bitmap.folded:
            cells = folded_cells(digits, bitmap.cells)
        else:
            cells = sketch_cells(digits) if bitmap.sketch else pack(digits)
        marks[without_nulls(cells, chunk, bitmap.present).astype(np.intp, copy=False)] = True
    return marks


def rank_digit(codes: Codes, side: ColumnSet, radices: Radices, keys: Array) -> tuple[Array, int]:
    """Each row's rank among the `keys` of a known set, and the number of ranks."""
    row_keys, cells = pack_columns(codes, side, radices), cells_of(side, radices)
    if cells > _SLOTS_PER_ROW * len(row_keys):
        # All keys but the last tell the ranks apart, and no rank can then be out of range.
        return np.searchsorted(keys[:-1], row_keys).astype(narrowest(len(keys))), len(keys)
    lookup = np.zeros(cells, narrowest(len(keys)))
    lookup[keys] = np.arange(len(keys), dtype=lookup.dtype)
    return lookup.take(row_keys), len(keys)


def answers(
    bitmap: Bitmap, marks: Array, radices: Radices, ranks: Ranks, max_keys: int = 0
) -> Iterator[Answer]:
    """Each request's count. Sparse sets of up to `max_keys` keys come with those keys."""
    if bitmap.sketch:
        yield Answer(bitmap.requests[0], estimate(marks))
        return
    if bitmap.folded:
        yield Answer(bitmap.requests[0], int(np.count_nonzero(marks)))
        return
    for request, own_marks in _projections(bitmap, marks, radices):
        columns, present = request
        distinct = int(np.count_nonzero(own_marks))
        if bitmap.by:
            axes, firsts = digit_order(columns, radices), 0 if bitmap.present else present
            shaped = own_marks.reshape([radices[c] - (firsts >> c & 1) for c in axes])
            tallies = [tally_of_marks(shaped, axes, given, firsts) for given in bitmap.by[request]]
            yield Answer(request, distinct, None, tallies)
            continue
        keys = None
        if (
            distinct <= max_keys
            and not present
            and _SPARSE * distinct <= cells_of(columns, radices)
        ):
            keys = np.flatnonzero(own_marks)
            if bitmap.ranked:
                keys = _plain_keys(keys, bitmap, radices, ranks)
        yield Answer(request, distinct, keys)


def _plain_columns(bitmap: Bitmap, radices: Radices) -> list[int]:
    """The bitmap's columns that are in no ranked set, in the order of their digits."""
    return digit_order(bitmap.columns ^ sum(bitmap.ranked), radices)


def _plain_keys(cells: Array, bitmap: Bitmap, radices: Radices, ranks: Ranks) -> Array | None:
    """The keys that these cells would have without ranks, if those fit an integer."""
    if cells_of(bitmap.columns, radices) >= MAX_CELLS:
        return None
    plain = _plain_columns(bitmap, radices)
    digits = unpack(cells, [radices[c] for c in plain] + [len(ranks[s]) for s in bitmap.ranked])
    codes = dict(zip(plain, digits, strict=False))
    for side, rank in zip(bitmap.ranked, digits[len(plain) :], strict=True):
        order = digit_order(side, radices)
        side_digits = unpack(ranks[side].to_numpy()[rank], [radices[c] for c in order])
        codes.update(zip(order, side_digits, strict=True))
    return np.sort(pack_columns(codes, bitmap.columns, radices).astype(np.int64))


def _projections(
    bitmap: Bitmap, marks: Array, radices: Radices
) -> Iterator[tuple[tuple[ColumnSet, ColumnSet], Array]]:
    """Each request with its own marks, which come from ORing the other columns' axes away."""
    if bitmap.ranked or bitmap.present:
        yield bitmap.requests[0], marks
        return
    axes = digit_order(bitmap.columns, radices)
    routes = sorted(
        ([(c, present >> c & 1) for c in axes if not columns >> c & 1], columns, present)
        for columns, present in bitmap.requests
    )
    # Sorted routes share their first steps, so only the current route's arrays are held.
    taken: list[tuple[int, int]] = []
    arrays = [(marks, axes)]
    for route, columns, present in routes:
        while taken != route[: len(taken)]:
            taken.pop()
            arrays.pop()
        for column, first_code in route[len(taken) :]:
            array, left = arrays[-1]
            inner = prod([radices[c] for c in left[left.index(column) + 1 :]])
            planes = array.reshape(-1, radices[column], inner)[:, first_code:]
            array = np.logical_or.reduce(planes, axis=1)
            arrays.append((array, [c for c in left if c != column]))
            taken.append((column, first_code))
        array, left = arrays[-1]
        if present & columns:
            shaped = array.reshape([radices[c] for c in left])
            array = shaped[tuple(slice(present >> c & 1, None) for c in left)]
        yield (columns, present), array
