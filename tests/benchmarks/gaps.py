"""The cost of `verify` and `find_gaps`, beside their targets."""

import json
from functools import partial

from indep_spark import backtest, discover, find_gaps, verify
from tests.benchmarks import workloads
from tests.benchmarks.measuring import (
    computed_frame,
    heading,
    in_units,
    peak_memory,
    row,
    scan,
    session,
    timed,
)
from tests.support import nights
from tests.support.running import command

SIDES = (["store", "product"], ["day"])


def require_outages(gaps):
    assert [gap.combinations for gap in gaps] == [2000, 100]


def gaps():
    panel = workloads.panel()
    frame = computed_frame(panel)
    heading("Verdicts and gaps", "Work", "Seconds", "Scans", "Target")

    def measured(name, work, target, path=panel, rounds=3):
        seconds, scans, result = in_units(work, partial(scan, path), rounds)
        row(name, seconds, scans, target)
        return result

    for engine, data, target in (("auto", frame, 6), ("spark", frame, 6), ("local", panel, 1.5)):
        work = partial(verify, data, *SIDES, engine=engine)
        require_outages(measured(f"verify, panel, {engine}", work, target).gaps)
    work = partial(verify, frame, *SIDES, engine="sql")
    require_outages(measured("verify, panel, sql", work, "", rounds=1).gaps)
    for engine, data, target in (("auto", frame, 10), ("spark", frame, 10), ("local", panel, 2)):
        work = partial(find_gaps, data, engine=engine)
        # A scan's own time varies by half, which three rounds do not even out.
        result = measured(f"find_gaps, panel, {engine}", work, target, rounds=9)
        assert [finding.count for finding in result.findings] == [2000, 100]
        (grid,) = result.grids
        assert grid.axes == [["day"], ["store"], ["product"]]
        assert grid.missing_count == 2100
        require_outages(grid.gaps)
    for name, path in (("lineitem", workloads.lineitem()), ("star", workloads.star())):
        measured(f"find_gaps, {name}, local", partial(find_gaps, path, engine="local"), 5, path, 1)

    heading("verify on a DataFrame of 24,000 rows", "Engine", "Seconds", "÷ discover", "Target")
    small = frame.where("store < 'store-004' AND day < '2024-11-03'").localCheckpoint()
    assert small.count() == 24_000
    for engine in ("auto", "spark", "sql"):
        work, unit = partial(verify, small, *SIDES, engine=engine), partial(discover, engine=engine)
        row(engine, *in_units(work, partial(unit, small))[:2], 2)

    heading("verify of panel from the command line", "Engine", "Peak MB", "Target")
    session().stop()  # its workers would count as children
    session.cache_clear()
    with peak_memory() as peak:
        done = command("verify", panel, "--left=store,product", "--right=day", "--engine=local")
    assert "Missing (2,100, in 2 gaps)" in done.stdout
    row("local", peak.child, 1000)


def series():
    """Each size runs once. The smaller comes first, since the driver's peak never falls."""
    paths = {count: workloads.many_series(count) for count in (5_000, 50_000)}
    heading("find_gaps on series of 365 days", "Engine", "Series", "Seconds", "Peak MB of Python")
    answers = {}
    for count, path in paths.items():
        with peak_memory() as peak:
            done = command("gaps", path, "--engine=local", "--format=json")
        answers[count] = result = json.loads(done.stdout)
        assert {"no rows", "nulls"} <= {finding["kind"] for finding in result["findings"]}
        row("local", count, result["seconds"], peak.child)
    find_gaps(computed_frame(paths[5_000]))
    for count, path in paths.items():
        with peak_memory() as peak:
            seconds, result = timed(partial(find_gaps, computed_frame(path)))
        assert result.to_dict()["findings"] == answers[count]["findings"]
        row("auto, on a DataFrame", count, seconds, peak.own)


def backtests():
    """The small table shows what the nights themselves cost, since reading it takes little."""
    panel, small = workloads.panel(), nights.table(nights.events(365, 100, weekend=0.5))
    heading("backtest of 60 nights", "Table", "Seconds", "÷ find_gaps", "Target")
    for name, data, engine in (
        ("panel", panel, "local"),
        ("panel", computed_frame(panel), "spark"),
        ("5,000 series", workloads.many_series(5_000), "local"),
        ("lineitem", workloads.lineitem(), "local"),
        ("a year of 100 events a day", small, "local"),
    ):
        work, unit = (partial(own, data, engine=engine) for own in (backtest, find_gaps))
        seconds, ratio, result = in_units(work, unit, 9 if data is small else 3)
        assert len(result.nights) == 60
        row(f"{name}, {engine}", seconds, ratio, 2)
