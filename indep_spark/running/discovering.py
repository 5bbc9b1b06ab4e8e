"""One discovery, from an open source to its result."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from math import comb

from indep_spark.engines.protocol import Counter, CountSettings, Profile
from indep_spark.engines.table import Table
from indep_spark.logic.cover import short_forms
from indep_spark.logic.theory import Sides
from indep_spark.model.bits import members
from indep_spark.model.deadline import Deadline, OutOfTime
from indep_spark.model.options import Options
from indep_spark.model.progress import Progress
from indep_spark.model.reading import Reading
from indep_spark.model.statement import Statement
from indep_spark.model.tuning import Tuning
from indep_spark.results.discovery import Discovery
from indep_spark.running.tables import chosen_columns, open_table, searched
from indep_spark.search.lattice import Measure, Measured
from indep_spark.search.levelwise import Outcome, Search
from indep_spark.sources.source import Source, Wanted

_MOST_CHEAP_PAIRS = 6000


def run_discovery(
    source: Source, options: Options, reading: Reading, progress: Progress, tuning: Tuning
) -> Discovery:
    started = time.perf_counter()
    progress.step(f"reading {source.name}")
    wanted = Wanted(options.columns, options.exclude, options.where)
    table = open_table(source, options.engine, wanted)
    names, skipped, warnings = chosen_columns(source, table, wanted)
    engine, profile, outcome = _search(table, names, options, progress, tuning)
    source.require_unchanged()

    namer = _Namer(names, estimated=options.counts == "approx")
    ranked = sorted(outcome.findings.statements, key=namer.rank)
    statements = [namer.statement(*found) for found in ranked]
    cover = products = combinations = None
    if options.axioms_hold:
        places, blocks_at = short_forms([sides for sides, _ in ranked])
        cover = [statements[place] for place in places]
        products = [tuple(map(namer.names, blocks)) for blocks in blocks_at.values()]
        combinations = [statements[place].joint_distinct for place in blocks_at]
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
        statements=statements,
        cover=cover,
        products=products,
        product_combinations=combinations,
        pairs=[namer.statement(*pair) for pair in outcome.pairs],
        threshold_steps=outcome.findings.thresholds,
        levels=list(outcome.levels),
        seconds=round(time.perf_counter() - started, 3),
        notes=list(source.remarks.notes),
        warnings=source.remarks.warnings + warnings,
    )


def _search(
    table: Table, names: list[str], options: Options, progress: Progress, tuning: Tuning
) -> tuple[str, Profile | None, Outcome]:
    pairs = comb(len(names), 2)
    if table.local_rows is not None and pairs <= _MOST_CHEAP_PAIRS:
        # A full matrix of ratios is worth having when it costs next to nothing.
        cheap = table.local_rows * pairs < tuning.cheap_pair_cells
        options = replace(options, all_pairs=options.all_pairs or cheap)
    refutes = options.min_ratio == 1 and not options.all_pairs
    settings = CountSettings(
        tuning, Deadline(options.time_budget), options.nulls == "skip", refutes
    )
    if not names:
        return table.engine, Profile(table.row_count(), []), Outcome(searched_arity=0)

    def search(counter: Counter, settings: CountSettings) -> tuple[str, Profile, Outcome]:
        return counter.engine, counter.profile, Search(counter, options, settings, progress).run()

    again = "reading again: a column that looked like a key may be independent"
    try:
        return searched(table, names, settings, search, partial(progress.step, again))
    except OutOfTime:
        return table.engine, None, Outcome(stopped_by="time_budget")


class _Namer:
    def __init__(self, names: Sequence[str], estimated: bool) -> None:
        self._estimated = estimated
        self._members = cache(members)
        self.names = cache(lambda side: tuple([names[place] for place in self._members(side)]))

    def rank(self, found: Measured) -> tuple[object, ...]:
        """More combinations first, then the higher ratio, more columns, and the table's order."""
        (left, right), measure = found
        ratio = measure.joint / (measure.blocks[0] * measure.blocks[1])
        arity = (left | right).bit_count()
        return -measure.joint, -ratio, -arity, self._members(left), self._members(right)

    def statement(self, sides: Sides, measure: Measure) -> Statement:
        left, right = measure.blocks
        error = measure.error if self._estimated else None
        return Statement(
            self.names(sides[0]), self.names(sides[1]), left, right, measure.joint, error
        )
