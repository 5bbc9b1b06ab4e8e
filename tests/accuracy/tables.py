"""The scored tables: from a folder that has them ready, or else from their public repositories.

manifest.json names each table's repository on GitHub, its commit, its paths and its labels, which
are model-labelled. The data belongs to its publishers, and none of it is in this project.
"""

import datetime as dt
import json
import lzma
import shutil
import subprocess
import sys
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from tests.accuracy.recipes import ARRIVALS, RECIPES, plain_csv
from tests.support.running import ROOT

MANIFEST = Path(__file__).with_name("manifest.json")
ARRIVES = "_arrives"
"""The day on which a row comes. The product never sees this column."""
DAY = dt.timedelta(1)


def days_from(first, count):
    return [dt.date.fromisoformat(first) + n * DAY for n in range(count)]


def available():
    ready = ROOT.parent / "shared" / "field"
    return Ready(ready) if ready.is_dir() else Cloned(ROOT / ".bench" / "clones")


@dataclass(frozen=True)
class Ready:
    """A folder with a subfolder for each kind of score."""

    folder: Path

    def file(self, table, scratch):
        return self.folder / "gaps" / f"{table['name']}.csv.gz"

    def rows(self, kind, table):
        path = self.folder / kind / f"{table['name']}.parquet"
        return pd.read_parquet(path, dtype_backend="pyarrow")

    def versions(self, table):
        """A pack has each distinct line once, and each version as stretches of those."""
        with lzma.open(self.folder / "nights" / f"{table['name']}.json.xz") as file:
            pack = json.load(file)
        for number in pack["nights"]:
            stretches = pack["versions"][number]
            lines = (line for at, count in stretches for line in pack["lines"][at : at + count])
            yield "".join(lines).encode("latin-1")


@dataclass(frozen=True)
class Cloned:
    """Builds each table from a clone, which fetches a file only when it is asked for."""

    folder: Path
    host: str = "https://github.com"

    def file(self, table, scratch):
        content = self._content(table, table["commit"], *table["paths"])
        _compare(table, len(content.splitlines()), table["lines"])
        (path := Path(scratch, "published.csv")).write_bytes(content)
        return path

    def rows(self, kind, table):
        with tempfile.TemporaryDirectory() as scratch:
            rows = RECIPES.get(table["name"], plain_csv)(self._csv_files(table, Path(scratch)))
        if not pd.api.types.is_datetime64_dtype(rows[table["time"]]):
            rows[table["time"]] = pd.to_datetime(rows[table["time"]]).dt.date
        dated = pd.to_datetime(rows[table["time"]]).dt.normalize()
        arrives = ARRIVALS.get(table["name"], lambda days: days)(dated)
        last = days_from(table["first_day"], table["nights"] + 1)[-1]
        is_kept = (dated >= (table["since"] or dated.min())) & (arrives <= pd.Timestamp(last))
        rows = rows.assign(**{ARRIVES: arrives.dt.date})[is_kept]
        _compare(table, len(rows), table["rows"])
        with tempfile.TemporaryFile() as file:  # Parquet gives each column its Arrow type
            rows.to_parquet(file, index=False, coerce_timestamps="us")
            return pd.read_parquet(file, dtype_backend="pyarrow")

    def versions(self, table):
        """On each night, the file of the last commit before the table's hour, in UTC."""
        for night in days_from(table["first_night"], table["nights"]):
            before = f"--before={night}T{table['hour']:02}:00:00Z"
            commit = self._git(table, "rev-list", "-1", "--first-parent", before, table["commit"])
            yield self._content(table, commit.decode().strip(), *table["paths"])

    def _csv_files(self, table, folder):
        if "package" in table:
            download = ["download", "--quiet", "--no-deps", "--dest", folder, table["package"]]
            subprocess.run([sys.executable, "-m", "pip", *download], check=True)
        for path in table["paths"]:
            (folder / Path(path).name).write_bytes(self._content(table, table["commit"], path))
        for pattern in ("*.tar.gz", "*.zip"):
            for archive in list(folder.rglob(pattern)):
                shutil.unpack_archive(archive, folder)
        return sorted(path for path in folder.rglob("*.csv") if not path.name.startswith("."))

    def _content(self, table, commit, path):
        return self._git(table, "show", f"{commit}:{path}")

    def _git(self, table, *arguments):
        clone = self.folder / table["repository"]
        if not clone.exists():
            origin = f"{self.host}/{table['repository']}"
            cloning = ["git", "clone", "--quiet", "--bare", "--filter=blob:none", origin, clone]
            subprocess.run(cloning, check=True)
        return subprocess.run(
            ["git", *arguments], cwd=clone, capture_output=True, check=True
        ).stdout


def _compare(table, size, expected):
    if size != expected:
        difference = (
            f"{table['name']} has {size:,} rows, and the manual's figures are of {expected:,}"
        )
        warnings.warn(difference, stacklevel=1)
