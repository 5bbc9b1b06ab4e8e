"""Arguments in, exit code out."""

import json
import os
import pty
import subprocess
import sys

import pyarrow.csv
import pytest

from indep_spark import load
from indep_spark.cli import main
from tests.benchmarks.workloads import random_bits
from tests.support.running import EXAMPLE, ROOT, command


def test_results_go_to_standard_output_and_progress_to_standard_error(cli):
    done = cli("discover", EXAMPLE, "--format", "json")
    result = json.loads(done.out)
    assert done.code == 0
    assert result["format_version"] == 1
    assert result["constant_columns"] == ["currency"]
    assert [line[:7] for line in done.err.splitlines() if "counted" in line] == [
        f"arity {level['arity']}" for level in result["levels"]
    ]
    assert "\r" not in done.err
    assert load(result).to_dict() == result


def test_a_terminal_gets_a_bar():
    reader, terminal = pty.openpty()
    arguments = [sys.executable, "-m", "indep_spark", "discover", EXAMPLE]
    environment = os.environ | {"TQDM_NCOLS": "100", "TQDM_NROWS": "30"}
    subprocess.run(
        arguments, stdout=subprocess.DEVNULL, stderr=terminal, cwd=ROOT, env=environment, check=True
    )
    shown = os.read(reader, 1 << 16).decode()
    os.close(reader)
    os.close(terminal)
    assert "█" in shown
    assert "arity 2" in shown


def test_the_short_form_leads_and_a_flag_lists_everything(cli):
    short, everything = cli("discover", EXAMPLE).out, cli("discover", EXAMPLE, "--all").out
    count = len(json.loads(cli("discover", EXAMPLE, "--format", "json").out)["statements"])
    assert everything.count("×") == count > short.count("×") == 0


def test_thresholds_and_pairs_come_from_one_search(cli):
    done = cli(
        "discover", EXAMPLE, "--thresholds", "1,0.9", "--all-pairs", "--columns", "store,region"
    )
    assert "At each threshold" in done.out
    assert "-  0.500  1: store" in done.out
    result = json.loads(cli("discover", EXAMPLE, "--thresholds", "1,0.9", "--format", "json").out)
    assert [step["min_ratio"] for step in result["thresholds"]] == [1, 0.9]


def test_verify_exits_with_1_when_the_statement_fails(cli):
    assert cli("verify", EXAMPLE, "--left", "store", "--right", "product").code == 0
    done = cli("verify", EXAMPLE, "--left", "store", "--right", "product,shift")
    assert done.code == 1
    assert "store = Exeter, product = bagels, shift = close" in done.out


def test_a_budget_gives_a_partial_result_advice_and_exit_code_3(cli, tmp_path):
    pyarrow.csv.write_csv(random_bits(12, 300), tmp_path / "bits.csv")
    done = cli(
        "discover", tmp_path / "bits.csv", "--max-candidates", 100, "-o", tmp_path / "r.json"
    )
    assert done.code == 3
    assert done.out == ""
    assert load(tmp_path / "r.json").complete is False
    assert "--max-arity 2" in done.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["discover", EXAMPLE, "--columns", "stor"], "Did you mean 'store'? The columns are 'day'"),
        (["discover", EXAMPLE, "--min-ratio", "0"], "(0, 1]"),
        (["discover", EXAMPLE, "--min-ratio", "nan"], "(0, 1]"),
        (["discover", EXAMPLE, "--min-ratio", "1.5", "--thresholds", "0.9"], "(0, 1]"),
        (["discover", EXAMPLE, "--exhaustive"], "--max-arity"),
        (["discover", EXAMPLE, "--encoding", "klingon"], "no encoding"),
        (["discover", EXAMPLE, "--output", EXAMPLE], "it is the input"),
        (["discover", EXAMPLE, "--output", "no/such/folder.json"], "no folder"),
        (["discover", "missing.csv"], "missing.csv was not found"),
        (["verify", EXAMPLE, "--left", "store", "--right", "store"], "named twice"),
        (["report", EXAMPLE], "not a saved result"),
        (["diff", "missing.json", "missing.json"], "Cannot read"),
        (["nightly", "missing.yml"], "Cannot read"),
    ],
)
def test_bad_input_is_one_message_and_exit_code_2(cli, arguments, message):
    done = cli(*arguments, *["--quiet"] * (arguments[0] == "discover"))
    assert done.code == 2
    assert done.out == ""
    assert len(done.err.splitlines()) == 1
    assert message in done.err


def test_missing_java_is_one_message_and_exit_code_2():
    environment = {k: v for k, v in os.environ.items() if k != "JAVA_HOME"} | {"PATH": ""}
    done = command("discover", EXAMPLE, "--engine", "spark", "-q", env=environment)
    assert done.returncode == 2
    assert len(done.stderr.splitlines()) == 1
    assert "Install Java" in done.stderr


@pytest.mark.spark
def test_a_session_that_we_start_adds_no_noise():
    done = command("discover", EXAMPLE, "--engine", "sql", "--columns", "store,shift")
    assert done.returncode == 0
    assert [line.split()[0] for line in done.stderr.splitlines()] == [
        "reading",
        "arity",
        "arity",
        "Note:",
    ]


def test_names_and_values_cannot_drive_the_terminal(cli, tmp_path):
    (tmp_path / "t.csv").write_text('"a,\x1b[2J",b\nx\x1b[31m,1\ny,1\ny,2\n')
    done = cli("verify", tmp_path / "t.csv", "--left", '"a,\x1b[2J"', "--right", "b", "--header")
    assert "\x1b" not in done.out + done.err
    assert '"a,\\x1b[2J" = x\\x1b[31m, b = 2' in done.out


def test_a_terminal_without_unicode_still_gets_the_result():
    done = command("discover", EXAMPLE, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert done.returncode == 0
    assert "_|_" in done.stdout


def test_the_entry_point_returns_on_success_and_raises_on_failure():
    """A Databricks wheel task fails on any SystemExit, and ignores a returned code."""
    assert main(["verify", str(EXAMPLE), "--left", "store", "--right", "shift"]) is None
    with pytest.raises(SystemExit, match="1"):
        main(["verify", str(EXAMPLE), "--left", "store", "--right", "region"])


@pytest.mark.parametrize(("extra", "has_rare"), [("", False), ("x,1\n", True)])
def test_rarest_combinations_show_only_if_some_are_rarer(cli, write, extra, has_rare):
    table = write("a,b\nx,1\nx,2\ny,1\ny,2\n" + extra)
    assert ("Rarest" in cli("verify", table, "--left", "a", "--right", "b").out) == has_rare
