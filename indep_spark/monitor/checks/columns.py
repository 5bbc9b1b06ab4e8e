"""Finds that a column is dropped or renamed, or has another type."""

from collections.abc import Collection, Sequence

from indep_spark.monitor.kinds import GONE, TYPE_CHANGED
from indep_spark.monitor.options import GapOptions
from indep_spark.monitor.plan import Schema
from indep_spark.monitor.result import WatchFinding


def gone(
    before: Schema, now: Schema, in_table: Collection[str], scope: GapOptions
) -> list[WatchFinding]:
    """One incident for all of them. A column that the config has left out since is not lost."""
    lost = [
        name
        for name in before.types
        if name not in in_table
        and not _is_among(name, scope.exclude)
        and (scope.columns is None or _is_among(name, scope.columns))
    ]
    if not lost:
        return []
    added = [name for name in now.types if name not in before.types]
    renamed_to = {"column": added} if len(added) == len(lost) else None
    return [WatchFinding(GONE, {"column": lost}, len(lost), renamed_to=renamed_to)]


def changed_types(before: Schema, now: Schema) -> list[WatchFinding]:
    """A note for each pair of an old and a new type. Two readers' words cannot be compared."""
    changed: dict[tuple[str, str], list[str]] = {}
    for name, kind in now.types.items() if before.reader == now.reader else ():
        if kind and before.types.get(name) not in (None, "", kind):
            changed.setdefault((before.types[name], kind), []).append(name)
    return [
        WatchFinding(TYPE_CHANGED, {"column": names}, len(names), types=list(types))
        for types, names in changed.items()
    ]


def _is_among(name: str, listed: Sequence[str]) -> bool:
    """A struct's name stands for its fields."""
    return any(name == other or name.startswith(f"{other}.") for other in listed)
