"""Placeholders, names, severities, rows, `discover: false`, exclusions and `suggest`."""

import datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml

from indep_spark import InputError, run_nightly, verify
from indep_spark.nightly.config import read_config
from indep_spark.nightly.placeholders import filled
from tests.support.chain import SUNDAY, Chain, lines
from tests.support.frames import frame_of
from tests.support.tables import factorial

A_BY_B = {"left": "a", "right": "b"}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("{run_date}", "2026-03-01"),
        ("{run_date-7} {run_date + 1}", "2026-02-22 2026-03-02"),
        ("{run_date:%Y%m%d}/{run_date-1:%Y/%m}", "20260301/2026/02"),
        ("{other} {3}", "{other} {3}"),
    ],
)
def test_the_run_date_in_its_forms(text, value):
    assert filled(text, datetime.date(2026, 3, 1)) == value


def test_placeholders_work_in_sources_filters_and_domains(write):
    write("store,day\na,2026-02-27\na,2026-02-28\nb,2026-02-20\n", "n/day=2026-03-01/t.csv")
    write("store,opened\na,2026-01-01\nb,2026-01-01\nc,2026-04-01\n", "n/stores-202603.csv")
    config = write(
        """
        history: h
        tables:
          - source: day={run_date}
            where: day > '{run_date-7}'
            expect:
              - left: store
                right: day
                domains:
                  day: {every: 1 day, from: "{run_date-3}", to: {run_date}}
                  store: {source: "stores-{run_date:%Y%m}.csv", where: "opened <= '{run_date}'"}
        """,
        "n/n.yml",
    )
    (table,) = run_nightly(config, run_date="2026-03-01").tables
    assert table.table_name == "day={run_date}"
    absent = {"store": ["b"], "day": ["2026-02-26", "2026-03-01"]}
    assert table.verdicts[0].absent_values == absent


def test_an_unknown_placeholder_is_a_warning_and_other_braces_are_not():
    where = (
        r"""d = '{yesterday}' AND a RLIKE '\p{Lu}{3}' AND j = '{"a": 1}' OR d = '{run_date-1d}'"""
    )
    expect = [A_BY_B | {"domains": {"a": ["{today}"]}}]
    table = {"source": "{env}/{a,b}.csv", "where": where, "expect": expect}
    warnings = read_config({"history": "h", "tables": [table]}).warnings
    assert [text.partition(" is an unknown")[0] for text in warnings] == [
        "tables[0].source: {env}",
        "tables[0].where: {yesterday}",
        "tables[0].where: {run_date-1d}",
        "tables[0].expect[0]: {today}",
    ]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"watch": "yes"}, "watch: give true, false, or keys"),
        ({"watch": {"tme": "day"}}, "watch.tme: there is no such key"),
        ({"watch": {"time": "a", "by": "a"}}, "watch: .*twice"),
        ({"fail_on_drift": "loss"}, "fail_on_drift: give true, false or losses"),
        ({"min_rows": -1}, "min_rows: "),
        ({"expect": [A_BY_B | {"severity": "loud"}]}, "one of error, warn"),
        ({"expect": [A_BY_B | {"name": "x"}] * 2}, "'x' is used twice"),
    ],
)
def test_a_mistake_in_a_key(keys, message):
    with pytest.raises(InputError, match=message):
        read_config({"history": "h", "tables": [{"source": "t.csv"} | keys]})


def test_a_table_can_turn_off_the_watch_of_the_defaults():
    tables = [{"source": "a.csv"}, {"source": "b.csv", "watch": False}]
    config = read_config({"history": "h", "defaults": {"watch": True}, "tables": tables})
    assert [table.watch is not None for table in config.tables] == [True, False]


def test_a_warning_is_named_and_fails_nothing_and_has_its_own_trend(lakehouse):
    wider = A_BY_B | {"name": "three values", "severity": "warn", "domains": {"a": [0, 1, 2]}}
    lakehouse.configure({"expect": [A_BY_B, wider]})
    run = [run_nightly(lakehouse.config) for _ in "12"][-1]
    assert run.exit_code == 0
    assert lines(run, "WARNS")[0][:20] == "three values (a ⊥ b)"
    assert [[point.holds for point in trend] for trend in run.trends["orders"]] == [
        [True] * 2,
        [False] * 2,
    ]
    assert "<b>three values</b>" in run._repr_html_()


@pytest.mark.filterwarnings("ignore:.*no rows")
def test_a_check_on_no_rows_never_says_that_it_holds(lakehouse, cli):
    lakehouse.configure({"where": "a = 9", "expect": [A_BY_B]})
    run, verdict = run_nightly(lakehouse.config), verify(factorial(2, 2), "a", "b", where="a = 9")
    shown = [str(run), str(verdict), run._repr_html_(), verdict._repr_html_()]
    shown += [cli("status", lakehouse.config, "--format", "markdown").out]
    for text in shown:
        assert "no rows to check" in text
        assert "Holds" not in text
        assert " holds" not in text
    assert run.exit_code == 0
    assert verdict.holds is True
    assert "0 of 1 expectation met" in str(run)
    assert "orders: There are no rows to check." in run.warnings


@pytest.mark.parametrize("keys", [{}, {"discover": False}, {"discover": False, "watch": True}])
def test_min_rows(lakehouse, keys):
    for least, code in ((6, 0), (7, 1), (7, 1)):
        lakehouse.configure(keys | {"where": "a = 0", "min_rows": least})
        run = run_nightly(lakehouse.config)
        assert run.exit_code == code
        assert lines(run, "FAILS") == ["It has 6 rows, and min_rows is 7."] * code


def test_without_the_search_a_table_is_checked_and_carried(lakehouse, monkeypatch):
    monkeypatch.setattr("indep_spark.nightly.checks.discovery_of", None)
    table = {"source": "orders.parquet", "expect": [A_BY_B]}
    lakehouse.configure(tables=[table], defaults={"discover": False})
    first, second = (run_nightly(lakehouse.config).tables[0] for _ in "12")
    assert first.status == "profiled"
    assert first.result is None
    assert first.verdicts[0].holds is True
    assert second.status == "carried"
    assert second.verdicts == first.verdicts
    assert second.drift is None
    assert pq.read_table(lakehouse.history)["row_count"].to_pylist() == [12, 12]


def test_a_pattern_can_exclude_tables(spark, lakehouse):
    spark.sql("CREATE DATABASE depot")
    try:
        for name in ("orders", "orders_tmp", "scratch"):
            frame_of(spark, factorial(2, 2)).write.saveAsTable(f"depot.{name}")
        table = {
            "source": "depot.*",
            "exclude_tables": ["*_TMP", "depot.scratch"],
            "discover": False,
        }
        lakehouse.configure(tables=[table])
        assert list(lakehouse.night("1").tables) == ["depot.orders"]
    finally:
        spark.sql("DROP DATABASE depot CASCADE")


@pytest.mark.parametrize("engine", ["local", "spark"], indirect=True)
def test_other_partitions_do_not_matter_to_a_day(lakehouse, engine):
    def day(number):
        (folder := lakehouse.folder / "t" / f"day=2026-03-0{number}").mkdir(parents=True)
        return folder

    pq.write_table(factorial(2, 3), day(5) / "0.parquet")
    keys = {"source": "t", "where": "day = '{run_date}'", "engine": engine, "expect": [A_BY_B]}
    lakehouse.configure(keys)
    (day(1) / "0.parquet").write_text("damaged")
    pq.write_table(pa.table({"a": ["x"], "b": [[1.5]]}), day(2) / "0.parquet")
    (day(3) / "export.csv").write_text("a,b\n1,2\n")
    first = lakehouse.night("1", "--run-date", "2026-03-05")
    assert first.code == 0
    assert first.tables["orders"]["rows"] == 6
    pq.write_table(factorial(2, 2), day(6) / "0.parquet")
    assert lakehouse.night("2", "--run-date", "2026-03-05").tables["orders"]["status"] == "carried"


def test_a_suggested_table_passes_today_and_catches_a_loss(tmp_path, cli):
    def write():
        table = chain.table()
        pq.write_table(table.rename_columns(["yes", "a: b\nc", *table.column_names[2:]]), path)

    chain, path = Chain(closed=(SUNDAY,)), tmp_path / "stock #1.parquet"
    lost = chain.lose(chain.days[4], "store-1") | chain.lose(chain.days[9])
    write()
    config = yaml.safe_load(cli("suggest", path, "--exclude", "units").out) | {
        "history": tmp_path / "h"
    }
    run = run_nightly(config, run_date=chain.tonight)
    (verdict,) = run.tables[0].verdicts
    assert run.exit_code == 0
    assert verdict.holds is True
    assert verdict.accepted_count == len(lost)
    assert "units" not in run.tables[0].result.columns
    chain.next_night()
    chain.lose(chain.due, "store-2")
    write()
    run = run_nightly(config, run_date=chain.tonight)
    assert run.exit_code == 1
    assert run.tables[0].verdicts[0].missing_count == len(chain.products)


def test_suggest_takes_a_json_table_for_a_table(write, cli):
    path = write('{"a": 1, "b": 2}\n{"a": 2, "b": 2}\n', "t.json")
    assert yaml.safe_load(cli("suggest", path).out) == {
        "tables": [{"source": str(path), "watch": True}]
    }
