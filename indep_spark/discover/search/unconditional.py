"""The search without a condition, which rehearses its later levels to save passes."""

from collections.abc import Mapping
from dataclasses import replace

from indep_spark.discover.options import DiscoveryOptions
from indep_spark.discover.search.levelwise import Search, lattice_for
from indep_spark.discover.search.pace import Pace
from indep_spark.discover.search.rehearsal import Rehearsal
from indep_spark.discover.search.validator import Validator
from indep_spark.engines.protocol import Counter, CountSettings, Request
from indep_spark.model.progress import Progress, Silent

_MOST_REHEARSED = 50_000
"""After so many candidates, screening them again in a rehearsal would cost more than a pass."""
_CANDIDATES_PER_SET = 4
"""A rehearsal gives up beyond so many candidates for each set that it may count early."""


class UnconditionalSearch(Search):
    """Algorithm 1 on the whole table."""

    def __init__(
        self,
        counter: Counter,
        options: DiscoveryOptions,
        settings: CountSettings,
        progress: Progress,
        validator: Validator | None = None,
    ) -> None:
        self._counter, self._settings = counter, settings
        pace = Pace(progress, settings.deadline)
        validator = validator or Validator(counter, options, settings, pace, self._foresee)
        self.known = validator.known
        lattice = lattice_for(validator.columns, validator.known, options, settings.tuning)
        super().__init__(lattice, validator, validator.columns.bit_count(), options, pace)

    def _foresee(self, counted: Mapping[Request, int]) -> list[Request]:
        """The sets that later levels will probably ask for, from a rehearsal on a sample."""
        preview, options = self._counter.preview, self._options
        screened = self._generated + sum(level.candidates for level in self._levels)
        is_last = len(self._levels) + 2 == self._max_arity
        if not preview or is_last or options.counts == "approx" or screened > _MOST_REHEARSED:
            return []
        rehearsal = Rehearsal(self._counter, preview, options, self._settings, counted)
        limited = replace(options, max_candidates=_CANDIDATES_PER_SET * preview.most_sets)
        UnconditionalSearch(self._counter, limited, self._settings, Silent(), rehearsal).run()
        return rehearsal.wanted
