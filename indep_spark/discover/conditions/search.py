"""Algorithm 1 under the given condition, or under each that is worth trying."""

from dataclasses import replace
from functools import reduce
from operator import or_

from indep_spark.discover.conditions.counts import ContextCounter, Contexts
from indep_spark.discover.conditions.lattices import ConditionLattices
from indep_spark.discover.conditions.validator import ContextValidator
from indep_spark.discover.options import DiscoveryOptions
from indep_spark.discover.search.levelwise import Search, lattice_for
from indep_spark.discover.search.pace import Pace
from indep_spark.engines.protocol import Counter, CountSettings, NeedsDetail
from indep_spark.model.column_sets import ColumnSet, set_of, singletons
from indep_spark.model.progress import Progress

COUNTS_PER_CANDIDATE = 500
"""The counts that may be held for each of `max_candidates`. A set has one for each context."""


class ConditionalSearch(Search):
    """A search within the values of given columns.

    Making one takes a pass, which finds the contexts and the columns that vary in them.
    """

    def __init__(
        self,
        counter: Counter,
        options: DiscoveryOptions,
        settings: CountSettings,
        progress: Progress,
        given: ColumnSet,
        columns: ColumnSet,
    ) -> None:
        """With `find_given`, each of the `columns` that has few values is added to `given`."""
        most_counts = COUNTS_PER_CANDIDATE * options.max_candidates
        self.counts = ContextCounter(counter, settings.skip_nulls, most_counts)
        columns &= self.counts.varying & ~given
        tried = [given]
        if options.find_given:
            tried = [given | c for c in singletons(_few_valued(counter, options, columns))]
        progress.step("counting the contexts")
        # The axioms tell from the outer search what holds outright. Without them it is counted.
        counts_outer = bool(options.find_given and tried and not options.axioms_hold)
        wanted = {each: singletons(columns & ~each) for each in tried}
        found = self.counts.contexts_of(wanted | ({given: []} if counts_outer else {}))
        self.conditions: list[Contexts] = found[: len(tried)]
        for contexts in self.conditions:
            if coarse := counter.profile.coarse & columns & ~contexts.varying:
                raise NeedsDetail(coarse)

        # Which axioms hold depends on there being a condition, and not on its name.
        options = replace(options, given=options.given or ("",))
        if options.find_given:
            options = replace(options, all_pairs=False)
        each = replace(options, max_candidates=max(options.max_candidates // max(len(tried), 1), 1))
        lattices = {
            c.given: lattice_for(c.varying, c.known, each, settings.tuning) for c in self.conditions
        }
        pace, outer = Pace(progress, settings.deadline), found[-1] if counts_outer else None
        validator = ContextValidator(
            counter, self.counts, self.conditions, options, settings, pace, outer
        )
        self.outright = validator.outright
        self.varying = reduce(or_, (contexts.varying for contexts in self.conditions), 0)
        width = max((contexts.varying.bit_count() for contexts in self.conditions), default=0)
        super().__init__(ConditionLattices(lattices), validator, width, options, pace)


def _few_valued(counter: Counter, options: DiscoveryOptions, columns: ColumnSet) -> ColumnSet:
    """The columns that have few enough values for `find_given` to try them.

    A coarse column has at least as many values as it shows.
    """
    profile, skip_nulls = counter.profile, options.nulls == "skip"
    few = columns & set_of(
        place
        for place, column in enumerate(profile.columns)
        if column.values(skip_nulls) <= options.max_given_values
    )
    if few & profile.coarse:
        raise NeedsDetail(few & profile.coarse)
    return few
