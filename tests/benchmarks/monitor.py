"""The watch and `find_gaps` on fact tables, beside three queries written by hand, and Deequ."""

import datetime
import json
import os
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import pyarrow.csv

from indep_spark import find_gaps, run_nightly
from tests.benchmarks import workloads
from tests.benchmarks.measuring import heading, row, timed
from tests.benchmarks.monitor_sessions import TABLES
from tests.support.running import ROOT


def in_a_session(folder, table, method):
    program = [ROOT / ".venv-deequ/bin/python", "-m", "tests.benchmarks.monitor_sessions"]
    done = subprocess.run(
        [*program, folder, table, method], cwd=ROOT, capture_output=True, text=True
    )
    assert not done.returncode, done.stderr[-2000:]
    return json.loads(done.stdout.splitlines()[-1])


def local_night(source, history, day):
    tables = [{"source": source, "engine": "local", "watch": True, "discover": False}]
    (outcome,) = run_nightly({"history": history, "tables": tables}, run_date=day).tables
    assert outcome.error is None, outcome.error


def facts(table, path):
    """The Delta table has links to the files of the Parquet table, which so stays as it is."""
    heading(f"The monitor on {table}", "Work", "Seconds", "Beside it", "Ratio", "Target")

    def compared(name, seconds, unit, target):
        row(name, seconds, unit, seconds / unit, target)

    with tempfile.TemporaryDirectory(dir=workloads.DATA) as place:
        Path(place, table).mkdir()
        for file in path.iterdir() if path.is_dir() else [path]:
            os.link(file, Path(place, table, file.name))
        seconds_of = partial(in_a_session, place, table)
        queries = seconds_of("queries")
        compared("The first night, by name", seconds_of("first_night_by_name"), queries, 1.5)
        compared("The same, on a DataFrame", seconds_of("first_night_of_a_frame"), queries, 1.5)
        compared("find_gaps, by name", seconds_of("gaps_by_name"), queries, 1.5)
        compared("The same, on a DataFrame", seconds_of("gaps_of_a_frame"), queries, 1.5)
        day = TABLES[table].last_day + datetime.timedelta(1)
        night = partial(local_night, path, Path(place, "local"), day)
        compared("The first night, local", timed(night)[0], queries, 1)
        compared("find_gaps, local", timed(partial(find_gaps, path, engine="local"))[0], queries, 1)
        first_deequ = seconds_of("first_deequ")
        first, later, deequ = seconds_of("later_nights")
        compared("A night after an append, first in its session", first, first_deequ, 1)
        compared("The same, later in it", later, deequ, 1)


def wide_file():
    heading("A CSV file of 800 columns and 30 rows a day", "Work", "Seconds")
    with tempfile.TemporaryDirectory() as place:
        path = Path(place, "wide.csv")
        for name, days in (("The first night, on 100 days", 100), ("The next night", 101)):
            pyarrow.csv.write_csv(workloads.wide_days(days), path)
            day = (workloads.ORDERS_BEGIN + days).item()
            row(name, timed(partial(local_night, path, Path(place, "history"), day))[0])
        row("find_gaps", timed(partial(find_gaps, path))[0])


def monitor():
    facts("orders", workloads.orders())


def monitor_elsewhere():
    wide_file()
    facts("uuid_orders", workloads.uuid_orders())
    facts("lineitem", workloads.lineitem())
    facts("store_sales", workloads.tpcds("store_sales"))
