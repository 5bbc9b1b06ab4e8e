"""The reference runs on the paper's tables. `make test-paper` runs all of them on all engines."""

import pytest

from indep_spark import discover, verify
from tests.support.running import PAPER_DATA, found, needs_paper_data, paper_runs

pytestmark = needs_paper_data
ON_SPARK_IN_EVERY_RUN = ("balance-value-0.9", "bridges-skip-1", "plista-value-1", "adult-value-1")


def cases():
    for name, *run in paper_runs():
        for engine in ("local", "spark", "sql"):
            is_quick = engine == "local" or name in ON_SPARK_IN_EVERY_RUN
            marks = [] if is_quick else [pytest.mark.slow]
            yield pytest.param(engine, *run, id=f"{name}-{engine}", marks=marks)


@pytest.mark.long
@pytest.mark.parametrize(
    ("engine", "path", "reading", "options", "expected"), list(cases()), indirect=["engine"]
)
def test_a_reference_run_matches(engine, path, reading, options, expected):
    assert found(discover(path, engine=engine, **reading, **options)) == expected


@pytest.mark.long
@pytest.mark.each_python
def test_every_table_is_read_right_with_no_flags():
    for name, path, reading, options, expected in paper_runs():
        if options == {"nulls": "value", "min_ratio": 1}:
            assert found(discover(path, null_values=reading["null_values"])) == expected, name


def test_nursery_is_one_product_of_eight_columns():
    result = discover(PAPER_DATA / "nursery.csv")
    assert result.products == [tuple((f"_c{index}",) for index in range(8))]


def test_hepatitis_lacks_38_combinations_of_age_and_sex():
    verdict = verify(PAPER_DATA / "hepatitis.csv", "_c1", "_c2")
    counts = (verdict.left_distinct, verdict.right_distinct, verdict.joint_distinct)
    assert counts == (49, 2, 60)
    assert verdict.missing_count == 38
    assert len(verdict.missing) == 38
    assert round(verdict.ratio, 3) == 0.612


def test_relationship_and_sex_in_adult_rest_on_four_rows():
    verdict = verify(PAPER_DATA / "adult.csv", "_c7", "_c9")
    assert verdict.holds
    assert verdict.to_dict()["rarest"][:2] == [
        {"values": {"_c7": "Husband", "_c9": "Female"}, "rows": 1},
        {"values": {"_c7": "Wife", "_c9": "Male"}, "rows": 3},
    ]
