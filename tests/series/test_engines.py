"""Every engine gives the same findings, whatever it may fetch."""

import random
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest

from indep_spark import find_gaps
from indep_spark.model.tuning import Tuning
from indep_spark.series.result import KINDS
from tests.support.frames import frame_of
from tests.support.grids import days, grid, named
from tests.support.series import intervals, random_events, tuned_search

ON_THE_CLUSTER = Tuning(coarsen_from_rows=0, driver_table_bytes=0, driver_times=100)


def faulty_series():
    rng, rows = random.Random(0), []
    for row in grid(store=named("s", 8), item=named("p", 6), day=days(30)).to_pylist():
        day, is_third = row["day"].day, row["store"] == "s03"
        is_lost = day == 5 or (is_third and 9 < day < 13) or (day == 16 and rng.random() < 0.5)
        row["units"] = None if day == 24 else rng.randrange(50)
        rows += [row] * (0 if is_lost else 1 + (day == 20))
    return pa.Table.from_pylist(rows)


def faulty_events():
    table, _, day, shop = random_events(1)
    table = table.set_column(3, "amount", pc.if_else(pa.array(day == 35), None, table["amount"]))
    is_lost = (day == 5) | (day // 3 == 4) & (shop == 1)
    is_lost |= (day == 22) & (np.arange(len(day)) % 5 > 0)
    return pa.concat_tables([table.filter(pa.array(rows)) for rows in (~is_lost, day == 28)])


def said(result):
    return result.findings, result.explained, result.checked, result.grids, result.warnings


@pytest.mark.platform
@pytest.mark.parametrize("faulty", [faulty_series, faulty_events])
@pytest.mark.parametrize(
    ("engine", "tuning"),
    [("auto", Tuning()), ("spark", ON_THE_CLUSTER), ("sql", ON_THE_CLUSTER)],
    ids=["auto", "spark", "sql"],
)
def test_every_engine_gives_the_same_findings(spark, faulty, engine, tuning):
    table = faulty()
    local = find_gaps(table)
    assert tuple(finding.kind for finding in local.findings) == KINDS
    assert said(tuned_search(frame_of(spark, table), tuning, engine=engine)) == said(local)


@pytest.mark.parametrize(
    "kind", [pa.timestamp("ns"), pa.timestamp("ms", "Asia/Tokyo"), pa.string()]
)
def test_times_that_are_too_many_for_the_driver_give_the_same_findings(kind):
    table = faulty_events()
    table = table.set_column(0, "at", table["at"].cast(kind))
    rounded = tuned_search(table, ON_THE_CLUSTER)
    assert {"missing", "thin", "doubled"} <= {finding.kind for finding in rounded.findings}
    exact = find_gaps(table)
    assert intervals(rounded) == intervals(exact)
    assert [own.count for own in rounded.findings] == [own.count for own in exact.findings]


def test_series_beyond_the_driver_give_a_warning_and_no_verdict(spark):
    tuning = replace(ON_THE_CLUSTER, driver_rows=0, driver_run_bytes=0)
    result = tuned_search(frame_of(spark, faulty_series()), tuning, engine="sql")
    assert result.warnings[0].startswith("No period of 'day' was checked")
    assert "whole" not in str(result)
