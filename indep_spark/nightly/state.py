"""What a table's night leaves for the next, so that it need not read the old rows again.

It is a cache, and says by itself which files or commit it stands for. So the state of any run is
right for every later one, whichever was killed or wrote last.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from indep_spark.engines.kernel.exchange import stream_of
from indep_spark.model.errors import FullReadNeeded
from indep_spark.model.version import __version__

HEAD = f"indep-spark state 3, {__version__}\n".encode()
"""A state, or a result that is carried forward, serves only the release that has this line."""
_DIGEST_BYTES, _LENGTH_BYTES = 32, 8
_ARRAY = "\0array"
"""The key under which the JSON refers to an array. No user's column has this name."""


@dataclass
class KeptCheck:
    """What is kept for one of a table's checks: the search, the expectations or the watch."""

    counts: dict[str, Any] | None = None
    """What the check left in its `Increment`."""
    form: dict[str, Any] = field(default_factory=dict)
    """The engine, the columns and the types with which those were read."""
    lacks: str = "the last run kept nothing for it"
    """Why there are no counts."""
    misses: int = 0
    """On so many nights in a row, state did not spare it a full read."""


@dataclass
class TableState:
    """All that is kept of one table."""

    reading: str
    """A hash of the source, its filter and all options that decide its rows."""
    mark: list[Any] | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    """What the readers said of the rows that will not be read again."""
    checks: dict[str, KeptCheck] = field(default_factory=dict)

    def packed(self) -> bytes:
        """A line that names the release, a checksum, and then the compressed JSON and arrays."""
        checks = {name: vars(own) for name, own in self.checks.items()}
        text, arrays = _serialised(vars(self) | {"checks": checks})
        plain = b"".join(len(p).to_bytes(_LENGTH_BYTES, "little") + p for p in [text, *arrays])
        body = len(plain).to_bytes(_LENGTH_BYTES, "little") + bytes(pa.compress(plain, "zstd"))
        return HEAD + hashlib.sha256(body).digest() + body

    @classmethod
    def unpacked(cls, content: bytes | None) -> "TableState":
        """Raises FullReadNeeded unless this release wrote it, and it is whole."""
        if content is None:
            raise FullReadNeeded("no earlier run has left any state")
        head, rest = content[: len(HEAD)], content[len(HEAD) :]
        digest, body = rest[:_DIGEST_BYTES], rest[_DIGEST_BYTES:]
        if head != HEAD or digest != hashlib.sha256(body).digest():
            raise FullReadNeeded("its state is damaged, or from another release")
        size = int.from_bytes(body[:_LENGTH_BYTES], "little")
        text, *arrays = _parts(pa.decompress(body[_LENGTH_BYTES:], size, "zstd", asbytes=True))

        def restored(found: dict[str, Any]) -> Any:
            return _array(arrays[found[_ARRAY]], found["type"]) if _ARRAY in found else found

        stored = json.loads(text, object_hook=restored)
        checks = {name: KeptCheck(**own) for name, own in stored["checks"].items()}
        return cls(**stored | {"checks": checks})


def size_of(value: Any) -> int:
    """The bytes that it would take in a state, before compression."""
    text, arrays = _serialised(value)
    return len(text) + sum(map(len, arrays))


def _serialised(value: Any) -> tuple[bytes, list[bytes]]:
    arrays: list[bytes] = []

    def reference(array: Any) -> Mapping[str, Any]:
        if isinstance(array, np.ndarray):
            if array.dtype == np.int64 and len(array) and array.min() >= 0:
                array = array.astype(np.min_scalar_type(int(array.max())))
            arrays.append(array.tobytes())
            return {_ARRAY: len(arrays) - 1, "type": array.dtype.str}
        arrays.append(stream_of([array]))
        return {_ARRAY: len(arrays) - 1, "type": None}

    return json.dumps(value, default=reference).encode(), arrays


def _array(content: bytes, kind: str | None) -> Any:
    if kind is None:
        return pa.ipc.open_stream(content).read_next_batch()[0]
    return np.frombuffer(content, kind)


def _parts(plain: bytes) -> Iterator[bytes]:
    end = 0
    while end < len(plain):
        start = end + _LENGTH_BYTES
        end = start + int.from_bytes(plain[end:start], "little")
        yield plain[start:end]
