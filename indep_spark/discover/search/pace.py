"""Tells how far a level has come, and warns as soon as it promises minutes of work."""

import threading
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import TypeVar

from indep_spark.model.deadline import Deadline
from indep_spark.model.progress import Progress

_Item = TypeVar("_Item")

LONG_SECONDS = 60.0
"""A level that promises to take this long gets a warning."""
TICK_SECONDS = 5.0
"""A level first tells how far it has come after this long."""
_TELLING_SETS = 500
"""With fewer sets, the time of a pass says more about the pass than about a set."""
TELLING_SHARE = 1 / 30
"""The rate so far predicts the rest only once this share of `LONG_SECONDS` has passed."""
_TICK_GROWTH = 1 / 3
"""Later ticks wait this share of the time so far, so an hour leaves some twenty lines of log."""


class Pace:
    """Follows the work of each level, and reports on it to `progress`."""

    def __init__(self, progress: Progress, deadline: Deadline) -> None:
        self.progress, self.deadline = progress, deadline
        self._arity = self._warned_arity = 0
        self._last_count = 0, 0.0
        self._begin("screening", 0)

    @contextmanager
    def level(self, arity: int) -> Iterator[None]:
        """Reports on one level while it runs.

        A thread does so, since a Spark job is silent until it ends.
        """
        self._arity, done = arity, threading.Event()
        self._begin("screening", 0)
        ticker = threading.Thread(target=self._tick, args=(done,), daemon=True)
        ticker.start()
        try:
            yield
        finally:
            done.set()
            ticker.join()

    def screening(self, parents: Collection[_Item]) -> Iterator[_Item]:
        """Gives the last level's findings one by one, as candidates are made from them."""
        self._begin("screening", len(parents))
        for parent in self.deadline.watching(parents):
            yield parent
            self.advance(1)

    @contextmanager
    def counting(self, sets: int) -> Iterator[None]:
        """Times a pass that counts so many sets."""
        self._begin(f"counting {sets:,} column sets", sets)
        self.expect(sets)
        yield
        self._last_count = sets, time.monotonic() - self._started

    def expect(self, sets: int) -> None:
        """Warns if so many sets would take long, going by the last pass."""
        last_sets, seconds = self._last_count
        self._promise(seconds * sets / max(last_sets, min(sets, _TELLING_SETS), 1))

    def advance(self, steps: int) -> None:
        """Notes that so many more steps are done, and warns if the rest would take long."""
        self._done += steps
        seconds = time.monotonic() - self._started
        if seconds > LONG_SECONDS * TELLING_SHARE and self._done:
            self._promise(seconds * (self._total - self._done) / self._done)

    def _begin(self, what: str, total: int) -> None:
        self._what, self._total, self._done, self._started = what, total, 0, time.monotonic()

    def _promise(self, seconds: float) -> None:
        """Warns once for each level, if so much more work is expected and no budget will end it."""
        if seconds < LONG_SECONDS or self._warned_arity == self._arity:
            return
        if self.deadline.remaining >= LONG_SECONDS:
            self._warned_arity, below = self._arity, self._arity - 1
            avoid = (
                f"max_arity={below} (--max-arity {below})"
                if below > 1
                else "fewer columns (--columns)"
            )
            self.progress.warn(
                f"Statements of {self._arity} columns may take minutes to search. "
                f"Avoid that with {avoid}, or set a limit with time_budget (--time-budget)."
            )

    def _tick(self, done: threading.Event) -> None:
        started, seconds = time.monotonic(), 0.0
        while not done.wait(max(TICK_SECONDS, seconds * _TICK_GROWTH)):
            seconds = time.monotonic() - started
            share = f", {min(self._done / max(self._total, 1), 1):.0%} done" * bool(self._done)
            self.progress.step(f"arity {self._arity}: {self._what}{share}, {seconds:.0f} s")
