"""Headers that come again, rows of units, parts that differ, and long delimiters."""

import random
import re

import pytest

from indep_spark import InputError, discover, verify
from tests.support.cells import cells, in_order, through_sparks_reader
from tests.support.examples import examples
from tests.support.running import AS_IF_LARGE

HEADER = ["day", "port", "tons"]
ROWS = [
    [f"2026-03-0{day}", port, str(7 * day + len(port))]
    for day in range(1, 5)
    for port in ("Oslo", "Cádiz", "Le Havre")
]
UNITS = ["date", "name", "t"]


def lines(rows, delimiter=","):
    return "".join(delimiter.join(row) + "\n" for row in rows)


FILES = {
    "header again": (lines([HEADER, *ROWS[:5], HEADER, *ROWS[5:]]), "1 row of .* comes again"),
    "with its mark": (
        "\ufeff".join(["", lines([HEADER, *ROWS[:5]]), lines([HEADER, *ROWS[5:]])]),
        "comes again",
    ),
    "empty export": (lines([HEADER, HEADER, *ROWS, HEADER]), "2 rows of .* comes again"),
    "units": (lines([HEADER, UNITS, *ROWS]), "row of units.*--header-rows 1"),
    "one unit": (lines([HEADER, ["", "", "t"], *ROWS]), "row of units"),
    "no unit": (lines([HEADER, ["", "", "-"], *ROWS]), "row of units"),
    "two rows of units": (lines([HEADER, UNITS, ["", "", "sum"], *ROWS]), "Skipped 2 row"),
    "units again": (lines([HEADER, UNITS, *ROWS[:7], HEADER, UNITS, *ROWS[7:]]), "2 rows of"),
    **{
        delimiter: (lines([HEADER, *ROWS], delimiter), None)
        for delimiter in ("~|~", "||", "::", "|~|", "<|>", ", ", "; ", " | ", ",   ", "\t ")
    },
    "spaces in the rows alone": (lines([HEADER]) + lines(ROWS, ", "), None),
    "spaces and quotes": (lines([[f'"{c}"' for c in row] for row in [HEADER, *ROWS]], ", "), None),
}


@pytest.mark.parametrize("name", FILES)
def test_the_driver_reads_the_table_and_says_what_it_skipped(write, name):
    content, warning = FILES[name]
    assert cells(write(content)) == [HEADER, *ROWS]
    warnings = discover(write(content)).warnings
    if warning:
        assert any(re.search(warning, own) for own in warnings)
        assert all("Skipped" in own for own in warnings)
    else:
        assert warnings == []


@pytest.mark.platform
@pytest.mark.parametrize("name", FILES)
def test_sparks_reader_gives_the_same_rows(spark, write, name):
    assert through_sparks_reader(write(FILES[name][0])) == in_order([HEADER, *ROWS])


def test_a_long_delimiter_keeps_what_cells_and_quotes_hold(write):
    for seed in range(examples(200)):
        rng = random.Random(seed)
        delimiter = rng.choice(["~|~", "||", ", ", " ; ", "¦", "@@"])
        pieces = ["a", "b c", "", '"', "\n", " ", delimiter, "|", ","]
        rows = [
            [str(row), *("".join(rng.choices(pieces, k=2)) for _ in range(2))] for row in range(9)
        ]
        spelled = [
            [c if c.isalnum() or not c else '"' + c.replace('"', '""') + '"' for c in row]
            for row in rows
        ]
        path = write(lines([HEADER, *spelled], delimiter))
        assert cells(path, delimiter=delimiter, quotes=True) == [HEADER, *rows], seed


@pytest.mark.parametrize(
    "rows",
    [
        [["a", "b"], ["a", "b"], ["a", "c"], ["d", "b"], ["d", "c"]],
        [["name", "tons"], ["Oslo", "unknown"], *([f"port {n}", str(n)] for n in range(9))],
        [["name", "tons"], ["Oslo", "some"], *([f"port {n}", str(n)] for n in range(9))],
        [HEADER, ["soon", "Oslo", "many"], *ROWS],
        [["name", "kind"], *([f"std::v{n}", "type"] for n in range(9))],
        [["name"], *([f"std::v{n}"] for n in range(9))],
        [["id", "note"], ["1", " a"], ["2", "b"], ["3", " c"]],
    ],
)
def test_rows_and_marks_that_may_be_data_stay(write, rows):
    assert cells(write(lines(rows)), header=True) == rows


def test_names_of_groups_above_the_names_are_a_title(write):
    header, rows = [*HEADER, "ships"], [[*row, "1"] for row in ROWS]
    assert cells(write(lines([["Where", "", "Cargo", ""], header, *rows]))) == [header, *rows]


def test_the_advised_options_work(write):
    doubtful = write(lines([["k", "v"], ["", "kg"], ["x", "1"], ["y", "2"], ["x", "2"]]))
    assert "--header-rows 2" in " ".join(discover(doubtful).warnings)
    assert cells(doubtful, header_rows=2) == [["k", "v"], ["x", "1"], ["y", "2"], ["x", "2"]]
    assert cells(write(FILES["units"][0]), header_rows=1) == [HEADER, UNITS, *ROWS]
    spaced = write(FILES[", "][0])
    assert "--delimiter ', '" in " ".join(discover(spaced, delimiter=",").warnings)
    assert cells(spaced, delimiter=",")[1][1] == " Oslo"
    assert cells(spaced, delimiter=", ") == [HEADER, *ROWS]


@pytest.fixture
def growing(write):
    write(lines([HEADER, *ROWS[:4]]), "parts/1.csv")
    write(lines([["note", *HEADER], *(["x", *row] for row in ROWS[4:8])]), "parts/2.csv")
    return write(lines(row[:2] for row in [HEADER, *ROWS[8:]]), "parts/3.csv").parent


GROWN = [
    [*HEADER, "note"],
    *([*row, ""] for row in ROWS[:4]),
    *([*row, "x"] for row in ROWS[4:8]),
    *([*row[:2], "", ""] for row in ROWS[8:]),
]


def test_parts_may_gain_and_lose_columns(growing, engine):
    assert cells(growing) == GROWN
    verdict = verify(growing, "day", "port", engine=engine)
    assert verdict.holds
    assert "Not all files have 'tons', 'note'" in verdict.warnings[0]


@pytest.mark.platform
@pytest.mark.parametrize("tuning", [{}, {"tuning": AS_IF_LARGE}])
def test_sparks_reader_unites_such_parts(spark, growing, write, tuning):
    assert through_sparks_reader(growing, **tuning) == in_order(GROWN)
    write("port,country\nOslo,NO\n", "parts/ports.csv")
    with pytest.raises(InputError, match=r"ports\.csv starts with"):
        through_sparks_reader(growing, **tuning)


def test_a_small_part_loses_its_units_too(spark, write):
    write(lines([HEADER, UNITS, *ROWS[:-1]]), "parts/1.csv")
    folder = write(lines([HEADER, UNITS, ROWS[-1]]), "parts/2.csv").parent
    assert cells(folder) == [HEADER, *ROWS]
    assert through_sparks_reader(folder) == in_order([HEADER, *ROWS])
