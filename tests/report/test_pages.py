"""The HTML pages, in a real browser."""

import os
import re

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from indep_spark import backtest, discover, find_gaps, run_nightly, verify
from indep_spark.report.html import page
from tests.benchmarks.workloads import random_bits
from tests.support import nights
from tests.support.browser import CHROMIUM, chromium
from tests.support.conditions import stock
from tests.support.grids import days, grid, named
from tests.support.lake import Lake
from tests.support.running import EXAMPLE
from tests.support.series import faulty_series
from tests.support.tables import factorial, table_of

pytestmark = [
    pytest.mark.long,
    pytest.mark.skipif(
        not CHROMIUM and not os.environ.get("CI"), reason="Chromium is not on the PATH"
    ),
]
HOSTILE = "</script></title><img src=x onerror=\"document.title='hacked'\">&amp;'"


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


@pytest.fixture
def show(browser, tmp_path):
    """Opens a page from a file, and then checks that it fetched nothing and threw nothing."""
    context, problems, path = browser.new_context(), [], tmp_path / "shown.html"

    def open_page(html, scheme="light"):
        path.write_text(html, encoding="utf-8")
        tab = context.new_page()
        tab.emulate_media(color_scheme=scheme)
        tab.on("pageerror", problems.append)
        tab.on("request", lambda request: request.url == path.as_uri() or problems.append(request))
        tab.goto(path.as_uri())
        return tab

    yield open_page
    context.close()
    assert problems == []


def test_the_answer_comes_first_and_the_filter_works(show, cli, tmp_path):
    cli("discover", EXAMPLE, "--output", tmp_path / "r.json")
    assert cli("report", tmp_path / "r.json", "--output", tmp_path / "r.html").code == 0
    tab, result = show((tmp_path / "r.html").read_text()), discover(EXAMPLE)
    assert tab.locator("h2").all_inner_texts()[:5] == [
        "Which columns combine freely",
        "Pairwise ratios",
        "All maximal statements",
        "Constant columns",
        "Cost of each level",
    ]
    assert tab.locator(".cells rect").count() == 2 * len(result.pairs) == 42
    tab.select_option("#column", label="store")
    with_store = [s for s in result.statements if "store" in s.left + s.right]
    assert tab.locator("#statements tr").count() == len(with_store) < len(result.statements)
    tab.select_option("#column", label="any")
    tab.check("#cover")
    assert tab.locator("#statements tr").count() == len(result.cover)


def test_what_is_partial_estimated_or_unmeasured_is_marked(show):
    keyed = random_bits(112, 300).append_column("key", pa.array(range(300)))
    text = show(page(discover(keyed, max_candidates=7000, counts="approx"))).inner_text("body")
    for phrase in ("Partial result.", "Estimated.", "112 pairs not measured"):
        assert phrase in text


def test_a_verdict_shows_its_grid(show):
    tab = show(page(verify(factorial(2, 3).slice(1), "a", "b")))
    assert tab.locator(".grid td").all_inner_texts() == ["✕", "1", "1", "1", "1", "1"]


def test_a_lost_day_shows_at_its_place_among_thousands_of_days_and_stores(show, cli, tmp_path):
    def lost(store, day):
        return store == HOSTILE and day == dates[len(dates) // 4]

    for stores, dates in ((["a", "b"], days(17_000)), (named("s", 5_000), days(12))):
        table = grid(lost, store=[*stores, HOSTILE], day=dates)
        find_gaps(table).save(tmp_path / "g.json")
        cli("report", tmp_path / "g.json", "--output", tmp_path / "g.html")
        for html in ((tmp_path / "g.html").read_text(), page(verify(table, "store", "day"))):
            tab = show(html)
            assert tab.locator(".band").count() == (3 if len(stores) == 2 else 2)
            band, mark = (tab.locator(part).first.bounding_box() for part in (".band", "rect.m3"))
            assert (mark["x"] - band["x"]) / band["width"] == pytest.approx(0.25, abs=0.01)
            assert tab.locator("rect").count() == 1
            assert mark["width"] >= 2, "it is too thin to be seen"
            assert tab.locator(".picture").inner_text().count(HOSTILE) == 1
            assert tab.locator("img").count() == 0


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_each_kind_of_finding_has_its_own_colour_and_place(show, scheme):
    rows = [r for r in faulty_series().to_pylist() if r["store"] != "s05" or r["day"].day > 3]
    tab = show(page(find_gaps(pa.Table.from_pylist(rows))), scheme)
    band, fills = tab.locator(".band").first.bounding_box(), {}
    for shade, day in {"m0": 1, "m3": 5, "m4": 16, "m5": 20, "m6": 24}.items():
        mark = tab.locator(f"rect.{shade}").first
        assert (mark.bounding_box()["x"] - band["x"]) / band["width"] == pytest.approx(
            (day - 1) / 30, abs=0.01
        )
        fills[shade] = mark.evaluate("e => getComputedStyle(e).fill")
    assert len(set(fills.values())) == 5
    ground = luminance(tab.locator("body").evaluate("e => getComputedStyle(e).backgroundColor"))
    assert min(fills, key=lambda shade: abs(luminance(fills[shade]) - ground)) == "m0"
    for word in ("thin", "doubled", "null", "explained"):
        assert word in tab.inner_text(".legend")


def test_cells_that_are_not_expected_are_not_marked_as_missing(show):
    table = factorial(2, 3).take([1, 2, 3, 5])
    tab = show(page(verify(table, "a", "b", span="started")))
    assert tab.locator(".grid td").all_inner_texts() == ["–", "1", "1", "1", "✕", "1"]


def test_a_nightly_page_shows_drift_and_trends_and_escapes_them(show, cli, tmp_path):
    import yaml

    tables = [
        {"name": HOSTILE, "source": "t.parquet", "expect": [{"left": HOSTILE, "right": "b"}]},
        {"source": "<b>.csv"},
    ]
    (tmp_path / "n.yml").write_text(yaml.safe_dump({"history": "h", "tables": tables}))
    full = table_of([(a, b) for a in (HOSTILE, "x") for b in (0, 1)], [HOSTILE, "b"])
    for run_id, table in (("1", full), ("2", full), (HOSTILE, full.slice(1))):
        pq.write_table(table, tmp_path / "t.parquet")
        cli(
            "nightly", tmp_path / "n.yml", "--run-id", run_id, "--report", tmp_path / "at once.html"
        )
    displayed = run_nightly(tmp_path / "n.yml", run_id=HOSTILE)._repr_html_()
    (tmp_path / "notebook.html").write_text("<meta charset=utf-8>" + displayed)
    cli("report", tmp_path / "n.yml", "--output", tmp_path / "later.html")
    for name in ("at once.html", "later.html", "notebook.html"):
        tab = show((tmp_path / name).read_text())
        assert tab.locator(".trend circle").count() == 2
        assert tab.locator(".trend path").count() == 1
        assert tab.locator("img").count() == 0
        for phrase in ("Lost", "Now lacks 1 combination", HOSTILE, "<b>.csv was not found"):
            assert phrase in tab.inner_text("body")


def test_names_and_values_stay_text_on_pages_and_in_notebooks(show):
    table = table_of(
        [(a, b, 1) for a in (HOSTILE, "x") for b in (0, 1)], [HOSTILE, "b", HOSTILE + "2"]
    )
    for result in (discover(table), verify(table.slice(1), HOSTILE, "b", given=HOSTILE + "2")):
        for html in (page(result), "<meta charset=utf-8>" + result._repr_html_()):
            tab = show(html)
            assert tab.locator("img").count() == 0
            assert HOSTILE in tab.inner_text("body")


def test_200_columns_and_30000_statements_stay_usable(show):
    bits = [[(row >> bit) & 1 for row in range(1 << 9)] for bit in range(9)]
    parities = [
        [sum(bits[b][r] for b in range(9) if n >> b & 1) % 2 for r in range(512)]
        for n in range(1, 251)
    ]
    result = discover(
        pa.table({f"column_{n}": values for n, values in enumerate(parities)}), max_arity=2
    )
    assert len(result.statements) > 30_000
    tab = show(page(result))
    assert tab.inner_text("#count") == "Showing 25 of 31,125"
    tab.select_option("#column", label="column_199")
    tab.click("#more")
    assert tab.inner_text("#count") == "Showing 225 of 249"
    assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")


def luminance(colour):
    channels = [int(part) / 255 for part in re.findall(r"\d+", colour)[:3]]
    linear = [c / 12.92 if c <= 0.04045 else ((c + 0.055) / 1.055) ** 2.4 for c in channels]
    return 0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2]


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_shades_differ_by_lightness_alone_and_their_numbers_are_readable(show, scheme):
    tab = show(page(discover(EXAMPLE)), scheme)

    def light(selector, attribute):
        return luminance(
            tab.locator(selector).first.evaluate(f"e => getComputedStyle(e).{attribute}")
        )

    half_as_light_as_white, least_contrast_by_wcag = 0.5, 4.5
    assert (light("body", "backgroundColor") > half_as_light_as_white) == (scheme == "light")
    shades = [light(f".legend .s{shade}", "backgroundColor") for shade in range(6)]
    assert shades == sorted(set(shades), reverse=scheme == "light")
    for index, shade in enumerate(shades):
        ink = light(".cells text.high" if index > 3 else ".cells text:not(.high)", "fill")
        assert (max(ink, shade) + 0.05) / (min(ink, shade) + 0.05) >= least_contrast_by_wcag


def test_statements_under_a_condition_name_it_and_where_they_fail(show):
    def is_lost(month, store, product):
        return (month, store, product) == (HOSTILE, "A", "p")

    table = grid(is_lost, month=[HOSTILE, *named("m", 11)], store="ABC", product="pqrs")
    for asked in ({"given": "month"}, {"find_given": True}):
        tab = show(page(discover(table, min_contexts=0.9, **asked)))
        told = f"store ⊥ product given month in 11 of 12 months, not in {HOSTILE}"
        assert told in tab.locator("table.groups").last.inner_text()
        assert ("given month" in tab.locator("#statements").inner_text()) == ("given" in asked)
        assert tab.title() != "hacked"
        assert tab.locator("img").count() == 0
    tab = show(page(discover(stock(), given="region")))
    assert "store ⊥ product ⊥ month given region" in tab.locator("table.groups").inner_text()
    assert "splits into two without loss" in tab.locator("body").inner_text()


def test_a_watch_and_its_backtest_draw_the_incident_at_its_day(show, cli, tmp_path):
    frame = nights.grid(40, ["a", "b", "c", HOSTILE], lambda n, store: (n, store) != (30, HOSTILE))
    frame = frame.rename(columns={"store": HOSTILE})
    run = nights.play(tmp_path, frame, 29, 39)[39]
    played = backtest(nights.table(frame), nights=39)
    for html in (page(run), "<meta charset=utf-8>" + run._repr_html_(), page(played)):
        tab = show(html)
        for line in (".band.incidents", ".band:has(rect.m3)"):
            band = tab.locator(line).first
            whole, mark = band.bounding_box(), band.locator("rect").bounding_box()
            assert (mark["x"] - whole["x"]) / whole["width"] == pytest.approx(30 / 40, abs=0.01)
        assert HOSTILE in tab.inner_text(".picture")
        assert "none, where 1 row is due" in tab.inner_text("table.findings")
        assert tab.locator("img").count() == 0


def test_a_morning_starts_with_what_needs_action_and_folds_the_quiet_tables(show, cli, tmp_path):
    lake = Lake(tmp_path, cli, tables=8).learn()
    for name in lake.names[2:6]:
        lake.write(name, 20)
    lake.write("t07", 21, lambda store, day: day > 19 and store == "s01")
    lake.write("<img src=x onerror=alert(1)>", 21)
    lake.night(22, "--report", tmp_path / "night.html")
    tab = show((tmp_path / "night.html").read_text())
    assert tab.locator("h2:visible").all_inner_texts()[:3] == [
        "Needs action",
        "Worth knowing",
        "lake/t07",
    ]
    outage, hole = tab.locator(".entry.notice").all_inner_texts()
    assert outage.startswith("4 tables: lake/t02, lake/t03, lake/t04, lake/t05\nFAILS: No rows for")
    assert "store = s01" in hole
    assert tab.inner_text("body").count("lake/t00") == 1
    assert tab.locator("img").count() == 0
    tab.locator(".entry").get_by_text("lake/t03").click()
    assert "lake/t03" in tab.locator("h2:visible").all_inner_texts()
