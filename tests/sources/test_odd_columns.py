"""An odd column is read or skipped, is untouched when excluded, and shows as its owner knows it."""

import datetime
import enum
import ipaddress
import random
import uuid
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from indep_spark import InputError, discover, verify
from indep_spark.model.tuning import Tuning
from indep_spark.sources.arrow.dataframes import InMemorySource
from indep_spark.sources.resolve import as_dataframe
from tests.support.cells import tuned_verdict
from tests.support.running import SPARK_ALONE, command, sides

pd = pytest.importorskip("pandas")
DAY, UTC = datetime.date(2024, 5, 1), datetime.timezone.utc
MORNING = datetime.datetime(2024, 5, 1, 9)
Size = enum.Enum("Size", "SMALL LARGE")


class Opaque:
    pass


class Explosive:
    def _refuse(self, *_):
        raise AssertionError("an excluded column was touched")

    __hash__ = __eq__ = __str__ = _refuse


def objects(values):
    column = np.empty(len(values), object)
    for place, value in enumerate(values):
        column[place] = value
    return column


def holder(library, values):
    """Each value with both values of `half`."""
    doubled, half = [value for value in values for _ in range(2)], [0, 1] * len(values)
    if library == "pandas":
        return pd.DataFrame({"odd": pd.Series(objects(doubled), dtype=object), "half": half})
    polars = pytest.importorskip("polars")
    return polars.DataFrame(
        [polars.Series("odd", doubled, dtype=polars.Object), polars.Series("half", half)]
    )


# The values, and how many differ
READ = {
    "days and times": ([DAY, MORNING, MORNING.replace(hour=17), DAY], 3),
    "times and days": ([MORNING.replace(hour=0), DAY], 2),
    "with and without a zone": ([MORNING, MORNING.replace(tzinfo=UTC)], 2),
    "one instant in two zones": (
        [
            MORNING.replace(tzinfo=UTC),
            datetime.datetime.fromisoformat("2024-05-01 11:00+02:00"),
            None,
        ],
        2,
    ),
    "nanoseconds": ([pd.Timestamp(1), pd.Timestamp(2)], 2),
    "short durations": ([pd.Timedelta(1), pd.Timedelta(2)], 2),
    "clocks with zones": ([datetime.time(9), datetime.time(9, tzinfo=UTC)], 2),
    "large and fractional": ([2**53, 2**53 + 1, 0.5], 3),
    "huge": ([2**70, 2**70 + 1, 2**70], 2),
    "equal numbers": ([1, 1.0, Decimal(1), Fraction(1, 3)], 2),
    "precisions": ([np.float32(0.1), 0.1], 2),
    "complex": ([1j, 2j, 1j], 2),
    "equal texts": (["ab", "".join("ab"), "c"], 2),
    "half a character": (["\ud800", "\ud801"], 2),
    "sets": ([{0, 8}, {8, 0}, set()], 2),
    "absent and null keys": ([{"a": 1}, {"a": 1, "b": None}, {}], 3),
    "lists of days and times": ([[DAY], [MORNING], [MORNING.replace(hour=1)]], 3),
    "tuples": ([(1, "a"), (1, "b"), (1, "a")], 2),
    "arrays": ([np.array([1, 2]), np.array([1, 2]), np.array([3])], 2),
    "uuids": ([uuid.UUID(int=1), uuid.UUID(int=1), uuid.UUID(int=2)], 2),
    "enums": ([Size.SMALL, Size.LARGE], 2),
    "addresses": ([ipaddress.ip_address(1), ipaddress.ip_address(1), None], 2),
    "periods": ([pd.Period("2024-01"), pd.Period("2024")], 2),
}
SKIPPED = {
    "text and bytes": ["a", b"a"],
    "text and number": ["1", 1],
    "truth and number": [True, 1],
    "no text": [Opaque(), Opaque()],
    "printing alike": [Decimal("0.1"), 0.1],
}


@pytest.mark.parametrize("library", ["pandas", "polars"])
@pytest.mark.parametrize("case", READ)
def test_objects_that_differ_stay_apart(library, case):
    values, distinct = READ[case]
    (statement,) = discover(holder(library, values)).statements
    assert statement.left_distinct == distinct


@pytest.mark.parametrize("library", ["pandas", "polars"])
@pytest.mark.parametrize("case", SKIPPED)
def test_objects_that_cannot_be_compared_are_skipped(library, case):
    with pytest.warns(UserWarning, match="Skipped column 'odd'"):
        assert discover(holder(library, SKIPPED[case])).columns == ["half"]


@pytest.mark.long
@pytest.mark.each_python
def test_any_mix_of_objects_is_counted_as_python_does_or_is_skipped():
    pool = [
        DAY,
        MORNING,
        MORNING.replace(hour=0),
        MORNING.replace(tzinfo=UTC),
        pd.Timestamp(MORNING),
    ]
    pool += [1, 1.0, 2**53 + 1, float(2**53), 2**64, Decimal("1.0"), Decimal("0.1"), 0.1, -0.0, 0]
    pool += ["1", b"1", (1,), (1.0, DAY), (1, MORNING), frozenset([1]), None]
    generator, read = random.Random(2), 0
    for _ in range(400):
        start = generator.randrange(len(pool))
        values = generator.choices(pool[start : start + 6], k=3)
        result = discover(holder("pandas", values))
        if not result.skipped_columns:
            read += 1
            assert [s.left_distinct for s in result.statements or ()] == [
                n for n in [len(set(values))] if n > 1
            ], values
    assert read > 150, "too many of the mixes were skipped to prove anything"


def test_an_excluded_column_is_not_touched(engine, tmp_path, write):
    frame = pd.DataFrame({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]})
    deep = "[" * 30 + "]" * 30
    rows = "".join(f'{{"a": {a}, "b": {b}, "odd": {deep}}}\n' for a, b in frame.to_numpy())
    pq.write_table(pa.table(frame.assign(odd=["x" * 100] * 4)), tmp_path / "t.parquet")
    damaged = bytearray((tmp_path / "t.parquet").read_bytes())
    chunk = pq.read_metadata(tmp_path / "t.parquet").row_group(0).column(2)
    damaged[chunk.dictionary_page_offset : chunk.dictionary_page_offset + 20] = b"\xff" * 20
    sources = [
        frame.assign(odd=objects([Explosive()] * 4)),
        write(rows, "t.jsonl"),
        write(bytes(damaged), "t.parquet"),
        write(frame.assign(odd=["NA", "x", "X", "x "]).to_csv(index=False)),
    ]
    for source in sources:
        result = discover(source, exclude="odd", engine=engine)
        assert sides(result) == [(["a"], ["b"])]
        assert result.warnings == []
        assert result.table_columns == ["a", "b", "odd"]


def test_a_lazy_polars_column_is_not_computed_when_excluded():
    polars = pytest.importorskip("polars")
    lazy = polars.LazyFrame({"^a$": [0, 0, 1, 1], "b": [0, 1, 0, 1], "odd": ["x"] * 4})
    failing = lazy.with_columns(polars.col("odd").cast(polars.Int8))
    assert sides(discover(failing, exclude="odd")) == [(["^a$"], ["b"])]
    huge = polars.DataFrame(
        {"n": [2**100, 2**100, 1], "half": [0, 1, 0]}, {"n": polars.Int128, "half": int}
    )
    assert verify(huge, "half", "n").missing == [{"half": 1, "n": "1"}]


# Two values, and how the first is shown
OWN_TYPES = {
    "period": (pd.period_range("2024-01", periods=2, freq="M"), "2024-01"),
    "quarter": (pd.period_range("2024Q3", periods=2, freq="Q").astype("category"), "2024Q3"),
    "interval": (pd.interval_range(0, 2), "(0, 1]"),
    "bins": (pd.cut([1.0, 7.0], [0, 2.5, 10], right=False), "[0.0, 2.5)"),
    "sparse": (pd.arrays.SparseArray([0, 5]), 0),
    "duration": (pd.to_timedelta(["1 days 02:00:00", "1ns"]), "1 day, 2:00:00"),
    "nanoseconds": (
        pd.to_datetime([1, 2]).tz_localize("UTC").tz_convert("Asia/Tokyo"),
        "1970-01-01T00:00:00.000000001Z",
    ),
    "unsigned": (np.array([2**64 - 1, 1], np.uint64), 2**64 - 1),
    "half_float": (np.array([0.5, 2], np.float16), 0.5),
    "single": (np.array([0.1, 2], np.float32), 0.1),
    "complex": (np.array([1j, 2]), "1j"),
    "uuid": (objects([uuid.UUID(int=10), uuid.UUID(int=2)]), str(uuid.UUID(int=10))),
    "clock": (objects([datetime.time(9, 5), datetime.time(1)]), "09:05:00"),
    "clocks": (objects([[datetime.time(9, 5)], []]), ["09:05:00"]),
    "mixed_moments": (objects([MORNING, DAY]), "2024-05-01T09:00:00"),
}


def lacking_the_first(names):
    columns = {
        name: pd.Series(OWN_TYPES[name][0]).take([0, 1, 1]).reset_index(drop=True) for name in names
    }
    return pd.DataFrame(columns | {"half": [0, 0, 1]}), [
        {n: OWN_TYPES[n][1] for n in names} | {"half": 1}
    ]


@pytest.mark.platform
@pytest.mark.parametrize("engine", ["local", "sql"], indirect=True)
def test_evidence_shows_values_as_their_owner_knows_them(engine):
    frame, missing = lacking_the_first(OWN_TYPES)
    assert verify(frame, list(OWN_TYPES), "half", engine=engine).missing == missing


@pytest.mark.parametrize("engine", ["local", "sql"], indirect=True)
def test_and_so_it_does_from_a_file(engine, tmp_path):
    names = ["period", "duration", "unsigned", "single", "clock"]
    frame, missing = lacking_the_first(names)
    frame.to_parquet(tmp_path / "t.parquet")
    assert tuned_verdict(tmp_path, names, "half", SPARK_ALONE, engine).missing == missing


@pytest.mark.long
@pytest.mark.each_python
def test_a_period_in_a_file_is_known_without_pandas_having_registered_it(tmp_path):
    lacking_the_first(["period"])[0].to_parquet(tmp_path / "t.parquet")
    assert "2024-01" in command("verify", tmp_path, "--left", "period", "--right", "half").stdout


@pytest.mark.platform
def test_text_that_is_not_utf8_and_columns_with_one_name(engine, tmp_path):
    broken = pa.array([b"\xff", b"\xff", b"\xfe", b"\xfe"]).view(pa.string())
    table = pa.table([broken, [0, 1, 0, 1], [1] * 4, [2] * 4], names=["a", "b", "twin", "twin"])
    assert sides(discover(table, engine=engine)) == [(["a"], ["b"])]
    pq.write_table(table, tmp_path / "t.parquet")
    result = discover(tmp_path, engine=engine)
    assert sides(result) == [(["a"], ["b"])]
    assert len(result.skipped_columns) == 2
    if engine == "local":
        assert verify(table.slice(1), "a", "b").missing == [{"a": "\ufffd", "b": 0}]


def test_half_a_character_in_json_skips_its_column(write):
    result = discover(write('{"a": 1, "odd": "\\ud800"}\n{"a": 2}\n', "t.jsonl"))
    assert result.columns == ["a"]
    assert "half a character" in result.warnings[0]
    with pytest.raises(InputError, match="Column 'odd'"):
        discover(result.source, columns=["a", "odd"])


@pytest.mark.platform
def test_a_large_table_reaches_spark_through_a_file_with_the_same_values(spark):
    from chispa import assert_df_equality

    frame = lacking_the_first(OWN_TYPES)[0].assign(day=[datetime.date(1600, 1, 1)] * 3)
    sent, spooled = (
        as_dataframe(InMemorySource("t", frame, Tuning(spool_from_bytes=0, spool=spool)))
        for spool in (False, True)
    )
    assert len(sent.inputFiles()) == 0
    assert len(spooled.inputFiles()) == 1
    assert_df_equality(sent, spooled, ignore_nullable=True)
