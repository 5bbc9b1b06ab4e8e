"""The searches of one discovery, which share one read of the table."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from math import comb
from typing import NamedTuple

from indep_spark.discover.conditions.search import ConditionalSearch
from indep_spark.discover.context_names import ContextNamer
from indep_spark.discover.options import DiscoveryOptions
from indep_spark.discover.search.lattice import TooManyCandidates
from indep_spark.discover.search.levelwise import Outcome
from indep_spark.discover.search.unconditional import UnconditionalSearch
from indep_spark.discover.summary import Namer, OutcomeOf
from indep_spark.engines.protocol import Counter, CountSettings, Profile, Request, TooManyContexts
from indep_spark.engines.rereads import search_with_rereads
from indep_spark.engines.table import Table
from indep_spark.model.column_sets import ColumnSet, members, set_of
from indep_spark.model.deadline import Deadline, OutOfTime
from indep_spark.model.errors import InputError
from indep_spark.model.progress import Progress
from indep_spark.model.tuning import Tuning

_MOST_CHEAP_PAIRS = 6000
"""About 110 columns have so many pairs. Beyond that, even a short table's are not all counted."""


class Searched(NamedTuple):
    """One finished search, and what gives names to its findings."""

    outcome_of: OutcomeOf
    namer: Namer


class Searches(NamedTuple):
    """The finished searches of one discovery, and what they learned of the table."""

    engine: str
    profile: Profile | None
    asked: Searched
    """The search within the given columns, or in the whole table."""
    tried: Searched | None = None
    """With `find_given`, the search under one more column each."""
    known: Mapping[Request, int] = {}
    """The exact counts of a search without a condition."""


class Searcher:
    """Runs the searches that the options ask for, on one table."""

    def __init__(
        self, table: Table, names: list[str], options: DiscoveryOptions, progress: Progress
    ):
        self._table, self._names, self._options, self._progress = table, names, options, progress
        self._given = set_of(map(names.index, options.given))

    def run(self, tuning: Tuning, deadline: Deadline) -> Searches:
        table, options, pairs = self._table, self._options, comb(len(self._names), 2)
        if not self._names:
            return Searches(table.engine, Profile(table.row_count(), []), self._ended(None, 0))
        if table.local_rows is not None and pairs <= _MOST_CHEAP_PAIRS:
            # A full matrix of ratios is worth having when it costs next to nothing.
            cheap = table.local_rows * pairs < tuning.cheap_pair_cells
            options = replace(options, all_pairs=options.all_pairs or cheap)
        settings = CountSettings(
            tuning,
            deadline,
            skip_nulls=options.nulls == "skip",
            refutes=options.min_ratio == 1 and not options.all_pairs,
            detailed=self._given,
            in_contexts=bool(options.given or options.find_given),
        )
        again = "reading again: a column that looked like a key may be independent"
        search, tell = partial(self._search, options), partial(self._progress.step, again)
        try:
            return search_with_rereads(table, self._names, settings, search, tell)
        except OutOfTime:
            return Searches(table.engine, None, self._ended("time_budget"))
        except TooManyContexts as many:
            names = ", ".join(repr(self._names[place]) for place in members(many.given))
            raise InputError(
                f"There are too many values of {names} to search within each. Choose a condition "
                "with fewer values, take fewer rows with where (--where), or use verify."
            ) from None

    def _search(
        self, options: DiscoveryOptions, counter: Counter, settings: CountSettings
    ) -> Searches:
        columns, known = (1 << len(self._names)) - 1, {}
        if options.given:
            asked, columns = self._within(
                counter, replace(options, find_given=False), settings, columns
            )
        else:
            plain = UnconditionalSearch(counter, options, settings, self._progress)
            plain.run()
            asked, known = Searched(plain.outcome, Namer(self._names, options)), plain.known
        tried = self._within(counter, options, settings, columns)[0] if options.find_given else None
        return Searches(counter.engine, counter.profile, asked, tried, known)

    def _within(
        self,
        counter: Counter,
        options: DiscoveryOptions,
        settings: CountSettings,
        columns: ColumnSet,
    ) -> tuple[Searched, ColumnSet]:
        """Searches under a condition. It also returns the columns that vary within a context."""
        try:
            search = ConditionalSearch(
                counter, options, settings, self._progress, self._given, columns
            )
        except OutOfTime:
            return self._ended("time_budget"), columns
        except TooManyCandidates:
            return self._ended("max_candidates"), columns
        search.run()
        namer = ContextNamer(search, counter, self._table, self._names, options)
        return Searched(search.outcome, namer), search.varying

    def _ended(self, stopped_by: str | None, arity: int = 1) -> Searched:
        """A search that ended before it found anything."""
        outcome = Outcome(searched_arity=arity, stopped_by=stopped_by)
        return Searched(lambda *_: outcome, Namer(self._names, self._options))
