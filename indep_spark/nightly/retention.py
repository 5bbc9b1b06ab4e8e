"""What `keep_days` deletes. Configs may share a history, so it first finds out whose a run is."""

import datetime
from collections.abc import Collection, Mapping
from contextlib import suppress

from indep_spark.model.errors import IndepSparkError
from indep_spark.nightly.config import Config
from indep_spark.nightly.history.index import IndexRow, by_table
from indep_spark.nightly.history.store import History


def forget_old_runs(
    config: Config,
    history: History,
    kept_from: datetime.date,
    spared: Mapping[str, Collection[IndexRow]],
    checked: Collection[str],
) -> None:
    """Deletes the config's runs from before that date, and any state that has not served since.

    `spared` has each of tonight's tables, with the rows that it still needs. The `checked` ones
    did not fail tonight.
    """
    first_day, expired = kept_from.isoformat(), []
    for name, rows in by_table(history.index()).items():
        old = [row for row in rows if row.run_date < first_day]
        if name in spared:
            expired += [row for row in old if row not in spared[name]]
        elif len(old) == len(rows) and _has_left(config, history, rows, spared, kept_from):
            expired += old
    # State is only a cache, so it may go even where we cannot tell whose table it belongs to.
    recent = (r for r in history.index() if r.run_date >= first_day and r.status != "failed")
    history.keep_only_states({*checked, *(row.table_name for row in recent)})
    history.forget(expired)
    for start in history.starts():
        if start.run_date < first_day and set(start.planned) <= spared.keys():
            history.end(start)


def _has_left(
    config: Config,
    history: History,
    rows: list[IndexRow],
    tonights: Collection[str],
    kept_from: datetime.date,
) -> bool:
    """Did this table belong to the config, and are its runs now due to go?

    It did if it was a match of one of the config's patterns, or was last run together with one of
    tonight's tables. Another config could have such a table too. So that run must also have had a
    `keep_days`, which has passed.
    """
    assert config.keep_days
    with suppress(IndepSparkError):
        runs = map(history.read, sorted(rows, reverse=True))
        last = next((run for run in runs if not run.is_selected), None)
        # A pattern stands among tonight's tables only if its matches could not be listed.
        if last is None or not last.keep_days or last.pattern in tonights:
            return False
        is_a_match = any(table.name == last.pattern for table in config.tables)
        age = (kept_from - last.run_date).days + config.keep_days
        return (is_a_match or not set(last.planned).isdisjoint(tonights)) and age > last.keep_days
    return False
