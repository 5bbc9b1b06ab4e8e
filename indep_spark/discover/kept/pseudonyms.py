"""Numbers that stand for a table's values, so that a certificate holds none of those.

A search needs to know only which values are equal. A later night finds a value's number by its
digest, from which the value cannot be read back. Two of 10¹² values share a digest of 128 bits
with odds under 1 in 10¹⁴, and its key is random, so nobody can choose such a pair beforehand.
"""

import hashlib
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.engines.canonical import canonical
from indep_spark.engines.column import Column
from indep_spark.engines.kept.cells import KeptCells
from indep_spark.sources.arrow.types import decoded

_DIGEST_BYTES = 16
_DIGEST = pa.binary(_DIGEST_BYTES)


@dataclass
class Pseudonyms:
    """Values are numbered in the order in which they came, so a new day follows the one before."""

    key: str = field(default_factory=lambda: secrets.token_hex(_DIGEST_BYTES))
    digests: dict[str, pa.Array] = field(default_factory=dict)
    """For each column, the digest of the value behind each number."""

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> "Pseudonyms":
        return cls(stored["key"], dict(stored["digests"]))

    def of_cells(self, cells: KeptCells) -> KeptCells:
        """The cells with numbers for their values. Only `plus` puts those in order again."""
        columns = {
            name: Column(name, self.of_values(name, column.values))
            for name, column in cells.columns.items()
        }
        return replace(cells, columns=columns)

    def of_values(self, name: str, values: pa.Array) -> pa.Array:
        """The numbers of these values of one column. A null stays null."""
        digests = self._digests_of(name, values)
        known = self.digests.get(name, pa.array([], _DIGEST))
        new = pc.unique(digests.filter(pc.invert(pc.is_in(digests, value_set=known)))).drop_null()
        self.digests[name] = pa.concat_arrays([known, new])
        return pc.index_in(digests, value_set=self.digests[name]).cast(pa.int64())

    def _digests_of(self, name: str, values: pa.Array) -> pa.Array:
        if values.null_count == len(values):
            return pa.nulls(len(values), _DIGEST)
        comparable = decoded(canonical(name, pa.chunked_array([values])))
        if pa.types.is_integer(comparable.type):
            comparable = comparable.cast(pa.large_string()).cast(pa.large_binary())
        keyed = hashlib.blake2b(key=bytes.fromhex(self.key), digest_size=_DIGEST_BYTES)

        def digest_of(value: bytes) -> bytes:
            digest = keyed.copy()
            digest.update(value)
            return digest.digest()

        texts = comparable.fill_null(b"").to_numpy(zero_copy_only=False)
        return pa.array(list(map(digest_of, texts)), _DIGEST, mask=np.asarray(values.is_null()))
