"""The order of the folders, and where other libraries may be used."""

import ast
import graphlib
import re
import subprocess
import sys
from typing import NamedTuple

import pytest

from tests.support.running import ROOT

PACKAGE = ROOT / "indep_spark"

# Each may import those on later lines. Two on one line know nothing of each other.
ORDER = """
    __main__.py
    cli/
    __init__.py
    api.py
    nightly/
    nightly/history/
    report/
    running/
    conditions/
    results/ search/ gaps/grids/ gaps/watching/
    logic/ gaps/
    gaps/order/
    engines/spark/ engines/sql/
    engines/spark/tasks/
    engines/cluster/ engines/local/
    engines/
    engines/kernel/
    sources/resolve.py
    sources/spark/
    sources/arrow/
    sources/text/
    sources/
    model/
"""
DEPTH = {place: depth for depth, line in enumerate(ORDER.splitlines()) for place in line.split()}
# Optional, or slow to load. Importing the package loads none of them.
ON_DEMAND = {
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


def place_of(file):
    return max((place for place in DEPTH if file.startswith(place)), key=len)


def used_by(*folders):
    """All that these folders import from outside themselves."""
    found = {i.target for i in IMPORTS if i.file.startswith(folders)}
    return {target for target in found if not target.startswith(folders)}


FILES = {path.relative_to(PACKAGE).as_posix() for path in PACKAGE.rglob("*.py")}
IMPORTS = [found for file in sorted(FILES) for found in imports_in(file)]
OWN_IMPORTS = [found for found in IMPORTS if found.target in FILES]


def test_every_folder_has_its_place_in_the_order_and_in_the_manual():
    folders = {file.rpartition("/")[0] + "/" if "/" in file else file for file in FILES}
    assert folders <= DEPTH.keys() <= folders | FILES
    page = (ROOT / "docs" / "architecture.md").read_text().split("\n## ")[1]
    listed = re.findall(r"`([\w/.]+)`", "".join(re.findall(r"(?m)^\|[^|]*", page)))
    assert listed == [place for place in DEPTH if not place.startswith("__")]


def test_imports_only_go_down():
    def goes_down(one, other):
        return one == other or DEPTH[one] < DEPTH[other]

    assert [i for i in OWN_IMPORTS if not goes_down(place_of(i.file), place_of(i.target))] == []


def test_no_files_import_each_other_in_a_circle():
    graph = {file: {i.target for i in OWN_IMPORTS if i.file == file} for file in FILES}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == FILES


def test_the_algorithms_know_only_the_protocol_and_no_library():
    assert used_by("search/", "logic/", "engines/protocol.py", "model/") == set()


def test_what_is_made_of_cells_knows_no_engine_and_no_source():
    engines = ("engines/local/", "engines/spark/", "engines/sql/", "engines/cluster/")
    assert [t for t in used_by("gaps/") if t.startswith((*engines, "sources/", "pyspark"))] == []


def test_results_and_reports_know_no_source_and_no_engine():
    used = used_by("report/", "results/", "logic/", "model/")
    assert used & FILES == set()


def test_what_executors_run_needs_nothing_that_is_not_shipped():
    assert used_by("engines/spark/tasks/", "engines/kernel/", "model/bits.py") == {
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
    assert 0 < len(doors) <= 16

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
