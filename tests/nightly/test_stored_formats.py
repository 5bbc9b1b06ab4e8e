"""What format version 1 wrote must open whole in every release. Never regenerate the fixtures."""

import json
import shutil

import pyarrow.parquet as pq
import pytest

from indep_spark import InputError, load
from indep_spark.nightly.history.rows import parse_record
from tests.support.documents import contains
from tests.support.running import FORMAT_1
from tests.support.tables import table_of

# The oldest platform has the oldest pydantic, which does the loading.
pytestmark = pytest.mark.platform


@pytest.mark.parametrize("name", ["discovery.json", "verdict.json"])
def test_a_saved_result_opens_whole(name, cli, tmp_path):
    assert contains(load(FORMAT_1 / name).to_dict(), json.loads((FORMAT_1 / name).read_text()))
    assert cli("report", FORMAT_1 / name, "--output", tmp_path / "r.html").code == 0


def test_every_record_of_the_history_opens_whole():
    records = pq.read_table(FORMAT_1 / "history")["record"].to_pylist()
    assert {parse_record(record).status for record in records} == {"profiled", "carried", "failed"}
    assert all(contains(parse_record(record).to_dict(), json.loads(record)) for record in records)


def test_a_new_night_continues_the_history(lakehouse):
    shutil.copytree(FORMAT_1 / "history", lakehouse.history)
    rows = [(s, i, f) for s in ("north", "south") for i in ("jam", "tea") for f in ("am", "pm")]
    lakehouse.write("orders", table_of(rows, ["store", "item", "shift"]))
    orders = lakehouse.night("new", "--run-date", "2026-03-04").tables["orders"]
    assert orders["compared_with"] == "night-3"
    assert orders["drift"]["gained"]


def test_a_newer_format_or_a_damaged_file_is_refused():
    saved = json.loads((FORMAT_1 / "discovery.json").read_text())
    with pytest.raises(InputError, match="Upgrade"):
        load(saved | {"format_version": 2})
    with pytest.raises(InputError, match=r"not a saved result \(statements"):
        load(saved | {"statements": 3})
