"""The GitHub workflow and .ci/run check the same things."""

import re

import yaml

from tests.support.running import ROOT


def test_the_workflow_runs_each_target_that_ci_run_does():
    jobs = yaml.safe_load((ROOT / ".github" / "workflows" / "ci.yml").read_text())["jobs"]
    side_by_side = {each["target"] for each in jobs.pop("make")["strategy"]["matrix"]["include"]}
    script = re.sub(r"(?m)^\s*#.*", "", (ROOT / ".ci" / "run").read_text())
    in_ci_run = set(re.findall(r"(?<= )(?:test|lint)[\w-]*(?=\s)", script))
    assert side_by_side | jobs.keys() == in_ci_run
