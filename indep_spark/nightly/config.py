"""The nightly config. All its mistakes are reported together, before any table is read."""

import datetime
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar

from indep_spark.discover.options import DiscoveryOptions
from indep_spark.model.declarations import Declared
from indep_spark.model.errors import InputError
from indep_spark.model.read_options import Reading
from indep_spark.monitor.options import WatchOptions
from indep_spark.nightly.config_keys import DEFAULTS, FILE, FROM_THE_TABLE, TABLE, checked_keys
from indep_spark.nightly.history.store import History, open_history
from indep_spark.nightly.origins import is_path, located, origin_of
from indep_spark.nightly.placeholders import (
    HOW_TO_WRITE,
    as_quoted,
    filled,
    from_environment,
    is_misspelled,
    unknown_in,
)
from indep_spark.nightly.yaml_file import parse_yaml
from indep_spark.sources.paths import looks_like_path
from indep_spark.sources.secrets import without_credentials
from indep_spark.verify.options import Claim

_Group = TypeVar("_Group", bound=Declared)


class Expectation(NamedTuple):
    """A claim that is checked every night."""

    claim: Claim
    name: str | None
    severity: str


@dataclass(frozen=True)
class TableConfig:
    """One item of `tables`, with the defaults filled in."""

    name: str
    source: str
    """An absolute path, a URI, a table's name, or a pattern. It is empty if there is `data`."""
    options: DiscoveryOptions
    reading: Reading
    expectations: tuple[Expectation, ...]
    fail_on_drift: bool | Literal["losses"]
    discover: bool
    min_rows: int | None
    watch: WatchOptions | None
    exclude_tables: tuple[str, ...]
    full_read: bool
    each: str | None = None
    """With `each: true`, the glob from its first name with a wildcard on. `name` ends in it too."""
    pattern: str | None = None
    """The name of the pattern that it is a match of."""
    data: Any = field(default=None, repr=False, compare=False)
    """The table itself, if the caller passed one."""

    @property
    def is_pattern(self) -> bool:
        is_of_catalog = not looks_like_path(self.source) and re.search(r"[*?]", self.source)
        return bool(self.each or is_of_catalog)

    def on(self, run_date: datetime.date) -> "TableConfig":
        """The table with this run date in its placeholders."""
        where = filled(self.options.where, run_date)

        def claim(listed: Claim) -> Claim:
            domains, accept = (filled(value, run_date) for value in (listed.domains, listed.accept))
            return replace(listed, where=where, domains=domains, accept=accept)

        return replace(
            self,
            source=filled(self.source, run_date),
            options=replace(self.options, where=where),
            expectations=tuple(e._replace(claim=claim(e.claim)) for e in self.expectations),
        )


@dataclass(frozen=True)
class Config:
    """A config that has been checked."""

    history: str
    history_is_table: bool
    tables: list[TableConfig]
    keep_days: int | None
    warnings: list[str]
    notify: tuple[str, ...] = field(default=(), repr=False)
    """URLs as they were written, so that only a run needs their environment variables."""

    def open_history(self) -> History:
        return open_history(self.history, self.history_is_table)


def read_config(config: str | os.PathLike[str] | Mapping[str, Any]) -> Config:
    """Reads and checks a config.

    Paths are relative to its file, or else to the working directory.
    """
    if isinstance(config, Mapping):
        return _config("The config", dict(config), Path.cwd(), [])
    if not isinstance(config, str | os.PathLike):
        raise InputError(
            f"config must be a YAML file's path or a dict, not a {type(config).__name__}."
        )
    path = os.fspath(config)
    document, mistakes = parse_yaml(path)
    return _config(path, document, Path(path).absolute().parent, mistakes)


def watch_options(keys: Any) -> WatchOptions:
    """The options for the value of a `watch` that stands in no config."""
    mistakes: list[str] = []
    checked = checked_keys(DEFAULTS, {"watch": {} if keys is None else keys}, "", mistakes)
    if checked is None or checked["watch"] is None:
        raise InputError(" ".join(mistakes) or "watch: give True, or keys such as {'time': 'day'}.")
    return _options(WatchOptions, checked["watch"])


def _config(name: str, document: dict[str, Any], folder: Path, mistakes: list[str]) -> Config:
    whole = checked_keys(FILE, document, "", mistakes)
    defaults = document.get("defaults")
    defaults = defaults if isinstance(defaults, dict) else {}
    if checked_keys(DEFAULTS, defaults, "defaults", mistakes) is None:
        defaults = {}
    on_drift = document.get("fail_on_drift")
    defaults = {"fail_on_drift": "losses" if on_drift == "losses" else on_drift is True} | defaults

    tables: dict[str, TableConfig] = {}
    warnings: list[str] = []
    listing = document.get("tables")
    for index, listed in enumerate(listing if isinstance(listing, list) else []):
        key = f"tables[{index}]"
        if table := _table(key, listed, defaults, folder, mistakes):
            if table.name in tables:
                mistakes.append(
                    f"{key}.name: {table.name!r} is used twice. Give each its own name."
                )
            tables[table.name] = table
            warnings += _unknown_placeholders(key, table)
    if mistakes or whole is None:
        error = InputError(f"{name} needs these changes:")
        error.details = mistakes
        raise error
    # One word is a folder, as in `history: history`. A table's name has a dot.
    history = whole["history"]
    is_table = "." in history and not looks_like_path(history) and not (folder / history).exists()
    history = history if is_table else located(history, folder)
    keep_days, notify = whole.get("keep_days"), whole.get("notify") or ()
    return Config(history, is_table, list(tables.values()), keep_days, warnings, notify)


def _table(
    key: str, listed: Any, defaults: dict[str, Any], folder: Path, mistakes: list[str]
) -> TableConfig | None:
    """One item of `tables`. Or else None, and each of its mistakes is added to the list."""
    if not isinstance(listed, dict):
        mistakes.append(f"{key}: expected keys such as `source: sales.orders`.")
        return None
    table = checked_keys(TABLE, defaults | listed, key, mistakes)
    if table is None:
        return None
    before = len(mistakes)
    table["reader_options"] = {
        name: _checked(f"{key}.reader_options.{name}", mistakes, partial(from_environment, value))
        for name, value in table.get("reader_options", {}).items()
    }
    options = _checked(key, mistakes, partial(_options, DiscoveryOptions, table))
    reading = _checked(key, mistakes, partial(_options, Reading, table))
    expectations = [
        _checked(f"{key}.expect[{index}]", mistakes, partial(_expectation, keys, table, folder))
        for index, keys in enumerate(table.get("expect", []))
    ]
    names = [each.name for each in expectations if each and each.name]
    for name in sorted({name for name in names if names.count(name) > 1}):
        mistakes.append(f"{key}.expect: the name {name!r} is used twice. Give each its own.")
    if is_misspelled(table.get("where") or ""):
        mistakes.append(f"{key}.where: {HOW_TO_WRITE}")
    watch = None
    if table.get("watch") is not None:
        watch = _checked(f"{key}.watch", mistakes, partial(_options, WatchOptions, table["watch"]))
    origin = _checked(
        f"{key}.source", mistakes, partial(origin_of, table, "each" in listed, folder)
    )
    if len(mistakes) > before or options is None or reading is None:
        return None
    return TableConfig(
        **origin,
        options=options,
        reading=reading,
        expectations=tuple(expectations),
        fail_on_drift=table["fail_on_drift"],
        discover=table.get("discover", True),
        min_rows=table.get("min_rows"),
        watch=watch,
        exclude_tables=table.get("exclude_tables", ()),
        full_read=table.get("full_read", False),
    )


def _unknown_placeholders(key: str, table: TableConfig) -> list[str]:
    """A warning for each name in braces that may have been meant as a date."""
    places: dict[str, Any] = {
        "source": without_credentials(table.source),
        "where": table.options.where,
    }
    for index, (claim, _, _) in enumerate(table.expectations):
        places[f"expect[{index}]"] = [claim.domains, claim.accept]
    return [
        f"{key}.{place}: {text} is an unknown placeholder, and stays as it is. "
        f"If you meant a date, {HOW_TO_WRITE}"
        for place, value in places.items()
        for text in unknown_in(value)
    ]


def _options(group: type[_Group], keys: dict[str, Any]) -> _Group:
    """The group's options among the keys. Unlike `taken_from`, it refuses `left: [a, a]`."""
    return group(**{each.name: keys[each.name] for each in group.declared() if each.name in keys})


def _expectation(expectation: dict[str, Any], table: dict[str, Any], folder: Path) -> Expectation:
    inherited = {name: table[name] for name in FROM_THE_TABLE if name in table}
    keys = {name: as_quoted(value) for name, value in expectation.items() if value is not None}
    for domain in keys["domains"].values() if isinstance(keys.get("domains"), dict) else ():
        source = domain.get("source") if isinstance(domain, dict) else None
        if isinstance(source, str) and is_path(source, folder):
            domain["source"] = located(source, folder)
    return Expectation(
        _options(Claim, inherited | keys), keys.get("name"), keys.get("severity", "error")
    )


def _checked(key: str, mistakes: list[str], build: Callable[[], Any]) -> Any:
    """What `build` gives. Or else None, and its mistake is added to the list."""
    try:
        return build()
    except InputError as error:
        mistakes.append(f"{key}: {error}")
        return None
