"""`run_nightly`, as a notebook or a script calls it."""

import copy
import datetime
import pickle
from pathlib import Path

import pytest

from indep_spark import InputError, NightlyRun, run_nightly
from tests.support.frames import frame_of
from tests.support.tables import factorial

EXPECT = [{"left": "a", "right": "b"}]


def test_a_file_gives_what_the_command_gives(lakehouse, cli, capsys):
    lakehouse.write("orders", factorial(2, 3).slice(1))
    lakehouse.configure({"expect": EXPECT})
    run = run_nightly(lakehouse.config, run_id="1", run_date="2026-03-01")
    assert capsys.readouterr() == ("", "")
    assert isinstance(run, NightlyRun)
    assert run.run_id == "1"
    assert run.exit_code == 1
    assert run.tables[0].verdicts[0].missing == [{"a": 0, "b": 0}]
    replayed = lakehouse.night("1")
    assert replayed.code == 1
    assert list(replayed.tables.values()) == run.to_dict()["tables"]
    assert cli("nightly", lakehouse.config, "--run-id", "1").out == f"{run}\n"


@pytest.mark.parametrize(
    ("orders", "code"),
    [({}, 0), ({"fail_on_drift": True}, 1), ({"time_budget": 1e-9}, 3), ({"source": "no.csv"}, 4)],
)
def test_a_bad_night_is_an_exit_code_and_no_exception(lakehouse, orders, code):
    run_nightly(str(lakehouse.config))
    lakehouse.write("orders", factorial(2, 3, 2).slice(1))
    lakehouse.configure(orders)
    run = run_nightly(str(lakehouse.config))
    assert run.exit_code == code
    assert run.tables[1].status == "carried"
    assert f"Exit code {code}" in run._repr_html_()


def test_a_dict_is_relative_to_the_working_directory_and_is_left_as_it_was(lakehouse, monkeypatch):
    run_nightly(lakehouse.config)
    monkeypatch.chdir(lakehouse.folder)
    table = {"name": "orders", "source": "orders.parquet"}
    config = {"history": "history", "defaults": {}, "tables": [table]}
    before = copy.deepcopy(config)
    assert [table.status for table in run_nightly(config).tables] == ["carried"]
    assert config == before


def test_a_dict_may_hold_paths_and_tuples(lakehouse, monkeypatch):
    monkeypatch.chdir(lakehouse.folder)
    table = {"source": lakehouse.folder / "orders.parquet", "columns": ("a", "b")}
    run = run_nightly({"history": Path("my.history"), "tables": [table, {"source": Path("a.b")}]})
    assert run.tables[0].result.columns == ["a", "b"]
    assert "a.b was not found" in run.tables[1].error
    assert len(list(Path("my.history").iterdir())) == 2


@pytest.mark.parametrize(
    "day",
    ["2026-03-01", datetime.date(2026, 3, 1), datetime.datetime(2026, 3, 1, 23, 59)],
    ids=repr,
)
def test_the_run_date_fills_the_filter(lakehouse, day):
    lakehouse.configure({"where": "'{run_date}' = '2026-03-01'"})
    orders = run_nightly(lakehouse.config, run_date=day).tables[0]
    assert orders.run_date == datetime.date(2026, 3, 1)
    assert orders.result.rows == 12


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"run_date": "01/03/2026"}, "such as '2026-03-08'"),
        ({"run_date": 20260301}, "such as '2026-03-08'"),
        ({"run_id": 17}, "such as '17'"),
        ({"config": ["orders.parquet"]}, "path or a dict, not a list"),
        ({"config": "absent.yml"}, "Cannot read absent.yml"),
    ],
)
def test_a_bad_argument_is_refused_before_any_read(lakehouse, arguments, message):
    with pytest.raises(InputError, match=message):
        run_nightly(**{"config": lakehouse.config} | arguments)
    assert not lakehouse.history.exists()


def test_the_error_lists_every_mistake_and_no_secret():
    table = {"source": "t.csv", "nuls": "skip", "reader_options": {"token": ["hunter2"]}}
    with pytest.raises(InputError) as raised:
        run_nightly({"tables": [table]})
    for error in (raised.value, pickle.loads(pickle.dumps(raised.value))):
        for key in ("history: ", "tables[0].nuls: ", "tables[0].reader_options.token"):
            assert f"\n  {key}" in str(error)
    assert "hunter2" not in str(raised.value)
    assert raised.value.__context__ is None


def test_warnings_name_their_table(lakehouse):
    (lakehouse.folder / "t.csv").write_text("a,b\n1,NA\n2,3\n")
    lakehouse.configure({"source": "t.csv"})
    with pytest.warns(UserWarning, match="orders: 'NA' counts as a value") as issued:
        run = run_nightly(lakehouse.config)
    assert [(str(w.message), w.filename) for w in issued] == [(run.warnings[0], __file__)]


@pytest.mark.platform
def test_a_catalog_table_is_checked_in_the_callers_session(spark):
    spark.sql("CREATE DATABASE shop")
    try:
        frame_of(spark, factorial(2, 2).slice(1)).write.saveAsTable("shop.orders")
        tables = [{"source": "shop.orders", "engine": "sql", "expect": EXPECT}]
        run = run_nightly({"history": "shop.history", "tables": tables})
        assert run.exit_code == 1
        assert spark.table("shop.history").count() == 1
        assert "a = 0, b = 0" in run._repr_html_()
    finally:
        spark.sql("DROP DATABASE shop CASCADE")
