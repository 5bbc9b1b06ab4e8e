"""Translates a filter for executors that read files themselves, where it surely means the same.

That is so for columns compared with literals of their own type, under AND, OR and NOT. Anything
that depends on a setting of the session, such as a timestamp or an escape, is left to Spark.
"""

import datetime
import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import reduce
from operator import or_
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from sqlglot import exp

from indep_spark.sources.arrow.where import parsed

_DEPENDS_ON_SETTINGS = re.compile(r"[\\\"]|\$\{|''")
_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_COMPARISONS: dict[type, Callable[[Any, Any], pc.Expression]] = {
    exp.EQ: lambda column, value: column == value,
    exp.NEQ: lambda column, value: column != value,
    exp.LT: lambda column, value: column < value,
    exp.LTE: lambda column, value: column <= value,
    # In Spark NaN is greater than every number, and in Arrow it is neither greater nor less.
    exp.GT: lambda column, value: ~(column <= value),
    exp.GTE: lambda column, value: ~(column < value),
}


def direct_condition(
    where: str, types: Mapping[str, pa.DataType]
) -> tuple[pc.Expression, list[str]] | None:
    """The filter, and the columns that it uses. In it, a column's name is its place among those."""
    used: list[str] = []

    def column(node: Any) -> tuple[pc.Expression, pa.DataType]:
        is_cast = isinstance(node, exp.Cast) and node.to.is_type("date")
        node = node.this if is_cast else node
        if not isinstance(node, exp.Column) or node.table:
            raise ValueError
        (name,) = (name for name in types if name.lower() == node.name.lower())
        if is_cast and types[name] != pa.date32():
            raise ValueError
        used.extend({name} - set(used))
        return pc.field(str(used.index(name))), types[name]

    def compared(kind: type, left: Any, right: Any) -> pc.Expression:
        own, own_type = column(left)
        return _COMPARISONS[kind](own, _literal(right, own_type))

    def translated(node: Any) -> pc.Expression:
        if node.args.get("negate") or node.args.get("symmetric"):
            raise ValueError
        if isinstance(node, exp.Paren | exp.Not):
            return ~translated(node.this) if isinstance(node, exp.Not) else translated(node.this)
        if isinstance(node, exp.And | exp.Or):
            left, right = translated(node.this), translated(node.expression)
            return left & right if isinstance(node, exp.And) else left | right
        if isinstance(node, exp.Between):
            low, high = node.args["low"], node.args["high"]
            return compared(exp.GTE, node.this, low) & compared(exp.LTE, node.this, high)
        if isinstance(node, exp.In) and node.expressions:
            return reduce(or_, [compared(exp.EQ, node.this, each) for each in node.expressions])
        if isinstance(node, exp.Is) and isinstance(node.expression, exp.Null):
            return column(node.this)[0].is_null()
        if isinstance(node, exp.Column):
            return compared(exp.EQ, node, exp.true())
        return compared(type(node), node.this, node.expression)

    try:
        return None if _DEPENDS_ON_SETTINGS.search(where) else (translated(parsed(where)), used)
    except (ValueError, KeyError, OverflowError, pa.ArrowException):
        return None


def _literal(node: Any, kind: pa.DataType) -> pa.Scalar:
    """The literal in the column's type. Raises ValueError unless that type holds it exactly."""
    if isinstance(node, exp.Boolean) and kind == pa.bool_():
        return pa.scalar(node.this)
    if isinstance(node, exp.Cast) and node.to.is_type("date") and kind == pa.date32():
        node = node.this
    sign, node = ("-", node.this) if isinstance(node, exp.Neg) else ("", node)
    if not isinstance(node, exp.Literal):
        raise ValueError
    if node.is_string and not sign:
        if kind == pa.date32() and _DAY.fullmatch(node.this):
            return pa.scalar(datetime.date.fromisoformat(node.this))
        if "string" in str(kind):
            return pa.scalar(node.this, pa.large_string())
    elif not node.is_string and re.fullmatch(r"\d{1,18}(\.\d{1,18})?", node.this):
        if kind == pa.float64():
            return pa.scalar(float(sign + node.this))
        if pa.types.is_integer(kind) or pa.types.is_decimal(kind):
            number = (
                Decimal(sign + node.this) if pa.types.is_decimal(kind) else int(sign + node.this)
            )
            return pa.scalar(number, kind)
    raise ValueError
