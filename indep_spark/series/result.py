"""What the judge says of a table, as data that a result holds."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from indep_spark.model.picture import Picture

KINDS = NO_ROWS, MISSING, THIN, DOUBLED, NULLS = "no rows", "missing", "thin", "doubled", "nulls"
"""The kinds of finding, in the order in which they are listed."""

OWN_WINDOWS, PATTERN, OWN_STEP, HOLIDAY = "own windows", "pattern", "own step", "holiday"
CLOCK_CHANGE, NO_SERIES, SAME_VALUE = "clock change", "no series", "same value"
PART_PERIOD, SPARSE, LATE_COLUMN, OPTIONAL = "part period", "sparse", "late column", "optional"
"""The reasons of an explanation, besides a late start and an early end."""


@dataclass(frozen=True)
class Finding:
    """One thing that is wrong with a table. docs/findings.md has the kinds and the fields."""

    kind: str
    where: dict[str, Any]
    count: int
    from_: str | None = None
    """With `until`, the interval to load again. In JSON it is `from`."""
    until: str | None = None
    column: str | None = None
    expected: int | None = None
    """For `thin`, the rows that were due. `count` of them are lacking."""
    is_routine: bool = False
    """The table has many such findings, and this one is ordinary for its series."""

    __pydantic_config__: ClassVar[dict[str, Any]] = {"alias_generator": lambda n: n.rstrip("_")}

    def to_dict(self) -> dict[str, Any]:
        fields = {"kind": self.kind, "where": self.where, "count": self.count}
        fields |= {"from": self.from_, "until": self.until}
        optional = {"column": self.column, "expected": self.expected, "is_routine": self.is_routine}
        return fields | {name: value for name, value in optional.items() if value}


# Each field of the JSON form is an attribute too, even one whose name Python reserves.
setattr(Finding, "from", property(lambda finding: finding.from_))


def most_urgent(findings: Sequence[Finding], kept: int) -> list[int]:
    """The places of these findings, in the order in which a short list takes them.

    The first `kept` of each kind lead, so that many holes do not hide one doubled load. What is
    routine comes last.
    """
    seen, can_wait = Counter[tuple[str, bool]](), []
    for finding in findings:
        seen[finding.kind, finding.is_routine] += 1
        can_wait.append((finding.is_routine, seen[finding.kind, finding.is_routine] > kept))
    return sorted(range(len(findings)), key=can_wait.__getitem__)


@dataclass(frozen=True)
class Explanation:
    """Something that a table lacks for a reason, and that is so no finding."""

    reason: str
    count: int
    """How many there are such as the `examples`. Without those, it counts periods or cells."""
    detail: str | None = None
    """Which pattern, step, calendar or column."""
    examples: list[dict[str, Any]] = field(default_factory=list)
    """The first few series, or the values that name them."""


@dataclass(frozen=True)
class Checked:
    """The time and the series of a table, as the judge took them."""

    time: list[str]
    step: str | None
    first: Any
    last: Any
    reading: str | None
    """How the time was read, where that is not plain."""
    key: list[str] | None
    """The columns that have one row in each period. It is None in a table of events."""
    series: int
    followed: list[list[str]] = field(default_factory=list)
    """In a table of events, the columns whose values are its series."""
    picture: Picture | None = None
