"""All that a release's manual named, and all that it wrote, is still there.

Never regenerate its fixtures.
"""

import json
import re
import shutil

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from indep_spark import load
from tests.release import blemishes, deliveries, orders, stock
from tests.release.surface import surface
from tests.support.documents import attributes_match, contains, fields_in
from tests.support.running import RELEASE_0_2, RELEASE_0_3

# The oldest platform has the oldest pydantic, which does the loading.
pytestmark = pytest.mark.platform

SAVED = ["gaps", "verdict", "verdict-given", "discovery", "discovery-given"]
# The manual does not name these fields, nor any that lie within them.
UNNAMED = re.compile(
    r"\.(asked|changed|clock|context|evidence|fingerprint|is_regular|largest_arity|recorded|"
    r"reloaded_from|stamp|vacuous|where_template)\b"
)


def released(name):
    return json.loads((RELEASE_0_2 / f"{name}.json").read_text())


@pytest.mark.parametrize("release", ["release-0.2.0", "release-0.3.0"])
def test_every_keyword_default_attribute_and_flag_is_still_offered(release):
    listed = (RELEASE_0_2.parent / release / "surface.txt").read_text().splitlines()
    assert set(listed) - set(surface()) == set()


def test_the_same_calls_give_every_named_json_field_with_its_type():
    for name, result in stock.results().items():
        lost = fields_in(released(name)) - fields_in(result.to_dict())
        assert [field for field in lost if not UNNAMED.search(str(field))] == [], name


def test_every_json_field_is_an_attribute_too():
    for name, result in stock.results().items():
        assert attributes_match(result, result.to_dict()), name


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_result_opens_whole(name):
    assert contains(load(RELEASE_0_2 / f"{name}.json").to_dict(), released(name))


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_result_can_be_drawn(name, cli):
    assert cli("report", RELEASE_0_2 / f"{name}.json").code == 0


@pytest.fixture
def old_history():
    shutil.copytree(RELEASE_0_2 / "history", "history")
    with open("nightly.yml", "w") as file:
        json.dump(stock.CONFIG, file)


@pytest.mark.parametrize(("run_id", "name"), [("night-23", "first"), ("night-24", "second")])
def test_a_stored_night_with_a_watch_opens_whole(old_history, cli, run_id, name):
    done = cli("status", "nightly.yml", "--run-id", run_id, "--format", "json")
    assert contains(json.loads(done.out), released(f"{name}-night"))


def test_the_gaps_that_a_stored_watch_knows_raise_no_new_alarm(old_history):
    run = stock.night_after(25, stock.YORK_ON_THE_24TH)
    assert run.exit_code == 0
    known = [finding.where for finding in run.tables[0].watch.known]
    assert {"store": ["York"], "day": ["2026-03-24"]} in known
    assert {"store": ["Exeter"], "day": {"from": "2026-03-09", "to": "2026-03-11"}} in known


@pytest.mark.parametrize("day", [12, 25])
def test_a_stored_watch_goes_on_without_swallowing_a_new_gap(old_history, day):
    run = stock.night_after(25, [*stock.YORK_ON_THE_24TH, ("Bude", day)])
    incidents = [finding.where for finding in run.tables[0].watch.incidents]
    assert incidents == [{"store": ["Bude"], "day": [f"2026-03-{day}"]}]
    assert run.exit_code == 1


@pytest.mark.parametrize(
    ("stopped", "failing"), [([], []), (["DE"], [("missing", ["DE"]), ("thin", None)])]
)
def test_a_stored_watch_of_events_fails_only_for_what_is_new(stopped, failing):
    shutil.copytree(RELEASE_0_2 / "orders-history", "history")
    watch = orders.night_after(32, stopped).tables[0].watch
    assert [(own.kind, own.where.get("country")) for own in watch.incidents] == failing
    assert all(own.where["at"] == ["2026-02-01"] for own in watch.incidents)
    assert {own.kind for own in watch.known} == {"no rows", "missing", "doubled", "nulls"}
    assert orders.night_after(33).exit_code == 0


def test_old_and_new_nights_are_one_parquet_table(old_history):
    stock.night_after(25, stock.YORK_ON_THE_24TH)
    run_ids = pq.read_table("history")["run_id"].to_pylist()
    assert sorted(run_ids) == ["night-23", "night-24", "night-25"]


@pytest.fixture
def history_with_state():
    shutil.copytree(RELEASE_0_3 / "history", "history")
    with open("nightly.yml", "w") as file:
        json.dump(deliveries.CONFIG, file)


def test_a_stored_night_with_an_open_gap_opens_whole(history_with_state, cli):
    done = cli("status", "nightly.yml", "--format", "json")
    stored = json.loads((RELEASE_0_3 / "second-night.json").read_text())
    assert contains(json.loads(done.out), stored)
    assert done.code == 1


@pytest.mark.parametrize("lost", [[], ["Hull"]])
def test_an_open_gap_stays_known_beside_an_old_state_and_a_new_one_fails(history_with_state, lost):
    run = deliveries.night_after(22, lost)
    watch = run.tables[0].watch
    assert [gap.where for gap in watch.known] == [
        {"store": ["York"], "day": {"from": "2026-03-21", "to": "2026-03-22"}}
    ]
    assert [incident.where["store"] for incident in watch.incidents] == [[name] for name in lost]
    assert run.exit_code == len(lost)
    assert deliveries.night_after(23).tables[0].watch.incidents == []


@pytest.mark.parametrize("first", [31, 32], ids=["unchanged", "grown"])
def test_what_an_earlier_release_did_not_see_raises_no_alarm(first):
    shutil.copytree(RELEASE_0_3 / "blemishes-history", "history")
    for day in range(first, 35):
        run = blemishes.night_after(day)
        assert run.exit_code == 0, run
    known = {(gap.kind, gap.column) for gap in run.tables[0].watch.known}
    assert known == {
        ("doubled", None),
        *(("nulls", n) for n in ("amount", "weight", "payload.email")),
    }
    run = blemishes.night_after(35, lambda table: pa.concat_tables([table, table[:150]]))
    assert [[each.count for each in outcome.incidents] for outcome in run.tables] == [[150]] * 2


def test_a_column_that_goes_on_the_night_of_an_upgrade_fails():
    shutil.copytree(RELEASE_0_3 / "blemishes-history", "history")
    run = blemishes.night_after(32, lambda table: table.drop(["weight"]))
    lost = [[each.where for each in outcome.incidents] for outcome in run.tables]
    assert lost == [[{"column": ["weight"]}]] * 2
