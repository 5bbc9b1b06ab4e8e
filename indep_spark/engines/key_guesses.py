"""Guesses which columns are keys or free text. A wrong guess costs time, never an answer."""

import numpy as np
import pyarrow as pa

from indep_spark.engines.kernel.encode import encode
from indep_spark.engines.kernel.keys import Array

SAMPLE_ROWS = 1 << 14
"""The guesses look at so many of the first rows."""
_KEY_BELOW_ROWS_PER_VALUE = 14
"""With fewer rows than this, a value is likely to lack a partner, so a slice refutes the column."""
_PROBES = 512
"""A coarse column keeps so many of its rarest values apart, to take slices from."""
_NEARLY_DISTINCT = 0.9
"""A sample with this share of distinct values may be of free text, or of a true key."""
_MOST_REPEATS = 32
"""A sample whose values each come more often than this has too few of them for a key."""
_MOST_REPEATS_OF_A_MEASURE = 4
"""The same for a measure, which is coarsened only if many of its values are rare."""


def probes_of(first: pa.Array, rows: int, nearly_unique: bool) -> pa.Array | None:
    """The few values that a column's coarse form keeps apart, or None if it looks like no key."""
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
    is_distinct = len(values) > _NEARLY_DISTINCT * len(sample)
    has_few_values = _MOST_REPEATS * len(values) < len(sample)
    if not half or has_few_values or (nearly_unique and not is_distinct):
        return False
    if is_text and is_distinct:
        return True
    first, second = (np.bincount(some, minlength=len(values)) for some in np.split(codes, [half]))
    most_rows = 2 if nearly_unique else _KEY_BELOW_ROWS_PER_VALUE
    return bool(rows * int(first @ second) < most_rows * half * half)


def has_long_tail(sample: Array) -> bool:
    """Has the sample many values, less even than chance would make them? Some will have one row."""
    counts = np.unique(sample, return_counts=True)[1]
    has_many_values = _MOST_REPEATS_OF_A_MEASURE * len(counts) > len(sample)
    return bool(has_many_values and counts.var() > counts.mean())
