"""The functions of the library. Their docstrings are what `help()` shows in a notebook."""

import datetime
import inspect
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from indep_spark.discover.options import DiscoveryOptions
from indep_spark.discover.result import Discovery
from indep_spark.discover.run import run_discovery
from indep_spark.messages import receivers_of, with_news_sent
from indep_spark.model.errors import IndepSparkError, InputError, with_its_type
from indep_spark.model.option_kinds import Texts
from indep_spark.model.read_options import Reading
from indep_spark.model.shown import Outputs, connect
from indep_spark.model.tuning import Tuning
from indep_spark.monitor.backtest import run_backtest
from indep_spark.monitor.calendar.holidays import HolidayChoice
from indep_spark.monitor.gaps import run_gap_search
from indep_spark.monitor.options import BacktestOptions, GapOptions
from indep_spark.monitor.result import Backtest, Gaps
from indep_spark.nightly.config import read_config, watch_options
from indep_spark.nightly.result import NightlyRun
from indep_spark.nightly.run import NightlyAttempt, RunOptions
from indep_spark.nightly.trends import with_trends
from indep_spark.report.forms import as_text
from indep_spark.report.html import fragment
from indep_spark.report.progress import progress_on_stderr
from indep_spark.sources.arrow.dataframes import InMemorySource
from indep_spark.sources.resolve import as_dataframe, open_source
from indep_spark.sources.secrets import hiding, secrets_of
from indep_spark.sources.spark.errors import is_spark_error, spark_reason
from indep_spark.verify.options import Claim
from indep_spark.verify.result import Verdict
from indep_spark.verify.run import run_verification

Names = str | Iterable[str]
_Function = TypeVar("_Function", bound=Callable[..., Any])

connect(Outputs(as_text, fragment, lambda rows: as_dataframe(InMemorySource("result", rows))))


def _explaining_reading(function: _Function) -> _Function:
    """Adds the options for reading to a function's help, since several functions share them."""
    lines = [f"    {each.name}: {each.help}" for each in Reading.declared()]
    heading = "Options for reading (what is not given is detected):"
    function.__doc__ = "\n".join([inspect.getdoc(function) or "", "", heading, *lines])
    return function


@_explaining_reading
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
    """Find the columns of a table whose values occur in every combination.

    Each finding is a statement such as store ⊥ product, read "store is independent of product":
    every store occurs with every product. It does not matter how often.

    Example:
        >>> import pyarrow as pa
        >>> sizes, colours = ["S", "S", "L", "L"], ["red", "blue", "red", "blue"]
        >>> result = discover(pa.table({"size": sizes, "colour": colours, "price": [2, 2, 3, 3]}))
        >>> [(each.left, each.right) for each in result.statements]
        [(('size', 'price'), ('colour',))]
        >>> result.implies("price", "colour")
        True

    Args:
        data: A Spark DataFrame, a catalog table's name, a path, an Arrow, pandas or Polars table,
            or any Arrow stream, such as a DuckDB relation.
        columns: Search only these columns.
        exclude: Leave these columns out.
        where: Use only the rows that meet this SQL condition.
        nulls: "value" treats null as one more value. "skip" leaves out the rows that have a null
            in the columns being compared.
        min_ratio: The share of all combinations that must occur. 0.95 allows a few gaps.
        max_arity: The most columns in a statement, on both sides together. Try 3 on a wide table.
        exhaustive: Try every statement up to `max_arity`, and not only those that extend a
            smaller one. This finds more only with `min_ratio` below 1, or with nulls skipped.
        counts: "exact", or "approx" to estimate the largest counts. Close calls stay exact.
        engine: "local" counts in this process, "spark" on Spark's executors, and "sql" in Spark
            SQL alone. "auto" chooses by the source and its size.
        time_budget: Stop after this many seconds. The result then has `complete=False`.
        max_candidates: Also stop if more statements of one size than this need a count.
        all_pairs: Count every pair of columns, for `pair_ratios()`. Otherwise a large table's
            pairs are skipped where they cannot hold.
        given: Search within each value of these columns, such as each region.
        min_contexts: It is enough to hold in this share of those values. 0.9 lets a statement
            fail in a tenth of the regions.
        find_given: Also try each column as `given`. The findings are in `conditional`.
        max_given_values: `find_given` tries the columns that have up to this many values.
        progress: Show progress on standard error.
        **reading: How to read the source. See below.

    Returns:
        A `Discovery`. Print it, or end a notebook's cell with it.
    """
    options = DiscoveryOptions.taken_from(locals())
    how, tuning = Reading.of(reading), Tuning()
    with _only_our_errors(secrets_of(data, how.reader_options)):
        source = open_source(data, how, engine, tuning)
        with progress_on_stderr(progress) as shown:
            result = run_discovery(source, options, how, shown, tuning)
    _warn(result.warnings)
    return result


@_explaining_reading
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
    """Check that each value of `left` occurs with each value of `right`, and show what is missing.

    A day that no row has is no value of the table, so only `domains` can make it a gap.

    Example:
        >>> import pyarrow as pa
        >>> days = ["2026-03-01", "2026-03-01", "2026-03-03"]
        >>> stock = pa.table({"store": ["Bude", "Exeter", "Bude"], "day": days})
        >>> verify(stock, "store", "day").missing
        [{'store': 'Exeter', 'day': '2026-03-03'}]
        >>> verify(stock, "store", "day", accept=[{"store": ["Exeter"]}]).holds
        True
        >>> verify(stock, "store", "day", domains={"day": {"every": "1 day"}}).absent_values
        {'day': ['2026-03-02']}

    Args:
        data: A Spark DataFrame, a catalog table's name, a path, an Arrow, pandas or Polars table,
            or any Arrow stream, such as a DuckDB relation.
        left: A column, or several whose values are taken together.
        right: The same for the other side.
        given: Check within each value of these columns, such as each region.
        where: Use only the rows that meet this SQL condition.
        nulls: "value" treats null as one more value. "skip" leaves out the rows that have a null
            in these columns.
        min_ratio: The share of all combinations that must occur.
        engine: "local" counts in this process, "spark" on Spark's executors, and "sql" in Spark
            SQL alone. "auto" chooses by the source and its size.
        limit: List up to this many gaps and examples. `all_missing()` gives all that is missing.
        domains: For a column, the values that should occur even if no row has them. Give a list,
            a calendar such as {"every": "1 day", "weekdays": "mon-fri"}, or another table's
            column such as {"source": "sales.stores", "column": "id"}. Each row counts for its
            period of a calendar. The columns of one time share a key, as in "year, week".
        span: With stores on the left and days on the right, "all" expects each store on all days,
            "started" from its first day on, and "own" from its first day to its last.
        accept: Known gaps, which then count as present. Each is a gap of an earlier result, or
            like {"store": ["Exeter"], "day": {"from": "2026-03-09", "to": "2026-03-15"}}.
        min_contexts: With `given`, it is enough to hold in this share of its values.
        **reading: How to read the source. See below.

    Returns:
        A `Verdict`, which is true if the check holds.
    """
    claim = Claim.taken_from(locals())
    how, tuning = Reading.of(reading), Tuning()
    with _only_our_errors(secrets_of(data, how.reader_options)):
        verdict = run_verification(open_source(data, how, engine, tuning), claim, how, tuning)
    _warn(verdict.warnings)
    return verdict


@_explaining_reading
def find_gaps(
    data: Any,
    *,
    columns: Names | None = None,
    exclude: Names | None = None,
    where: str | None = None,
    time: Names | None = None,
    by: Names | None = None,
    holidays: HolidayChoice = None,
    unique: Sequence[Sequence[str]] | None = None,
    min_fill: float = 0.5,
    engine: str = "auto",
    limit: int = 50,
    max_candidates: int = 20_000,
    progress: bool = False,
    **reading: Any,
) -> Gaps:
    """Show which rows a table is missing, without being told what it should hold.

    It finds the table's time and its series, such as day and store, and judges each series by its
    own record. A finding is a period without rows, a series' hole, a thin or a doubled load, or a
    column that went null. Without a time, it lists the gaps of the table's grids.

    Example:
        >>> import pyarrow as pa
        >>> stores, days = ["Bude", "Crewe", "Exeter", "York"], range(1, 31)
        >>> rows = [{"store": s, "day": f"2026-03-{d:02}"} for s in stores for d in days]
        >>> del rows[68:75]
        >>> (finding,) = find_gaps(pa.Table.from_pylist(rows)).findings
        >>> finding.where
        {'store': ['Exeter'], 'day': {'from': '2026-03-09', 'to': '2026-03-15'}}

    Args:
        data: A Spark DataFrame, a catalog table's name, a path, an Arrow, pandas or Polars table,
            or any Arrow stream, such as a DuckDB relation.
        columns: Search only these columns.
        exclude: Leave these columns out.
        where: Use only the rows that meet this SQL condition.
        time: The column of the time, or its parts, such as a year and a week. By default a guess.
        by: The columns that name a series. An empty list says that the table is one series.
        holidays: The code of a country or a market, such as "GB" or "NYSE", a list of dates, or
            False for none. By default the calendar that explains the absences is chosen.
        unique: The keys that must not repeat, such as [["order_id"], ["customer_id", "valid_to"]].
            By default a guess. An empty list says that there are none.
        min_fill: List only the grids that have at least this share of their combinations.
        engine: "local" counts in this process, "spark" on Spark's executors, and "sql" in Spark
            SQL alone. "auto" chooses by the source and its size.
        limit: List up to this many findings, and as many gaps for each grid.
        max_candidates: Try up to this many pairs of columns, and a tenth as many sets of each
            larger size. If there were more, the result has `complete=False`.
        progress: Show progress on standard error.
        **reading: How to read the source. See below.

    Returns:
        A `Gaps`. Print it, or end a notebook's cell with it to see a picture.
    """
    options = GapOptions.taken_from(locals())
    how, tuning = Reading.of(reading), Tuning()
    with _only_our_errors(secrets_of(data, how.reader_options)):
        source = open_source(data, how, engine, tuning)
        with progress_on_stderr(progress) as shown:
            result = run_gap_search(source, options, shown, tuning)
    _warn(result.warnings)
    return result


@_explaining_reading
def backtest(
    data: Any,
    *,
    nights: int = 60,
    watch: Mapping[str, Any] | bool = True,
    columns: Names | None = None,
    exclude: Names | None = None,
    where: str | None = None,
    engine: str = "auto",
    progress: bool = False,
    **reading: Any,
) -> Backtest:
    """Show on which of a table's last nights a watch would have failed, and for what.

    It reads the table once, and needs no config and no history. Each night sees the rows that are
    dated before it, so rows that came late, or were repaired since, count as on time.

    Example:
        >>> import pyarrow as pa
        >>> stores, days = ["Bude", "Crewe", "Exeter", "York"], range(1, 31)
        >>> rows = [{"store": s, "day": f"2026-03-{d:02}"} for s in stores for d in days]
        >>> del rows[68:75]
        >>> nights = backtest(pa.Table.from_pylist(rows), nights=25).nights
        >>> [(night.run_date, night.incidents[0].where) for night in nights if night.incidents]
        [('2026-03-10', {'store': ['Exeter'], 'day': ['2026-03-09']})]

    Args:
        data: A Spark DataFrame, a catalog table's name, a path, an Arrow, pandas or Polars table,
            or any Arrow stream, such as a DuckDB relation.
        nights: Play so many nights, up to the one after the table's last day.
        watch: The keys of a config's `watch`, each of which corrects a guess: `time`, `by`,
            `holidays`, `lag`, `unique`, `ignore`, `accept` and `severity`.
        columns: Watch only these columns.
        exclude: Leave these columns out.
        where: Use only the rows that meet this SQL condition.
        engine: "local" counts in this process, "spark" on Spark's executors, and "sql" in Spark
            SQL alone. "auto" chooses by the source and its size.
        progress: Show progress on standard error.
        **reading: How to read the source. See below.

    Returns:
        A `Backtest`. Print it, or end a notebook's cell with it to see a picture.
    """
    scope, count = GapOptions.taken_from(locals()), BacktestOptions(nights).nights
    options, how = watch_options(watch), Reading.of(reading)
    with _only_our_errors(secrets_of(data, how.reader_options)):
        source = open_source(data, how, engine, Tuning())
        with progress_on_stderr(progress) as shown:
            result = run_backtest(source, count, options, scope, shown, Tuning())
    _warn(result.warnings)
    return result


def run_nightly(
    config: str | os.PathLike[str] | Mapping[str, Any],
    *,
    run_id: str | None = None,
    run_date: datetime.date | str | None = None,
    tables: Names | None = None,
    full_read: bool = False,
) -> NightlyRun:
    """Check the tables of a config, and add the outcome to its history.

    A failed check or an unreadable table raises nothing. To fail a job, look at `exit_code`.

    Example:
        >>> tables = [{"source": "stock.csv", "watch": True}]
        >>> run = run_nightly({"history": "history", "tables": tables})
        >>> assert run.exit_code == 0, run

    Args:
        config: A YAML file's path, or a dict with the same keys. `history` is a folder or a
            catalog table, in which each run is kept. Each of `tables` has a `source`: a path, a
            table, a pattern such as "sales.*", a glob with `each`, or a DataFrame with a `name`.
            `notify` lists apprise URLs that get the news. With `watch`, a table fails once, on the
            night when a load is absent, thin or doubled, or lacks a store, a row or values.
            `backtest` tries it. `expect` lists checks that must hold every night, such as
            {"left": "store", "right": "day"}. Each also takes `given`, `domains` and other
            options of `verify`, but `where` and `engine` are keys of the table.
        run_id: Names the run. Give the same id again to finish a run that broke off.
        run_date: The day to check, as a date or as text such as "2026-03-08". It also fills
            {run_date} in the config. By default it is today in UTC.
        tables: Check only the tables of these names.
        full_read: Read all rows. By default a night reads only what has changed, where it can.

    Returns:
        A `NightlyRun`. Print it, or end a notebook's cell with it.
    """
    if not isinstance(run_id, str | None):
        raise InputError(f"run_id must be text, such as {str(run_id)!r}, not {run_id!r}.")
    with _only_our_errors([]), progress_on_stderr(False) as silent:
        day, checked = _as_date(run_date), read_config(config)
        receivers, history = receivers_of(checked), checked.open_history()
        only = Texts().checked(tables, "tables", "")
        options, places = RunOptions(run_id, day, only, full_read), list(receivers)
        attempt = NightlyAttempt(checked, history, options, places, silent)
        run = with_news_sent(attempt.check_tables(), receivers)
        run = attempt.end(with_trends(run, history))
    _warn(run.warnings)
    return run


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


@contextmanager
def _only_our_errors(secrets: list[str]) -> Iterator[None]:
    """Makes any other error the cause of an IndepSparkError, so a caller need catch only that."""
    with hiding(secrets):
        try:
            yield
        except (IndepSparkError, Warning):  # the caller may have made errors of warnings
            raise
        except Exception as error:
            reason = spark_reason(error) if is_spark_error(error) else with_its_type(error)
            raise IndepSparkError(reason) from error
