"""What `domains` and `accept` may say. All that needs no data is checked here."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal, InvalidOperation
from typing import Any, NamedTuple

from indep_spark.cells.expected_values import about_domain
from indep_spark.model.errors import InputError
from indep_spark.model.gap import Gap
from indep_spark.model.option_kinds import SqlCondition, Structured
from indep_spark.model.time_units import WEEKDAYS
from indep_spark.model.zone_names import standard_zone
from indep_spark.periods.steps import UNITS, Calendar, Step

CALENDAR_KEYS = ("every", "from", "to", "weekdays", "timezone", "format")
SOURCE_KEYS = ("source", "column", "where")
_OTHER_NAMES = {"twice a month": "half month", "half hour": "30 minutes"}
_OTHER_NAMES |= dict.fromkeys(["4-4-5", "4-5-4", "5-4-4"], "month")
_MOST_DIGITS = 99
"""A step with a larger exponent fits no column, and would only make arithmetic slow."""


class Lookup(NamedTuple):
    """The values of a column of another table."""

    source: Any
    column: str
    where: str | None


Domain = Calendar | Lookup | list[Any]


class Domains(Structured):
    """The kind of the option `domains`: for some columns, the values that should occur."""

    def checked(self, value: Any, name: str, flag: str) -> dict[str, Any]:
        if not isinstance(value, Mapping):
            raise InputError(
                f"{name} ({flag}) must map columns to their expected values, such as "
                '{"day": {"every": "1 day"}, "shift": ["open", "close"]}.'
            )
        stored = {
            _key(column): dict(given) if isinstance(given, Mapping) else _as_list(given) or given
            for column, given in value.items()
        }
        for column, given in stored.items():
            domain_of(column, given)
        return stored


class Accepted(Structured):
    """The kind of the option `accept`: a list of known gaps."""

    def checked(self, value: Any, name: str, flag: str) -> tuple[dict[str, Any], ...]:
        blocks = [value] if isinstance(value, Mapping | Gap) else _as_list(value)
        return tuple(map(_where_of, [value] if blocks is None else blocks))


def domain_of(column: str, given: Any) -> Domain:
    """One column's domain, from the list or the dict that the user gave."""
    try:
        if isinstance(given, list) and given:
            return given
        if not isinstance(given, Mapping) or not given.keys() & {"every", "format", "source"}:
            raise InputError(
                'give a list of values, a calendar such as {"every": "1 day"}, or a table such as '
                '{"source": "stores.csv", "column": "id"}.'
            )
        return _lookup(column, given) if is_lookup(given) else _calendar(given)
    except InputError as error:
        raise about_domain(column, error) from None


def is_lookup(given: Any) -> bool:
    return isinstance(given, Mapping) and "source" in given


def _key(column: Any) -> Any:
    """The columns of one time may come as a tuple, which JSON cannot have as a key."""
    return ", ".join(map(str, column)) if isinstance(column, tuple) else column


def _where_of(block: Any) -> dict[str, Any]:
    """The conditions of one accepted gap. It takes a whole gap as well as its `where`."""
    if isinstance(block, Gap):
        block = block.where
    elif isinstance(block, Mapping) and block.keys() >= {"where", "combinations"}:
        block = block["where"]
    if not isinstance(block, Mapping) or not block:
        raise InputError(
            'accept (--accept) takes a list of gaps, each like {"store": ["Exeter"], '
            f'"day": {{"from": "2026-03-04", "to": "2026-03-09"}}}}, not {block!r}.'
        )
    where: dict[str, Any] = {}
    for column, given in block.items():
        if not isinstance(given, Mapping):
            listed = _as_list(given)
            where[column] = [given] if listed is None else listed
        elif given.keys() <= {"from", "to"} and any(end is not None for end in given.values()):
            where[column] = dict(given)
        else:
            raise InputError(
                f"accept (--accept): the condition on {column!r} must be a list of values, or a "
                f"range with the keys from and to, not {given!r}."
            )
    return where


def _as_list(given: Any) -> list[Any] | None:
    """The items of a list, a set, an array or a series. None if it is one value."""
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        return None
    if isinstance(given, set | frozenset):
        return sorted(given, key=str)
    return given.to_pylist() if hasattr(given, "to_pylist") else list(given)


def _require_keys(given: Mapping[str, Any], known: Sequence[str]) -> None:
    for key in given.keys() - known:
        raise InputError(f"there is no key {key!r} here. The keys are {', '.join(known)}.")


def _lookup(column: str, given: Mapping[str, Any]) -> Lookup:
    _require_keys(given, SOURCE_KEYS)
    source, name, where = given["source"], given.get("column", column), given.get("where")
    if not isinstance(name, str):
        raise InputError(f"column must be a name as text, not {name!r}.")
    where = None if where is None else SqlCondition().checked(where, "where", "")
    return Lookup(os.fspath(source) if isinstance(source, os.PathLike) else source, name, where)


def _calendar(given: Mapping[str, Any]) -> Calendar:
    _require_keys(given, CALENDAR_KEYS if "every" in given else ("every", "format"))
    step = _step(given["every"]) if "every" in given else None
    weekdays, zone, spelling = (given.get(key) for key in ("weekdays", "timezone", "format"))
    if step and not step.unit and any(key is not None for key in (weekdays, zone, spelling)):
        raise InputError("weekdays, timezone and format need a step in time, such as '1 day'.")
    if not (isinstance(spelling, str) and "%" in spelling) and (spelling is not None or not step):
        raise InputError(f"format must be a pattern such as '%d/%m/%Y', not {spelling!r}.")
    if zone is not None:
        zone = _zone(zone)
    days = None if weekdays is None else _weekdays(weekdays)
    return Calendar(step, given.get("from"), given.get("to"), days, zone, spelling)


def _zone(name: Any) -> str:
    if zone := isinstance(name, str) and standard_zone(name):
        return zone
    raise InputError(f"there is no time zone {name!r}. Give one such as 'Europe/Berlin'.")


def _step(every: Any) -> Step:
    text = str(every).strip().lower()
    text = _OTHER_NAMES.get(text, text)
    found = re.fullmatch(r"(\d{0,6}) *([a-z ]+?)s?", text)
    if found and found[2] in UNITS and int(found[1] or 1):
        return Step.of(int(found[1] or 1), found[2])
    try:
        number = Decimal(text)
        if number.is_finite() and number > 0 and abs(number.adjusted()) < _MOST_DIGITS:
            return Step(number)
    except InvalidOperation:
        pass
    raise InputError(
        f"{every!r} is no step. Give a number above 0, or a whole number of minutes, hours, days, "
        "weeks, half months, months, quarters or years, such as '1 day'."
    )


def _weekdays(given: Any) -> frozenset[int]:
    """The days that these names mean, with Monday as 0.

    Numbers are refused, because some count Monday as 0 and others as 1.
    """

    def number(name: str) -> int:
        text = name.strip().lower()
        for place, day in enumerate(WEEKDAYS):
            if len(text) > 1 and day.lower().startswith(text):
                return place
        raise InputError(f"weekdays takes names, such as ['mon-fri', 'sun'], not {given!r}.")

    days: set[int] = set()
    for item in given.split(",") if isinstance(given, str) else _as_list(given) or [given]:
        first, _, last = str(item).partition("-")
        length = (number(last or first) - number(first)) % 7 + 1
        days.update((number(first) + offset) % 7 for offset in range(length))
    return frozenset(days)
