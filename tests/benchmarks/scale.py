"""The `spark` engine as rows, partitions and dictionaries grow, beside its cost model."""

import json
import pickle
import time
from functools import partial
from unittest.mock import patch

from indep_spark import discover
from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.spark import counter
from tests.benchmarks import workloads
from tests.benchmarks.measuring import (
    cached_megabytes,
    computed_frame,
    heading,
    peak_memory,
    row,
    scan,
    session,
    shuffled_megabytes,
    timed,
)
from tests.support.running import Watcher, as_found, command, found, tuned


def measured(frame, tuning=None, **options):
    """One discovery's result, and its figures by name."""
    received, cached, passes = [], [], []
    collect, run_task = Actions.collect, counter.run_task

    def note_rows(actions, query):
        rows = collect(actions, query)
        received.append(len(pickle.dumps(rows)))
        return rows

    def note_bitmaps(frame, task, schema, **given):
        if task.__name__ == "mark_bitmaps":
            passes.append((time.time(), sum(bitmap.cells for bitmap in given["bitmaps"])))
        return run_task(frame, task, schema, **given)

    watcher = Watcher(lambda _: cached.append(cached_megabytes()))
    started = time.time()
    with (
        patch.object(Actions, "collect", note_rows),
        patch.object(counter, "run_task", note_bitmaps),
        peak_memory() as peak,
    ):
        seconds, result = timed(partial(tuned, frame, tuning, watcher, engine="spark", **options))
    sets = sum(level.column_sets for level in result.levels)
    in_levels = shuffled_megabytes(since=passes[0][0])
    return result, {
        "Seconds": seconds,
        "Column sets": sets,
        "Milliseconds for each set": round(1000 * seconds / sets),
        "Levels": len(result.levels),
        "Actions": len(received),
        "Cached MB": max(cached),
        "Shuffled MB, dictionaries": shuffled_megabytes(since=started) - in_levels,
        "Shuffled MB, levels": in_levels,
        "All bitmaps, MB": sum(cells for _, cells in passes) / 8e6,
        "MB to the driver": sum(received) / 1e6,
        "Python driver, peak MB": peak.own,
        "Python worker, peak MB": peak.child,
    }


def show(title, runs):
    heading(title, "", *runs)
    for name in next(iter(runs.values())):
        row(name, *(figures[name] for figures in runs.values()))


def read(path):
    return computed_frame(path)


def scale():
    """Run it alone: its memory figures include whatever ran in this process before."""
    for _ in range(2):
        measured(read(workloads.lineitem()))
    runs = {}
    for factor in (1, 10):
        path = workloads.lineitem(factor)
        unit = partial(timed, partial(scan, path), 3 if factor == 1 else 1)
        before = unit()[0]
        result, figures = measured(read(path))
        between = unit()[0]
        by_path, _ = timed(partial(discover, path, engine="spark"))
        after = unit()[0]
        with peak_memory() as peak:
            on_local, done = timed(
                partial(command, "discover", path, "--engine=local", "--format=json")
            )
        assert as_found(json.loads(done.stdout)["statements"]) == found(result)
        runs[f"SF {factor}"] = figures | {
            "Scan, s": between,
            "Scans, as a DataFrame": 2 * figures["Seconds"] / (before + between),
            "Scans, by path": 2 * by_path / (between + after),
            "Scans, local with start-up": on_local / after,
            "Largest Python process with local, MB": peak.child,
        }
    show("lineitem as it grows", runs)


def partitions():
    frame, many = read(workloads.lineitem()), workloads.DATA / "lineitem-2000"
    frame.repartition(2000).write.mode("ignore").parquet(str(many))
    measured(frame)
    expected, figures = measured(frame)
    runs = {f"{frame.rdd.getNumPartitions()} partitions": figures}
    session().conf.set("spark.sql.files.openCostInBytes", 1 << 27)  # one task for each file
    assert read(many).rdd.getNumPartitions() == 2000
    result, runs["2,000 partitions"] = measured(read(many))
    session().conf.unset("spark.sql.files.openCostInBytes")
    assert found(result) == found(expected)
    show("lineitem at scale factor 1", runs)


def budgets():
    """Two keys fill the dictionaries, and the pairs of seven columns fill bitmaps and a pass."""
    keys = [f"(id div 2 * {2 * i + 1} + {i}) * 1000003 AS key{i}" for i in range(2)]
    others = [f"pmod(xxhash64(id div 2, {i}), 11500) AS c{i}" for i in range(7)]
    frame = session().range(0, 8_000_000, 1, 4).selectExpr("id % 2 AS flag", *keys, *others)
    result, figures = measured(frame, max_arity=2, all_pairs=True)
    assert len(result.statements) == 9
    assert result.levels[0].passes == 2
    show("Every budget full", {"8 million rows": figures})
