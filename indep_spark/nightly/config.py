"""The nightly config. All its mistakes are reported together, before any table is read."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from indep_spark.model.declaring import Declared
from indep_spark.model.errors import InputError
from indep_spark.model.options import Claim, Options
from indep_spark.model.reading import Reading
from indep_spark.nightly.history.store import History, open_history
from indep_spark.nightly.schema import FROM_THE_TABLE, validated
from indep_spark.nightly.yaml_file import parse_yaml
from indep_spark.sources.names import identifiers
from indep_spark.sources.paths import is_remote, looks_like_path
from indep_spark.sources.secrets import without_credentials

_VARIABLE = re.compile(r"\$\{(\w+)\}")
_PLACEHOLDER = re.compile(r"\{+\s*(run\w*|date|ds)\s*\}+")


@dataclass(frozen=True)
class TableConfig:
    name: str
    source: str
    """An absolute path, a URI, a table's name, or a pattern of names."""
    options: Options
    reading: Reading
    claims: tuple[Claim, ...]
    fail_on_drift: bool

    @property
    def is_pattern(self) -> bool:
        return not looks_like_path(self.source) and bool(re.search(r"[*?]", self.source))


@dataclass(frozen=True)
class Config:
    history: str
    history_is_table: bool
    tables: list[TableConfig]

    def open_history(self) -> History:
        return open_history(self.history, self.history_is_table)


def read_config(config: str | os.PathLike[str] | Mapping[str, Any]) -> Config:
    """Paths are relative to the config's file or, in a dict, to the working directory."""
    if isinstance(config, Mapping):
        return _config("The config", dict(config), Path.cwd(), [])
    if not isinstance(config, str | os.PathLike):
        raise InputError(
            f"config must be a YAML file's path or a dict, not a {type(config).__name__}."
        )
    path = os.fspath(config)
    document, mistakes = parse_yaml(path)
    return _config(path, document, Path(path).absolute().parent, mistakes)


def _config(name: str, document: dict[str, Any], folder: Path, mistakes: list[str]) -> Config:
    whole = validated("file", document, "", mistakes)
    defaults = document.get("defaults")
    defaults = defaults if isinstance(defaults, dict) else {}
    if validated("defaults", defaults, "defaults", mistakes) is None:
        defaults = {}
    defaults = {"fail_on_drift": document.get("fail_on_drift") is True} | defaults

    tables: dict[str, TableConfig] = {}
    listing = document.get("tables")
    for index, listed in enumerate(listing if isinstance(listing, list) else []):
        key = f"tables[{index}]"
        if table := _table(key, listed, defaults, folder, mistakes):
            if table.name in tables:
                mistakes.append(
                    f"{key}.name: {table.name!r} is used twice. Give each its own name."
                )
            tables[table.name] = table
    if mistakes or whole is None:
        error = InputError(f"{name} needs these changes:")
        error.details = mistakes
        raise error
    # One word is a folder, as in `history: history`. A table's name has a dot.
    history = whole["history"]
    is_table = "." in history and not looks_like_path(history) and not (folder / history).exists()
    return Config(
        history if is_table else _located(history, folder), is_table, list(tables.values())
    )


def _table(
    key: str, listed: Any, defaults: dict[str, Any], folder: Path, mistakes: list[str]
) -> TableConfig | None:
    if not isinstance(listed, dict):
        mistakes.append(f"{key}: expected keys such as `source: sales.orders`.")
        return None
    table = validated("table", defaults | listed, key, mistakes)
    if table is None:
        return None
    before, source = len(mistakes), table["source"]
    table["reader_options"] = {
        name: _checked(f"{key}.reader_options.{name}", mistakes, partial(_expanded, value))
        for name, value in table.get("reader_options", {}).items()
    }
    options = _checked(key, mistakes, partial(_options, Options, table))
    reading = _checked(key, mistakes, partial(_options, Reading, table))
    claims = [
        _checked(f"{key}.expect[{index}]", mistakes, partial(_claim, expectation, table, folder))
        for index, expectation in enumerate(table.get("expect", []))
    ]
    if any(found[0] != "{run_date}" for found in _PLACEHOLDER.finditer(table.get("where") or "")):
        mistakes.append(f"{key}.where: write the run date as '{{run_date}}'.")
    is_path = _is_path(source, folder)
    if not is_path:
        _checked(f"{key}.source", mistakes, partial(identifiers, source))
    if len(mistakes) > before or options is None or reading is None:
        return None
    return TableConfig(
        name=table.get("name") or without_credentials(source),
        source=_located(source, folder) if is_path else source,
        options=options,
        reading=reading,
        claims=tuple(claim for claim in claims if claim),
        fail_on_drift=table["fail_on_drift"],
    )


def _options(group: type[Declared], keys: dict[str, Any]) -> Declared:
    """Unlike `taken_from`, this keeps a repeated name, so that `left: [a, a]` is a mistake."""
    own = {each.name: keys[each.name] for each in group.declared() if each.name in keys}
    return group(**{name: tuple(v) if isinstance(v, list) else v for name, v in own.items()})


def _claim(expectation: dict[str, Any], table: dict[str, Any], folder: Path) -> Declared:
    inherited = {name: table[name] for name in FROM_THE_TABLE if name in table}
    own = {name: value for name, value in expectation.items() if value is not None}
    for domain in own["domains"].values() if isinstance(own.get("domains"), dict) else ():
        source = domain.get("source") if isinstance(domain, dict) else None
        if isinstance(source, str) and _is_path(source, folder):
            domain["source"] = _located(source, folder)
    return _options(Claim, inherited | own)


def _is_path(source: str, folder: Path) -> bool:
    return looks_like_path(source) or os.path.exists(folder / source)


def _checked(key: str, mistakes: list[str], build: Callable[[], Any]) -> Any:
    """What `build` gives. Or else None, and its mistake is added to the list."""
    try:
        return build()
    except InputError as error:
        mistakes.append(f"{key}: {error}")
        return None


def _expanded(value: str | int | bool) -> str:
    text = str(value).lower() if isinstance(value, bool) else str(value)
    for name in _VARIABLE.findall(text):
        if name not in os.environ:
            raise InputError(f"the environment variable {name} is not set.")
    return _VARIABLE.sub(lambda found: os.environ[found[1]], text)


def _located(path: str, folder: Path) -> str:
    return (
        path
        if is_remote(path) or path.startswith("file:")
        else str(folder / os.path.expanduser(path))
    )
