"""Text as other tools export it, below and above the size at which Spark's reader takes over."""

import bz2
import gzip
import io
import json
import lzma
import os
import random
import threading
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from indep_spark import InputError, discover
from indep_spark.model.tuning import Tuning
from tests.support.cells import cells, in_order, through_sparks_reader
from tests.support.running import AS_IF_LARGE, SPARK_ALONE, command, found, sides, tuned

HEADER = ["port", "crop", "tons"]
ROWS = [
    [port, crop, str(10 * place + len(crop))]
    for place, port in enumerate(("Oslo", "Riga", "Cádiz"))
    for crop in ("rye", "oats")
]
RECORDS = [dict(zip(HEADER, [*row[:2], int(row[2])], strict=True)) for row in ROWS]


def lines(rows=(HEADER, *ROWS), delimiter=","):
    return "".join(delimiter.join(row) + "\n" for row in rows)


def zipped(**files):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as writer:
        for name, content in files.items():
            writer.writestr(name, content)
    return archive.getvalue()


def by_pandas(orient, **options):
    return lambda: (
        pytest.importorskip("pandas").DataFrame(RECORDS).to_json(orient=orient, **options)
    )


CLEAN = lines().encode()
JSON_LINES = "".join(json.dumps(record) + "\n" for record in RECORDS).encode()
# name: content, and a word of the warning that it gives
EXPORTS = {
    "t.csv.bz2": (bz2.compress(CLEAN), None),
    "t.csv.xz": (lzma.compress(CLEAN), None),
    "t.csv.zst": (pa.compress(CLEAN, "zstd", asbytes=True), None),
    "two-streams.csv.gz": (gzip.compress(CLEAN[:20]) + gzip.compress(CLEAN[20:]), None),
    "packed-without-saying.csv": (lzma.compress(CLEAN), None),
    "plain-after-all.csv.gz": (CLEAN, None),
    "t.zip": (zipped(**{"t.csv": CLEAN, "README.txt": "Hello", "__MACOSX/._t.csv": "\0"}), None),
    "parts.zip": (
        zipped(**{"1.csv": lines([HEADER, *ROWS[:4]]), "2.csv": lines([HEADER, *ROWS[4:]])}),
        None,
    ),
    "json.zip": (zipped(**{"t.jsonl": JSON_LINES}), None),
    "t.jsonl.bz2": (bz2.compress(JSON_LINES), None),
    "array.json": (json.dumps(RECORDS, indent=2), None),
    "array-without-a-suffix": (json.dumps(RECORDS), None),
    "indented-objects.json": ("\n".join(json.dumps(r, indent=1) for r in RECORDS), None),
    "arrays.json": (json.dumps([HEADER, *ROWS]), None),
    "lists.json": (json.dumps({key: [r[key] for r in RECORDS] for key in HEADER}), None),
    "envelope.json": (json.dumps({"page": 1, "items": RECORDS}), "array 'items'"),
    "labelled.json": (json.dumps({f"row {i}": r for i, r in enumerate(RECORDS)}), "as its rows"),
    **{
        f"{o}.json": (by_pandas(o), None) for o in ("columns", "index", "records", "split", "table")
    },
    "comments.csv": (
        '# a 5" note, with, its; own|marks\n#\n' * 1500 + lines(delimiter=";"),
        "title of 3000",
    ),
    "comments-as-wide.csv": ("# one, two, three\n" * 40 + lines(), "title of 40"),
    "prose.csv": ("Nothing here is a row\n" * 90 + lines(delimiter=";"), "title of 90"),
    "settings.csv": ("".join(f"key {i},{i}\n" for i in range(30)) + "\n" + lines(), "title of 31"),
    "sqlcmd.csv": (lines([HEADER, ["----"] * 3, *ROWS]) + "\n(6 rows affected)\n", "dashes"),
    "psql.txt": (lines(delimiter="|") + "(6 rows)\n", "footer"),
    "trailer.csv": (lines() + "TRAILER,6\n", "footer"),
    "wrong-count.csv": (lines() + "Total rows: 7,,\n", "count as 7"),
    "source.csv": (lines() + "Source: a port office,,\n", "footer"),
    "notes.csv": (lines() + ',,\n"Weights are dry, as\nweighed",,\n* estimated,,\n', "footer"),
    "long-note.csv": (
        lines() + '\nNote: rye, oats, and 5" bales, but no wheat\nMore soon\n',
        "footer",
    ),
    "comment-below.csv": (lines() + "# written in 0.2 s\n", "footer"),
}


@pytest.fixture(params=EXPORTS)
def export(request, write):
    content, warning = EXPORTS[request.param]
    return write(content() if callable(content) else content, request.param), warning


def test_each_export_gives_the_table_and_says_what_it_left_out(export):
    path, warning = export
    assert cells(path) == [HEADER, *ROWS]
    warnings = discover(path).warnings
    assert any(warning in text for text in warnings) if warning else warnings == []


def test_a_large_export_gives_the_same(spark, export):
    assert through_sparks_reader(export[0], AS_IF_LARGE) == [HEADER, *sorted(ROWS)]


def test_beyond_the_driver_it_is_the_same_or_is_said_to_differ(spark, export):
    try:
        result = tuned(export[0], SPARK_ALONE, engine="sql", max_arity=2)
    except InputError as refusal:
        assert "--engine local" in str(refusal)  # noqa: PT017
    else:
        assert result.rows == len(ROWS) or "read as data" in " ".join(result.warnings)


@pytest.mark.parametrize("name", ["t.csv", "t.jsonl", "t.csv.zip"])
def test_a_small_file_on_the_clusters_storage_is_read_as_here(cluster_folder, name):
    folder, uri = cluster_folder
    untidy = "Harvest report\n\n" + lines() + "(6 rows)\n"
    content = {"t.csv": untidy.encode(), "t.jsonl": JSON_LINES, "t.csv.zip": zipped(t=untidy)}
    (folder / name).write_bytes(content[name])
    for tuning in (AS_IF_LARGE, Tuning()):
        assert through_sparks_reader(f"{uri}/{name}", tuning) == [HEADER, *sorted(ROWS)]


@pytest.mark.platform
def test_a_file_that_is_really_large_gives_the_same_on_spark(spark, write):
    filler = "x" * 2000
    rows = [[str(n % 3), str(n // 3 % 5), filler] for n in range(17_000)]
    path = write("A title\n\n" + lines([HEADER, *rows]) + "(17000 rows)\n")
    assert path.stat().st_size > Tuning().driver_file_bytes
    local, on_spark = (discover(path, engine=engine) for engine in ("local", "sql"))
    assert on_spark.rows == local.rows
    assert found(on_spark) == found(local)
    assert local.rows == len(rows)
    assert sides(local) == [(["port"], ["crop"])]
    assert local.warnings == on_spark.warnings


YEARS = ["1999", "2000", "2001"]
OTHER_TABLES = {
    "years": (
        "Harvest,by port,\n\n"
        + lines([["port", *YEARS], ["Oslo", "1.5", "2", ""], ["Riga", "7", "8", "9"]]),
        [["port", *YEARS], ["Oslo", "1.5", "2", ""], ["Riga", "7", "8", "9"]],
    ),
    "months": (
        "port,2024-01,2024-02\nOslo,1,2\nRiga,3,4\n",
        [["port", "2024-01", "2024-02"], ["Oslo", "1", "2"], ["Riga", "3", "4"]],
    ),
    "years as data": (
        "Oslo,1999,2001\nRiga,1998,2003\nOslo,2000,2004\n",
        [
            ["_c0", "_c1", "_c2"],
            ["Oslo", "1999", "2001"],
            ["Riga", "1998", "2003"],
            ["Oslo", "2000", "2004"],
        ],
    ),
    "write.table": (
        '"port" "tons"\n"1" "New Ross" 4\n"2" "Riga" 5\n',
        [["_c0", "port", "tons"], ["1", "New Ross", "4"], ["2", "Riga", "5"]],
    ),
    "named rows": (
        "port\ttons\nfirst\tOslo\t4\nsecond\tRiga\t5\n",
        [["_c0", "port", "tons"], ["first", "Oslo", "4"], ["second", "Riga", "5"]],
    ),
    "commented header": (
        "# made today\n#id,tons\n1,4\n2,5\n",
        [["#id", "tons"], ["1", "4"], ["2", "5"]],
    ),
    "rows with a hash": (
        "#fff,1\n#000,2\nred,1\nred,2\n",
        [["_c0", "_c1"], ["#fff", "1"], ["#000", "2"], ["red", "1"], ["red", "2"]],
    ),
    "last row is sparse": (
        "port,tons\nOslo,1\nRiga,2\n\nNew Ross,\n",
        [["port", "tons"], ["Oslo", "1"], ["Riga", "2"], ["New Ross", ""]],
    ),
    "a note as a value": (
        "text,n\nNote: wet,1\nNote: dry,2\n",
        [["text", "n"], ["Note: wet", "1"], ["Note: dry", "2"]],
    ),
    "swallowing quotes": (
        'port,size\nOslo,"big\nRiga,small\nOslo,12"\nRiga,big\nOslo,small\n',
        [
            ["port", "size"],
            ["Oslo", '"big'],
            ["Riga", "small"],
            ["Oslo", '12"'],
            ["Riga", "big"],
            ["Oslo", "small"],
        ],
    ),
    "an address": (
        'id,address\n1,"Quay 2\nOslo, Norway"\n2,Riga\n3,Cádiz\n',
        [["id", "address"], ["1", "Quay 2\nOslo, Norway"], ["2", "Riga"], ["3", "Cádiz"]],
    ),
    "open quote in tsv": (
        'n\tsaid\n1\t"well\n2\t"so" what\n',
        [["n", "said"], ["1", '"well'], ["2", '"so" what']],
    ),
    "quoted and not": ('n\tword\n1\t"a"\n2\ta\n', [["n", "word"], ["1", '"a"'], ["2", "a"]]),
    "tsv that quotes": (
        'n\tword\n1\t"a\tb"\n2\t"say ""a"""\n',
        [["n", "word"], ["1", "a\tb"], ["2", 'say "a"']],
    ),
    "line ends in cells": (
        'n,text\n1,"a\r\nb"\n2,"a\nb"\n',
        [["n", "text"], ["1", "a\r\nb"], ["2", "a\nb"]],
    ),
    "mixed line ends": ("n,text\n1,a\r\n2,a\n", [["n", "text"], ["1", "a"], ["2", "a"]]),
    "replacement sign": ("n,text\n1,\ufffd\n2,a\n", [["n", "text"], ["1", "\ufffd"], ["2", "a"]]),
}


@pytest.mark.parametrize("case", OTHER_TABLES)
def test_layouts_that_look_alike_are_told_apart(write, case):
    content, expected = OTHER_TABLES[case]
    assert cells(write(content)) == expected


@pytest.mark.parametrize("case", OTHER_TABLES)
def test_they_are_told_apart_in_a_large_file_too(spark, write, case):
    content, expected = OTHER_TABLES[case]
    assert through_sparks_reader(write(content), AS_IF_LARGE) == in_order(expected)


def test_the_flags_overrule_what_was_detected(write):
    noted = write(lines() + "Source: a port office,,\n")
    assert len(cells(noted, skip_footer=0)) == len(ROWS) + 2
    assert cells(noted, skip_footer=2) == [HEADER, *ROWS[:-1]]
    swallowing = write(OTHER_TABLES["swallowing quotes"][0])
    assert cells(swallowing, quotes=True)[1] == ["Oslo", "big\nRiga,small\nOslo,12"]
    assert cells(write('a,b\n1,"x\n2,y\n'), quotes=False)[1:] == [["1", '"x'], ["2", "y"]]


def test_a_last_row_that_may_be_a_note_stays_with_a_warning(write):
    result = discover(write(lines() + "All weights dry,,\n"))
    assert result.rows == len(ROWS) + 1
    assert "--skip-footer" in result.warnings[0]


def test_one_object_is_one_row_and_a_warning_says_so(write):
    result = discover(write(json.dumps(RECORDS[0]), "one.json"))
    assert result.rows == 1
    assert "one row" in result.warnings[0]


def test_a_folder_of_objects_with_arrays_inside_has_a_row_for_each(write, tmp_path):
    for number in range(3):
        write(json.dumps({"order": number, "items": [{"n": 1}, {"n": 2}]}), f"orders/{number}.json")
    assert cells(tmp_path / "orders")[:2] == [["order", "items"], ["0", '[{"n":1},{"n":2}]']]


@pytest.mark.platform
def test_sparks_reading_of_json_lines_keeps_spelling_and_order(spark, write):
    scalars = ["1.1", "1.10", "1e2", "-0", "12345678901234567890.5", "true", "null", "NaN", '""']
    scalars += ['"1.1"', r'"a\"b: 7"', r'"\u00e9\ud83d\ude00"', '"é\\\\"', '" {x} "']
    keys, generator = ["z", "a", "A", "x.y", "b`c", "7", ""], random.Random(3)
    objects = [
        "{"
        + " ,".join(
            f'"{key}": {generator.choice(scalars)}' for key in generator.choices(keys, k=size)
        )
        + "}"
        for size in generator.choices(range(6), k=300)
    ]
    path = write("\n".join([*objects, "", " "]), "t.jsonl")
    assert through_sparks_reader(path) == in_order(cells(path))


@pytest.mark.parametrize(
    "odd", ['{"a": {"y": 1.10, "x": null}}', '{"a": 1}{"a": 2}', '{"a": [1, "1"]}']
)
def test_json_that_spark_would_spell_otherwise_goes_through_the_driver(spark, write, odd):
    path = write(f'{{"a": "x"}}\n{odd}\n', "t.jsonl")
    assert through_sparks_reader(path, AS_IF_LARGE) == in_order(cells(path))
    assert "Spark's JSON reader" in tuned(path, SPARK_ALONE, engine="sql").warnings[0]


@pytest.mark.long
@pytest.mark.each_python
@pytest.mark.parametrize("name", ["-", "/dev/stdin"])
@pytest.mark.parametrize("form", ["csv", "gzip", "json", "parquet"])
def test_standard_input(name, form):
    parquet = io.BytesIO()
    pq.write_table(pa.Table.from_pylist(RECORDS), parquet)
    content = {"csv": CLEAN, "gzip": gzip.compress(CLEAN), "json": JSON_LINES}.get(
        form, parquet.getvalue()
    )
    done = command("discover", name, "--format", "json", input=content, text=False)
    result = json.loads(done.stdout)
    assert result["source"] == "standard input"
    assert result["rows"] == 6
    assert len(result["statements"]) == 1


def test_a_named_pipe(engine, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=(tmp_path / "pipe").write_bytes, args=(CLEAN,), daemon=True).start()
    result = discover(tmp_path / "pipe", engine=engine)
    assert sides(result) == [(["port"], ["crop"])]
    assert result.snapshot is None
