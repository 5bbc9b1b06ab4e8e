"""Progress on standard error: a bar on a terminal, plain lines in a log."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from indep_spark.model.progress import Level, Progress
from indep_spark.report import phrases as say


@contextmanager
def progress_on_stderr(enabled: bool) -> Iterator[Progress]:
    """Progress for the length of a run. If it is not enabled, it shows only warnings."""
    if not (enabled and sys.stderr.isatty()):
        yield _LogProgress(enabled)
        return
    from tqdm import tqdm

    # The number of levels is not known ahead, so the bar ends one past the current level.
    with tqdm(total=1, leave=False, bar_format="{bar:20} {elapsed} {desc}") as bar:
        yield _BarProgress(bar)


def _summary(level: Level) -> str:
    return (
        f"arity {level.arity}: {level.valid:,} of {say.counted(level.candidates, 'candidate')} "
        f"valid, {say.counted(level.column_sets, 'column set')} counted, {level.seconds:.1f} s"
    )


class _LogProgress:
    """Progress as plain lines."""

    def __init__(self, enabled: bool) -> None:
        self._enabled = enabled

    def step(self, what: str) -> None:
        if self._enabled:
            print(say.printable(what), file=sys.stderr, flush=True)

    def level_done(self, level: Level) -> None:
        self.step(_summary(level))

    def warn(self, what: str) -> None:
        print(f"Warning: {what}", file=sys.stderr, flush=True)


class _BarProgress:
    """Progress as a bar that is redrawn in place."""

    def __init__(self, bar: Any) -> None:
        self._bar = bar

    def step(self, what: str) -> None:
        self._bar.set_description_str(say.printable(what))

    def level_done(self, level: Level) -> None:
        self._bar.total += 1
        self._bar.update()
        self._bar.write(_summary(level), file=sys.stderr)

    def warn(self, what: str) -> None:
        self._bar.write(f"Warning: {what}", file=sys.stderr)
