"""Hive partitions: columns whose values stand in the names of folders."""

import datetime
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.compute as pc

_NULL = "__HIVE_DEFAULT_PARTITION__"
_DAY = r"\d{4}-\d\d-\d\d"
_SQL_TYPES: dict[str, tuple[str, Callable[[str], Any]]] = {
    "BIGINT": (r"[-+]?\d{1,19}", lambda text: pa.scalar(int(text), pa.int64()).as_py()),
    "DECIMAL(38, 0)": (r"[-+]?\d{1,38}", int),
    "DOUBLE": (r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", float),
    "DATE": (_DAY, datetime.date.fromisoformat),
    "TIMESTAMP": (
        _DAY + r" \d\d:\d\d:\d\d(\.\d{1,6})?",
        lambda t: pa.scalar(t).cast(pa.timestamp("us")),
    ),
}

FolderValues = dict[str, str | None]


@dataclass(frozen=True)
class Partition:
    """One partition column, with its value in each file."""

    name: str
    texts: pa.Array
    """The text in the folder's name, for each file."""
    values: pa.Array
    """The texts, or numbers if each is spelled just as it prints."""
    looks_like: str | None = None
    """The SQL type that its text looks like. Filters see that type, as they do in Spark."""
    merges: bool = False
    """Two of its texts are one value of that type, as 007 and 7 are."""

    def of_files(self, keep: list[bool]) -> "Partition":
        mask = pa.array(keep, pa.bool_())
        return replace(self, texts=self.texts.filter(mask), values=self.values.filter(mask))

    def as_stored(self, kind: pa.DataType) -> "Partition":
        """The partition in the type that the files give it, if that keeps its values apart."""
        if pa.types.is_timestamp(kind):
            kind = pa.timestamp("us", kind.tz)
        if str(kind).removeprefix("large_") in ("string", "string_view"):
            numbers = "BIGINT" if pa.types.is_integer(self.values.type) else "DOUBLE"
            is_text = self.values.type == pa.string()
            return self if is_text else Partition(self.name, self.texts, self.texts, numbers)
        with suppress(pa.ArrowException):
            typed = self.texts.cast(kind)
            if _is_plain(kind) and len(pc.unique(typed)) == len(pc.unique(self.texts)):
                return Partition(self.name, self.texts, typed)
        return self


def folder_values(relative_path: str) -> FolderValues:
    """The partition values in a file's path."""
    named = [folder.partition("=") for folder in relative_path.split("/")[:-1]]
    return {
        _unescaped(key): None if value == _NULL else _unescaped(value)
        for key, equals, value in named
        if key and equals
    }


def partitions_of(relative_paths: Sequence[str], as_text: bool) -> list[Partition]:
    """The partition columns of these files. Unless `as_text`, numbers are told from text."""
    found = [folder_values(path) for path in relative_paths]
    names = dict.fromkeys(name for values in found for name in values)
    columns = {
        name: pa.array([values.get(name) for values in found], pa.string()) for name in names
    }
    return [Partition(n, t, t) if as_text else _inferred(n, t) for n, t in columns.items()]


def _inferred(name: str, texts: pa.Array) -> Partition:
    distinct = pc.unique(texts).drop_null().to_pylist()
    for sql_type, (pattern, parse) in _SQL_TYPES.items():
        if not distinct or not all(re.fullmatch(pattern, text, re.ASCII) for text in distinct):
            continue
        with suppress(ValueError, OverflowError):
            parsed = list(map(parse, distinct))
            if sql_type in ("BIGINT", "DOUBLE") and _print_as(parsed, distinct):
                narrow = pa.int32() if max(map(abs, parsed)) < 2**31 else pa.int64()
                numbers = texts.cast(narrow if sql_type == "BIGINT" else pa.float64())
                return Partition(name, texts, numbers)
            return Partition(name, texts, texts, sql_type, merges=len(set(parsed)) < len(parsed))
    return Partition(name, texts, texts)


def _print_as(numbers: list[Any], texts: list[str]) -> bool:
    """Do the numbers print as just these texts, and are they distinct? 0.0 and -0.0 are not."""
    return list(map(repr, numbers)) == texts and len(set(numbers)) == len(texts)


def _is_plain(kind: pa.DataType) -> bool:
    return bool(re.match(r"u?int|bool|date32|timestamp|float|double|decimal128", str(kind)))


def _unescaped(text: str) -> str:
    """A folder's name without escapes.

    Hive escapes single characters, and others the bytes of UTF-8.
    """
    try:
        return unquote(text, errors="strict")
    except UnicodeError:
        return unquote(text, "latin-1")
