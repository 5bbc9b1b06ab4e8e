"""Rewrites the figures in paper.md. Give it the folder that holds the paper's tables as CSV."""

import sys
import warnings
from pathlib import Path

from indep_spark import InputError, discover
from indep_spark.report.phrases import independence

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
CONDITIONAL_HEADINGS = ["Table", "Conditions tried", "Statements", "The strongest", "Combinations"]


def summary(statements):
    arities = [statement.arity for statement in statements]
    return f"{len(arities)} ({max(arities)})" if arities else "0"


def figures(folder):
    rows = [HEADINGS, ["---"] * len(HEADINGS)]
    for name, (as_values, skipped, marker) in TABLES.items():
        path, markers = Path(folder, f"{name}.csv"), [marker] if marker else []
        ours = discover(path, null_values=markers)
        row = [name, f"{ours.rows:,} × {len(ours.columns)}", summary(ours.statements), as_values]
        row.append(str(len(ours.cover)))
        if skipped is None:
            rows.append([*row, "", ""])
        else:
            without = discover(path, null_values=markers, nulls="skip")
            rows.append([*row, summary(without.statements), skipped])
    return rows


def conditional_figures(folder):
    rows = [CONDITIONAL_HEADINGS, ["---"] * len(CONDITIONAL_HEADINGS)]
    for name, (_, _, marker) in TABLES.items():
        markers = [marker] if marker else []
        ours = discover(Path(folder, f"{name}.csv"), null_values=markers, find_given=True)
        row = [name, str(len(ours.conditions))]
        if not ours.complete:
            rows.append([*row, "over the candidate limit", "", ""])
        elif ours.conditional:
            best = ours.conditional[0]
            statement = independence([best.left, best.right], best.given)
            rows.append([*row, summary(ours.conditional), f"`{statement}`", f"{best.strength:,}"])
    return rows


def rewritten(page, folder):
    for mark, rows in (("figures", figures(folder)), ("conditions", conditional_figures(folder))):
        before, _, rest = page.partition(f"<!-- {mark} -->\n")
        table = "".join(f"| {' | '.join(row)} |\n" for row in rows)
        page = f"{before}<!-- {mark} -->\n{table}{rest[rest.index('<!-- end') :]}"
    return page


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if len(sys.argv) != 2 or not sys.argv[1]:
        sys.exit("Name the folder of tables: make paper TABLES=folder")
    try:
        PAGE.write_text(rewritten(PAGE.read_text("utf-8"), sys.argv[1]), "utf-8")
    except InputError as error:
        sys.exit(str(error))
