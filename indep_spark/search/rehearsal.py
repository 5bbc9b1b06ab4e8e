"""A validator that counts nothing. A search with it shows which sets the real one will ask for."""

from collections.abc import Iterable, Mapping
from math import prod

from indep_spark.engines.protocol import Counter, CountSettings, Preview, Request
from indep_spark.model.options import Options
from indep_spark.search.lattice import Candidate, TooManyCandidates
from indep_spark.search.validator import Validator


class Rehearsal(Validator):
    """Bounds and slices refute as ever. What they leave holds, unless the sample says it does not.

    It errs towards holding, because a set too many is cheap, and a set too few costs a pass.
    """

    def __init__(
        self,
        counter: Counter,
        preview: Preview,
        options: Options,
        settings: CountSettings,
        counted: Mapping[Request, int],
    ) -> None:
        super().__init__(counter, options, settings)
        self._preview = preview
        self._counted = dict(counted)
        self.wanted: list[Request] = []
        """Whole levels only: half a level would save no pass."""

    def _count(self, candidates: Iterable[Candidate], estimate: bool) -> None:
        coarse = self._counter.profile.coarse
        asked = [self._requests(c) for c in candidates if not sum(c) & coarse]
        new = dict.fromkeys(r for requests in asked for r in requests if r not in self.known)
        wanted = [request for request in new if request not in self._counted]
        if len(self.wanted) + len(wanted) > self._preview.most_sets:
            raise TooManyCandidates
        self.wanted += wanted
        guesses = self._preview.guess(wanted)
        self.known |= {r: guesses[r].distinct if r in guesses else self._counted[r] for r in new}
        for *blocks, joint in asked:
            if joint in guesses and not guesses[joint].is_settled:
                self.known[joint] = prod(self.known[block] for block in blocks)
