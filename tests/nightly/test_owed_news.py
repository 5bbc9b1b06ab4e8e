"""News is owed until it is delivered: through real kills, and receivers that refuse or stall."""

import json
import re
import shutil
import signal
import subprocess
import sys
import uuid

import pytest

from indep_spark import messages, run_nightly
from tests.support.inbox import TOKEN
from tests.support.lake import Lake
from tests.support.running import ROOT
from tests.support.tables import factorial

apprise = pytest.importorskip("apprise")

LOSS = "Missing: store = s01, day = 2026-03-21"
KILLED_AFTER = """
import os, signal, sys
from indep_spark.cli import main, nightly
from indep_spark.nightly.history.folder import FolderHistory

step, calls = sys.argv[1], int(sys.argv[2])
owner = FolderHistory if hasattr(FolderHistory, step) else nightly
do_it = getattr(owner, step)

def do_it_and_die(*arguments):
    global calls
    outcome, calls = do_it(*arguments), calls - 1
    if not calls:
        os.kill(os.getpid(), signal.SIGKILL)
    return outcome

setattr(owner, step, do_it_and_die)
main(sys.argv[3:])
"""


@pytest.fixture
def lake(tmp_path, cli, inbox):
    """Store s01 of the first table lacks the 21st, which night 22 is to find."""
    lake = Lake(tmp_path, cli, tables=2)
    lake.configure(notify=[inbox.url()])
    load(lake.learn(), 21)
    return lake


def load(lake, last):
    lake.load(last)
    lake.write("t00", last, lambda store, day: (store, day) == ("s01", 21))


def kill(config, day, step="write", calls=1):
    arguments = [step, str(calls), "nightly", config, "--run-date", f"2026-03-{day:02}"]
    killed = subprocess.run([sys.executable, "-c", KILLED_AFTER, *arguments], cwd=ROOT, check=False)
    assert killed.returncode == -signal.SIGKILL


def texts(inbox):
    return [message["message"] for message in inbox.taken()]


@pytest.mark.long
@pytest.mark.parametrize(
    ("step", "calls"),
    [("keep_state", 1), ("write", 1), ("write", 2), ("emit", 1), ("with_news_sent", 1)],
)
def test_wherever_a_run_is_killed_the_next_night_fails_once_and_tells(lake, inbox, step, calls):
    kill(lake.config, 22, step, calls)
    inbox.taken()
    assert lake.status().code == 4
    load(lake, 22)
    done = lake.night(23)
    assert (done.code, f"FAILS: {LOSS}" in done.out) == (1, True)
    assert [text.count(LOSS) for text in texts(inbox)] == [1]
    assert lake.status().out == done.out
    load(lake, 23)
    assert (lake.night(24).code, texts(inbox)) == (0, [])


@pytest.mark.long
@pytest.mark.parametrize("night", [20, 22, 23])
def test_the_next_run_fails_whatever_its_date_and_so_does_its_retry(lake, night):
    lake.configure()
    kill(lake.config, 22)
    load(lake, max(night - 1, 21))
    for run_id in "aab":
        done = lake.night(night, "--run-id", run_id, "--format", "json")
        (incident,) = json.loads(done.out)["tables"][0]["watch"]["incidents"]
        assert (done.code, incident["where"]) == (1, {"store": ["s01"], "day": ["2026-03-21"]})


@pytest.mark.long
def test_an_alarm_outlasts_further_kills_and_a_night_on_which_the_table_fails(lake, inbox):
    kill(lake.config, 22)
    load(lake, 22)
    kill(lake.config, 23)
    (lake.folder / "lake" / "t00" / "0.parquet").write_text("damaged")
    kill(lake.config, 24)
    load(lake, 24)
    run = run_nightly(lake.config, run_date="2026-03-25")
    assert (run.exit_code, len(run.tables[0].watch.incidents)) == (1, 1)
    assert "for 2026-03-22 did not end" in run._repr_html_()
    assert [text.count(LOSS) for text in texts(inbox)] == [1]


@pytest.mark.long
def test_a_retry_after_the_repair_passes(lake):
    kill(lake.config, 22)
    lake.load(21)
    assert lake.night(22).code == 0


@pytest.mark.long
@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"fail_on_drift": True}, "FAILS, by drift"),
        ({"where": "a >= 0 OR '{run_date}' = ''", "min_rows": 12}, "min_rows is 12"),
    ],
)
def test_other_checks_that_fail_only_once_are_owed_too(lakehouse, keys, said):
    lakehouse.configure(keys)
    lakehouse.night("1", "--run-date", "2026-03-01")
    lakehouse.write("orders", factorial(2, 3, 2).slice(1))
    kill(lakehouse.config, 2)
    if "min_rows" in keys:
        lakehouse.write("orders", factorial(2, 3, 2))
    run = run_nightly(lakehouse.config, run_date="2026-03-03")
    assert (run.exit_code, said in str(run)) == (1, True)
    assert run_nightly(lakehouse.config, run_date="2026-03-04").exit_code == 0


@pytest.mark.long
def test_a_match_that_is_gone_fails_until_a_run_has_ended(lake):
    shutil.rmtree(lake.folder / "lake" / "t00")
    kill(lake.config, 22)
    assert [len(run_nightly(lake.config, run_date=f"2026-03-{n}").tables) for n in (23, 24)] == [
        2,
        1,
    ]


@pytest.mark.parametrize("severity", ["error", "warn"])
def test_a_message_that_was_not_taken_goes_out_later_and_only_to_that_receiver(
    lake, inbox, severity
):
    keys = {"watch": {"severity": severity}}
    lake.configure(keys, notify=[inbox.url("well"), inbox.url("ill")], keep_days=1)
    inbox.refused.add("ill")
    lake.night(22)
    assert [message["path"] for message in inbox.taken()] == ["well"]
    for night in (23, 24, 25):
        load(lake, night - 1)
        assert "could not be sent" in lake.night(night).err
    inbox.refused.clear()
    load(lake, 25)
    assert lake.night(26).code == 0
    (message,) = inbox.taken()
    assert message["path"] == "ill"
    assert message["type"] == {"error": "failure", "warn": "warning"}[severity]
    assert re.search(f"from the run for 2026-03-22:.*{LOSS}", message["message"], re.DOTALL)
    load(lake, 26)
    assert (lake.night(27).code, inbox.taken()) == (0, [])


def test_a_check_that_fails_every_night_is_owed_only_once(lake, inbox):
    lake.configure({"min_rows": 999, "watch": False}, notify=[inbox.url()])
    inbox.refused.add(TOKEN)
    for night in (22, 23, 24):
        lake.night(night)
    inbox.refused.clear()
    lake.night(25)
    assert ["Not yet told" in text for text in texts(inbox)] == [False]


def test_a_refusal_is_tried_again(lake, inbox):
    inbox.busy_for = 2
    assert "could not be sent" not in lake.night(22).err
    assert len(inbox.taken()) == 1


def test_a_receiver_that_stalls_holds_up_no_other_and_is_given_up(lake, inbox, monkeypatch):
    monkeypatch.setattr(messages, "DEADLINE_SECONDS", 3)
    lake.configure(notify=[inbox.url("slow"), inbox.url("well")])
    inbox.stalled.add("slow")
    done = lake.night(22)
    inbox.released.set()
    assert (done.code, "notify[0] (JSON) could not be sent" in done.err) == (1, True)
    assert [message["path"] for message in inbox.taken()] == ["well"]


@pytest.mark.long
def test_the_result_is_printed_before_a_message_is_sent_and_the_process_ends(lake, inbox):
    inbox.stalled.add(TOKEN)
    command = [sys.executable, "-m", "indep_spark", "nightly", lake.config, "--run-date=2026-03-22"]
    with (lake.folder / "out").open("w") as out:
        process = subprocess.Popen(command, cwd=ROOT, stdout=out)
    inbox.is_stalling.wait()
    assert LOSS in (lake.folder / "out").read_text()
    assert process.wait() == 1


def test_a_result_that_cannot_be_written_holds_no_message_back(lake, inbox):
    assert lake.night(22, "--output", "/dev/full").code == 2
    assert len(inbox.taken()) == 1


def test_opsgenie_opens_an_alert_for_a_warning(lake, inbox, monkeypatch):
    from apprise.plugins import opsgenie

    for region in opsgenie.OPSGENIE_API_LOOKUP:
        address = f"http://127.0.0.1:{inbox.server_port}/alerts"
        monkeypatch.setitem(opsgenie.OPSGENIE_API_LOOKUP, region, address)
    lake.configure({"watch": {"severity": "warn"}}, notify=["opsgenie://made-up-key"])
    lake.night(22)
    assert [LOSS in alert["description"] for alert in inbox.taken()] == [True]


def test_a_message_as_short_as_an_sms_has_the_finding(lake, inbox, monkeypatch):
    service = type(apprise.Apprise.instantiate(inbox.url()))
    monkeypatch.setattr(service, "body_maxlen", 160)
    monkeypatch.setattr(service, "title_maxlen", 0)
    lake.night(22)
    assert texts(inbox) == [f"lake/t00: FAILS: {LOSS} (none, where 1 row is due)"]


@pytest.mark.platform
def test_a_history_in_a_table_owes_news_too(tmp_path, cli, inbox, spark, setting, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    setting("spark.sql.sources.default", "orc")
    lake, schema = Lake(tmp_path, cli, tables=1), f"s{uuid.uuid4().hex}"
    spark.sql(f"CREATE SCHEMA {schema}")
    lake.configure({"full_read": True}, notify=[inbox.url()], history=f"{schema}.history")
    load(lake.learn(), 21)
    with monkeypatch.context() as patch:
        patch.setattr(messages, "message_for", interrupt)
        assert lake.night(22).code == 130
    assert lake.status().code == 4
    codes = []
    for night in (23, 24):
        load(lake, night - 1)
        codes.append(lake.night(night).code)
    assert (codes, [LOSS in text for text in texts(inbox)]) == ([1, 0], [True])
