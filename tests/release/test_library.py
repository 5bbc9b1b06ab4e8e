"""The released functions, classes, attributes and methods."""

import json
from pathlib import Path

import pytest

import indep_spark
from indep_spark import (
    Discovery,
    IndepSparkError,
    InputError,
    NotSearchedError,
    Verdict,
    discover,
    load,
    verify,
)
from tests.support.documents import attributes_match


def test_the_names_of_the_package():
    names = {"discover", "verify", "load", "Discovery", "Verdict"}
    assert {*names, "IndepSparkError", "InputError", "NotSearchedError"} <= {*indep_spark.__all__}
    assert indep_spark.__version__.count(".") == 2


def test_a_discovery():
    result = discover(data=Path("shop.csv"))
    assert isinstance(result, Discovery)
    assert attributes_match(result, result.to_dict())
    assert result.searched_columns == ["store", "item", "shift"]
    assert result.implies("store", "item")
    assert not result.implies(left=["store"], right=["item", "shift"])
    assert result.pair_ratios()["store"] == {"store": None, "item": 1, "shift": 1}
    assert result.products[0] == (("store",), ("item",))
    first = result.statements[0]
    assert first.left == ("store",)
    assert first.arity == 2
    assert first.ratio_error is None
    assert first.to_dict() == result.to_dict()["statements"][0]
    assert "store ⊥ item" in repr(result)
    assert repr(result) == str(result)
    assert "Which columns combine freely" in result._repr_html_()


def test_the_thresholds_of_a_discovery():
    result = discover("shop.csv", min_ratio=0.8)
    steps = result.thresholds(ratios=[1, 0.8])
    assert [(s.min_ratio, s.statements, s.largest_arity) for s in steps] == [(1, 3, 2), (0.8, 3, 3)]
    assert [step.min_ratio for step in result.thresholds()] == [1, 0.99, 0.95, 0.9, 0.8]


def test_the_statements_as_a_table(spark):
    result = discover("shop.csv", columns=["store", "item"])
    row = {"left": ["store"], "right": ["item"], "arity": 2, "ratio": 1, "ratio_error": None}
    row |= {"left_distinct": 2, "right_distinct": 2, "joint_distinct": 4, "in_cover": True}
    assert result.to_arrow().select(list(row)).to_pylist() == [row]
    assert [found.asDict() for found in result.to_spark().select(*row).collect()] == [row]


def test_a_verdict():
    verdict = verify(data="shop.csv", left="store", right=["item"], given="shift")
    assert isinstance(verdict, Verdict)
    assert attributes_match(verdict, verdict.to_dict())
    assert not verdict
    assert verify("shop.csv", ["store"], "item")
    missing = [{"shift": "pm", "store": "south", "item": "tea"}]
    assert verdict.all_missing().read_all().to_pylist() == missing
    assert "does not hold" in repr(verdict)
    assert "Does not hold" in verdict._repr_html_()


def test_saving_and_loading():
    for result in (discover("shop.csv"), verify("shop.csv", "store", "item")):
        result.save(path="r.json")
        assert json.loads(Path("r.json").read_text()) == result.to_dict()
        assert load("r.json") == load(Path("r.json")) == load(saved=result.to_dict()) == result


def test_progress_and_warnings(capsys):
    discover("shop.csv")
    assert capsys.readouterr().err == ""
    discover("shop.csv", progress=True)
    assert "arity 2" in capsys.readouterr().err
    with pytest.warns(UserWarning, match="no rows"):
        verify("shop.csv", "store", "item", where="store = 'west'")


def test_the_errors():
    assert {IndepSparkError, ValueError} <= set(InputError.__mro__)
    assert {IndepSparkError, LookupError} <= set(NotSearchedError.__mro__)
    with pytest.raises(InputError, match="no option 'delimeter'"):
        discover("shop.csv", delimeter=",")
    with pytest.raises(NotSearchedError):
        discover("shop.csv", exclude="item").implies("store", "item")
