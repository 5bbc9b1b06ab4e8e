"""Algorithm 1 of Hannula, Song and Link, within a budget of time and of candidates."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from indep_spark.discover.options import DiscoveryOptions
from indep_spark.discover.search.dependencies import Dependencies
from indep_spark.discover.search.lattice import (
    Candidate,
    Lattice,
    LevelValidator,
    MaximalStatements,
    Measured,
    TooManyCandidates,
)
from indep_spark.discover.search.pace import Pace
from indep_spark.discover.search.product_lattice import ProductLattice
from indep_spark.discover.search.statement_lattice import StatementLattice
from indep_spark.engines.protocol import Request
from indep_spark.model.column_sets import ColumnSet
from indep_spark.model.deadline import Deadline, OutOfTime
from indep_spark.model.progress import Level
from indep_spark.model.tuning import Tuning

_SCREENED_AT_ONCE = 1 << 13
"""Slices refute so many candidates together, which spreads numpy's cost for each call."""
_PAIRS_PER_STATEMENT = 4
"""A pair is named in less time than a statement, so a hurried result can list more of them."""
_STATEMENTS_PER_SET = 3
"""Statements share their sets, so only about one in so many brings a new set to count."""


@dataclass(frozen=True)
class Outcome:
    """What a search found, and how far it came."""

    findings: MaximalStatements = field(default_factory=lambda: MaximalStatements([], []))
    pairs: list[Measured] = field(default_factory=list)
    levels: tuple[Level, ...] = ()
    searched_arity: int = 1
    stopped_by: str | None = None
    """The option that ended the search early: `time_budget` or `max_candidates`."""


class Search:
    """The level-wise search. `width` is the most columns that a statement could have."""

    def __init__(
        self,
        lattice: Lattice,
        validator: LevelValidator,
        width: int,
        options: DiscoveryOptions,
        pace: Pace,
    ) -> None:
        self._lattice, self._validator, self._options = lattice, validator, options
        self._pace, self._progress = pace, pace.progress
        self._max_arity = min(width, options.max_arity or width)
        self._levels: list[Level] = []
        self._generated = 0
        self._stopped_by: str | None = None

    def run(self) -> None:
        """Searches until the levels or a budget run out."""
        try:
            self._bottom_up()
        except OutOfTime:
            self._stopped_by = "time_budget"
        except TooManyCandidates:
            self._stopped_by = "max_candidates"

    def outcome(self, deadline: Deadline, most: float) -> Outcome:
        """What was found, without the levels beyond `most` statements.

        The pairs are left out too if they are many more than that.
        """
        findings, stopped_by = self._lattice.maximal(deadline, most), self._stopped_by
        searched_arity = len(self._levels) + 1 if stopped_by else self._max_arity
        if findings.cut_at_arity:
            stopped_by = "time_budget" if findings.is_hurried else stopped_by or "max_candidates"
            searched_arity = findings.cut_at_arity
        pairs = self._validator.measured_pairs(deadline, _PAIRS_PER_STATEMENT * most)
        if pairs is None:
            pairs, stopped_by = [], "time_budget"
        return Outcome(findings, pairs, tuple(self._levels), searched_arity, stopped_by)

    def _bottom_up(self) -> None:
        """Runs Algorithm 1.

        Constant columns are already out; `maximal` drops the parts at the end.
        """
        for arity in range(2, self._max_arity + 1):
            started = time.perf_counter()
            with self._pace.level(arity):
                candidates = self._screen(self._lattice.candidates(arity, self._pace))
                if not self._generated:
                    return
                self._progress.step(f"arity {arity}: {len(candidates):,} to validate")
                valid = self._validator.validate(candidates)
                self._lattice.accept(valid)
            self._record(arity, len(valid), time.perf_counter() - started)

    def _screen(self, candidates: Iterator[Candidate]) -> list[Candidate]:
        """The candidates that need a count. Only these take memory, so only they are limited."""
        kept: list[Candidate] = []
        batch: list[Candidate] = []
        self._generated = 0
        for candidate in self._pace.deadline.watching(candidates):
            self._generated += 1
            if not self._validator.impossible(candidate):
                batch.append(candidate)
            if len(batch) == _SCREENED_AT_ONCE:
                kept, batch = self._within_limit(kept, batch), []
        return self._within_limit(kept, batch)

    def _within_limit(self, kept: list[Candidate], batch: list[Candidate]) -> list[Candidate]:
        kept += self._validator.not_refuted(batch)
        if len(kept) > self._options.max_candidates:
            raise TooManyCandidates
        self._pace.expect(len(kept) // (1 if self._options.axioms_hold else _STATEMENTS_PER_SET))
        return kept

    def _record(self, arity: int, valid: int, seconds: float) -> None:
        column_sets = self._validator.column_sets - sum(past.column_sets for past in self._levels)
        passes = self._validator.passes - sum(past.passes for past in self._levels)
        level = Level(arity, self._generated, valid, column_sets, passes, round(seconds, 3))
        self._levels.append(level)
        self._progress.level_done(level)


def lattice_for(
    columns: ColumnSet, known: Mapping[Request, int], options: DiscoveryOptions, tuning: Tuning
) -> Lattice:
    """The smallest lattice that is right for these options."""
    if not (options.axioms_hold and tuning.products):
        return StatementLattice(columns, options.exhaustive and not options.parts_hold)
    # Putting determined columns back would carry statements past max_arity.
    is_limited = options.max_arity is not None and options.max_arity < columns.bit_count()
    dependencies = Dependencies(known) if tuning.dependencies and not is_limited else None
    return ProductLattice(columns, dependencies, options.max_candidates)
