"""Columns that nest, such as month and day. Together they are one axis, with no 30 February."""

import calendar
import re
from collections.abc import Callable, Mapping
from itertools import permutations
from typing import NamedTuple

import numpy as np

from indep_spark.engines.cells import Tuples
from indep_spark.engines.column import Column
from indep_spark.engines.kernel.keys import Array
from indep_spark.periods.scales import Numbers, scale_if_clear

_PARTS = {
    "year": (r"year|yr|yyyy|jahr|annee|anno|ano", range(1000, 3000)),
    "quarter": (r"quarter|qtr|quartal|q", range(1, 5)),
    "month": (r"month|mon|mth|mo|mm|monat|mois|mes", range(1, 13)),
    "day": (r"day|dom|dy|dd|tag|jour|dia", range(1, 32)),
}
_CHAINS = (("year", "month", "day"), ("year", "month"), ("year", "quarter"), ("month", "day"))
_MONTHS = {name[:3].lower(): number for number, name in enumerate(calendar.month_name) if number}
_TIME_NAMES = re.compile(
    r"t|dt|.*(date|time|year|quarter|month|week|day|hour|minute|period|wave|visit|epoch|step).*"
)
_LEAST_SHORT = 3


class Nest(NamedTuple):
    names: list[str]
    numbers: Mapping[str, Array]
    """For the columns that hold them, each code's whole number."""
    is_time: bool = False
    step: str | None = None
    absent: Array = np.zeros((0, 0), np.int64)
    """The parts of each step of the calendar that no row has."""
    absent_before: Array = np.zeros(0, np.int64)
    """For each of those, how many steps that rows have come before it."""


def _whole_numbers(column: Column) -> Array | None:
    """Each code's number, if all have one. The names of months count."""
    scale = scale_if_clear(column.values)
    if isinstance(scale, Numbers) and len(scale.codes) == len(column):
        numbers = scale.magnitudes[np.argsort(scale.codes)].astype(np.float64)
        return (
            numbers.astype(np.int64)
            if (abs(numbers) < 1e9).all() and not (numbers % 1).any()
            else None
        )
    if len(column) <= len(_MONTHS):
        months = [_MONTHS.get(str(column.shown(code))[:3].lower()) for code in range(len(column))]
        return np.array(months) if all(months) and len(set(months)) == len(months) else None
    return None


def may_be_time(column: Column) -> bool:
    """Of a column of numbers. This decides how gaps are worded and drawn, never which they are."""
    numbers = _whole_numbers(column)
    are_years = numbers is not None and numbers.min() >= 1800 and numbers.max() < 2100
    return are_years or bool(_TIME_NAMES.fullmatch(column.name.lower()))


def nest_in(columns: Mapping[str, Column], together: Callable[[list[str]], Tuples]) -> Nest | None:
    """Some of the columns, where nesting explains combinations of theirs that never occur."""
    numbers = {name: own for name, c in columns.items() if (own := _whole_numbers(c)) is not None}
    parts = {part: name for name, own in numbers.items() if (part := _part(name, own))}
    for chain in (chain for chain in _CHAINS if parts.keys() >= set(chain)):
        names = [parts[part] for part in chain]
        found = together(names)
        dates = {part: numbers[name][found[name]] for part, name in zip(chain, names, strict=True)}
        if nest := _dated(names, dates, int(np.prod([len(columns[name]) for name in names]))):
            return nest._replace(numbers={name: numbers[name] for name in names})
    for outer, inner in permutations(columns, 2):
        if inner in numbers and _may_count_up(columns[inner], numbers[inner]):
            found = together([outer, inner])
            if _counts_up(found[outer], numbers[inner][found[inner]]):
                return Nest([outer, inner], {})
    return None


def date_parts(columns: Mapping[str, Column]) -> list[str]:
    """The columns that hold a year, a month and perhaps a day as numbers, if there are such."""
    ordered = {name: c for name, c in columns.items() if len(c) and scale_if_clear(c.values)}
    numbers = {name: own for name, c in ordered.items() if (own := _whole_numbers(c)) is not None}
    parts = {_part(name, own): name for name, own in numbers.items()}
    chain = next((chain for chain in _CHAINS[:2] if parts.keys() >= set(chain)), ())
    return [parts[part] for part in chain]


def _part(name: str, numbers: Array) -> str | None:
    """Both its name and its values must fit: twelve stores are no months."""
    words = re.split(r"[\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    for part, (pattern, usual) in reversed(_PARTS.items()):
        is_named = any(re.fullmatch(pattern, word) for word in words) and "week" not in words
        if is_named and numbers.min() in usual and numbers.max() in usual:
            return part
    return None


def _dated(names: list[str], parts: Mapping[str, Array], cells: int) -> Nest | None:
    """The steps are the real dates from the first to the last. `cells` counts all combinations."""
    months = 3 * parts["quarter"] - 2 if "quarter" in parts else parts["month"]
    years = parts.get("year")
    if years is None:
        years = np.full(len(months), 2000 if any((months == 2) & (parts["day"] == 29)) else 2001)
    times = months_in = (12 * (years - 1970) + months - 1).astype("datetime64[M]")
    if "day" in parts:
        times = months_in.astype("datetime64[D]") + (parts["day"] - 1).astype("timedelta64[D]")
    if (times.astype("datetime64[M]") != months_in).any() or len(np.unique(times)) < len(times):
        return None
    numbers, step = times.astype(np.int64), 3 if "quarter" in parts else 1
    steps = np.arange(numbers.min(), numbers.max() + 1, step).astype(times.dtype)
    absent = np.setdiff1d(steps, times)
    if len(times) == cells or len(absent) > len(times):
        return None
    month = absent.astype("datetime64[M]")
    year, in_year = np.divmod(month.astype(np.int64), 12)
    lacked = {"year": year + 1970, "quarter": in_year // 3 + 1, "month": in_year + 1}
    lacked["day"] = (absent.astype("datetime64[D]") - month).astype(np.int64) + 1
    listed = np.stack([lacked[part] for part in parts], axis=1)
    return Nest(
        names, {}, True, f"1 {list(parts)[-1]}", listed, np.sort(times).searchsorted(absent)
    )


def _may_count_up(inner: Column, numbers: Array) -> bool:
    """Days that end early are gaps, so time is never taken for a counter."""
    is_whole_range = numbers.min() in (0, 1) and numbers.max() - numbers.min() + 1 == len(inner)
    return is_whole_range and not may_be_time(inner)


def _counts_up(outer: Array, inner: Array) -> bool:
    """Is `inner` a counter that starts anew in each outer value, and often stops early?"""
    sizes, last = np.bincount(outer), np.zeros(int(outer.max()) + 1, np.int64)
    np.maximum.at(last, outer, inner)
    short = np.count_nonzero(sizes < sizes.max())
    is_counter = (last - inner.min() + 1 == sizes).all()
    return bool(is_counter and short >= max(_LEAST_SHORT, len(sizes) / 3))
