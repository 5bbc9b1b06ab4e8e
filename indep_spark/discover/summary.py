"""Names, ranks and shortens what a search found, within what is left of the time budget."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from indep_spark.discover.logic.cover import short_forms
from indep_spark.discover.logic.theory import SideSets
from indep_spark.discover.options import DiscoveryOptions
from indep_spark.discover.search.lattice import Measure, Measured
from indep_spark.discover.search.levelwise import Outcome
from indep_spark.discover.statements import Statement
from indep_spark.model.column_sets import members
from indep_spark.model.deadline import Deadline, OutOfTime

OutcomeOf = Callable[[Deadline, float], Outcome]
"""Gives a search's outcome by a deadline, and with at most so many statements."""

_LEAST_GRACE_SECONDS = 2.0
"""Naming the findings may run over the time budget by this long, however short that is."""
ATTEMPTS = ((0.4, math.inf), (0.65, 16_000))
"""For each attempt, the share of the grace by which it must end, and its most statements."""
STATEMENTS_IN_NO_TIME = 2_000
"""The last attempt has no deadline, so it takes only as many as are named in an instant."""
_GRACE_SHARE = 1 / 5
"""Or by this share of the budget, if that is longer."""


class Summary(NamedTuple):
    """The fields of a `Discovery` that list its findings."""

    statements: list[Statement]
    pairs: list[Statement]
    cover: list[Statement] | None = None
    products: list[tuple[tuple[str, ...], ...]] | None = None
    product_combinations: list[int] | None = None


class Namer:
    """Turns column sets into statements that have the columns' names."""

    def __init__(self, names: Sequence[str], options: DiscoveryOptions) -> None:
        self.options, self._estimated = options, options.counts == "approx"
        self._members = cache(members)
        self.names = cache(lambda side: tuple([names[place] for place in self._members(side)]))

    def ranked(
        self, found: Sequence[Measured], deadline: Deadline
    ) -> list[tuple[SideSets, Statement]]:
        """The statements, the strongest first.

        More combinations come first, then the higher ratio, more columns, and the table's order.
        """
        named = [(one[0], self.statement(*one)) for one in deadline.watching(found)]
        ranks = [
            (-s.strength, -s.ratio, -s.arity, self._members(left), self._members(right), s.given)
            for (left, right), s in deadline.watching(named)
        ]
        return [named[place] for place in sorted(range(len(named)), key=ranks.__getitem__)]

    def statement(self, sides: SideSets, measure: Measure) -> Statement:
        left, right = measure.blocks
        error = measure.error if self._estimated else None
        return Statement(
            self.names(sides[0]), self.names(sides[1]), left, right, measure.joint, error
        )


def summarised(
    outcome_of: OutcomeOf, namer: Namer, deadline: Deadline, shortens: bool
) -> tuple[Outcome, Summary]:
    """A search's outcome, and its findings with their names. `shortens` asks for a cover too.

    This may run over the time budget by a grace. If that is too little, it gives fewer levels.
    """

    def attempt(by: Deadline, most: float) -> tuple[Outcome, Summary]:
        outcome = outcome_of(by, most)
        return outcome, _summary(outcome, namer, by, shortens)

    grace = max((namer.options.time_budget or 0) * _GRACE_SHARE, _LEAST_GRACE_SECONDS)
    for share, most in ATTEMPTS:
        with suppress(OutOfTime):
            return attempt(deadline.later(share * grace), most)
    return attempt(Deadline(), STATEMENTS_IN_NO_TIME)


def _summary(outcome: Outcome, namer: Namer, deadline: Deadline, shortens: bool) -> Summary:
    ranked = namer.ranked(outcome.findings.statements, deadline)
    statements = [statement for _, statement in ranked]
    pairs = [namer.statement(*pair) for pair in deadline.watching(outcome.pairs)]
    if not shortens:
        return Summary(statements, pairs)
    places, blocks_at = short_forms([sides for sides, _ in ranked], deadline)
    return Summary(
        statements,
        pairs,
        [statements[place] for place in places],
        [tuple(map(namer.names, blocks)) for blocks in deadline.watching(blocks_at.values())],
        [statements[place].strength for place in blocks_at],
    )
