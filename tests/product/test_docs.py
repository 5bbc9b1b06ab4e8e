"""The examples in the README and in docs/ run, and print what they show."""

import ast
import datetime
import re
import runpy
import shutil
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import pytest
from jinja2 import Template

from indep_spark import __version__, run_nightly
from indep_spark.nightly import run as nightly_run
from indep_spark.nightly.config import read_config
from tests.support.documents import blocks
from tests.support.lake import Lake
from tests.support.notebooks import run_cells
from tests.support.running import FORMAT_1, PAPER_DATA, ROOT, needs_paper_data, shell

PAGES = [ROOT / name for name in ("README.md", "CHANGELOG.md", ".github/CONTRIBUTING.md")]
PAGES += sorted((ROOT / "docs").glob("*.md"))
GUIDE = ROOT / "docs" / "guide.md"


def pages_with(language):
    chosen = [page for page in PAGES if blocks(page, language)]
    assert chosen
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.name)


@pages_with("python")
def test_the_python_examples_and_their_assertions(page, checkout):
    examples = "\n".join(blocks(page, "python"))
    assert "assert " in examples
    exec(examples, {})


@pytest.mark.long
@pages_with("console")
def test_the_commands_print_what_is_shown(page, checkout):
    """A config is saved as nightly.yml, for the commands that follow it."""
    for language, block in re.findall(r"(?ms)^```(console|yaml)\n(.*?)^```", page.read_text()):
        if language == "yaml":
            Path("nightly.yml").write_text(block)
        for line, shown in re.findall(r"(?m)^\$ (.*)\n((?:(?!\$ ).*\n)*)", block):
            done = shell(line)
            assert done.returncode == 0, done.stderr
            assert done.stdout == shown, done.stderr


def test_no_row_count_or_null_check_sees_the_readmes_gap_and_its_config_does(
    checkout, inbox, monkeypatch
):
    monkeypatch.setenv("SLACK_URL", inbox.url())
    inventory = Path("conf/example/inventory.csv")
    header, *rows = inventory.read_text().splitlines(True)
    daily = list(Counter(row[:10] for row in rows).values())
    assert daily == sorted(daily)
    assert [row for row in rows if "" in row.strip().split(",")] == []

    Path("nightly.yml").write_text(*blocks(PAGES[0], "yaml"))
    codes = []
    for day in ("2026-03-08", "2026-03-09", "2026-03-10"):
        inventory.write_text(header + "".join(row for row in rows if row[:10] <= day))
        codes.append(run_nightly("nightly.yml", run_date=day).exit_code)
    assert codes == [0, 1, 0]
    (message,) = inbox.taken()
    assert "store = Exeter" in message["message"]


@pytest.fixture
def load_sales(spark, checkout):
    """Makes the guide's schemas, and gives a function that loads some days of the example."""
    rows = spark.read.csv(str(Path("conf/example/inventory.csv").absolute()), header=True)
    for schema in ("sales", "profiling"):
        spark.sql(f"CREATE SCHEMA {schema}")
    yield lambda days: rows.where(days).write.mode("append").saveAsTable("sales.inventory")
    for schema in ("sales", "profiling"):
        spark.sql(f"DROP SCHEMA {schema} CASCADE")


def test_the_guide_watches_a_schema(load_sales):
    Path("nightly.yml").write_text(*(b for b in blocks(GUIDE, "yaml") if "sales.*" in b))
    load_sales("day <= '2026-03-08'")
    assert run_nightly("nightly.yml", run_date="2026-03-08").exit_code == 0
    load_sales("day = '2026-03-09'")
    run = run_nightly("nightly.yml", run_date="2026-03-09")
    assert run.exit_code == 1
    assert "FAILS: Missing: store = Exeter" in str(run)


def test_the_guides_cells_for_databricks(spark, load_sales):
    load_sales("true")
    gaps = run_cells(blocks(GUIDE, "py"), spark)[0]
    assert "store = Exeter, day from 2026-03-09 to 2026-03-15" in gaps
    assert spark.table("profiling.history").select("table_name").head()[0] == "sales.inventory"


def test_the_guides_expectation_accepts_one_gap_and_no_other(checkout):
    Path("nightly.yml").write_text(*(b for b in blocks(GUIDE, "yaml") if "accept" in b))
    inventory = Path("conf/example/inventory.csv")
    inventory.write_text(re.sub("2026-03-16,Exeter.*\n", "", inventory.read_text()))
    (verdict,) = run_nightly("nightly.yml").tables[0].verdicts
    assert verdict.holds is False
    products, days_of_the_outage = 4, 7
    assert verdict.missing_count == products
    assert verdict.accepted_count == products * days_of_the_outage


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
    def anchors(page):
        headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
        return [re.sub(r"[^\w -]", "", text).replace(" ", "-").lower() for text in headings]

    links = {
        (page, page.parent / path if path else page, anchor)
        for page in PAGES
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", page.read_text())
    }
    assert [target for _, target, _ in links if not target.exists()] == []
    assert [(t.name, anchor) for _, t, anchor in links if anchor and anchor not in anchors(t)] == []
    assert {target for page, target, _ in links if page == PAGES[0]} >= set(PAGES[1:])


def test_the_wheel_that_pages_name_and_the_changelog_are_of_this_version():
    texts = [file.read_text() for file in [*PAGES, *(ROOT / "notebooks").glob("*.py")]]
    assert set(re.findall(r"indep_spark-([\d.]+)-py3", "".join(texts))) == {__version__}
    assert re.search(r"(?m)^## (\d.*)", PAGES[1].read_text())[1] == __version__


@pytest.mark.parametrize("lost", ["Exeter", "2026-03-05", "2026-03-08,Exeter"])
def test_the_example_config_catches_what_its_comments_promise(checkout, lost):
    stock = Path("conf/example/stock.csv")
    stock.write_text("".join(row for row in stock.read_text().splitlines(True) if lost not in row))
    run = run_nightly("conf/nightly.yml")
    assert run.exit_code == 1
    assert run.tables[0].verdicts[0].holds is False


@pytest.mark.long
@needs_paper_data
def test_the_figures_beside_the_paper_are_current():
    script = runpy.run_path(str(ROOT / "docs" / "paper_figures.py"))
    page = script["PAGE"].read_text()
    assert "| nursery |" in page
    assert script["rewritten"](page, PAPER_DATA) == page


def test_the_airflow_example_gives_a_manual_run_the_date_of_the_scheduled_one(
    tmp_path, cli, inbox, monkeypatch
):
    (example,) = blocks(ROOT / "docs" / "clusters.md", "py")
    arguments = ast.literal_eval(re.search(r"application_args=(.*),", example)[1])[1:]
    lake = Lake(tmp_path, cli, tables=1)
    lake.configure(notify=[inbox.url()])

    def run(today, run_id, ds):
        """Airflow 2 fills in its templates so."""
        now = datetime.datetime(2026, 3, today, 3, tzinfo=datetime.timezone.utc)
        monkeypatch.setattr(nightly_run, "datetime", clock_at(now))
        template = {"run_id": run_id, "ds": f"2026-03-{ds}"}
        return cli("nightly", lake.config, *(Template(a).render(template) for a in arguments)).code

    lake.load(20)
    assert [run(21, "scheduled__20", 20), run(21, "manual__21", 21)] == [0, 0]
    assert run(22, "scheduled__21", 21) == 1
    assert ["No rows for day = 2026-03-21" in m["message"] for m in inbox.taken()] == [True]


def clock_at(instant):
    """Stands in for the module `datetime`. Its clock starts at this instant, and runs."""
    behind = datetime.datetime.now(datetime.timezone.utc) - instant
    clock = SimpleNamespace(now=lambda zone: datetime.datetime.now(zone) - behind)
    return SimpleNamespace(**vars(datetime) | {"datetime": clock})
