"""The cost of searching under conditions, beside its targets."""

from functools import partial

from indep_spark import discover
from tests.benchmarks import workloads
from tests.benchmarks.measuring import computed_frame, heading, in_units, row, scan
from tests.support.conditions import found


def conditions():
    path, answers = workloads.lineitem(), []
    heading("lineitem given l_shipmode", "Engine", "Statements", "Seconds", "÷ plain", "Target")
    for name, data, engine in (
        ("local", path, "local"),
        ("spark, by path", path, "spark"),
        ("spark, on a DataFrame", computed_frame(path), "spark"),
    ):
        plain = partial(discover, data, engine=engine)
        seconds, ratio, result = in_units(partial(plain, given="l_shipmode"), plain)
        answers.append(found(result.statements))
        row(name, len(result.statements), seconds, ratio, 3)
    assert answers[0] == answers[1] == answers[2]

    heading("lineitem, find_given, arity 2", "Engine", "Statements", "Seconds", "Scans", "Target")
    answers = []
    for engine, target in (("local", 10), ("spark", "")):
        work = partial(discover, path, engine=engine, find_given=True, max_arity=2)
        seconds, scans, result = in_units(work, partial(scan, path))
        answers.append(found(result.conditional))
        row(engine, len(result.conditional), seconds, scans, target)
    assert answers[0] == answers[1]
