"""The missing cells that the driver worked out, as a lazy DataFrame."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from indep_spark.engines.cells import Missing, Tuples
from indep_spark.engines.cluster.column import uploaded
from indep_spark.engines.kernel.keys import Array


def missing_frame(missing: Missing, names: Sequence[str]) -> DataFrame:
    """A row for each missing cell.

    Only the runs and the two sides are sent, and Spark expands them.
    """

    def side(tuples: Tuples, number: str, chosen: Array) -> DataFrame:
        values = {
            f"c{names.index(name)}": missing.columns[name].values.take(codes[chosen])
            for name, codes in tuples.items()
        }
        return uploaded({number: pa.array(chosen), **values})

    runs = missing.runs
    own_rights = {n: codes for n, codes in missing.rights.items() if n not in missing.lefts}
    lacked = runs.per_right(len(next(iter(own_rights.values()))))
    bounds = {"l": runs.left, "first": runs.start, "last": runs.end - 1}
    cells = uploaded({name: pa.array(numbers) for name, numbers in bounds.items()})
    return (
        cells.join(side(missing.lefts, "l", np.unique(runs.left)), "l")
        .selectExpr("*", "explode(sequence(first, last)) AS r")
        .join(side(own_rights, "r", np.flatnonzero(lacked)), "r")
        .select(*(f"c{place}" for place in range(len(names))))
        .toDF(*names)
    )
