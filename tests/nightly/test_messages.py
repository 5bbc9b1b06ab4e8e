"""A night's message, as a server of our own on 127.0.0.1 gets it from apprise."""

import logging
import re
import shutil
import sys
import uuid

import pyarrow.parquet as pq
import pytest

from indep_spark import run_nightly
from indep_spark.nightly.config import read_config
from tests.support.grids import named
from tests.support.inbox import TOKEN
from tests.support.lake import Lake

pytest.importorskip("apprise")


@pytest.fixture
def lake(tmp_path, cli, inbox):
    own = Lake(tmp_path, cli)
    own.configure(notify=[inbox.url()])
    return own.learn()


def lose_a_store(lake, name, last=21):
    lake.write(name, last, lambda store, day: (store, day) == ("s01", 21))


def test_only_an_incident_and_its_repair_send_a_message(lake, inbox):
    assert inbox.taken() == []
    lose_a_store(lake, "t00")
    lake.write("t01", 20)
    assert lake.night(22).code == 1
    (message,) = inbox.taken()
    assert message["title"] == "indep-spark, 2026-03-22: A check failed"
    assert "FAILS: Missing: store = s01, day = 2026-03-21" in message["message"]
    assert "FAILS: No rows for day = 2026-03-21" in message["message"]
    assert "t02" not in message["message"]

    lake.load(22)
    lose_a_store(lake, "t00", 22)
    assert lake.night(23).code == 0
    (message,) = inbox.taken()
    assert message["title"] == "indep-spark, 2026-03-23: Repaired"
    assert "lake/t01" in message["message"]

    lake.load(23)
    lose_a_store(lake, "t00", 23)
    assert "known gaps" in lake.night(24).out
    assert inbox.taken() == []


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"min_rows": 500}, "min_rows is 500"),
        ({"expect": [{"left": "store", "right": "day"}], "watch": False}, "FAILS: store ⊥ day"),
        ({"expect": [{"left": "store", "right": "day", "severity": "warn"}], "watch": False}, None),
        ({"watch": {"severity": "warn"}}, "WARNS: Missing: store = s01"),
        ({"where": "no_such_column = 1"}, "Error: "),
    ],
)
def test_a_failed_check_or_table_is_news_and_an_expectation_that_warns_is_not(
    lake, inbox, keys, said
):
    lake.configure(keys, notify=inbox.url())
    lose_a_store(lake, "t00")
    lake.night(22)
    assert [said in own["message"] for own in inbox.taken()] == [True] * bool(said)


@pytest.mark.parametrize("ids", ["aaa", "abc", "aba"])
def test_a_retry_under_any_id_does_not_send_it_again(lake, inbox, ids):
    shutil.rmtree(lake.folder / "lake" / "t02")
    for run_id in ids:
        lose_a_store(lake, "t00")
        assert lake.night(22, "--run-id", run_id).code == 4
    assert len(inbox.taken()) == 1
    assert lake.status().code == 4


def test_a_retry_sends_what_is_new_since_and_nothing_for_what_has_gone(lake, inbox):
    lose_a_store(lake, "t00")
    shutil.rmtree(lake.folder / "lake" / "t02")
    lake.night(22, "--run-id", "a")
    lake.write("t02", 21)
    assert lake.night(22, "--run-id", "a").code == 1
    assert len(inbox.taken()) == 1
    lake.write("t02", 20)
    lake.night(22, "--table", "lake/t02")
    lake.night(22)
    assert ["lake/t02" in own["message"] for own in inbox.taken()] == [True]


@pytest.mark.parametrize("retry", ["a", "b"])
def test_a_message_that_fails_is_a_warning_and_only_its_receiver_is_tried_again(lake, inbox, retry):
    lake.configure(notify=[inbox.url("well"), inbox.url("ill")])
    inbox.refused.add("ill")
    lose_a_store(lake, "t00")
    done = lake.night(22, "--run-id", "a")
    assert done.code == 1
    assert "Warning: The message to notify[1] (JSON) could not be sent" in done.err
    assert [own["path"] for own in inbox.taken()] == ["well"]
    inbox.refused.clear()
    for expected in (["ill"], []):
        assert "could not be sent" not in lake.night(22, "--run-id", retry).err
        assert [own["path"] for own in inbox.taken()] == expected


def test_a_server_that_is_down_changes_no_outcome(lake, inbox):
    lake.configure({"watch": {"severity": "warn"}}, notify=[inbox.url()])
    inbox.shutdown()
    inbox.server_close()
    lose_a_store(lake, "t00")
    done = lake.night(22)
    assert (done.code, "could not be sent" in done.err) == (0, True)


def test_a_history_that_cannot_be_written_is_told_too(lake, inbox):
    shutil.rmtree(lake.folder / "history")
    (lake.folder / "history").write_text("a file")
    done = lake.night(22)
    assert done.code == 4
    assert "it may be told again" in done.err
    assert ["3 tables" in own["message"] for own in inbox.taken()] == [True]


@pytest.mark.platform
@pytest.mark.parametrize("kind", ["table", "folder"])
def test_a_history_that_spark_writes_remembers_the_message(
    tmp_path, cli, inbox, spark, kind, request
):
    name = f"default.told_{uuid.uuid4().hex}"
    if kind == "folder":
        if request.config.option.connect:
            pytest.skip("the mount needs the JVM")
        name = f"{request.getfixturevalue('cluster_folder')[1]}/history"
    lake = Lake(tmp_path, cli, tables=1)
    lake.configure(notify=[inbox.url()], history=name)
    lose_a_store(lake.learn(), "t00")
    try:
        assert [lake.night(22, "--run-id", run_id).code for run_id in "aab"] == [1, 1, 1]
        assert len(inbox.taken()) == 1
        assert lake.status("--weeks", 1).out.count("FAILS: Missing: store = s01") == 1
    finally:
        if kind == "table":
            spark.sql(f"DROP TABLE IF EXISTS {name}")


@pytest.mark.parametrize("is_refused", [False, True])
def test_urls_come_from_the_environment_and_are_never_shown_or_stored(
    lake, inbox, monkeypatch, caplog, is_refused
):
    monkeypatch.setenv("HOOKS", f"{inbox.url()}, {inbox.url('other')}")
    lake.configure(notify=["${HOOKS}", inbox.url(f"{TOKEN}-2")])
    inbox.refused |= {TOKEN} if is_refused else set()
    lose_a_store(lake, "t00")
    caplog.set_level(logging.DEBUG)
    run = run_nightly(lake.config, run_date="2026-03-22")
    assert len(inbox.taken()) == 3 - is_refused
    assert any("notify[0][0]" in warning for warning in run.warnings) == is_refused
    stored = pq.read_table(lake.folder / "history").to_pylist()
    shown = [run, run.to_dict(), run._repr_html_(), caplog.text, stored, read_config(lake.config)]
    assert [own for own in shown if TOKEN in str(own) or "127.0.0.1" in str(own)] == []
    assert not logging.getLogger("apprise").disabled

    monkeypatch.delenv("HOOKS")
    assert lake.status().code == 1


@pytest.mark.parametrize(
    ("notify", "message"),
    [
        ([f"nothing://{TOKEN}"], "notify[0]: apprise cannot use this URL"),
        ([""], "notify[0]: apprise cannot use this URL"),
        (["${NO_SUCH_HOOK}"], "notify[0]: the environment variable NO_SUCH_HOOK is not set"),
        ([{"url": TOKEN}], "notify: it must be text, or a list of texts"),
    ],
)
def test_a_mistake_is_refused_on_the_first_night_and_not_on_that_of_an_incident(
    lake, notify, message
):
    lake.configure(notify=notify)
    done = lake.night(22)
    assert (done.code, done.out) == (2, "")
    assert message in done.err
    assert TOKEN not in done.err


def test_without_apprise_the_error_names_the_extra(lake, monkeypatch):
    monkeypatch.setitem(sys.modules, "apprise", None)
    done = lake.night(22)
    assert (done.code, "[notify]" in done.err) == (2, True)


@pytest.mark.parametrize("form", ["text", "markdown", "html"])
def test_values_stay_text_and_mention_nobody(tmp_path, cli, inbox, form):
    value = "@everyone <!channel> <@U1> <at>Al</at> ```\n# [a](http://b.invalid) <b>"
    lake, stores = Lake(tmp_path, cli, tables=1), [value, *named("s", 4)]
    lake.configure(notify=[f"{inbox.url()}?format={form}"])
    lake.write("@here", 20, stores=stores)
    lake.night(21)
    lake.write("@here", 21, lambda store, day: (store, day) == (value, 21), stores)
    lake.night(22, "--run-id", "@channel")
    (message,) = inbox.taken()
    body = message["message"]
    assert re.findall(r"@\w|<!|<@|<at", body) == []
    assert "everyone" in body
    if form == "html":
        assert set(re.findall(r"<(\w+)", body)) == {"pre", "code"}
    else:
        first, *inside, last = body.splitlines()
        assert first == last == "````"
        assert not any("````" in line for line in inside)


@pytest.mark.long
def test_a_long_message_is_cut_inside_its_block(tmp_path, cli, inbox):
    lake = Lake(tmp_path, cli, tables=30)
    lake.configure(notify=[inbox.url()])
    lake.learn()
    for number, name in enumerate(lake.names):
        lost = f"s{number % 5:02}", 10 + number // 5
        lake.write(name, 21, lambda *cell, lost=lost: cell == lost)
    lake.night(22)
    (message,) = inbox.taken()
    assert 2_000 < len(message["message"]) <= 3_000
    assert message["message"].endswith("indep-spark status shows all.\n```")
