"""The commands that work on many tables or on saved results."""

import datetime
import os
from functools import partial
from typing import Any

import click

from indep_spark.cli.flags import flags_of
from indep_spark.cli.help import Decorator, command, flag
from indep_spark.cli.output import (
    emit,
    output_options,
    report_option,
    require_writable,
    show,
    tell,
    warn,
)
from indep_spark.cli.suggestions import from_discovery, from_table
from indep_spark.drift.compare import compare
from indep_spark.messages import receivers_of, with_news_sent
from indep_spark.model.errors import InputError
from indep_spark.model.exit_codes import CHECK_FAILED, DONE
from indep_spark.model.help_headings import Heading
from indep_spark.model.read_options import Reading
from indep_spark.model.saved import write_whole
from indep_spark.model.tuning import Tuning
from indep_spark.monitor.options import GapOptions
from indep_spark.nightly.config import read_config
from indep_spark.nightly.recorded_runs import Sought, past_news, recorded_run
from indep_spark.nightly.run import NightlyAttempt, RunOptions
from indep_spark.nightly.trends import with_trends
from indep_spark.report.html import page
from indep_spark.report.nightly_text import news_markdown, news_text, run_markdown, run_text
from indep_spark.report.progress import progress_on_stderr
from indep_spark.report.table_text import drift_text
from indep_spark.saved_results import is_saved_result, load, load_discovery
from indep_spark.sources.resolve import open_source
from indep_spark.sources.secrets import without_credentials


def _run_date(help: str) -> Decorator:
    return flag(
        Heading.RUN,
        "--run-date",
        type=click.DateTime(["%Y-%m-%d"]),
        callback=lambda _context, _parameter, given: given and given.date(),
        metavar="YYYY-MM-DD",
        help=help,
    )


def _tables(help: str) -> Decorator:
    return flag(Heading.RUN, "--table", "tables", multiple=True, metavar="NAME", help=help)


@command(
    "Check the tables of a config, and keep a history.",
    """
    indep-spark nightly nightly.yml
    indep-spark nightly nightly.yml --run-id load-88 --run-date 2026-03-30 --report night.html
    indep-spark nightly nightly.yml --run-date 2026-03-30 --table stock.csv
    """,
)
@click.argument("config_path", metavar="CONFIG.yml")
@flag(
    Heading.RUN,
    "--run-id",
    help="Names the run. Give the same id again to finish a run that broke off.",
)
@_run_date("The day to check. It also fills {run_date} in the config. Default: today in UTC.")
@_tables("Check only the table of this name. Repeatable.")
@flag(Heading.RUN, "--full-read", is_flag=True, help="Read all rows, not only what has changed.")
@flag(
    Heading.RULE,
    "--fail-on-drift",
    is_flag=True,
    help="Exit with 1 if what `discover` finds in any table has changed since the last run.",
)
@output_options()
@report_option
@flag(Heading.OUTPUT, "--quiet", "-q", is_flag=True, help="Hide progress.")
def nightly(
    config_path: str,
    run_id: str | None,
    run_date: datetime.date | None,
    tables: tuple[str, ...],
    full_read: bool,
    fail_on_drift: bool,
    report_path: str | None,
    form: str | None,
    output: str | None,
    quiet: bool,
) -> int:
    """Check the tables of CONFIG.yml, and add the outcome to its history.

    With this config, it exits with 1 on the night when the table loses a day, a store or a row:

    \b
      history: history
      tables:
        - source: stock.csv
          watch: true

    Add `notify: ["${SLACK_URL}"]` to send the news to a chat or by mail. `indep-spark backtest`
    tries the watch on a table's past, and `verify --missing` lists the rows to load again.
    """
    config = read_config(config_path)
    for path in (output, report_path):
        require_writable(path, config_path, *(table.source for table in config.tables))
    receivers, history = receivers_of(config), config.open_history()
    options = RunOptions(run_id, run_date, tables, full_read, fail_on_drift)
    with progress_on_stderr(not quiet) as progress:
        attempt = NightlyAttempt(config, history, options, list(receivers), progress)
        run = attempt.check_tables()
    # The result comes first, since a receiver may be slow. A failure to write it holds no message
    # back, but leaves the run without an end, so the next one raises its alarms again.
    try:
        warn(run.warnings)
        emit(form, output, run.to_dict, lambda: run_text(run))
        if report_path:
            write_whole(report_path, page(with_trends(run, history)))
    finally:
        sent = with_news_sent(run, receivers)
    warn(attempt.end(sent).run_warnings[len(run.run_warnings) :])
    return run.exit_code


@command(
    "Print a nightly run again, or the incidents of the last weeks.",
    """
    indep-spark status nightly.yml
    indep-spark status nightly.yml --run-id load-88 --format markdown
    indep-spark status nightly.yml --run-date 2026-03-30 --table stock.csv
    indep-spark status nightly.yml --weeks 4
    """,
)
@click.argument("config_path", metavar="CONFIG.yml")
@flag(Heading.RUN, "--run-id", help="Default: the latest run of the config's tables.")
@_run_date("Show the run for this earlier date.")
@_tables("Show only the table of this name, with all that is known of it. Repeatable.")
@flag(
    Heading.RUN,
    "--weeks",
    type=click.IntRange(1),
    metavar="N",
    help="List the incidents, repairs and failures of the last N weeks instead, and exit with 0.",
)
@output_options("markdown")
def status(
    config_path: str, weeks: int | None, form: str | None, output: str | None, **sought: Any
) -> int:
    """Print a nightly run from the history, and exit with that run's code.

    It reads no table. Use it to look back, or after a spark-submit that loses the job's exit code.
    """
    config = read_config(config_path)
    require_writable(output, config_path, *(table.source for table in config.tables))
    is_markdown = form == "markdown" or (form is None and (output or "").lower().endswith(".md"))
    if weeks:
        past = past_news(config, config.open_history(), Sought(**sought), weeks)
        warn(past.warnings)
        emit(form, output, past.to_dict, partial(news_markdown if is_markdown else news_text, past))
        return DONE
    run = recorded_run(config, config.open_history(), Sought(**sought))
    warn(run.warnings)
    emit(form, output, run.to_dict, partial(run_markdown if is_markdown else run_text, run))
    return run.exit_code


@command(
    "Show what changed between two saved results of `discover`.",
    """
    indep-spark discover stock.csv --where "day < '2026-03-08'" --output old.json
    indep-spark discover stock.csv --output new.json
    indep-spark diff old.json new.json
    """,
)
@click.argument("old", metavar="OLD.json")
@click.argument("new", metavar="NEW.json")
@flag(Heading.RULE, "--fail-on-drift", is_flag=True, help="Exit with 1 if anything changed.")
@output_options()
def diff(old: str, new: str, fail_on_drift: bool, form: str | None, output: str | None) -> int:
    """Show what changed between two saved results of `discover`.

    It lists the statements that were lost or gained, and the columns that came or went.
    """
    require_writable(output, old, new)
    drift = compare(load_discovery(old), load_discovery(new))
    emit(form, output, drift.to_dict, lambda: drift_text(drift))
    return CHECK_FAILED if fail_on_drift and drift.changed else DONE


@command(
    "Write a table's part of a nightly config for you.",
    """
    indep-spark suggest stock.csv
    (echo "history: history"; indep-spark suggest stock.csv) > suggested.yml
    """,
)
@click.argument("source", metavar="SOURCE|RESULT.json")
@flag(
    Heading.OUTPUT,
    "--limit",
    type=click.IntRange(1),
    default=10,
    show_default=True,
    metavar="N",
    help="Suggest checks for up to this many grids or statements.",
)
@flags_of(GapOptions, "columns", "exclude", "where", "engine")
@flags_of(Reading)
def suggest(source: str, **given: Any) -> int:
    """Print YAML for a nightly config.

    For a table, it prints a watch, and a check that the table stays as whole as it is today. For
    a saved result of `discover`, it prints checks that the strongest statements still hold.
    """
    if is_saved_result(source):
        show(from_discovery(load_discovery(source), given["limit"]))
        return DONE
    options, reading = GapOptions.taken_from(given), Reading.taken_from(given)
    opened = open_source(source, reading, options.engine, Tuning())
    # A config's paths are relative to its own folder, wherever that will be.
    location = os.path.abspath(source) if os.path.exists(source) else without_credentials(source)
    with progress_on_stderr(False) as silent:
        show(from_table(location, opened, options, reading, silent))
    warn(opened.remarks.warnings)
    return DONE


@command(
    "Draw a saved result, or a nightly run, as one HTML page.",
    """
    indep-spark gaps stock.csv --output gaps.json
    indep-spark report gaps.json --output gaps.html
    indep-spark report nightly.yml
    """,
)
@click.argument("saved", metavar="RESULT.json|CONFIG.yml")
@flag(
    Heading.OUTPUT,
    "--output",
    "-o",
    default="report.html",
    show_default=True,
    metavar="FILE",
    help="Write the page to this file.",
)
@flag(Heading.RUN, "--run-id", help="With a config: which run to draw. Default: the latest.")
@_run_date("With a config: draw the run for this earlier date.")
def report(saved: str, output: str, run_id: str | None, run_date: datetime.date | None) -> int:
    """Draw a saved result of `gaps`, `verify`, `backtest` or `discover`, or a config's nightly run.

    The page is one file, and needs no network.
    """
    require_writable(output, saved)
    if saved.lower().endswith((".yml", ".yaml")):
        config = read_config(saved)
        history = config.open_history()
        run = recorded_run(config, history, Sought(run_id, run_date))
        write_whole(output, page(with_trends(run, history)))
    elif run_id or run_date:
        given = "--run-id" if run_id else "--run-date"
        raise InputError(f"{given} goes with a nightly config. Leave it out for a saved result.")
    else:
        write_whole(output, page(load(saved)))
    tell(f"Wrote {output}")
    return DONE
