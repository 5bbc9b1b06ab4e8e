"""The earlier runs that one table's night is compared with."""

import datetime
from collections.abc import Iterable, Iterator
from functools import cache, cached_property
from itertools import islice

from indep_spark.model.errors import IndepSparkError
from indep_spark.nightly.history.index import IndexRow, last_attempts
from indep_spark.nightly.history.store import History
from indep_spark.nightly.result import TableRun

_MOST_DAMAGED = 10
"""After so many damaged records in a row the search gives up, and the table starts anew."""


class Baselines:
    """One table's earlier runs.

    A record is read only if it is needed. A damaged one gives way to the one before it.
    """

    def __init__(
        self,
        history: History,
        rows: list[IndexRow],
        run_id: str,
        run_date: datetime.date,
        warnings: list[str],
    ) -> None:
        self._history, self.warnings, self._day = history, warnings, run_date.isoformat()
        self.rows, self._read = rows, cache(self._read_or_warn)
        self.attempt_row = next(iter(last_attempts(r for r in rows if r.run_id == run_id)), None)
        self._of_the_date = sorted(row for row in rows if row.run_date == self._day)
        done = last_attempts(r for r in rows if r.status != "failed" and r.run_date <= self._day)
        # Runs that came after this one's first attempt are not its past.
        ids = [row.run_id for row in done]
        self._earlier = done[: ids.index(run_id)] if run_id in ids else done

    @cached_property
    def last_attempt(self) -> TableRun | None:
        """The last attempt of this very run, if it succeeded."""
        row = self.attempt_row
        return self._read(row) if row and row.status != "failed" else None

    @cached_property
    def latest(self) -> TableRun | None:
        """The latest earlier run that can be read."""
        return next(self._runs(reversed(self._earlier)), None)

    @cached_property
    def searched(self) -> TableRun | None:
        """The last complete search, so that what a partial night missed is still reported."""
        return next(self._runs(r for r in reversed(self._earlier) if r.complete), self.latest)

    @cached_property
    def watched(self) -> TableRun | None:
        """The watch's night before, so that each attempt for a date reports the same news.

        On the date on which a watch began, its first run stands in.
        """
        nights = (row for row in reversed(self._earlier) if row.run_date < self._day)
        if (before := next(self._runs(nights), None)) and before.memory:
            return before
        tonight = self._runs(row for row in self._earlier if row.run_date == self._day)
        return next((run for run in tonight if run.memory), None)

    @property
    def last_written(self) -> TableRun | None:
        """The row that was written last, whatever its date and its outcome."""
        return next(self._runs(sorted(self.rows, key=lambda row: -row.finished_at)), None)

    @property
    def told(self) -> list[str]:
        """What has been sent for this date. Each attempt hands that on to the next."""
        return next((run.told for run in self._runs(reversed(self._of_the_date))), [])

    def needed(self, with_search: bool) -> list[IndexRow]:
        """The night before and the last complete search, which another attempt would ask for."""
        nights = [row for row in self._earlier if row.run_date < self._day]
        searches = [row for row in nights if row.complete and with_search]
        return nights[-1:] + searches[-1:]

    def _runs(self, rows: Iterable[IndexRow]) -> Iterator[TableRun]:
        return filter(None, map(self._read, islice(rows, _MOST_DAMAGED)))

    def _read_or_warn(self, row: IndexRow) -> TableRun | None:
        try:
            return self._history.read(row)
        except IndepSparkError as error:
            self.warnings.append(f"{row.table_name}: run {row.run_id} was skipped. {error.summary}")
            return None
