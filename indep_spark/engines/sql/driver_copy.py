"""Brings every row of a table to the driver, with no Python on the executors.

A `GROUP BY` is the general way to cells, but it is several times slower where most rows differ.
"""

from math import prod

import numpy as np

from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.cluster.keyed_table import KeyedTable, require_same
from indep_spark.engines.cluster.listing import Listing
from indep_spark.engines.kernel.encode import EncodedColumn, encode
from indep_spark.engines.kernel.keys import MAX_CELLS, narrowest, unpack
from indep_spark.engines.protocol import CountSettings
from indep_spark.engines.sql.dictionaries import merged_dictionaries
from indep_spark.engines.sql.encoding import encoded, within_sql_limits
from indep_spark.model.deadline import Deadline
from indep_spark.model.tuning import Tuning


def fetch_columns(
    table: KeyedTable, tuning: Tuning, actions: Actions
) -> list[list[EncodedColumn]] | None:
    """Each column as codes on the driver, or None if the table exceeds the budget.

    A small table comes as its keys. A larger one is encoded first, to one number for each row.
    """
    width, budget = len(table.is_number), tuning.driver_table_bytes
    if table.survey.rows < tuning.one_task_below_rows:
        listing = Listing(table.frame.drop("checksum"), actions)
        if listing.size > budget // 8:
            return None
        return [[encode(keys)] if len(keys) else [] for keys in listing.fetch()]

    settings = CountSettings(tuning, Deadline())
    dictionaries = within_sql_limits(merged_dictionaries(table, settings, actions))
    radices = list(dictionaries.radices.values())
    if len(radices) < width or prod(radices) >= MAX_CELLS:
        return None
    codes = encoded(table, dictionaries, settings, actions)
    key = " + ".join(f"coalesce(k{c}, 0) * {prod(radices[c + 1 :])}L" for c in range(width))
    listing = Listing(codes.selectExpr(f"{key} AS key", "checksum"), actions)
    if listing.size > budget:
        return None
    keys, checksums = listing.fetch()
    require_same(dictionaries.rows_seen, (len(keys), int(checksums.to_numpy().sum())))
    digits = zip(dictionaries.values.values(), unpack(keys.to_numpy(), radices), strict=True)
    return [
        [EncodedColumn(values, np.bincount(coded), coded.astype(narrowest(len(values))))]
        for values, coded in digits
    ]
