"""The state is a cache: bounded, checked, safe to lose, and right whoever wrote it last."""

import json
import os
import uuid
from dataclasses import replace

import pyarrow.parquet as pq
import pytest
import yaml

from indep_spark import run_nightly
from indep_spark.model.tuning import Tuning
from indep_spark.nightly import state, table_night
from indep_spark.nightly.history.folder import FolderHistory
from tests.support.growing import Nights, day
from tests.support.running import EXAMPLE


@pytest.fixture
def nights(tmp_path):
    """One night is done, and the next day is loaded."""
    nights = Nights(tmp_path, expect=[{"left": "store", "right": "day"}])
    nights.checked()
    nights.load()
    return nights


def state_files(nights, history="history"):
    return list((nights.home / history).glob(".state-*"))


def assert_is_made_anew(nights, reason):
    table = nights.checked()
    assert (table.full_read_reason, table.rows_read) == (reason, table.rows)
    nights.load()
    assert nights.checked().rows_read == 120


def test_there_is_one_state_and_no_row_holds_it(nights):
    nights.checked()
    assert len(state_files(nights)) == 1
    assert state_files(nights, "twin") == []
    own, twin = (pq.read_table(nights.home / name)["record"] for name in ("history", "twin"))
    assert own.nbytes == pytest.approx(twin.nbytes, rel=0.05)


def test_a_lost_state(nights):
    state_files(nights)[0].unlink()
    assert_is_made_anew(nights, "no earlier run has left any state")


@pytest.mark.parametrize(
    "damage",
    [
        lambda old: b"",
        lambda old: old[:-1],
        lambda old: old[:-90] + bytes([old[-90] ^ 1]) + old[-89:],
    ],
    ids=["empty", "cut", "one bit"],
)
def test_a_damaged_state(nights, damage):
    (path,) = state_files(nights)
    path.write_bytes(damage(path.read_bytes()))
    assert_is_made_anew(nights, "its state is damaged, or from another release")


def test_a_state_of_another_release(nights, monkeypatch):
    monkeypatch.setattr(state, "HEAD", state.HEAD.replace(b", 0.", b", 9."))
    assert_is_made_anew(nights, "its state is damaged, or from another release")


def test_another_filter(nights):
    nights.keys["where"] = "product < 9"
    assert_is_made_anew(nights, "its source, its where or its options for reading have changed")


@pytest.mark.parametrize("step", ["keep_state", "write"])
def test_a_run_that_is_killed_before_its_state_or_before_its_row(nights, monkeypatch, step):
    def killed(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(FolderHistory, step, killed)
        with pytest.raises(KeyboardInterrupt):
            nights.run()
    nights.load()
    assert nights.checked().rows_read == (240 if step == "keep_state" else 120)


def test_a_slower_run_may_put_its_older_state_over_a_newer_one(nights):
    (path,) = state_files(nights)
    older = path.read_bytes()
    nights.checked()
    path.write_bytes(older)
    nights.load()
    assert nights.checked().rows_read == 240


def test_a_retry_reads_nothing_and_keeps_the_state_of_all_checks(nights):
    nights.checked()
    assert nights.checked().rows_read == 0
    nights.load()
    assert nights.checked().rows_read == 120


def test_a_state_that_cannot_be_written_is_a_warning(nights):
    (path,) = state_files(nights)
    path.unlink()
    path.mkdir()
    config = {
        "history": nights.home / "history",
        "tables": [{"name": "t", "source": nights.table.source}],
    }
    run = run_nightly(config)
    assert run.exit_code == 0
    assert "its state was not kept" in run.warnings[0]


def test_counts_beyond_the_bound_are_not_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(table_night, "Tuning", lambda: replace(Tuning(), kept_bytes=24_000))
    nights = Nights(tmp_path, expect=[])
    nights.checked()
    nights.load()
    assert nights.checked().full_read_reason == "its counts are too many to keep"
    assert state_files(nights)[0].stat().st_size < 24_000
    nights.keys["discover"] = False
    nights.load()
    assert nights.checked().rows_read == 120


def test_state_that_never_serves_is_kept_less_often(tmp_path):
    nights = Nights(tmp_path, days=2, watch=False, expect=[], max_arity=2)
    reasons = []
    for _ in range(18):
        nights.rewrite(day(0), lambda rows: rows)
        reasons.append(nights.run().full_read_reason)
    is_skipped = ["kept less often" in reason for reason in reasons]
    assert is_skipped == [False] * 9 + [True] * 7 + [False, True]


def test_the_flag_reads_a_change_that_sizes_and_times_hide(
    stamps_without_change_times, nights, cli
):
    nights.checked()
    path = nights.table.data_files()[5]
    stat = path.stat()
    path.write_bytes(path.read_bytes().replace(b"store-0", b"store-x"))
    os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))
    keys = nights.keys | {"name": "t", "source": "table"}
    (nights.home / "n.yml").write_text(yaml.safe_dump({"history": "history", "tables": [keys]}))

    def night(*flags):
        return cli("nightly", nights.home / "n.yml", "--run-date", day(nights.days), *flags)

    assert night().code == 0
    forced = night("--full-read")
    assert forced.code == 1
    assert "All rows were read: a full read was asked for." in forced.out
    nights.load()
    assert "5,040 rows, 120 read" in night().out
    (table,) = json.loads(night("--format", "json").out)["tables"]
    assert not table["verdicts"][0]["holds"]
    assert (table["rows_read"], table["full_read_reason"]) == (0, None)


def test_the_key_deletes_the_state(nights):
    nights.keys["full_read"] = True
    assert nights.run().full_read_reason == "its config has full_read"
    assert state_files(nights) == []


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"source": EXAMPLE}, "it is a single file"),
        ({"source": "in memory"}, "it has no files or commits that tell which rows are new"),
        ({"where": "day > '{run_date-7}'"}, "its source or its where changes with the date"),
    ],
)
def test_a_table_that_can_have_no_state_says_why(tmp_path, keys, reason):
    nights = Nights(tmp_path, days=9, expect=[], **keys)
    if keys.get("source") == "in memory":
        nights.keys["source"] = nights.rows.reset_index(drop=True)
    assert nights.run().full_read_reason == reason
    assert state_files(nights) == []


def test_keep_days_deletes_the_state_of_a_table_that_is_gone(nights):
    run_nightly(
        {"history": nights.home / "history", "keep_days": 9, "tables": [{"source": EXAMPLE}]}
    )
    assert state_files(nights) == []


@pytest.mark.parametrize("kind", ["folder", "table"])
def test_beside_a_history_that_only_spark_reaches(tmp_path, cluster_folder, spark, setting, kind):
    setting("spark.sql.sources.default", "orc")
    nights, schema = Nights(tmp_path, expect=[], engine="local"), f"s{uuid.uuid4().hex}"
    spark.sql(f"CREATE SCHEMA {schema}")
    history = f"{schema}.history" if kind == "table" else f"{cluster_folder[1]}/history"
    tables = [nights.keys | {"name": name, "source": nights.table.source} for name in "ab"]
    rows_read = []
    for _ in range(3):
        run = run_nightly({"history": history, "tables": tables}, run_date=day(nights.days))
        rows_read += [table.rows_read for table in run.tables]
        assert run.warnings == []
        nights.load()
    assert rows_read == [4800] * 2 + [120] * 4
    if kind == "table":
        assert spark.table(f"{history}_state").count() == 2
        run = run_nightly({"history": history, "tables": [{"source": f"{schema}.*"}]})
        assert run.tables == []
