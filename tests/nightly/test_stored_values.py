"""What a history keeps of a table's values, who can read that, and when it goes."""

import base64
import decimal
import json
import os
import shutil
import signal
import stat
import subprocess
import sys
import tempfile
import uuid
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from indep_spark import run_nightly
from indep_spark.nightly import table_night
from indep_spark.nightly.state import TableState
from indep_spark.sources.paths import path_of_uri
from indep_spark.sources.spark.catalog import table_details
from indep_spark.sources.spark.spool import new_spool_file
from tests.release import deliveries
from tests.support.growing import SMALL_STATE, day
from tests.support.running import RELEASE_0_3, ROOT

EMAILS = [f"user{n}@example.invalid" for n in range(12)]
GONE = EMAILS[7]


def contents(path):
    """A file of the history with its compression undone."""
    raw = path.read_bytes()
    if path.name.startswith(".state"):
        body = raw.partition(b"\n")[2][32:]
        return pa.decompress(body[8:], int.from_bytes(body[:8], "little"), "zstd", asbytes=True)
    if path.suffix != ".parquet":
        return raw
    rows = pq.read_table(path).to_pylist()
    memories = [json.loads(row["record"]).get("memory") for row in rows]
    return repr(rows).encode() + b"".join(
        zlib.decompress(base64.b64decode(m)) for m in memories if m
    )


class Home:
    """Tables of one file a day, and a history."""

    def __init__(self, folder):
        self.folder, self.history = folder, folder / "history"

    def put(self, name, rows_of, days):
        shutil.rmtree(self.folder / name, ignore_errors=True)
        (self.folder / name).mkdir()
        for number in days:
            self.append(name, rows_of, number)

    def append(self, name, rows_of, number):
        pq.write_table(rows_of(number), self.folder / name / f"{number:03}.parquet")

    def night(self, number, names="t", keep_days=None, history=None, **keys):
        tables = [{"name": name, "source": self.folder / name} | keys for name in names]
        config = {"history": history or self.history, "tables": tables, "keep_days": keep_days}
        return run_nightly(config, run_date=day(number))

    def holding(self, text):
        text = text if isinstance(text, bytes) else text.encode()
        return [path.name for path in self.history.iterdir() if text in contents(path)]

    @property
    def states(self):
        return sorted(self.history.glob(".state-*"))

    def dates_of(self, name):
        rows = pq.read_table(self.history).to_pylist()
        return sorted((row["run_date"] - day(0)).days for row in rows if row["table_name"] == name)


@pytest.fixture
def home(tmp_path):
    return Home(tmp_path)


def people(number):
    ids = np.arange(60) + 7_000_000_000_000 + 100 * number
    return pa.table(
        {
            "day": [day(number)] * len(ids),
            "shop": [f"shop-{n % 3}" for n in ids],
            "id": ids,
            "token": [f"tok-{n}" for n in ids],
            "weight": ids / 7,
            "price": [decimal.Decimal(int(n)) for n in ids],
            "seen": pa.array(ids * 1000, pa.timestamp("ns")).cast(pa.timestamp("us")),
            "address": [{"post code": f"code-{n}", "tags": [f"tag-{n}"]} for n in ids],
        }
    )


def subscribers(number, emails=EMAILS):
    return pa.table({"day": [day(number)] * len(emails), "email": emails})


def orders(number, emails=EMAILS):
    dice = np.random.default_rng(number)
    drawn = dice.choice(EMAILS, 300).tolist()
    rows = [{"day": day(number), "email": e, "sum": dice.random()} for e in drawn]
    return pa.Table.from_pylist([row for row in rows if row["email"] in emails])


@pytest.mark.platform
@pytest.mark.parametrize("size", ["small", "large"])
def test_the_state_of_a_search_has_no_value_and_still_serves(home, monkeypatch, size, engine):
    if size == "large":
        monkeypatch.setattr(table_night, "Tuning", lambda: SMALL_STATE)
    home.put("t", people, range(6))
    home.night(6, engine=engine, max_arity=2)
    home.append("t", people, 6)
    (table,) = home.night(7, engine=engine, max_arity=2).tables
    assert (table.rows_read, table.full_read_reason) == (60, None)
    rows = pa.concat_tables(map(people, range(7)))
    numbers = [n.tobytes() for name in ("id", "weight") for n in rows[name].to_numpy()]
    state = contents(*home.states)
    assert [
        part for part in [b"tok-", b"code-", b"tag-", b"shop-", *numbers] if part in state
    ] == []


def test_a_watch_keeps_no_column_that_it_does_not_follow(home):
    home.put("t", people, range(20))
    home.night(20, watch=True)
    assert home.holding("shop-1")
    assert home.holding("tok-") == home.holding("code-") == []


def test_the_first_night_replaces_the_state_of_release_0_3(home, monkeypatch):
    monkeypatch.chdir(home.folder)
    shutil.copytree(RELEASE_0_3 / "history", "history")
    assert home.holding("tok-7-Bude-ale")
    deliveries.night_after(21)
    assert home.holding("tok-7-Bude-ale") == []


def is_private(path):
    return not path.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO)


@pytest.mark.parametrize("is_shared", [False, True])
def test_only_its_owner_can_read_a_state_or_a_new_history(home, is_shared):
    home.put("t", people, range(3))
    if is_shared:
        home.history.mkdir()
        home.history.chmod(0o755)
    home.night(3)
    assert [is_private(path) for path in [*home.states, home.history]] == [True, not is_shared]


def test_a_draft_that_another_run_has_just_removed_is_written_again(home, monkeypatch):
    home.put("t", people, range(3))
    write, removed = pq.write_table, []

    def write_and_lose_the_first(table, path, **options):
        write(table, path, **options)
        if not removed:
            removed.append(path)
            os.remove(path)

    monkeypatch.setattr(pq, "write_table", write_and_lose_the_first)
    assert (home.night(3).exit_code, home.dates_of("t"), len(removed)) == (0, [3], 1)


@pytest.mark.platform
@pytest.mark.parametrize("spelled", [int, str, float, lambda n: [{"a b": n}]], ids=range(4))
def test_new_rows_of_a_slice_are_found_without_its_values(home, monkeypatch, engine, spelled):
    """If they were missed, the slice would go on refuting the statement that they complete."""

    def ids_with_a_flag(number):
        flags = [(n + number) % 2 for n in range(100)]
        return pa.table({"id": [None, *map(spelled, range(1, 100))], "flag": flags})

    monkeypatch.setattr(table_night, "Tuning", lambda: replace(SMALL_STATE, cheap_pair_cells=0))
    home.put("t", ids_with_a_flag, [0])
    home.night(1, engine=engine)
    home.append("t", ids_with_a_flag, 2)
    assert home.night(2, engine=engine).tables[0].rows_read == 100
    home.append("t", ids_with_a_flag, 3)
    (statement,) = home.night(3, engine=engine).tables[0].result.statements
    assert statement.joint_distinct == 200


@pytest.mark.parametrize("kind", ["folder", "table"])
def test_a_state_that_spark_writes_is_private_and_goes_with_its_table(
    home, spark, cluster_folder, setting, kind
):
    setting("spark.sql.sources.default", "orc")
    spark.sql(f"CREATE SCHEMA {(schema := f's{uuid.uuid4().hex}')}")
    history = f"{schema}.history" if kind == "table" else f"{cluster_folder[1]}/history"
    for name in "tu":
        home.put(name, subscribers, range(3))
    home.night(3, "tu", history=history)
    if kind == "table":
        files = [Path(path_of_uri(table_details(f"{history}_state")["Location"]))]
    else:
        files = list(home.history.glob("_state/*/*.parquet"))
    assert {is_private(path) for path in files} == {True}
    # Spark can delete no row of such a history, and the state must go nonetheless.
    home.night(9, "u", keep_days=2, history=history)
    read = spark.read
    pieces = (
        read.table(f"{history}_state") if kind == "table" else read.parquet(f"{history}/_state/*")
    )
    assert pieces.where("length(piece) > 0").count() == 1


@pytest.mark.parametrize("how", ["no files", "no rows", "no folder"])
def test_the_state_goes_when_its_table_is_emptied(home, how):
    keys = {"watch": True, "expect": [{"left": "email", "right": "day"}]}
    home.put("t", subscribers, range(20))
    home.night(20, **keys)
    home.put("t", lambda number: subscribers(number).slice(0, 0), [0] if how == "no rows" else [])
    if how == "no folder":
        (home.folder / "t").rmdir()
    assert home.states
    home.night(21, **keys)
    assert home.states == []


@pytest.mark.parametrize(
    ("keys", "kept"),
    [
        ({"discover": False}, {"watch", "expectations"}),
        ({"min_ratio": 0.9}, {"watch", "expectations"}),
        ({"watch": False}, {"search", "expectations"}),
        ({"expect": []}, {"search", "watch"}),
        ({"discover": False, "watch": False, "expect": []}, set()),
        ({"where": "day <= '{run_date}'"}, set()),
    ],
)
def test_a_checks_state_goes_when_it_is_turned_off(home, keys, kept):
    all_on = {"watch": True, "expect": [{"left": "email", "right": "day"}]}
    home.put("t", subscribers, range(20))
    home.night(20, **all_on)
    home.night(20, **all_on | keys)
    assert {
        name for p in home.states for name in TableState.unpacked(p.read_bytes()).checks
    } == kept


@pytest.mark.parametrize("rows_of", [subscribers, orders])
@pytest.mark.parametrize("discover", ["on", "turned off"])
def test_a_value_leaves_the_history_within_keep_days(home, rows_of, discover):
    home.put("t", rows_of, range(30))
    home.night(30, keep_days=3, watch=True)
    rest = [email for email in EMAILS if email != GONE]
    home.put("t", lambda number: rows_of(number, rest), range(30))
    for night in range(31, 36):
        assert home.holding(GONE)
        home.append("t", lambda number: rows_of(number, rest), night - 1)
        home.night(night, keep_days=3, watch=True, discover=discover == "on")
        if not home.holding(GONE):
            break
    assert home.holding(GONE) == []
    assert home.holding(EMAILS[6])


def test_a_gone_value_is_named_once_stays_known_and_is_repaired_by_its_return(home):
    def night(number, emails, **keys):
        home.put("t", lambda number: subscribers(number, emails), range(number))
        return home.night(number, keep_days=400, watch=keys or True).tables[0].watch

    night(20, EMAILS)
    assert [found.where["email"] for found in night(21, EMAILS[1:]).incidents] == [EMAILS[:1]]
    later = night(22, EMAILS[1:], accept=[{"email": EMAILS[:1]}])
    assert (later.incidents, later.known[0].where["email"][0][:6]) == ([], "(gone ")
    back = night(23, EMAILS)
    assert [(note.kind, note.where["email"]) for note in back.notes] == [("repaired", EMAILS[:1])]
    assert back.incidents == back.known == []


def test_a_value_outside_a_window_keeps_its_name_for_keep_days(home):
    keys = {"watch": {"by": ["email"]}, "discover": False, "keep_days": 3}
    keys["where"] = "day = '{run_date-1}'"
    home.put("t", lambda n: subscribers(n, [e for e in EMAILS if e != GONE or n < 9]), range(20))
    is_named = {night: GONE in str(home.night(night, **keys)) for night in range(1, 19)}
    assert [night for night in is_named if is_named[night]] == [10, 11, 12]
    assert home.holding(GONE) == []


def test_a_dropped_table_that_is_still_listed_leaves_the_history(home):
    home.put("t", subscribers, range(20))
    home.night(20, keep_days=3, watch=True)
    shutil.rmtree(home.folder / "t")
    assert home.night(24, keep_days=3, watch=True).exit_code == 4
    assert home.holding(GONE) == []


def test_a_table_that_leaves_the_config_loses_its_state_and_its_runs(home):
    for name in "tu":
        home.put(name, subscribers, range(5))
    home.night(5, "tu", keep_days=3)
    home.night(8, "u", keep_days=3)
    assert (home.dates_of("t"), len(home.states)) == ([5], 2)
    home.night(9, "u", keep_days=3)
    assert (home.dates_of("t"), len(home.states)) == ([], 1)


@pytest.mark.parametrize(
    ("names", "keep_days"), [("t", None), ("t", 3), ("tu", None), ("tu", 30)], ids=str
)
@pytest.mark.parametrize("is_compacted", [False, True])
def test_one_config_never_deletes_anothers_runs(home, names, keep_days, is_compacted):
    for name in "tuv":
        home.put(name, subscribers, range(5))
    home.night(5, names, keep_days=keep_days)
    for night in (5, 6):
        home.night(night, "uv", keep_days=3)
    if is_compacted:
        rows = pq.read_table(home.history)
        shutil.rmtree(home.history)
        home.history.mkdir()
        pq.write_table(rows, home.history / "all.parquet")
    assert home.night(20, "uv", keep_days=3).warnings == []
    assert (home.dates_of("t"), home.dates_of("v")) == ([5], [6, 20])
    assert home.night(21, "t").tables[0].status == "carried"


KILLED_WITH_COPIES = """
import os, signal, sys
from indep_spark import run_nightly
from indep_spark.model.saved import whole_file
from indep_spark.nightly.history.folder import FolderHistory
from indep_spark.sources.spark.spool import new_spool_file

open(new_spool_file(), "w").close()
FolderHistory.write = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
with whole_file("out.json"):
    run_nightly({"history": "history", "tables": [{"source": "t/"}]})
"""


@pytest.mark.long
def test_the_next_run_removes_a_killed_runs_copies_and_no_living_ones(home, cli, monkeypatch):
    home.put("t", people, range(3))
    (temporary := home.folder / "tmp").mkdir()
    environment = os.environ | {"TMPDIR": str(temporary), "PYTHONPATH": str(ROOT)}
    killed = subprocess.run(
        [sys.executable, "-c", KILLED_WITH_COPIES], cwd=home.folder, env=environment, check=False
    )
    assert killed.returncode == -signal.SIGKILL
    shutil.copy(*home.states, home.history / f".{uuid.uuid4().hex}.draft")
    assert len([*home.folder.rglob(".*.draft"), *temporary.glob("*/*.parquet")]) == 3
    (living := Path(new_spool_file())).touch()
    (home.folder / "n.yml").write_text("history: history\ntables: [{source: t/}]")
    for folder in (tempfile.gettempdir(), str(temporary)):
        monkeypatch.setattr(tempfile, "tempdir", folder)
        assert cli("nightly", home.folder / "n.yml", "-o", home.folder / "out.json").code == 0
    assert [*home.folder.rglob(".*.draft"), *temporary.iterdir()] == []
    assert living.exists()
