"""The GitHub workflow runs all of `make test-all`, and .ci/run a part of it."""

import re

import yaml

from tests.support.running import ROOT


def targets_in(script):
    return set(re.findall(r"(?<= )(?:test|lint)[\w-]*(?=\s)", re.sub(r"(?m)^\s*#.*", "", script)))


def targets_of_test_all():
    return targets_in(re.search(r"(?s)\nPLATFORMS.*?\n\n", (ROOT / "Makefile").read_text())[0])


def test_the_workflow_runs_each_target_that_test_all_does():
    jobs = yaml.safe_load((ROOT / ".github" / "workflows" / "ci.yml").read_text())["jobs"]
    side_by_side = {each["target"] for each in jobs["make"]["strategy"]["matrix"]["include"]}
    assert side_by_side == targets_of_test_all()


def test_ci_run_lints_and_tests_on_one_spark_with_its_packages():
    in_ci_run = targets_in((ROOT / ".ci" / "run").read_text())
    assert in_ci_run == {"lint", "test", "test-lakehouse-spark41"}
