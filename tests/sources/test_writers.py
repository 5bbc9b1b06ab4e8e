"""Parquet from every writer, with every type and encoding, gives one answer on every engine."""

import datetime
import uuid
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from indep_spark import InputError, discover, verify
from indep_spark.model.tuning import Tuning
from tests.support.cells import tuned_verdict
from tests.support.frames import frame_of
from tests.support.running import AS_IF_LARGE, SPARK_ALONE, found, sides, tuned

NOON = datetime.datetime(2024, 3, 31, 2, 30)  # an hour that Berlin skipped
# Three values, and how the first is shown.
TYPES = {
    "int8": (pa.array([-128, 0, 127], pa.int8()), -128),
    "int64": (pa.array([2**53 + 1, 2**53, None]), 2**53 + 1),
    "float32": (pa.array([0.1, 0.5, None], pa.float32()), 0.1),
    "float64": (pa.array([0.1 + 0.2, 0.3, None]), 0.1 + 0.2),
    "flag": (pa.array([True, False, None]), True),
    "text": (pa.array(["Cádiz", "", None]), "Cádiz"),
    "binary": (pa.array([b"\xff", b"", None]), "0xff"),
    "decimal": (pa.array([Decimal("1e-8"), Decimal(2), None], pa.decimal128(12, 8)), "0.00000001"),
    "wide": (pa.array([Decimal(10**30), Decimal(1), None], pa.decimal128(38, 0)), str(10**30)),
    "day": (pa.array([datetime.date(1500, 1, 1), datetime.date(9999, 12, 31), None]), "1500-01-01"),
    "local": (pa.array([NOON, NOON.replace(hour=3), None]), "2024-03-31T02:30:00"),
    "instant": (pa.array([1, 2, None], pa.timestamp("us", "UTC")), "1970-01-01T00:00:00.000001Z"),
    "list": (pa.array([["a", None], [], None]), ["a", None]),
    "struct": (pa.array([{"x": "a"}, {"x": None}, None]), {"x": "a"}),
}
# Spark has none of these, so its writers leave them out.
FOREIGN_TYPES = {
    "uint8": (pa.array([255, 0, 1], pa.uint8()), 255),
    "uint64": (pa.array([2**64 - 1, 2**64 - 2, 0], pa.uint64()), 2**64 - 1),
    "whole_ns": (pa.array([1000, 2000, None], pa.timestamp("ns")), "1970-01-01T00:00:00.000001"),
    "clock": (pa.array([datetime.time(9, 0, 0, 500_000), datetime.time(9), None]), "09:00:00.5"),
    "category": (pa.array(["b", "a", None]).dictionary_encode(), "b"),
}
COPIES = 40


def crossed(types):
    """Each column's values with both values of `half`, but for the first value with the last."""
    rows = [0, 1, 2, 1, 2] * COPIES
    columns = {name: values.take(rows) for name, (values, _) in types.items()}
    return pa.table(columns | {"half": [0, 0, 0, 1, 1] * COPIES})


def by_pyarrow(**options):
    return lambda table, path: pq.write_table(table, path, row_group_size=64, **options)


def with_every_encoding(table, path):
    encodings = {"int64": "DELTA_BINARY_PACKED", "text": "DELTA_BYTE_ARRAY", "flag": "RLE"}
    encodings |= {"binary": "DELTA_LENGTH_BYTE_ARRAY", "float64": "BYTE_STREAM_SPLIT"}
    pq.write_table(table, path, use_dictionary=False, column_encoding=encodings)


def by_pandas(table, path):
    pandas = pytest.importorskip("pandas")
    frame = table.to_pandas(
        types_mapper=lambda k: None if pa.types.is_dictionary(k) else pandas.ArrowDtype(k)
    )
    frame.set_axis([n * n for n in range(len(frame))]).to_parquet(path)


def by_polars(table, path):
    pytest.importorskip("polars").from_arrow(table).write_parquet(path)


def by_duckdb(version):
    def write(table, path):
        database = pytest.importorskip("duckdb").connect()
        database.register("rows", table)
        database.execute(f"COPY rows TO '{path}' (PARQUET_VERSION {version})")

    return write


def by_spark(version):
    def write(table, path):
        from pyspark.sql import SparkSession

        writer = frame_of(SparkSession.active(), table).coalesce(1).write
        options = {"parquet.writer.version": version, "parquet.enable.dictionary": version == "v1"}
        writer.options(**options).parquet(str(path))

    return write


WRITERS = {
    "pyarrow": by_pyarrow(),
    "pyarrow v2 pages": by_pyarrow(data_page_version="2.0", compression="zstd", store_schema=False),
    "pyarrow brotli": by_pyarrow(compression="brotli"),
    "pyarrow encodings": with_every_encoding,
    "pandas": by_pandas,
    "polars": by_polars,
    "duckdb v1": by_duckdb("V1"),
    "duckdb v2": by_duckdb("V2"),
    "spark v1": by_spark("v1"),
    "spark v2": by_spark("v2"),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_writers_types_and_engines_agree(spark, tmp_path, writer):
    types = TYPES if writer.startswith("spark") else TYPES | FOREIGN_TYPES
    table, path = crossed(types), tmp_path / "t.parquet"
    WRITERS[writer](table, path)
    options = {"max_arity": 2, "min_ratio": 0.8}
    expected = {
        frozenset(map(frozenset, ([name], ["half"]))): {
            frozenset([name]): 3,
            frozenset(["half"]): 2,
            "joint": 5,
        }
        for name in types
    }
    for engine, tuning in (("local", None), ("spark", AS_IF_LARGE), ("sql", None)):
        result = tuned(path, tuning, engine=engine, **options)
        assert result.rows == len(table)
        assert found(result) == expected
        assert result.warnings == []
    missing = [{name: first for name, (_, first) in types.items()} | {"half": 1}]
    assert verify(path, list(types), "half").missing == missing
    assert tuned_verdict(path, list(types), "half", AS_IF_LARGE, "sql").missing == missing


def parts(folder, *columns):
    """Each file's values with both values of `half`."""
    folder.mkdir(exist_ok=True)
    for number, values in enumerate(columns):
        rows = [row for row in range(len(values)) for _ in range(2)]
        table = pa.table({"value": values.take(rows), "half": [0, 1] * len(values)})
        pq.write_table(table, folder / f"{number}.parquet")
    return folder


WIDENED = {
    "integers": ([pa.array([1, 2], pa.int8()), pa.array([2, 2**40])], 3),
    "signed and not": ([pa.array([-1, 2]), pa.array([2, 2**64 - 1], pa.uint64())], 3),
    "integer and float": ([pa.array([1, 2]), pa.array([2.0, 2.5])], 3),
    "floats": ([pa.array([0.5], pa.float32()), pa.array([0.5, 0.1])], 2),
    "decimals": ([pa.array([Decimal("1.5")]), pa.array([Decimal("1.500"), Decimal("123.001")])], 2),
    "integer and decimal": ([pa.array([2**62, 1]), pa.array([Decimal("1.0")])], 2),
    "texts": ([pa.array(["a"]).dictionary_encode(), pa.array(["a", "b"], pa.large_string())], 2),
    "all null": ([pa.nulls(1), pa.array(["a", None])], 2),
    "units": ([pa.array([1], pa.timestamp("ms")), pa.array([10**6, 2000], pa.timestamp("ns"))], 2),
    "zones": (
        [
            pa.array([1], pa.timestamp("us", "Asia/Tokyo")),
            pa.array([1, 2], pa.timestamp("us", "UTC")),
        ],
        2,
    ),
    "durations": ([pa.array([1], pa.duration("s")), pa.array([1, 1000], pa.duration("ms"))], 2),
    "lists": ([pa.array([[1]], pa.list_(pa.int32())), pa.array([[1], [2**40]])], 2),
}


@pytest.mark.platform
@pytest.mark.parametrize("case", WIDENED)
def test_a_type_that_widens_between_files(spark, tmp_path, case):
    columns, distinct = WIDENED[case]
    for engine in ("local", "sql"):
        (statement,) = tuned(parts(tmp_path, *columns), AS_IF_LARGE, engine=engine).statements
        assert statement.left_distinct == distinct


def test_a_struct_that_gains_a_member(spark, tmp_path):
    parts(tmp_path, pa.array([{"b": 1}]), pa.array([{"a": None, "b": 1}, {"a": 1, "b": None}]))
    for engine in ("local", "sql"):
        assert tuned(tmp_path, SPARK_ALONE, engine=engine).statements[0].left_distinct == 2


@pytest.mark.parametrize(
    "columns",
    [
        [pa.array([2**53, 2**53 + 1]), pa.array([0.5])],
        [pa.array([Decimal("0.1"), Decimal("0.1000000000000000000001")]), pa.array([0.5])],
        [pa.array([7]), pa.array(["007"])],
        [pa.array([1], pa.timestamp("us")), pa.array([1], pa.timestamp("us", "UTC"))],
    ],
)
@pytest.mark.parametrize("engine", ["local", "sql"], indirect=True)
def test_types_that_cannot_be_joined_without_loss_skip_the_column(engine, tmp_path, columns):
    result = discover(parts(tmp_path, *columns), engine=engine)
    assert result.columns == ["half"]
    assert result.warnings[0].startswith("Skipped column 'value': its files give it the types")
    assert discover(tmp_path, exclude="value", engine=engine).warnings == []
    with pytest.raises(InputError, match="cannot use column 'value'"):
        discover(tmp_path, where="value IS NULL", engine=engine)


def test_an_encoding_that_starts_late_in_a_file(tmp_path):
    table = pa.table({"a": ["x", "y"] * 500, "b": [0, 0, 1, 1] * 250})
    pq.write_table(table, tmp_path / "0.parquet")
    pq.write_table(
        table,
        tmp_path / "1.parquet",
        use_dictionary=False,
        column_encoding={"a": "DELTA_BYTE_ARRAY"},
    )
    assert discover(tmp_path).rows == 2 * len(table)
    assert sides(discover(tmp_path)) == [(["a"], ["b"])]


@pytest.mark.parametrize("writer", ["polars", "duckdb", "pyarrow", "spark"])
def test_partitions_as_each_writer_lays_them_out(spark, tmp_path, writer):
    rows = [
        (port, n, half)
        for port in ("Cádiz / Sur", "007", "7")
        for n in (1, None)
        for half in (0, 1)
    ]
    table = pa.table(list(map(list, zip(*rows, strict=True))), names=["port", "n", "half"])
    path, keys = tmp_path / "t", ["port", "n"]
    if writer == "polars":
        pytest.importorskip("polars").from_arrow(table).write_parquet(path, partition_by=keys)
    elif writer == "duckdb":
        pytest.importorskip("duckdb").from_arrow(table).to_parquet(str(path), partition_by=keys)
    elif writer == "pyarrow":
        pq.write_to_dataset(table, path, partition_cols=keys)
    else:
        table = table.filter(
            pa.compute.field("port") != "Cádiz / Sur"
        )  # the JVM's locale may be ASCII
        frame_of(spark, table).write.partitionBy(*keys).parquet(str(path))
    for engine in ("local", "sql"):
        assert found(tuned(path, SPARK_ALONE, engine=engine)) == found(discover(table))
        assert tuned(path, SPARK_ALONE, engine=engine, where="n IS NULL AND port = '7'").rows == 2


def test_only_an_index_without_a_name_is_left_out(engine, tmp_path):
    frame = pytest.importorskip("pandas").DataFrame({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]})
    frame.set_axis([5, 6, 5, 6]).to_parquet(tmp_path / "unnamed.parquet")
    frame.set_index("a").to_parquet(tmp_path / "named.parquet")
    unnamed = discover(tmp_path / "unnamed.parquet", engine=engine)
    assert sides(unnamed) == [(["a"], ["b"])]
    assert "__index_level_0__" in unnamed.notes[0]
    assert sides(discover(tmp_path / "named.parquet", engine=engine)) == [(["b"], ["a"])]
    asked = discover(
        tmp_path / "unnamed.parquet", columns=["a", "__index_level_0__"], engine=engine
    )
    assert len(asked.statements) == 1


def test_a_name_that_hadoop_would_replace(spark, tmp_path):
    name = "${java.version}"
    pq.write_table(pa.table({name: ["a", "b", "b"], "n": [0, 0, 1]}), tmp_path / "t.parquet")
    for tuning in (Tuning(), AS_IF_LARGE):
        assert tuned_verdict(tmp_path, name, "n", tuning, "sql").missing == [{name: "a", "n": 1}]
    with pytest.raises(InputError, match="for a variable"):
        tuned_verdict(tmp_path, name, "n", SPARK_ALONE, "sql")
    with pytest.raises(InputError, match="for a variable"):
        verify(spark.read.parquet(str(tmp_path)), name, "n")


@pytest.fixture
def foreign(tmp_path):
    """Types that Spark's reader refuses. Returns how the missing combination is shown."""
    identifier = uuid.UUID(int=2**127 + 10)
    pytest.importorskip("duckdb").execute(
        f"COPY (SELECT if(n < 1, '{identifier}'::UUID, '{uuid.UUID(int=1)}'::UUID) AS id, "
        "if(n < 1, TIME '09:30:00', TIME '10:00:00') AS clock, "
        "if(n < 1, INTERVAL '1 month 2 days 3 seconds', INTERVAL '1 day') AS span, "
        "make_timestamp_ns(if(n < 1, 1000, 2000)) AS moment, n // 2 AS half "
        f"FROM range(3) AS t(n)) TO '{tmp_path}/t.parquet'"
    )
    return {
        "id": str(identifier),
        "clock": "09:30:00",
        "span": "1 months, 2 days and 0:00:03",
        "moment": "1970-01-01T00:00:00.000001",
        "half": 1,
    }


@pytest.mark.parametrize("tuning", [Tuning(), SPARK_ALONE], ids=["driver", "reader"])
def test_types_that_spark_lacks_are_read_and_shown_alike(spark, tmp_path, foreign, tuning):
    names = list(foreign)[:-1]
    assert verify(tmp_path, names, "half").missing == [foreign]
    assert tuned_verdict(tmp_path, names, "half", tuning, "sql").missing == [foreign]
    later = "moment > TIMESTAMP_NTZ '1970-01-01 00:00:00.000001'"
    assert tuned(tmp_path, tuning, engine="sql", where=later).rows == 2


def test_a_filter_on_such_a_type_takes_the_driver_or_is_refused(spark, tmp_path, foreign):
    where = f"id = '{foreign['id']}'"
    assert tuned(tmp_path, AS_IF_LARGE, engine="sql", where=where).rows == 1
    assert discover(tmp_path, where=where).rows == 1
    with pytest.raises(InputError, match="cannot use column 'id'"):
        tuned(tmp_path, SPARK_ALONE, engine="sql", where=where)


@pytest.mark.parametrize("tuning", [Tuning(), SPARK_ALONE], ids=["driver", "reader"])
def test_the_same_on_the_clusters_storage(cluster_folder, foreign, tuning):
    folder, uri = cluster_folder
    parts(folder / "parts", pa.array([1, 2], pa.int8()), pa.array([2, 2**40]))
    assert tuned(f"{uri}/parts", tuning, engine="sql").statements[0].left_distinct == 3
    assert tuned(f"{uri}/t.parquet", tuning, engine="sql").columns == list(foreign)
