"""Column names: making them unique, and finding the ones a user asked for."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from indep_spark.model.errors import InputError

_LISTED = 30
"""An error lists so many of the table's columns. More would bury its first sentence."""


def unique_names(names: Iterable[str]) -> list[str]:
    """The names, made unique.

    An empty name becomes `_c<position>`, and a repeated one gets `_2`, `_3` and so on.
    """
    given = list(names)
    reserved = set(given)
    result: dict[str, None] = {}
    for position, original in enumerate(given):
        stem = name = original or f"_c{position}"
        copy = 1
        while name in result or (name != original and name in reserved):
            copy += 1
            name = f"{stem}_{copy}"
        result[name] = None
    return list(result)


def require_columns(wanted: Iterable[str], existing: Sequence[str]) -> None:
    """Refuses a name that is no column, and suggests the closest one."""
    known = set(existing)
    for name in wanted:
        if name in known:
            continue
        close = [c for c in existing if c.lower() == name.lower()]
        close = close or get_close_matches(name, existing, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        listed = ", ".join(map(repr, existing[:_LISTED]))
        more = f" and {len(existing) - _LISTED} more" if len(existing) > _LISTED else ""
        raise InputError(f"There is no column {name!r}.{hint} The columns are {listed}{more}.")


def as_names(value: str | Iterable[str] | None, option: str) -> tuple[str, ...]:
    """One name or several as a tuple, without repeats."""
    if value is None:
        return ()
    names = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"{option} takes column names as text, not {value!r}.")
    return tuple(dict.fromkeys(names))


def require_disjoint(*groups: Sequence[str]) -> None:
    """Refuses a column that is in two of the groups, or twice in one."""
    seen: set[str] = set()
    for name in (name for group in groups for name in group):
        if name in seen:
            raise InputError(f"Column {name!r} is named twice. It can be on one side only.")
        seen.add(name)


@dataclass(frozen=True)
class SkippedColumn:
    """A column that was left out, because its values cannot be compared."""

    name: str
    reason: str
