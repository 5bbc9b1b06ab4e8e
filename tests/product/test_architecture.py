"""The order of the folders, and where other libraries may be used."""

import ast
import graphlib
import importlib
import re
import subprocess
import sys
from collections import Counter
from functools import cache
from typing import NamedTuple

import pytest

import indep_spark
from tests.support.running import ROOT

PACKAGE = ROOT / "indep_spark"

# Each may import those on later lines. Two on one line know nothing of each other.
ORDER = """
    __main__.py
    cli/
    __init__.py
    assertion.py
    api.py
    messages.py
    report/ saved_results.py
    nightly/
    monitor/ drift/
    discover/ verify/
    cells/
    periods/
    engines/
    sources/
    model/
"""
# The same within the folders that have others inside them.
INNER_ORDERS = {
    "nightly/": """
        .
        history/
        result.py
    """,
    "monitor/": """
        .
        checks/ grids/
        findings.py
        picture.py
        result.py
        options.py
        plan.py
        calendar/
        record.py stretches.py counters.py
        series.py kinds.py thresholds.py
    """,
    "discover/": """
        .
        conditions/ kept/
        search/
        logic/
        options.py statements.py
    """,
    "engines/": """
        resolve.py
        spark/ sql/
        spark/tasks/
        cluster/ local/ kept/
        .
        kernel/
    """,
    "sources/": """
        resolve.py
        spark/
        arrow/
        text/
        .
    """,
}
MOST_LATE_IMPORTS = 16
# Optional, or slow to load. Importing the package loads none of them.
ON_DEMAND = {
    "apprise",
    "babel",
    "holidays",
    "pyspark",
    "deltalake",
    "pyiceberg",
    "openpyxl",
    "pandas",
    "pydantic",
    "jinja2",
    "sqlglot",
}


class Import(NamedTuple):
    file: str
    target: str
    """A file of ours, or the name of a library."""
    is_late: bool


def imports_in(file):
    tree = ast.parse((PACKAGE / file).read_text())
    functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    late = {node for function in functions for node in ast.walk(function)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{file} has a relative import"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for target in {target_of(prefix + alias.name) for alias in node.names}:
                if target not in sys.stdlib_module_names:
                    yield Import(file, target, node in late)


def target_of(name):
    library, *steps = name.split(".")
    if library != "indep_spark":
        return library
    stems = ["/".join(steps[:length]) for length in range(len(steps), 0, -1)]
    files = [file for stem in stems for file in (f"{stem}.py", f"{stem}/__init__.py")]
    return next((file for file in files if file in FILES), "__init__.py")


def depths_in(order, folder=""):
    """Each place's line in the order. A dot stands for the folder's other files."""
    lines = enumerate(order.splitlines())
    return {folder + place.strip("."): depth for depth, line in lines for place in line.split()}


def used_by(*folders):
    """All that these folders import from outside themselves."""
    found = {i.target for i in IMPORTS if i.file.startswith(folders)}
    return {target for target in found if not target.startswith(folders)}


FILES = {path.relative_to(PACKAGE).as_posix() for path in PACKAGE.rglob("*.py")}
IMPORTS = [found for file in sorted(FILES) for found in imports_in(file)]
OWN_IMPORTS = [found for found in IMPORTS if found.target in FILES]


def test_every_folder_has_its_place_in_an_order():
    places = depths_in(ORDER).keys() | {
        place for folder, order in INNER_ORDERS.items() for place in depths_in(order, folder)
    }
    folders = {file.rpartition("/")[0] + "/" if "/" in file else file for file in FILES}
    assert folders - places == set()
    assert places - folders - FILES == set()


def test_the_manuals_map_has_the_folders_in_their_order():
    the_map = (ROOT / "docs" / "architecture.md").read_text().split("```")[1]
    listed = re.findall(r"(?m)^\w+(?:/|\.py)", the_map)
    assert listed == [place for place in depths_in(ORDER) if not place.startswith("__")]


def test_the_tests_mirror_the_folders():
    folders = [place for place in depths_in(ORDER) if place.endswith("/")]
    assert [folder for folder in folders if not any((ROOT / "tests" / folder).glob("test_*"))] == []


@pytest.mark.parametrize("folder", ["", *INNER_ORDERS], ids=["package", *INNER_ORDERS])
def test_imports_only_go_down(folder):
    depths = depths_in(INNER_ORDERS.get(folder, ORDER), folder)

    def place_of(file):
        return max((place for place in depths if file.startswith(place)), key=len)

    def goes_down(one, other):
        return one == other or depths[one] < depths[other]

    inside = [i for i in OWN_IMPORTS if i.file.startswith(folder) and i.target.startswith(folder)]
    assert [i for i in inside if not goes_down(place_of(i.file), place_of(i.target))] == []


def test_no_files_import_each_other_in_a_circle():
    graph = {file: {i.target for i in OWN_IMPORTS if i.file == file} for file in FILES}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == FILES


def test_algorithm_1_knows_only_the_protocol_and_no_library():
    vocabulary = "discover/options.py", "discover/statements.py", "engines/protocol.py", "model/"
    assert used_by("discover/search/", "discover/logic/", *vocabulary) == set()


def test_no_question_knows_a_single_engine():
    engines = ("engines/local/", "engines/spark/", "engines/sql/", "engines/cluster/", "pyspark")
    folders = (
        "discover/",
        "verify/",
        "monitor/",
        "drift/",
        "cells/",
        "periods/",
    )
    found = {i[:2] for i in IMPORTS if i.file.startswith(folders) and i.target.startswith(engines)}
    # `to_spark` names a DataFrame in its annotation.
    assert found == {("discover/result.py", "pyspark")}


def test_what_is_made_of_cells_knows_no_source():
    folders = "monitor/checks/", "monitor/calendar/", "cells/", "periods/"
    assert [t for t in used_by(*folders) if t.startswith("sources/")] == []


def test_no_check_can_read_a_table():
    readers = ("engines/table.py", "engines/resolve.py", "monitor/survey.py", "monitor/counts.py")
    assert used_by("monitor/checks/").isdisjoint(readers)


def test_results_and_reports_know_no_source_and_no_engine():
    results = [file for file in FILES if file.endswith("/result.py")]
    assert [t for t in used_by("report/", *results) if t.startswith(("sources/", "engines/"))] == []


def test_no_class_name_stands_for_two_things():
    names = Counter(
        node.name.lstrip("_")
        for file in FILES
        for node in ast.parse((PACKAGE / file).read_text()).body
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_the_folders_do_not_hide_the_functions_of_the_same_name():
    """Python binds a subpackage to its name in the package, where `discover` is a function too."""
    for file in FILES:
        if file.startswith(("discover/", "verify/")) and not file.endswith("__init__.py"):
            importlib.import_module("indep_spark." + file.removesuffix(".py").replace("/", "."))
    assert indep_spark.discover is indep_spark.api.discover
    assert indep_spark.verify is indep_spark.api.verify


def test_what_executors_run_needs_nothing_that_is_not_shipped():
    assert used_by("engines/spark/tasks/", "engines/kernel/", "model/column_sets.py") == {
        "numpy",
        "pyarrow",
    }


@pytest.mark.parametrize("folder", ["sources/arrow/", "sources/text/", "engines/local/"])
def test_what_runs_without_spark_does_not_mention_it(folder):
    assert [t for t in used_by(folder) if t.startswith(("pyspark", "sources/spark/"))] == []


def test_the_engines_name_the_same_job_alike():
    for engine in ("local", "spark", "sql"):
        assert {f"engines/{engine}/{job}.py" for job in ("table", "encoding", "counter")} <= FILES


def test_our_modules_are_imported_late_only_at_a_few_doors_to_other_packages():
    doors = [found for found in OWN_IMPORTS if found.is_late]
    assert 0 < len(doors) <= MOST_LATE_IMPORTS

    @cache
    def needs(file):
        at_once = {i.target for i in IMPORTS if i.file == file and not i.is_late}
        return at_once.union(*map(needs, at_once & FILES))

    assert [door for door in doors if not needs(door.target) & ON_DEMAND] == []


def loaded_by(program):
    program = f"import sys, indep_spark.cli; {program}; print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True, check=True
    )
    return set(done.stdout.split())


def test_importing_the_package_loads_nothing_optional_or_slow():
    assert loaded_by("pass") & ON_DEMAND == set()


def test_local_work_imports_no_pyspark(tmp_path):
    config = {"history": str(tmp_path), "tables": [{"source": "conf/example/stock.csv"}]}
    loaded = loaded_by(f"assert indep_spark.run_nightly({config!r}).exit_code == 0")
    assert "pyspark" not in loaded
