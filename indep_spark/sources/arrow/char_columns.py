"""Columns of the type CHAR(n). Spark pads their values, and any text that is compared with them."""

import re
from collections.abc import Mapping

CHAR_NOTE = "__CHAR_VARCHAR_TYPE_STRING"
"""The key of the metadata in which Spark keeps the type of such a column, which it gives as text.
"""


def char_lengths(declared: Mapping[str, str]) -> dict[str, int]:
    """The n of each column that is declared as CHAR(n)."""
    found = {name: re.fullmatch(r"char\((\d+)\).*", kind) for name, kind in declared.items()}
    return {name: int(length[1]) for name, length in found.items() if length}


def padded(text: str, length: int) -> str:
    return text.rstrip(" ").ljust(length)


def padded_where(where: str | None, lengths: Mapping[str, int]) -> str | None:
    """The filter with the texts padded that it compares with these columns.

    It is for a reader that does not know the type. The rest of the SQL keeps its spelling.
    """
    if where is None or not lengths:
        return where
    from indep_spark.sources.arrow.partition_filter import texts_compared_with

    for start, end, text, name in sorted(texts_compared_with(where, lengths), reverse=True):
        spaces = " " * (lengths[name] - len(text.rstrip(" ")))
        where = where[:start] + where[start:end].rstrip(" ") + spaces + where[end:]
    return where
