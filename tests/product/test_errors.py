"""A caller meets only the three documented errors."""

import ast
import csv
import importlib
import io
import random
from contextlib import suppress

import pytest

from indep_spark import IndepSparkError, InputError, discover, find_gaps, verify
from tests.support.cells import cells
from tests.support.examples import examples
from tests.support.running import ROOT
from tests.support.tables import factorial


def test_every_exception_of_ours_is_a_documented_one():
    defined = [
        getattr(
            importlib.import_module(".".join(file.relative_to(ROOT).with_suffix("").parts)),
            node.name,
        )
        for file in (ROOT / "indep_spark").rglob("*.py")
        for node in ast.parse(file.read_text()).body
        if isinstance(node, ast.ClassDef) and node.bases
    ]
    errors = [kind for kind in defined if issubclass(kind, BaseException)]
    assert IndepSparkError in errors
    assert [kind for kind in errors if not issubclass(kind, IndepSparkError)] == []


@pytest.mark.parametrize("ask", [discover, find_gaps, lambda data: verify(data, "a", "b")])
def test_another_librarys_error_becomes_the_cause_of_ours(ask, monkeypatch):
    def fail(*_, **__):
        raise KeyError("from a library")

    monkeypatch.setattr("numpy.bincount", fail)
    with pytest.raises(IndepSparkError, match="KeyError: 'from a library'") as caught:
        ask(factorial(2, 2))
    assert isinstance(caught.value.__cause__, KeyError)


def test_spark_failing_to_count_the_rows_gives_one_line(spark):
    failing = spark.range(3).where("raise_error('broken input') IS NULL")
    with pytest.raises(IndepSparkError, match=r"^Spark failed: .*broken input[^\n]*$"):
        find_gaps(failing)


@pytest.mark.parametrize("delimiter", [",", ";", "\t", "|"])
@pytest.mark.parametrize("last", ["two\nlines", "ends\n", "three\n\nlines", "a\r\nb"])
def test_only_the_last_cell_holds_a_line_end(write, delimiter, last):
    rows = [["id", "note"], ["1", "plain"], ["2", "plain"], ["3", last]]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
    assert cells(write(text.getvalue())) == rows


def test_random_text_is_read_or_refused_with_a_reason(write):
    rng = random.Random(0)
    pieces = ["a", "1", "x y", "", '"', '""', '"q"', '"open', 'shut"', "\n", "\r\n", "\\", "# "]
    for _ in range(examples(1500)):
        delimiter, width = rng.choice(",;\t|"), rng.randint(1, 3)
        odd = rng.choice([0.05, 0.3])

        def cell(odd=odd):
            return "".join(rng.choices(pieces, k=3)) if rng.random() < odd else rng.choice("abc")

        lines = [delimiter.join(cell() for _ in range(width)) for _ in range(rng.randint(1, 7))]
        with suppress(InputError):
            assert len({len(row) for row in cells(write("\n".join(lines)))}) == 1
