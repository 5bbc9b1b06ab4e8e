"""Arrow streams are sources, and a database gets the lines that read one of its tables."""

import gc
import sqlite3
import textwrap
import weakref

import pyarrow as pa
import pytest

from indep_spark import InputError, backtest, discover, find_gaps, verify
from indep_spark.sources.arrow import streams
from tests.support.grids import days, grid, named
from tests.support.series import found

TABLE = grid(
    lambda store, day: (store, day) == ("s01", "2026-03-11"),
    store=named("s", 5),
    day=list(map(str, days(30))),
)
HOLE = [("missing", {"store": ["s01"], "day": ["2026-03-11"]}, 1)]


class Once:
    """A stream of no library that we know, which gives its rows only the first time."""

    def __init__(self, table):
        self._reader = table.to_reader(20)

    def __arrow_c_stream__(self, requested_schema=None):
        return self._reader.__arrow_c_stream__(requested_schema)


def sqlite_file(folder):
    connection = sqlite3.connect(folder / "shop.db")
    with connection:
        connection.execute("CREATE TABLE stock (store TEXT, day TEXT)")
        connection.executemany("INSERT INTO stock VALUES (:store, :day)", TABLE.to_pylist())
    connection.close()
    return folder / "shop.db"


def duckdb_file(folder):
    with pytest.importorskip("duckdb").connect(folder / "shop.duckdb") as connection:
        connection.from_arrow(TABLE).create("stock")
    return folder / "shop.duckdb"


@pytest.fixture(params=["duckdb", "ibis", "adbc", "reader"])
def stream(request, tmp_path):
    if request.param == "duckdb":
        with pytest.importorskip("duckdb").connect(duckdb_file(tmp_path)) as connection:
            yield connection.sql("SELECT * FROM stock")
    elif request.param == "ibis":
        yield pytest.importorskip("ibis").sqlite.connect(sqlite_file(tmp_path)).table("stock")
    elif request.param == "adbc":
        adbc = pytest.importorskip("adbc_driver_sqlite.dbapi")
        with adbc.connect(str(sqlite_file(tmp_path))) as connection, connection.cursor() as cursor:
            cursor.execute("SELECT * FROM stock")
            yield cursor.fetch_record_batch()
    else:
        yield TABLE.to_reader(20)


def test_one_stream_answers_every_question_in_turn(stream):
    assert found(find_gaps(stream)) == HOLE
    assert verify(stream, "store", "day").missing == [{"store": "s01", "day": "2026-03-11"}]
    assert discover(stream, where="store <> 's01'").implies("store", "day")
    assert [own.run_date for own in backtest(stream).nights if own.incidents] == ["2026-03-12"]


@pytest.mark.platform
def test_a_stream_that_can_be_read_once_serves_all_passes_and_then_says_so(engine):
    stream = Once(TABLE)
    assert found(find_gaps(stream, engine=engine)) == HOLE
    assert "If it has been read before, open it again" in find_gaps(stream).warnings[0]


def test_a_reader_that_broke_off_never_gives_the_rest_as_a_table():
    def batches():
        yield from TABLE.to_batches(20)[:2]
        raise OSError("connection lost")

    reader = pa.RecordBatchReader.from_batches(TABLE.schema, batches())
    with pytest.raises(InputError, match="connection lost"):
        find_gaps(reader)
    with pytest.raises(InputError, match="broke off halfway"):
        find_gaps(reader)


def test_a_stream_beyond_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr(streams, "room_for_data", lambda: 999)
    with pytest.raises(InputError, match="Select fewer rows or columns"):
        find_gaps(TABLE.to_reader(20))


def test_a_readers_rows_go_when_the_reader_does():
    reader = TABLE.to_reader()
    rows = weakref.ref(streams.whole_stream(reader))
    assert rows() is not None
    del reader
    gc.collect()
    assert rows() is None


def test_a_stream_of_one_column_is_no_table():
    with pytest.raises(InputError, match="Cannot read"):
        find_gaps(pa.chunked_array([[1, 2]]))


@pytest.mark.parametrize("as_uri", [False, True])
@pytest.mark.parametrize("make", [duckdb_file, sqlite_file])
def test_the_two_lines_for_a_database_read_it(cli, tmp_path, capsys, make, as_uri):
    pytest.importorskip("ibis")
    path = make(tmp_path)
    source = f"{make.__name__.removesuffix('_file')}://{path}" if as_uri else str(path)
    done = cli("gaps", source, "--quiet")
    first, *lines = done.err.splitlines()
    assert (done.code, len(lines)) == (2, 2)
    assert "is a database" in first
    exec(textwrap.dedent("\n".join(lines)).replace("TABLE", "stock").replace("URI", source), {})
    assert "missing  store = s01, day = 2026-03-11" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("uri", "shown"),
    [
        ("postgresql://postgres:hunter22@db.invalid/shop", "postgresql://db.invalid/shop is"),
        ("postgres://postgres:postgres@db.invalid/shop", "postgres://db.invalid/shop is"),
        ("mysql+pymysql://mysql:hunter22@db.invalid/shop", "mysql+pymysql://db.invalid/shop is"),
        ("jdbc:oracle:thin:scott/hunter22@db.invalid:1521:shop", "jdbc:oracle:… is"),
        ("jdbc:postgresql://db.invalid/a?user=postgres&password=hunter22", "jdbc:postgresql:… is"),
    ],
)
def test_a_databases_uri_keeps_its_scheme_and_loses_its_password(cli, uri, shown):
    done = cli("gaps", uri)
    with pytest.raises(InputError) as raised:
        find_gaps(uri)
    for message in (done.err, str(raised.value)):
        assert f"{shown} a database" in message
        assert "hunter22" not in message
