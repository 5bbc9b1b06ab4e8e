"""The result of a search for grids."""

from dataclasses import dataclass, field
from typing import Any

from indep_spark.model.gaps import Grid
from indep_spark.model.options import GapOptions
from indep_spark.model.statement import SkippedColumn, Snapshot
from indep_spark.results.saved import Saved, document_of
from indep_spark.results.showing import Shown


@dataclass(frozen=True, repr=False)
class Gaps(Shown, Saved):
    """What `find_gaps` found in one table.

    Attributes:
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

    def to_dict(self) -> dict[str, Any]:
        return document_of("gaps", self)
