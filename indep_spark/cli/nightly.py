"""The commands that work on many tables or on saved results."""

import datetime
import os
from typing import Any

import click

from indep_spark.cli.flags import flags_of
from indep_spark.cli.output import (
    emit,
    output_options,
    require_writable,
    show,
    tell,
    warn,
)
from indep_spark.model.errors import InputError
from indep_spark.model.exit_codes import CHECK_FAILED, DONE
from indep_spark.model.options import GapOptions
from indep_spark.model.reading import Reading
from indep_spark.model.tuning import Tuning
from indep_spark.nightly.config import read_config
from indep_spark.nightly.past import recorded_run, with_trends
from indep_spark.nightly.runner import run_tables
from indep_spark.nightly.suggest import from_discovery, from_table
from indep_spark.report.html import page
from indep_spark.report.nightly_text import drift_text, run_markdown, run_text
from indep_spark.report.progress import progress_on_stderr
from indep_spark.results.drift import compare
from indep_spark.results.loading import is_saved_result, load, load_discovery
from indep_spark.results.saved import write_whole
from indep_spark.sources.resolve import open_source
from indep_spark.sources.secrets import without_credentials


@click.command()
@click.argument("config_path", metavar="CONFIG.yml")
@click.option("--run-id", help="Use one again to finish that run. Default: a new one.")
@click.option(
    "--run-date",
    type=click.DateTime(["%Y-%m-%d"]),
    help="Fills {run_date}, and says which load is due. Default: today in UTC.",
)
@click.option("--fail-on-drift", is_flag=True, help="Exit with 1 if any table drifted.")
@click.option("--report", "report_path", metavar="FILE", help="Also write the summary as HTML.")
@output_options
@click.option("--quiet", "-q", is_flag=True, help="No progress.")
def nightly(
    config_path: str,
    run_id: str | None,
    run_date: datetime.datetime | None,
    fail_on_drift: bool,
    report_path: str | None,
    form: str | None,
    output: str | None,
    quiet: bool,
) -> int:
    """Profile the tables of CONFIG.yml, check expectations, keep history and report drift."""
    config = read_config(config_path)
    for path in (output, report_path):
        require_writable(path, config_path, *(table.source for table in config.tables))
    history = config.open_history()
    with progress_on_stderr(not quiet) as progress:
        day = run_date.date() if run_date else None
        run = run_tables(config, history, run_id, day, progress, fail_on_drift)
    warn(run.warnings)
    emit(form, output, run.to_dict, lambda: run_text(run))
    if report_path:
        write_whole(report_path, page(with_trends(run, history)))
    return run.exit_code


@click.command()
@click.argument("config_path", metavar="CONFIG.yml")
@click.option("--run-id", help="Default: the latest run of the config's tables.")
@click.option(
    "--format",
    "form",
    type=click.Choice(["text", "json", "markdown"]),
    help="Default: text, or as an --output ends, in .json or .md.",
)
@click.option("--output", "-o", metavar="FILE", help="Write here, not to standard output.")
def status(config_path: str, run_id: str | None, form: str | None, output: str | None) -> int:
    """Print a nightly run as the history has it, and exit with that run's code."""
    config = read_config(config_path)
    require_writable(output, config_path, *(table.source for table in config.tables))
    run = recorded_run(config, config.open_history(), run_id)
    warn(run.warnings)
    is_markdown = form == "markdown" or (form is None and (output or "").lower().endswith(".md"))
    emit(form, output, run.to_dict, lambda: run_markdown(run) if is_markdown else run_text(run))
    return run.exit_code


@click.command()
@click.argument("old", metavar="OLD.json")
@click.argument("new", metavar="NEW.json")
@click.option("--fail-on-drift", is_flag=True, help="Exit with 1 if anything changed.")
@output_options
def diff(old: str, new: str, fail_on_drift: bool, form: str | None, output: str | None) -> int:
    """Compare two saved discoveries by meaning."""
    require_writable(output, old, new)
    drift = compare(load_discovery(old), load_discovery(new))
    emit(form, output, drift.to_dict, lambda: drift_text(drift))
    return CHECK_FAILED if fail_on_drift and drift.changed else DONE


@click.command()
@click.argument("source", metavar="SOURCE|RESULT.json")
@click.option(
    "--limit", type=click.IntRange(1), default=10, show_default=True, help="Of expectations."
)
@flags_of(GapOptions, "columns", "exclude", "where", "engine")
@flags_of(Reading)
def suggest(source: str, **given: Any) -> int:
    """Print YAML for a nightly config.

    For a table, that is its item of `tables`, with a watch and an expectation for each grid. For
    a saved discovery, it is the strongest findings as expectations.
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


@click.command()
@click.argument("saved", metavar="RESULT.json|CONFIG.yml")
@click.option("--output", "-o", default="report.html", show_default=True, metavar="FILE")
@click.option("--run-id", help="With a config: which run. Default: the latest.")
def report(saved: str, output: str, run_id: str | None) -> int:
    """Write one offline HTML page for a saved result, or for a nightly run."""
    require_writable(output, saved)
    if saved.lower().endswith((".yml", ".yaml")):
        config = read_config(saved)
        history = config.open_history()
        write_whole(output, page(with_trends(recorded_run(config, history, run_id), history)))
    elif run_id:
        raise InputError("--run-id goes with a nightly config. Leave it out for a saved result.")
    else:
        write_whole(output, page(load(saved)))
    tell(f"Wrote {output}")
    return DONE


COMMANDS = (nightly, status, diff, suggest, report)
