"""A table of events is watched for the values that chance cannot leave out."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pytest

from tests.support.chain import FIRST_NIGHT, Watched, after, places
from tests.support.frames import frame_of

COUNTRIES = {"DE": 40, "FR": 30, "IT": 20, "PT": 9.8, "VA": 0.2}


def events(day, volume=1500, without=None):
    dice = np.random.default_rng(day.toordinal())
    count = int(volume * dice.uniform(0.6, 1.4) * (0.3 if day.weekday() >= 5 else 1))
    start = np.datetime64(day, "us")
    table = pa.table(
        {
            "id": day.toordinal() * 10**4 + np.arange(count),
            "at": pa.array(
                start + dice.integers(86_400 * 10**6, size=count), pa.timestamp("us", "UTC")
            ),
            "country": dice.choice(list(COUNTRIES), count, p=np.array([*COUNTRIES.values()]) / 100),
            "user": dice.zipf(1.5, count) % 3000,
            "campaign": (day.toordinal() + dice.integers(3, size=count)) // 4,
            "weekday": [day.strftime("%a")] * count,
            "refunded": dice.random(count) < 0.002,
            "amount": dice.gamma(2, 20, count).round(2),
        }
    )
    return table.filter(pc.not_equal(table["country"], without or ""))


def event_days(last, count=28):
    return [events(after(last, -back)) for back in range(count)]


NIGHT_OF_THE_FIRST_ENDED_CAMPAIGN = 2
ONE_DAY, A_WEEK = "at >= '{run_date-1}'", "at >= '{run_date-7}'"


def alarms_in(nights, watched):
    """What each night fails on. Italy, the rare Vatican, a whole load and France go missing."""
    loads = event_days(after(FIRST_NIGHT, -1))
    watched.night(pa.concat_tables(loads), FIRST_NIGHT)
    alarms = {}
    for night in range(1, nights + 1):
        day = after(FIRST_NIGHT, night - 1)
        if night != 20:
            loads.append(events(day, without={9: "IT", 12: "VA"}.get(night, "FR" * (night >= 25))))
        if said := places(watched.night(pa.concat_tables(loads), after(day, 1)), "FAILS"):
            alarms[night] = said
    return alarms


@pytest.mark.long
@pytest.mark.parametrize("where", [None, ONE_DAY, A_WEEK])
def test_events_are_watched_for_the_values_that_must_appear_daily(tmp_path, where):
    alarms = alarms_in(30, Watched(tmp_path, where=where))
    # The next test judges the nights up to that one.
    later = {n: said for n, said in alarms.items() if n > NIGHT_OF_THE_FIRST_ENDED_CAMPAIGN}
    assert later == {
        9: ["Missing: country = IT, at = 2026-03-12"],
        20: ["No rows for at = 2026-03-23"],
        25: ["Missing: country = FR, at = 2026-03-28"],
    }


@pytest.mark.parametrize("where", [None, ONE_DAY, A_WEEK])
def test_a_campaign_that_ends_raises_no_alarm(tmp_path, where):
    assert alarms_in(NIGHT_OF_THE_FIRST_ENDED_CAMPAIGN, Watched(tmp_path, where=where)) == {}


def test_a_rare_value_that_is_purged_from_all_days_is_no_accident(tmp_path):
    watched, table = Watched(tmp_path), pa.concat_tables(event_days(FIRST_NIGHT))
    watched.night(table, FIRST_NIGHT)
    table = pa.concat_tables([table, events(after(FIRST_NIGHT, 1))])
    run = watched.night(table.filter(pc.not_equal(table["country"], "VA")), after(FIRST_NIGHT, 1))
    assert [f.where["country"] for f in run.tables[0].watch.incidents] == [["VA"]]


def test_a_time_in_text_is_found_by_its_values(tmp_path):
    table = pa.concat_tables(event_days(FIRST_NIGHT))
    table = table.append_column("logged", table["at"].cast(pa.string())).drop_columns("at")
    plan = Watched(tmp_path).night(table, FIRST_NIGHT).tables[0].watch.plan
    assert plan.time == ["logged"]
    assert [view.by for view in plan.views] == [["country"], ["campaign"], ["refunded"]]


def test_a_day_that_is_still_loading_is_judged_when_it_is_due(tmp_path):
    watched, loads = Watched(tmp_path), event_days(after(FIRST_NIGHT, -1))
    for night in range(10):
        day = after(FIRST_NIGHT, night)
        run = watched.night(pa.concat_tables([*loads, events(day).slice(0, 8)]), day)
        assert run.exit_code == 0
        assert run.tables[0].watch.lag_days == 1
        loads.append(events(day))


@pytest.mark.parametrize("engine", ["spark", "sql"], indirect=True)
def test_events_in_a_catalog_are_counted_by_the_days_of_the_session(spark, tmp_path, engine):
    def write(table):
        in_berlin = pc.subtract(table["at"], pa.scalar(3600, pa.duration("s")))
        table = table.set_column(1, "at", in_berlin)
        frame_of(spark, table).write.mode("overwrite").saveAsTable("watched_events")

    watch = {"time": "at", "by": "country"}
    watched = Watched(tmp_path, write, source="watched_events", engine=engine, watch=watch)
    loads = event_days(FIRST_NIGHT, 7)
    try:
        watched.night(pa.concat_tables(loads), FIRST_NIGHT)
        # In UTC, the first hour of the last load would fill the gap.
        loads += [events(after(FIRST_NIGHT, 1), without="DE"), events(after(FIRST_NIGHT, 2))]
        run = watched.night(pa.concat_tables(loads), after(FIRST_NIGHT, 2))
    finally:
        spark.sql("DROP TABLE IF EXISTS watched_events")
    assert places(run, "FAILS") == ["Missing: country = DE, at = 2026-03-05"]
    assert places(run, "Known") == []
