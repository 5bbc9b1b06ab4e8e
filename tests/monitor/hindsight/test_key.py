"""Which columns are the time and the key, by guess or by the options."""

import json

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest

from indep_spark import InputError, find_gaps
from tests.support.grids import VISITS, days, grid, named
from tests.support.series import between, found, random_events

DAYS = days(30)


def test_a_single_series_is_a_grid_of_one_axis():
    result = find_gaps(pa.table({"day": DAYS[:8] + DAYS[15:], "degrees": np.arange(23) % 7 / 3}))
    assert [(own.axes, own.sizes) for own in result.grids] == [([["day"]], [23])]
    assert result.to_dict()["findings"] == [
        {
            "kind": "no rows",
            "where": {"day": between("2026-03-09", "2026-03-15")},
            "count": 7,
            "from": "2026-03-09",
            "until": "2026-03-16",
        }
    ]


def test_a_key_of_which_only_some_combinations_exist_is_one_axis():
    def lacks(site, gas, day):
        return (int(site[1:]) * 3 + int(gas[1:])) % 5 < 2

    result = find_gaps(grid(lacks, site=named("s", 10), gas=named("g", 5), day=DAYS))
    assert [(own.axes, own.sizes) for own in result.grids] == [
        ([["site", "gas"], ["day"]], [30, 30])
    ]
    assert (result.findings, result.grids[0].missing_count) == ([], 0)
    assert "Never occur: 20 combinations of (site, gas)" in str(result)


def test_a_row_number_and_a_joined_column_are_no_axes():
    table = grid(country=["Albania", "Benin", "Chile", "Denmark"], sex="FM", year=range(1990, 2010))
    joined = pc.binary_join_element_wise(table["country"], table["year"].cast(pa.string()), "")
    table = table.add_column(0, "joined", joined).add_column(0, "n", [np.arange(len(table))])
    assert find_gaps(table).grids[0].axes == [["country"], ["sex"], ["year"]]


def test_a_timetable_in_which_many_series_have_two_rows_has_no_key():
    rng = np.random.default_rng(0)
    table = grid(route=named("r", 60), day=days(200))
    busy = [n for r in range(60) for s in [200 * r + rng.integers(170)] for n in range(s, s + 25)]
    assert find_gaps(pa.concat_tables([table, table.take(busy)])).checked.key is None


def test_a_number_within_each_day_is_no_key():
    counts = np.random.default_rng(0).poisson(60, len(DAYS))
    table = pa.table(
        {"day": np.repeat(DAYS, counts), "ticket": np.concatenate(list(map(np.arange, counts)))}
    )
    result = find_gaps(table)
    assert (result.checked.key, result.findings) == (None, [])


@pytest.mark.parametrize("name", ["desk", "cost_centre", "amount"])
def test_values_decide_what_a_column_is_and_not_its_name(name):
    assert find_gaps(grid(**{name: range(101, 109), "x": DAYS})).checked.key == [name]


def test_time_picks_one_of_two_times():
    table = grid(made=DAYS[:9] + DAYS[10:], target=days(20, "2026-06-01"))
    assert found(find_gaps(table, time="made")) == [("no rows", {"made": ["2026-03-10"]}, 1)]
    other = find_gaps(table, time="target")
    assert (other.checked.time, other.checked.key) == (["target"], ["made"])


@pytest.mark.parametrize("time", [None, "at"])
def test_by_names_the_series_of_events(time):
    result = find_gaps(random_events(0).table, time=time, by=["shop", "paid_by"])
    assert result.findings == []
    assert (result.checked.followed, result.checked.series) == ([["shop", "paid_by"]], 15)


def test_named_columns_are_read_whatever_columns_says():
    result = find_gaps(VISITS, columns="region", time="day", by="store")
    assert result.findings == find_gaps(VISITS).findings


def test_the_command_line_takes_the_same_options(cli):
    flags = "--time", "day", "--by", "store", "--holidays", "2026-03-18,2026-04-01"
    findings = json.loads(cli("gaps", VISITS, *flags, "--format", "json").out)["findings"]
    assert [finding["where"]["store"] for finding in findings] == [["Exeter"]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "dya"}, "'dya'.*'day'"),
        ({"by": "shop"}, "'shop'"),
        ({"time": "store"}, "'store'.*time"),
        ({"time": "day", "by": "day"}, "'day'"),
        ({"by": "store", "exclude": "day"}, "no time was found.*--time"),
        ({"holidays": "Narnia"}, "such as GB.*'Narnia' is none"),
        ({"holidays": ["2026-02-30"]}, "'2026-02-30' is none"),
    ],
)
def test_a_wrong_option_names_the_cause(options, message):
    with pytest.raises(InputError, match=message):
        find_gaps(VISITS, **options)
