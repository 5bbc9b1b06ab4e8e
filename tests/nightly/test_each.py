"""`each: true` makes a table of every match, and a table in memory is a source by its name."""

import json
import random
import shutil
import warnings
from fnmatch import fnmatchcase

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import csv

from indep_spark import InputError, find_gaps, run_nightly
from indep_spark.nightly.globs import captured, with_texts
from tests.support.frames import frame_of
from tests.support.grids import days, grid, named
from tests.support.lake import Lake, names_in

STOCK = grid(store=named("s", 5), day=days(20))


@pytest.fixture
def lake(tmp_path, cli):
    return Lake(tmp_path, cli)


def tables_of(lake, night=21):
    return names_in(lake.night(night, "--format", "json"))


def test_files_folders_and_delta_tables_are_each_a_table_and_hidden_ones_are_not(lake):
    lake.load(20)
    lake.write("_temporary", 20)
    csv.write_csv(STOCK, lake.folder / "lake" / "flat [1].csv")
    pytest.importorskip("deltalake").write_deltalake(lake.folder / "lake" / "delta", STOCK)
    done = lake.night(21, "--format", "json")
    assert names_in(done) == [f"lake/{n}" for n in ("delta", "flat [1].csv", *lake.names)]
    assert [table["rows"] for table in json.loads(done.out)["tables"]] == [100] * 5


def test_the_history_excluded_tables_and_those_listed_by_themselves_are_left_out(lake):
    lake.load(20)
    csv.write_csv(STOCK, lake.folder / "lake" / "tmp.csv")
    each = {"source": "lake/*/", "exclude_tables": ["t00", "tmp.csv"]}
    tables = [each, {"name": "own", "source": "lake/t01"}]
    lake.configure(tables=tables, history="lake/history", defaults={"each": True})
    assert tables_of(lake) == tables_of(lake, 22) == ["lake/t02", "own"]


def test_a_name_stands_for_the_folders_above_the_matches(lake):
    lake.load(20)
    lake.configure({"name": "eu", "source": f"{lake.folder}/lake/t0[!1]", "exclude_tables": "t02"})
    assert tables_of(lake) == ["eu/t00"]
    assert lake.status("--table", "eu/t00").code == 0


def test_a_new_folder_is_watched_and_one_that_is_gone_fails_once(lake):
    lake.learn().write("u", 21)
    shutil.rmtree(lake.folder / "lake" / "t01")
    assert [lake.night(22).code for _ in "ab"] == [4, 4]
    lake.names = ["t00", "t02", "u"]
    lake.load(22)
    done = lake.night(23, "--format", "json")
    assert (done.code, names_in(done)) == (0, ["lake/t00", "lake/t02", "lake/u"])


@pytest.mark.parametrize(
    "source", ["drop/*/{run_date-1}.parquet", "drop/{run_date-1:%Y/%m%d}/*.pq"]
)
def test_a_dated_match_is_the_same_table_every_night_and_its_absent_load_is_seen(lake, source):
    lake.configure({"source": source})
    for night, day in enumerate(days(6), start=2):
        for name in "ab" if night < 7 else "a":
            dated = source.replace("run_date-1", "0").format(day).replace("*", name)
            (lake.folder / dated).parent.mkdir(parents=True, exist_ok=True)
            pq.write_table(grid(store=named("s", 5), day=[day]), lake.folder / dated)
        done = lake.night(night, "--format", "json")
        assert names_in(done) == [source.replace("*", name) for name in "ab"]
        assert done.code == (night == 7)


@pytest.mark.parametrize(
    ("source", "code", "message"),
    [
        ("lake/t00", 2, "each needs a glob"),
        ("lake/**", 2, "would match a table and its files too"),
        ("lake/x*", 4, "No table matches"),
    ],
)
def test_a_glob_that_cannot_serve_is_named(lake, source, code, message):
    lake.load(20)
    lake.configure({"source": source})
    done = lake.night(21)
    assert (done.code, message in done.out + done.err) == (code, True)


def test_a_lake_that_only_spark_reaches(lake, cluster_folder):
    lake.load(20)
    lake.names = ["t00", "t01"]
    lake.configure({"source": f"{cluster_folder[1]}/lake/t0[01]", "name": "far", "watch": False})
    done = lake.night(21, "--format", "json")
    assert (done.code, names_in(done)) == (0, ["far/t00", "far/t01"])


def test_wildcards_capture_just_what_fnmatch_matches():
    rng, matched = random.Random(0), 0
    for _ in range(3000):
        glob = "".join(rng.choices(["a", "b", ".", "*", "?", "[ab]", "[!a]", "[a-c]", "[^]"], k=3))
        name = "".join(rng.choices("abc.^", k=rng.randint(1, 4)))
        texts = captured(glob, name)
        assert (texts is not None) == fnmatchcase(name, glob)
        assert texts is None or with_texts(glob, texts) == name
        matched += texts is not None
    assert matched > 200


def write_all(folder, suffix, **columns):
    for name, names in columns.items():
        table, path = pa.table({n: ["x", "y"] for n in names}), folder / name / f"0.{suffix}"
        path.parent.mkdir()
        if suffix == "jsonl":
            path.write_text("".join(f"{json.dumps(row)}\n" for row in table.to_pylist()))
        else:
            (pq.write_table if suffix == "parquet" else csv.write_csv)(table, path)
    return f"{folder}/*"


@pytest.mark.parametrize("suffix", ["parquet", "csv", "jsonl"])
def test_without_each_different_tables_get_a_warning_that_names_the_key(tmp_path, suffix):
    source = write_all(tmp_path, suffix, orders="abc", stock="abd", prices="abe")
    with pytest.warns(UserWarning, match="share only 2 of their 5 columns.*`each: true`"):
        find_gaps(source, header=True if suffix == "csv" else None)


def test_different_tables_in_one_archive_get_it_too(tmp_path):
    (tmp_path / "in").mkdir()
    write_all(tmp_path / "in", "jsonl", orders="abc", stock="de")
    with pytest.warns(UserWarning, match="share only 0 of their 5 columns"):
        find_gaps(shutil.make_archive(tmp_path / "all", "zip", tmp_path / "in"))


def test_a_watch_alone_passes_that_warning_on_from_any_engine(lake, engine):
    (lake.folder / "lake").mkdir()
    write_all(lake.folder / "lake", "parquet", orders="abc", stock="de")
    lake.configure({"each": False, "engine": engine})
    assert "`each: true`" in lake.night(21).err


@pytest.mark.parametrize(
    "columns",
    [{"old": "ab", "new": "abcdef"}, {"old": "abcde", "new": "abcdf"}, {"y=1": "ab", "y=2": "ac"}],
    ids=["gained", "renamed", "partitions"],
)
def test_a_table_whose_columns_have_changed_gets_none(tmp_path, columns):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert find_gaps(write_all(tmp_path, "parquet", **columns)).rows == 4


def test_csv_files_that_are_refused_as_one_table_name_the_key_too(tmp_path):
    with pytest.raises(InputError, match="`each: true`"):
        find_gaps(write_all(tmp_path, "csv", orders="abc", stock="def"), header=True)


def nights_of(folder, convert):
    def night(last, lost):
        table = grid(
            lambda store, day: (store, day.day) == lost, store=named("s", 5), day=days(last)
        )
        listed = {"name": "stock", "source": convert(table), "watch": True, "discover": False}
        run = run_nightly({"history": folder, "tables": [listed]}, run_date=f"2026-03-{last + 1}")
        return run.exit_code, [own.where for own in run.tables[0].watch.incidents]

    return [night(20, None), night(21, ("s01", 21)), night(22, ("s01", 21))]


FAILS_ONCE = [(0, []), (1, [{"store": ["s01"], "day": ["2026-03-21"]}]), (0, [])]


@pytest.mark.parametrize("convert", [pa.table, pa.Table.to_pandas, pa.Table.to_reader])
def test_a_table_in_memory_is_watched_under_its_name(tmp_path, convert):
    assert nights_of(tmp_path, convert) == FAILS_ONCE


@pytest.mark.platform
def test_a_spark_dataframe_is_too(tmp_path, spark):
    assert nights_of(tmp_path, lambda table: frame_of(spark, table)) == FAILS_ONCE


def test_a_table_in_memory_needs_a_name(tmp_path):
    with pytest.raises(InputError, match=r"tables\[0\].source: .*Add the key `name`"):
        run_nightly({"history": tmp_path, "tables": [{"source": STOCK}]})
