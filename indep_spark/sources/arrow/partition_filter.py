"""What a condition says about partitions: which can be skipped unread, and with which types."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from sqlglot import exp

from indep_spark.model.errors import InputError
from indep_spark.sources.arrow.where import mask, parsed
from indep_spark.sources.partitions import Partition

_ZONE = re.compile(r":\d\d(\.\d+)? ?([A-Za-z]|[-+]\d)")
_COMPARISONS = (
    exp.EQ,
    exp.NEQ,
    exp.LT,
    exp.LTE,
    exp.GT,
    exp.GTE,
    exp.In,
    exp.Between,
    exp.NullSafeEQ,
)


def columns_in(where: str) -> list[str] | None:
    """The columns that the filter names, or None for SQL that only Spark understands."""
    with suppress(InputError):
        return [column.parts[0].name for column in parsed(where).find_all(exp.Column)]
    return None


def with_partition_types(where: str, partitions: Sequence[Partition]) -> str:
    """The filter with casts on the partitions, so that `month = 1` finds the text of month=01.

    The rest of the SQL keeps its spelling.
    """
    typed = [p for p in partitions if p.looks_like not in (None, "DATE")]
    places = []
    with suppress(InputError):
        for column in parsed(where).find_all(exp.Column):
            partition = _named(column, typed)
            if partition and not _is_meant_as_text(column, partition):
                places.append((column.this.meta["start"], column.this.meta["end"] + 1, partition))
    for start, end, partition in sorted(places, key=lambda place: -place[0]):
        where = f"{where[:start]}CAST({where[start:end]} AS {partition.looks_like}){where[end:]}"
    return where


def texts_compared_with(where: str, names: Collection[str]) -> Iterator[tuple[int, int, str, str]]:
    """Each text that is compared with one of these columns, as (start, end, text, column).

    The first two are the places of its quotes.
    """
    by_lower_case = {name.lower(): name for name in names}
    with suppress(InputError):
        for column in parsed(where).find_all(exp.Column):
            name = by_lower_case.get(column.name.lower())
            if name and _is_own(column) and isinstance(column.parent, _COMPARISONS):
                for other in column.parent.iter_expressions():
                    if other.is_string:
                        yield other.meta["start"], other.meta["end"], other.name, name


def may_match(where: str, partitions: Sequence[Partition], files: int) -> list[bool]:
    """For each file, whether its partition values allow a row to pass the filter.

    A row passes only if it passes each operand of AND. One on partitions alone judges a file.
    """
    keep = pa.repeat(True, files)
    try:
        condition = parsed(where).unnest()
    except InputError:
        return [True] * files
    for operand in condition.flatten() if isinstance(condition, exp.And) else [condition]:
        used = {column.name: _named(column, partitions) for column in operand.find_all(exp.Column)}
        # Spark reads a time in the session's zone, and we in UTC.
        has_zone = any(_ZONE.search(literal.name) for literal in operand.find_all(exp.Literal))
        if used and all(used.values()) and not has_zone:
            with suppress(InputError):
                keep = pc.and_(keep, _passing(operand, used, files))
    return list(keep.to_pylist())


def _passing(operand: Any, used: dict[str, Any], files: int) -> pa.Array:
    """For each file, whether its partitions pass this operand.

    A day is text to the local engine and a date to Spark, and either may keep a file.
    """
    if any(getattr(partition.values.type, "tz", None) for partition in used.values()):
        return pa.repeat(True, files)
    as_text = {name: partition.values for name, partition in used.items()}
    days = {n: p.values.cast(pa.date32()) for n, p in used.items() if p.looks_like == "DATE"}
    views = [
        mask(operand, columns, files).fill_null(False) for columns in (as_text, as_text | days)
    ]
    return pc.or_(*views)


def _named(column: Any, partitions: Sequence[Partition]) -> Partition | None:
    alike = [p for p in partitions if p.name.lower() == column.name.lower()]
    return alike[0] if len(alike) == 1 and _is_own(column) else None


def _is_own(column: Any) -> bool:
    """Is it a column of the table itself, and not one of a subquery, a struct or a lambda?"""
    return not column.table and not column.find_ancestor(exp.Select, exp.Lambda)


def _is_meant_as_text(column: Any, partition: Partition) -> bool:
    parent = column.parent
    if isinstance(parent, exp.Like | exp.ILike | exp.RegexpLike | exp.Is):
        return True
    others = [node for node in parent.iter_expressions() if node is not column] if parent else []
    is_beside_text = isinstance(parent, _COMPARISONS) and all(node.is_string for node in others)
    return partition.merges and is_beside_text
