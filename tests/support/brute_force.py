"""The definitions, with no shortcut. Nothing here is shared with the product."""

from collections import Counter
from fractions import Fraction
from itertools import combinations, product


def project(rows, columns):
    cells = [[row[column] for row in rows] for column in sorted(columns)]
    return set(zip(*cells, strict=True)) if cells else {() for _ in rows}


def usable(rows, columns, nulls):
    for column in columns if nulls == "skip" else ():
        rows = [row for row in rows if row[column] is not None]
    return rows


def counts(rows, left, right, nulls):
    rows = usable(rows, left | right, nulls)
    return tuple(len(project(rows, columns)) for columns in (left, right, left | right))


def holds(rows, left, right, nulls, min_ratio):
    x, y, xy = counts(rows, left, right, nulls)
    return min(x, y) > 1 and Fraction(xy, x * y) >= Fraction(str(min_ratio))


def all_statements(columns):
    """Each statement once, as a set of two sides."""
    found = set()
    for sides in product((0, 1, None), repeat=len(columns)):
        left, right = (
            frozenset(c for c, side in zip(columns, sides, strict=True) if side == wanted)
            for wanted in (0, 1)
        )
        if left and right:
            found.add(frozenset((left, right)))
    return found


def is_part(part, whole):
    (a, b), (c, d) = part, whole
    return (a <= c and b <= d) or (a <= d and b <= c)


def constants(rows, columns, nulls):
    return [c for c in columns if len(project(usable(rows, {c}, nulls), {c})) < 2]


def maximal(table, nulls="value", min_ratio=1.0, max_arity=None, exhaustive=False, **_):
    """{statement: {side: its count, "joint": the joint count}}"""
    rows, names = table.to_pylist(), table.column_names
    varying = [name for name in names if name not in constants(rows, names, nulls)]
    asked = {s for s in all_statements(varying) if sum(map(len, s)) <= (max_arity or len(names))}
    true = {s for s in asked if holds(rows, *s, nulls, min_ratio)}
    if not exhaustive:
        false = asked - true
        true = {s for s in true if not any(is_part(part, s) for part in false)}
    return {
        s: dict(zip([*s, "joint"], counts(rows, *s, nulls), strict=True))
        for s in true
        if not any(other != s and is_part(s, other) for other in true)
    }


def closure(statements):
    """Everything that symmetry, decomposition and exchange derive."""
    known = {(a, b) for a, b in statements} | {(b, a) for a, b in statements}
    while True:
        derived = set(known)
        for x, y in known:
            derived |= {(x, frozenset(part)) for part in combinations(y, len(y) - 1) if part}
            derived |= {(x, y | z) for xy, z in known if xy == x | y}
        derived |= {(b, a) for a, b in derived}
        if derived == known:
            return {frozenset(statement) for statement in known}
        known = derived


def verdict(table, left, right, given=(), nulls="value", min_ratio=1.0):
    names = [*given, *left, *right]
    rows = usable(table.to_pylist(), names, nulls)
    seen = Counter(tuple(row[name] for name in names) for row in rows)
    possible, failing = set(), set()
    for context in {row[: len(given)] for row in seen}:
        inside = [row[len(given) :] for row in seen if row[: len(given)] == context]
        lefts, rights = {r[: len(left)] for r in inside}, {r[len(left) :] for r in inside}
        possible |= {context + x + y for x in lefts for y in rights}
        if Fraction(len(inside), len(lefts) * len(rights)) < Fraction(str(min_ratio)):
            failing.add(context)
    return seen, possible, failing


def meets(combination, where, order=lambda value: value):
    """Does a dict of values meet the conditions of a gap?"""

    def holds(value, condition):
        if isinstance(condition, list):
            return value in condition
        first, last = (order(condition[end]) for end in ("from", "to"))
        return value is not None and first <= order(value) <= last

    return all(holds(combination[name], condition) for name, condition in where.items())


def expectation(table, left, right, given=(), nulls="value", domains=(), span="all", accept=()):
    """The possible, the missing and the accepted combinations, and the absent values.

    Each domain is a list.
    """
    names, domains = [*given, *left, *right], dict(domains)
    rows = [tuple(row[name] for name in names) for row in usable(table.to_pylist(), names, nulls)]
    possible = set()
    for context in {row[: len(given)] for row in rows} if given else [()]:
        inside = [row[len(given) :] for row in rows if row[: len(given)] == context]
        lefts, rights = {r[: len(left)] for r in inside}, {r[len(left) :] for r in inside}
        for side, values in ((left, lefts), (right, rights)):
            if len(side) == 1:
                values.update((value,) for value in domains.get(side[0], ()))
        for x, y in product(lefts, rights):
            partners = [row[-1] for row in inside if row[: len(left)] == x]
            times = [time for time in partners if time is not None]
            if (
                span == "all"
                or not partners
                or y == (None,)
                or (times and min(times) <= y[0] and (span == "started" or y[0] <= max(times)))
            ):
                possible.add(context + x + y)
    lacking = possible - set(rows)
    accepted = {
        cell
        for cell in lacking
        if any(meets(dict(zip(names, cell, strict=True)), where) for where in accept)
    }
    absent = {n: set(v) - {row[names.index(n)] for row in rows} for n, v in domains.items()}
    return possible, lacking - accepted, accepted, {n: v for n, v in absent.items() if v}


def covered_by(gaps, names, possible, order=lambda value: value):
    """For each gap, its possible combinations. Its own count of them must be right."""
    blocks = [
        {c for c in possible if meets(dict(zip(names, c, strict=True)), gap.where, order)}
        for gap in gaps
    ]
    assert list(map(len, blocks)) == [gap.combinations for gap in gaps]
    return blocks
