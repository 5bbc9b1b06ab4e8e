"""Each kind of fault, planted in random series that have a key, comes back as it was planted."""

import random

import pytest

from indep_spark import find_gaps
from tests.support import brute_force
from tests.support.examples import examples
from tests.support.grids import days, grid, named
from tests.support.series import found, intervals, random_panel, shuffled


def panels(count, key_columns=None):
    for seed in range(examples(count)):
        rng = random.Random(seed)
        yield seed, rng, random_panel(rng, key_columns)


def test_healthy_series_have_no_finding():
    for seed, _, panel in panels(150):
        result = find_gaps(shuffled(panel.rows))
        assert result.findings == [], seed
        assert (result.checked.time, result.checked.key) == (["t"], panel.key), seed
        assert str(result).startswith("Arrow table: whole"), seed


def test_lost_periods_come_back():
    for seed, rng, panel in panels(80):
        lost, interval = panel.stretch(rng, 7)
        result = find_gaps(shuffled([row for row in panel.rows if row["t"] not in lost]))
        assert intervals(result) == [("no rows", *interval)], seed
        assert result.findings[0].count == len(lost), seed


@pytest.mark.parametrize("key_columns", [1, 2])
def test_the_outage_of_one_series_comes_back(key_columns):
    for seed, rng, panel in panels(50, key_columns):
        lost, interval = panel.stretch(rng, 7)
        rows = [r for r in panel.rows if not (r["t"] in lost and panel.is_of_first_series(r))]
        result = find_gaps(shuffled(rows))
        assert intervals(result) == [("missing", *interval)], seed
        (finding,) = result.findings
        assert finding.count == len(lost), seed
        lacking = [row for row in panel.rows if brute_force.meets(_as_shown(row), finding.where)]
        assert len(lacking) == len(lost), seed
        assert all(map(panel.is_of_first_series, lacking)), seed


@pytest.mark.parametrize("is_one_series", [False, True])
def test_a_load_that_came_twice_comes_back(is_one_series):
    for seed, rng, panel in panels(60):
        twice, interval = panel.stretch(rng, 3)
        again = panel.rows_in(twice, is_one_series)
        result = find_gaps(shuffled(panel.rows + again))
        assert intervals(result) == [("doubled", *interval)], seed
        assert result.findings[0].count == len(again), seed


@pytest.mark.parametrize("is_one_series", [False, True])
def test_a_column_that_went_null_comes_back(is_one_series):
    for seed, rng, panel in panels(60):
        empty, interval = panel.stretch(rng, 5)
        hit = panel.rows_in(empty, is_one_series)
        for row in hit:
            row["price"] = None
        result = find_gaps(shuffled(panel.rows))
        assert intervals(result) == [("nulls", *interval)], seed
        # A series that starts with nulls does not have the column yet.
        started = {str([r[n] for n in panel.key]) for r in panel.rows if r["t"] < empty[0]}
        count = sum(str([row[name] for name in panel.key]) in started for row in hit)
        assert (result.findings[0].column, result.findings[0].count) == ("price", count), seed


def test_series_that_start_or_end_within_a_fault_are_part_of_it():
    def lacks(site, day):
        return (site in "ab" and day.day > 11) or (site == "c" and day.day < 12)

    rows = grid(lacks, site="abcdef", day=days(30)).to_pylist()
    again = [row for row in rows if 10 <= row["day"].day <= 13]
    assert found(find_gaps(shuffled(rows + again))) == [
        ("doubled", {"day": {"from": "2026-03-10", "to": "2026-03-13"}}, len(again))
    ]


def test_a_load_that_was_cut_short_is_one_thin_period():
    whole = grid(site=named("s", 20), item=named("p", 15), day=days(30)).to_pylist()
    for seed in range(examples(20)):
        rng = random.Random(seed)
        day = rng.choice(days(30)[1:-1])
        rows = [row for row in whole if row["day"] != day or rng.random() < 0.5]
        result = find_gaps(shuffled(rows))
        assert found(result) == [("thin", {"day": [str(day)]}, len(whole) - len(rows))], seed
        assert result.findings[0].expected == 20 * 15


def test_the_findings_are_just_the_holes_within_each_span():
    """Outages of series, sites, items and the whole table overlap here at random."""
    for seed, rng, panel in panels(100, key_columns=2):
        rows = panel.rows
        for _ in range(rng.randint(2, 6)):
            lost, one = panel.stretch(rng, 4)[0], rng.choice(rows)
            names = rng.sample(panel.key, rng.randint(0, 2))
            rows = [r for r in rows if r["t"] not in lost or any(r[n] != one[n] for n in names)]
        times = {}
        for row in rows:
            times.setdefault((row["site"], row["item"]), []).append(row["t"])
        due = [
            row
            for row in panel.rows
            if (own := times.get((row["site"], row["item"]))) and own[0] <= row["t"] <= own[-1]
        ]
        result = find_gaps(shuffled(rows), holidays=False, limit=1000)
        if any(own.reason == "pattern" and own.examples for own in result.explained):
            continue  # these outages happened to fall on the same weekday
        holes = [row for row in due if row["t"] not in times[row["site"], row["item"]]]
        named_rows = [
            row
            for row in due
            if any(brute_force.meets(_as_shown(row), own.where) for own in result.findings)
        ]
        assert named_rows == holes, seed


def _as_shown(row):
    return row | {"t": row["t"].isoformat()}
