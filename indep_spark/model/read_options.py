"""The options that say how a source is to be read."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from indep_spark.model.declarations import Declared, option
from indep_spark.model.errors import InputError
from indep_spark.model.help_headings import Heading
from indep_spark.model.option_kinds import (
    Character,
    Choice,
    Delimiter,
    Secrets,
    Switch,
    Text,
    TextEncoding,
    Texts,
    Whole,
)

_FORMAT = Choice("csv", "parquet", "orc", "jsonl", "xlsx", "delta", "iceberg")
_CSV, _SHEETS, _TEXT = ("csv",), ("csv", "xlsx"), ("csv", "xlsx", "jsonl")
_option = partial(option, heading=Heading.READING)


@dataclass(frozen=True)
class Reading(Declared):
    """How to read a source. Whatever is None is detected."""

    input_format: str | None = _option(_FORMAT, None, "The format, if the name does not tell it.")
    delimiter: str | None = _option(
        Delimiter(), None, "What separates the cells, such as ; or tab or ~|~.", formats=_CSV
    )
    header: bool | None = _option(
        Switch(), None, "Whether the first row has the columns' names.", formats=_TEXT
    )
    header_rows: int | None = _option(
        Whole(1), None, "The header's rows: one of names, and any of units.", formats=_TEXT
    )
    null_values: tuple[str, ...] = _option(
        Texts(),
        (),
        "Text that means null, such as NA. You may give several.",
        flag="--null-value",
        formats=_TEXT,
    )
    encoding: str | None = _option(
        TextEncoding(), None, "Such as utf-8 or windows-1252.", formats=("csv", "jsonl")
    )
    escape: str | None = _option(
        Character(), None, "The character before a quote inside a cell.", formats=_CSV
    )
    quotes: bool | None = _option(
        Switch(), None, "Whether quotes enclose cells, or are only characters.", formats=_CSV
    )
    skip_lines: int | None = _option(
        Whole(), None, "The number of lines above the table.", formats=_SHEETS
    )
    skip_footer: int | None = _option(
        Whole(), None, "The number of lines below the table.", formats=_SHEETS
    )
    trim: bool = _option(Switch(), False, "Ignore spaces around text values.", formats=_TEXT)
    ignore_case: bool = _option(Switch(), False, "Ignore the case of text values.", formats=_TEXT)
    sheet: str | None = _option(Text(), None, "The worksheet of an xlsx file.", formats=("xlsx",))
    snapshot: int | None = _option(
        Whole(),
        None,
        "Read this Delta version or Iceberg snapshot id, not the current one.",
        formats=("delta", "iceberg"),
    )
    reader_options: Mapping[str, str] = _option(
        Secrets(), {}, "A dict of credentials, or of options for Spark's reader."
    )

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Reading":
        """Builds the options from the user's keywords, and refuses one that names no option."""
        names = [each.name for each in cls.declared()]
        for name in given.keys() - names:
            raise InputError(
                f"There is no option {name!r}. Those for reading are {', '.join(names)}."
            )
        return cls(**given)

    def require_applicable(self, kind: str) -> None:
        """Refuses an option that this kind of source would ignore."""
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
