"""`help()` and `--help` explain every option, and their examples run."""

import doctest
import inspect
import re
import shutil
import textwrap
from pathlib import Path

import pytest

import indep_spark
from indep_spark.cli import commands
from indep_spark.model.read_options import Reading
from tests.support.running import shell

PUBLIC = [getattr(indep_spark, name) for name in indep_spark.__all__]
FUNCTIONS = pytest.mark.parametrize("function", list(filter(inspect.isfunction, PUBLIC)))


@pytest.fixture
def stock(checkout):
    shutil.copy("conf/example/inventory.csv", "stock.csv")


@FUNCTIONS
def test_a_docstring_explains_each_option_and_no_other(function):
    options = list(inspect.signature(function).parameters)
    options += [each.name for each in Reading.declared()] * ("reading" in options)
    assert re.findall(r"(?m)^    \**(\w+): \S", inspect.getdoc(function)) == options


@FUNCTIONS
def test_a_docstrings_example_runs(function, stock):
    (example,) = doctest.DocTestFinder().find(function, globs={function.__name__: function})
    failed, attempted = doctest.DocTestRunner().run(example)
    assert failed == 0
    assert attempted > 0


def test_the_attributes_that_a_results_docstring_names_exist():
    named = [
        (kind, name)
        for kind in filter(inspect.isclass, PUBLIC)
        for name in re.findall(r"(?m)^    (\w+): ", inspect.getdoc(kind))
    ]
    assert len({kind for kind, _ in named}) == 5
    assert [(k, n) for k, n in named if n not in [*dir(k), *k.__dataclass_fields__]] == []


def sections_of(text):
    return dict(re.findall(r"(?m)^(\S.*):\n((?:  .*\n)+)", text))


@pytest.mark.parametrize("name", commands.commands)
def test_a_commands_help_lists_each_flag_under_a_heading(cli, name):
    text = cli(name, "--help").out
    assert text.isascii()  # any terminal can show it
    sections = sections_of(text)
    assert sections.pop("Other options").split()[:2] == ["-h,", "--help"]
    del sections["Examples"]
    listed = re.findall(r"(?m)^  (?:-\w, )?(--[\w-]+)", "".join(sections.values()))
    flags = [each for each in commands.commands[name].params if each.opts[0].startswith("-")]
    assert sorted(listed) == sorted(each.opts[0] for each in flags)
    assert all(each.help for each in flags)


@pytest.mark.long
def test_the_examples_of_all_commands_run_with_the_config_that_the_help_shows(cli, stock):
    shown = re.search(r"(?m)^    history:.*\n(    .*\n)+", cli("nightly", "--help").out)
    Path("nightly.yml").write_text(textwrap.dedent(shown[0]))
    for name in ["", *commands.commands]:
        examples = sections_of(cli(*name.split(), "--help").out)["Examples"]
        assert f"indep-spark {name}" in examples
        for line in examples.replace("\\\n", "").splitlines():
            done = shell(line)
            assert done.returncode == int("--domains" in line), (line, done.stderr)
    assert cli("nightly", "suggested.yml").code == 0
