"""Looks up a DataFrame's values among the driver's, to recode its rows or to choose some."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.types import DataType

from indep_spark.engines.cluster import canonical
from indep_spark.engines.cluster.actions import CHANGED, Actions
from indep_spark.engines.cluster.column import SparkColumn, uploaded
from indep_spark.engines.cluster.listing import Listing
from indep_spark.engines.cluster.queries import join
from indep_spark.engines.recoding import Recoding, places_among
from indep_spark.model.errors import FullReadNeeded, SourceChangedError


def recoded(
    frame: DataFrame, keyed: Mapping[int, SparkColumn], recoding: Recoding, actions: Actions
) -> DataFrame:
    """The frame's columns and then the recoding's, without the rows that it leaves out.

    `keyed` has the recoding's own columns, by their positions in the frame.
    """
    own = [f"c{place}" for place in range(len(frame.columns))]
    names = [f"key{place}" for place in keyed]
    with_keys = frame.toDF(*own).selectExpr(
        "*", *(f"{canonical.key(f'c{p}', c.kind, c.name)} AS key{p}" for p, c in keyed.items())
    )
    # Only Spark knows how it spells the key of each type, so the keys are fetched and sent back.
    keys = Listing(with_keys.select(*names).distinct(), actions).fetch()
    found = {c.name: c.of_keys(k, actions) for c, k in zip(keyed.values(), keys, strict=True)}
    places = places_among(
        {
            name: column.values.take(recoding.keys[name])
            for name, column in recoding.columns.items()
        },
        {name: column for name, (column, _) in found.items()},
        {name: codes for name, (_, codes) in found.items()},
    )
    if recoding.has_all_keys and (places < 0).any():
        raise SourceChangedError
    added = {f"n{at}": n.take(places.clip(0)) for at, n in enumerate(recoding.numbers.values())}
    is_kept = {"kept": pa.array((places >= 0) & recoding.is_kept[places])}
    lookup = uploaded(dict(zip(names, keys, strict=True)) | added | is_kept)
    joined = join(with_keys, lookup, names, "left")
    return joined.where(f"coalesce(kept, raise_error('{CHANGED}'))").select(*own, *added)


def holding(
    frame: DataFrame,
    keyed: Mapping[int, SparkColumn],
    values: Mapping[str, pa.Array],
    actions: Actions,
) -> DataFrame:
    """The rows in which any of the `keyed` columns has one of its values.

    Spark spells the values' keys, which go into the filter as numbers and as hex digits.
    """
    longest = np.arange(max(map(len, values.values())))
    listed = uploaded({name: own.take(longest % len(own)) for name, own in values.items()})
    listed = listed.toDF(*(f"c{place}" for place in keyed))

    def key_of(value: str, kind: DataType, name: str) -> str:
        return canonical.key(*canonical.with_positional_fields(value, kind), name)

    keys = [key_of(f"c{place}", own.kind, own.name) for place, own in keyed.items()]
    for field, own, key in zip(listed.schema.fields, keyed.values(), keys, strict=True):
        if key_of(field.name, field.dataType, own.name) != key:
            raise FullReadNeeded(f"Spark holds the values of {own.name!r} in another form")
    tests = []
    found = actions.collect(listed.selectExpr(*keys))
    for key, own_keys in zip(keys, zip(*found, strict=True), strict=True):
        literals = {_literal(each) for each in own_keys}
        tests += [f"{key} IN ({', '.join(sorted(literals))})"]
        tests += [f"{key} IS NULL"] * ("NULL" in literals)
    own_names = [f"c{place}" for place in range(len(frame.columns))]
    return frame.toDF(*own_names).where(" OR ".join(tests))


def _literal(key: int | bytes | None) -> str:
    return "NULL" if key is None else f"{key}L" if isinstance(key, int) else f"X'{key.hex()}'"
