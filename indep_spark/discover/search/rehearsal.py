"""A validator that counts nothing. A search with it shows which sets the real one will ask for."""

from collections.abc import Collection, Iterable, Mapping
from itertools import combinations
from math import prod

from indep_spark.discover.options import DiscoveryOptions
from indep_spark.discover.search.lattice import Candidate, TooManyCandidates
from indep_spark.discover.search.pace import Pace
from indep_spark.discover.search.validator import Validator
from indep_spark.engines.protocol import Counter, CountSettings, Preview, Request
from indep_spark.model.column_sets import ColumnSet
from indep_spark.model.progress import Silent


class Rehearsal(Validator):
    """A validator that guesses at counts from a sample, and notes the sets that it was asked for.

    Bounds and slices refute as ever. What they leave holds, unless the sample says it does not. It
    errs towards holding, because a set too many is cheap, and a set too few costs a pass.
    """

    def __init__(
        self,
        counter: Counter,
        preview: Preview,
        options: DiscoveryOptions,
        settings: CountSettings,
        counted: Mapping[Request, int],
    ) -> None:
        super().__init__(counter, options, settings, Pace(Silent(), settings.deadline))
        self._preview = preview
        self._counted = dict(counted)
        self.wanted: list[Request] = []
        """The sets to count early. They are whole levels, since half a level would save no pass."""
        self._assumed: set[ColumnSet] = set()
        self._in_doubt: list[Candidate] = []

    def impossible(self, candidate: Candidate) -> bool:
        is_refuted = super().impossible(candidate)
        if is_refuted:
            self._doubt(candidate)
        return is_refuted

    def not_refuted(self, candidates: list[Candidate]) -> list[Candidate]:
        kept = super().not_refuted(candidates)
        for candidate in set(candidates).difference(kept):
            self._doubt(candidate)
        return kept

    def _doubt(self, refuted: Candidate) -> None:
        """Notes what else may hold, now that this candidate is refuted.

        If two of its blocks were only assumed to be independent, they may hold as one.
        """
        pairs = combinations(refuted, 2) if len(refuted) > 2 else ()
        for pair in pairs:
            if sum(pair) in self._assumed:
                merged = (sum(pair), *(block for block in refuted if block not in pair))
                self._in_doubt.append(merged)

    def _count(
        self, candidates: Iterable[Candidate], estimate: bool, floors: Collection[Request] = ()
    ) -> None:
        self._floors |= {r: guess.distinct for r, guess in self._preview.guess(floors).items()}
        coarse = self._counter.profile.coarse
        asked = [self._requests(c) for c in candidates if not sum(c) & coarse]
        new = dict.fromkeys(r for requests in asked for r in requests if r not in self.known)
        wanted = [request for request in new if request not in self._counted]
        in_doubt, self._in_doubt = self._in_doubt, []
        self.wanted += {self._requests(c)[-1] for c in in_doubt} - {*wanted, *self._counted}
        if len(self.wanted) + len(wanted) > self._preview.most_sets:
            raise TooManyCandidates
        self.wanted += wanted
        guesses = self._preview.guess(wanted)
        self.known |= {r: guesses[r].distinct if r in guesses else self._counted[r] for r in new}
        for *blocks, joint in asked:
            if joint in guesses and not guesses[joint].is_settled:
                self.known[joint] = prod(self.known[block] for block in blocks)
                self._assumed.add(joint[0])
