"""Rewrites the figures in paper.md. Give it the folder that holds the paper's tables as CSV."""

import re
import sys
import warnings
from pathlib import Path

from indep_spark import InputError, discover

PAGE = Path(__file__).with_name("paper.md")
NO_MEMORY = "out of memory"
# What the paper prints for nulls as values and for skipped nulls, and the file's marker for null.
TABLES = {
    "iris": ("0", None, None),
    "balance": ("11 (4)", None, None),
    "chess": ("22 (4)", None, None),
    "abalone": ("0", None, None),
    "nursery": ("127 (8)", None, None),
    "breast": ("0", "0", "?"),
    "bridges": ("0", "4 (3)", "?"),
    "echo": ("0", "5 (4)", "?"),
    "adult": ("9 (3)", "", "?"),
    "letter": ("0", None, None),
    "ncvoter": ("0", "0", None),
    "hepatitis": ("21 (4)", "855 (6)", "?"),
    "horse": ("39 (3)", "112 (3)", "?"),
    "plista": (NO_MEMORY, NO_MEMORY, None),
    "flight": (NO_MEMORY, NO_MEMORY, None),
    "uniprot": ("0", "0", None),
}
HEADINGS = ["Table", "Rows × columns", "Nulls as values", "Paper", "Cover", "Skipped", "Paper"]


def summary(result):
    arities = [statement.arity for statement in result.statements]
    return f"{len(arities)} ({max(arities)})" if arities else "0"


def figures(folder):
    rows = [HEADINGS, ["---"] * len(HEADINGS)]
    for name, (as_values, skipped, marker) in TABLES.items():
        path, markers = Path(folder, f"{name}.csv"), [marker] if marker else []
        ours = discover(path, null_values=markers)
        row = [name, f"{ours.rows:,} × {len(ours.columns)}", summary(ours), as_values]
        row.append(str(len(ours.cover)))
        if skipped is None:
            rows.append([*row, "", ""])
        else:
            rows.append([*row, summary(discover(path, null_values=markers, nulls="skip")), skipped])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def rewritten(page, folder):
    return re.sub(r"(?s)(?<=<!-- figures -->\n).*(?=<!-- end)", lambda _: figures(folder), page)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if len(sys.argv) != 2 or not sys.argv[1]:
        sys.exit("Name the folder of tables: make paper TABLES=folder")
    try:
        PAGE.write_text(rewritten(PAGE.read_text("utf-8"), sys.argv[1]), "utf-8")
    except InputError as error:
        sys.exit(str(error))
