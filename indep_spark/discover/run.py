"""One discovery, from an open source to its result."""

import time
from dataclasses import replace

from indep_spark.discover.context_names import ContextNamer
from indep_spark.discover.logic.decompositions import decompositions
from indep_spark.discover.logic.theory import Theory
from indep_spark.discover.options import DiscoveryOptions
from indep_spark.discover.result import Discovery
from indep_spark.discover.search.levelwise import Outcome
from indep_spark.discover.search.thresholds import at_ratio_one
from indep_spark.discover.searches import Searched, Searcher, Searches
from indep_spark.discover.statements import Condition, Decomposition
from indep_spark.discover.summary import Namer, summarised
from indep_spark.engines.protocol import Profile
from indep_spark.engines.resolve import open_table
from indep_spark.engines.table import Table
from indep_spark.engines.usable_columns import chosen_columns
from indep_spark.model.deadline import Deadline
from indep_spark.model.progress import Progress
from indep_spark.model.read_options import Reading
from indep_spark.model.tuning import Tuning
from indep_spark.sources.source import Source, Wanted


def run_discovery(
    source: Source, options: DiscoveryOptions, reading: Reading, progress: Progress, tuning: Tuning
) -> Discovery:
    """Searches the source, and puts what was found into a `Discovery`."""
    return discovery_of(source, None, options, reading, progress, tuning)[0]


def discovery_of(
    source: Source,
    table: Table | None,
    options: DiscoveryOptions,
    reading: Reading,
    progress: Progress,
    tuning: Tuning,
) -> tuple[Discovery, Searches]:
    """The same, with the searches behind it. Without a `table` it opens the source itself."""
    started = time.perf_counter()
    deadline = Deadline(options.time_budget)
    progress.step(f"reading {source.name}")
    wanted = Wanted(options.columns, options.exclude, options.where, options.given)
    table = table or open_table(source, options.engine, wanted)
    names, skipped, warnings = chosen_columns(source, table, wanted)
    searches = Searcher(table, names, options, progress).run(tuning, deadline)
    engine, profile, asked, tried, _ = searches

    outcome, summary = summarised(*asked, deadline, shortens=options.axioms_hold)
    conditions, steps = _conditions(asked.namer), outcome.findings.thresholds
    if conditions and options.min_ratio == 1:  # the search counted the unlisted ones too
        steps = at_ratio_one([statement.arity for statement in summary.statements])
    result = Discovery(
        source=source.name,
        snapshot=source.snapshot,
        options=options,
        value_rules=reading.value_rules(),
        engine=engine,
        rows=profile.rows if profile else None,
        columns=names,
        table_columns=table.names,
        constant_columns=(
            conditions[0].constant_columns if conditions else _constant(names, profile, options)
        ),
        skipped_columns=skipped,
        complete=outcome.stopped_by is None,
        searched_arity=outcome.searched_arity,
        stopped_by=outcome.stopped_by,
        **summary._asdict(),
        threshold_steps=steps,
        levels=list(outcome.levels),
        seconds=0,
        conditions=conditions,
    )
    result = _with_tried(result, outcome, tried, deadline) if tried else result
    source.require_unchanged()
    result = replace(
        result,
        decompositions=_decompositions(result, profile, wanted),
        seconds=round(time.perf_counter() - started, 3),
        notes=list(source.remarks.notes),
        warnings=source.remarks.warnings + warnings,
    )
    return result, searches


def _with_tried(
    result: Discovery, outer: Outcome, tried: Searched, deadline: Deadline
) -> Discovery:
    """The result, with the statements that `find_given` found."""
    if isinstance(tried.namer, ContextNamer):
        tried.namer.outer = Theory(sides for sides, _ in outer.findings.statements)
    outcome, summary = summarised(*tried, deadline, shortens=False)
    stopped_by = result.stopped_by or outcome.stopped_by
    return replace(
        result,
        complete=stopped_by is None,
        stopped_by=stopped_by,
        conditional=summary.statements,
        conditions=result.conditions + _conditions(tried.namer),
        conditional_arity=outcome.searched_arity,
        conditional_levels=list(outcome.levels),
    )


def _conditions(namer: Namer) -> list[Condition]:
    return namer.conditions() if isinstance(namer, ContextNamer) else []


def _constant(names: list[str], profile: Profile | None, options: DiscoveryOptions) -> list[str]:
    return [
        name
        for name, column in zip(names, profile.columns if profile else [], strict=False)
        if column.values(options.nulls == "skip") < 2 and name not in options.given
    ]


def _decompositions(
    result: Discovery, profile: Profile | None, wanted: Wanted
) -> list[Decomposition]:
    """The ways in which the table splits into two without loss.

    There are none if a column was left out or a row was skipped, since the join would lose it.
    """
    all_columns = len(result.table_columns) - len(wanted.indexes_left_out(result.table_columns))
    if profile is None or len(result.columns) < all_columns:
        return []
    if result.options.nulls == "skip" and any(column.has_nulls for column in profile.columns):
        return []
    constants = {(): result.constant_columns} | {
        condition.given: condition.constant_columns for condition in result.conditions
    }
    return decompositions(result.statements + result.conditional, result.columns, constants)
