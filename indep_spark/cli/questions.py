"""The commands that ask one question of one table: discover, verify, gaps and backtest."""

from dataclasses import replace
from typing import Any

import click

from indep_spark.cli.flags import flags_of
from indep_spark.cli.help import command, flag
from indep_spark.cli.missing_file import missing_option, require_missing_file, write_missing
from indep_spark.cli.output import (
    emit,
    output_options,
    report_option,
    require_writable,
    tell,
    warn,
    with_options,
)
from indep_spark.discover.options import DiscoveryOptions
from indep_spark.discover.result import Discovery
from indep_spark.discover.run import run_discovery
from indep_spark.model.exit_codes import CHECK_FAILED, DONE, PARTIAL
from indep_spark.model.help_headings import Heading
from indep_spark.model.read_options import Reading
from indep_spark.model.saved import as_json, write_whole
from indep_spark.model.tuning import Tuning
from indep_spark.monitor.backtest import run_backtest
from indep_spark.monitor.gaps import run_gap_search
from indep_spark.monitor.options import BacktestOptions, GapOptions, WatchOptions
from indep_spark.monitor.result import Backtest, Gaps
from indep_spark.report.discovery_text import discovery_text, pairs_text, thresholds_text
from indep_spark.report.gap_text import gaps_text
from indep_spark.report.html import page
from indep_spark.report.phrases import partial_notice
from indep_spark.report.progress import progress_on_stderr
from indep_spark.report.verdict_text import verdict_text
from indep_spark.report.watch_text import backtest_text
from indep_spark.sources.resolve import open_source
from indep_spark.verify.options import Claim
from indep_spark.verify.result import Verdict
from indep_spark.verify.run import run_verification

_NOT_LISTED = (
    "Note: It has no rows for a series that has stopped, or for a load after the table's last. "
    "To list those, as after a night's alarm, see `indep-spark verify --help`."
)


def _ratios(_context: Any, _parameter: Any, given: str | None) -> list[float] | None:
    try:
        ratios = [float(ratio) for ratio in given.split(",")] if given else None
    except ValueError:
        ratios = [0]
    if not all(0 < ratio <= 1 for ratio in ratios or ()):
        raise click.BadParameter("give ratios in (0, 1] with commas, such as 1,0.9,0.8")
    return ratios


_shared_options = with_options(
    click.argument("source"),
    output_options(),
    flag(Heading.OUTPUT, "--quiet", "-q", is_flag=True, help="Hide progress and notes."),
    flags_of(Reading),
)


@command(
    "Find the columns whose values occur in every combination.",
    """
    indep-spark discover stock.csv
    indep-spark discover stock.csv --exclude units --min-ratio 0.9 --output stock.json
    indep-spark discover stock.csv --find-given
    """,
)
@flags_of(DiscoveryOptions)
@flag(
    Heading.OUTPUT,
    "--all",
    "everything",
    is_flag=True,
    help="List every statement, and not only the few that imply the rest.",
)
@flag(
    Heading.OUTPUT,
    "--thresholds",
    callback=_ratios,
    metavar="R,S",
    help="Count the statements at each of these values of --min-ratio, such as 1,0.9,0.8.",
)
@_shared_options
def discover(
    source: str,
    form: str | None,
    output: str | None,
    quiet: bool,
    everything: bool,
    thresholds: list[float] | None,
    **given: Any,
) -> int:
    """Find the columns of SOURCE whose values occur in every combination.

    Each finding is a statement that some columns are independent of others, as store is of product
    if every store occurs with every product. SOURCE is a file, a folder, a glob, a URI or a catalog
    table.
    """
    require_writable(output, source)
    reading, tuning = Reading.taken_from(given), Tuning()
    options = DiscoveryOptions.taken_from(given)
    options = replace(options, min_ratio=min([options.min_ratio, *(thresholds or ())]))
    opened = open_source(source, reading, options.engine, tuning)
    with progress_on_stderr(not quiet) as progress:
        result = run_discovery(opened, options, reading, progress, tuning)
    _tell_remarks(result, quiet)

    def as_text() -> str:
        sections = [discovery_text(result, everything)]
        sections += [thresholds_text(result.thresholds(thresholds))] if thresholds else []
        return "\n\n".join(sections + ([pairs_text(result)] if options.all_pairs else []))

    emit(
        form,
        output,
        lambda: result.to_dict() | {"thresholds": as_json(result.thresholds(thresholds))},
        as_text,
    )
    if notice := partial_notice(result):
        tell(f"Warning: {notice}")
    return DONE if result.complete else PARTIAL


@command(
    "Check that columns you name have every combination. Fails if not.",
    """
    indep-spark verify stock.csv --left store --right product
    indep-spark verify stock.csv --left store --right day --domains 'day: {every: 1 day}'
    indep-spark verify stock.csv --left store --right day --span started --accept 'store: [Exeter]'
    indep-spark verify stock.csv --left store,product --right day --missing to-load.csv \\
      --where "day >= '2026-03-08'" --domains 'day: {every: 1 day, to: 2026-03-09}'
    """,
)
@flags_of(Claim)
@missing_option
@_shared_options
def verify(
    source: str,
    form: str | None,
    output: str | None,
    missing: str | None,
    quiet: bool,
    **given: Any,
) -> int:
    """Check that each value of --left occurs with each value of --right.

    If some combinations are missing, it lists them and exits with 1. The last example lists what
    a night's load lacks: it reads from the last good day on, and expects the day that is due.

    SOURCE is a file, a folder, a glob, a URI or a catalog table.
    """
    require_writable(output, source)
    require_missing_file(missing, source, output)
    reading, tuning = Reading.taken_from(given), Tuning()
    claim = Claim.taken_from(given)
    opened = open_source(source, reading, claim.engine, tuning)
    verdict = run_verification(opened, claim, reading, tuning)
    _tell_remarks(verdict, quiet)
    emit(form, output, verdict.to_dict, lambda: verdict_text(verdict))
    write_missing(missing, verdict, quiet)
    return DONE if verdict.holds else CHECK_FAILED


@command(
    "Show which rows a table is missing. Start here.",
    """
    indep-spark gaps stock.csv
    indep-spark gaps stock.csv --missing to-load.parquet
    indep-spark gaps stock.csv --time day --by store,product --holidays GB
    indep-spark gaps stock.csv --where "day >= '2026-03-08'" --output gaps.json
    """,
)
@flags_of(GapOptions)
@flag(Heading.RULE, "--fail", is_flag=True, help="Exit with 1 unless the table is found whole.")
@missing_option
@_shared_options
def gaps(
    source: str,
    form: str | None,
    output: str | None,
    missing: str | None,
    fail: bool,
    quiet: bool,
    **given: Any,
) -> int:
    """Show which rows SOURCE is missing.

    It finds the table's time and its series, such as day and store. Then it lists lost periods,
    holes, thin or doubled loads, and columns that went null. Without a time, it lists the gaps in
    the table's grids. SOURCE is a file, a folder, a glob, a URI or a catalog table.

    Without --fail, it exits with 0 whatever it finds.
    """
    require_writable(output, source)
    require_missing_file(missing, source, output)
    reading, tuning = Reading.taken_from(given), Tuning()
    options = GapOptions.taken_from(given)
    opened = open_source(source, reading, options.engine, tuning)
    with progress_on_stderr(not quiet) as progress:
        result = run_gap_search(opened, options, progress, tuning)
    _tell_remarks(result, quiet)
    emit(form, output, result.to_dict, lambda: gaps_text(result))
    write_missing(missing, result, quiet)
    if missing and result.checked and not quiet:
        tell(_NOT_LISTED)
    return CHECK_FAILED if fail and not result.is_whole else DONE


@command(
    "Show on which past nights a watch would have failed.",
    """
    indep-spark backtest stock.csv
    indep-spark backtest stock.csv --nights 120 --holidays GB --ignore nulls --report nights.html
    """,
)
@flags_of(BacktestOptions)
@flags_of(WatchOptions, "time", "by", "holidays", "lag", "unique", "ignore", "accept")
@flags_of(GapOptions, "columns", "exclude", "where", "engine")
@report_option
@_shared_options
def backtest(
    source: str,
    form: str | None,
    output: str | None,
    report_path: str | None,
    quiet: bool,
    **given: Any,
) -> int:
    """Play the last nights of SOURCE through a watch, and list those that would have failed.

    It reads the table once, and needs no config and no history. Each night sees the rows that are
    dated before it. The flags under "What counts as a finding" are also keys of `watch` in a
    nightly config.

    It exits with 0 whatever it finds.

    If you can live with these alarms, go on to `indep-spark nightly --help`.
    """
    for path in (output, report_path):
        require_writable(path, source)
    scope, options = GapOptions.taken_from(given), WatchOptions.taken_from(given)
    count = BacktestOptions.taken_from(given).nights
    opened = open_source(source, Reading.taken_from(given), scope.engine, Tuning())
    with progress_on_stderr(not quiet) as progress:
        result = run_backtest(opened, count, options, scope, progress, Tuning())
    _tell_remarks(result, quiet)
    emit(form, output, result.to_dict, lambda: backtest_text(result))
    if report_path:
        write_whole(report_path, page(result))
    return DONE


def _tell_remarks(result: Discovery | Verdict | Gaps | Backtest, quiet: bool) -> None:
    for note in [] if quiet else result.notes:
        tell(f"Note: {note}")
    warn(result.warnings)
