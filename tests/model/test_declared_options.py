"""An option is declared once, and every way in follows that declaration."""

import inspect
from dataclasses import dataclass, fields
from typing import get_type_hints

import click
import pytest

from indep_spark import InputError, api, discover, find_gaps, verify
from indep_spark.cli.flags import flags_of
from indep_spark.discover.options import DiscoveryOptions
from indep_spark.model import option_kinds as kinds
from indep_spark.model.declarations import option
from indep_spark.model.read_options import Reading
from indep_spark.monitor.options import GapOptions, WatchOptions
from indep_spark.nightly.config import read_config
from indep_spark.nightly.config_keys import checked_keys, keys_of_options
from indep_spark.verify.options import Claim
from tests.support.running import ROOT, parsed

QUESTIONS = pytest.mark.parametrize(
    ("function", "group"), [(discover, DiscoveryOptions), (verify, Claim), (find_gaps, GapOptions)]
)


@QUESTIONS
def test_a_function_has_a_typed_keyword_for_each_option_and_no_other(function, group):
    parameters = inspect.signature(function).parameters
    hints, declared_types = get_type_hints(function), get_type_hints(group)
    assert parameters.keys() - {"data", "progress", "reading"} == declared_types.keys()
    for each in group.declared():
        parameter, is_names = parameters[each.name], isinstance(each.kind, kinds.ColumnNames)
        if each.required:
            expected = api.Names, inspect.Parameter.empty
        elif is_names:
            expected = api.Names | None, each.default or None
        else:
            expected = declared_types[each.name], each.default
        assert hints[each.name] == expected[0], each.name
        assert parameter.default == expected[1], each.name
        assert (parameter.kind is parameter.KEYWORD_ONLY) != each.required, each.name


@QUESTIONS
def test_a_command_without_flags_asks_what_the_function_does(function, group):
    required = [o for o in group.declared() if o.required]
    arguments = [text for o in required for text in (o.flag, o.name)]
    given = parsed(function.__name__.removeprefix("find_"), "t.csv", *arguments)
    assert group.taken_from(given) == group(**{o.name: (o.name,) for o in required})
    assert Reading.taken_from(given) == Reading()


@pytest.mark.parametrize(
    ("group", "page"),
    [
        (DiscoveryOptions, "api.md"),
        (Claim, "api.md"),
        (GapOptions, "findings.md"),
        (Reading, "sources.md"),
        (WatchOptions, "watch.md"),
    ],
)
def test_the_manual_names_each_option(group, page):
    text = (ROOT / "docs" / page).read_text()
    assert [field.name for field in fields(group) if f"`{field.name}`" not in text] == []


@dataclass(frozen=True)
class Extended(DiscoveryOptions):
    most_grids: int = option(kinds.Whole(1), 7, "List no more than these.")


def test_one_new_line_gives_an_option_its_check_its_flag_and_its_help():
    with pytest.raises(InputError, match=r"most_grids \(--most-grids\) must be a whole number"):
        Extended(most_grids=0)
    command = click.command()(flags_of(Extended)(lambda **given: Extended.taken_from(given)))
    assert command.main(["--most-grids", "3"], standalone_mode=False) == Extended(most_grids=3)
    described = " ".join(command.get_help(click.Context(command)).split())
    assert "--most-grids N List no more than these. [default: 7]" in described


def test_one_new_line_gives_an_option_its_config_key():
    keys, mistakes = keys_of_options(Extended), []
    assert checked_keys(keys, {"most_grids": 3}, "tables[0]", mistakes) == {"most_grids": 3}
    assert checked_keys(keys, {"most_grids": 0}, "tables[0]", mistakes) is None
    assert mistakes == ["tables[0].most_grids: it must be a whole number of at least 1, not 0."]


@pytest.mark.parametrize(
    ("key", "yaml_guess"),
    [
        ("null_values", [False]),
        ("columns", [7]),
        ("exhaustive", "no"),
        ("sheet", 2024),
        ("max_arity", "3"),
        ("min_ratio", True),
        ("reader_options", {"token": ["hunter2"]}),
        ("source", ["s3://user:hunter2@bucket/t"]),
        ("watch", {"time": []}),
        ("expect", ["store"]),
    ],
)
def test_a_config_refuses_a_value_of_another_type_without_quoting_a_secret(key, yaml_guess):
    with pytest.raises(InputError, match=rf"tables\[0\]\.{key}") as refusal:
        read_config({"history": "h", "tables": [{"source": "t.csv", key: yaml_guess}]})
    assert "hunter2" not in str(refusal.value)
