"""How a source is to be read. Whatever is None is detected."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from indep_spark.model.declaring import Declared, option
from indep_spark.model.errors import InputError
from indep_spark.model.kinds import Character, Choice, Encoding, Secrets, Switch, Text, Texts, Whole

_FORMAT = Choice("csv", "parquet", "orc", "jsonl", "xlsx", "delta", "iceberg")
_DELIMITER = Character(
    '"\r\n', {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|"}
)
_CSV, _SHEETS, _TEXT = ("csv",), ("csv", "xlsx"), ("csv", "xlsx", "jsonl")


@dataclass(frozen=True)
class Reading(Declared):
    input_format: str | None = option(_FORMAT, None, "Default: detected.")
    delimiter: str | None = option(
        _DELIMITER, None, "One character, or tab. Default: detected.", formats=_CSV
    )
    header: bool | None = option(Switch(), None, "Default: detected.", formats=_TEXT)
    null_values: tuple[str, ...] = option(
        Texts(), (), "Means null. Repeatable.", flag="--null-value", formats=_TEXT
    )
    encoding: str | None = option(Encoding(), None, "Default: detected.", formats=("csv", "jsonl"))
    escape: str | None = option(
        Character("\r\n"), None, "Escapes a quote. Default: detected.", formats=_CSV
    )
    quotes: bool | None = option(
        Switch(), None, "Do quotes enclose cells? Default: detected.", formats=_CSV
    )
    skip_lines: int | None = option(
        Whole(), None, "Lines above the table. Default: detected.", formats=_SHEETS
    )
    skip_footer: int | None = option(
        Whole(), None, "Lines below the table. Default: detected.", formats=_SHEETS
    )
    trim: bool = option(Switch(), False, "Ignore spaces around text values.", formats=_TEXT)
    ignore_case: bool = option(Switch(), False, "Ignore the case of text values.", formats=_TEXT)
    sheet: str | None = option(Text(), None, "The worksheet of an xlsx file.", formats=("xlsx",))
    snapshot: int | None = option(
        Whole(), None, "A Delta version or an Iceberg snapshot id.", formats=("delta", "iceberg")
    )
    reader_options: Mapping[str, str] = option(Secrets(), {}, "For the library that reads it.")

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Reading":
        names = [each.name for each in cls.declared()]
        for name in given.keys() - names:
            raise InputError(
                f"There is no option {name!r}. Those for reading are {', '.join(names)}."
            )
        return cls(**given)

    def require_applicable(self, kind: str) -> None:
        """An option that would be ignored is a mistake."""
        for each in self.declared():
            is_set = getattr(self, each.name) != each.default
            if is_set and each.formats and kind not in each.formats:
                raise InputError(
                    f"{each.name} ({each.flag}) applies to {' and '.join(each.formats)} sources "
                    f"only, and this source is {kind}. Leave it out."
                )

    def as_read(self, text: str) -> str:
        """What a cell with this text is compared as."""
        text = text.strip() if self.trim else text
        return text.lower() if self.ignore_case else text

    def value_rules(self) -> dict[str, Any]:
        """The options that decide which values are equal."""
        return {
            "null_values": sorted(self.null_values),
            "trim": self.trim,
            "ignore_case": self.ignore_case,
        }
