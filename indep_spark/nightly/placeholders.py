"""What is filled into a config: {run_date}, {run_date-7}, {run_date:%Y%m%d} and ${NAME}."""

import datetime
import os
import re
from collections.abc import Iterator, Mapping
from typing import Any

from indep_spark.model.errors import InputError

HOW_TO_WRITE = "write the run date as '{run_date}', '{run_date-7}' or '{run_date:%Y%m%d}'."

_KNOWN = re.compile(r"(?<!\{)\{run_date *(?:([-+]) *(\d{1,5}))?(?::([^{}]*%[^{}]*))?\}")
_VARIABLE = re.compile(r"\$\{(\w+)\}")
_MISSPELLED = re.compile(r"\{+\s*(run\w*|date|ds)\s*\}+")
# Not a regular expression's {3} or \p{Lu}, a glob's {a,b}, or JSON.
_POSSIBLE = re.compile(r"(?<!\\[pPx])\$?\{+\s*[A-Za-z_][^{}\"',]*\}+")


def filled(value: Any, run_date: datetime.date) -> Any:
    """The value with the run date filled into each of its texts, at any depth."""

    def text_of(found: re.Match[str]) -> str:
        day = run_date + datetime.timedelta(int((found[1] or "") + (found[2] or "0")))
        return day.strftime(found[3]) if found[3] else day.isoformat()

    if isinstance(value, Mapping):
        return {key: filled(item, run_date) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(filled(item, run_date) for item in value)
    return _KNOWN.sub(text_of, value) if isinstance(value, str) else value


def from_environment(value: str | int | bool) -> str:
    """The value as text, with each ${NAME} read from the environment."""
    text = str(value).lower() if isinstance(value, bool) else str(value)
    for name in _VARIABLE.findall(text):
        if name not in os.environ:
            raise InputError(f"the environment variable {name} is not set.")
    return _VARIABLE.sub(lambda found: os.environ[found[1]], text)


def is_dated(text: str | None) -> bool:
    return bool(_KNOWN.search(text or ""))


def is_by_the_day(text: str | None) -> bool:
    """Does each date in the text change daily, as the name of a month does not?"""
    return all(re.search("^$|%-?[djF]", spelling) for *_, spelling in _KNOWN.findall(text or ""))


def is_misspelled(text: str) -> bool:
    return bool(_MISSPELLED.search(_KNOWN.sub("", text)))


def unknown_in(value: Any) -> Iterator[str]:
    """Whatever in the value's texts looks like a placeholder, and is none that we know."""
    if isinstance(value, str):
        yield from _POSSIBLE.findall(_KNOWN.sub("", value))
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from unknown_in(item)


def as_quoted(value: Any) -> Any:
    """The value as if each {run_date} had been in quotes.

    Without them, YAML takes it for a mapping.
    """
    if isinstance(value, dict):
        is_bare = list(value.values()) == [None] and is_dated(text := f"{{{next(iter(value))}}}")
        return text if is_bare else {key: as_quoted(item) for key, item in value.items()}
    return list(map(as_quoted, value)) if isinstance(value, list) else value
