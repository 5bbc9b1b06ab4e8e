"""A table's three checks, each from the changed rows where they suffice, and else from all."""

from collections.abc import Sequence
from functools import partial

from indep_spark.discover.certified import certify, discovery_after_append, uncertifiable
from indep_spark.discover.result import Discovery
from indep_spark.discover.run import discovery_of
from indep_spark.engines.kept.increment import Increment
from indep_spark.engines.kept.table import KeptTable
from indep_spark.engines.usable_columns import require_groupable
from indep_spark.model.errors import InputError
from indep_spark.model.progress import Progress
from indep_spark.model.tuning import Tuning
from indep_spark.monitor.kept_counts import NEW_PLAN, keep_counts
from indep_spark.monitor.watch import Remembered, Watched, Watcher
from indep_spark.nightly.config import TableConfig
from indep_spark.nightly.reads import TableReads
from indep_spark.sources.source import Source, Wanted
from indep_spark.verify.options import Claim
from indep_spark.verify.result import Verdict
from indep_spark.verify.run import columns_of, run_verifications, verify_together

_SEARCH, _EXPECTATIONS, _WATCH = "search", "expectations", "watch"


def with_state(table: TableConfig) -> list[str]:
    """Those of the table's checks that can use a state."""
    is_on = {
        _SEARCH: table.discover and not uncertifiable(table.options),
        _EXPECTATIONS: table.expectations,
        _WATCH: table.watch,
    }
    return [name for name in is_on if is_on[name]]


def searched(
    source: Source, table: TableConfig, reads: TableReads, progress: Progress, tuning: Tuning
) -> Discovery:
    options, rest = table.options, (table.reading, progress, tuning)
    wanted = Wanted(options.columns, options.exclude, options.where)
    if reason := uncertifiable(options):
        reads.read_in_full(reason)
        return discovery_of(source, None, options, *rest)[0]
    from_state = partial(discovery_after_append, source, options, *rest)
    if (result := reads.from_state(_SEARCH, wanted, from_state)) is None:
        result, searches = discovery_of(source, None, options, *rest)
        reads.keep(_SEARCH, wanted, partial(certify, result, searches, tuning))
    return result


def verified(
    source: Source,
    table: TableConfig,
    reads: TableReads,
    explaining: Sequence[Claim],
    tuning: Tuning,
) -> list[Verdict | InputError]:
    """The outcomes of the expectations, and then of the claims that explain lost statements."""
    claims = [expectation.claim for expectation in table.expectations]
    wanted = Wanted(columns_of(claims), where=table.options.where)

    def verdicts_of(increment: Increment) -> list[Verdict]:
        require_groupable(increment.table, columns_of(claims))
        return verify_together(source, claims, table.reading, tuning, KeptTable(increment))

    verdicts = None
    if claims:
        verdicts = reads.from_state(_EXPECTATIONS, wanted, verdicts_of)
        verdicts = verdicts or reads.keep(_EXPECTATIONS, wanted, verdicts_of)
    if explaining:
        reads.read_in_full("a statement was lost, and all rows tell what it now lacks")
    left = [*explaining] if verdicts else [*claims, *explaining]
    return [*(verdicts or []), *run_verifications(source, left, table.reading, tuning)]


def watched(
    source: Source, watcher: Watcher, reads: TableReads, before: Remembered | None
) -> Watched:
    if before and before.is_unchanged and before.memory.columns:
        return watcher.unchanged(before.plan, before.memory)
    recorded_after = partial(watcher.recorded_after, source, before.plan if before else None)
    found = reads.from_state(_WATCH, watcher.wanted, recorded_after)
    if before and found:
        if night := watcher.under_its_plan(before, found):
            return night
        reads.read_in_full(NEW_PLAN)
    night = watcher.night(source, before, reads.whole_table(_WATCH, watcher.wanted))
    if night.counts:
        reads.keep(_WATCH, watcher.wanted, partial(keep_counts, night.counts, night.watch.plan))
    return night
