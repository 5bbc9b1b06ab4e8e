"""Grids with holes."""

import datetime
from itertools import product

import pyarrow as pa
import pytest

from tests.support.running import PAPER_DATA, ROOT

VISITS = ROOT / "conf" / "example" / "visits.csv"
PANELS = PAPER_DATA / "panels"
needs_panels = pytest.mark.skipif(
    not PANELS.is_dir(), reason="the real grids are not in ../shared/data/panels"
)


def days(count, first="2026-03-01"):
    start = datetime.date.fromisoformat(first)
    return [start + datetime.timedelta(offset) for offset in range(count)]


def named(stem, count):
    return [f"{stem}{number:02}" for number in range(count)]


def grid(without=lambda **cell: False, **axes):
    """One row for each combination of the axes' values, but for those that `without` names."""
    cells = (dict(zip(axes, values, strict=True)) for values in product(*axes.values()))
    return pa.Table.from_pylist([cell for cell in cells if not without(**cell)])


def wheres(result):
    return [gap.where for gap in result.gaps]
