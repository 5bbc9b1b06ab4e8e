"""The tables that the benchmarks use."""

import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

DATA = Path(__file__).parents[2] / ".bench"


def _numbered(columns):
    return pa.table({f"c{index}": column for index, column in enumerate(columns)})


def full_factorial():
    return _numbered(np.arange(1 << 16) >> bit & 1 for bit in range(16))


def equivalent_columns():
    attributes = np.array(list(product(range(20), range(12), range(7)))).T
    return _numbered(values * (copy + 1) + copy for values in attributes for copy in range(14))


def wide_random(columns=500):
    return _numbered(np.random.default_rng(0).integers(100, size=(columns, 20_000)))


def random_bits(columns=60, rows=10_000):
    return _numbered(np.random.default_rng(0).integers(2, size=(columns, rows)))


def many_valued():
    """Twelve columns of 30,000 values, whose pairs are far too sparse for bitmaps."""
    path = DATA / "many-valued-12.parquet"
    if not path.exists():
        DATA.mkdir(exist_ok=True)
        values = np.random.default_rng(0).integers(30_000, size=(12, 6_000_000), dtype=np.int32)
        pq.write_table(_numbered(values), path, row_group_size=500_000)
    return path


def _generate(path, tool, *arguments):
    if not path.exists():
        subprocess.run([Path(sys.executable).with_name(tool), *map(str, arguments)], check=True)
    return path


def lineitem(scale=1):
    folder = DATA / f"tpch-{scale:g}"
    options = ["-s", scale, "--tables", "lineitem", "--parts", max(4, int(4 * scale))]
    return _generate(
        folder / "lineitem", "tpchgen-cli", "parquet", *options, "--output-dir", folder
    )


def tpcds(table):
    folder = DATA / "tpcds-1"
    options = ["tpcds", "parquet", "-s", 1, "-T", table, "-o", folder, "-q"]
    return _generate(folder / f"{table}.parquet", "tpcgen-cli", *options)
