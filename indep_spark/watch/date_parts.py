"""The columns in which a watch's table has its year, its month and its day as numbers."""

import re
from collections.abc import Mapping

from indep_spark.engines.column import Column
from indep_spark.engines.kernel.keys import Array
from indep_spark.series.counters import whole_numbers

_PARTS = {
    "year": (r"year|yr|yyyy|jahr|annee|anno|ano", range(1000, 3000)),
    "quarter": (r"quarter|qtr|quartal|q", range(1, 5)),
    "month": (r"month|mon|mth|mo|mm|monat|mois|mes", range(1, 13)),
    "day": (r"day|dom|dy|dd|tag|jour|dia", range(1, 32)),
}
_CHAINS = (("year", "month", "day"), ("year", "month"))


def date_parts(columns: Mapping[str, Column]) -> list[str]:
    """The columns that hold a year, a month and perhaps a day as numbers, if there are such."""
    numbers = {name: own for name, c in columns.items() if (own := whole_numbers(c)) is not None}
    parts = {_part(name, own): name for name, own in numbers.items()}
    chain = next((chain for chain in _CHAINS if parts.keys() >= set(chain)), ())
    return [parts[part] for part in chain]


def _part(name: str, numbers: Array) -> str | None:
    """Both its name and its values must fit: twelve stores are no months."""
    words = re.split(r"[\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    for part, (pattern, usual) in reversed(_PARTS.items()):
        is_named = any(re.fullmatch(pattern, word) for word in words) and "week" not in words
        if is_named and numbers.min() in usual and numbers.max() in usual:
            return part
    return None
