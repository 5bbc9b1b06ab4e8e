"""Ways to run the product, and to compare what it gives."""

import json
import subprocess
import sys
from pathlib import Path

import click
import pytest

from indep_spark.cli import commands
from indep_spark.discover.options import DiscoveryOptions
from indep_spark.discover.run import run_discovery
from indep_spark.model.read_options import Reading
from indep_spark.model.tuning import Tuning
from indep_spark.sources.resolve import open_source

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "conf" / "example" / "stock.csv"
FORMAT_1 = ROOT / "tests" / "fixtures" / "format-1"
RELEASE_0_2 = ROOT / "tests" / "fixtures" / "release-0.2.0"
RELEASE_0_3 = ROOT / "tests" / "fixtures" / "release-0.3.0"
PAPER_DATA = ROOT.parent / "shared" / "data"
needs_paper_data = pytest.mark.skipif(
    not PAPER_DATA.is_dir(), reason="the paper's tables are not in ../shared/data"
)
# Every file counts as large. In the second, it is also too large for the driver to hand over.
AS_IF_LARGE = Tuning(driver_file_bytes=0)
SPARK_ALONE = Tuning(driver_file_bytes=0, upload_bytes=0, spool=False)
# Every table is large enough for the executors to read its files.
DIRECT = Tuning(direct_from_bytes=0)


class Watcher:
    """Progress that calls back after each level."""

    def __init__(self, after_level=lambda level: None):
        self.level_done = after_level
        self.steps, self.warnings = [], []
        self.warn = self.warnings.append

    def step(self, what):
        self.steps.append(what)


def tuned(data, tuning=None, watcher=None, reading=None, **options):
    tuning, reading, asked = (
        tuning or Tuning(),
        Reading(**reading or {}),
        DiscoveryOptions(**options),
    )
    source = open_source(data, reading, asked.engine, tuning)
    return run_discovery(source, asked, reading, watcher or Watcher(), tuning)


def found(result):
    """The statements in the form that `brute_force.maximal` gives."""
    return as_found(result.to_dict()["statements"])


def as_found(statements):
    listed = {}
    for s in statements:
        left, right = frozenset(s["left"]), frozenset(s["right"])
        counts = {
            left: s["left_distinct"],
            right: s["right_distinct"],
            "joint": s["joint_distinct"],
        }
        listed[frozenset((left, right))] = counts
    assert len(listed) == len(statements)
    return listed


def sides(result):
    return sorted((list(s.left), list(s.right)) for s in result.statements)


def paper_runs():
    """(id, path, reading options, search options, expected statements) for each reference run."""
    listing = PAPER_DATA / "expected.json"
    for table in json.loads(listing.read_text()) if listing.exists() else []:
        reading = {key: table[key] for key in ("delimiter", "header", "escape")}
        reading["null_values"] = [table["null_value"]] if table["null_value"] else []
        for run in table["runs"]:
            options = {"nulls": run["nulls"], "min_ratio": run["min_ratio"]}
            name = f"{table['file'][:-4]}-{run['nulls']}-{run['min_ratio']}"
            yield name, PAPER_DATA / table["file"], reading, options, as_found(run["statements"])


def parsed(name, *arguments):
    """What a command would be given. Without its group, click would remember it as having no -h."""
    group = click.Context(commands, **commands.context_settings)
    return commands.commands[name].make_context(name, list(arguments), group).params


def shell(line):
    return subprocess.run(line, shell=True, capture_output=True, text=True, check=False)


def command(*arguments, **popen):
    return subprocess.run(
        [sys.executable, "-m", "indep_spark", *map(str, arguments)],
        capture_output=True,
        check=False,
        **{"cwd": ROOT, "text": True} | popen,
    )
