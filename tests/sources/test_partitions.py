"""Values in the names of folders stay apart, and a filter on them skips the other folders."""

import datetime
import random
from urllib.parse import quote

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from indep_spark import InputError, discover, verify
from tests.support.cells import spark_frame, through_sparks_reader
from tests.support.running import AS_IF_LARGE, SPARK_ALONE, sides, tuned

ITEMS = pa.table({"item": ["rye", "oats"]})


def partitioned(root, folders, table=ITEMS):
    for folder in folders:
        (root / folder).mkdir(parents=True)
        pq.write_table(table, root / folder / "0.parquet")
    return root


def values_of(source, engine, **options):
    verdict = verify(source, "key", "item", engine=engine, **options)
    return list(dict.fromkeys(rare.values["key"] for rare in verdict.rarest))


SPELLINGS = [
    (["07", "7", "+7"], ["+7", "07", "7"]),
    (["2.5", "2.50", "25e-1"], ["2.5", "2.50", "25e-1"]),
    (["0.0", "-0.0"], ["-0.0", "0.0"]),
    (["1d", "1f", "1"], ["1", "1d", "1f"]),
    (["007", "012"], ["007", "012"]),
    ([str(10**25), str(10**25 + 1), "0.5"], ["0.5", str(10**25), str(10**25 + 1)]),
    (
        ["2024-03-31 02%3A30%3A00", "2024-03-31 03%3A30%3A00"],
        ["2024-03-31 02:30:00", "2024-03-31 03:30:00"],
    ),
    (["2024-01-05", "2024-1-5"], ["2024-01-05", "2024-1-5"]),
    (
        ["", "__HIVE_DEFAULT_PARTITION__", "C%C3%A1diz", "a%2Fb", "a+b", "a=b"],
        [None, "", "Cádiz", "a+b", "a/b", "a=b"],
    ),
    (["10", "9", str(2**40)], [9, 10, 2**40]),
    (["10.5", "9.25"], [9.25, 10.5]),
    (["2024-02-29", "2023-12-31"], ["2023-12-31", "2024-02-29"]),
]


@pytest.mark.platform
@pytest.mark.parametrize("engine", ["local", "sql"], indirect=True)
@pytest.mark.parametrize(
    ("folders", "expected"), SPELLINGS, ids=[f[0][0] or "text" for f in SPELLINGS]
)
def test_values_keep_their_spelling_and_their_type_where_it_is_the_same(
    engine, tmp_path, folders, expected
):
    partitioned(tmp_path, [f"key={folder}" for folder in folders])
    if engine == "local":
        found = values_of(tmp_path, engine)
        assert found == expected
        assert list(map(type, found)) == list(map(type, expected))
    else:
        keys = {row["key"] for row in spark_frame(tmp_path).collect()}
        assert {str(k) if isinstance(k, datetime.date) else k for k in keys} == set(expected)


def test_evidence_and_statements_are_the_same_on_the_clusters_storage(cluster_folder):
    folder, uri = cluster_folder
    partitioned(folder / "t", ["key=07", "key=8"], ITEMS[:1])
    partitioned(folder / "t", ["key=7"])
    partitioned(folder / "t", ["key=8/later"], ITEMS[1:])
    assert verify(f"{uri}/t", "key", "item").missing == [{"key": "07", "item": "oats"}]
    for engine in ("spark", "sql"):
        result = tuned(f"{uri}/t", SPARK_ALONE, engine=engine)
        assert result.rows == 5
        assert result.statements == []


MONTHS = [f"day=2024-{month:02}-01/month={month:02}" for month in (1, 2, 10)]
FILTERS = {
    "month = 1": 1,
    "month = '1'": 1,
    "MONTH >= '2'": 2,
    "month IN (2, 10) AND item = 'rye'": 1,
    "NOT (`month` BETWEEN 2 AND 10)": 1,
    "month LIKE '0%'": 2,
    "day = '2024-02-01'": 1,
    "day > DATE '2024-01-15' AND day LIKE '2024-0%'": 1,
    "month = 1 OR item = 'rye'": 2,
    "month = 5": 0,
}


@pytest.mark.platform
@pytest.mark.parametrize("engine", ["local", "sql"], indirect=True)
def test_filters_see_numbers_and_dates(engine, tmp_path):
    partitioned(tmp_path, MONTHS)
    rows = {w: discover(tmp_path, where=w, columns=[], engine=engine).rows for w in FILTERS}
    assert rows == {where: 2 * months for where, months in FILTERS.items()}


def test_filters_that_only_spark_knows_see_them_too(spark, tmp_path):
    partitioned(tmp_path, MONTHS)
    for where in ("month(day) = month + 0 AND month % 10 = 0", "day = '2024-2-1'"):
        assert discover(tmp_path, where=where, columns=[], engine="sql").rows == 2


@pytest.mark.parametrize("engine", ["local", "sql"], indirect=True)
def test_where_spellings_differ_text_finds_one_and_a_number_finds_all(engine, tmp_path):
    partitioned(tmp_path, ["key=1.1", "key=1.10", "key=9"])
    filters = ("key = '1.10'", "key <> '1.10'", "key = 1.1", "key > 1", "key = 9 OR item = 'x'")
    rows = [discover(tmp_path, where=w, columns=[], engine=engine).rows for w in filters]
    assert rows == [2, 4, 4, 6, 2]


@pytest.mark.parametrize("form", ["parquet", "csv"])
def test_other_partitions_are_not_even_opened(engine, write, tmp_path, form):
    for month in ("01", "03"):
        write(b"PAR1\0damaged", f"month={month}/0.{form}")
    path = write("a,b\n0,0\n0,1\n1,0\n1,1\n", f"month=02/0.{form}")
    if form == "parquet":
        pq.write_table(pa.table({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}), path)
    assert sides(discover(tmp_path, where="month = 2 AND a >= 0", engine=engine)) == [
        (["a"], ["b"])
    ]
    with pytest.raises(InputError, match=rf"month=01/0\.{form}"):
        discover(tmp_path, where="month <= 2", engine=engine)


@pytest.mark.parametrize("engine", ["local", "sql"], indirect=True)
def test_a_column_that_only_skipped_files_have_can_still_be_named(engine, tmp_path):
    partitioned(tmp_path, ["key=1"])
    partitioned(tmp_path, ["key=2"], ITEMS.append_column("late", [[1, 2]]))
    assert discover(tmp_path, where="key = 1", exclude="late", engine=engine).rows == 2
    assert discover(tmp_path, where="key = 1 AND late IS NULL", engine=engine).rows == 2
    assert verify(tmp_path, "item", "late", where="key = 1", engine=engine).right_distinct == 1
    assert discover(tmp_path, where="key = 3", engine=engine).table_columns == [
        "item",
        "late",
        "key",
    ]


@pytest.mark.long
@pytest.mark.each_python
def test_skipping_files_never_changes_the_rows(tmp_path):
    generator = random.Random(5)
    rows = [(a, b, c) for a in (-1, 2, 10, None) for b in ("x", "X y", "é", None) for c in (0, 1)]
    for a, b, c in rows:
        names = ["__HIVE_DEFAULT_PARTITION__" if v is None else quote(str(v)) for v in (a, b)]
        partitioned(tmp_path, [f"a={names[0]}/b={names[1]}/{c}"], pa.table({"c": [c]}))
    whole = pa.table(list(map(list, zip(*rows, strict=True))), names=["a", "b", "c"])
    atoms = ["a < 10", "a = '2'", "a IS NULL", "a IN (2, NULL)", "b = 'x'", "lower(b) LIKE 'x%'"]
    atoms += ["b > 'x'", "c = 1", "a > c", "TRUE"]

    def condition(depth):
        if not depth:
            return generator.choice(atoms)
        shape = generator.choice(["{} AND {}", "({}) AND ({})", "{} OR {}", "NOT ({} AND {})"])
        return shape.format(condition(depth - 1), condition(generator.randrange(depth)))

    for where in [f"c >= 0 AND {condition(2)}" for _ in range(80)]:
        skipping, reading = (discover(data, where=where, columns=[]) for data in (tmp_path, whole))
        assert skipping.rows == reading.rows, where


@pytest.mark.parametrize("engine", ["local", "sql"], indirect=True)
def test_where_the_files_have_the_column_too_it_keeps_their_type(engine, tmp_path):
    for text, flag in (("7", True), ("8", False)):
        table = ITEMS.append_column("key", [[text] * 2]).append_column("flag", [[flag] * 2])
        partitioned(tmp_path, [f"key={text}/flag={str(flag).lower()}"], table)
    verdict = verify(tmp_path, ["key", "flag"], "item", where="key < 8 AND flag", engine=engine)
    assert verdict.rarest[0].values == {"key": "7", "flag": True, "item": "oats"}
    assert verdict.rows == 2
    assert verdict.warnings == []


def test_files_that_contradict_their_folder_give_a_warning(tmp_path):
    partitioned(tmp_path, ["key=1"], ITEMS.append_column("key", [[1, 2]]))
    assert "other values in key=1/0.parquet" in discover(tmp_path).warnings[0]


@pytest.mark.parametrize("form", ["csv", "jsonl"])
def test_partitions_of_large_text_files_are_text_too(spark, write, tmp_path, form):
    for key in ("07", "7", "C%C3%A1diz"):
        write('{"n": 1}\n{"n": 2}\n' if form == "jsonl" else "n\n1\n2\n", f"key={key}/0.{form}")
    expected = [["n", "key"], *([n, key] for n in "12" for key in ("07", "7", "Cádiz"))]
    assert (
        through_sparks_reader(tmp_path) == through_sparks_reader(tmp_path, AS_IF_LARGE) == expected
    )
