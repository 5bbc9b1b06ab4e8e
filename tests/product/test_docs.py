"""The examples in the README and in docs/ run, and print what they show."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from indep_spark import run_nightly
from indep_spark.nightly.config import read_config
from tests.support.running import FORMAT_1, PAPER_DATA, ROOT, needs_paper_data

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text())


def pages_with(language):
    chosen = [page for page in PAGES if blocks(page, language)]
    assert chosen
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.name)


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "conf", tmp_path / "conf", ignore=shutil.ignore_patterns("history"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


@pages_with("python")
def test_the_python_examples_and_their_assertions(page, checkout):
    examples = "\n".join(blocks(page, "python"))
    assert "assert " in examples
    exec(examples, {})


@pages_with("console")
def test_the_commands_print_what_is_shown(page, checkout):
    for block in blocks(page, "console"):
        for line, shown in re.findall(r"(?m)^\$ (.*)\n((?:(?!\$ ).*\n)*)", block):
            done = subprocess.run(line, shell=True, capture_output=True, text=True, check=False)
            assert (done.returncode, done.stdout) == (0, shown), done.stderr


@pages_with("yaml")
def test_the_configs_are_valid(page, tmp_path):
    for block in blocks(page, "yaml"):
        (tmp_path / "n.yml").write_text(block)
        assert read_config(str(tmp_path / "n.yml")).tables


@pytest.mark.parametrize("carries_on", [False, True])
def test_the_example_queries_on_a_history(spark, tmp_path, carries_on):
    shutil.copytree(FORMAT_1 / "history", tmp_path / "history")
    table = {"source": ROOT / "conf/example/visits.csv", "where": "day <= '{run_date}'"}
    config = {
        "history": tmp_path / "history",
        "tables": [table | {"watch": True, "discover": False}],
    }
    for day in ["2026-03-17", "2026-03-18"] * carries_on:
        run_nightly(config, run_date=day)
    spark.read.parquet(str(tmp_path / "history")).createOrReplaceTempView("history")
    try:
        _, findings, failures, drift, incidents = (
            spark.sql(query).collect()
            for query in blocks(ROOT / "docs" / "nightly.md", "sql")
            if not query.startswith("ALTER")  # tests/conditions runs that one
        )
    finally:
        for view in ("runs", "history"):
            spark.catalog.dropTempView(view)
    assert ["2026-03-18" in row.incidents for row in incidents] == [True] * carries_on
    assert [tuple(row) for row in findings] == [("orders", ["store", "item"], ["shift"], 6)]
    assert [row.missing for row in failures] == ['[{"store": "south", "item": "tea"}]']
    assert {row.change for row in drift} == {"lost", "moved"}


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    links = {
        (page, link)
        for page in PAGES
        for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    }
    assert [link for page, link in links if not (page.parent / link).exists()] == []
    assert {ROOT / link for page, link in links if page == PAGES[0]} >= set(PAGES[1:])


@pytest.mark.parametrize("lost", ["Exeter", "2026-03-05", "2026-03-08,Exeter"])
def test_the_example_config_catches_what_its_comments_promise(checkout, lost):
    stock = Path("conf/example/stock.csv")
    stock.write_text("".join(row for row in stock.read_text().splitlines(True) if lost not in row))
    run = run_nightly("conf/nightly.yml")
    assert (run.exit_code, run.tables[0].verdicts[0].holds) == (1, False)


@needs_paper_data
def test_the_figures_beside_the_paper_are_current():
    script = runpy.run_path(str(ROOT / "docs" / "paper_figures.py"))
    page = script["PAGE"].read_text()
    assert "| nursery |" in page
    assert script["rewritten"](page, PAPER_DATA) == page
