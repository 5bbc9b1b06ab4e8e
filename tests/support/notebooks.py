"""Runs a notebook's cells, with what Databricks provides stood in for."""

import ast
from types import SimpleNamespace


def run_cells(cells, spark, **values):
    """What each cell displayed: a result's HTML, a DataFrame's rows, or a plain value."""
    shown = []
    widgets = SimpleNamespace(
        text=lambda key, value, _: values.setdefault(key, value) and None, get=values.get
    )
    scope = {
        "spark": spark,
        "dbutils": SimpleNamespace(widgets=widgets),
        "display": lambda frame: shown.append([row.asDict() for row in frame.collect()]),
    }
    for cell in cells:
        body = ast.parse(cell).body
        last = body.pop().value if body and isinstance(body[-1], ast.Expr) else None
        exec(compile(ast.Module(body, []), "cell", "exec"), scope)
        value = last and eval(compile(ast.Expression(last), "cell", "eval"), scope)
        if value not in (None, ""):
            shown.append(value._repr_html_() if hasattr(value, "_repr_html_") else value)
    return shown
