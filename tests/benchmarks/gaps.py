"""The cost of `verify` and `find_gaps`, beside their targets."""

from functools import partial

from indep_spark import discover, find_gaps, verify
from tests.benchmarks import workloads
from tests.benchmarks.measuring import heading, in_units, peak_memory, row, scan, session
from tests.support.running import command

SIDES = (["store", "product"], ["day"])


def require_outages(gaps):
    assert [gap.combinations for gap in gaps] == [2000, 100]


def gaps():
    panel = workloads.panel()
    frame = session().read.parquet(str(panel))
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
    for engine, data, target in (("auto", frame, 15), ("spark", frame, 15), ("local", panel, "")):
        work = partial(find_gaps, data, engine=engine)
        (grid,) = measured(f"find_gaps, panel, {engine}", work, target).grids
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
