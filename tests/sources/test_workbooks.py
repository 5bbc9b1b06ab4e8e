"""What a worksheet shows, and its file does not spell out."""

import io
import re
import zipfile

import pytest

from indep_spark import InputError, discover, verify
from tests.support.cells import cells
from tests.support.running import sides

openpyxl = pytest.importorskip("openpyxl")


def workbook(rows, *merged):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for area in merged:
        book.active.merge_cells(area)
    book.save(content)
    return content.getvalue()


def edited(content, pattern, replacement):
    """openpyxl cannot write a formula's value."""
    old, new = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
    with zipfile.ZipFile(new, "w") as writer:
        for name in old.namelist():
            writer.writestr(name, re.sub(pattern, replacement, old.read(name)))
    return new.getvalue()


def test_each_cell_of_a_merged_area_has_its_value(write):
    rows = [["Harvest by port"], ["port", "crop", "May", "June"]]
    rows += [["Oslo", "rye", 1], [None, "oats", 2, 3], ["Riga", "rye", 4], [None, "oats"]]
    rows += [[], ["Source: a port office"]]
    path = write(workbook(rows, "A1:D1", "A3:A4", "A5:A6", "C3:D3", "C5:D6", "A8:D9"), "t.xlsx")
    assert cells(path) == [
        ["port", "crop", "May", "June"],
        ["Oslo", "rye", "1", "1"],
        ["Oslo", "oats", "2", "3"],
        ["Riga", "rye", "4", "4"],
        ["Riga", "oats", "4", "4"],
    ]


def test_a_header_of_two_rows_is_one(write):
    rows = [["port", "tons"], [None, "May", "June"], ["Oslo", 1, 2], ["Riga", 3, 4]]
    path = write(workbook(rows, "A1:A2", "B1:C1"), "t.xlsx")
    assert cells(path) == [
        ["port", "tons May", "tons June"],
        ["Oslo", "1", "2"],
        ["Riga", "3", "4"],
    ]


def test_an_area_down_to_the_last_row_of_the_sheet_adds_no_rows(write):
    content = workbook([["port", "tons"], ["Oslo", 1], [None, 2]], "A2:A3")
    path = write(edited(content, b"A2:A3", b"A2:A1048576"), "t.xlsx")
    assert cells(path)[1:] == [["Oslo", "1"], ["Oslo", "2"]]


GRID = [["port", "tons", "double"]] + [
    [port, tons, f"=2*{tons}"] for port in ("Oslo", "Riga") for tons in (1, 2)
]
UNCALCULATED = rb"<v ?/>|<v></v>"


@pytest.mark.parametrize("placeholder", [b"<v/>", b"", b"<v>0</v>"])
def test_a_column_of_formulas_without_values_is_skipped(engine, write, placeholder):
    path = write(edited(workbook(GRID), UNCALCULATED, placeholder), "t.xlsx")
    result = discover(path, engine=engine)
    assert sides(result) == [(["port"], ["tons"])]
    assert result.constant_columns == []
    assert result.warnings == [f"Skipped column 'double': {result.skipped_columns[0].reason}."]
    assert discover(path, exclude="double", engine=engine).warnings == []
    with pytest.raises(InputError, match="Column 'double': it has formulas"):
        verify(path, "port", "double", engine=engine)


def test_a_saved_value_counts_even_if_it_is_empty_text(write):
    content = edited(workbook(GRID), rb"(2\*1</f>)(?:<v ?/>|<v></v>)", rb"\1<v>2</v>")
    content = edited(content, rb"><f>2\*2</f>", rb' t="str"><f>2*2</f>')
    assert [row[2] for row in cells(write(content, "t.xlsx"))] == ["double", "2", "", "2", ""]
