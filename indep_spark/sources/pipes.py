"""Standard input and other pipes. They can be read only once, so they are held in memory."""

import os
import re
import stat
import sys

import pyarrow as pa

from indep_spark.model.errors import InputError
from indep_spark.sources.compression import read_whole
from indep_spark.sources.location import HeldLocation

_STANDARD_INPUT = "standard input"


def is_pipe(path: str) -> bool:
    """Can this path be read only once, or only here? Spark's process has another /dev/stdin."""
    if path == "-" or re.fullmatch(r"/dev/stdin|/(dev|proc/self)/fd/\d+", path):
        return True
    try:
        mode = os.stat(path).st_mode
    except (OSError, ValueError):
        return False
    return stat.S_ISFIFO(mode) or stat.S_ISCHR(mode)


def read_pipe(path: str) -> HeldLocation:
    if path not in ("-", "/dev/stdin"):
        with open(path, "rb") as stream:
            return HeldLocation(path, pa.py_buffer(read_whole(stream, path)))
    if not hasattr(sys.stdin, "buffer") or sys.stdin.isatty():
        raise InputError("Nothing is piped to standard input. Pipe a table in, or give its path.")
    return HeldLocation(
        _STANDARD_INPUT, pa.py_buffer(read_whole(sys.stdin.buffer, _STANDARD_INPUT))
    )
