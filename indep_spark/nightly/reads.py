"""Decides how much of a table each of a night's checks reads, and keeps the state for the next."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, cached_property
from typing import TypeVar

from indep_spark.engines.kept.cells import TOO_MANY
from indep_spark.engines.kept.increment import Increment
from indep_spark.engines.resolve import is_read_locally
from indep_spark.model.errors import FullReadNeeded, IndepSparkError, InputError
from indep_spark.model.tuning import Tuning
from indep_spark.nightly.config import TableConfig
from indep_spark.nightly.filters import traits_of
from indep_spark.nightly.fingerprints import reading_fingerprint
from indep_spark.nightly.history.store import History
from indep_spark.nightly.increments import NewRows, of_all_rows
from indep_spark.nightly.placeholders import is_dated
from indep_spark.nightly.state import KeptCheck, TableState, size_of
from indep_spark.sources.changes import FileStamps, Mark, Tracker
from indep_spark.sources.resolve import stamps_of, tracker_of, untrackable
from indep_spark.sources.source import Remarks, Source, Wanted

_Result = TypeVar("_Result")
_TRIES = 8
"""Keeping state costs reads too. After so many nights without gain, only one in so many tries."""


class TableReads:
    """One table's reads in one night.

    Each check asks `from_state` first. If that gives nothing it reads the table, and calls `keep`.
    """

    def __init__(
        self,
        source: Source,
        listed: TableConfig,
        where: str | None,
        history: History,
        is_forced: bool,
        tuning: Tuning,
    ) -> None:
        """`listed` still has its placeholders, and `where` is its filter for tonight.

        `is_forced` ignores the state, and makes it anew.
        """
        self._source, self._listed, self._history, self._tuning = source, listed, history, tuning
        self._is_forced, self._reading = is_forced, reading_fingerprint(source, listed)
        self._after: dict[str, KeptCheck] = {}
        self._whole: dict[str, Increment | None] = {}
        self._tracker, self._new_rows = cache(self._open_tracker), cache(self._find_new_rows)
        self._mark: Mark | None = None
        self._no_state = KeptCheck.lacks
        self.rows_read = 0
        """The most rows that a check has read of an increment."""
        self.reason: str | None = None
        """Why the first check that read all rows did so."""
        self.stamps: FileStamps | None = None
        """Those of the table's files before any was read, if they show every change."""
        self._unstamped: str | None = None
        if source.snapshot:
            try:
                self.stamps = stamps_of(source, where, listed.options.engine)
            except FullReadNeeded as needed:
                self._unstamped = str(needed)

    def from_state(
        self, check: str, wanted: Wanted, answer: Callable[[Increment], _Result]
    ) -> _Result | None:
        """The check's answer from the state and the changed rows, if they prove it."""
        kept = self._before.checks.get(check) or KeptCheck(lacks=self._no_state)
        try:
            if kept.counts is None:
                raise FullReadNeeded(kept.lacks)
            return self._by_any_way(check, kept, wanted, answer)
        except FullReadNeeded as needed:
            self.read_in_full(str(needed))
        except Exception as error:
            # A cache must not fail a night. If the table is at fault, the full read says so.
            self.read_in_full(
                f"the new rows could not be read by themselves ({type(error).__name__})"
            )
        self._after[check] = KeptCheck(misses=kept.misses + 1)
        return None

    @property
    def has_new_counts(self) -> bool:
        return bool(self._after)

    def read_in_full(self, reason: str) -> None:
        self.reason = self.reason or reason

    def whole_table(self, check: str, wanted: Wanted) -> Increment | None:
        """All rows as an increment in which a check can leave its counts, if that is of use."""
        if check not in self._whole:
            self._whole[check] = None
            if self._is_worth_keeping(self._after[check]):
                with self._noting_failure(check):
                    self._whole[check], self._after[check].form = self._first_increment(wanted)
        return self._whole[check]

    def keep(
        self, check: str, wanted: Wanted, fill: Callable[[Increment], _Result]
    ) -> _Result | None:
        """Lets `fill` leave the counts of the whole table, if that is of use. Gives its result."""
        if increment := self.whole_table(check, wanted):
            with self._noting_failure(check):
                result = fill(increment)
                self._source.require_unchanged()
                self._leave(check, self._after[check], increment)
                return result
        return None

    def save(self, in_use: Collection[str]) -> None:
        """Replaces the stored state with the counts of the checks that are `in_use`.

        Counts that were not brought up to tonight are dropped, and a state without any is deleted.
        """
        remarks, mark = self._source.remarks, self._mark and list(self._mark)
        state = TableState(self._reading, mark, remarks.notes, remarks.warnings, self._after)
        if self._lasting_reason or not in_use:
            state.checks = {}
        elif not self._after:
            state = replace(self._before)
        elif mark == self._before.mark:
            # A check that was carried forward has not asked, and its counts are still right.
            state.checks = self._before.checks | self._after
        state.checks = {name: kept for name, kept in state.checks.items() if name in in_use}
        self._history.keep_state(self._listed.name, state.packed() if state.checks else None)

    @cached_property
    def _before(self) -> TableState:
        """The stored state, or a blank one and the reason in `_no_state`."""
        try:
            if self._is_forced or self._lasting_reason:
                raise FullReadNeeded(self._lasting_reason or "a full read was asked for")
            stored = TableState.unpacked(self._history.state(self._listed.name))
            if stored.reading != self._reading:
                raise FullReadNeeded(
                    "its source, its where or its options for reading have changed"
                )
            return stored
        except FullReadNeeded as needed:
            self._no_state = str(needed)
            return TableState(self._reading)

    @property
    def _lasting_reason(self) -> str | None:
        """Why no state could ever serve this table, if none could."""
        where = self._listed.options.where
        if self._listed.full_read:
            return "its config has full_read"
        if traits_of(where).is_volatile or is_dated(where) or is_dated(self._listed.source):
            return "its source or its where changes with the date"
        return untrackable(self._source) or self._unstamped

    def _is_worth_keeping(self, kept: KeptCheck) -> bool:
        if kept.misses > _TRIES and kept.misses % _TRIES:
            kept.lacks = f"state was of no use for {_TRIES} nights, so it is kept less often"
            return False
        return not self._lasting_reason

    @contextmanager
    def _noting_failure(self, check: str) -> Iterator[None]:
        """A cache must not fail a night, so a failure only leaves the check without a state."""
        try:
            yield
        except FullReadNeeded as needed:
            self._after[check] = replace(self._after[check], counts=None, lacks=str(needed))
        except Exception as error:
            lacks = f"its counts could not be kept ({type(error).__name__})"
            self._after[check] = replace(self._after[check], counts=None, lacks=lacks)

    def _open_tracker(self, is_on_spark: bool) -> Tracker:
        assert self.stamps is not None
        return tracker_of(self._source, self._listed.options.where, is_on_spark, self.stamps)

    def _find_new_rows(self, is_on_spark: bool) -> NewRows:
        assert self._before.mark
        mark = Mark(*self._before.mark)
        changes = self._tracker(is_on_spark).since(mark)
        self._mark = self._mark or mark._replace(position=changes.position)
        return NewRows(self._source, self._listed.options.engine, mark, changes)

    def _first_increment(self, wanted: Wanted) -> tuple[Increment, dict[str, object]]:
        engine = self._listed.options.engine
        if self._mark is None:
            self._mark = self._tracker(not is_read_locally(self._source, engine, wanted)).mark()
        return of_all_rows(self._source, engine, wanted, self._mark)

    def _by_any_way(
        self, check: str, kept: KeptCheck, wanted: Wanted, answer: Callable[[Increment], _Result]
    ) -> _Result:
        refusal: IndepSparkError = FullReadNeeded()
        for way in self._new_rows(kept.form["engine"] != "local").ways():
            try:
                source, increment = way(kept, wanted)
                self._add_remarks(source, bool(increment.replaced))
                result = answer(increment)
            except (FullReadNeeded, InputError) as needed:
                refusal = needed
                continue
            self._source.remarks.add(source.remarks)
            self._source.require_unchanged()
            self.rows_read = max(self.rows_read, increment.rows_read)
            self._leave(check, replace(kept, misses=0), increment)
            return result
        raise refusal

    def _add_remarks(self, part: Source, drops_rows: bool) -> None:
        """What was said of the old rows still stands.

        Beside the others, a text file is read in the first one's way. By itself it gives the same
        rows if it needs no warning, and the notes on its layout are those of the others.
        """
        old = Remarks(self._before.notes, self._before.warnings)
        if (old.warnings or part.remarks.warnings) and (self._source.is_text or drops_rows):
            raise FullReadNeeded("its files have warnings")
        if self._source.is_text and not set(part.remarks.notes) <= set(old.notes):
            raise FullReadNeeded("a new file is not laid out as the others are")
        self._source.remarks.add(old)
        self._source.remarks.add(part.remarks)

    def _leave(self, check: str, kept: KeptCheck, increment: Increment) -> None:
        fits = size_of([self._mark, increment.after]) <= self._tuning.kept_bytes
        self._after[check] = replace(kept, counts=increment.after if fits else None, lacks=TOO_MANY)
