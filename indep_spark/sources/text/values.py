"""Applies the user's rules for text values, and warns where one seems to be missing."""

import shlex

import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.model.reading import Reading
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


def with_value_rules(table: pa.Table, reading: Reading, remarks: Remarks) -> pa.Table:
    """Columns come back dictionary-encoded, so that each rule sees each value once."""
    declared = pa.array(["", *reading.null_values], pa.large_string())
    markers = pa.array(NULL_MARKERS, pa.large_string())
    padded, cased, composed, marked, columns = [], [], [], [], []
    for name, column in zip(table.column_names, table.columns, strict=True):
        encoded = pc.dictionary_encode(column.cast(pa.large_string()).combine_chunks())
        values = encoded.dictionary
        is_null = pc.is_in(values, declared)
        trimmed = pc.utf8_trim_whitespace(values)
        if reading.trim:
            values, is_null = trimmed, pc.or_(is_null, pc.is_in(trimmed, declared))
        lower = pc.utf8_lower(values)
        if undeclared := values.filter(pc.and_not(pc.is_in(trimmed, markers), is_null)).to_pylist():
            marked.append((name, undeclared[0]))
        if _merges(values, trimmed):
            padded.append(name)
        is_ascii = pc.all(pc.string_is_ascii(values), min_count=0).as_py()
        if not is_ascii and _merges(values, pc.utf8_normalize(values, "NFKD")):
            composed.append(name)
        if reading.ignore_case:
            values = lower
        elif _merges(values, lower):
            cased.append(name)
        values = pc.if_else(is_null, pa.scalar(None, values.type), values)
        columns.append(pa.DictionaryArray.from_arrays(encoded.indices, values, safe=False))

    if padded:
        remarks.warn(
            f"Values differ only by surrounding spaces in {_some(padded)}. --trim merges them."
        )
    if cased:
        remarks.warn(f"Values differ only by case in {_some(cased)}. --ignore-case merges them.")
    if composed:
        remarks.warn(
            f"Values differ only in their Unicode form in {_some(composed)}, and count as "
            "different. Normalise the file if they are the same."
        )
    for marker in dict.fromkeys(marker for _, marker in marked):
        names = [name for name, found in marked if found == marker]
        remarks.warn(
            f"{marker!r} counts as a value in {_some(names)}. "
            f"If it means null, use --null-value {shlex.quote(marker)}."
        )
    return pa.table(columns, names=table.column_names)


def _merges(values: pa.Array, changed: pa.Array) -> bool:
    return not values.equals(changed) and len(pc.unique(changed)) < len(pc.unique(values))


def _some(names: list[str]) -> str:
    more = len(names) - _LISTED_COLUMNS
    listed = ", ".join(map(repr, names[:_LISTED_COLUMNS]))
    return f"{listed} and {more} more columns" if more > 0 else listed
