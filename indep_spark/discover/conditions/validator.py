"""Decides a level's candidates, under all their conditions at once."""

from collections.abc import Iterator, Sequence
from functools import cache
from math import prod

import numpy as np

from indep_spark.discover.conditions.counts import (
    ContextCounter,
    Contexts,
    PerContext,
    as_per_context,
)
from indep_spark.discover.conditions.in_contexts import InContexts
from indep_spark.discover.options import DiscoveryOptions
from indep_spark.discover.search.lattice import Candidate, Measure, Measured, Valid
from indep_spark.discover.search.pace import Pace
from indep_spark.discover.search.validator import surviving_slices
from indep_spark.engines.protocol import Counter, CountSettings, NeedsDetail, Request, SliceQuestion
from indep_spark.model.column_sets import ColumnSet, members, singletons
from indep_spark.model.deadline import Deadline
from indep_spark.model.ratios import as_fraction, contexts_needed


class ContextValidator:
    """A `LevelValidator` whose counts are taken in each context of a condition."""

    def __init__(
        self,
        counter: Counter,
        counts: ContextCounter,
        conditions: Sequence[Contexts],
        options: DiscoveryOptions,
        settings: CountSettings,
        pace: Pace,
        outer: Contexts | None,
    ) -> None:
        """With `outer`, it notes the statements that hold there with the condition on a side."""
        self._counter, self._counts, self._outer = counter, counts, outer
        self._conditions = {contexts.given: contexts for contexts in conditions}
        self._options, self._settings, self._pace = options, settings, pace
        self._profile, self._threshold = counter.profile, as_fraction(options.min_ratio)
        values = [column.distinct for column in counter.profile.columns]
        self._most_values = cache(lambda block: max(values[c] for c in members(block)))
        self._needed = {
            c.given: contexts_needed(len(c.keys), options.min_contexts) for c in conditions
        }
        self.passes = self.column_sets = 0
        self.outright: set[Candidate] = set()

    def impossible(self, candidate: Candidate) -> bool:
        """Do the counts at hand refute it?

        Each combination needs a row of its own, in the contexts that need the fewest.
        """
        given, *blocks = candidate
        contexts = self._conditions[given]
        if not self._settings.tuning.bounds or self._must_count(blocks):
            return False
        counts = [contexts.known.get(request) for request in self._requests(blocks)[:-1]]
        if len(known := [count for count in counts if count is not None]) < 2:
            return False
        possible = as_per_context(prod(known))
        least = int(possible)
        if (needed := self._needed[given]) < len(contexts.keys):
            # Emptied contexts have 0 here. They make up for those that they take from `needed`.
            least = int(np.partition(possible.each, needed - 1)[:needed].sum())
        return least * self._threshold.numerator > self._profile.rows * self._threshold.denominator

    def not_refuted(self, candidates: list[Candidate]) -> list[Candidate]:
        if self._threshold != 1 or not self._settings.tuning.slices:
            return candidates
        return surviving_slices(candidates, self._question, self._counter)

    def validate(self, candidates: Sequence[Candidate]) -> Valid:
        in_time = self._settings.deadline.watching
        asked = dict.fromkeys(
            (contexts, request)
            for candidate in in_time(candidates)
            for contexts, blocks in self._with_outer(candidate)
            for request in self._requests(blocks)
            if request not in contexts.known
        )
        passes, column_sets = self._counts.passes, self._counts.column_sets
        with self._pace.counting(len(asked)):
            self._counts.count(asked, self._pace.advance)
        self.passes += self._counts.passes - passes
        self.column_sets += self._counts.column_sets - column_sets
        valid, coarse = [], 0
        for candidate in in_time(candidates):
            asked_for, *outer = self._with_outer(candidate)
            *blocks, joint = self._counts_of(*asked_for)
            in_contexts = InContexts(blocks, joint, self._options)
            if in_contexts.fails_too_often:
                continue
            # What refutes a coarse column in a context refutes the real one. No more is known.
            coarse |= sum(asked_for[1]) & self._profile.coarse
            if in_contexts.holds:
                is_trivial = len(blocks) == 2 and in_contexts.is_trivial
                measure = Measure(tuple(blocks), joint, 0.0, in_contexts.holds_up_to, is_trivial)
                valid.append((candidate, measure))
                if any(self._holds(*wider) for wider in outer):
                    self.outright.add(candidate)
        if coarse:
            raise NeedsDetail(coarse)
        return valid

    def measured_pairs(self, deadline: Deadline, most: float) -> list[Measured] | None:
        """The pairs that were counted under the user's condition.

        One that was only tried has none.
        """
        if self._options.find_given:
            return []
        (contexts,) = self._conditions.values()
        counted = {c for c, _ in contexts.known if c.bit_count() == 2}
        if len(counted) > most:
            return None
        found: list[Measured] = []
        for one, other in deadline.watching(sorted(map(singletons, counted))):
            requests = self._requests((one, other))
            is_exact = not (one | other) & self._profile.coarse
            if is_exact and all(contexts.known.get(request) for request in requests):
                *blocks, joint = self._counts_of(contexts, (one, other))
                found.append(((one, other), Measure(tuple(blocks), joint)))
        return found

    def _with_outer(self, candidate: Candidate) -> Iterator[tuple[Contexts, Sequence[ColumnSet]]]:
        """The candidate X ⊥ Y given Z, and then XZ ⊥ Y and X ⊥ YZ if they are wanted."""
        given, *blocks = candidate
        yield self._conditions[given], blocks
        if self._outer:
            (left, right), tried = blocks, given & ~self._outer.given
            yield self._outer, (left | tried, right)
            yield self._outer, (left, right | tried)

    def _holds(self, contexts: Contexts, sides: Sequence[ColumnSet]) -> bool:
        *blocks, joint = self._counts_of(contexts, sides)
        return InContexts(blocks, joint, self._options).holds

    def _counts_of(self, contexts: Contexts, blocks: Sequence[ColumnSet]) -> list[PerContext]:
        return [contexts.known[request] for request in self._requests(blocks)]

    def _requests(self, blocks: Sequence[ColumnSet]) -> list[Request]:
        columns = sum(blocks)
        return [(block, columns & self._counts.nullable) for block in (*blocks, columns)]

    def _must_count(self, blocks: Sequence[ColumnSet]) -> bool:
        return self._options.all_pairs and sum(blocks).bit_count() == 2

    def _question(self, candidate: Candidate, attempt: int) -> SliceQuestion | None:
        """What a slice could show to refute the candidate, if anything.

        In its context, a value of X needs as many Y-values as the poorest context has.
        """
        given, *blocks = candidate
        contexts, columns = self._conditions[given], sum(blocks)
        others = sorted(blocks, key=self._most_values, reverse=True)
        side, present = others.pop(attempt), columns & self._counts.nullable
        if (
            self._most_values(side) < self._settings.tuning.slice_from_values
            or self._needed[given] < len(contexts.keys)
            or self._must_count(blocks)
        ):
            return None
        counts = [contexts.known.get((block, present)) for block in others]
        if not (known := [count for count in counts if count]):
            return None
        rest = as_per_context(prod(known)).each
        if not rest.any() or (least := int(rest[rest > 0].min())) < 2:
            return None
        coded = self._counts.coded(given)
        return SliceQuestion(
            side | coded, columns ^ side, present | coded & self._counts.nullable, least
        )
