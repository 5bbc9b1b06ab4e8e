"""The ways to divide a table into periods, in the order in which they are tried."""

from collections.abc import Sequence

from indep_spark.model.errors import InputError
from indep_spark.monitor.calendar.spine import Spine
from indep_spark.monitor.calendar.times import TableTimes


def likely_spines(times: TableTimes, names: Sequence[str]) -> list[Spine]:
    """The finest times first, since a coarser one would take the rest of the time for a key.

    Numbers and times without a step come last, unless another column says what several do together.
    """
    names = times.among(names)
    joint = times.joint(names)
    timelines = [timeline for name in names for timeline in times.of(name)] + [joint] * bool(joint)
    stepped = [Spine.of_timeline(timeline) for timeline in timelines if timeline]
    exact = {s.names for s in stepped if s.timeline and not s.timeline.periods.is_of_events}
    columns = (times.ordered(name) for name in names if (name,) not in exact)
    ordered = [spine for column in columns if column and (spine := Spine.of_ordered(column))]

    def rank(spine: Spine) -> tuple[object, ...]:
        if (timeline := spine.timeline) is None:
            is_other = joint is not None and spine.names[0] not in joint.names
            says_the_same = joint and is_other and spine.seen_count == joint.periods.seen_count
            return not says_the_same, -spine.seen_count, 1, True
        periods = timeline.periods
        is_odd = timeline.needs_recoding or not periods.is_exact
        traits = periods.scale.traits
        return False, -spine.seen_count, len(spine.names), False, is_odd, traits.is_like_number

    return sorted(stepped + ordered, key=rank)


def sparse_days(times: TableTimes, names: Sequence[str]) -> Spine | None:
    """The days of the first column of dates, for events that are too few to show a step."""
    timelines = filter(None, map(times.by_day, times.among(names)))
    return next(map(Spine.of_timeline, timelines), None)


def given_spines(times: TableTimes, names: Sequence[str]) -> list[Spine]:
    """The spines of the columns that the user has named. They need no evidence."""
    if len(names) > 1:
        if joint := times.joint(names, is_given=True):
            return [Spine.of_timeline(joint)]
        raise InputError(
            f"time (--time): {', '.join(map(repr, names))} do not make one time with a regular "
            "step. Give one column, or the parts of a time, such as a year and a week."
        )
    spines = list(map(Spine.of_timeline, times.of(names[0], is_given=True)))
    if not any(s.timeline and not s.timeline.periods.is_of_events for s in spines):
        column = times.ordered(names[0], is_given=True)
        spines += filter(None, [Spine.of_ordered(column) if column else None])
    if not any(spine.timeline for spine in spines):
        spines += filter(None, [sparse_days(times, names)])
    if not spines:
        raise InputError(
            f"time (--time): {names[0]!r} has no periods. That takes dates, timestamps or numbers, "
            "with two values or more, and no null among numbers. If a text such as NA means null, "
            "say so (--null-value)."
        )
    return spines
