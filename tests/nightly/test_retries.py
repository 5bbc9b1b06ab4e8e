"""Second attempts, used run ids, killed runs, and `status`."""

import json
import signal
import subprocess
import sys

import pytest

from tests.support.chain import Chain, Watched, lines
from tests.support.frames import frame_of
from tests.support.running import ROOT
from tests.support.tables import factorial

HOLED = factorial(2, 3, 2).slice(1)
EXPECT = {"expect": [{"left": ["a", "b"], "right": "c"}]}


def on(day):
    return "--run-date", f"2026-03-0{day}"


@pytest.mark.parametrize("mode", [True, "losses"])
@pytest.mark.parametrize("where", [None, "a >= 0 OR 'now' = ''"], ids=["carried", "scanned"])
def test_another_attempt_for_a_date_repeats_the_drift_alarm(lakehouse, mode, where):
    lakehouse.configure({"where": where}, fail_on_drift=mode)
    lakehouse.night("1", *on(1))
    lakehouse.write("orders", HOLED)
    for run_id in ("2", "2", "again", "and again"):
        done = lakehouse.night(run_id, *on(2))
        assert done.code == 1
        assert done.tables["orders"]["compared_with"] == "1"
        assert done.tables["orders"]["drift"]["lost"]
    assert lakehouse.night("3", *on(3)).code == 0


def test_another_attempt_repeats_an_incident_until_it_is_repaired(tmp_path):
    chain, watched = Chain(), Watched(tmp_path)
    watched.of(chain)
    chain.next_night()
    lost = chain.lose(chain.due, "store-1")
    said = [lines(watched.of(chain), "FAILS") for _ in range(2)]
    chain.lose(chain.due, "store-2")
    assert said[0] == said[1] != []
    assert "store in (store-1, store-2)" in lines(watched.of(chain, run_id="x"), "FAILS")[0]
    chain.rows |= lost
    assert "store = store-2" in lines(watched.of(chain, run_id="x"), "FAILS")[0]
    chain.next_night()
    assert watched.of(chain).exit_code == 0


def test_a_used_id_checks_again_what_has_changed_and_says_what_it_replays(lakehouse, cli):
    lakehouse.write("orders", HOLED)
    assert lakehouse.night("1").code == 0
    lakehouse.configure(EXPECT)
    done = lakehouse.night("1", "--quiet")
    assert done.code == 1
    assert done.err.count("only replayed") == 1
    assert "stock: already" in done.err
    lakehouse.write("orders", factorial(2, 3, 2))
    assert lakehouse.night("1").code == 0
    assert cli("status", lakehouse.config).code == 0
    lakehouse.configure(EXPECT | {"min_rows": 13})
    assert lakehouse.night("1").code == 1
    assert cli("status", lakehouse.config).code == 1
    assert len(lakehouse.rows()) == 2
    (lakehouse.folder / "orders.parquet").unlink()
    assert lakehouse.night("1").code == 4
    assert cli("status", lakehouse.config).code == 4


def test_a_used_id_is_refused_for_another_date(lakehouse, cli):
    lakehouse.night("1", *on(1))
    done = cli("nightly", lakehouse.config, "--run-id", "1", *on(2), "-q")
    assert done.code == 2
    assert done.out == ""
    assert len(lakehouse.rows()) == 2
    assert "is for 2026-03-01, so it cannot be for 2026-03-02" in done.err


KILLED_AT = """
import os, signal, sys
from indep_spark.cli import main
from indep_spark.nightly import table_night

open_source = table_night.open_source

def open_or_die(source, *others):
    if sys.argv[1] in source:
        os.kill(os.getpid(), signal.SIGKILL)
    return open_source(source, *others)

table_night.open_source = open_or_die
main(sys.argv[2:])
"""


@pytest.mark.long
@pytest.mark.parametrize("not_done", [["orders", "stock"], ["stock"]])
def test_a_killed_run_names_the_tables_that_were_not_done(lakehouse, cli, not_done):
    lakehouse.night("1", *on(1))
    arguments = [f"{not_done[0]}.parquet", "nightly", lakehouse.config, "--run-id", "2", *on(2)]
    killed = subprocess.run([sys.executable, "-c", KILLED_AT, *arguments], cwd=ROOT, check=False)
    assert killed.returncode == -signal.SIGKILL
    for form in ("text", "markdown"):
        done = cli("status", lakehouse.config, "--format", form)
        assert done.code == 4
        assert f"Not done: {', '.join(not_done)}\n" in done.out
    assert (
        json.loads(cli("status", lakehouse.config, "--format", "json").out)["not_done"] == not_done
    )
    cli("report", lakehouse.config, "-o", lakehouse.folder / "r.html")
    assert (lakehouse.folder / "r.html").read_text().count("✕ Not done") == len(not_done)
    assert lakehouse.night("2").tables["stock"]["run_date"] == "2026-03-02"
    done = cli("status", lakehouse.config)
    assert done.code == 0
    assert done.err == ""


def test_a_killed_second_attempt_does_not_pass_for_the_first(lakehouse, cli):
    lakehouse.night("1")
    arguments = ["stock.parquet", "nightly", lakehouse.config, "--run-id", "1"]
    subprocess.run([sys.executable, "-c", KILLED_AT, *arguments], cwd=ROOT, check=False)
    done = cli("status", lakehouse.config)
    assert done.code == 4
    assert "was killed" in done.err


@pytest.mark.parametrize(
    ("orders", "flags", "code"),
    [
        ({}, [], 0),
        ({}, ["--fail-on-drift"], 1),
        (EXPECT, [], 1),
        ({"time_budget": 1e-9}, [], 3),
        ({"source": "no.csv"}, [], 4),
    ],
)
def test_status_prints_what_the_run_did_and_exits_as_it_did(lakehouse, cli, orders, flags, code):
    assert cli("status", lakehouse.config).code == 2
    lakehouse.night("1")
    lakehouse.write("orders", HOLED)
    lakehouse.configure(orders)
    run, status = cli("nightly", lakehouse.config, *flags), cli("status", lakehouse.config)
    assert run.code == code
    assert status.code == code
    assert status.out == run.out
    assert cli("status", lakehouse.config, "--run-id", "1").code == 0


def test_configs_that_share_a_history_and_an_id_each_have_their_status(lakehouse, cli):
    other = lakehouse.folder / "other.yml"
    other.write_text("history: history\ntables: [{source: no.csv}]")
    assert cli("nightly", other, "--run-id", "1").code == 4
    assert lakehouse.night("1").code == 0
    assert cli("status", other).code == 4
    assert cli("status", lakehouse.config).code == 0


def test_in_markdown_the_users_text_stays_text(lakehouse, cli):
    markdown = pytest.importorskip("markdown_it").MarkdownIt()
    hostile = "`` ``` [x](http://a.example) <b> *@all*\n```\n# y"
    lakehouse.write("orders", HOLED.rename_columns([hostile, "b", "c"]))
    expect = [{"name": hostile, "left": [hostile, "b"], "right": "c"}]
    lakehouse.configure({"name": hostile, "expect": expect})
    lakehouse.night(hostile)
    assert cli("status", lakehouse.config, "-o", lakehouse.folder / "s.md").code == 1
    page = markdown.render((lakehouse.folder / "s.md").read_text())
    assert page.startswith("<p><strong>A check failed.</strong>")
    assert [tag for tag in ("<a ", "<b>", "<em>", "<h1>") if tag in page] == []
    assert page.count("<pre>") == 1
    assert "Nothing new in <code>stock</code>" in page


@pytest.mark.platform
@pytest.mark.parametrize("kind", ["parquet", "orc"])
def test_retries_with_the_history_in_a_table(spark, lakehouse, cli, kind):
    """Arrow takes a Parquet table as a folder. Any other is left to Spark."""
    from indep_spark.nightly.history.rows import SCHEMA

    frame_of(spark, SCHEMA.empty_table()).write.format(kind).saveAsTable("default.retries")
    try:
        tables = [{"name": "orders", "source": "orders.parquet"} | EXPECT]
        lakehouse.configure(history="default.retries", tables=tables)
        lakehouse.write("orders", HOLED)
        assert [lakehouse.night("1").code for _ in "12"] == [1, 1]
        assert spark.table("default.retries").count() == 1
        lakehouse.write("orders", factorial(2, 3, 2))
        assert lakehouse.night("1").code == 0
        assert cli("status", lakehouse.config).code == 0
        assert spark.table("default.retries").count() == {"parquet": 1, "orc": 2}[kind]
    finally:
        spark.sql("DROP TABLE default.retries")
