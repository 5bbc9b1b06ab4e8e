"""`discover` on lineitem as the first large call of a session, since a job makes no second.

Each figure takes a process of its own: python -m tests.benchmarks.first_calls WORK ENGINE
"""

import json
import statistics
import subprocess
import sys
import tempfile
from contextlib import nullcontext
from functools import partial
from unittest.mock import patch

from indep_spark import discover
from tests.benchmarks import workloads
from tests.benchmarks.measuring import computed_frame, heading, row, scan, session, timed

WHERE = "l_shipdate <= '1998-09-02'"
WORK = {
    "By path": ("path", 3, {}),
    "By a table's name": ("name", 3, {}),
    "By a table's name, with where": ("name", 3, {"where": WHERE}),
    "A DataFrame of the files": ("files", 5, {}),
    "The same, caching refused": ("files", 8, {}),
    "The same, min_ratio=0.9": ("files", 14, {"min_ratio": 0.9}),
    "Any other DataFrame": ("computed", 5, {}),
    "That, caching refused": ("computed", 8, {}),
    "That, min_ratio=0.9": ("computed", 14, {"min_ratio": 0.9}),
}
SESSIONS = 3


def without_caching():
    frame = type(session().range(1))
    refusals = dict.fromkeys(("cache", "persist", "checkpoint", "localCheckpoint"), _refuse)
    return patch.multiple(frame, **refusals)


def _refuse(*_, **__):
    raise RuntimeError("not supported on serverless compute")


def first_call(work, engine):
    """Only scans, which give the unit, and a call on 100 rows come before it."""
    (way, _, options), path = WORK[work], workloads.lineitem()
    files = session().read.parquet(str(path))
    with tempfile.TemporaryDirectory() as folder:
        session().sql(f"CREATE DATABASE bench LOCATION '{folder}'")
        session().catalog.createTable("bench.lineitem", str(path), "parquet")
        sources = {"path": path, "name": "bench.lineitem", "files": files}
        source = sources.get(way, computed_frame(path))
        discover(session().range(100).selectExpr("id % 2 AS a", "id % 5 AS b"), engine=engine)
        unit = partial(scan, path)
        before = timed(unit, 2) and timed(unit)[0]
        with without_caching() if "refused" in work else nullcontext():
            seconds, result = timed(partial(discover, source, engine=engine, **options))
        return seconds, 2 * seconds / (before + timed(unit)[0]), len(result.statements)


def in_new_sessions(work, engine):
    command = [sys.executable, "-m", __name__, work, engine]
    done = [subprocess.run(command, capture_output=True, check=True) for _ in range(SESSIONS)]
    figures = [json.loads(each.stdout.splitlines()[-1]) for each in done]
    return list(map(statistics.median, zip(*figures, strict=True)))


def first_calls():
    columns = "Statements", "spark, s", "spark", "Target", "auto"
    heading("lineitem as a session's first large call, in scans", "Source", *columns)
    workloads.lineitem()
    for work, (way, target, options) in WORK.items():
        seconds, scans, statements = in_new_sessions(work, "spark")
        on_auto = ""
        if way != "path" and "min_ratio" not in options and "refused" not in work:
            _, on_auto, same = in_new_sessions(work, "auto")
            assert same == statements
        row(work, statements, seconds, scans, target, on_auto)


if __name__ == "__main__":
    print(json.dumps(first_call(*sys.argv[1:])))
