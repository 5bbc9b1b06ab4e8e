"""`discover` in scans of the same table, on each engine and beside the targets for `spark`."""

from dataclasses import replace
from functools import partial

import duckdb

from indep_spark import discover
from tests.benchmarks import workloads
from tests.benchmarks.measuring import computed_frame, heading, in_units, row, scan, session
from tests.support.running import SPARK_ALONE, found, tuned


def in_scans(path, engine, by_path=False, rounds=3, **options):
    def work():
        data = path if by_path else computed_frame(path)
        return discover(data, engine=engine, **options)

    return in_units(work, partial(scan, path), rounds)


def targets():
    heading("Discovery, in scans", "Work", "Statements", "spark, s", "spark", "Target", "auto")
    lines = workloads.lineitem()
    for name, path, target, options in (
        ("lineitem, by path", lines, 3, {"by_path": True}),
        ("lineitem", lines, 5, {}),
        ("panel", workloads.panel(), 5, {}),
        ("star, arity 3", workloads.star(), 6, {"max_arity": 3, "rounds": 1}),
    ):
        seconds, scans, result = in_scans(path, "spark", **options)
        _, auto_scans, auto_result = in_scans(path, "auto", **options)
        assert found(result) == found(auto_result)
        row(name, len(result.statements), seconds, scans, target, auto_scans)


def text():
    """The unit is Spark's own reading of the file as text columns, by many tasks."""
    path, lines = workloads.DATA / "lineitem.csv", workloads.lineitem()
    if not path.exists():
        duckdb.read_parquet(str(lines / "*.parquet")).limit(1_500_000).write_csv(str(path))

    def scan_text():
        session().read.csv(str(path), header=True).write.format("noop").mode("overwrite").save()

    heading("A quarter of lineitem as one CSV file", "", "Seconds", "Scans")
    results = []
    for name, cut in (("Many tasks", True), ("One task", False)):
        work = partial(tuned, path, replace(SPARK_ALONE, cut_csv=cut), engine="spark")
        seconds, scans, result = in_units(work, scan_text, rounds=1)
        results.append(found(result))
        row(name, seconds, scans)
    assert results[0] == results[1]
