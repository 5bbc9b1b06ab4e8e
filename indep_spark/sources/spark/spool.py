"""The temporary folder through which a Spark on this machine gets the driver's tables.

A process locks its folder, and the system lifts that lock however the process ends. So a folder
without a lock holds the copies of a run that was killed.
"""

import os
import sys
import tempfile
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path

_PREFIX = "indep-spark-"
_COPIES = "[0-9a-f]" * 32 + ".parquet"


def new_spool_file() -> str:
    """A path that only this user can reach.

    The file lasts until the process ends, as a verdict may still read it.
    """
    return f"{_folder().name}/{uuid.uuid4().hex}.parquet"


def remove_abandoned_copies() -> None:
    """Deletes the copies that killed runs have left."""
    for folder in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
        with suppress(OSError):
            copies = [] if folder.is_symlink() else list(folder.glob(_COPIES))
            if copies and (lock := _lock(folder)) is not None:
                os.close(lock)
                for copy in copies:
                    copy.unlink()
                folder.rmdir()


@cache
def _folder() -> "tempfile.TemporaryDirectory[str]":
    remove_abandoned_copies()
    folder = tempfile.TemporaryDirectory(prefix=_PREFIX)
    _lock(Path(folder.name))
    return folder


def _lock(folder: Path) -> int | None:
    """The descriptor that now holds the folder's lock, or None if that cannot be had."""
    if sys.platform == "win32":  # it cannot lock a folder
        return None
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(descriptor)
        return None
    return descriptor
