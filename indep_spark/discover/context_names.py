"""Names what a search under conditions found: its statements, and the contexts where they fail."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from indep_spark.discover.conditions.counts import Contexts, as_per_context
from indep_spark.discover.conditions.in_contexts import InContexts
from indep_spark.discover.conditions.search import ConditionalSearch
from indep_spark.discover.logic.theory import SideSets, Theory
from indep_spark.discover.options import DiscoveryOptions
from indep_spark.discover.search.lattice import Measure, Measured
from indep_spark.discover.statements import Condition, NamedSides, Statement
from indep_spark.discover.summary import Namer
from indep_spark.engines.column import Column
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.protocol import Counter
from indep_spark.engines.table import Table
from indep_spark.model.column_sets import ColumnSet, members, set_of
from indep_spark.model.deadline import Deadline
from indep_spark.model.evidence import Values
from indep_spark.periods.times import scale_if_clear

_NAMED_CONTEXTS = 5
"""A statement names so many of the contexts in which it fails, which fit on its line."""


class ContextNamer(Namer):
    """Names statements that have a condition, and the contexts in which they fail.

    Make it while the counter is open. It fetches a column's values only if it must name some.
    """

    def __init__(
        self,
        search: ConditionalSearch,
        counter: Counter,
        table: Table,
        names: Sequence[str],
        options: DiscoveryOptions,
    ) -> None:
        super().__init__(names, options)
        self._search, self._all = search, (1 << len(names)) - 1
        coded = {c for each in search.conditions for c in members(search.counts.coded(each.given))}
        has_rows = any(len(contexts.keys) for contexts in search.conditions)
        dictionaries = {c: counter.dictionary(c) for c in coded if has_rows and self._names_some}
        self._column: Callable[[int], tuple[Column, Array]] = cache(
            lambda place: table.column_of(names[place], dictionaries[place])
        )
        self._in_order = cache(self._ordered)
        self._unlisted: defaultdict[ColumnSet, list[NamedSides]] = defaultdict(list)
        self.outer = Theory()
        """With `find_given`, what holds without the column that was tried."""
        self._outer_given = set_of(map(names.index, options.given))

    def ranked(
        self, found: Sequence[Measured], deadline: Deadline
    ) -> list[tuple[SideSets, Statement]]:
        listed = []
        self._unlisted.clear()
        for sides, measure in deadline.watching(found):
            given = as_per_context(measure.joint).contexts.given
            in_contexts = InContexts(measure.blocks, measure.joint, self.options)
            if in_contexts.is_trivial or self._is_outright(given, sides, in_contexts):
                self._unlisted[given].append((self.names(sides[0]), self.names(sides[1])))
            else:
                listed.append((sides, measure))
        return super().ranked(listed, deadline)

    def statement(self, sides: SideSets, measure: Measure) -> Statement:
        contexts = as_per_context(measure.joint).contexts
        in_contexts = InContexts(measure.blocks, measure.joint, self.options)
        sums = Measure(tuple(map(int, measure.blocks)), int(measure.joint))
        failing = int(np.count_nonzero(in_contexts.fails))
        is_named = failing and self._names_some and in_contexts.holds
        return replace(
            super().statement(sides, sums),
            given=self._given_names(contexts.given),
            possible_count=int(in_contexts.possible),
            nontrivial_combinations=in_contexts.nontrivial_combinations,
            context_count=in_contexts.context_count,
            failing_context_count=failing,
            failing_contexts=self._first(contexts, in_contexts.fails) if is_named else (),
        )

    def conditions(self) -> list[Condition]:
        """The conditions that were searched. Call `ranked` first, which finds what is unlisted."""
        return [
            Condition(
                self._given_names(contexts.given),
                len(contexts.keys),
                list(self.names(self._all & ~contexts.varying & ~contexts.given)),
                sorted(self._unlisted[contexts.given]),
            )
            for contexts in self._search.conditions
        ]

    @property
    def _names_some(self) -> bool:
        return self.options.min_contexts < 1

    def _given_names(self, given: ColumnSet) -> tuple[str, ...]:
        return (*self.options.given, *self.names(given & ~self._outer_given))

    def _is_outright(self, given: ColumnSet, sides: SideSets, in_contexts: InContexts) -> bool:
        """Does the statement also hold with the tried column on one side, and so need no condition?

        XZ ⊥ Y holds just if X ⊥ Y given Z and Z ⊥ Y do: each context then has every Y-value.
        """
        if not (tried := given & ~self._outer_given):
            return False
        if not self.options.axioms_hold:
            return (given, *sides) in self._search.outright
        return not in_contexts.fails_somewhere and any(self.outer.has_part(s, tried) for s in sides)

    def _first(self, contexts: Contexts, fails: Array) -> tuple[Values, ...]:
        """The values of the first few contexts that fail."""
        order, codes = self._in_order(contexts)
        return tuple(
            {self._column(c)[0].name: self._column(c)[0].shown(at[one]) for c, at in codes.items()}
            for one in order[fails[order]][:_NAMED_CONTEXTS]
        )

    def _ordered(self, contexts: Contexts) -> tuple[Array, dict[int, Array]]:
        """The contexts in the order of their values, and each given column's code in them."""
        codes, places = {}, []
        for place, counter_codes in sorted(self._search.counts.codes_of(contexts).items()):
            column, lookup = self._column(place)
            codes[place], scale = lookup[counter_codes], scale_if_clear(column.values)
            places += [scale.places[codes[place]], codes[place]] if scale else [codes[place]]
        return np.lexsort(places[::-1]), codes
