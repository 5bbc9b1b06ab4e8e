"""Finds that a column which the watch has learned is dropped or renamed."""

from collections.abc import Sequence

from indep_spark.monitor.kinds import GONE
from indep_spark.monitor.options import GapOptions, WatchOptions
from indep_spark.monitor.plan import Plan
from indep_spark.monitor.result import WatchFinding


def gone_columns(plan: Plan, names: Sequence[str]) -> list[str]:
    """The plan's columns that the table no longer has."""
    return [name for name in plan.columns if name not in names]


def incidents(gone: Sequence[str], scope: GapOptions, options: WatchOptions) -> list[WatchFinding]:
    """A column that the config has left out since last night is not lost."""
    wanted = scope.columns or gone
    lost = [name for name in gone if name in wanted and name not in scope.exclude]
    if not lost or GONE in options.ignore:
        return []
    return [WatchFinding(GONE, {"column": lost}, len(lost))]
