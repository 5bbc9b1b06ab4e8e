"""Time, memory and Spark's own metrics."""

import json
import os
import statistics
import sys
import threading
import time
import urllib.request
from contextlib import contextmanager, suppress
from datetime import datetime, timezone
from functools import cache
from types import SimpleNamespace

import psutil


@cache
def session():
    """Default settings, but for what it logs and what its interface remembers."""
    from pyspark.sql import SparkSession

    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable)
    configuration = {
        "spark.ui.showConsoleProgress": "false",
        "spark.ui.retainedStages": "100000",
        "spark.log.level": "ERROR",
    }
    return SparkSession.builder.master("local[*]").config(map=configuration).getOrCreate()


def timed(work, runs=1):
    """The median time, and the last result."""
    seconds = []
    for _ in range(runs):
        started = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - started)
    return statistics.median(seconds), result


def in_units(work, unit, rounds=3):
    """After a warm-up, each run is set against the unit's runs before and after it."""
    unit(), unit(), work()
    units, seconds = [timed(unit)[0]], []
    for _ in range(rounds):
        taken, result = timed(work)
        seconds.append(taken)
        units.append(timed(unit)[0])
    ratios = [2 * taken / (units[i] + units[i + 1]) for i, taken in enumerate(seconds)]
    return statistics.median(seconds), statistics.median(ratios), result


def computed_frame(path):
    """The files as a DataFrame that is more than a scan, so its rows must pass through the JVM."""
    return session().read.parquet(str(path)).coalesce(10**6)


def scan(path):
    session().read.parquet(str(path)).write.format("noop").mode("overwrite").save()


@contextmanager
def peak_memory():
    """The largest resident sizes in MB: this process, and any one Python process under it."""
    peaks, done, me = SimpleNamespace(own=0, child=0), threading.Event(), psutil.Process()

    def watch():
        while not done.wait(0.1):
            peaks.own = max(peaks.own, me.memory_info().rss // 10**6)
            for child in me.children(recursive=True):
                with suppress(psutil.Error):
                    if child.name().startswith("python"):
                        peaks.child = max(peaks.child, child.memory_info().rss // 10**6)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield peaks
    finally:
        done.set()


def _spark_says(topic):
    """From the REST interface of the local session."""
    context = session().sparkContext
    url = f"{context.uiWebUrl}/api/v1/applications/{context.applicationId}/{topic}"
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as answer:
        return json.load(answer)


def shuffled_megabytes(since):
    time.sleep(1)  # the listener is asynchronous
    start = datetime.fromtimestamp(since, timezone.utc).isoformat()
    stages = [s for s in _spark_says("stages") if s.get("submissionTime", "") >= start]
    return sum(stage["shuffleWriteBytes"] for stage in stages) / 1e6


def cached_megabytes():
    return sum(held["memoryUsed"] + held["diskUsed"] for held in _spark_says("storage/rdd")) / 1e6


def heading(title, *columns):
    print(f"\n### {title}\n\n| {' | '.join(columns)} |\n|{' --- |' * len(columns)}", flush=True)


def row(*cells):
    shown = [f"{cell:,.2f}" if isinstance(cell, float) else str(cell) for cell in cells]
    print(f"| {' | '.join(shown)} |", flush=True)
