"""The functions of the library. docs/api.md describes every option."""

import datetime
import os
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from indep_spark.model.errors import InputError
from indep_spark.model.options import Claim, GapOptions, Options
from indep_spark.model.reading import Reading
from indep_spark.model.tuning import Tuning
from indep_spark.nightly.config import read_config
from indep_spark.nightly.past import with_trends
from indep_spark.nightly.runner import run_tables
from indep_spark.report.forms import as_text
from indep_spark.report.html import fragment
from indep_spark.report.progress import progress_on_stderr
from indep_spark.results.discovery import Discovery
from indep_spark.results.gaps import Gaps
from indep_spark.results.run import NightlyRun
from indep_spark.results.showing import Outputs, connect
from indep_spark.results.verdict import Verdict
from indep_spark.running.discovering import run_discovery
from indep_spark.running.finding import run_gap_search
from indep_spark.running.verifying import run_verification
from indep_spark.sources.arrow.memory import TableSource
from indep_spark.sources.resolve import as_dataframe, open_source
from indep_spark.sources.secrets import hiding, secrets_of

Names = str | Iterable[str]

connect(Outputs(as_text, fragment, lambda rows: as_dataframe(TableSource("result", rows))))


def discover(
    data: Any,
    *,
    columns: Names | None = None,
    exclude: Names | None = None,
    where: str | None = None,
    nulls: str = "value",
    min_ratio: float = 1.0,
    max_arity: int | None = None,
    exhaustive: bool = False,
    counts: str = "exact",
    engine: str = "auto",
    time_budget: float | None = None,
    max_candidates: int = 250_000,
    all_pairs: bool = False,
    given: Names | None = None,
    min_contexts: float = 1.0,
    find_given: bool = False,
    max_given_values: int = 50,
    progress: bool = False,
    **reading: Any,
) -> Discovery:
    """Find the maximal statements X ⊥ Y: every X-value occurs with every Y-value.

    `data` is a Spark DataFrame, a catalog table's name, a path, or an Arrow, pandas or Polars
    table. `reading` takes the options for files, such as `delimiter`, `header` and `null_values`.

        discover(stock, given="region")   # what holds within every region

    `min_contexts=0.9` lets a statement fail in a tenth of the regions. `find_given=True` tries
    each column of up to `max_given_values` values as the condition, and fills `conditional`.
    """
    options = Options.taken_from(locals())
    how, tuning = Reading.of(reading), Tuning()
    with hiding(secrets_of(data, how.reader_options)):
        source = open_source(data, how, engine, tuning)
        with progress_on_stderr(progress) as shown:
            result = run_discovery(source, options, how, shown, tuning)
    _warn(result.warnings)
    return result


def verify(
    data: Any,
    left: Names,
    right: Names,
    *,
    given: Names | None = None,
    where: str | None = None,
    nulls: str = "value",
    min_ratio: float = 1.0,
    engine: str = "auto",
    limit: int = 50,
    domains: Mapping[str, Any] | None = None,
    span: str = "all",
    accept: Iterable[Any] | None = None,
    min_contexts: float = 1.0,
    **reading: Any,
) -> Verdict:
    """Check left ⊥ right, within each value of `given`, and show what is missing, as gaps.

    A value that occurs nowhere breaks no statement, so say what to expect:

        verify(stock, "store", "day", domains={"day": {"every": "1 day"}}, span="started")

    `domains` gives a column a list of values, a calendar, or another table's column.
    `span="started"` expects a left value only from its first right value on, and `"own"` also
    only up to its last. `accept` takes the `where` of known gaps, which then count as present.
    """
    claim = Claim.taken_from(locals())
    how, tuning = Reading.of(reading), Tuning()
    with hiding(secrets_of(data, how.reader_options)):
        verdict = run_verification(open_source(data, how, engine, tuning), claim, how, tuning)
    _warn(verdict.warnings)
    return verdict


def find_gaps(
    data: Any,
    *,
    columns: Names | None = None,
    exclude: Names | None = None,
    where: str | None = None,
    min_fill: float = 0.5,
    engine: str = "auto",
    limit: int = 50,
    max_candidates: int = 20_000,
    progress: bool = False,
    **reading: Any,
) -> Gaps:
    """Find the grids of a table, such as store × day, and what is missing from them.

        for grid in find_gaps("stock.parquet").grids:
            print(grid.axes, [gap.where for gap in grid.gaps])

    It needs no other argument. A grid has at least `min_fill` of its combinations, and is far
    fuller than chance would make it, or has gaps that chance cannot explain. `limit` bounds each
    list of gaps, and `max_candidates` the search. `data` and `reading` are as for `discover`.
    """
    options = GapOptions.taken_from(locals())
    how, tuning = Reading.of(reading), Tuning()
    with hiding(secrets_of(data, how.reader_options)):
        source = open_source(data, how, engine, tuning)
        with progress_on_stderr(progress) as shown:
            result = run_gap_search(source, options, shown, tuning)
    _warn(result.warnings)
    return result


def run_nightly(
    config: str | os.PathLike[str] | Mapping[str, Any],
    *,
    run_id: str | None = None,
    run_date: datetime.date | str | None = None,
) -> NightlyRun:
    """Profile the config's tables, check their expectations, and add the run to the history.

    `config` is the path of a YAML file, or a dict with the same keys. Use a `run_id` again to
    finish that run. `run_date` fills `{run_date}`, and says which load is due. By default it
    is today in UTC. A failed check or table raises nothing, so look at `exit_code`.
    """
    if not isinstance(run_id, str | None):
        raise InputError(f"run_id must be text, such as {str(run_id)!r}, not {run_id!r}.")
    day, checked = _as_date(run_date), read_config(config)
    history = checked.open_history()
    with progress_on_stderr(False) as silent:
        run = run_tables(checked, history, run_id, day, silent)
    _warn(run.warnings)
    return with_trends(run, history)


def _as_date(value: datetime.date | str | None) -> datetime.date | None:
    if isinstance(value, datetime.datetime):
        return value.date()
    if isinstance(value, datetime.date | None):
        return value
    try:
        return datetime.datetime.strptime(value, "%Y-%m-%d").date()
    except (ValueError, TypeError):
        raise InputError(
            f"run_date must be a date, or text such as '2026-03-08', not {value!r}."
        ) from None


def _warn(messages: list[str]) -> None:
    for message in messages:
        warnings.warn(message, stacklevel=3)
