"""A gap that the user accepts, as a condition on each of some columns."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Between(NamedTuple):
    """A range of values that includes its ends. None leaves an end open."""

    first: Any
    last: Any


AcceptedGap = dict[str, list[Any] | Between]


def conditions_of(where: Mapping[str, Any]) -> AcceptedGap:
    """The accepted gap that a `where` in JSON form describes."""
    return {
        column: Between(given.get("from"), given.get("to")) if isinstance(given, dict) else given
        for column, given in where.items()
    }
