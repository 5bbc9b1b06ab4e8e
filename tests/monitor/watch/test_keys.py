"""The keys of a watch correct its guesses."""

import datetime

import pytest

from indep_spark import InputError
from indep_spark.nightly.config import read_config
from tests.support.chain import Watched, lines
from tests.support.nights import day, failures, grid, play, table, watch_of, with_nulls, without

WHOLE = grid(95)
GOOD_FRIDAY = 88
CLOSED = without(WHOLE, WHOLE.n == GOOD_FRIDAY)
STOPPED = without(WHOLE, (WHOLE.n >= 30) & (WHOLE.store == "store-3"))


@pytest.mark.parametrize(
    ("holidays", "fails"),
    [(None, True), ("GB", False), ("US", True), ([datetime.date(2026, 4, 3)], False)],
)
def test_holidays(tmp_path, holidays, fails):
    runs = play(tmp_path, CLOSED, GOOD_FRIDAY - 1, GOOD_FRIDAY + 1, watch={"holidays": holidays})
    assert failures(runs) == ({GOOD_FRIDAY: ["no rows"]} if fails else {})
    assert [note.kind for note in watch_of(runs[GOOD_FRIDAY]).notes] == ["explained"] * (not fails)


@pytest.mark.parametrize(("holidays", "fails"), [(None, False), (False, True)])
def test_a_first_christmas_is_a_holiday_where_weekdays_differ(tmp_path, holidays, fails):
    christmas = 354
    frame = grid(christmas + 1, keep=lambda n, _: n > 300 and n % 7 < 5 and n != christmas)
    runs = play(tmp_path, frame, christmas - 1, christmas, watch={"holidays": holidays})
    assert bool(failures(runs)) == fails


def test_with_a_lag_a_day_is_judged_so_many_days_later(tmp_path):
    runs = play(tmp_path, STOPPED, 28, 34, watch={"lag": 3})
    assert failures(runs) == {32: ["missing"]}
    assert watch_of(runs[34]).lag_days == 3


def test_an_ignored_kind_is_not_reported_and_hides_no_other(tmp_path):
    frame = with_nulls(STOPPED, "amount", STOPPED.n >= 29)
    runs = play(tmp_path, frame, 28, 31, watch={"ignore": "nulls"})
    assert failures(runs) == {30: ["missing"]}
    assert "Nulls" not in str(runs[31])


@pytest.mark.parametrize(
    ("gap", "fails"),
    [
        ({"store": "store-3"}, False),
        ({"store": ["store-4"]}, True),
        ({"day": [day(30)]}, False),
        ({"store": ["store-3"], "day": {"from": "2026-02-01"}}, False),
        ({"store": ["store-3"], "day": {"to": "2026-02-03"}}, True),
    ],
    ids=str,
)
def test_an_accepted_gap_is_known_at_once(tmp_path, gap, fails):
    runs = play(tmp_path, STOPPED, 29, 30, watch={"accept": [gap]})
    assert bool(failures(runs)) == fails
    assert len(watch_of(runs[30]).known) == (not fails)


def test_a_gap_that_can_match_nothing_gets_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="watch.accept names 'shop'"):
        play(tmp_path, WHOLE, 29, 29, watch={"accept": [{"shop": ["a"]}]})


def test_with_severity_warn_an_incident_is_shown_and_fails_nothing(tmp_path):
    run = play(tmp_path, STOPPED, 29, 30, watch={"severity": "warn"})[30]
    assert run.exit_code == 0
    assert len(lines(run, "WARNS")) == len(watch_of(run).incidents) == 1


def test_a_new_key_keeps_what_the_watch_has_learned(tmp_path):
    watched = Watched(tmp_path)
    watched.night(table(STOPPED, 29), day(30))
    watched.keys["watch"] = {"ignore": ["nulls"], "holidays": "GB"}
    assert watched.night(table(STOPPED, 30), day(31)).exit_code == 1


@pytest.mark.parametrize(
    ("watch", "message"),
    [
        (
            {"ignore": ["null"]},
            "takes no rows, missing, thin, rows gone, doubled, nulls, column gone",
        ),
        ({"holidays": "Narnia"}, "code of a country"),
        ({"lag": "1 day"}, "whole number"),
        ({"severity": "info"}, "error, warn"),
        ({"accept": ["Exeter"]}, "list of gaps"),
    ],
    ids=str,
)
def test_a_wrong_key_is_named_with_what_it_takes(watch, message):
    with pytest.raises(InputError, match=rf"tables\[0\]\.watch\W+{next(iter(watch))}.*{message}"):
        read_config({"history": "h", "tables": [{"source": "t.csv", "watch": watch}]})
