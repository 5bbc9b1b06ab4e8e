"""The summary of a night, `nightly --table`, and what `status` shows of earlier nights."""

import json
import shutil
from pathlib import Path

import pytest

from indep_spark import InputError, run_nightly
from tests.support.lake import Lake, names_in


@pytest.fixture
def lake(tmp_path, cli):
    return Lake(tmp_path, cli, tables=8).learn()


def lose(store, day):
    return lambda *cell: cell == (store, day)


def test_a_quiet_night_is_a_heading_and_one_line(lake):
    assert lake.night(22, "--run-id", "b").out.splitlines() == [
        "Run b: 8 tables.",
        "",
        "Nothing new in 8 tables: lake/t00, lake/t01, lake/t02, lake/t03, lake/t04 and 3 more.",
    ]
    assert len(names_in(lake.status("--format", "json"))) == 8


def test_what_needs_action_comes_first_and_one_outage_is_one_entry(lake):
    for name in lake.names[2:6]:
        lake.write(name, 20)
    lake.write(
        "t00", 21, stores=[f"s{n:02}" for n in range(6)], without=lambda s, d: s == "s05" and d < 21
    )
    lake.write("t06", 21, lose("s01", 21))
    (lake.folder / "lake" / "t07" / "0.parquet").write_text("PAR1 damaged")
    _, failed, outage, hole, note, quiet = lake.night(22).out.strip().split("\n\n")
    assert failed.startswith("lake/t07: failed\n  Error: ")
    assert outage.splitlines()[:2] == [
        "4 tables: lake/t02, lake/t03, lake/t04, lake/t05",
        "  FAILS: No rows for day = 2026-03-21",
    ]
    assert hole.startswith("lake/t06: checked, 104 rows\n  FAILS: Missing: store = s01")
    assert note.endswith("Note: New store: s05")
    assert quiet == "Nothing new in lake/t01."

    tables = json.loads(lake.status("--format", "json").out)["tables"]
    assert [t["watch"]["incidents"][0]["kind"] for t in tables[2:6]] == ["no rows"] * 4
    assert lake.status("--format", "markdown").out.count("No rows for") == 1


def test_a_table_in_an_outage_keeps_its_own_incident(lake):
    lake.write("t00", 20, lose("s03", 10))
    lake.write("t01", 20)
    _, outage, own, _ = lake.night(22).out.strip().split("\n\n")
    assert outage.startswith("2 tables: lake/t00, lake/t01\n")
    assert "Missing: store = s03, day = 2026-03-10" in own
    assert "No rows" not in own


def test_an_outage_is_one_entry_whatever_the_tables_call_their_time(tmp_path, cli):
    lake = Lake(tmp_path, cli)
    for last, without in ((20, lose("none", 0)), (21, lose("s01", 21))):
        for name in lake.names:
            lake.write(name, last, without, time=f"{name}_date")
        text = lake.night(last + 1).out
    assert text.splitlines()[2:] == [
        "3 tables: lake/t00, lake/t01, lake/t02",
        "  FAILS: Missing: store = s01, time = 2026-03-21",
        '    If that is no fault, give the watch `holidays: ["2026-03-21"]`.',
    ]


def test_tables_that_fail_alike_are_one_entry(lake):
    for name in lake.names[:3]:
        shutil.rmtree(lake.folder / "lake" / name)
    text = lake.night(22).out
    assert "3 tables: lake/t00, lake/t01, lake/t02\n  Error: No such file" in text
    assert text.count("Error") == 1


def test_one_table_runs_alone_and_status_keeps_the_rest_of_its_night(lake):
    lake.write("t01", 20)
    lake.write("t02", 21, lose("s01", 21))
    assert lake.night(22).code == 1
    lake.write("t01", 21)
    again = lake.night(22, "--table", "lake/t01", "--format", "json")
    assert (again.code, names_in(again)) == (0, ["lake/t01"])
    shown = lake.status()
    assert (shown.code, "No rows" in shown.out, "8 tables" in shown.out) == (1, False, True)

    lake.write("t02", 21)
    assert run_nightly(lake.config, run_date="2026-03-22", tables="lake/t02").exit_code == 0
    assert lake.status().code == 0
    assert lake.status("--weeks", 1).out.count("FAILS") == 2


def test_one_table_under_the_runs_own_id_leaves_the_run_whole(lake):
    lake.night(22, "--run-id", "b")
    lake.write("t01", 20)
    assert lake.night(22, "--run-id", "b", "--table", "lake/t01").code == 1
    shown = lake.status("--run-id", "b", "--format", "json")
    assert (shown.code, len(names_in(shown))) == (1, 8)


def test_one_table_deletes_no_other_tables_past(lake):
    lake.configure(keep_days=1)
    lake.night(25, "--table", "lake/t01")
    assert len(names_in(lake.status("--run-date", "2026-03-21", "--format", "json"))) == 8


def test_an_unknown_table_is_refused_with_the_names_that_there_are(lake):
    for done in (lake.night(22, "--table", "lake/t9"), lake.status("--table", "t01")):
        assert (done.code, done.out) == (2, "")
        assert "lake/t00, lake/t01" in done.err
    with pytest.raises(InputError, match=r"no table 't01'.*lake/t01"):
        run_nightly(lake.config, tables=["t01"])


@pytest.fixture
def three_nights(lake):
    lake.write("t03", 21, lose("s01", 21))
    lake.night(22)
    for last in (22, 23):
        lake.load(last)
        lake.night(last + 1)
    return lake


def test_status_and_report_show_an_earlier_date(three_nights, cli, tmp_path):
    assert three_nights.status().code == 0
    done = three_nights.status("--run-date", "2026-03-22")
    assert (done.code, "FAILS: Missing: store = s01" in done.out) == (1, True)
    assert three_nights.status("--run-date", "2026-03-22", "--table", "lake/t00").code == 0
    cli("report", three_nights.config, "--run-date", "2026-03-22", "--output", tmp_path / "n.html")
    assert "Needs action" in Path(tmp_path / "n.html").read_text()

    refused = three_nights.status("--run-date", "2026-02-01")
    assert (refused.code, "from 2026-03-21 to 2026-03-24" in refused.err) == (2, True)


def test_status_lists_the_incidents_and_repairs_of_the_last_weeks(three_nights):
    done = three_nights.status("--weeks", 2)
    heading, repair, incident = done.out.strip().split("\n\n")
    assert done.code == 0
    assert heading.startswith("From 2026-03-11 to 2026-03-24, 2 of 4 nights had")
    assert repair.startswith("2026-03-23\n  lake/t03: checked, 110 rows\n    Note: Repaired")
    assert "FAILS: Missing: store = s01, day = 2026-03-21" in incident

    nights = json.loads(three_nights.status("--weeks", 2, "--format", "json").out)["nights"]
    assert [len(night["tables"]) for night in nights] == [0, 1, 1, 0]
    assert "1 of 2 nights" in three_nights.status("--weeks", 1, "--run-date", "2026-03-22").out
    assert "none of 4 nights" in three_nights.status("--weeks", 1, "--table", "lake/t00").out
