"""One discovery, from an open source to its result."""

import time
from dataclasses import replace
from functools import partial
from math import comb

from indep_spark.engines.protocol import Counter, CountSettings, Profile
from indep_spark.engines.table import Table
from indep_spark.model.deadline import Deadline, OutOfTime
from indep_spark.model.options import Options
from indep_spark.model.progress import Progress
from indep_spark.model.reading import Reading
from indep_spark.model.tuning import Tuning
from indep_spark.results.discovery import Discovery
from indep_spark.running.summary import OutcomeOf, summarised
from indep_spark.running.tables import chosen_columns, open_table, searched
from indep_spark.search.levelwise import Outcome, Search
from indep_spark.sources.source import Source, Wanted

_MOST_CHEAP_PAIRS = 6000


def run_discovery(
    source: Source, options: Options, reading: Reading, progress: Progress, tuning: Tuning
) -> Discovery:
    started = time.perf_counter()
    deadline = Deadline(options.time_budget)
    progress.step(f"reading {source.name}")
    wanted = Wanted(options.columns, options.exclude, options.where)
    table = open_table(source, options.engine, wanted)
    names, skipped, warnings = chosen_columns(source, table, wanted)
    engine, profile, outcome_of = _search(table, names, options, progress, tuning, deadline)
    source.require_unchanged()

    outcome, summary = summarised(outcome_of, names, options, deadline)
    columns = profile.columns if profile else []
    return Discovery(
        source=source.name,
        snapshot=source.snapshot,
        options=options,
        value_rules=reading.value_rules(),
        engine=engine,
        rows=profile.rows if profile else None,
        columns=names,
        table_columns=table.names,
        constant_columns=[
            name
            for name, column in zip(names, columns, strict=False)
            if column.values(options.nulls == "skip") < 2
        ],
        skipped_columns=skipped,
        complete=outcome.stopped_by is None,
        searched_arity=outcome.searched_arity,
        stopped_by=outcome.stopped_by,
        **summary._asdict(),
        threshold_steps=outcome.findings.thresholds,
        levels=list(outcome.levels),
        seconds=round(time.perf_counter() - started, 3),
        notes=list(source.remarks.notes),
        warnings=source.remarks.warnings + warnings,
    )


def _search(
    table: Table,
    names: list[str],
    options: Options,
    progress: Progress,
    tuning: Tuning,
    deadline: Deadline,
) -> tuple[str, Profile | None, OutcomeOf]:
    pairs = comb(len(names), 2)
    if table.local_rows is not None and pairs <= _MOST_CHEAP_PAIRS:
        # A full matrix of ratios is worth having when it costs next to nothing.
        cheap = table.local_rows * pairs < tuning.cheap_pair_cells
        options = replace(options, all_pairs=options.all_pairs or cheap)
    refutes = options.min_ratio == 1 and not options.all_pairs
    settings = CountSettings(tuning, deadline, options.nulls == "skip", refutes)
    if not names:
        return table.engine, Profile(table.row_count(), []), lambda *_: Outcome(searched_arity=0)

    def search(counter: Counter, settings: CountSettings) -> tuple[str, Profile, OutcomeOf]:
        levelwise = Search(counter, options, settings, progress)
        levelwise.run()
        return counter.engine, counter.profile, levelwise.outcome

    again = "reading again: a column that looked like a key may be independent"
    try:
        return searched(table, names, settings, search, partial(progress.step, again))
    except OutOfTime:
        return table.engine, None, lambda *_: Outcome(stopped_by="time_budget")
