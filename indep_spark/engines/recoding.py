"""Gives a table's rows new values, which the driver has chosen for each of their old ones."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from indep_spark.engines.cells import Cells, Tuples, distinct
from indep_spark.engines.column import Column
from indep_spark.engines.kernel.keys import Array


@dataclass(frozen=True)
class Recoding:
    """For each combination of some columns, whether its rows stay, and the numbers that they get.

    Only numbers go to the engine, so the columns may have any type.
    """

    columns: Mapping[str, Column]
    keys: Tuples
    is_kept: Array
    numbers: Mapping[str, pa.Array]
    """For each column that is replaced or added, the number of each key."""
    meanings: Mapping[str, Column] = field(default_factory=dict)
    """The columns of which those numbers are the codes."""
    has_all_keys: bool = True
    """A row with another key then means that the source has changed. Otherwise it is left out."""

    def restored(self, cells: Cells) -> Cells:
        """The cells of the recoded table, with values in place of the numbers."""
        cells, columns = copy(cells), dict(cells.columns)
        for name in columns.keys() & self.meanings.keys():
            meant = self.meanings[name]
            columns[name] = replace(meant, values=meant.values.take(columns[name].values))
        cells.columns = columns
        return cells


def places_among(
    listed: Mapping[str, pa.Array], columns: Mapping[str, Column], tuples: Tuples
) -> Array:
    """The place of each of the tuples among the listed combinations of values, or -1."""
    both = {}
    for name, values in listed.items():
        _, of_column, of_listed = columns[name].extended(values)
        both[name] = np.append(of_listed, of_column[tuples[name]])
    numbers, count = distinct(both, len(both[name]))[0], len(values)
    places = np.full(len(numbers), -1)
    places[numbers[:count]] = np.arange(count)
    return places[numbers[count:]]
