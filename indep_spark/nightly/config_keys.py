"""The keys of a nightly config. Most are declared options, and each is checked by its kind."""

import os
from collections.abc import Mapping
from datetime import date
from typing import Any, NamedTuple

from indep_spark.discover.options import DiscoveryOptions
from indep_spark.model import option_kinds as kinds
from indep_spark.model.declarations import Declared
from indep_spark.model.errors import InputError
from indep_spark.model.read_options import Reading
from indep_spark.monitor.options import WatchOptions
from indep_spark.sources.paths import looks_like_path
from indep_spark.verify.options import Claim

FROM_THE_TABLE = ("where", "engine", "nulls")
"""The options that an expectation takes over from its table. It may set its own `nulls`."""
_MOST_DAYS = 100_000
"""A longer `keep_days` could reach back beyond the first date that Python has."""


class Key(NamedTuple):
    """What one key of a config takes."""

    kind: kinds.Kind
    is_required: bool = False
    may_be_null: bool = False


class _Name(kinds.Text):
    """Text that is not empty."""

    def from_config(self, value: Any) -> Any:
        if not super().from_config(value):
            raise InputError("it must not be empty.")
        return value


class _Place(_Name):
    """A path, a URI or a table's name. A Path stays a path, even if it reads like a name."""

    def from_config(self, value: Any) -> Any:
        if isinstance(value, os.PathLike):
            text = os.fspath(value)
            value = text if looks_like_path(text) else f"./{text}"
        return super().from_config(value)


class _PlaceOrTable(_Place):
    """A place, or from Python a table itself, such as a DataFrame."""

    def from_config(self, value: Any) -> Any:
        is_plain = isinstance(value, str | os.PathLike | float | int | list | dict | date | None)
        return super().from_config(value) if is_plain else value


class _ReaderOption(kinds.Kind):
    """The value of one of the `reader_options`. An error never quotes it."""

    def from_config(self, value: Any) -> Any:
        if not isinstance(value, str | int):
            raise InputError("it must be text, a whole number, true or false.")
        return value


class _OnDrift(kinds.Kind):
    """What `fail_on_drift` takes."""

    def from_config(self, value: Any) -> Any:
        if not isinstance(value, bool) and value != "losses":
            raise InputError("give true, false or losses.")
        return value


class _WatchKeys(kinds.Kind):
    """What `watch` takes. True stands for no keys, and false for no watch."""

    def from_config(self, value: Any) -> Any:
        if isinstance(value, bool):
            return {} if value else None
        if not isinstance(value, dict):
            raise InputError("give true, false, or keys such as {time: day, by: [store]}.")
        return value


class _Items(kinds.Kind):
    """A list of sections, each of which is checked by itself."""

    def __init__(self, may_be_empty: bool) -> None:
        self._may_be_empty = may_be_empty

    def from_config(self, value: Any) -> Any:
        if not isinstance(value, list) or not (value or self._may_be_empty):
            raise InputError("it must be a list, with a dash before each item.")
        return value


class _Section(kinds.Kind):
    """Further keys, which are checked by themselves."""

    def from_config(self, value: Any) -> Any:
        if not isinstance(value, dict):
            raise InputError("it must hold keys, such as `watch: true`.")
        return value


def keys_of_options(group: type[Declared]) -> dict[str, Key]:
    """A key for each of the group's options. One whose default is None may be set to null."""
    return {o.name: Key(o.kind, o.required, o.default is None) for o in group.declared()}


FILE = {
    "history": Key(_Place(), is_required=True),
    "keep_days": Key(kinds.Whole(1, _MOST_DAYS), may_be_null=True),
    "fail_on_drift": Key(_OnDrift()),
    "notify": Key(kinds.Texts(), may_be_null=True),
    "defaults": Key(_Section()),
    "tables": Key(_Items(may_be_empty=False), is_required=True),
}
DEFAULTS = {
    **keys_of_options(DiscoveryOptions),
    **keys_of_options(Reading),
    "fail_on_drift": Key(_OnDrift()),
    "discover": Key(kinds.Switch()),
    "min_rows": Key(kinds.Whole(), may_be_null=True),
    "watch": Key(_WatchKeys(), may_be_null=True),
    "full_read": Key(kinds.Switch()),
    "each": Key(kinds.Switch()),
    "exclude_tables": Key(kinds.Texts()),
}
TABLE = DEFAULTS | {
    "source": Key(_PlaceOrTable(), is_required=True),
    "name": Key(_Name(), may_be_null=True),
    "expect": Key(_Items(may_be_empty=True)),
}
WATCH = keys_of_options(WatchOptions)
EXPECTATION = {
    **{n: key for n, key in keys_of_options(Claim).items() if n not in (*FROM_THE_TABLE, "limit")},
    "nulls": TABLE["nulls"]._replace(may_be_null=True),
    "name": TABLE["name"],
    "severity": Key(kinds.Choice("error", "warn")),
}


def checked_keys(
    known: Mapping[str, Key], given: Any, place: str, mistakes: list[str]
) -> dict[str, Any] | None:
    """The keys that were given, with their checked values. `place` is such as "tables[0]".

    If any is wrong it returns None, and adds each mistake to the list.
    """
    if not isinstance(given, dict):
        mistakes.append(f"{place}: expected keys such as `left: [store]`.")
        return None
    before, prefix, checked = len(mistakes), f"{place}." * bool(place), {}
    for name, key in known.items():
        if key.is_required and name not in given:
            mistakes.append(f"{prefix}{name}: this key is required.")
    for name, value in given.items():
        try:
            checked[name] = _checked_value(known.get(name), value)
        except InputError as error:
            mistakes.append(f"{prefix}{name}: {error}")
    if options := checked.get("reader_options"):
        any_name = dict.fromkeys(options, Key(_ReaderOption()))
        checked_keys(any_name, options, f"{prefix}reader_options", mistakes)
    if checked.get("watch"):
        checked["watch"] = checked_keys(WATCH, checked["watch"], f"{prefix}watch", mistakes)
    if "expect" in checked:
        checked["expect"] = [
            checked_keys(EXPECTATION, item, f"{prefix}expect[{index}]", mistakes)
            for index, item in enumerate(checked["expect"])
        ]
    return checked if len(mistakes) == before else None


def _checked_value(key: Key | None, value: Any) -> Any:
    if key is None:
        raise InputError("there is no such key.")
    return None if value is None and key.may_be_null else key.kind.from_config(value)
