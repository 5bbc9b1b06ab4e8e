"""The results of `find_gaps`, of a night's watch and of `backtest`, and the findings in them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from indep_spark.model.column_names import SkippedColumn
from indep_spark.model.gap import Gap
from indep_spark.model.missing_rows import HasMissingRows
from indep_spark.model.picture import Picture
from indep_spark.model.saved import Saved, document_of
from indep_spark.model.shown import Shown
from indep_spark.model.snapshot import Snapshot
from indep_spark.monitor.kinds import SPARSE
from indep_spark.monitor.options import GapOptions
from indep_spark.monitor.plan import Plan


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
    key: list[str] | None = None
    """For `doubled`, the columns that should be unique."""
    examples: list[dict[str, Any]] = field(default_factory=list)
    """A few of their repeated values, unless those are series and so named in `where`."""
    is_placeholder: bool = False
    """For `nulls`, the measure has a placeholder such as 0 or -999, or only one value."""

    __pydantic_config__: ClassVar[dict[str, Any]] = {"alias_generator": lambda n: n.rstrip("_")}

    def to_dict(self) -> dict[str, Any]:
        fields = {"kind": self.kind, "where": self.where, "count": self.count}
        fields |= {"from": self.from_, "until": self.until}
        optional = "column", "expected", "is_routine", "key", "examples", "is_placeholder"
        return fields | {name: getattr(self, name) for name in optional if getattr(self, name)}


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
    unique: list[list[str]] = field(default_factory=list)
    """The further keys whose repeats were counted."""


@dataclass(frozen=True)
class Grid:
    """Axes of which a table seems meant to hold every combination. docs/gaps.md has the fields."""

    axes: list[list[str]]
    sizes: list[int]
    labels: list[list[str]]
    present: int
    missing_count: int
    fill: float
    expected_missing: float
    designed: bool
    time_axis: list[str] | None = None
    repeated_cells: int | None = None
    gaps: list[Gap] = field(default_factory=list)
    gaps_left_out: int = 0
    steps: dict[str, str] = field(default_factory=dict)
    patterns: dict[str, str] = field(default_factory=dict)
    absent_values: dict[str, list[Any]] = field(default_factory=dict)
    absent_counts: dict[str, int] = field(default_factory=dict)
    absent_ranges: dict[str, list[list[Any]]] = field(default_factory=dict)
    picture: Picture | None = None
    given: list[str] = field(default_factory=list)
    """A column each of whose values has its own range of the axes' values, if there is one."""
    explained_count: int = 0
    """The combinations outside those ranges. They are no gaps, and no part of `missing_count`."""
    readings: dict[str, str] = field(default_factory=dict)
    """How an axis was read as a time, where that is not plain."""
    unequal: list[str] = field(default_factory=list)
    """Two axes that never have the same value. `explained_count` has those combinations."""


@dataclass(frozen=True, repr=False)
class Gaps(Shown, HasMissingRows, Saved):
    """What `find_gaps` found in one table.

    `all_missing()` gives the combinations to load again.

    Those do not reach past the last row of a series. For last night's load, use `verify`.

    Attributes:
        is_whole: The table has rows and could be checked, and nothing was found.
        findings: What is wrong, the worst first. Each has its `kind`, `where` it is, a `count`, and
            in `from_` and `until` the interval to load again.
        explained: What the table lacks for a reason, such as a late start or a holiday.
        checked: The time and the series that were judged, if the table has a time.
        unchecked: The columns that could not be looked at or into, each with the `reason`.
        grids: The largest first. Each has its `axes`, its `missing_count`, its `gaps`, and in
            `absent_values` the days or other steps that no row has.
        complete: False if there were too many sets of columns to try them all.
    """

    source: str
    snapshot: Snapshot | None
    options: GapOptions
    engine: str
    rows: int
    columns: list[str]
    skipped_columns: list[SkippedColumn]
    complete: bool
    column_sets: int
    grids: list[Grid]
    seconds: float
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    findings_left_out: dict[str, int] = field(default_factory=dict)
    """For each kind, how many findings are beyond the limit."""
    explained: list[Explanation] = field(default_factory=list)
    checked: Checked | None = None
    unchecked: list[SkippedColumn] = field(default_factory=list)

    @property
    def is_whole(self) -> bool:
        """Was the table checked, with nothing found and nothing left in doubt?"""
        if self.unchecked:
            return False
        if self.checked:
            return not self.findings and all(own.reason != SPARSE for own in self.explained)
        return bool(self.grids) and not (self.findings or any(g.gaps_left_out for g in self.grids))

    def to_dict(self) -> dict[str, Any]:
        return document_of("gaps", self, "is_whole")

    def __getstate__(self) -> dict[str, Any]:
        """A pickle leaves out the way to the missing rows, since that may hold a Spark session."""
        return vars(self) | {"_missing_rows": None}


@dataclass(frozen=True)
class WatchFinding(Finding):
    """An incident, a known gap or a note. An empty `where` stands for what a list leaves out."""

    rows: int | None = None
    """The rows that came, where `expected` were due."""
    weekday: str | None = None
    """The day of the week by whose rows `expected` was told."""
    renamed_to: dict[str, Any] | None = None
    """A value that began just as this one stopped."""
    silenced_by: list[dict[str, Any]] = field(default_factory=list)
    """Keys of the watch, each of which would keep this from failing, and hide no later loss."""
    types: list[str] = field(default_factory=list)
    """For `type changed`, the old type and the new one."""

    def to_dict(self) -> dict[str, Any]:
        names = ("rows", "weekday", "renamed_to", "silenced_by", "types")
        more = {name: getattr(self, name) for name in names}
        return super().to_dict() | {
            n: value for n, value in more.items() if value not in (None, [])
        }


@dataclass(frozen=True)
class Watch:
    """One night of one table's watch."""

    plan: Plan
    learned: bool = False
    """The plan is new tonight."""
    lag_days: int | None = None
    """How long after its day a load is due. None if no load is expected."""
    closed_days: list[str] = field(default_factory=list)
    incidents: list[WatchFinding] = field(default_factory=list)
    known: list[WatchFinding] = field(default_factory=list)
    notes: list[WatchFinding] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    filling_loads: int = 0
    """So many of the newest loads usually still get rows, and are judged in full only later."""
    blind_spots: list[str] = field(default_factory=list)
    """What a watch could usually see, and this one cannot."""
    severity: str = "error"
    picture: Picture | None = None
    unchecked: list[SkippedColumn] = field(default_factory=list)
    """The columns that it cannot look at or into."""


@dataclass(frozen=True)
class PlayedNight:
    """One night of a backtest."""

    run_date: str
    incidents: list[WatchFinding]


@dataclass(frozen=True, repr=False)
class Backtest(Saved, Shown):
    """What `backtest` found.

    Attributes:
        nights: For each night, oldest first, its `run_date` and the `incidents` that it would have
            failed on.
        watch: What was watched, as its `plan`, and what it cannot see, as its `blind_spots`.
    """

    source: str
    engine: str
    rows: int
    watch: Watch
    nights: list[PlayedNight]
    seconds: float = 0.0
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        return document_of("backtest", self)
