"""The commands that read one table: discover, verify and gaps."""

from dataclasses import replace
from typing import Any

import click

from indep_spark.cli.flags import flags_of
from indep_spark.cli.output import (
    emit,
    output_options,
    require_writable,
    tell,
    warn,
    with_options,
)
from indep_spark.model.exit_codes import CHECK_FAILED, DONE, PARTIAL
from indep_spark.model.options import Claim, GapOptions, Options
from indep_spark.model.reading import Reading
from indep_spark.model.tuning import Tuning
from indep_spark.report import text
from indep_spark.report.gap_text import gaps_text
from indep_spark.report.progress import progress_on_stderr
from indep_spark.report.wording import partial_notice
from indep_spark.results.discovery import Discovery
from indep_spark.results.gaps import Gaps
from indep_spark.results.saved import as_json
from indep_spark.results.verdict import Verdict
from indep_spark.running.discovering import run_discovery
from indep_spark.running.finding import run_gap_search
from indep_spark.running.verifying import run_verification
from indep_spark.sources.resolve import open_source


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
    output_options,
    click.option("--quiet", "-q", is_flag=True, help="No progress or notes; warnings stay."),
    flags_of(Reading),
)


@click.command()
@flags_of(Options)
@click.option("--all", "everything", is_flag=True, help="List every maximal statement.")
@click.option("--thresholds", callback=_ratios, metavar="R,S", help="Summarise at these ratios.")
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
    """Find the independence statements of SOURCE: a file, a folder, a glob or a table."""
    require_writable(output, source)
    reading, tuning = Reading.taken_from(given), Tuning()
    options = Options.taken_from(given)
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
@flags_of(Claim)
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
    reading, tuning = Reading.taken_from(given), Tuning()
    claim = Claim.taken_from(given)
    opened = open_source(source, reading, claim.engine, tuning)
    verdict = run_verification(opened, claim, reading, tuning)
    _tell_remarks(verdict, quiet)
    emit(form, output, verdict.to_dict, lambda: text.verdict_text(verdict))
    return DONE if verdict.holds else CHECK_FAILED


@click.command()
@flags_of(GapOptions)
@_shared_options
def gaps(source: str, form: str | None, output: str | None, quiet: bool, **given: Any) -> int:
    """Find the grids of SOURCE, such as store by day, and what is missing from them.

    It exits with 0 whatever it finds. To fail on a gap, use verify.
    """
    require_writable(output, source)
    reading, tuning = Reading.taken_from(given), Tuning()
    options = GapOptions.taken_from(given)
    opened = open_source(source, reading, options.engine, tuning)
    with progress_on_stderr(not quiet) as progress:
        result = run_gap_search(opened, options, progress, tuning)
    _tell_remarks(result, quiet)
    emit(form, output, result.to_dict, lambda: gaps_text(result))
    return DONE


def _tell_remarks(result: Discovery | Verdict | Gaps, quiet: bool) -> None:
    for note in [] if quiet else result.notes:
        tell(f"Note: {note}")
    warn(result.warnings)


COMMANDS = (discover, verify, gaps)
