"""The parts of one table may gain or lose a column. Parts of different tables are refused."""

from collections.abc import Sequence

from indep_spark.model.errors import InputError
from indep_spark.sources.mixed_tables import ONE_BY_ONE
from indep_spark.sources.source import Remarks

_LISTED = 8
"""A message lists so many names."""


def check_parts(parts: Sequence[tuple[str, list[str]]], has_header: bool, remarks: Remarks) -> None:
    """Takes each file's name and columns. It warns of the columns that only some files have."""
    if not parts:
        return
    first_name, first = parts[0]
    for name, names in parts:
        if set(names) != set(first) and not (has_header and _are_of_one_table(names, first)):
            raise InputError(
                f"{name} starts with {names[:_LISTED]}, but {first_name} has the columns "
                f"{first[:_LISTED]}. All parts need a header with mostly the same names, or none "
                f"and --no-header. If they are different tables, pass one by itself. {ONE_BY_ONE}"
            )
    shared = set(first).intersection(*(names for _, names in parts))
    if others := list(dict.fromkeys(n for _, names in parts for n in names if n not in shared)):
        lacking = next(name for name, names in parts if others[0] not in names)
        remarks.warn(
            f"Not all files have {', '.join(map(repr, others[:_LISTED]))}"
            f"{' and more' * (len(others) > _LISTED)}. The rows of those that lack a column, "
            f"such as {lacking}, have null in it."
        )


def _are_of_one_table(one: Sequence[str], other: Sequence[str]) -> bool:
    """Two tables often share a key, so that takes half of all names, or all of two or more."""
    shared = len(set(one) & set(other))
    return 2 * shared >= len({*one, *other}) or 1 < shared == min(len(one), len(other))
