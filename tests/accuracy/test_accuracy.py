"""The scores on tables that are built from a real git repository on this machine."""

import io
import json
import os
import re
import subprocess
import zipfile

import pytest

from tests.accuracy.__main__ import SCORERS, report
from tests.accuracy.recipes import RECIPES
from tests.accuracy.tables import MANIFEST, Cloned, days_from

DAYS = days_from("2026-02-02", 40)


def stock(days):
    rows = [f"{day},store {s},{7 * n + s}\n" for n, day in enumerate(days) for s in range(9)]
    return "day,store,units\n" + "".join(rows)


class Repository:
    def __init__(self, folder):
        self.path = folder / "someone" / "stock"
        self.path.mkdir(parents=True)
        self._git("init", "--quiet")
        self.tables = Cloned(folder / "clones", folder.as_uri())

    def publish(self, name, content, at="2026-04-01T00:00:00Z"):
        """Returns where the manifest would say that this file is."""
        (self.path / name).write_bytes(content)
        self._git("add", name)
        self._git("commit", "--quiet", "--message", "Publish", at=at)
        commit = self._git("rev-parse", "HEAD")
        return {"name": "stock", "repository": "someone/stock", "commit": commit, "paths": [name]}

    def said(self, kind, table):
        return list(report({kind: [table]}, self.tables, [kind]))[-1].strip()

    def _git(self, *arguments, at=""):
        who = {
            f"GIT_{role}_{part}": "test"
            for role in ("AUTHOR", "COMMITTER")
            for part in ("NAME", "EMAIL")
        }
        environment = os.environ | who | {"GIT_COMMITTER_DATE": at, "GIT_CONFIG_GLOBAL": os.devnull}
        done = subprocess.run(
            ["git", *arguments], cwd=self.path, env=environment, capture_output=True, check=True
        )
        return done.stdout.decode().strip()


@pytest.fixture
def repository(tmp_path):
    return Repository(tmp_path)


def test_a_file_is_scored_as_it_stood_on_each_night(repository):
    for count in (20, 21, 22, 23, 25, 26):
        # One load is absent, and one is published after the run of its night.
        at = f"{DAYS[count]}T{'07' if count == 26 else '05'}:00:00Z"
        table = repository.publish("stock.csv", stock(DAYS[:count]).encode(), at)
    table |= {"first_night": str(DAYS[20]), "nights": 7, "hour": 6, "doubtful": [str(DAYS[21])]}
    table["incidents"] = {str(DAYS[24]): ["absent load", 1]}
    assert repository.said("nights", table) == (
        "nights, all: 1 false alarms in 4 healthy nights, 1 of 1 incidents (1 at once), 0 errors"
    )


def test_a_table_is_built_from_an_archive_and_played(repository):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("stock.csv", stock(DAYS[:30] + DAYS[31:]))
    table = repository.publish("stock.zip", packed.getvalue())
    table |= {"since": str(DAYS[1]), "rows": 9 * 36, "time": "day", "is_events": False}
    table |= {"series": "store", "measure": "units", "first_day": str(DAYS[22]), "nights": 15}
    table |= {"plant_day": str(DAYS[24]), "holes": {str(DAYS[30]): 1}, "doubtful": []}
    assert repository.said("watch", table) == (
        "watch, all: 0 false alarms in 13 healthy nights, 1 of 1 real holes, 10 of 10 planted "
        "incidents (10 at once)"
    )


def test_gaps_are_scored_at_the_manifests_commit_and_by_its_labels(repository):
    table = repository.publish("stock.csv", stock(DAYS).encode())
    repository.publish("stock.csv", b"later")
    table |= {"lines": 361, "axes": ["day", "store"], "time": ["day"], "day_first": False}
    table |= {"measure": "units", "is_whole": True}
    assert re.findall(r"\d/\d", repository.said("gaps", table)) == ["1/1"] * 7
    mislabelled = table | {"lines": 9, "axes": ["day", "units"], "time": []}
    with pytest.warns(UserWarning, match="has 361 rows, and the manual's figures are of 9"):
        assert "axes 0/1" in repository.said("gaps", mislabelled)


SAMPLES = {
    "fx_ecb": "Date,USD,CYP,\n2022-01-03,1.1,N/A,",
    "oil": "Date,Price\n2022-01-03,78.2",
    "covid_za": "date,GP\n03-01-2022,5",
    "pjm_load": "Datetime,AEP_MW\n2022-01-03 01:00:00,5.0",
    "flights": "carrier,time_hour\nNA,2022-01-04T01:00:00Z",
    "bakery": "2022-01-03,09:58:11,1,Bread",
    "hotel_bookings": "arrival_date_year,arrival_date_month,arrival_date_week_number,"
    "arrival_date_day_of_month,reservation_status_date\n2022,January,1,3,2022-01-05",
    "bike_trips": "tripduration,starttime,stoptime,start station name,end station id,usertype\n"
    "9,2022-01-03 03:09:09.711,2022-01-03 03:12:30.879,Pier,7,Subscriber",
    "takeaway_lines": "Order Number,Order Date,Item Name,Quantity\n1,03/01/2022 20:25,Rice,2",
    "cdnow_orders": "ID,Date,Volume,Amount\n1,20220103,1,11.7",
    "house_sales": "id,date,zipcode,lat,long\n71,20220103T000000,98178,47.5,-122.2",
    "vehicle_thefts": "uid,date_single,date_start,date_end,location_type,location_category,"
    "census_block\n1,2022-01-03T00:30:00Z,2022-01-03T00:30:00Z,,street,street,360050001",
    "subway_delays": "date,time,station,code,min_delay,min_gap,bound,line,vehicle\n"
    "2022-01-03,5M 0S,Kipling,X,3,6,NA,BD,5",
    "loan_workflow": "CaseID,ActivityID,CompleteTimestamp\n1,3,2022-01-03 19:45:13",
    "air_alerts": "started_at,finished_at\n2022-01-04 01:10:34+02:00,2022-01-04 02:00:00+02:00",
}


@pytest.mark.parametrize("name", RECIPES)
def test_each_recipe_reads_the_time_of_a_row_in_its_publishers_form(repository, name):
    manifest = json.loads(MANIFEST.read_bytes())
    (listed,) = (t for kind in ("watch", "events") for t in manifest[kind] if t["name"] == name)
    table = repository.publish("flights.csv", SAMPLES[name].encode())
    table |= {"name": name, "time": listed["time"], "since": None, "rows": 1}
    rows = repository.tables.rows("watch", table | {"first_day": "2022-01-03", "nights": 1})
    assert list(map(str, rows["_arrives"])) == ["2022-01-03"]


def test_the_manifest_pins_every_table():
    manifest = json.loads(MANIFEST.read_bytes())
    assert manifest.keys() == SCORERS.keys()
    for table in (table for listed in manifest.values() for table in listed):
        pinned = (
            table.get("package") or f"{table['repository']} {table['commit']} {table['paths'][0]}"
        )
        assert re.fullmatch(r"\w+==[\d.]+|[\w.-]+/[\w.-]+ [0-9a-f]{40} .+", pinned)
