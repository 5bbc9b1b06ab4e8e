"""Tonight's rows, and what was kept of all others, as one question gets them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.engines.column import Column
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.table import MonitoredTable
from indep_spark.model.errors import FullReadNeeded


@dataclass
class Increment:
    """The table is the rows of `before`, without the `replaced` partitions, and those of `table`.

    A question takes what it needs from `before`, and leaves in `after` what tomorrow will need.
    Both hold only texts, numbers, arrays, and lists and dicts of those.
    """

    table: MonitoredTable
    names: list[str]
    """The names of all the table's columns, which tonight's files may have in another order."""
    partitioned_by: Sequence[str]
    before: Mapping[str, Any] | None = None
    """It is None if `table` has all rows."""
    replaced: Mapping[str, pa.Array] = field(default_factory=dict)
    """The partitions in which each of these columns has one of its values."""
    after: dict[str, Any] = field(default_factory=dict)
    rows_read: int = 0
    """How many rows the question found in `table`."""

    def kept(self, key: str, otherwise: str) -> Any:
        """What was left under this key. If that is lacking, `otherwise` is the reason."""
        if self.before is not None and key not in self.before:
            raise FullReadNeeded(otherwise)
        return self.before and self.before[key]

    def is_replaced(self, partition: str, column: Column) -> Array:
        """For each code of a partition column, whether its value is among the replaced ones."""
        return np.asarray(pc.is_in(column.values, value_set=self.replaced[partition]))

    def require_replaced(self, partition: str, column: Column) -> None:
        """Refuses rows of a partition that was not taken out, since they would count twice."""
        if not self.is_replaced(partition, column).all():
            raise FullReadNeeded(f"a filter cannot tell the values of {partition!r} apart")
