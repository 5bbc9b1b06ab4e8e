"""The kinds of value that an option can take. Each refuses a bad one with the cause and the fix."""

import codecs
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from indep_spark.model.errors import InputError


class Kind:
    def checked(self, value: Any, name: str, flag: str) -> Any:
        """The value in its stored form."""
        return value


class Switch(Kind):
    """On or off. With a default of None it can also be left to detection."""


class ColumnNames(Kind):
    """Column names."""


class Secrets(Kind):
    """Texts by name. They are never printed or stored, and so have no flag."""

    def checked(self, value: Any, name: str, flag: str) -> dict[str, str]:
        if not isinstance(value, Mapping | None):
            raise InputError(f"{name} must be a dict of names and values.")
        return {
            str(key): str(item).lower() if isinstance(item, bool) else str(item)
            for key, item in (value or {}).items()
            if item is not None
        }


class Structured(Kind):
    """Lists and dicts. Its flag takes JSON or YAML, and may be repeated."""


class Texts(Kind):
    def checked(self, value: Any, name: str, flag: str) -> tuple[str, ...]:
        return (value,) if isinstance(value, str) else tuple(map(str, value or ()))


class Text(Kind):
    metavar = "TEXT"


class SqlCondition(Text):
    metavar = "SQL"

    def checked(self, value: Any, name: str, flag: str) -> str:
        if not (isinstance(value, str) and value.strip()):
            raise InputError(
                f"{name} must be a SQL condition as text, such as \"region = 'north'\"."
            )
        return value


@dataclass(frozen=True)
class Character(Text):
    forbidden: str
    spellings: Mapping[str, str] = field(default_factory=dict)
    metavar = "CHAR"

    def checked(self, value: Any, name: str, flag: str) -> str:
        text = self.spellings.get(value, value) if isinstance(value, str) else ""
        if len(text) != 1 or not text.isascii() or text in self.forbidden:
            raise InputError(f"{name} ({flag}) must be one ASCII character, not {value!r}.")
        return text


class TextEncoding(Text):
    def checked(self, value: Any, name: str, flag: str) -> Any:
        try:
            b"a".decode(codecs.lookup(value).name, "ignore")
        except (LookupError, TypeError):
            raise InputError(
                f"There is no encoding {value!r}. Try utf-8, utf-16 or windows-1252."
            ) from None
        return value


class Choice(Kind):
    def __init__(self, *choices: str) -> None:
        self.choices = choices

    def checked(self, value: Any, name: str, flag: str) -> Any:
        if value not in self.choices:
            raise InputError(f"{name} must be one of {', '.join(self.choices)}, not {value!r}.")
        return value


@dataclass(frozen=True)
class Whole(Kind):
    least: int = 0

    def checked(self, value: Any, name: str, flag: str) -> int:
        if not isinstance(value, int) or isinstance(value, bool) or value < self.least:
            bound = f" of at least {self.least}" if self.least else ""
            raise InputError(f"{name} ({flag}) must be a whole number{bound}, not {value!r}.")
        return value


class Positive(Kind):
    most: float | None = None
    metavar: str
    wanted: str

    def checked(self, value: Any, name: str, flag: str) -> Any:
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if not (is_number and math.isfinite(value) and 0 < float(value) <= (self.most or math.inf)):
            raise InputError(f"{name} ({flag}) must be {self.wanted}, not {value!r}.")
        return value


class Seconds(Positive):
    metavar = "SECONDS"
    wanted = "a number of seconds above 0"


class Ratio(Positive):
    most = 1
    metavar = "RATIO"
    wanted = "in (0, 1], such as 0.95"

    def checked(self, value: Any, name: str, flag: str) -> float:
        return float(super().checked(value, name, flag))
