"""Works out which cells are expected and which are missing, from those that occur."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import prod

import numpy as np
import pyarrow as pa

from indep_spark.cells.accepted import AcceptedGap
from indep_spark.cells.expected_values import ExpectedValues, extended
from indep_spark.cells.layout import Block, Layout, Side
from indep_spark.engines.cells import Cells, Sides, Tuples, distinct
from indep_spark.engines.column import Column, first_places
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs, TooManyRunsError
from indep_spark.model.limits import MAX_RUNS

_CONTEXT, _PLACE = "\0context", "\0place"
"""Two columns of our own, under names that no table's column has."""
_NAMED = 5
"""A warning names so many values."""


@dataclass(frozen=True)
class Arrangement:
    """A layout, and how the cells that occur are numbered in it."""

    layout: Layout
    present: Runs
    accepted_count: int
    new_lefts: Array
    """The layout's number for each of the lefts in the cells."""
    new_rights: Array
    absent: dict[tuple[str, ...], Tuples]
    """For the columns of each domain, what it has and no row has."""
    accepted: list[Block]
    warnings: list[str]


def arrange(
    cells: Cells, sides: Sides, expected_values: ExpectedValues, axes: Sequence[Sequence[str]] = ()
) -> Arrangement:
    """Lays out the cells that are expected, and finds those among them that are missing.

    With `axes`, which divide the left side, every combination of their values is a left.
    """
    lefts, rights, warnings = dict(cells.lefts), dict(cells.rights), list[str]()
    columns, expected = {}, {}
    for name in sides.columns:
        column, codes = only_used(cells.columns[name], lefts.get(name, rights.get(name)))
        values = expected_values.expected(column, warnings)
        values = values.drop_null() if sides.skip_nulls else values
        columns[name], moved, expected[name] = extended(column, values)
        for tuples in (lefts, rights):
            if name in tuples:
                tuples[name] = moved[codes[tuples[name]]]

    domains = {
        names: {name: expected[name] for name in names}
        for names in map(expected_values.together, sides.columns)
        if len(expected[names[0]])
    }
    absent = {names: _not_among(own, rights | lefts) for names, own in domains.items()}
    absent = {names: own for names, own in absent.items() if len(own[names[0]])}

    height, width = len(lefts[sides.left[0]]), len(rights[sides.right[0]])
    of_lefts, of_rights, given = contexts_of(lefts, rights)
    contexts = int(of_lefts.max(initial=0)) + 1 if height or not sides.given else 0
    lefts = {_CONTEXT: of_lefts, **{name: lefts[name] for name in sides.left}}
    rights = {_CONTEXT: of_rights, **{name: rights[name] for name in sides.right}}
    lefts = _with_product(lefts, axes) if axes else _with_expected(lefts, domains, contexts)
    rights = _with_expected(rights, domains, contexts)

    spanned = expected_values.span != "all" and height
    if spanned:
        places = expected_values.places(sides.right, columns, rights)
        rights = {_CONTEXT: rights[_CONTEXT], _PLACE: places + 1} | rights
    (new_lefts, left), (new_rights, right) = _numbered(lefts), _numbered(rights)
    left = replace(left, codes={**{n: at[left.context] for n, at in given.items()}, **left.codes})
    present = cells.present.renumbered(new_lefts[:height], new_rights[:width])
    first, end = (right.context.searchsorted(left.context, side) for side in ("left", "right"))
    if spanned:
        in_order = places[first_places(new_rights, len(right))]
        possible = _spans(present, first, end, right.context, in_order, expected_values.span)
    else:
        possible = Runs.of_disjoint(np.arange(len(left)), first, end)

    lacking = possible.minus_subset(present)
    layout = Layout(
        columns, left, right, possible, lacking, expected_values.scale, expected_values.together
    )
    accepted: list[Block] = [
        {
            name: expected_values.chosen(condition, columns[name])
            for name, condition in where.items()
        }
        for where in (expected_values.accept if height or absent else ())
    ]
    for block in accepted:
        layout = replace(layout, missing=layout.outside(layout.missing, block))
    warnings += _about_unmatched(accepted, expected_values.accept)
    return Arrangement(
        layout,
        present,
        lacking.total - layout.missing.total,
        new_lefts[:height],
        new_rights[:width],
        absent,
        accepted,
        warnings,
    )


def contexts_of(lefts: Tuples, rights: Tuples) -> tuple[Array, Array, Tuples]:
    """The context of each left and of each right, and the contexts' own codes.

    The given columns are those that both sides have.
    """
    height, width = (len(next(iter(side.values()))) for side in (lefts, rights))
    both = {name: np.append(codes, rights[name]) for name, codes in lefts.items() if name in rights}
    numbers, given = distinct(both, height + width)
    return numbers[:height], numbers[height:], given


def only_used(column: Column, codes: Array | None) -> tuple[Column, Array]:
    """The column without the values that only skipped rows had, and each old code's new one."""
    is_used = np.zeros(len(column), np.bool_)
    is_used[codes] = True
    values = column.values if is_used.all() else column.values.take(np.flatnonzero(is_used))
    if pa.types.is_null(values.type):  # it has no type of its own, so it can take any value
        values = values.cast(pa.large_string())
    return replace(column, values=values), np.cumsum(is_used) - 1


def _not_among(wanted: Tuples, occurring: Tuples) -> Tuples:
    """Those of the wanted tuples that do not occur, each once and in their order."""
    both = {name: np.append(codes, occurring[name]) for name, codes in wanted.items()}
    count, total = (len(next(iter(tuples.values()))) for tuples in (wanted, both))
    numbers = distinct(both, total)[0]
    first = first_places(numbers, int(numbers.max()) + 1)
    first[numbers[count:]] = -1
    return {name: codes[np.sort(first[first >= 0])] for name, codes in wanted.items()}


def _about_unmatched(blocks: Sequence[Block], accept: Sequence[AcceptedGap]) -> list[str]:
    """A misspelled value accepts nothing, and its gap would go on failing with no word of why."""
    unmatched = (
        (name, list(where[name]))
        for block, where in zip(blocks, accept, strict=False)
        for name, mask in block.items()
        if not mask.any()
    )
    return [
        f"accept (--accept) matches no value of {name!r}: "
        f"{', '.join(repr(value) for value in given[:_NAMED] if value is not None) or 'null'}. "
        "Check its spelling, or remove it."
        for name, given in unmatched
    ]


def _with_expected(
    tuples: Tuples, domains: Mapping[tuple[str, ...], Tuples], contexts: int
) -> dict[str, Array]:
    """The side with its domain's values in every context, if one domain is about all of it."""
    for names, expected in domains.items():
        if tuples.keys() == {_CONTEXT, *names}:
            return _with_all(tuples, [{_CONTEXT: np.arange(contexts)}, expected])
    return dict(tuples)


def _with_product(tuples: Tuples, axes: Sequence[Sequence[str]]) -> dict[str, Array]:
    """The side with every combination of its axes' values."""
    count = len(tuples[_CONTEXT])
    factors = [distinct({n: tuples[n] for n in axis}, count)[1] for axis in [[_CONTEXT], *axes]]
    return _with_all(tuples, factors)


def _with_all(tuples: Tuples, factors: Sequence[Tuples]) -> dict[str, Array]:
    """The tuples, and then every combination of the factors."""
    sizes = [len(next(iter(factor.values()))) for factor in factors]
    if prod(sizes) > MAX_RUNS:
        raise TooManyRunsError
    places = np.indices(sizes).reshape(len(sizes), -1 if prod(sizes) else 0)
    added = {n: at[p] for f, p in zip(factors, places, strict=True) for n, at in f.items()}
    return {name: np.concatenate([codes, added[name]]) for name, codes in tuples.items()}


def _numbered(tuples: Tuples) -> tuple[Array, Side]:
    """Each tuple's number among the distinct ones, and those as a side."""
    numbers, found = distinct(tuples, len(tuples[_CONTEXT]))
    codes = {name: at for name, at in found.items() if name not in (_CONTEXT, _PLACE)}
    return numbers.astype(np.int64), Side(codes, found[_CONTEXT].astype(np.int64))


def _spans(
    present: Runs, first: Array, end: Array, context: Array, places: Array, span: str
) -> Runs:
    """The cells that `span` expects: for each left, the rights from its first on, or to its last.

    Each left's rights lie from `first` to `end`, in the order of `places`. Null and NaN come first
    there and have no place, so every left is expected to have them. A left with no row at all was
    lost, and is expected everywhere.
    """
    lefts = np.arange(len(first))
    ordered = first + Runs(lefts, first, end).per_left(len(lefts), rights=places < 0)
    runs = present.within(None, places >= 0)
    # Values of equal magnitude, such as 1 and 1.0, start and end together.
    magnitude = context * (places.max() + 2) + places
    has_rows = present.per_left(len(lefts)) > 0
    start, stop = np.where(has_rows, end, ordered), end.copy()
    earliest = first_places(runs.left, len(lefts))
    dated = earliest >= 0
    start[dated] = magnitude.searchsorted(magnitude[runs.start[earliest[dated]]])
    if span == "own":
        latest = runs.left.searchsorted(lefts[dated], side="right") - 1
        stop[dated] = magnitude.searchsorted(magnitude[runs.end[latest] - 1], side="right")
    return Runs.of_disjoint(np.tile(lefts, 2), np.append(first, start), np.append(ordered, stop))
