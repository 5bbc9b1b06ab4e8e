"""`make bench`. Prints the figures of docs/performance.md, and fails if any answers disagree."""

import json
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import pyarrow.csv

from indep_spark import discover
from tests.benchmarks import references, workloads
from tests.benchmarks.conditions import conditions
from tests.benchmarks.first_calls import first_calls
from tests.benchmarks.gaps import backtests, gaps, series
from tests.benchmarks.growth import growth
from tests.benchmarks.measuring import (
    computed_frame,
    heading,
    in_units,
    peak_memory,
    row,
    scan,
    shuffled_megabytes,
    timed,
)
from tests.benchmarks.monitor import monitor, monitor_elsewhere
from tests.benchmarks.nights import nights
from tests.benchmarks.scale import budgets, partitions, scale
from tests.benchmarks.targets import targets, text
from tests.support.running import PAPER_DATA, command, found, paper_runs

ENGINES = ("local", "auto", "spark", "sql")


def run_engine(path, engine, **options):
    data = path if engine == "local" else computed_frame(path)
    return discover(data, engine=engine, **options)


def warm_scan(path):
    timed(partial(scan, path), 2)
    return timed(partial(scan, path), 3)[0]


def lineitem():
    """The engines that `targets` leaves out, and a script for DuckDB."""
    path = workloads.lineitem()
    duck_seconds, expected = timed(partial(references.with_duckdb, path))
    listing = PAPER_DATA / "lineitem-sf1.json"
    if listing.exists():
        listed = json.loads(listing.read_text())
        assert expected == {frozenset(map(frozenset, (s["left"], s["right"]))) for s in listed}
    heading(f"lineitem: {len(expected)} statements", "", "Seconds", "Scans")
    row("DuckDB", duck_seconds, duck_seconds / warm_scan(path))
    for engine, rounds in (("local", 3), ("sql", 1)):
        work = partial(run_engine, path, engine)
        seconds, scans, result = in_units(work, partial(scan, path), rounds)
        assert found(result).keys() == expected
        assert len(result.cover) <= 52
        row(engine, seconds, scans)


def variants():
    """The engines must agree with one another and, under the default options, with DuckDB."""
    heading("Other options and tables, in scans", "", "Statements", "Scan, s", *ENGINES)
    lines, sales = workloads.lineitem(), workloads.tpcds("store_sales")
    people = workloads.tpcds("customer_demographics")
    run_engine(people, "spark")
    for name, path, options, engines in (
        ("customer_demographics", people, {}, ENGINES),
        ("store_sales", sales, {}, ENGINES),
        ("store_sales, nulls skipped", sales, {"nulls": "skip"}, ENGINES[:-1]),
        ("lineitem, nulls skipped", lines, {"nulls": "skip"}, ("local", "spark")),
        ("lineitem, ratio 0.9", lines, {"min_ratio": 0.9}, ("local",)),
    ):
        unit = warm_scan(path)
        runs = {engine: timed(partial(run_engine, path, engine, **options)) for engine in engines}
        expected = found(runs["local"][1])
        assert all(found(result) == expected for _, result in runs.values())
        assert options or references.with_duckdb(path) == expected.keys()
        row(name, len(expected), unit, *(runs[e][0] / unit if e in runs else "" for e in ENGINES))


def plain():
    path = workloads.lineitem(0.1)
    unit = warm_scan(path)
    frame = computed_frame(path)
    seconds, expected = timed(partial(references.with_grouping_sets, frame))
    heading("lineitem at scale factor 0.1", "", "Seconds", "Scans")
    row("plain GROUPING SETS", seconds, seconds / unit)
    for engine in ("local", "spark"):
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
        runs = {name: [path] for name, path in sources.items()}
        runs["random_bits, 2 s"] = [sources["random_bits"], "--time-budget", 2]
        for name, arguments in runs.items():
            with peak_memory() as peak:
                seconds, done = timed(partial(command, "discover", *arguments, "--format", "json"))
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
    times, traffic = ("Exact, s", "Approx, s"), ("Exact, MB shuffled", "Approx, MB shuffled")
    errors = ("Largest error", "Stated error")
    heading("66 ratios between many-valued columns", "", *times, *traffic, *errors)
    for engine in ("local", "spark"):
        run = partial(run_engine, path, engine, **options)
        run(columns=["c0", "c1"])
        seconds, megabytes, results = [], [], []
        for counts in ("exact", "approx"):
            started = time.time()
            results.append(run(counts=counts))
            seconds.append(time.time() - started)
            megabytes.append(shuffled_megabytes(since=started))
        exact, estimated = results
        assert found(exact).keys() == found(estimated).keys()
        pairs = list(zip(exact.pairs, estimated.pairs, strict=True))
        error = max(abs(guess.ratio / truth.ratio - 1) for truth, guess in pairs)
        stated = max(guess.ratio_error / guess.ratio for _, guess in pairs)
        row(engine, *seconds, *megabytes, f"{error:.1%}", f"{stated:.1%}")


USUAL = (small, shapes, first_calls, targets, lineitem, conditions, gaps, series, nights, growth)
USUAL += (monitor,)
OTHERS = (variants, approx, backtests, text, plain, scale, partitions, budgets, monitor_elsewhere)
SUITES = {suite.__name__: suite for suite in (*USUAL, *OTHERS)}

if __name__ == "__main__":
    chosen = sys.argv[1:] or [suite.__name__ for suite in USUAL]
    if unknown := set(chosen) - set(SUITES):
        sys.exit(f"No suite {', '.join(unknown)}. The suites are {', '.join(SUITES)}.")
    if len(chosen) == 1:
        SUITES[chosen[0]]()
    else:
        # A process keeps much of the memory that it once had, so each suite gets its own.
        for suite_name in chosen:
            subprocess.run([sys.executable, "-m", "tests.benchmarks", suite_name], check=True)
