"""Guesses which columns are keys or free text. A wrong guess costs time, never an answer."""

import numpy as np
import pyarrow as pa

from indep_spark.engines.kernel.encode import encode
from indep_spark.engines.kernel.keys import Array

SAMPLE_ROWS = 1 << 14
_KEY_BELOW_ROWS_PER_VALUE = 14
_PROBES = 512


def probes_of(first: pa.Array, rows: int, nearly_unique: bool) -> pa.Array | None:
    """If a column's first values look like a key's, the few that its coarse form keeps apart."""
    head = encode(first[:SAMPLE_ROWS])
    is_text = not pa.types.is_integer(head.values.type)
    if not looks_like_key(head.codes, rows, is_text, nearly_unique):
        return None
    return head.values.take(np.argsort(head.frequencies, kind="stable")[:_PROBES])


def looks_like_key(sample: Array, rows: int, is_text: bool, nearly_unique: bool = False) -> bool:
    """Does the typical value have so few rows that a slice is likely to refute the column?

    Only matches between the two halves of the sample count, because the rows of one order or
    one visit tend to lie together. Free text has a few common phrases that would hide its many
    rare ones, and its dictionary is the dearest, so nearly distinct text always counts.
    """
    values, codes = np.unique(sample, return_inverse=True)
    half = len(sample) // 2
    is_distinct = 10 * len(values) > 9 * len(sample)
    if not half or 32 * len(values) < len(sample) or (nearly_unique and not is_distinct):
        return False
    if is_text and is_distinct:
        return True
    first, second = (np.bincount(some, minlength=len(values)) for some in np.split(codes, [half]))
    most_rows = 2 if nearly_unique else _KEY_BELOW_ROWS_PER_VALUE
    return bool(rows * int(first @ second) < most_rows * half * half)


def has_long_tail(sample: Array) -> bool:
    """Many values, less even than equal chances would make them. Some will have a single row."""
    counts = np.unique(sample, return_counts=True)[1]
    return bool(4 * len(counts) > len(sample) and counts.var() > counts.mean())
