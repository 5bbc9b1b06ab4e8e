"""`make bench`. Prints the tables of docs/performance.md, and fails if any answers disagree."""

import json
import statistics
import sys
import tempfile
from functools import partial
from pathlib import Path

import pyarrow.csv

from indep_spark import discover
from indep_spark.model.tuning import Tuning
from tests.benchmarks import references, workloads
from tests.benchmarks.measuring import (
    heading,
    peak_memory,
    row,
    scan,
    session,
    spark_traffic,
    timed,
)
from tests.support.running import PAPER_DATA, command, found, paper_runs, tuned

ENGINES = ("local", "auto", "spark", "sql")
KERNEL_ENGINES = ("local", "spark")


def run_engine(path, engine, **options):
    data = path if engine == "local" else session().read.parquet(str(path))
    return discover(data, engine=engine, **options)


def warm_scan(path):
    timed(partial(scan, path), 2)
    return timed(partial(scan, path), 3)[0]


def lineitem():
    """Rounds alternate between the contestants, so that a slow spell hits them all."""
    path = workloads.lineitem()
    warm_scan(path)
    duck_seconds, expected = timed(partial(references.with_duckdb, path))
    listing = PAPER_DATA / "lineitem-sf1.json"
    if listing.exists():
        listed = json.loads(listing.read_text())
        assert expected == {frozenset(map(frozenset, (s["left"], s["right"]))) for s in listed}
    seconds = {name: [] for name in ("scan", *ENGINES)}
    for _ in range(4):
        for engine in ENGINES:
            seconds["scan"].append(timed(partial(scan, path))[0])
            taken, result = timed(partial(run_engine, path, engine))
            assert found(result).keys() == expected
            assert len(result.cover) <= 52
            seconds[engine].append(taken)
    medians = {name: statistics.median(taken[1:]) for name, taken in seconds.items()}
    heading(
        f"lineitem: {len(expected)} statements, cover of {len(result.cover)}",
        "",
        "Seconds",
        "Scans",
        "DuckDB ÷ this",
    )
    for name, taken in (medians | {"DuckDB": duck_seconds}).items():
        row(name, taken, taken / medians["scan"], duck_seconds / taken)


def variants():
    """The engines must agree with one another and, under the default options, with DuckDB."""
    heading("Other options and tables, in scans", "", "Statements", "Scan, s", *KERNEL_ENGINES)
    lines, sales = workloads.lineitem(), workloads.tpcds("store_sales")
    people = workloads.tpcds("customer_demographics")
    for name, path, options in (
        ("customer_demographics", people, {}),
        ("store_sales", sales, {}),
        ("store_sales, nulls skipped", sales, {"nulls": "skip"}),
        ("lineitem, nulls skipped", lines, {"nulls": "skip"}),
        ("lineitem, ratio 0.9", lines, {"min_ratio": 0.9}),
    ):
        unit = warm_scan(path)
        runs = {
            engine: timed(partial(run_engine, path, engine, **options)) for engine in KERNEL_ENGINES
        }
        expected = found(runs["local"][1])
        assert all(found(result) == expected for _, result in runs.values())
        assert options or references.with_duckdb(path) == expected.keys()
        scans = [seconds / unit for seconds, _ in runs.values()]
        row(name, len(expected), unit, *scans)


def plain():
    path = workloads.lineitem(0.1)
    unit = warm_scan(path)
    frame = session().read.parquet(str(path))
    seconds, expected = timed(partial(references.with_grouping_sets, frame))
    heading("lineitem at scale factor 0.1", "", "Seconds", "Scans")
    row("plain GROUPING SETS", seconds, seconds / unit)
    for engine in KERNEL_ENGINES:
        run_engine(path, engine)
        seconds, result = timed(partial(run_engine, path, engine))
        assert found(result).keys() == expected
        row(engine, seconds, seconds / unit)


def small():
    runs = []
    for name, path, reading, options, expected in paper_runs():
        seconds, result = timed(partial(discover, path, engine="local", **reading, **options), 3)
        assert found(result) == expected
        runs.append((seconds, name))
    heading(f"The slowest of the paper's {len(runs)} runs, and two more", "Run", "Seconds")
    for place, (seconds, name) in enumerate(sorted(runs, reverse=True)):
        if place < 3 or name in ("nursery-value-1", "hepatitis-skip-1"):
            row(name, seconds)


def shapes():
    heading("From the command line", "Table", "Seconds", "Peak MB", "Statements", "Exit code")
    with tempfile.TemporaryDirectory() as folder:
        sources = {"lineitem": workloads.lineitem()}
        for make in (
            workloads.full_factorial,
            workloads.equivalent_columns,
            workloads.wide_random,
            workloads.random_bits,
        ):
            sources[make.__name__] = Path(folder, f"{make.__name__}.csv")
            pyarrow.csv.write_csv(make(), sources[make.__name__])
        for name, path in sources.items():
            with peak_memory() as peak:
                seconds, done = timed(partial(command, "discover", path, "--format", "json"))
            row(
                name,
                seconds,
                peak.child,
                len(json.loads(done.stdout)["statements"]),
                done.returncode,
            )


def approx():
    path = workloads.many_valued()
    warm_scan(path)
    options = {"min_ratio": 0.001, "max_arity": 2}
    heading(
        "15 ratios between many-valued columns",
        "",
        "Exact, s",
        "Approx, s",
        "Largest error",
        "Stated error",
    )
    for engine in KERNEL_ENGINES:
        estimated_seconds, estimated = timed(
            partial(run_engine, path, engine, counts="approx", **options)
        )
        exact_seconds, exact = timed(partial(run_engine, path, engine, **options))
        assert found(exact).keys() == found(estimated).keys()
        pairs = list(zip(exact.pairs, estimated.pairs, strict=True))
        error = max(abs(guess.ratio / truth.ratio - 1) for truth, guess in pairs)
        stated = max(guess.ratio_error / guess.ratio for _, guess in pairs)
        row(engine, exact_seconds, estimated_seconds, f"{error:.1%}", f"{stated:.1%}")


def scale(partitioned=False):
    """Run it alone: its memory figures include whatever ran in this process before."""
    run_engine(workloads.lineitem(), "spark")
    heading(
        "The spark engine with a 2 GB JVM",
        "",
        "Seconds",
        "Column sets",
        "Seconds for each set",
        "Passes",
        "Shuffled MB",
        "Driver MB",
        "Worker MB",
    )
    answers = {}
    larger = ("SF 1, 2,000 partitions", 1, 2000) if partitioned else ("SF 10", 10, None)
    for name, factor, count in (("SF 1", 1, None), larger):
        frame, tuning = session().read.parquet(str(workloads.lineitem(factor))), Tuning()
        if count:
            many = workloads.DATA / "lineitem-2000"
            frame.repartition(count).write.mode("ignore").parquet(str(many))
            session().conf.set("spark.sql.files.openCostInBytes", 1 << 27)  # one task for each file
            frame, tuning = session().read.parquet(str(many)), Tuning(least_tasks=count)
            assert frame.rdd.getNumPartitions() == count
        with spark_traffic() as traffic, peak_memory() as peak:
            seconds, result = timed(partial(tuned, frame, tuning, engine="spark"))
        session().conf.unset("spark.sql.files.openCostInBytes")
        assert answers.setdefault(factor, found(result)) == found(result)
        sets, passes = (
            sum(getattr(level, n) for level in result.levels) for n in ("column_sets", "passes")
        )
        row(
            name,
            seconds,
            sets,
            f"{seconds / sets:.3f}",
            passes,
            traffic.shuffled,
            peak.own,
            peak.child,
        )
    assert found(run_engine(workloads.lineitem(factor), "local")) == answers[factor]


def partitions():
    scale(partitioned=True)


SUITES = {
    suite.__name__: suite
    for suite in (small, shapes, lineitem, variants, approx, plain, scale, partitions)
}

if __name__ == "__main__":
    chosen = sys.argv[1:] or [
        name for name in SUITES if name not in ("plain", "scale", "partitions")
    ]
    if unknown := set(chosen) - set(SUITES):
        sys.exit(f"No suite {', '.join(unknown)}. The suites are {', '.join(SUITES)}.")
    for suite_name in chosen:
        SUITES[suite_name]()
