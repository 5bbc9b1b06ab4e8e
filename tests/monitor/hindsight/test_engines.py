"""Every engine gives the same findings, whatever it may fetch."""

from dataclasses import replace

import pyarrow as pa
import pytest

from indep_spark import find_gaps
from indep_spark.engines.cluster.actions import Actions
from indep_spark.model.tuning import Tuning
from indep_spark.monitor.kinds import KINDS
from tests.support.frames import frame_of
from tests.support.grids import days, grid, named
from tests.support.series import faulty_events, faulty_series, found, intervals, tuned_search

ON_THE_CLUSTER = Tuning(
    coarsen_from_rows=0, driver_table_bytes=0, first_rows=200, excerpt_rows=1000
)


def said(result):
    return result.findings, result.explained, result.checked, result.grids, result.warnings


def with_the_key(result, key):
    """The result as it would be with just these columns in its guessed key."""

    def narrowed(finding):
        examples = [{name: row[name] for name in key} for row in finding.examples]
        return replace(finding, key=key, examples=examples) if finding.key else finding

    findings = list(map(narrowed, result.findings))
    return replace(result, findings=findings, checked=replace(result.checked, unique=[key]))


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
    if faulty is faulty_events and tuning is ON_THE_CLUSTER:
        # Events without an id get a key from the excerpt, and a smaller one needs fewer columns.
        assert local.checked.unique == [["at", "amount", "shop", "paid_by"]]
        local = with_the_key(local, ["at", "amount"])
    assert said(tuned_search(frame_of(spark, table), tuning, engine=engine)) == said(local)


def test_a_table_without_a_time_that_is_counted_on_the_driver_is_fetched_once(spark, monkeypatch):
    table = grid(store=named("s", 6), product=named("p", 30))
    table = pa.concat_tables([table[:40], table[41:]])
    fetched, stream = [], Actions.stream
    monkeypatch.setattr(Actions, "stream", lambda *given: fetched.append(1) or stream(*given))
    result = tuned_search(frame_of(spark, table), Tuning(first_rows=9, excerpt_rows=0))
    assert found(result) == [("missing", {"store": ["s01"], "product": ["p10"]}, 1)]
    assert len(fetched) == 2  # its number of rows, and then its codes


def test_rows_that_the_counter_dropped_as_repeats_still_count(spark):
    cells = grid(store=named("s", 6), day=days(30))
    table = pa.concat_tables([cells] + [cells[40:41]] * 500)
    result = find_gaps(frame_of(spark, table), time="day", by=["store"])
    assert found(result) == [("doubled", {"store": ["s01"], "day": ["2026-03-11"]}, 1)]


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
    tuning = replace(ON_THE_CLUSTER, first_rows=50, excerpt_rows=300, record_lines=1)
    result = tuned_search(frame_of(spark, faulty_series()), tuning, engine="sql")
    assert result.warnings[-1].startswith("No period of 'day' was checked")
    assert "whole" not in str(result)
