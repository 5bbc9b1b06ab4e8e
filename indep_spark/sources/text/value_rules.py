"""Applies the user's rules for text values, and warns where one seems to be missing."""

import shlex

import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.model.read_options import Reading
from indep_spark.sources.source import Remarks

NULL_MARKERS = (
    "?",
    "NA",
    "N/A",
    "n/a",
    "#N/A",
    "NULL",
    "null",
    "None",
    "NaN",
    "nan",
    "\\N",
    "#VALUE!",
    "#DIV/0!",
    "#REF!",
)
_LISTED_COLUMNS = 5
"""A warning names so many columns, which fit on its line."""
_PADDED = "Values differ only by surrounding spaces in {}. --trim merges them."
_CASED = "Values differ only by case in {}. --ignore-case merges them."
_COMPOSED = (
    "Values differ only in their Unicode form in {}, and count as different. "
    "Normalise the file if they are the same."
)
_DIFFERENCES = (_PADDED, _CASED, _COMPOSED)


class ValueRules:
    """Applies `trim`, `null_values` and `ignore_case`, and notes where one seems to be missing."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._declared = pa.array(["", *reading.null_values], pa.large_string())
        self._applied: dict[str, pa.Array] = {}
        self._suspects: dict[str, list[str]] = {}

    def applied(self, name: str, column: pa.ChunkedArray) -> pa.Array:
        """The column after the rules.

        It is dictionary-encoded, so that each rule sees each value once.
        """
        if name not in self._applied:
            encoded = pc.dictionary_encode(column.cast(pa.large_string()).combine_chunks())
            values = self._ruled(name, encoded.dictionary)
            self._applied[name] = pa.DictionaryArray.from_arrays(
                encoded.indices, values, safe=False
            )
        return self._applied[name]

    def warn(self, remarks: Remarks) -> None:
        """Warns of the suspect columns that were seen since the last call."""
        for warning in [*_DIFFERENCES, *(w for w in self._suspects if w not in _DIFFERENCES)]:
            if names := self._suspects.pop(warning, None):
                remarks.warn(warning.format(_some(names)))

    def _ruled(self, name: str, values: pa.Array) -> pa.Array:
        is_null = pc.is_in(values, self._declared)
        trimmed = pc.utf8_trim_whitespace(values)
        if self._reading.trim:
            values, is_null = trimmed, pc.or_(is_null, pc.is_in(trimmed, self._declared))
        lower = pc.utf8_lower(values)
        is_ascii = pc.all(pc.string_is_ascii(values), min_count=0).as_py()
        found = {
            _PADDED: _merges(values, trimmed),
            _CASED: not self._reading.ignore_case and _merges(values, lower),
            _COMPOSED: not is_ascii and _merges(values, pc.utf8_normalize(values, "NFKD")),
        }
        is_marker = pc.is_in(trimmed, pa.array(NULL_MARKERS, pa.large_string()))
        for marker in values.filter(pc.and_not(is_marker, is_null))[:1].to_pylist():
            fix = f"If it means null, add it to null_values (--null-value {shlex.quote(marker)})."
            found[f"{marker!r} counts as a value in {{}}. {fix}"] = True
        for warning in filter(found.get, found):
            self._suspects.setdefault(warning, []).append(name)
        values = lower if self._reading.ignore_case else values
        return pc.if_else(is_null, pa.scalar(None, values.type), values)


def _merges(values: pa.Array, changed: pa.Array) -> bool:
    """Would the change make two different values equal?"""
    return not values.equals(changed) and len(pc.unique(changed)) < len(pc.unique(values))


def _some(names: list[str]) -> str:
    more = len(names) - _LISTED_COLUMNS
    listed = ", ".join(map(repr, names[:_LISTED_COLUMNS]))
    return f"{listed} and {more} more columns" if more > 0 else listed
