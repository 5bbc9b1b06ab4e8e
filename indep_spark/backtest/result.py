"""What a watch would have said on a table's last nights."""

from dataclasses import dataclass, field
from typing import Any

from indep_spark.model.saved import Saved, document_of
from indep_spark.model.shown import Shown
from indep_spark.watch.result import Watch, WatchFinding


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
