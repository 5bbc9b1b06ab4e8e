"""`--missing` writes the rows to load again, and `--fail` stops a pipeline."""

import csv
import datetime as dt
import decimal
import json
import shutil
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from indep_spark import find_gaps
from indep_spark.cli import questions
from indep_spark.engines.cluster import missing
from indep_spark.model.tuning import Tuning
from tests.support.grids import VISITS, days, grid, named

SIDES = "--left", "a", "--right", "b"


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows_of(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def lacking_b(values, name="a"):
    """A file in which each of the values but the first lacks b = 1."""
    a = pa.concat_arrays([values, values[:1]])
    pq.write_table(pa.table({name: a, "b": [0] * len(values) + [1]}), "t.parquet")
    return "t.parquet"


def test_appending_the_csv_leaves_no_finding_that_lacks_rows(cli):
    done = cli("gaps", VISITS, "--missing", "m.csv", "--fail")
    assert done.code == 1
    assert "Wrote 12 missing combinations to m.csv" in done.err
    header, *rows = rows_of("m.csv")
    shutil.copy(VISITS, "t.csv")
    with open("t.csv", "a", newline="") as file:
        writer = csv.DictWriter(file, rows_of(VISITS)[0], "1", lineterminator="\n")
        writer.writerows(dict(zip(header, row, strict=True)) for row in rows)
    assert cli("gaps", "t.csv", "--fail").code == 0


@pytest.mark.platform
def test_parquet_has_the_sources_types_on_every_engine(cli, engine):
    types = pa.schema({"a": pa.uint8(), "c": pa.string(), "b": pa.timestamp("ms", "Asia/Tokyo")})
    hours = [dt.datetime(2026, 7, 1) + dt.timedelta(hours=n) for n in range(30)]
    whole = grid(a=range(3), c="xy", b=hours).cast(types)
    pq.write_table(pa.concat_tables([whole[:40], whole[43:]]), "t.parquet")
    for command in (["gaps"], ["verify", "--left", "a,c", "--right", "b"]):
        done = cli(*command, "t.parquet", "--engine", engine, "--missing", f"{command[0]}.parquet")
        assert done.code == (command[0] == "verify")
        assert pq.read_table(f"{command[0]}.parquet").equals(whole[40:43])


@pytest.mark.platform
def test_a_verdict_beyond_the_driver_is_written_page_by_page(cli, spark, monkeypatch):
    tuning = Tuning(driver_table_bytes=0, driver_run_bytes=0)
    monkeypatch.setattr(questions, "Tuning", lambda: tuning)
    monkeypatch.setattr(missing, "_PAGE_ROWS", 3)
    pq.write_table(grid(lambda a, b: a == b, a=range(8), b=range(8)), "t.parquet")
    done = cli("verify", "t.parquet", *SIDES, "--engine", "sql", "--missing", "m.csv")
    assert "too many for the driver" in done.err
    assert sorted(rows_of("m.csv")[1:]) == [[str(n)] * 2 for n in range(8)]


@pytest.mark.platform
def test_a_formula_is_escaped_in_csv_with_a_warning_and_exact_in_parquet(cli):
    formulas = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", "\r=1", "  =1", "＝1", '=T("a,b")\n']
    plain = ["-5", "+1.5e3", "-", "a=b", "'x", "", None]
    source = lacking_b(pa.array(["first", *formulas, *plain]), "=a")
    done = cli("verify", source, "--left", "=a", "--right", "b", "--missing", "m.csv")
    header, *rows = rows_of("m.csv")
    assert header == ["'=a", "b"]
    expected = [f"'{text}" for text in formulas] + [text or "" for text in plain]
    assert sorted(text for text, _ in rows) == sorted(expected)
    assert "would run 10 texts" in done.err
    assert "A .parquet file keeps them exact" in done.err

    done = cli("verify", source, "--left", "=a", "--right", "b", "--missing", "m.parquet")
    assert set(pq.read_table("m.parquet")["=a"].to_pylist()) == {*formulas, *plain}
    assert "Warning" not in done.err


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ([0.5, -1.5], "-1.5"),
        ([decimal.Decimal("1.00"), decimal.Decimal("-2.50")], "-2.50"),
        ([False, True], "true"),
        ([dt.datetime(2026, 1, 1), dt.datetime(2026, 1, 2, 3)], "2026-01-02T03:00:00"),
        ([[1], [2, 3]], "[2, 3]"),
        ([{"x": "a"}, {"x": "é"}], '{"x": "é"}'),
    ],
)
def test_other_types_are_written_as_results_show_them(cli, values, text):
    done = cli("verify", lacking_b(pa.array(values)), *SIDES, "--missing", "m.csv")
    assert rows_of("m.csv") == [["a", "b"], [text, "1"]]
    assert "Warning" not in done.err


def test_a_whole_table_replaces_an_old_file_by_one_without_rows(cli):
    pq.write_table(grid(store=named("s", 5), day=days(30)), "t.parquet")
    Path("m.csv").write_text("old")
    assert cli("gaps", "t.parquet", "--missing", "m.csv", "--fail").code == 0
    assert rows_of("m.csv") == [["store", "day"]]


@pytest.mark.parametrize(
    ("source", "flags", "message"),
    [
        ("lake/t.csv", ["m.xlsx"], "End m.xlsx in .csv or .parquet"),
        ("lake/t.csv", ["lake/t.csv"], "it is the input"),
        ("lake/t.csv", ["no/m.csv"], "there is no folder"),
        ("lake/t.csv", ["s3://bucket/m.csv"], "it is a URI"),
        ("lake/t.csv", ["m.csv", "--output", "./m.csv"], "Give each its own file"),
        ("lake", ["lake/m.csv"], "would become a part of lake"),
        ("lake/*.csv", ["lake/t.csv"], "would become a part of lake/*.csv"),
    ],
)
def test_a_bad_path_is_refused_before_any_work(cli, write, source, flags, message):
    table = write(VISITS.read_bytes(), "lake/t.csv")
    done = cli("gaps", source, "--missing", *flags)
    assert (done.code, done.out) == (2, "")
    assert message in done.err
    assert table.read_bytes() == VISITS.read_bytes()


def test_an_output_that_is_named_as_a_table_still_gets_the_report_and_points_to_missing(cli):
    done = cli("gaps", VISITS, "--output", "x.csv")
    assert done.code == 0
    assert "--missing FILE" in done.err
    assert Path("x.csv").read_text().strip() == str(find_gaps(str(VISITS)))


@pytest.mark.parametrize(
    ("content", "said"),
    [("store,day\n", "no rows"), ("", "no rows"), ("a,b\n1,x\n2,y\n", "nothing could be checked")],
)
def test_fail_passes_no_table_that_was_not_checked(cli, write, content, said):
    source = write(content)
    assert cli("gaps", source).code == 0
    done = cli("gaps", source, "--fail", "--missing", "m.parquet")
    assert done.code == 1
    assert said in done.out.splitlines()[0]
    assert len(pq.read_table("m.parquet")) == 0
    assert json.loads(cli("gaps", source, "--format", "json").out)["is_whole"] is False


def test_gaps_says_that_a_stopped_series_is_not_listed_and_verify_lists_it(cli, tmp_path):
    rows = [f"{s},2026-03-{d:02}" for d in range(1, 21) for s in "ABCD" if (s, d) != ("C", 20)]
    (tmp_path / "t.csv").write_text("\n".join(["store,day", *rows]))
    assert "`indep-spark verify --help`" in cli("gaps", "t.csv", "--missing", "m.csv").err
    assert rows_of("m.csv") == [["store", "day"]]
    assert "verify" not in cli("gaps", "t.csv").err

    tonight = "--where", "day >= '2026-03-19'", "--domains", "day: {every: 1 day, to: 2026-03-20}"
    cli("verify", "t.csv", "--left", "store", "--right", "day", *tonight, "--missing", "m.csv")
    assert rows_of("m.csv") == [["store", "day"], ["C", "2026-03-20"]]
