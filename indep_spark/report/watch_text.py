"""A watch's night, and a backtest, as text."""

from indep_spark.monitor.result import Backtest, Watch, WatchFinding
from indep_spark.report import phrases as say
from indep_spark.report import watch_phrases as say_watch

_FINDINGS = 20
"""So many of a night's incidents, notes and known gaps are listed, which fill about a screen."""
_OF_A_PLAYED_NIGHT = 3
_NIGHTS_IN_A_LINE = 84


def watch_lines(watch: Watch) -> list[str]:
    alarm = "FAILS" if watch.severity == "error" else "WARNS"
    return [
        *[say_watch.plan(watch)] * watch.learned,
        *say_watch.limits(watch),
        *_listed(f"{alarm}: ", watch.incidents, watch, _FINDINGS),
        *_listed("Note: ", watch.notes, watch, _FINDINGS),
        *_listed("Known: ", watch.known, watch, _FINDINGS),
    ]


def backtest_text(result: Backtest) -> str:
    watch, nights = result.watch, result.nights
    heading = f"{say.printable(result.source)}: {say_watch.backtest_summary(result)}"
    strip = [
        f"  {nights[at].run_date}  "
        + "".join("X" if night.incidents else "." for night in nights[at : at + _NIGHTS_IN_A_LINE])
        for at in range(0, len(nights), _NIGHTS_IN_A_LINE)
    ]
    failed = [
        f"  {line}"
        for night in nights
        for line in _listed(f"{night.run_date}  ", night.incidents, watch, _OF_A_PLAYED_NIGHT)
    ]
    return say.joined(
        [[heading, *strip], failed, [say_watch.plan(watch), *say_watch.limits(watch)]]
    )


def _listed(label: str, findings: list[WatchFinding], watch: Watch, most: int) -> list[str]:
    said, lines = say_watch.lines(findings, watch.plan), []
    for text, remedy in said[:most]:
        lines += [f"{label}{text}", *[f"  {remedy}"] * bool(remedy)]
    return lines + [f"{label}{len(said) - most:,} more; --format json lists them"] * (
        len(said) > most
    )
