"""The judge of a night, on counts alone."""

from functools import partial

import numpy as np
import pytest

from indep_spark.engines.runs import Runs, runs_of
from indep_spark.monitor.calendar.clock import Clock
from indep_spark.monitor.calendar.past import Past
from indep_spark.monitor.calendar.spine import Spine
from indep_spark.monitor.checks.absent import absences
from indep_spark.monitor.checks.cell_news import Tolerance, cell_news
from indep_spark.monitor.checks.volume_news import RecentVolumes, VolumeNews
from indep_spark.monitor.series import SeriesSet
from tests.support.examples import examples

MONDAY, DAYS = 20_003, 120
LAST = np.arange(DAYS) == DAYS - 1
EVERY_DAY = np.ones(DAYS, np.bool_)


def past_of(days=DAYS, holidays=False):
    return Past(Spine.of_clock(Clock(), "day", MONDAY + np.arange(days)), holidays)


def news_of(has_rows, reported=None):
    """The series that fail on the last day, those that are noted, and those that are known."""
    past, first = past_of(), np.zeros(len(has_rows), np.int64)
    record = partial(absences, past, runs_of(has_rows), first, EVERY_DAY)
    fresh, reported = (
        runs_of(~has_rows & LAST),
        Runs.none() if reported is None else runs_of(reported),
    )
    news = cell_news(past, record, (past.start(DAYS - 1), DAYS), fresh, reported, Tolerance())
    return [np.unique(cells.left).tolist() for cells in news[:3]]


def flaky(series, flaky_series, rate, seed=0):
    has_rows = np.ones((series, DAYS), np.bool_)
    has_rows[:flaky_series] = np.random.default_rng(seed).random((flaky_series, DAYS)) > rate
    has_rows[:, -10:] = True
    return has_rows


def test_after_a_bad_month_one_lost_row_is_still_news():
    has_rows = np.ones((10, DAYS), np.bool_)
    has_rows[range(6), range(-30, -6, 4)] = has_rows[2, -1] = False
    assert news_of(has_rows) == [[2], [], []]


def test_an_absence_that_was_reported_goes_on_as_known():
    has_rows = np.ones((3, DAYS), np.bool_)
    has_rows[1, -3:] = has_rows[2, -1] = False
    assert news_of(has_rows, ~has_rows & ~LAST) == [[2], [], [1]]


@pytest.mark.parametrize(("series", "days", "is_news"), [(0, 1, False), (0, 6, True), (9, 1, True)])
def test_in_a_flaky_table_each_series_is_judged_by_its_own_record(series, days, is_news):
    has_rows = flaky(10, 3, 0.15)
    has_rows[series, -days:] = False
    assert news_of(has_rows)[0] == [series] * is_news


def test_where_series_stop_all_the_time_one_more_is_a_note_and_a_crowd_is_news():
    has_rows = np.ones((200, DAYS), np.bool_)
    for series in range(30):
        has_rows[series, DAYS - 5 - 2 * series :][:4] = False
    has_rows[100, -3:] = False
    assert news_of(has_rows) == [[], [100], []]
    has_rows[150:, -1] = False
    assert set(news_of(has_rows)[0]) >= set(range(150, 200))


@pytest.mark.parametrize(("weeks", "is_news"), [(1, True), (2, True), (3, False)])
def test_a_weekday_is_closed_once_it_has_been_lacking_twice(weeks, is_news):
    has_rows = np.ones((3, DAYS), np.bool_)
    has_rows[1, DAYS - 1 - 7 * np.arange(weeks)] = False
    assert news_of(has_rows)[0] == [1] * is_news


@pytest.mark.parametrize(("since", "is_news"), [(5, False), (6, True)])
def test_a_series_with_its_own_step_is_due_only_on_its_turn(since, is_news):
    has_rows = np.ones((3, DAYS), np.bool_)
    has_rows[1] = (np.arange(DAYS)[::-1] - since) % 6 == 0
    has_rows[1, -since:] = False
    assert news_of(has_rows)[0] == [1] * is_news


@pytest.mark.parametrize("seed", range(examples(20)))
def test_the_absences_are_the_cells_without_rows_since_each_series_began(seed):
    dice, past = np.random.default_rng(seed), past_of(100)
    has_rows, is_telling = dice.random((6, 100)) < dice.random((6, 1)), dice.random(100) < 0.8
    start, first = int(dice.integers(50)), has_rows.argmax(axis=1)
    faulty, sound = absences(past, runs_of(has_rows), first, is_telling, start)
    is_seen = is_telling & (np.arange(100) >= start)
    has_begun = (first < start)[:, None] | ((has_rows & is_seen).cumsum(axis=1) > 0)
    is_due = has_begun & is_seen & (has_rows & is_seen).any(axis=1, keepdims=True)
    assert repr(faulty) == repr(runs_of(is_due & ~has_rows))
    assert repr(sound) == repr(runs_of(is_seen & has_rows))


def test_the_usual_rows_are_the_low_median_of_the_last_four_such_weekdays():
    rows, is_telling = np.arange(1, DAYS + 1)[None], np.arange(DAYS) != 93
    usual = past_of().usual(rows, is_telling, np.array([3, 7, 100, 101]))
    np.testing.assert_array_equal(usual, [[np.nan, 1, 80, 81]])


def shortfalls_of(matrix):
    rows, series = (
        matrix.sum(axis=0),
        SeriesSet(runs_of(matrix > 0), {"a": None}, {"a": range(len(matrix))}),
    )
    volumes = RecentVolumes(series, matrix[:, -56:], DAYS - 56, EVERY_DAY)
    found = VolumeNews(past_of(), rows, EVERY_DAY, LAST).shortfalls([volumes])
    return [(own.kind, own.number if own.series.columns else None, own.is_routine) for own in found]


def volumes(seed=0, weekend=1.0, noise=0.0):
    dice = np.random.default_rng(seed)
    level = np.where(np.arange(DAYS) % 7 > 4, weekend, 1) * dice.uniform(1 - noise, 1 + noise, DAYS)
    return dice.poisson(np.array([[900], [60], [40]]) * level)


def test_chance_alone_gives_no_shortfall():
    assert not any(shortfalls_of(volumes(seed, 0.4, 0.3)) for seed in range(examples(200)))


@pytest.mark.parametrize("value", [0, 2])
def test_a_value_that_stops_is_the_one_cause_however_the_table_varies(value):
    matrix = volumes(noise=0.4)
    matrix[value, -1] = 0
    assert shortfalls_of(matrix) == [("missing", value, False)]


@pytest.mark.parametrize(
    ("share", "weekend", "is_noted"), [(0.7, 1.0, False), (0.7, 0.5, True), (0.4, 0.5, False)]
)
def test_a_quiet_day_is_only_noted_where_weekdays_differ(share, weekend, is_noted):
    matrix = volumes(weekend=weekend)
    matrix[:, -1] = matrix[:, -1] * share
    assert shortfalls_of(matrix) == [("thin", None, is_noted)]
