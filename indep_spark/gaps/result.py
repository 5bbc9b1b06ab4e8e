"""The result of a search for grids."""

from dataclasses import dataclass, field
from typing import Any

from indep_spark.gaps.options import GapOptions
from indep_spark.model.column_names import SkippedColumn
from indep_spark.model.gap import Gap
from indep_spark.model.missing_rows import HasMissingRows
from indep_spark.model.picture import Picture
from indep_spark.model.saved import Saved, document_of
from indep_spark.model.shown import Shown
from indep_spark.model.snapshot import Snapshot
from indep_spark.series.result import SPARSE, Checked, Explanation, Finding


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

    @property
    def is_whole(self) -> bool:
        """Was the table checked, with nothing found and nothing left in doubt?"""
        if self.checked:
            return not self.findings and all(own.reason != SPARSE for own in self.explained)
        return bool(self.grids) and not (self.findings or any(g.gaps_left_out for g in self.grids))

    def to_dict(self) -> dict[str, Any]:
        return document_of("gaps", self, "is_whole")

    def __getstate__(self) -> dict[str, Any]:
        """A pickle leaves out the way to the missing rows, since that may hold a Spark session."""
        return vars(self) | {"_missing_rows": None}
