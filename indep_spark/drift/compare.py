"""What changed between two discoveries, by meaning and not by spelling."""

from collections.abc import Iterable
from dataclasses import replace

from indep_spark.discover.result import Discovery, lists_part, under_each_tried
from indep_spark.discover.statements import NamedSides, Statement
from indep_spark.drift.result import Change, Drift

_LEAST_MOVE = 0.01
"""A ratio that changes by less has not moved. Nearly every load changes it a little."""
_MEANING = ("where", "nulls", "min_ratio")
"""The options that change what a statement means. Runs that differ in one are not compared."""


def compare(old: Discovery, new: Discovery, same_filter: bool = False) -> Drift:
    """What changed from one discovery to the next.

    `same_filter` says that the two `where` differ only by the run date.
    """
    columns = Drift(
        added_columns=_without(new.table_columns, old.table_columns),
        dropped_columns=_without(old.table_columns, new.table_columns),
    )
    if obstacle := _obstacle(old, new, same_filter):
        return replace(columns, notes=[f"Statements were not compared: {obstacle}."])
    shared = set(old.columns) & set(new.columns)
    both, notes = _under_each_condition(old, new)
    if not (old.complete and new.complete and old.options.max_arity == new.options.max_arity):
        arity = min(result.searched_arity for pair in both for result in pair)
        notes.insert(0, f"Only statements of up to {arity} columns were searched in both runs.")
    found = [_changes(*pair, shared) for pair in both]
    return replace(
        columns,
        lost=[change for changes in found for change in changes.lost],
        gained=[change for changes in found for change in changes.gained],
        moved=[change for changes in found for change in changes.moved],
        newly_constant=[
            c for c in _without(new.constant_columns, old.constant_columns) if c in shared
        ],
        no_longer_constant=[
            c for c in _without(old.constant_columns, new.constant_columns) if c in shared
        ],
        notes=notes,
    )


def _under_each_condition(
    old: Discovery, new: Discovery
) -> tuple[list[tuple[Discovery, Discovery]], list[str]]:
    """The pairs of results to compare, and notes on the conditions that only one run tried.

    The two results come first, and then both under each condition that both tried.
    """
    before, after = (
        {frozenset(tried.options.given): tried for tried in under_each_tried(result)}
        for result in (old, new)
    )
    both = [
        (old, new),
        *((before[given], tried) for given, tried in after.items() if given in before),
    ]
    if old.options.min_contexts != new.options.min_contexts and before and after:
        return both[:1], ["Conditional statements were not compared: min_contexts differs."]
    alone = [
        tried.options.given[-1]
        for given, tried in (before | after).items()
        if tried.statements and not (given in before and given in after)
    ]
    note = f"Only one run tried these as conditions: {', '.join(map(repr, alone))}."
    return both, [note] * bool(alone)


def _changes(old: Discovery, new: Discovery, shared: set[str]) -> Drift:
    before, after = _ratios(old), _ratios(new)

    def changes(statements: Iterable[NamedSides]) -> list[Change]:
        keyed = ((sides, _key(*sides)) for sides in statements)
        return [
            Change(*sides, _ratio(before.get(key)), _ratio(after.get(key)), given=new.options.given)
            for sides, key in keyed
        ]

    lost, gained = _not_in(old, new, shared), _not_in(new, old, shared)
    reported = {_key(*sides) for sides in lost + gained}
    moved = [
        (now.left, now.right)
        for key, now in after.items()
        if key in before
        and key not in reported
        and _has_moved(before[key], now, new.options.min_ratio)
    ]
    return Drift(changes(lost), changes(gained), changes(moved))


def _obstacle(old: Discovery, new: Discovery, same_filter: bool) -> str | None:
    """Why the two results' statements cannot be compared, if they cannot."""
    if old.rows is None or new.rows is None:
        return "a run ended before it had read the table"
    differing = [
        name
        for name in _MEANING[same_filter:]
        if getattr(old.options, name) != getattr(new.options, name)
    ]
    differing += [
        name for name, rule in old.value_rules.items() if new.value_rules.get(name) != rule
    ]
    if old.options.exhaustive != new.options.exhaustive and not new.options.parts_hold:
        differing.append("exhaustive")
    if set(old.options.given) != set(new.options.given):
        differing.append("given")
    elif new.options.given and old.options.min_contexts != new.options.min_contexts:
        differing.append("min_contexts")
    return f"the runs differ in {', '.join(differing)}" if differing else None


def _not_in(one: Discovery, other: Discovery, shared: set[str]) -> list[NamedSides]:
    """What `one` says of the shared columns and `other` denies. A cover stands for all of it."""
    denied = {}
    parts_hold = one.options.parts_hold or not one.options.exhaustive
    varying = shared - set(other.constant_columns)
    for statement in one.statements if one.cover is None else one.cover:
        left, right = (
            tuple(c for c in side if c in varying) for side in (statement.left, statement.right)
        )
        if not (left and right) or (len(left + right) < statement.arity and not parts_hold):
            continue
        if len(left + right) > other.searched_arity and parts_hold:
            # Too wide for the other search, but a pair within it may be known to fail.
            asked: list[NamedSides] = [((a,), (b,)) for a in left for b in right]
        else:
            asked = [(left, right)]
        denied.update({_key(*sides): sides for sides in asked if _denies(other, *sides)})
    return list(denied.values())


def _denies(result: Discovery, left: tuple[str, ...], right: tuple[str, ...]) -> bool:
    if len(left + right) > result.searched_arity:
        return False
    if not result.options.axioms_hold:
        return not lists_part(result, left, right)
    return not result.implies(left, right)


def _has_moved(before: Statement, now: Statement, min_ratio: float) -> bool:
    noise = (before.ratio_error or 0) + (now.ratio_error or 0)
    holds = max(before.ratio, now.ratio) >= min_ratio
    return holds and round(abs(before.ratio - now.ratio) - noise, 9) >= _LEAST_MOVE


def _ratios(result: Discovery) -> dict[frozenset[frozenset[str]], Statement]:
    return {_key(s.left, s.right): s for s in result.statements + result.pairs}


def _ratio(statement: Statement | None) -> float | None:
    return statement.ratio if statement else None


def _key(left: Iterable[str], right: Iterable[str]) -> frozenset[frozenset[str]]:
    """Identifies a statement, whatever the order of its sides and columns."""
    return frozenset((frozenset(left), frozenset(right)))


def _without(names: list[str], others: list[str]) -> list[str]:
    known = set(others)
    return [name for name in names if name not in known]
