"""Equality is Spark's GROUP BY on every engine, for any name and any type."""

import datetime
import json
import struct
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from indep_spark import InputError, discover, verify
from indep_spark.model.tuning import Tuning
from tests.support.cells import tuned_verdict
from tests.support.frames import frame_of, major_version
from tests.support.running import found, sides
from tests.support.tables import factorial, table_of

pytestmark = pytest.mark.platform

UTC = datetime.timezone.utc
OTHER_NAN = struct.unpack("d", struct.pack("Q", 0xFFF8000000000123))[0]
NAN = float("nan")
PAIR = pa.struct([("x", pa.int64()), ("X y.z", pa.int64())])
# For each column: four values, and how many of them are distinct.
ARROW_VALUES = {
    "nan": (pa.array([NAN, OTHER_NAN, None, 1.0]), 3),
    "zero": (pa.array([0.0, -0.0, 0.1, 0.1 + 2**-56]), 3),
    "float32": (pa.array([0.0, -0.0, NAN, float("inf")], pa.float32()), 3),
    "decimal38": (
        pa.array(
            [Decimal(10**38 - 1), Decimal(10**38 - 2), Decimal(1), Decimal(2**64 + 1)],
            pa.decimal128(38, 0),
        ),
        4,
    ),
    "decimal18": (
        pa.array(
            [
                Decimal("0.999999999999999999"),
                Decimal("-0.999999999999999999"),
                Decimal("0.999999999999999998"),
                None,
            ],
            pa.decimal128(18, 18),
        ),
        4,
    ),
    "instants": (
        pa.array(
            [
                datetime.datetime(2024, 10, 27, 0, 30, tzinfo=UTC),  # 02:30 in Berlin, twice
                datetime.datetime(2024, 10, 27, 1, 30, tzinfo=UTC),
                datetime.datetime(9999, 12, 31, 12, 0, tzinfo=UTC),
                datetime.datetime(9999, 12, 31, 12, 0, 0, 1, tzinfo=UTC),
            ],
            pa.timestamp("us", "UTC"),
        ),
        4,
    ),
    "nanoseconds": (pa.array([1, 2, 2, None], pa.timestamp("ns")), 3),
    "date": (pa.array([datetime.date(9999, 12, 31), datetime.date(1970, 1, 1), None, None]), 3),
    "binary": (pa.array([b"\xff", b"\xfe", b"", None]), 4),
    "text": (pa.array(["", " ", "?", None]), 4),
    "uint64": (pa.array([2**64 - 1, 2**64 - 2, 0, 0], pa.uint64()), 3),
    "int64": (pa.array([-(2**63), 2**63 - 1, 0, 0]), 3),
    "boolean": (pa.array([True, False, None, True]), 3),
    "category": (pa.array(["a", "b", None, "a"]).dictionary_encode(), 3),
    "list": (pa.array([[], None, [None], [""]], pa.list_(pa.string())), 4),
    "joined": (pa.array([["a", "b"], ["ab"], ["a,b"], ["a", "b"]]), 3),
    "floats": (pa.array([[0.0], [-0.0], [NAN], [OTHER_NAN]]), 2),
    "struct": (pa.array([(1, None), (None, 1), (None, None), None], PAIR), 4),
    "map": (
        pa.array(
            [[("a", 1), ("b", 2)], [("b", 2), ("a", 1)], [], None], pa.map_(pa.string(), pa.int64())
        ),
        3,
    ),
}
SQL_VALUES = {
    "void": (["NULL"] * 4, 1),
    "ntz": (
        [
            f"TIMESTAMP_NTZ'{t}'"
            for t in (
                "2024-03-31 02:30:00",
                "2024-03-31 03:30:00",
                "9999-12-31 23:59:59.999999",
                "9999-12-31 23:59:59.999998",
            )
        ],
        4,
    ),
    "late": (
        [
            f"TIMESTAMP'{t}'"
            for t in (
                "9999-12-31 23:59:59Z",
                "9999-12-31 23:59:58Z",
                "0001-01-01 00:00:00Z",
                "0001-01-01 01:00:00+01:00",
            )
        ],
        3,
    ),
    "span": (
        [
            f"INTERVAL '{t}' DAY TO SECOND"
            for t in ("1 00:00:00", "0 00:00:00.000001", "0 00:00:00", "1 00:00:00")
        ],
        3,
    ),
    "nested": (
        [
            "array(named_struct('m', map(1, 0D, 2, 1D)))",
            "array(named_struct('m', map(2, 1D, 1, -0D)))",
            "array()",
            "NULL",
        ],
        3,
    ),
}


def beside_a_flag(columns):
    """Each value with both values of `flag`, so that each column's count shows in a statement."""
    rows = [0, 1, 2, 3] * 2
    return pa.table(
        {name: values.take(rows) for name, values in columns.items()} | {"flag": [0] * 4 + [1] * 4}
    )


def frame_beside_a_flag(spark, columns):
    picks = [
        f"CASE id % 4 {' '.join(f'WHEN {i} THEN {v}' for i, v in enumerate(values))} END AS {name}"
        for name, values in columns.items()
    ]
    return spark.range(0, 8, 1, 2).selectExpr(*picks, "id div 4 AS flag")


def distinct_counts(result):
    counts = {s.left[0]: s.left_distinct for s in result.statements if s.right == ("flag",)}
    return counts | dict.fromkeys(result.constant_columns, 1)


def test_arrow_values_are_equal_as_in_group_by(engine):
    table = beside_a_flag(
        {name: values for name, (values, _) in ARROW_VALUES.items()} | {"nulls": pa.nulls(4)}
    )
    expected = {name: count for name, (_, count) in ARROW_VALUES.items()} | {"nulls": 1}
    assert distinct_counts(discover(table, engine=engine, max_arity=2)) == expected


@pytest.mark.parametrize(
    ("engine", "tuning"),
    [
        ("spark", Tuning()),
        ("sql", Tuning()),
        ("sql", Tuning(driver_table_bytes=0)),
        ("sql", Tuning(driver_table_bytes=0, driver_run_bytes=0)),
    ],
)
def test_verify_shows_values_of_any_type_alike_on_every_engine(spark, engine, tuning):
    names = list(ARROW_VALUES)
    table = beside_a_flag({name: ARROW_VALUES[name][0] for name in names}).slice(1)
    local = verify(table, names, "flag", engine="local").to_dict()
    on_spark = tuned_verdict(table, names, "flag", tuning, engine).to_dict()
    assert local["missing"] == on_spark["missing"]
    assert local["rarest"] == on_spark["rarest"]
    (missing,) = local["missing"]
    assert missing["nan"] == "NaN"
    assert missing["instants"] == "2024-10-27T00:30:00Z"
    assert missing["binary"] == "0xff"
    assert missing["struct"] == {"x": 1, "X y.z": None}


@pytest.mark.long
@pytest.mark.each_python
@pytest.mark.parametrize("name", ARROW_VALUES)
def test_a_gap_in_a_column_of_any_type_can_be_accepted_and_expected(name):
    values, count = ARROW_VALUES[name]
    for lost in range(4):
        rows = [row for row in range(8) if row != lost]
        table = beside_a_flag({name: values}).take(rows)
        verdict = verify(table, "flag", name)
        saved = json.loads(json.dumps(verdict.to_dict()))
        assert verify(table, "flag", name, accept=saved["gaps"]).holds
        seen = [rare["values"][name] for rare in saved["rarest"]]
        expecting = verify(table, "flag", name, domains={name: seen})
        assert expecting.right_distinct == count
        assert expecting.gaps == verdict.gaps
        for other in seen if verdict.missing else ():
            accepted = verify(table, "flag", name, accept=[{name: [other]}])
            assert accepted.holds == (other == verdict.missing[0][name])


def test_spark_values_come_back_in_evidence_and_in_all_missing(spark):
    columns = {name: values for name, (values, _) in SQL_VALUES.items()}
    frame = frame_beside_a_flag(spark, columns).where(
        "flag = 1 OR span != INTERVAL '0.000001' SECOND"
    )
    verdict = verify(frame, list(columns), "flag", accept=[{"flag": [1]}])
    assert verdict.missing == [
        {
            "void": None,
            "ntz": "2024-03-31T03:30:00",
            "late": "9999-12-31T23:59:58Z",
            "span": "0:00:00.000001",
            "nested": [{"m": [{"key": 1, "value": 0.0}, {"key": 2, "value": 1.0}]}],
            "flag": 0,
        }
    ]
    assert verify(frame, "void", "flag").all_missing().dtypes[0] == ("void", "string")
    texts = verdict.all_missing().selectExpr("string(ntz)", "nested[0].m[2]", "flag")
    assert list(map(tuple, texts.collect())) == [("2024-03-31 03:30:00", 1.0, 0)]


def test_spark_values_are_equal_as_in_group_by(spark, engine):
    frame = frame_beside_a_flag(spark, {name: values for name, (values, _) in SQL_VALUES.items()})
    expected = {name: count for name, (_, count) in SQL_VALUES.items()}
    assert distinct_counts(discover(frame, engine=engine, max_arity=2)) == expected


def test_collations_apply(spark, engine):
    if major_version(spark) < 4:
        pytest.skip("collations need Spark 4")
    spelled = [f"'{text}' COLLATE UTF8_LCASE" for text in ("a", "A", "b", "b ")]
    columns = {
        "cased": spelled,
        "padded": [f"'{text}' COLLATE UTF8_BINARY_RTRIM" for text in ("a", "a ", "b", "b  ")],
        "inside": [f"array({value})" for value in spelled],
    }
    result = discover(frame_beside_a_flag(spark, columns), engine=engine, max_arity=2)
    assert distinct_counts(result) == {"cased": 3, "padded": 2, "inside": 3}


def test_collations_in_a_parquet_file_apply_to_verify_and_to_auto(spark, tmp_path):
    if major_version(spark) < 4:
        pytest.skip("collations need Spark 4")
    rows = spark.sql(
        "SELECT s COLLATE UTF8_LCASE AS s, n "
        "FROM VALUES ('a', 0), ('A', 1), ('b', 0), ('B', 1) AS t(s, n)"
    )
    rows.write.parquet(str(tmp_path / "t"))
    assert sides(discover(tmp_path / "t")) == [(["s"], ["n"])]
    assert verify(tmp_path / "t", "s", "n").holds


def test_char_padding_is_applied_as_spark_reads_it(spark):
    spark.sql("CREATE TABLE padded (c CHAR(3), n INT) USING parquet")
    try:
        spark.sql("INSERT INTO padded VALUES ('a', 0), ('a  ', 1), ('b ', 0), ('b', 1)")
        assert (
            sides(discover("padded", engine="sql")) == sides(discover("padded")) == [(["c"], ["n"])]
        )
    finally:
        spark.sql("DROP TABLE padded")


def test_a_variant_is_skipped_unless_it_was_named(spark):
    if major_version(spark) < 4:
        pytest.skip("variants need Spark 4")
    frame = frame_of(spark, factorial(2, 2)).selectExpr("*", "array(parse_json('1')) AS v")
    with pytest.warns(UserWarning, match="Skipped column 'v'"):
        result = discover(frame)
    assert result.to_dict()["skipped_columns"] == [
        {"name": "v", "reason": "variant values cannot be grouped"}
    ]
    assert sides(result) == [(["a"], ["b"])]
    for named in (lambda: discover(frame, columns=["a", "v"]), lambda: verify(frame, "a", "v")):
        with pytest.raises(InputError, match="Column 'v': variant"):
            named()


def test_awkward_names_stay_the_users_own(engine, tmp_path):
    names = ["count", "Phone No.", "back`tick", "a", "A", "c0", "k1", "checksum", "it's; --", "n"]
    table = table_of([(x, y, *[x] * 8) for x in range(2) for y in range(3)], names)
    pq.write_table(table, tmp_path / "names.parquet")
    result = discover(tmp_path / "names.parquet", engine=engine)
    assert sides(result) == [([name for name in names if name != "Phone No."], ["Phone No."])]
    if engine != "spark":  # verify is one code on both Spark engines
        verdict = verify(
            table.slice(1), ["back`tick", "a", "A"], "Phone No.", given="n", engine=engine
        )
        assert list(verdict.rarest[0].values) == ["n", "back`tick", "a", "A", "Phone No."]


def test_one_null_beside_a_value_is_not_its_mirror(engine):
    rows = [(a, b, c) for a, b in ((1, None), (None, 1), (2, 2)) for c in (0, 1)]
    (statement,) = discover(table_of(rows), engine=engine).statements
    assert statement.left == ("a", "b")
    assert statement.left_distinct == 3


@pytest.mark.parametrize("engine", ["spark", "sql"], indirect=True)
def test_five_hundred_columns_are_one_pass_for_each_level(spark, engine):
    copies = [f"id % 3 + {index} AS c{index}" for index in range(70)]
    keys = [f"id + {index} AS key{index}" for index in range(429)]
    frame = spark.range(0, 12, 1, 1).selectExpr(*copies, *keys, "id div 3 % 2 AS flag")
    result = discover(frame, engine=engine)
    assert [statement.arity for statement in result.statements] == [71]
    assert result.levels[0].passes == 1


def test_input_beyond_the_limits_is_refused(engine):
    deep = pa.int64()
    for _ in range(18):
        deep = pa.list_(deep)
    with pytest.raises(InputError, match="nested deeper than the limit"):
        discover(pa.table({"deep": pa.nulls(1, deep), "a": [1]}), engine=engine)
    if engine == "local":
        with pytest.raises(InputError, match="2,001 columns are more than the limit"):
            discover(pa.table({f"c{index}": [1] for index in range(2001)}))
        big = pa.table({"it's big": ["x" * (17 << 20)], "a": [1]})
    else:
        from pyspark.sql import SparkSession

        big = (
            SparkSession.active()
            .range(1)
            .selectExpr("repeat('x', 17000000 + id) AS `it's big`", "id")
        )
    with pytest.raises(InputError, match="it's big\" has a cell larger than the limit"):
        discover(big, engine=engine)


def test_pandas_and_polars_tables_are_read():
    pandas, polars = pytest.importorskip("pandas"), pytest.importorskip("polars")
    columns = {"a": ["x", "x", "y", "y"], "b": [1, 2, 1, 2]}
    expected = found(discover(pa.table(columns)))
    categories = polars.DataFrame(columns).cast({"a": polars.Categorical})
    for data in (pandas.DataFrame(columns), polars.DataFrame(columns), categories.lazy()):
        assert found(discover(data)) == expected != {}
        assert verify(data, "a", "b", where="a = 'x' OR b = 1").missing == [{"a": "y", "b": 2}]
    mixed = discover(pandas.DataFrame(columns | {"m": [1, "1", 2.0, None]}))
    assert [column.name for column in mixed.skipped_columns] == ["m"]
    assert found(mixed) == expected
