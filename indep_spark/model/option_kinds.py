"""The kinds of value that an option can take. Each refuses a bad one with the cause and the fix."""

import codecs
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from indep_spark.model.errors import InputError

_DELIMITER_WORDS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|"}


class Kind:
    """What values an option takes, whether it comes as a keyword, a flag or a config's key."""

    def checked(self, value: Any, name: str, flag: str) -> Any:
        """The value in its stored form. An error calls the option by its name and any flag."""
        return value

    def from_config(self, value: Any) -> Any:
        """The value of a config's key, which is refused unless it has the right type.

        YAML guesses types, so NO is false and 007 is 7. Converting them back would hide that.
        """
        return self.checked(value, "it", "")


class Switch(Kind):
    """On or off. With a default of None it can also be left to detection."""

    def from_config(self, value: Any) -> Any:
        return _if_typed(value, isinstance(value, bool), "true or false")


class ColumnNames(Kind):
    """Column names."""

    def from_config(self, value: Any) -> tuple[str, ...]:
        return _texts(value)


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

    def from_config(self, value: Any) -> Any:
        is_typed = isinstance(value, dict) and all(isinstance(key, str) for key in value)
        return _if_typed(value, is_typed, "names with values")


class Structured(Kind):
    """Lists and dicts. Its flag takes JSON or YAML, and may be repeated."""

    def from_config(self, value: Any) -> Any:
        return _if_typed(value, isinstance(value, dict | list), "a list, or keys with values")


class Texts(Kind):
    """One text or several."""

    def checked(self, value: Any, name: str, flag: str) -> tuple[str, ...]:
        return (value,) if isinstance(value, str) else tuple(map(str, value or ()))

    def from_config(self, value: Any) -> tuple[str, ...]:
        return _texts(value)


class Text(Kind):
    """One text."""

    metavar = "TEXT"

    def from_config(self, value: Any) -> Any:
        return _if_typed(value, isinstance(value, str), "text. Put it in quotes")


class SqlCondition(Text):
    """A condition on the rows."""

    metavar = "SQL"

    def checked(self, value: Any, name: str, flag: str) -> str:
        if not (isinstance(value, str) and value.strip()):
            raise InputError(
                f"{name} must be a SQL condition as text, such as \"region = 'north'\"."
            )
        return value


class Character(Text):
    """One ASCII character that ends no line."""

    metavar = "CHAR"

    def checked(self, value: Any, name: str, flag: str) -> str:
        if not (isinstance(value, str) and re.fullmatch(r"(?![\r\n])[\x00-\x7f]", value)):
            raise InputError(f"{name} ({flag}) must be one ASCII character, not {value!r}.")
        return value


class Delimiter(Text):
    """One character, a word that stands for one, or several marks such as ~|~."""

    def checked(self, value: Any, name: str, flag: str) -> str:
        text = _DELIMITER_WORDS.get(value, value) if isinstance(value, str) else ""
        if not re.fullmatch(r'[^"\r\n]|(?:[^"\r\n\\\w]|_)+', text):
            raise InputError(
                f"{name} ({flag}) must be one character, tab, or several marks such as ~|~, "
                f"not {value!r}."
            )
        return text


class TextEncoding(Text):
    """The name of an encoding that Python knows."""

    def checked(self, value: Any, name: str, flag: str) -> Any:
        try:
            b"a".decode(codecs.lookup(value).name, "ignore")
        except (LookupError, TypeError):
            raise InputError(
                f"There is no encoding {value!r}. Try utf-8, utf-16 or windows-1252."
            ) from None
        return value


class Choice(Kind):
    """One of a few words."""

    def __init__(self, *choices: str) -> None:
        self.choices = choices

    def checked(self, value: Any, name: str, flag: str) -> Any:
        if value not in self.choices:
            raise InputError(f"{name} must be one of {', '.join(self.choices)}, not {value!r}.")
        return value


@dataclass(frozen=True)
class Whole(Kind):
    """A whole number within bounds."""

    least: int = 0
    most: int | None = None

    def checked(self, value: Any, name: str, flag: str) -> int:
        if not isinstance(value, int) or isinstance(value, bool) or value < self.least:
            bound = f" of at least {self.least}" if self.least else ""
            raise InputError(f"{_called(name, flag)} must be a whole number{bound}, not {value!r}.")
        if self.most is not None and value > self.most:
            raise InputError(f"{_called(name, flag)} must be at most {self.most:,}, not {value!r}.")
        return value


class Positive(Kind):
    """A number above 0. `wanted` says in words which ones."""

    most: float | None = None
    metavar: str
    wanted: str

    def checked(self, value: Any, name: str, flag: str) -> Any:
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if not (is_number and math.isfinite(value) and 0 < float(value) <= (self.most or math.inf)):
            raise InputError(f"{_called(name, flag)} must be {self.wanted}, not {value!r}.")
        return value

    def from_config(self, value: Any) -> float:
        return float(super().from_config(value))


class Seconds(Positive):
    """A length of time."""

    metavar = "SECONDS"
    wanted = "a number of seconds above 0"


class Ratio(Positive):
    """A share of a whole."""

    most = 1
    metavar = "RATIO"
    wanted = "in (0, 1], such as 0.95"

    def checked(self, value: Any, name: str, flag: str) -> float:
        return float(super().checked(value, name, flag))


def _called(name: str, flag: str) -> str:
    return f"{name} ({flag})" if flag else name


def _if_typed(value: Any, is_typed: bool, wanted: str) -> Any:
    """The value if it has the right type. The error does not quote it, since it may be a secret."""
    if not is_typed:
        raise InputError(f"it must be {wanted}.")
    return value


def _texts(value: Any) -> tuple[str, ...]:
    items = value if isinstance(value, list | tuple) else [value]
    is_typed = all(isinstance(item, str) for item in items)
    return tuple(_if_typed(items, is_typed, "text, or a list of texts. Put each in quotes"))
