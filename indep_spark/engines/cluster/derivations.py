"""SQL for a column in another form."""

import pyarrow as pa

from indep_spark.engines.cluster.canonical import hashed, with_positional_fields
from indep_spark.engines.cluster.column import SparkColumn
from indep_spark.engines.derivations import HASH_BITS, MINUTES_CUT, Reduction

_FIVE_MINUTES_IN_NANOSECONDS = 300 * 10**9


def in_form(value: str, column: SparkColumn, form: Reduction) -> tuple[str, pa.Field | None]:
    """SQL for the value in this form, and the type that it still has in the source, if any."""
    kind = column.kind.typeName()
    if form is Reduction.IS_NULL:
        return f"{value} IS NULL", None
    if form is Reduction.SHORT_HASH:
        whole_hash = hashed(*with_positional_fields(value, column.kind), column.name)
        return f"pmod({whole_hash}, {1 << HASH_BITS})", None
    return _to_five_minutes(value, kind) if form is Reduction.FIVE_MINUTES else value, column.stored


def _to_five_minutes(value: str, kind: str) -> str:
    if kind in ("timestamp", "timestamp_ntz"):
        past = f"make_dt_interval(0, 0, minute({value}) % 5, extract(SECOND FROM {value}))"
        return f"{value} - {past}"
    if kind == "long":  # Spark has no timestamps in nanoseconds, and holds them as numbers
        return f"{value} - pmod({value}, {_FIVE_MINUTES_IN_NANOSECONDS}L)"
    for pattern, rest in MINUTES_CUT.items():
        # Java reads $10 as the first group and a 0, since there is no tenth group.
        value = f"regexp_replace({value}, r'{pattern}', '$1{rest}')"
    return value
