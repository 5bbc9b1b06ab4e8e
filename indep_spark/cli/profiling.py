"""The commands that read one table: discover and verify."""

import csv
from dataclasses import fields, replace
from typing import Any

import click

from indep_spark.cli.output import (
    CHECK_FAILED,
    DONE,
    PARTIAL,
    Decorator,
    emit,
    output_options,
    require_writable,
    tell,
    with_options,
)
from indep_spark.model import options as model
from indep_spark.model.reading import FORMATS, Reading
from indep_spark.model.tuning import Tuning
from indep_spark.report import text
from indep_spark.report.progress import progress_on_stderr
from indep_spark.report.wording import partial_notice
from indep_spark.results.discovery import Discovery
from indep_spark.results.saved import as_json
from indep_spark.results.verdict import Verdict
from indep_spark.running.discovering import run_discovery
from indep_spark.running.verifying import run_verification
from indep_spark.sources.resolve import open_source


def _names(flag: str, description: str, required: bool = False) -> Decorator:
    """Names are separated by commas. One that holds a comma goes in double quotes, as in CSV."""

    def split(_context: Any, _parameter: Any, given: tuple[str, ...]) -> tuple[str, ...]:
        rows = [
            next(csv.reader([line], skipinitialspace=True)) if "\n" not in line else [line]
            for line in given
        ]
        return tuple(dict.fromkeys(name for row in rows for name in row))

    return click.option(
        flag, multiple=True, callback=split, required=required, metavar="A,B", help=description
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
    click.option("--where", metavar="SQL", help="Use only the rows that meet this condition."),
    click.option(
        "--nulls",
        type=click.Choice(model.NULLS),
        default="value",
        help="Null is a value (default), or its rows are skipped.",
    ),
    click.option(
        "--min-ratio",
        type=float,
        default=1.0,
        show_default=True,
        help="Share of combinations needed.",
    ),
    click.option("--engine", type=click.Choice(model.ENGINES), default="auto", show_default=True),
    output_options,
    click.option("--quiet", "-q", is_flag=True, help="No progress or notes; warnings stay."),
    click.option("--input-format", type=click.Choice(FORMATS), help="Default: detected."),
    click.option("--delimiter", metavar="CHAR", help="One character, or tab. Default: detected."),
    click.option("--header/--no-header", default=None, help="Default: detected."),
    click.option("--null-value", "null_values", multiple=True, help="Means null. Repeatable."),
    click.option("--encoding", help="Default: detected."),
    click.option("--escape", metavar="CHAR", help="Escapes a quote. Default: detected."),
    click.option("--skip-lines", type=int, help="Lines above the table. Default: detected."),
    click.option("--trim", is_flag=True, help="Ignore spaces around text values."),
    click.option("--ignore-case", is_flag=True, help="Ignore the case of text values."),
    click.option("--sheet", help="The worksheet of an xlsx file."),
    click.option("--snapshot", type=int, help="A Delta version or an Iceberg snapshot id."),
)


@click.command()
@_names("--columns", "Search only these.")
@_names("--exclude", "Leave these out.")
@click.option("--max-arity", type=int, help="At most this many columns in a statement.")
@click.option("--exhaustive", is_flag=True, help="Also find statements with a part that fails.")
@click.option("--counts", type=click.Choice(model.COUNTS), default="exact", show_default=True)
@click.option("--time-budget", type=float, metavar="SECONDS", help="Then give a partial result.")
@click.option(
    "--max-candidates",
    type=int,
    default=model.DEFAULT_MAX_CANDIDATES,
    show_default=True,
    help="For one level; beyond it, give a partial result.",
)
@click.option("--all", "everything", is_flag=True, help="List every maximal statement.")
@click.option("--all-pairs", is_flag=True, help="Count every pair, and show the matrix of ratios.")
@click.option("--thresholds", callback=_ratios, metavar="R,S", help="Summarise at these ratios.")
@_shared_options
def discover(
    source: str,
    form: str | None,
    output: str | None,
    quiet: bool,
    everything: bool,
    thresholds: list[float] | None,
    columns: tuple[str, ...],
    **given: Any,
) -> int:
    """Find the independence statements of SOURCE: a file, a folder, a glob or a table."""
    require_writable(output, source)
    reading, tuning = _take_reading(given), Tuning()
    options = model.Options(columns=columns or None, **given)
    options = replace(options, min_ratio=min([options.min_ratio, *(thresholds or ())]))
    opened = open_source(source, reading, options.engine, tuning)
    with progress_on_stderr(not quiet) as progress:
        result = run_discovery(opened, options, reading, progress, tuning)
    _tell_remarks(result, quiet)

    def as_text() -> str:
        sections = [text.discovery_text(result, everything)]
        sections += [text.thresholds_text(result.thresholds(thresholds))] if thresholds else []
        return "\n\n".join(sections + ([text.pairs_text(result)] if options.all_pairs else []))

    emit(
        form,
        output,
        lambda: result.to_dict() | {"thresholds": as_json(result.thresholds(thresholds))},
        as_text,
    )
    if notice := partial_notice(result):
        tell(f"Warning: {notice}")
    return DONE if result.complete else PARTIAL


@click.command()
@_names("--left", "One side.", required=True)
@_names("--right", "The other side.", required=True)
@_names("--given", "Check within each value of these.")
@click.option(
    "--limit",
    type=int,
    default=model.DEFAULT_EVIDENCE_LIMIT,
    show_default=True,
    help="The most items in each list of evidence.",
)
@_shared_options
def verify(
    source: str,
    form: str | None,
    output: str | None,
    quiet: bool,
    **given: Any,
) -> int:
    """Check one statement on SOURCE, and show what is missing. Exits with 1 if it fails."""
    require_writable(output, source)
    reading = _take_reading(given)
    claim = model.Claim(**given)
    verdict = run_verification(open_source(source, reading, claim.engine, Tuning()), claim)
    _tell_remarks(verdict, quiet)
    emit(form, output, verdict.to_dict, lambda: text.verdict_text(verdict))
    return DONE if verdict.holds else CHECK_FAILED


def _take_reading(given: dict[str, Any]) -> Reading:
    return Reading(**{f.name: given.pop(f.name) for f in fields(Reading) if f.name in given})


def _tell_remarks(result: Discovery | Verdict, quiet: bool) -> None:
    for note in [] if quiet else result.notes:
        tell(f"Note: {note}")
    for warning in result.warnings:
        tell(f"Warning: {warning}")


COMMANDS = (discover, verify)
