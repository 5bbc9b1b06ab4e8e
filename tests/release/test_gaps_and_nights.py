"""What release 0.2.0 added: `find_gaps`, what to expect, the watch, `status` and their keys."""

import json
import shlex
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from indep_spark import Gaps, InputError, NightlyRun, find_gaps, load, run_nightly, verify
from tests.release import stock
from tests.support.documents import contains

EXETERS_OUTAGE = {"store": ["Exeter"], "day": {"from": "2026-03-09", "to": "2026-03-11"}}
SIDES = {"left": ["store"], "right": ["day"]}

# keywords, flags, what the result then has
FINDING = [
    ({"columns": ["day", "store"]}, "--columns day,store", {"columns": ["day", "store"]}),
    ({"exclude": "product"}, "--exclude product", {"columns": ["day", "store", "region"]}),
    ({"where": "day = '2026-03-02'"}, "--where \"day = '2026-03-02'\"", {"rows": 12}),
    ({"min_fill": 1}, "--min-fill 1", {"options": {"min_fill": 1.0}}),
    ({"engine": "local"}, "--engine local", {"options": {"engine": "local"}}),
    ({"limit": 1}, "--limit 1", {"options": {"limit": 1}}),
    ({"max_candidates": 1}, "--max-candidates 1", {"complete": False}),
    ({"header": False}, "--no-header", {"columns": ["_c0", "_c1", "_c2", "_c3"]}),
]

WORKING_DAYS = {"every": "1 day", "weekdays": "mon-sat"}
WHOLE_CALENDAR = WORKING_DAYS | {
    "from": "2026-03-16",
    "to": "2026-03-24",
    "timezone": "Europe/Berlin",
    "format": "%Y-%m-%d",
}
OPEN_STORES = {"source": "stores.csv", "column": "name", "where": "name <> 'Ely'"}

# keywords, what the verdict on store ⊥ day then has
EXPECTING = [
    ({"domains": {"store": ["Leeds"]}}, {"absent_values": {"store": ["Leeds"]}}),
    ({"domains": {"store": OPEN_STORES}}, {"absent_values": {"store": ["Leeds"]}}),
    ({"domains": {"day": WORKING_DAYS}}, {"absent_values": {"day": ["2026-03-17"]}}),
    (
        {"domains": {"day": WHOLE_CALENDAR}},
        {"absent_values": {"day": ["2026-03-17", "2026-03-24"]}},
    ),
    ({"accept": [EXETERS_OUTAGE]}, {"holds": True, "accepted_count": 3}),
    ({"accept": [{"where": EXETERS_OUTAGE, "combinations": 3}]}, {"holds": True}),
    ({"given": ["region"], "min_contexts": 0.5}, {"holds": True, "failing_context_count": 1}),
]


@pytest.fixture(autouse=True)
def tables(shop):
    stock.write_stock()
    Path("stores.csv").write_text("name,size\nBude,1\nLeeds,2\nEly,3\n")


def as_flags(keywords):
    def spelled(name, value):
        return value[0] if name == "given" else value if name == "span" else json.dumps(value)

    return [f"--{name.replace('_', '-')}={spelled(name, v)}" for name, v in keywords.items()]


@pytest.fixture
def verdicts(cli, night):
    """Checks store ⊥ day with these keywords, as a function, a command and an expectation."""

    def run(keywords):
        flags = as_flags(keywords)
        done = cli("verify", "stock.csv", "--left=store", "--right=day", "--format=json", *flags)
        _, document = night(tables=[{"source": "stock.csv", "expect": [SIDES | keywords]}])
        return [
            verify("stock.csv", **SIDES, **keywords).to_dict(),
            json.loads(done.out),
            document["tables"][0]["verdicts"][0],
        ]

    return run


def test_find_gaps_names_the_grid_and_its_gaps():
    result = find_gaps(data=Path("stock.csv"), progress=False)
    assert isinstance(result, Gaps)
    assert result.grids[0].axes == [["day"], ["store"], ["product"]]
    assert [gap.where for gap in result.grids[0].gaps] == [EXETERS_OUTAGE]
    assert result.grids[0].absent_values == {"day": ["2026-03-17"]}


def test_gaps_print_and_display():
    result = find_gaps("stock.csv")
    assert "Exeter" in repr(result)
    assert "Exeter" in result._repr_html_()


def test_gaps_are_saved_and_loaded():
    result = find_gaps("stock.csv")
    result.save(path="gaps.json")
    assert load("gaps.json") == result


def test_a_gap_can_be_accepted_as_it_was_found():
    gaps = find_gaps("stock.csv").grids[0].gaps
    assert verify("stock.csv", **SIDES, accept=gaps).is_met


@pytest.mark.parametrize(("keywords", "flags", "effect"), FINDING, ids=[f for _, f, _ in FINDING])
def test_an_option_of_find_gaps(cli, keywords, flags, effect):
    assert not contains(find_gaps("stock.csv").to_dict(), effect)
    assert contains(find_gaps("stock.csv", **keywords).to_dict(), effect)
    done = cli("gaps", "stock.csv", "--format", "json", *shlex.split(flags))
    assert contains(json.loads(done.out), effect)


def test_the_gaps_command_exits_with_0_whatever_it_finds(cli):
    assert cli("gaps", "stock.csv", "--quiet", "--output", "gaps.json").code == 0
    assert load("gaps.json").grids[0].missing_count > 0


@pytest.mark.parametrize(("keywords", "effect"), EXPECTING, ids=[str(k) for k, _ in EXPECTING])
def test_an_option_that_says_what_to_expect(verdicts, keywords, effect):
    assert not contains(verify("stock.csv", **SIDES).to_dict(), effect)
    for verdict in verdicts(keywords):
        assert contains(verdict, effect), verdict


@pytest.mark.parametrize(("span", "days_lacked"), [("all", 2), ("started", 1), ("own", 0)])
def test_each_span(verdicts, span, days_lacked):
    first_and_last_day = [("York", 2), ("York", 23)]
    stock.write_stock(lost=first_and_last_day)
    for verdict in verdicts({"span": span, "accept": [EXETERS_OUTAGE]}):
        assert verdict["missing_count"] == days_lacked


@pytest.mark.parametrize("config", [stock.CONFIG, "nightly.yml", Path("nightly.yml")], ids=repr)
@pytest.mark.parametrize("run_date", ["2026-03-24", stock.march(24)], ids=repr)
def test_run_nightly_takes_a_dict_or_a_path_and_a_date_or_text(config, run_date):
    Path("nightly.yml").write_text(json.dumps(stock.CONFIG))
    run = run_nightly(config=config, run_id="one", run_date=run_date)
    assert isinstance(run, NightlyRun)
    assert run.run_id == "one"
    assert run.tables[0].run_date == stock.march(24)


def test_a_run_prints_and_displays():
    run = stock.night_after(23)
    assert "night-23" in repr(run)
    assert "night-23" in run._repr_html_()


def test_a_mistake_in_a_config_is_an_input_error():
    with pytest.raises(InputError, match="no_such_key"):
        run_nightly(stock.CONFIG | {"no_such_key": 1})


@pytest.mark.parametrize(
    "watch",
    [True, {}, {"time": "day"}, {"by": "store"}, {"time": ["day"], "by": ["store"]}],
    ids=repr,
)
def test_a_watch_fails_once_on_the_night_of_a_gap(night, watch):
    codes = []
    for last_day in (23, 24, 25):
        stock.write_stock(last_day, stock.YORK_ON_THE_24TH)
        tables = [{"source": "stock.csv", "watch": watch, "discover": False}]
        codes.append(night("--run-date", stock.march(last_day + 1), tables=tables)[0])
    assert codes == [0, 1, 0]


@pytest.mark.parametrize("off", [False, None])
def test_a_table_can_opt_out_of_a_watch_in_the_defaults(night, off):
    _, run = night(defaults={"watch": True}, tables=[{"source": "stock.csv", "watch": off}])
    assert run["tables"][0]["watch"] is None


def test_discover_can_be_left_out(night):
    _, run = night(tables=[{"source": "stock.csv", "discover": False}])
    assert run["tables"][0]["result"] is None


@pytest.mark.parametrize(("min_rows", "code"), [(None, 0), (0, 0), (7, 0), (8, 1)])
def test_min_rows_on_a_table_of_7_rows(night, min_rows, code):
    assert night(tables=[{"source": "shop.csv", "min_rows": min_rows}])[0] == code


@pytest.mark.parametrize(("severity", "code"), [("error", 1), ("warn", 0)])
def test_the_severity_of_an_expectation(night, severity, code):
    expect = [SIDES | {"severity": severity, "name": "daily"}]
    ended, run = night(tables=[{"source": "stock.csv", "expect": expect}])
    assert ended == code
    assert run["tables"][0]["verdicts"][0]["name"] == "daily"


@pytest.mark.parametrize("place", ["top", "table"])
def test_fail_on_drift_can_be_kept_to_losses(night, place):
    key = {"fail_on_drift": "losses"}
    top, table = (key, {}) if place == "top" else ({}, key)
    Path("fewer.csv").write_text("store,item\nn,jam\nn,tea\ns,jam\ns,tea\n")
    codes = [
        night(**top, tables=[{"name": "t", "source": source, **table}])[0]
        for source in ("fewer.csv", "whole.csv", "fewer.csv")
    ]
    assert codes == [0, 0, 1]


def test_keep_days_deletes_older_runs(night):
    for day in ("2026-03-01", "2026-03-10", "2026-03-20"):
        night("--run-date", day, keep_days=15, tables=[{"source": "shop.csv"}])
    days = pq.read_table("history")["run_date"].to_pylist()
    assert sorted(days) == [stock.march(10), stock.march(20)]


def test_the_run_date_can_be_shifted_and_spelled(night):
    Path("20260301.csv").write_text(Path("stock.csv").read_text())
    table = {"source": "{run_date-2:%Y%m%d}.csv", "where": "day = '{run_date+1}'"}
    _, run = night("--run-date", "2026-03-03", tables=[table])
    assert run["tables"][0]["result"]["options"]["where"] == "day = '2026-03-04'"


def test_a_pattern_leaves_out_excluded_tables(spark, night):
    spark.sql("CREATE DATABASE released")
    try:
        for name in ("kept", "tmp_copy"):
            spark.range(1).write.saveAsTable(f"released.{name}")
        pattern = {"source": "released.*", "exclude_tables": ["tmp_*"], "discover": False}
        _, run = night(tables=[pattern])
    finally:
        spark.sql("DROP DATABASE released CASCADE")
    assert [table["table_name"] for table in run["tables"]] == ["released.kept"]


@pytest.fixture
def failed_night(night):
    return night("--run-id", "one", tables=[{"source": "stock.csv", "expect": [SIDES]}])[1]


@pytest.mark.parametrize("flags", [[], ["--run-id", "one"]])
def test_status_repeats_a_run_and_its_exit_code(failed_night, cli, flags):
    done = cli("status", "nightly.yml", "--format", "json", *flags)
    assert json.loads(done.out) == failed_night
    assert done.code == 1


def test_status_writes_markdown(failed_night, cli):
    cli("status", "nightly.yml", "--output", "night.md")
    assert Path("night.md").read_text() == cli("status", "nightly.yml", "--format=markdown").out
    assert Path("night.md").read_text().startswith("**")


def test_suggest_writes_a_config_that_passes_from_a_table(cli):
    flags = ["--columns=day,store,region", "--exclude=region", "--engine=local", "--header"]
    suggested = cli("suggest", "stock.csv", "--where=day > '2026-03-02'", "--limit=1", *flags).out
    Path("suggested.yml").write_text("history: history\n" + suggested)
    assert "watch: true" in suggested
    assert cli("nightly", "suggested.yml").code == 0
