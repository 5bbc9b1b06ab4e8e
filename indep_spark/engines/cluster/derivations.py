"""SQL for a column in another form."""

import pyarrow as pa

from indep_spark.engines.cluster.canonical import hashed, with_positional_fields
from indep_spark.engines.cluster.column import SparkColumn
from indep_spark.engines.derivations import HASH_BITS, Reduction


def in_form(value: str, column: SparkColumn, form: Reduction) -> tuple[str, pa.Field | None]:
    """SQL for the value in this form, and the type that it still has in the source, if any."""
    if form is Reduction.NONE:
        return value, column.stored
    whole_hash = hashed(*with_positional_fields(value, column.kind), column.name)
    return f"pmod({whole_hash}, {1 << HASH_BITS})", None
