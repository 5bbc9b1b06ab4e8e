"""Arrow's failures to read, as errors that name the source and the cause."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import pyarrow as pa

from indep_spark.model.errors import InputError, first_line, shortened
from indep_spark.sources.memory_limit import too_large
from indep_spark.sources.source import ArrowData, ReadBatches

_ADVICE = {
    r"permission denied|access.?denied|forbidden|\b40[13]\b|credential|authenticat|authoriz"
    r"|signature|access.?key": "Check the permissions, or the credentials in reader_options.",
    r"network|curl|timed? ?out|connect|resolve": "Check the network and the store's address.",
    r"no such (file|bucket|key)|not.?found(?! in)|does not exist": "It is not there (any more).",
    r"encrypt": "Read it with Spark and its keys, and pass the DataFrame.",
    r"not (yet )?(implemented|supported)|unsupported|not built": (
        "This pyarrow lacks that feature. Upgrade it, or use --engine spark."
    ),
    r"magic bytes|not an orc|file size is|too small": (
        "It is of another format, or cut short. Name its format with --input-format, choose "
        "files with a glob, or copy it again."
    ),
    r"corrupt|thrift|decompress|unexpected end|checksum|page header|postscript": (
        "It is damaged. Copy or write it again."
    ),
}


@contextmanager
def readable(name: str, kind: str) -> Iterator[None]:
    """Turns Arrow's failures within it into errors that name the source."""
    try:
        yield
    except MemoryError:
        raise too_large(name) from None
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"Cannot read {name} as {kind}: {with_advice(error)}") from error


def with_advice(
    error: BaseException, otherwise: str = "Spark may read it: try --engine spark."
) -> str:
    """The error's reason, and what to do about it."""
    # deltalake gives each cause a line of its own, in colour.
    reason = (
        shortened(re.sub(r"\s*(\x1b\[\d*m|↳|\n)+\s*", " ", str(error)).strip())
        if "↳" in str(error)
        else first_line(error)
    )
    said = re.sub(r"'[^']*'|\S*/\S*", "", reason)  # a path may hold any word
    found = (advice for cause, advice in _ADVICE.items() if re.search(cause, said, re.IGNORECASE))
    return f"{reason.rstrip('.')}. {next(found, otherwise)}"


def guarded(data: ArrowData, name: str, kind: str) -> ArrowData:
    """The same data, with our errors for damage that shows only while its batches are read."""

    def read(unguarded: ReadBatches, names: Sequence[str]) -> Iterator[pa.RecordBatch]:
        with readable(name, kind):
            yield from unguarded(names)

    backwards = partial(read, data.read_backwards or data.read)
    return replace(data, read=partial(read, data.read), read_backwards=backwards)
