"""The package as users get it: a wheel, a git URL, and a job on separate executors."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from indep_spark import discover
from tests.support.cluster import MASTER, cluster_environment
from tests.support.running import EXAMPLE, ROOT, as_found, found, parsed, shell


def run(*arguments, **options):
    done = subprocess.run(
        list(map(str, arguments)), capture_output=True, text=True, check=False, **options
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done


def submit(job, *arguments):
    tools = Path(sys.executable).parent
    return subprocess.run(
        [tools / "spark-submit", ROOT / "jobs" / f"{job}.py", *arguments],
        capture_output=True,
        text=True,
        check=False,
        env=os.environ | {"PATH": f"{tools}{os.pathsep}{os.environ['PATH']}"},
    )


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT)
    (built,) = folder.glob("*-py3-none-any.whl")
    return built


@pytest.mark.long
def test_a_wheel_and_a_git_url_both_run_outside_the_checkout_without_pyspark(wheel, tmp_path):
    repository = tmp_path / "repository"
    shutil.copytree(ROOT / "indep_spark", repository / "indep_spark")
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, repository)
    for git in ("init", "add .", "-c user.name=test -c user.email=test commit -m test"):
        run("git", *git.split(), cwd=repository)
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv")
    tools = tmp_path / "venv" / "bin"
    pip = [sys.executable, "-m", "pip", "--python", tools / "python", "install", "--no-compile"]

    for package in ([wheel], ["--force-reinstall", "--no-deps", f"git+{repository.as_uri()}"]):
        run(*pip, "--constraint", ROOT / "tests" / "requirements" / "dev.txt", *package)
        run(tools / "indep-spark", "discover", EXAMPLE, "--output", "found.json", cwd=tmp_path)
        result = json.loads((tmp_path / "found.json").read_text())
        assert as_found(result["statements"]) == found(discover(EXAMPLE))
        run(tools / "indep-spark", "report", "found.json", cwd=tmp_path)

    # As on Windows, Python finds no time zones but those that came with the package.
    calendar = "day: {every: 1 day, timezone: Europe/Berlin}"
    checking = ("verify", EXAMPLE, "--left=product", "--right=day", "--min-ratio=0.5")
    no_zones = os.environ | {"PYTHONTZPATH": ""}
    run(tools / "indep-spark", *checking, "--domains", calendar, env=no_zones)

    asking = [tools / "indep-spark", "discover", EXAMPLE, "--engine", "spark", "--quiet"]
    refused = subprocess.run(asking, capture_output=True, text=True, check=False)
    assert refused.returncode == 2
    assert len(refused.stderr.splitlines()) == 1
    assert "pip install pyspark" in refused.stderr


@pytest.mark.long
def test_the_job_runs_on_separate_executors_that_lack_the_package(wheel, tmp_path):
    # Stands in for a worker on which the package is not installed and cannot be imported.
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "sitecustomize.py").write_text(
        "import os, sys\n"
        "if 'PYTHON_WORKER_FACTORY_SECRET' in os.environ:\n"
        "    sys.modules['indep_spark'] = None\n"
        f"    open({str(tmp_path / 'worker started')!r}, 'w').close()\n"
    )
    environment = os.environ | cluster_environment() | {"PYTHONPATH": str(tmp_path / "site")}
    run(
        *(Path(environment["SPARK_HOME"], "bin", "spark-submit"), "--master", MASTER),
        *("--conf", "spark.ui.enabled=false", "--py-files", wheel),
        *(ROOT / "jobs" / "discover.py", EXAMPLE, "--output", "found.json"),
        cwd=tmp_path,
        env=environment,
    )
    result = json.loads((tmp_path / "found.json").read_text())
    assert result["engine"] == "spark"
    assert as_found(result["statements"]) == found(discover(EXAMPLE))
    assert (tmp_path / "worker started").exists()


@pytest.mark.long
def test_the_nightly_job_runs_the_example_config_and_passes_on_its_exit_code(tmp_path):
    shutil.copytree(ROOT / "conf" / "example", tmp_path / "example")
    config = (ROOT / "conf" / "nightly.yml").read_text()
    (tmp_path / "nightly.yml").write_text(config.replace("min_ratio: 0.95", "min_ratio: 1"))
    done = submit("nightly", tmp_path / "nightly.yml")
    assert done.returncode == 1
    assert "1 of 2 expectations met" in done.stdout


@pytest.mark.long
@pytest.mark.parametrize(
    ("job", "flags", "rows"),
    [("gaps", ["--fail"], 28), ("verify", ["--left=store", "--right=day"], 13)],
)
def test_the_jobs_for_one_table_fail_and_write_the_missing_rows(tmp_path, job, flags, rows):
    done = submit(job, EXAMPLE.with_name("inventory.csv"), *flags, "--missing", tmp_path / "m.csv")
    assert done.returncode == 1
    assert "engine spark" in done.stdout
    assert len((tmp_path / "m.csv").read_text().splitlines()) == 1 + rows


@pytest.mark.long
def test_the_backtest_is_a_job_too():
    done = submit("backtest", EXAMPLE.with_name("inventory.csv"), "--format=json", "--quiet")
    assert done.returncode == 0
    assert '"engine": "spark"' in done.stdout
    assert '"store": ["Exeter"]' in done.stdout


@pytest.mark.long
def test_make_run_finds_something_and_ends_with_commands_that_work(checkout):
    tools = Path(sys.executable).parent
    making = ("make", "--no-print-directory", "--old-file", ".venv/runnable", f"BIN={tools}")
    job, _, advice = run(*making, "run", cwd=ROOT).stdout.partition("Try next:")
    assert "engine spark" in job
    assert "day ⊥ store lacks only 13" in job
    gaps, played, learning, lost = map(shell, re.findall(r"(?m)^  (indep-spark .*)", advice))
    assert gaps.returncode == 0
    assert learning.returncode == 0
    assert lost.returncode == 1
    assert "Exeter" in gaps.stdout
    assert "Missing: store = Exeter, day = 2026-03-09" in played.stdout
    assert "No rows for day = 2026-03-18" in lost.stdout


def test_the_bundle_calls_an_entry_point_and_a_config_that_exist():
    from importlib.metadata import distribution

    import yaml

    from indep_spark.cli import main
    from indep_spark.nightly.config import read_config

    bundle = yaml.safe_load((ROOT / "conf" / "databricks" / "databricks.yml").read_text())
    task = bundle["resources"]["jobs"]["nightly"]["tasks"][0]["python_wheel_task"]
    points = distribution(task["package_name"]).entry_points
    (entry,) = points.select(group=task["package_name"], name=task["entry_point"])
    assert entry.load() is main
    name, *arguments = (
        text.replace("{{job.start_time.iso_date}}", "2026-03-01") for text in task["parameters"]
    )
    given = parsed(name, *arguments)
    assert read_config(
        given["config_path"].replace("${workspace.file_path}", str(ROOT))
    ).history_is_table


def test_the_bundle_can_give_its_task_the_variable_that_its_config_suggests():
    import yaml

    folder = ROOT / "conf" / "databricks"
    commented = r"(?m)^( *)# (?=environment_variables|  +(- environment|spec:|variables:))"
    text = re.sub(commented, r"\1", (folder / "databricks.yml").read_text())
    job = yaml.safe_load(text)["resources"]["jobs"]["nightly"]
    (entry,), (task,), (environment,) = (
        job["environment_variables"],
        job["tasks"],
        job["environments"],
    )
    assert task["environment_variables_key"] == entry["environment_variables_key"]
    suggested = re.findall(r"\$\{(\w+)\}", (folder / "nightly.yml").read_text())
    assert list(entry["spec"]["variables"]) == suggested
    assert int(environment["spec"]["environment_version"]) >= 5


def test_our_requirements_leave_a_dateutil_that_databricks_15_4_can_use():
    """Its botocore needs a version below 3, and the newest holidays one from 2.9 on."""
    from importlib.metadata import requires

    from packaging.requirements import Requirement

    (ours,) = (r for r in map(Requirement, requires("indep-spark")) if r.name == "python-dateutil")
    versions = ["2.8.2", "2.9.0.post0", "3.0.0", "4.0.0"]
    assert list(ours.specifier.filter(versions)) == versions[:2]
