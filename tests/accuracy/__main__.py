"""`make accuracy`. Prints the figures of docs/accuracy.md. Its words choose scores and tables."""

import json
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from tests.accuracy import gaps, nights, watch
from tests.accuracy.tables import MANIFEST, available

SCORERS = {"nights": nights, "watch": watch, "events": watch, "gaps": gaps}


def score_of(tables, kind, table):
    with tempfile.TemporaryDirectory() as scratch:
        return Counter(SCORERS[kind].score(tables, kind, table, scratch))


def report(manifest, tables, words, mapped=map):
    """A line for each table, and one for all those of a score."""
    names = set(words) - set(SCORERS)
    if unknown := names - {table["name"] for listed in manifest.values() for table in listed}:
        sys.exit(f"No table {', '.join(unknown)}. The scores are {', '.join(SCORERS)}.")
    for kind in [word for word in words if word in SCORERS] or SCORERS:
        chosen = [table for table in manifest[kind] if not names or table["name"] in names]
        line, total = SCORERS[kind].LINE, Counter()
        for table, score in zip(
            chosen, mapped(partial(score_of, tables, kind), chosen), strict=True
        ):
            total.update(score)
            yield f"{kind}, {table['name']}: {line.format_map(score)}"
        if chosen:
            yield f"{kind}, all: {line.format_map(total)}\n"


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        for text in report(json.loads(MANIFEST.read_bytes()), available(), sys.argv[1:], pool.map):
            print(text, flush=True)
