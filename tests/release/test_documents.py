"""The JSON fields and history columns that the manual names, in what is written today."""

import json
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from indep_spark import discover, verify
from tests.support.documents import contains
from tests.support.lakehouse import Delta
from tests.support.running import FORMAT_1
from tests.support.tables import factorial

COUNTS = {"left_distinct": 2, "right_distinct": 2, "joint_distinct": 4}
STATEMENT = {"left": ["store"], "right": ["item"], "ratio": 1.0, **COUNTS}
THRESHOLD = {"min_ratio": 1.0, "statements": 1}
FILES = {"kind": "files", "id": str}
DISCOVERY = {
    "format_version": 1,
    "kind": "discovery",
    "source": str,
    "snapshot": FILES,
    "options": {
        "columns": None,
        "exclude": ["shift"],
        "where": None,
        "nulls": "value",
        "min_ratio": 1.0,
        "max_arity": None,
        "exhaustive": False,
        "counts": "exact",
        "engine": "auto",
        "time_budget": None,
        "max_candidates": 250_000,
        "all_pairs": False,
    },
    "value_rules": {"null_values": [], "trim": False, "ignore_case": False},
    "engine": "local",
    "rows": 7,
    "columns": ["store", "item", "currency"],
    "table_columns": ["store", "item", "shift", "currency"],
    "constant_columns": ["currency"],
    "skipped_columns": [],
    "complete": True,
    "searched_arity": 2,
    "stopped_by": None,
    "statements": [STATEMENT],
    "cover": [STATEMENT],
    "products": [[["store"], ["item"]]],
    "product_combinations": [4],
    "pairs": [STATEMENT],
    "threshold_steps": [THRESHOLD],
    "levels": [
        {"arity": 2, "candidates": 1, "valid": 1, "column_sets": int, "passes": 1, "seconds": float}
    ],
    "seconds": float,
    "notes": list,
    "warnings": list,
    "estimated": False,
    "thresholds": [THRESHOLD],
}
VERDICT = {
    "format_version": 1,
    "kind": "verdict",
    "holds": False,
    "ratio": 0.875,
    "missing_count": 1,
    "rows": 7,
    "left_distinct": 4,
    "right_distinct": 4,
    "joint_distinct": 7,
    "possible_count": 8,
    "context_count": 2,
    "failing_context_count": 1,
    "failing_contexts": [{"values": {"shift": "pm"}, **COUNTS, "joint_distinct": 3}],
    "holding_contexts": [{"values": {"shift": "am"}, **COUNTS}],
    "missing": [{"shift": "pm", "store": "south", "item": "tea"}],
    "rarest": [{"values": {"shift": str, "store": str, "item": str}, "rows": 1}] * 7,
    "grid": {
        "left": [{"store": "north"}, {"store": "south"}],
        "right": [{"item": "jam"}, {"item": "tea"}],
        "rows": [[1, 1], [1, 0]],
    },
    "left": ["store"],
    "right": ["item"],
    "given": ["shift"],
    "where": None,
    "nulls": "value",
    "min_ratio": 1.0,
    "source": str,
    "snapshot": FILES,
    "engine": "local",
    "notes": list,
    "warnings": list,
}
LOSS = {"left": ["store"], "right": ["item"], "old_ratio": 1.0, "new_ratio": 0.75}
DRIFT = {
    "format_version": 1,
    "kind": "drift",
    "lost": [LOSS],
    "gained": [],
    "moved": [],
    "added_columns": ["till"],
    "dropped_columns": ["shift"],
    "newly_constant": [],
    "no_longer_constant": ["currency"],
    "notes": [],
}
LATER = "store,item,currency,till\nnorth,jam,EUR,1\nnorth,tea,EUR,1\nsouth,jam,GBP,1\n"


def test_a_discovery():
    assert contains(discover("shop.csv", exclude="shift").to_dict(), DISCOVERY)


def test_the_fields_that_only_some_discoveries_fill():
    table = Delta(Path.cwd())
    table.write(factorial(2, 2))
    estimated = {
        "snapshot": {"kind": "delta", "id": "0"},
        "statements": [{"ratio_error": 0.0}],
    }
    assert contains(discover(table.path, counts="approx").to_dict(), estimated)
    skipping = {"snapshot": None, "skipped_columns": [{"name": "mixed", "reason": str}]}
    assert contains(discover(pd.DataFrame({"mixed": [1, {2}, "3", object()]})).to_dict(), skipping)


def test_a_verdict():
    assert contains(verify("shop.csv", "store", "item", given="shift").to_dict(), VERDICT)


def test_drift(cli):
    Path("later.csv").write_text(LATER)
    discover("shop.csv").save("old.json")
    discover("later.csv").save("new.json")
    assert contains(json.loads(cli("diff", "old.json", "new.json", "--format", "json").out), DRIFT)


def test_a_run(night):
    expect = [{"left": "store", "right": "item", "given": "shift"}]
    shop = {"source": "shop.csv", "name": "shop", "exclude": "shift", "expect": expect}
    _, run = night("--run-id", "1", "--run-date", "2026-03-01", tables=[shop])
    table = {
        "run_id": "1",
        "run_date": "2026-03-01",
        "table_name": "shop",
        "finished_at": str,
        "status": "profiled",
        "error": None,
        "compared_with": None,
        "fail_on_drift": False,
        "result": DISCOVERY,
        "verdicts": [VERDICT],
        "drift": None,
    }
    assert contains(run, {"format_version": 1, "kind": "run", "run_id": "1", "tables": [table]})

    Path("later.csv").write_text(LATER)
    _, run = night(tables=[{"source": "later.csv", "name": "shop"}, {"source": "absent.csv"}])
    failed = {"status": "failed", "error": str, "result": None}
    assert contains(run["tables"], [{"compared_with": "1", "drift": DRIFT}, failed])


def test_the_history_keeps_its_columns_and_their_types(night):
    def leaves(kind):
        if pa.types.is_struct(kind):
            return {field.name: leaves(field.type) for field in kind}
        return [leaves(kind.value_type)] if pa.types.is_list(kind) else str(kind)

    night(tables=[{"source": "shop.csv"}])
    new, old = (pq.read_table(folder).schema for folder in ("history", FORMAT_1 / "history"))
    assert contains(leaves(pa.struct(new)), leaves(pa.struct(old)))
