"""Decides a level's candidates, with as little counting as proofs allow."""

from collections import ChainMap
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cache
from itertools import chain, compress, groupby
from math import prod

from indep_spark.discover.options import DiscoveryOptions
from indep_spark.discover.search.lattice import Candidate, Measure, Measured, PairGraph, Valid
from indep_spark.discover.search.look_ahead import likely_products
from indep_spark.discover.search.pace import Pace
from indep_spark.engines.protocol import (
    SKETCH_ERROR,
    Counter,
    CountSettings,
    Foreseen,
    NeedsDetail,
    Request,
    SliceQuestion,
)
from indep_spark.model.column_sets import ColumnSet, members, set_of, singletons
from indep_spark.model.deadline import Deadline
from indep_spark.model.ratios import as_fraction

_CROWDED = 2
"""A candidate counts as crowded if it seems to need this many times the table's rows.

The margin is wide because a wrong guess costs a second pass.
"""

Foresee = Callable[[Mapping[Request, int]], list[Request]]
"""Gives the sets that the search will probably ask for, from all that was counted so far."""
_SHARED_REGISTERS = 4
"""Among very few values, so many may share a sketch's register. A relative error misses that."""


def surviving_slices(
    candidates: list[Candidate],
    question_about: Callable[[Candidate, int], SliceQuestion | None],
    counter: Counter,
) -> list[Candidate]:
    """The candidates that no slice refutes.

    It tries the two blocks with the most-valued columns.
    """
    for attempt in (0, 1):
        if questions := {c: q for c in candidates if (q := question_about(c, attempt))}:
            refuted = set(compress(questions, counter.refute(list(questions.values()))))
            candidates = [c for c in candidates if c not in refuted]
    return candidates


class Validator:
    """The `LevelValidator` of a search without a condition."""

    def __init__(
        self,
        counter: Counter,
        options: DiscoveryOptions,
        settings: CountSettings,
        pace: Pace,
        foresee: Foresee = lambda _: [],
    ) -> None:
        self._pace, self._foresee = pace, foresee
        self._early: dict[Request, int] = {}
        self._counter = counter
        self._settings = settings
        self._estimate = options.counts == "approx"
        self._count_all_pairs = options.all_pairs
        self._looks_ahead = options.axioms_hold and settings.tuning.look_ahead
        self._threshold = as_fraction(options.min_ratio).as_integer_ratio()
        self._rows = counter.profile.rows
        profiles = counter.profile.columns
        self._values = [column.values(settings.skip_nulls) for column in profiles]
        self._rarest_rows = {1 << i: column.rarest_rows for i, column in enumerate(profiles)}
        self._nullable = counter.profile.nullable(settings.skip_nulls)
        self._many_valued = set_of(
            i
            for i, values in enumerate(self._values)
            if values >= settings.tuning.slice_from_values
        )
        self._most_values = cache(lambda block: max(self._values[i] for i in members(block)))
        self._guesses: dict[ColumnSet, int] = {}
        self._full_products: list[ColumnSet] = []
        self._estimates: dict[Request, int] = {}
        self._floors: dict[Request, int] = {}
        self.known: dict[Request, int] = {
            (1 << i, 1 << i & self._nullable): values for i, values in enumerate(self._values)
        }
        self.columns = counter.profile.varying(settings.skip_nulls)
        self.passes = self.column_sets = 0
        if coarse_and_constant := counter.profile.coarse & ~self.columns:
            raise NeedsDetail(coarse_and_constant)

    def impossible(self, candidate: Candidate) -> bool:
        """Do the counts at hand refute it?"""
        columns = sum(candidate)
        if not self._settings.tuning.bounds or self._must_count(columns):
            return False
        present = columns & self._nullable
        if present and self._threshold == (1, 1) and columns.bit_count() == 2:
            # A value with one row has one partner: it lacks another, or there is no other.
            for one, other in (candidate, candidate[::-1]):
                if self._counter.profile.unique_beside.get(one.bit_length() - 1, 0) & other:
                    return True
        counts = [self._least((block, present)) for block in candidate]
        size = prod(counts)
        # Each combination needs a row of its own.
        numerator, denominator = self._threshold
        if size * numerator > self._rows * denominator:
            return True
        if numerator < denominator or present:
            return False
        # Each value of a block needs a row for every combination of the other blocks.
        for block, count in zip(candidate, counts, strict=True):
            if self._rarest_rows.get(block, size) * count < size:
                return True
        return False

    def not_refuted(self, candidates: list[Candidate]) -> list[Candidate]:
        if self._threshold != (1, 1) or not self._settings.tuning.slices:
            return candidates
        return surviving_slices(candidates, self._question, self._counter)

    def validate(self, candidates: Sequence[Candidate]) -> Valid:
        crowded = self._crowded(candidates)
        self._count(
            [c for c in candidates if c not in crowded], self._estimate, {*crowded.values()}
        )
        self._count([c for c in crowded if not self.impossible(c)], self._estimate)
        if self._estimate:
            self._count([c for c in candidates if self._too_close(c)], estimate=False)
        in_time = self._settings.deadline.watching(candidates)
        valid = [(c, m) for c in in_time if (m := self._measure(c)) and self._holds(m)]
        if self._looks_ahead and candidates and sum(candidates[0]).bit_count() == 2:
            distinct = {1 << i: values for i, values in enumerate(self._values)}
            self._guesses = likely_products(PairGraph(valid), distinct, self._rows)
        return valid

    def measured_pairs(self, deadline: Deadline, most: float) -> list[Measured] | None:
        """Every pair of columns whose counts were taken, in the table's order, unless too many."""
        counted = [c for c, _ in chain(self.known, self._estimates) if c.bit_count() == 2]
        if len(counted) > most:
            return None
        in_order = sorted(map(singletons, deadline.watching(counted)))
        pairs = deadline.watching(pair for pair, _ in groupby(in_order))
        return [((a, b), m) for a, b in pairs if (m := self._measure((a, b))) and min(m.blocks) > 0]

    def _least(self, request: Request) -> int:
        """A lower bound for the request's count."""
        return self.known.get(request) or self._floors.get(request, 1)

    def _crowded(self, candidates: Sequence[Candidate]) -> dict[Candidate, Request]:
        """The candidates that seem to need far too many rows, each with the block to blame.

        A lower bound for that block is much cheaper than their counts, which follow if it fails.
        """
        preview, (numerator, denominator) = self._counter.preview, self._threshold
        if not preview or not self._settings.tuning.bounds:
            return {}
        most = _CROWDED * self._rows * denominator / max(numerator, 1)
        largest = {}
        for candidate in self._settings.deadline.watching(candidates):
            *blocks, _ = self._requests(candidate)
            block = max(blocks, key=self._ceiling)
            others = prod(self._least(other) for other in blocks if other != block)
            if block not in self.known and self._ceiling(block) * others > most:
                largest[candidate] = block, others
        if len(asked := {block for block, _ in largest.values()}) > preview.most_sets:
            return {}
        guesses = preview.guess(asked)
        return {c: b for c, (b, others) in largest.items() if guesses[b].distinct * others > most}

    def _ceiling(self, request: Request) -> int:
        """An upper bound for the request's count."""
        return self.known.get(request) or prod(self._values[i] for i in members(request[0]))

    def _measure(self, candidate: Candidate) -> Measure | None:
        """The candidate's counts, if they have all been taken."""
        counts, margins = [], []
        for request in self._requests(candidate):
            if (count := self.known.get(request)) is not None:
                counts.append(count)
            elif request in self._estimates:
                counts.append(self._estimates[request])
                least = max(counts[-1], _SHARED_REGISTERS + 1)
                margins.append(SKETCH_ERROR + _SHARED_REGISTERS / least)
            else:
                return None
        *blocks, joint = counts
        if not margins:
            return Measure(tuple(blocks), joint)
        size = max(prod(blocks), 1)
        error = max(joint, 1) / size * (1 / prod(1 - margin for margin in margins) - 1)
        return Measure(tuple(blocks), min(joint, size), error)

    def _holds(self, measure: Measure) -> bool:
        numerator, denominator = self._threshold
        vacuous = min(measure.blocks) < 2
        return not vacuous and measure.joint * denominator >= prod(measure.blocks) * numerator

    def _too_close(self, candidate: Candidate) -> bool:
        """Is its estimated ratio so near the threshold that it must be counted exactly?"""
        measure = self._measure(candidate)
        if measure is None or not measure.error:
            return False
        numerator, denominator = self._threshold
        ratio = measure.joint / max(prod(measure.blocks), 1)
        return min(measure.blocks) < 2 or abs(ratio - numerator / denominator) <= measure.error

    def _must_count(self, columns: ColumnSet) -> bool:
        is_pair = self._count_all_pairs and columns.bit_count() == 2
        return is_pair and not columns & self._counter.profile.coarse

    def _requests(self, candidate: Candidate) -> list[Request]:
        """A request for each block, and last one for all blocks together."""
        columns = sum(candidate)
        present = columns & self._nullable
        return [(block, present) for block in (*candidate, columns)]

    def _question(self, candidate: Candidate, attempt: int) -> SliceQuestion | None:
        """What a slice could show to refute the candidate, if anything."""
        columns = sum(candidate)
        if not columns & self._many_valued or self._must_count(columns):
            return None
        others = sorted(candidate, key=self._most_values, reverse=True)
        side, present = others.pop(attempt), columns & self._nullable
        if not side & self._many_valued:
            return None
        rest = 1
        for block in others:
            rest *= self.known.get((block, present), 0)
        return SliceQuestion(side, columns ^ side, present, rest)

    def _count(
        self, candidates: Iterable[Candidate], estimate: bool, floors: Collection[Request] = ()
    ) -> None:
        """Takes the counts that these candidates lack, and lower bounds for `floors`."""
        ceilings: dict[Request, int] = {}
        asked = 0
        for candidate in self._settings.deadline.watching(candidates):
            *blocks, joint = self._requests(candidate)
            asked |= joint[0]
            ceiling = 1
            for block in blocks:
                if block in self.known:
                    ceiling *= self.known[block]
                else:
                    ceilings[block] = self._ceiling(block)
                    ceiling *= ceilings[block]
            # Any set of columns within a full product is a full product.
            if any(not joint[0] & ~full for full in self._full_products):
                self.known[joint] = ceiling
            elif joint not in self.known:
                ceilings[joint] = min(ceiling, ceilings.get(joint, ceiling))
        if coarse := asked & self._counter.profile.coarse:
            raise NeedsDetail(coarse)
        if ceilings or floors:
            self._ask(ceilings, estimate, floors)

    def _ask(
        self, ceilings: dict[Request, int], estimate: bool, floors: Collection[Request]
    ) -> None:
        """Answers from what was counted early, and takes a pass for the rest."""
        self._settings.deadline.check()
        guesses, self._guesses = self._guesses, {}
        riders = {(columns, 0): size for columns, size in guesses.items()}
        self.column_sets += len(ceilings) + sum(rider not in ceilings for rider in riders)
        for request in [*ceilings, *floors, *riders] if self._early else ():
            if request in self._early:
                self.known[request] = self._early[request]
                ceilings.pop(request, None)
                riders.pop(request, None)
        floors = [r for r in floors if r not in self.known and r not in ceilings]
        # A guess rides along if there is a pass, and is no reason for one.
        if ceilings or floors:
            ceilings |= riders
            self._pass(ceilings, estimate, floors)
        self._full_products += [c for c, size in guesses.items() if self.known.get((c, 0)) == size]

    def _pass(self, ceilings: Mapping[Request, int], estimate: bool, floors: list[Request]) -> None:
        """Takes one pass, which also counts what is foreseen. A wrong guess costs only time."""
        wanted = self._foresee(ChainMap(self.known, self._early))
        foreseen = Foreseen([request for request in wanted if request not in ceilings], floors)
        with self._pace.counting(len(ceilings)):
            counts = self._counter.count(ceilings, estimate, foreseen, self._pace.advance)
        # These wait until they are asked for, so that the result is the same without them.
        self._early |= {r: counts.exact.pop(r) for r in foreseen.ahead if r in counts.exact}
        self._settings.deadline.check()
        self.known |= counts.exact
        self._estimates |= counts.estimated
        self._floors |= counts.floors
        self.passes += counts.passes
