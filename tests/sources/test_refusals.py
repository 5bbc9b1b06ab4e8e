"""A refusal names the real cause, comes before memory runs out, and shows no secret."""

import gzip
import json
import traceback

import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest

from indep_spark import IndepSparkError, InputError, discover, run_nightly, verify
from indep_spark.sources.secrets import without_credentials
from tests.sources.test_exported_text import zipped
from tests.support.running import AS_IF_LARGE, SPARK_ALONE, command, sides, tuned
from tests.support.tables import factorial

TABLE = factorial(2, 2)


def written(write_table):
    sink = pa.BufferOutputStream()
    write_table(TABLE, sink)
    return sink.getvalue().to_pybytes()


PARQUET = written(pq.write_table)
CAUSES = {
    "t.parquet.gz": (gzip.compress(PARQUET), "parquet file inside gzip"),
    "t.feather": (written(pyarrow.feather.write_feather), "Feather file"),
    "t.avro": (b"Obj\x01\x04\x14avro.codec", "Avro file"),
    "t.xls": (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "old .xls workbook"),
    "t.tar.gz": (gzip.compress(b"t.csv".ljust(257, b"\0") + b"ustar\x0000"), "tar, 7z or rar"),
    "pointer.parquet": (b"version https://git-lfs.example/spec/v1\n", "git lfs pull"),
    "text.parquet": (b"a,b\n1,2\n3,4\n5,6\n", "another format"),
    "cut.csv.gz": (gzip.compress(b"a,b\n" + bytes(range(48, 122)) * 99)[:-30], "cut short"),
    "cut.zip": (zipped(t="a,b\n1,2\n")[:-30], "cut short"),
    "mixed.zip": (
        zipped(**{"a.csv": "a\n1\n", "b.json": "[]"}),
        r"\['a.csv', 'b.json'\], and not one",
    ),
    "two-tables.csv": (
        b"a,b\n" + b"1,2\n3,4\n" * 9 + b"\nx,y,z\n1,2,3\n4,5,6\n",
        "starts or ends here",
    ),
    "odd-end.csv": (b"a,b\n1,2\n3,4\nfin\n", "--skip-footer 1"),
    "inches.csv": (b'a,b\n1,"x" y\n3,4\n', "--no-quotes"),
    "numbers.json": (b"1\n2\n", "not a JSON object"),
}


@pytest.mark.parametrize("name", CAUSES)
def test_a_refusal_names_the_cause(write, name):
    content, cause = CAUSES[name]
    with pytest.raises(InputError, match=cause) as refusal:
        discover(write(content, name))
    assert not {"Check the path", "Repair the row"} & {
        p.strip() for p in str(refusal.value).replace(",", ".").split(".")
    }


def test_a_folder_that_is_there_is_not_said_to_be_missing(write, tmp_path):
    write("a,b\n", "_table.csv")
    with pytest.raises(InputError, match="start with a dot or an underscore"):
        discover(tmp_path)


def test_a_stray_file_among_parquet_files_is_named(write, tmp_path):
    write(PARQUET, "0.parquet")
    write("Loaded every night", "README")
    with pytest.raises(InputError, match=r"Cannot read README as parquet.*glob"):
        discover(tmp_path)


def test_storage_that_spark_has_no_connector_for_is_not_said_to_be_missing(spark):
    with pytest.raises(InputError, match=r"No FileSystem for scheme.*connector"):
        discover("nowhere://box/table")


def test_a_large_file_that_the_driver_reads_well_is_not_said_to_need_repair(spark, write):
    path = write("a,b\n" + "1,2\n3,4\n" * 9 + "\n(18 rows)\n")
    assert tuned(path, AS_IF_LARGE, engine="sql").notes[-1] == (
        "The driver read the files. Spark's reader could not take every row."
    )


def test_a_stray_quote_far_into_a_large_file_names_our_flag(spark, write):
    path = write("a\tb\n" + "1\t2\n3\t4\n" * 150_000 + '5\t"so" what\n')
    with pytest.raises(InputError, match="Use --no-quotes"):
        tuned(path, SPARK_ALONE, engine="sql")
    rows = len(path.read_text().splitlines()[1:])
    assert tuned(path, SPARK_ALONE, reading={"quotes": False}, engine="sql").rows == rows


def under_a_cap(*arguments, **popen):
    resource = pytest.importorskip("resource")

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))

    return command("discover", *arguments, preexec_fn=cap, **popen)


@pytest.mark.long
def test_a_key_for_each_row_is_refused_unless_columns_are_chosen(write):
    rows = (json.dumps({f"k{n}": 1, "a": n % 2, "b": n % 3}) for n in range(30_000))
    path = write("\n".join(rows), "t.jsonl")
    done = under_a_cap(path)
    assert done.returncode == 2
    assert "30,002 columns are more than the limit" in done.stderr
    assert sides(discover(path, columns=["a", "b"])) == [(["a"], ["b"])]


def five_gib(start, filler):
    """Members of gzip follow one another, so one is packed and repeated."""
    block = gzip.compress(filler * ((16 << 20) // len(filler)))
    return gzip.compress(start) + block * 320


@pytest.mark.long
@pytest.mark.each_python
@pytest.mark.parametrize(
    ("name", "start", "filler", "message"),
    [
        ("t.csv.gz", b"a,b\n1,", b"x", "cell larger than the limit"),
        ("t.jsonl.gz", b'{"a": "', b"x,", "cell larger than the limit"),
        ("t.csv.gz", b'a,b\n1,"', b"x\n", "cell larger than the limit"),
        ("t.csv.gz", b"a,b\n", b"1,2\n", "limit of 4.0 GiB of memory"),
    ],
)
def test_what_unpacks_to_five_gib_is_refused(write, name, start, filler, message):
    done = under_a_cap(write(five_gib(start, filler), name), "--engine", "local")
    assert done.returncode == 2, done.stderr
    assert message in done.stderr, done.stderr


def test_spark_is_not_given_such_a_cell_either(spark, write):
    path = write(five_gib(b"a,b\n1,", b"x") * 2, "t.csv.gz")
    with pytest.raises(InputError, match="cell larger than the limit"):
        discover(path, engine="spark")


SECRET = "s3cr3t-t0ken"
URIS = {
    f"nowhere://user:{SECRET}/x@host/t.csv": "nowhere://host/t.csv",
    f"nowhere://{SECRET}@host/t.csv": "nowhere://host/t.csv",
    f"nowhere://host/t.csv?sv=1&sig={SECRET}": "nowhere://host/t.csv",
    f"nowhere://host/t.csv?{SECRET}": "nowhere://host/t.csv",
    f"nowhere://host/t.csv#token={SECRET}": "nowhere://host/t.csv",
    f"file:///absent/t.csv?token={SECRET}": "file:///absent/t.csv",
    f"jdbc:nowhere://host;user=me;password={SECRET}": "jdbc:nowhere://host",
}


def test_a_uri_keeps_all_but_its_credentials():
    assert {uri: without_credentials(uri) for uri in URIS} == URIS
    for plain in (
        "abfss://box@account/t",
        "s3://b/day=0?/x=1/p-?.csv",
        "s3://b/to=a@b.c/t",
        "hdfs://node:8020/to=a@b.c/t",
        "a?b=c",
    ):
        assert without_credentials(plain) == plain


def all_that_is_shown(call):
    with pytest.raises(IndepSparkError) as caught:
        call()
    return "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize("uri", URIS)
@pytest.mark.parametrize("engine", ["local", "sql"], indirect=True)
def test_a_token_in_a_uri_is_neither_shown_nor_stored(engine, uri, cli, tmp_path):
    config = {"history": tmp_path, "tables": [{"source": uri, "engine": engine}]}
    shown = [
        all_that_is_shown(lambda: discover(uri, engine=engine)),
        all_that_is_shown(lambda: verify(uri, "a", "b", engine=engine)),
        cli("discover", uri, "--engine", engine).err,
        cli("discover", "t.csv", uri).err,
        cli("report", uri).err,
        str(run_nightly(config).to_dict()),
        str(pq.read_table(tmp_path).to_pylist()) + str(list(tmp_path.iterdir())),
    ]
    assert [text for text in shown if SECRET in text or not text] == []


def test_nor_is_one_in_the_historys_uri(spark):
    config = {"history": f"nowhere://me:{SECRET}@host/h", "tables": [{"source": "t.csv"}]}
    assert SECRET not in all_that_is_shown(lambda: run_nightly(config))


def test_a_reader_option_is_not_quoted_by_any_error(spark, write):
    path = write("a,b\n1,2\n3,4\n")
    for name in ("comment", "modifiedAfter", "sep", "encoding", "basePath"):
        shown = all_that_is_shown(lambda n=name: discover(path, reader_options={n: SECRET}))
        assert SECRET not in shown
    assert SECRET not in all_that_is_shown(lambda: discover(path, reader_options=SECRET))
