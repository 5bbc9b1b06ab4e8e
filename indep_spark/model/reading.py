"""How a source is to be read. Whatever is None is detected."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from indep_spark.model.errors import InputError

FORMATS = ("csv", "parquet", "orc", "jsonl", "xlsx", "delta", "iceberg")
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|"}
_TEXT = ("csv", "xlsx", "jsonl")
_APPLIES_TO = {
    "delimiter": ("csv",),
    "encoding": ("csv", "jsonl"),
    "escape": ("csv",),
    "header": ("csv", "xlsx"),
    "skip_lines": ("csv", "xlsx"),
    "null_values": _TEXT,
    "trim": _TEXT,
    "ignore_case": _TEXT,
    "sheet": ("xlsx",),
    "snapshot": ("delta", "iceberg"),
}


@dataclass(frozen=True)
class Reading:
    input_format: str | None = None
    delimiter: str | None = None
    header: bool | None = None
    null_values: tuple[str, ...] = ()
    encoding: str | None = None
    escape: str | None = None
    skip_lines: int | None = None
    trim: bool = False
    ignore_case: bool = False
    sheet: str | None = None
    snapshot: int | None = None
    reader_options: Mapping[str, str] = field(default_factory=dict, repr=False)
    """May hold secrets, so it is never printed or stored."""

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Reading":
        names = [option.name for option in fields(cls)]
        for name in given.keys() - names:
            raise InputError(
                f"There is no option {name!r}. Those for reading are {', '.join(names)}."
            )
        return cls(**given)

    def __post_init__(self) -> None:
        markers = [self.null_values] if isinstance(self.null_values, str) else self.null_values
        object.__setattr__(self, "null_values", tuple(map(str, markers or ())))
        if self.delimiter in _DELIMITER_NAMES:
            object.__setattr__(self, "delimiter", _DELIMITER_NAMES[self.delimiter])
        if self.input_format not in (None, *FORMATS):
            raise InputError(
                f"input_format must be one of {', '.join(FORMATS)}, not {self.input_format!r}."
            )
        for name, value, forbidden in (
            ("delimiter", self.delimiter, '"\r\n'),
            ("escape", self.escape, "\r\n"),
        ):
            if value is not None and (len(value) != 1 or not value.isascii() or value in forbidden):
                raise InputError(
                    f"{name} ({_flag(name)}) must be one ASCII character, not {value!r}."
                )
        for name, number in (("skip_lines", self.skip_lines), ("snapshot", self.snapshot)):
            if number is not None and (type(number) is not int or number < 0):
                raise InputError(f"{name} ({_flag(name)}) must be a whole number, not {number!r}.")
        if self.encoding is not None:
            try:
                b"a".decode(codecs.lookup(self.encoding).name, "ignore")
            except LookupError:
                raise InputError(
                    f"There is no encoding {self.encoding!r}. Try utf-8, utf-16 or windows-1252."
                ) from None

    def require_applicable(self, kind: str) -> None:
        """An option that would be ignored is a mistake."""
        for name, kinds in _APPLIES_TO.items():
            if kind not in kinds and getattr(self, name) != getattr(Reading, name):
                raise InputError(
                    f"{name} ({_flag(name)}) applies to {' and '.join(kinds)} sources only, "
                    f"and this source is {kind}. Leave it out."
                )

    def value_rules(self) -> dict[str, Any]:
        """The options that decide which values are equal."""
        return {
            "null_values": sorted(self.null_values),
            "trim": self.trim,
            "ignore_case": self.ignore_case,
        }


def _flag(name: str) -> str:
    return "--null-value" if name == "null_values" else "--" + name.replace("_", "-")
