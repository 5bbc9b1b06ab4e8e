"""The obvious implementations, to measure against. They share no code with the product."""

from itertools import combinations

import duckdb


def levelwise(columns, rows, count):
    """Algorithm 1 with cached counts and the row-count bound. `count` takes column sets."""
    known = {}

    def need(sets):
        missing = list(set(sets) - known.keys())
        known.update(zip(missing, count(missing) if missing else (), strict=True))

    def whole(statement):
        return frozenset().union(*statement)

    def parts(statement):
        left, right = statement
        pairs = ((left, right), (right, left))
        return {frozenset((a - {c}, b)) for a, b in pairs for c in a if len(a) > 1}

    def possible(statement):
        x, y = map(known.get, statement)
        return x * y if min(x, y) > 1 else 0

    candidates = {frozenset(map(frozenset, ([a], [b]))) for a, b in combinations(columns, 2)}
    maximal = set()
    while candidates:
        need(side for statement in candidates for side in statement)
        candidates = {statement for statement in candidates if 0 < possible(statement) <= rows}
        need(map(whole, candidates))
        valid = {s for s in candidates if known[whole(s)] == possible(s)}
        maximal = (maximal | valid) - {part for statement in valid for part in parts(statement)}
        wider = {
            frozenset((side | {column}, other))
            for left, right in valid
            for side, other in ((left, right), (right, left))
            for column in set(columns) - left - right
        }
        candidates = {statement for statement in wider if parts(statement) <= valid}
    return maximal


def with_duckdb(path):
    """Loads the table once, then runs one query for each column set."""
    db = duckdb.connect()
    db.execute("SET enable_progress_bar = false")
    files = f"{path}/*.parquet" if path.is_dir() else str(path)
    db.execute("CREATE TABLE t AS SELECT * FROM read_parquet(?)", [files])

    def count(query):
        return db.execute(f"SELECT count(*) FROM ({query})").fetchone()[0]

    def count_sets(sets):
        return [count(f"SELECT DISTINCT {', '.join(columns)} FROM t") for columns in sets]

    return levelwise(db.table("t").columns, count("FROM t"), count_sets)


def with_grouping_sets(frame):
    """One plain GROUPING SETS query for each level's sides, and one for its unions."""

    def count(requests):
        sets = [sorted(side) for side in requests]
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
