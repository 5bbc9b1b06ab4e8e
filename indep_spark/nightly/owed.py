"""News is owed until it is delivered: to each receiver as a message, and as an exit code.

A table's row says what is still owed, its own news and that of earlier runs. So the next run needs
only the row that was written last, whatever its date.
"""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import replace

from indep_spark.nightly.result import TableRun


def with_owed_news(
    run: TableRun, last: TableRun | None, receivers: Sequence[str], kept_from: datetime.date | None
) -> TableRun:
    """Tonight's run, with all that the `last` row of its table still owed.

    `receivers` are the places of tonight's. A message for a receiver that the config no longer
    has is kept only if its date is not before `kept_from`.
    """
    owed = []
    for earlier in _earlier_news(run, last) if last else ():
        if earlier.run_date == run.run_date and _replaces(run, earlier):
            continue
        is_repeated = set(earlier.news) <= set(run.news) and receivers
        can_be_sent = set(earlier.unsent) & set(receivers)
        may_wait = earlier.unsent and (kept_from is None or earlier.run_date >= kept_from)
        if earlier.is_unheard or (not is_repeated and (can_be_sent or may_wait)):
            owed.append(earlier)
    run = _with_unheard_incidents(replace(run, owed=owed))
    return replace(run, unsent=run.not_told(receivers))


def _earlier_news(run: TableRun, last: TableRun) -> Iterator[TableRun]:
    """The news in the last row, oldest first.

    If that run ended, its exit code has told of all of it. But a scheduler may retry a run that
    failed, and would raise no alert if the retry passed. So the same date fails again.
    """
    is_paid = last.has_ended and last.run_date != run.run_date
    for earlier in last.owed:
        yield replace(earlier, has_ended=True) if is_paid else earlier
    # Incidents that the last run had taken over are among those above already.
    taken_over = [incident for earlier in last.owed for incident in earlier.incidents]
    if (itself := last.only_news().without_incidents(taken_over)).news:
        yield itself


def _replaces(run: TableRun, attempt: TableRun) -> bool:
    """Has this run judged again all that an earlier attempt for its date found?

    A watch and the expectations are judged anew by each attempt. Drift is measured from the last.
    """
    return run.status != "failed" and (run.drift_fails or not attempt.drift_fails)


def _with_unheard_incidents(run: TableRun) -> TableRun:
    """The run, with the incidents of runs that did not end among its own."""
    if run.watch is None:
        return run
    incidents = list(run.watch.incidents)
    for earlier in run.unheard:
        incidents += [incident for incident in earlier.incidents if incident not in incidents]
    places = [(incident.kind, incident.where, incident.column) for incident in incidents]
    known = [gap for gap in run.watch.known if (gap.kind, gap.where, gap.column) not in places]
    return replace(run, watch=replace(run.watch, incidents=incidents, known=known))
