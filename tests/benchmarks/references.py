"""The obvious implementations, to measure against. They share no code with the product."""

from fractions import Fraction
from itertools import combinations

import duckdb


def levelwise(columns, rows, count, min_ratio=1.0, nullable=frozenset()):
    """Algorithm 1 with cached counts and the row-count bound.

    `count` takes (columns, columns that must not be null) pairs and returns their counts.
    """
    known, threshold = {}, Fraction(str(min_ratio))

    def need(requests):
        missing = list({request for request in requests if request not in known})
        known.update(zip(missing, count(missing) if missing else (), strict=True))

    def requests(statement):
        whole = frozenset().union(*statement)
        return [(side, whole & nullable) for side in (*statement, whole)]

    def parts(statement):
        left, right = statement
        pairs = ((left, right), (right, left))
        return {frozenset((a - {c}, b)) for a, b in pairs for c in a if len(a) > 1}

    def possible(statement):
        x, y, _ = map(known.get, requests(statement))
        return x * y if min(x, y) > 1 else None

    candidates = {frozenset(map(frozenset, ([a], [b]))) for a, b in combinations(columns, 2)}
    maximal = set()
    while candidates:
        need(request for statement in candidates for request in requests(statement)[:2])
        candidates = {s for s in candidates if possible(s) and possible(s) * threshold <= rows}
        need(requests(statement)[2] for statement in candidates)
        valid = {s for s in candidates if known[requests(s)[2]] >= possible(s) * threshold}
        maximal = (maximal | valid) - {part for statement in valid for part in parts(statement)}
        wider = {
            frozenset((side | {column}, other))
            for left, right in valid
            for side, other in ((left, right), (right, left))
            for column in set(columns) - left - right
        }
        candidates = {statement for statement in wider if parts(statement) <= valid}
    return maximal


def with_duckdb(path, nulls="value", min_ratio=1.0):
    """Loads the table once, then runs one query for each column set."""
    db = duckdb.connect()
    db.execute("SET enable_progress_bar = false")
    files = f"{path}/*.parquet" if path.is_dir() else str(path)
    db.execute("CREATE TABLE t AS SELECT * FROM read_parquet(?)", [files])
    columns = db.table("t").columns
    rows, *filled = db.execute("SELECT count(*), count(COLUMNS(*)) FROM t").fetchone()
    nullable = {c for c, n in zip(columns, filled, strict=True) if n < rows and nulls == "skip"}

    def count_one(side, present):
        complete = " AND ".join(["true", *(f"{column} IS NOT NULL" for column in present)])
        query = f"SELECT count(*) FROM (SELECT DISTINCT {', '.join(side)} FROM t WHERE {complete})"
        return db.execute(query).fetchone()[0]

    return levelwise(columns, rows, lambda sets: [count_one(*s) for s in sets], min_ratio, nullable)


def with_grouping_sets(frame):
    """One plain GROUPING SETS query for each level's sides, and one for its unions."""

    def count(requests):
        sets = [sorted(side) for side, _ in requests]
        used = sorted({column for side in sets for column in side})
        ids = [sum(1 << i for i, c in enumerate(used[::-1]) if c not in side) for side in sets]
        grouped = frame.sparkSession.sql(
            f"SELECT grouping_id() AS id FROM {{frame}} GROUP BY {', '.join(used)} "
            f"GROUPING SETS ({', '.join('(' + ', '.join(side) + ')' for side in sets)})",
            frame=frame,
        )
        counts = dict(grouped.groupBy("id").count().collect())
        return [counts[number] for number in ids]

    return levelwise(frame.columns, frame.count(), count)
