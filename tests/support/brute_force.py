"""The definitions, with no shortcut. Nothing here is shared with the product."""

from collections import Counter
from fractions import Fraction
from itertools import combinations, product


def project(rows, columns):
    return {tuple(row[column] for column in sorted(columns)) for row in rows}


def usable(rows, columns, nulls):
    return [row for row in rows if nulls == "value" or all(row[c] is not None for c in columns)]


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
