"""The text of `find_gaps`."""

import random

import pyarrow as pa

from indep_spark import find_gaps, load
from tests.support.grids import days, grid, named
from tests.support.running import RELEASE_0_2
from tests.support.series import faulty_series


def test_the_text_starts_with_what_is_wrong():
    assert str(find_gaps(faulty_series())).splitlines()[:6] == [
        "Arrow table: 5 findings (1 no rows, 1 missing, 1 thin, 1 doubled, 1 nulls)",
        "  no rows  day = 2026-03-05 (1 day)",
        "  missing  store = s03, day from 2026-03-10 to 2026-03-12 (18 rows)",
        "  thin     day = 2026-03-16 (22 rows, where 48 are due)",
        "  doubled  day = 2026-03-20 (48 rows)",
        "  nulls    units: day = 2026-03-24 (48 rows)",
    ]


def test_a_whole_table_says_so_and_what_was_checked():
    assert str(find_gaps(grid(store="abcd", day=days(30)))).splitlines()[:4] == [
        "Arrow table: whole, with no finding",
        "",
        "Checked 4 series of store by day, every day from 2026-03-01 to 2026-03-30.",
        "Looked for lost periods, missing series, thin or doubled loads, and null columns.",
    ]


def test_hundreds_of_holes_take_25_lines_and_hide_no_other_kind():
    rng = random.Random(0)
    rows = grid(lambda **_: rng.random() < 0.05, store=named("s", 90), day=days(90)).to_pylist()
    table = pa.Table.from_pylist(rows + [row for row in rows if str(row["day"]) == "2026-04-09"])
    result = find_gaps(table, limit=20)
    lines = str(result).splitlines()
    assert len(lines) <= 25
    assert len(result.findings) == 20 < result.findings_left_out["missing"]
    assert any(line.startswith("  doubled  day = 2026-04-09") for line in lines)
    assert "--format json lists them, with a higher --limit" in str(result)


def test_names_and_values_stay_text_in_a_terminal():
    odd = "\x1b[2J\nb"
    table = grid(lambda s, day: s == odd and day.day in (1, 9), s=["a", odd, "c"], day=days(30))
    text = str(find_gaps(table.rename_columns([odd, "day"])))
    assert "\x1b" not in text
    assert len(text.splitlines()) == 8


def test_a_result_that_was_saved_without_findings_is_not_called_whole():
    text = str(load(RELEASE_0_2 / "gaps.json"))
    assert text.splitlines()[:3] == [
        "stock.csv: 2 findings (1 no rows, 1 missing)",
        "  no rows  day = 2026-03-17 (1 step)",
        "  missing  store = Exeter, day from 2026-03-09 to 2026-03-11 (9 combinations)",
    ]
