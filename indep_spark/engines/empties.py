"""Finds a table's empty cells on the driver. cluster/empties.py does the same in SQL."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.engines.aggregation import (
    EMPTY_TEXTS,
    PLACEHOLDERS,
    Aggregation,
    SlotRows,
    constant_cells,
)
from indep_spark.engines.kernel.keys import Array
from indep_spark.sources.arrow.types import decoded

_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"


class EmptyCells:
    """Looks at one batch after the other, and keeps one bit for each cell of a column with any."""

    def __init__(self, asked: Aggregation) -> None:
        self._asked, self._lengths = asked, list[int]()
        self._bits: dict[int, dict[int, Array]] = defaultdict(dict)
        self._constants: list[tuple[Array, ...]] = []

    def add(self, values_of: Callable[[str], pa.Array], slot: Array) -> None:
        """Adds rows that have these slots. `values_of` gives each of their columns."""
        asked, slots = self._asked, len(self._asked.placement.period_of_slot)
        slot = slot.astype(np.intp)  # numpy would do so for each lookup
        for place, name in enumerate(asked.nullable):
            self._note(place, is_empty(values_of(name)))
        for place, name in enumerate(asked.measures, len(asked.nullable)):
            numbers = as_numbers(values_of(name))
            self._note(place, np.isin(numbers, PLACEHOLDERS))
            if name in asked.varied:
                constant = _constant_slots(numbers, slot, slots)
                self._constants.append((np.full(len(constant[0]), place), *constant))
        self._lengths.append(len(slot))

    def masks(self, places: range) -> Iterator[tuple[int, Array]]:
        """For each of these places that has any such cell, a mask of all rows."""
        nothing = np.zeros(1, np.uint8)
        for place in filter(self._bits.__contains__, places):
            parts = [
                np.unpackbits(self._bits[place].get(batch, nothing), count=length)
                for batch, length in enumerate(self._lengths)
            ]
            yield place, np.concatenate(parts).view(np.bool_)

    def constants(self) -> SlotRows:
        nothing = (np.zeros(0, np.int64),) * 4
        arrays = map(np.concatenate, zip(nothing, *self._constants, strict=True))
        return constant_cells(self._asked, *arrays)

    def _note(self, place: int, is_marked: Array | None) -> None:
        if is_marked is not None and is_marked.any():
            self._bits[place][len(self._lengths)] = np.packbits(is_marked)


def is_empty(values: pa.Array) -> Array | None:
    """Which values are null, NaN or an empty text. It may be None if none is."""
    if pa.types.is_dictionary(values.type):
        if (of_values := is_empty(values.dictionary)) is None or not of_values.any():
            return is_empty(values.indices)
        return np.asarray(pa.array(of_values).take(values.indices).fill_null(True))
    values = decoded(values)
    if pa.types.is_floating(values.type):
        return np.asarray(np.isnan(values.to_numpy(zero_copy_only=False)))
    if _is_text(values.type):
        return np.asarray(pc.is_in(values, value_set=pa.array([None, *EMPTY_TEXTS], values.type)))
    return np.asarray(values.is_null()) if values.null_count else None


def as_numbers(values: pa.Array) -> Array:
    """The values as floats. Whatever is empty, or is no number, becomes NaN."""
    if pa.types.is_dictionary(values.type):
        numbers = pa.array(as_numbers(values.dictionary)).take(values.indices)
    elif _is_text((values := decoded(values)).type):
        numbers = _parsed(values)
    elif pa.types.is_decimal(values.type):
        numbers = pc.round(values.cast(pa.float64()), values.type.scale)
    elif pa.types.is_integer(values.type) or pa.types.is_floating(values.type):
        numbers = values.cast(pa.float64(), safe=False)
    else:  # it was a measure when the plan was made, and its type has changed since
        numbers = pa.nulls(len(values), pa.float64())
    return np.asarray(numbers.to_numpy(zero_copy_only=False))


def _parsed(texts: pa.Array) -> pa.Array:
    with suppress(pa.ArrowInvalid):
        return texts.cast(pa.float64())
    is_number = pc.match_substring_regex(texts, _NUMBER)
    return pc.if_else(is_number, texts, pa.scalar(None, texts.type)).cast(pa.float64())


def _is_text(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))


def _constant_slots(numbers: Array, slot: Array, slots: int) -> tuple[Array, Array, Array]:
    """The slots in which all numbers are equal, with that number and how many there are."""
    if (is_nan := np.isnan(numbers)).any():
        numbers, slot = numbers[~is_nan], slot[~is_nan]
    example = np.full(slots, np.nan)
    example[slot] = numbers
    example[slot.compress(numbers != example.take(slot))] = np.nan
    constant = np.flatnonzero(~np.isnan(example))
    rows = np.bincount(slot, minlength=slots)[constant] if len(constant) else constant
    return constant, example[constant], rows
