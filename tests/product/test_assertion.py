"""`assert_whole` passes only what was checked, and its failure says what is wrong."""

import subprocess
import sys

import pyarrow as pa
import pytest

from indep_spark import InputError, assert_whole, find_gaps, verify
from tests.support.grids import VISITS, days, grid, named

WHOLE = grid(store=named("s", 5), day=days(30))
HOLED = pa.concat_tables([WHOLE[:40], WHOLE[41:]])
WAYS = pytest.mark.parametrize(
    "way",
    [lambda table: table, find_gaps, lambda table: verify(table, "store", "day")],
    ids=["table", "gaps", "verdict"],
)


@WAYS
def test_a_whole_table_passes_and_a_hole_is_named(way):
    assert_whole(way(WHOLE))
    with pytest.raises(AssertionError, match="store = s01, day = 2026-03-11"):
        assert_whole(way(HOLED))


@WAYS
def test_no_rows_fail(way):
    with pytest.raises(AssertionError, match="no rows, so nothing could be checked"):
        assert_whole(way(WHOLE[:0]))


def test_a_table_in_which_nothing_could_be_checked_fails_with_advice():
    with pytest.raises(AssertionError, match="pass a result of verify"):
        assert_whole(pa.table({"a": [1, 2], "b": ["x", "y"]}))


def test_options_go_to_find_gaps_and_a_result_refuses_them():
    assert_whole(HOLED, where="store <> 's01'")
    with pytest.raises(InputError, match="takes no options"):
        assert_whole(find_gaps(HOLED), where="store <> 's01'")


@pytest.mark.long
def test_pytest_shows_the_callers_line_and_the_findings_and_none_of_our_code(tmp_path):
    test = f"from indep_spark import *\ndef test_visits():\n    assert_whole({str(VISITS)!r})\n"
    (tmp_path / "test_load.py").write_text(test)
    shown = subprocess.run(
        [sys.executable, "-m", "pytest"], cwd=tmp_path, capture_output=True, text=True, check=False
    ).stdout
    assert "missing  store = Exeter, day from 2026-03-04 to 2026-03-10 (6 rows)" in shown
    assert "test_load.py:3: AssertionError" in shown
    assert "assertion.py" not in shown
