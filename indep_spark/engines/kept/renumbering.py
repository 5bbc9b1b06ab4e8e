"""Carries kept cells over from last night's `Recoding` to tonight's, which numbers periods anew."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.engines.column import Column
from indep_spark.engines.recoding import Recoding, places_among
from indep_spark.model.errors import FullReadNeeded

_READ_ANEW = "tonight's times change how the older ones are read"


class Renumbering:
    """Tonight's number for each old one.

    The old rows keep their cells if tonight's recoding leaves out the same keys of theirs, and
    gives one number to all keys that had one.
    """

    def __init__(self, key: str, before: Mapping[str, Any] | None, recoding: Recoding) -> None:
        self.key, self._before, self._recoding = key, before or {}, recoding
        if before:
            places = places_among(before["keys"], recoding.columns, recoding.keys)
            shared = np.flatnonzero(places >= 0)
            if (before["is_kept"][places[shared]] != recoding.is_kept[shared]).any():
                raise FullReadNeeded(_READ_ANEW)
            self._tonights = shared[recoding.is_kept[shared]]
            self._olds = places[self._tonights]

    def stored(self) -> dict[str, Any]:
        recoding = self._recoding
        keys = {
            name: own.values.take(recoding.keys[name]) for name, own in recoding.columns.items()
        }
        return {"keys": keys, "is_kept": recoding.is_kept, "numbers": dict(recoding.numbers)}

    def applied(self, columns: Mapping[str, Column]) -> dict[str, Column]:
        """The columns of old cells, with tonight's numbers. Those may repeat, and be unsorted."""
        return {
            name: replace(own, values=self._numbers(own)) if name in self._recoding.numbers else own
            for name, own in columns.items()
        }

    def _numbers(self, column: Column) -> pa.Array:
        old = self._before["numbers"][column.name].take(self._olds)
        new = self._recoding.numbers[column.name].take(self._tonights)
        places = pc.index_in(column.values, value_set=old)
        if places.null_count or not new.take(pc.index_in(old, value_set=old)).equals(new):
            raise FullReadNeeded(_READ_ANEW)
        return new.take(places)
