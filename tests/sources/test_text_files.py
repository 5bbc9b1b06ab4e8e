"""Files as people save them give the result of their clean form, or a message that says why not."""

import csv
import gzip
import io
import json
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from indep_spark import InputError, discover, verify
from tests.support.cells import cells, through_sparks_reader
from tests.support.examples import examples
from tests.support.running import AS_IF_LARGE, SPARK_ALONE, found, sides, tuned

HEADER = ["city", "note", "size"]
ROWS = [
    [city, note, size]
    for city in ("Zürich", "Köln – Süd")
    for note in ('say "hi"', "a,b;c|d\te", "two\nlines", "C:\\dir")
    for size in ("007", "7", "")
]


def saved(rows=(HEADER, *ROWS), **dialect):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n"} | dialect).writerows(rows)
    return text.getvalue()


FORMS = {
    "clean": saved(),
    "semicolon": saved(delimiter=";"),
    "tab": saved(delimiter="\t"),
    "pipe": saved(delimiter="|"),
    "all quoted": saved(quoting=csv.QUOTE_ALL),
    "crlf": saved(lineterminator="\r\n"),
    "cr": saved(lineterminator="\r", quoting=csv.QUOTE_ALL),
    "no last line end": saved().rstrip("\n"),
    "sep line": "sep=;\r\n" + saved(delimiter=";"),
    "bom": saved(quoting=csv.QUOTE_ALL).encode("utf-8-sig"),
    "utf-16": saved(delimiter="\t").encode("utf-16"),
    "utf-16 without a bom": saved().encode("utf-16-be"),
    "windows-1252": saved().encode("cp1252"),
    "backslash escapes": saved(doublequote=False, escapechar="\\", quoting=csv.QUOTE_ALL),
    "lone backslashes": saved().replace('""', '\\"'),
    "title": "Stock report, March\n\n" + saved(),
    "padded title": "Stock report,,\n,,\n" + saved(),
    "trailing delimiter": saved([[*row, ""] for row in (HEADER, *ROWS)]),
    "trailing delimiter on rows": saved([HEADER, *([*row, ""] for row in ROWS)]),
    "blank rows": "\n" + saved([HEADER, *ROWS[:3], [], ["", "", ""], ["  "], *ROWS[3:], []]),
    "gzip": gzip.compress(saved().encode()),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_cells(write, form):
    assert cells(write(FORMS[form])) == [HEADER, *ROWS]


@settings(max_examples=examples(200))
@given(
    st.lists(st.lists(st.text('ab,;"\n\r\\ é', min_size=1), min_size=2, max_size=2), min_size=1),
    st.sampled_from(",;\t"),
    st.sampled_from([{}, {"doublequote": False, "escapechar": "\\"}]),
)
def test_any_cells_survive_a_round_trip(tmp_path_factory, rows, delimiter, escaping):
    path = tmp_path_factory.mktemp("cells") / "table.csv"
    path.write_bytes(
        saved([["x", "y"], *rows], delimiter=delimiter, lineterminator="\r\n", **escaping).encode()
    )
    reading = {
        "delimiter": delimiter,
        "header": True,
        "skip_lines": 0,
        "escape": escaping.get("escapechar", '"'),
    }
    assert cells(path, **reading) == [["x", "y"], *rows]


@pytest.mark.platform
@pytest.mark.parametrize("engine", ["spark", "sql"], indirect=True)
def test_a_small_untidy_file_gives_the_same_on_spark(engine, write):
    untidy = write(("Title\n" + saved(delimiter=";") + ";;\n").encode("cp1252"), "untidy.csv")
    assert found(discover(untidy, engine=engine)) == found(discover(write(saved()))) != {}


@pytest.mark.parametrize("form", FORMS)
def test_sparks_reader_gives_the_same_cells_or_is_refused(spark, write, form):
    path = write(FORMS[form], "table.csv.gz" if form == "gzip" else "table [1].csv")
    if form in ("sep line", "title", "padded title"):
        with pytest.raises(InputError, match="Use --engine local"):
            through_sparks_reader(path)
    else:
        assert through_sparks_reader(path) == [HEADER, *sorted(ROWS)]


BROKEN = {
    "short row": ('a,b\n1,"x\ny"\n2,z\n3\n4,z\n', "line 5: 1 cell"),
    "long row": ("a,b\n1,x\n2,y\n3,z,extra\n", "line 4: 3 cells"),
    "late short row": ("a,b\n" + "1,x\n2,y\n" * 3000 + "3\n", "line 6002: 1 cell"),
    "open quote": ("a,b\n" + "1,x\n" * 2500 + '2,"y\n3,z\n', "line 2502: a quoted cell"),
    "quote that joins rows": (
        "a,b\n" + '1,"x"\n' * 2500 + '2,"y\n3,"the "z" one"\n',
        "line 2502: a quoted cell",
    ),
    "damaged utf-8": ("a,b\n1,é\n2,".encode() + b"\xe9\n", "line 3: the byte 0xe9"),
    "no text in any code page": (b"a,b\n1,x\n2,\x81\n", "line 3: the byte 0x81"),
}


@pytest.mark.parametrize("fault", BROKEN)
def test_a_broken_file_is_an_error_that_names_the_line(write, fault):
    content, message = BROKEN[fault]
    with pytest.raises(InputError, match=message):
        discover(write(content))


@pytest.mark.parametrize("fault", BROKEN)
def test_sparks_reader_hides_no_broken_line(spark, write, fault):
    content, message = BROKEN[fault]
    with pytest.raises(InputError, match=message):
        through_sparks_reader(write(content), AS_IF_LARGE)
    with pytest.raises(InputError, match=r"ragged|never closes|goes on after|not valid"):
        through_sparks_reader(write(content))


@pytest.mark.parametrize(
    ("content", "flag"),
    [("1,5;2,5\n3,5;4,5\n", "--delimiter"), ("x,1\n" + "a,1\nb,2\n" * 3, "--no-header")],
)
def test_an_ambiguous_file_names_the_flag(write, content, flag):
    with pytest.raises(InputError, match=flag):
        discover(write(content))


def test_a_first_row_that_looks_like_data_is_data(write):
    with pytest.warns(UserWarning, match="looks like data"):
        result = discover(write("x,p\nx,q\ny,p\ny,q\n"))
    assert result.rows == 4
    assert sides(result) == [(["_c0"], ["_c1"])]


def test_what_was_detected_and_dropped_is_said(write):
    notes = discover(write(("a;b\n;\n1;é\n\n2;é\n").encode("cp1252"))).notes
    assert notes == [
        "Read with windows-1252 text, semicolon as the delimiter, a header row.",
        "Dropped 2 blank rows.",
    ]


def test_empty_and_repeated_names_become_distinct(write):
    assert cells(write("a,,a,a_2,A\n1,2,3,4,5\n"))[0] == ["a", "_c1", "a_3", "a_2", "A"]


def test_values_stay_text_and_near_misses_are_pointed_out(write):
    path = write("k,v\nx,1\nX ,2\ny,1\nY,2\nx ,1\nNA,1\n")
    plain = discover(path)
    assert not plain.statements
    assert re.findall(r"--[a-z-]+", " ".join(plain.warnings)) == [
        "--trim",
        "--ignore-case",
        "--null-value",
    ]
    merged = discover(path, trim=True, ignore_case=True, null_values=["NA"], nulls="skip")
    assert sides(merged) == [(["k"], ["v"])]
    assert merged.warnings == []


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("k,v\n,kg\nx,1\ny,2\nx,2\n", "row of units"),
        ("k,v\nx,1\ny,2\nTotal,3\n", "holds totals"),
        ("k,v\n\u00e9,1\ne\u0301,2\n", "Unicode form"),
    ],
)
def test_rows_and_values_that_may_not_be_meant_are_kept_and_pointed_out(write, content, warning):
    with pytest.warns(UserWarning, match=warning):
        assert discover(write(content)).rows == content.count("\n") - 1


def test_value_rules_apply_in_sparks_reader_too(spark, write):
    path = write("k,v\n X\t,1\nNA ,2\n")
    rules = {"trim": True, "ignore_case": True, "null_values": ["NA"]}
    assert through_sparks_reader(path, **rules) == [["k", "v"], ["", "2"], ["x", "1"]]


def test_a_folder_or_a_glob_of_parts_is_one_table(write, tmp_path):
    write(saved([HEADER, *ROWS[:20]]), "parts/part-0.csv")
    write(
        gzip.compress(saved([r[::-1] for r in (HEADER, *ROWS[20:])]).encode()),
        "parts/part-1.csv.gz",
    )
    for name in ("_SUCCESS", "part-2.csv", ".part-0.csv.crc"):
        write("", f"parts/{name}")
    assert cells(tmp_path / "parts") == cells(f"{tmp_path}/parts/part-*") == [HEADER, *ROWS]
    write(saved(ROWS[:2]), "parts/part-3.csv")
    with pytest.raises(InputError, match=r"part-3\.csv starts with"):
        cells(tmp_path / "parts")


def test_sparks_reader_goes_by_each_parts_own_header(spark, write, tmp_path):
    write("a,b\n1,x\n2,y\n", "parts/0.csv")
    write("a,b\n3,z\n", "parts/1.csv")
    assert len(through_sparks_reader(tmp_path / "parts")) == 4
    write("b,a\nw,4\n", "parts/2.csv")
    assert through_sparks_reader(tmp_path / "parts")[-1] == ["4", "w"]


@pytest.mark.parametrize("content", ["", "\n\n", "a,b\n"])
def test_a_file_without_rows_has_no_statements(write, content):
    result = discover(write(content))
    assert result.rows == 0
    assert result.statements == []
    assert result.complete is True


def test_a_huge_cell_is_refused(write):
    with pytest.raises(InputError, match="line 2: a cell larger than the limit of 16 MiB"):
        discover(write("a,b\n1," + "x" * (17 << 20) + "\n"))


def test_json_lines_keep_each_number_and_ignore_the_order_of_keys(write):
    lines = [
        '{"n": 9007199254740993, "o": {"a": 1, "b": [2]}}',
        "",
        '{"o": {"b": [2], "a": 1}, "n": 9007199254740992.0, "late": true}',
    ]
    assert cells(write("\n".join(lines), "t.jsonl")) == [
        ["n", "o", "late"],
        ["9007199254740993", '{"a":1,"b":[2]}', ""],
        ["9007199254740992.0", '{"a":1,"b":[2]}', "true"],
    ]
    with pytest.raises(InputError, match="line 2: not valid JSON"):
        discover(write('{"a": 1}\n{"a": \n', "t.jsonl"))


def test_json_lines_give_the_same_through_sparks_reader(spark, write):
    path = write(
        "\n".join(json.dumps(dict(zip(HEADER, row, strict=True))) for row in ROWS), "t.jsonl"
    )
    expected = found(discover(write(saved())))
    assert found(tuned(path, SPARK_ALONE, engine="sql")) == found(discover(path)) == expected


def test_a_workbook_is_read_like_csv(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [[None, "Stock report"], [], *([None, *row] for row in (HEADER, *ROWS))]:
        book.active.append(row)
    book.save(tmp_path / "one.xlsx")
    assert cells(tmp_path / "one.xlsx") == [HEADER, *ROWS]
    book.create_sheet("other").append(["x"])
    book.save(tmp_path / "two.xlsx")
    with pytest.raises(InputError, match="--sheet"):
        cells(tmp_path / "two.xlsx")
    assert verify(tmp_path / "two.xlsx", "city", "size", sheet="Sheet").holds


@pytest.mark.parametrize("ranges", [1, 3, 12])
def test_names_such_as_17_24_are_a_header(write, ranges):
    header = ["date", "state", *(f"{5 * n}-{5 * n + 4}" for n in range(ranges))]
    rows = [
        [f"2026-03-{d:02}", s, *(str(d * n) for n in range(ranges))]
        for d in (1, 2, 3)
        for s in "NS"
    ]
    path = write(saved([header, *rows]))
    assert (cells(path), discover(path).warnings) == ([header, *rows], [])


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize("delimiter", ",;")
@pytest.mark.parametrize(
    "name",
    [
        'The "Old Mill" School',
        'School "Old Mill"',
        '"Old Mill" School',
        'The 12" pot',
        'A "B", C; D',
    ],
)
def test_quotes_that_are_not_doubled_within_a_quoted_cell(write, name, delimiter, line_end):
    rows = [["1", name, "7"], ["2", "Avon, East", "8"], ["3", "two\nlines", "9"], ["4", "x", name]]
    rows = [["id", "school", "note"], *rows]
    text = "".join(delimiter.join(f'"{cell}"' for cell in row) + line_end for row in rows)
    assert cells(write(text)) == rows


def test_a_large_file_with_such_quotes_gives_the_same_on_spark(spark, write):
    path = write("id,school\n" + '1,"Avon"\n' * 70_000 + '2,"The "Old Mill" School"\n')
    result = tuned(path, AS_IF_LARGE, engine="sql", all_pairs=True)
    assert (result.rows, result.pairs[0].joint_distinct) == (70_001, 2)
