"""How much memory a table takes, and whether this process can have it."""

import os
from contextlib import suppress
from pathlib import Path

from indep_spark.model.errors import InputError

BYTES_PER_CELL = 8
"""What a cell is taken to need, for an estimate: as much as a 64-bit number."""
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ASSUMED_BYTES = 8 << 30
"""The memory of a machine that does not tell, which is a small laptop's."""


class TooLargeError(InputError):
    """The data is too large for this process, though Spark may manage."""


def too_large(name: str) -> TooLargeError:
    return TooLargeError(
        f"{name} needs more than the limit of {memory_limit() / 2**30:.1f} GiB of memory that "
        "this process has. Use --engine spark on a plain or gzipped file, or save it as Parquet."
    )


def fits_in_memory(size: int) -> bool:
    return size <= room_for_data()


def room_for_data() -> int:
    """The bytes that a table may take, which are half the memory. The work on it needs the rest."""
    return memory_limit() // 2


def memory_limit() -> int:
    """The bytes that this process may have, by the machine, a container and `ulimit`."""
    try:
        limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    except (AttributeError, ValueError):
        limits = [_ASSUMED_BYTES]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    with suppress(ImportError):
        import resource

        limits += [resource.getrlimit(k)[0] for k in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min(limit for limit in limits if limit > 0)
