"""Guesses at large full products. One count then settles every candidate inside one."""

from collections.abc import Mapping

from indep_spark.discover.search.lattice import PairGraph
from indep_spark.model.column_sets import ColumnSet

_MAX_GUESSES = 24
"""Each guess is one more count in the next pass, so only the best connected columns seed one."""
_LEAST_COLUMNS = 4
"""The next level counts the sets of three anyway, so a smaller guess saves nothing."""


def likely_products(
    graph: PairGraph, distinct: Mapping[ColumnSet, int], rows: int
) -> dict[ColumnSet, int]:
    """Cliques of pairwise independent columns, each with the count it would have as a product."""
    neighbours = graph.neighbours
    order = sorted(neighbours, key=lambda c: (-neighbours[c].bit_count(), distinct[c], c))
    guesses = {}
    for seed in order[:_MAX_GUESSES]:
        clique, size, fitting = seed, distinct[seed], neighbours[seed]
        for column in order:
            if column & fitting and size * distinct[column] <= rows:
                clique |= column
                size *= distinct[column]
                fitting &= neighbours[column]
        if clique.bit_count() >= _LEAST_COLUMNS:
            guesses[clique] = size
    return guesses
