"""The one judge. It takes a table's counts, and says what is wrong and what is explained."""

from collections.abc import Sequence
from typing import NamedTuple

from indep_spark.engines.cells import Missing
from indep_spark.series.counts import EventCounts, KeyedCounts
from indep_spark.series.event_judge import EventJudge
from indep_spark.series.holidays import HolidayChoice
from indep_spark.series.judgement import Judgement
from indep_spark.series.keyed_judge import KeyedJudge
from indep_spark.series.picture import picture_of
from indep_spark.series.result import PATTERN, Checked, Explanation, Finding
from indep_spark.series.routines import Routines


class Judged(NamedTuple):
    """What the judge says of one table."""

    findings: list[Finding]
    left_out: dict[str, int]
    explained: list[Explanation]
    checked: Checked | None
    lacking: Sequence[Missing] | None = ()
    """The cells of all findings that lack rows, whatever the limit. None if they are too many."""


def judge(counts: KeyedCounts | EventCounts, holidays: HolidayChoice, limit: int) -> Judged:
    """Judges all periods of a table, and lists up to `limit` findings."""
    spine, timeline = counts.spine, counts.spine.timeline
    routines, judgement = Routines(spine, holidays), Judgement(spine, limit)
    if timeline and timeline.periods.pattern:
        judgement.explanations.append(Explanation(PATTERN, 0, timeline.periods.pattern))
    if isinstance(counts, KeyedCounts):
        KeyedJudge(counts, routines, judgement).judge()
        key, series, followed = list(counts.series.columns), len(counts.series), []
    else:
        judged = EventJudge(counts, routines, judgement).judge()
        key, series, followed = None, sum(map(len, judged)), [list(own.columns) for own in judged]
    checked = Checked(
        time=list(spine.names),
        step=str(spine.step) if spine.step else None,
        first=spine.shown(0),
        last=spine.shown(len(spine) - 1),
        reading=timeline.reading if timeline and not timeline.is_of_years else None,
        key=key,
        series=series,
        followed=followed,
        picture=picture_of(judgement),
    )
    return Judged(*judgement.listed(), judgement.explanations, checked, judgement.lacking())
