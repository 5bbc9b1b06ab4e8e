"""A block of missing combinations, in the user's own values and in a form that JSON holds."""

from dataclasses import dataclass
from typing import Any

LATE_START, EARLY_END = "late start", "early end"


@dataclass(frozen=True)
class Gap:
    """A block of combinations. All that are possible and meet its conditions are missing."""

    where: dict[str, Any]
    """For some columns, a list of values, or an inclusive range as `from` and `to`."""
    combinations: int
    edge: str | None = None
    """`late start` or `early end`, where nothing came before it or after it in time."""

    @classmethod
    def of_one(cls, values: dict[str, Any]) -> "Gap":
        """The gap that is just this one combination."""
        return cls({name: [value] for name, value in values.items()}, 1)

    def to_dict(self) -> dict[str, Any]:
        fields = {"where": self.where, "combinations": self.combinations}
        return fields | ({"edge": self.edge} if self.edge else {})
