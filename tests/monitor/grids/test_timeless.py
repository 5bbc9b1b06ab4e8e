"""The findings of grids without a time, and what is no gap in them."""

import numpy as np
import pyarrow as pa

from indep_spark import find_gaps
from tests.support.grids import grid, named
from tests.support.series import found

TEAMS = named("team", 12)


def test_a_hole_is_a_finding_without_an_interval():
    table = grid(lambda a, b: (a, b) == ("a03", "b05"), a=named("a", 9), b=named("b", 9))
    result = find_gaps(table)
    assert result.to_dict()["findings"] == [
        {"kind": "missing", "where": {"a": ["a03"], "b": ["b05"]}, "count": 1}
        | {"from": None, "until": None}
    ]
    assert result.checked is None


def test_a_team_against_itself_is_no_gap_but_a_lost_match_is():
    result = find_gaps(grid(lambda home, away: home == away, home=TEAMS, away=TEAMS))
    assert (result.findings, result.grids[0].missing_count) == ([], 0)
    assert "Never the same: home and away, in 12 combinations" in str(result)
    lost = grid(lambda h, a: h == a or (h, a) == ("team02", "team07"), h=TEAMS, a=TEAMS)
    assert found(find_gaps(lost)) == [("missing", {"h": ["team02"], "a": ["team07"]}, 1)]


def test_an_unused_code_is_no_gap_but_a_lost_dose_is():
    codes = [code for code in range(1, 13) if code != 7]
    assert find_gaps(grid(ward=named("w", 8), code=codes)).findings == []
    doses = grid(ward=named("w", 8), dose=[5 * code for code in codes])
    assert found(find_gaps(doses)) == [("no rows", {"dose": [35]}, 1)]


def test_what_a_flag_lacks_is_no_gap():
    rng = np.random.default_rng(0)
    group, is_returned = rng.integers(20, size=8000), rng.integers(2, size=8000).astype(bool)
    result = find_gaps(pa.table({"group": group, "is_returned": is_returned & (group != 3)}))
    assert (result.grids, result.findings) == ([], [])
