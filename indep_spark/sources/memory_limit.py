"""How much memory a table takes, and whether this process can have it."""

import os
from contextlib import suppress
from pathlib import Path

from indep_spark.model.errors import InputError

BYTES_PER_CELL = 8
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class TooLargeError(InputError):
    """Too large for this process, though Spark may manage."""


def too_large(name: str) -> TooLargeError:
    return TooLargeError(
        f"{name} needs more than the limit of {memory_limit() / 2**30:.1f} GiB of memory that "
        "this process has. Use --engine spark on a plain or gzipped file, or save it as Parquet."
    )


def fits_in_memory(size: int) -> bool:
    return size <= memory_limit() // 2


def memory_limit() -> int:
    """The least of what the machine, the container and `ulimit` allow."""
    try:
        limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    except (AttributeError, ValueError):
        limits = [8 << 30]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    with suppress(ImportError):
        import resource

        limits += [resource.getrlimit(k)[0] for k in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min(limit for limit in limits if limit > 0)
