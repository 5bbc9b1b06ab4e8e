"""The released commands, the flags that are no option of the library, and the exit codes."""

import json
from pathlib import Path

import pytest

from indep_spark import __version__, discover
from indep_spark.cli import main

TABLES = [{"source": "shop.csv"}]
WRITING = {
    "discover": ["shop.csv"],
    "verify": ["shop.csv", "--left", "store", "--right", "item"],
    "diff": ["old.json", "new.json"],
    "nightly": ["nightly.yml"],
}


@pytest.fixture(autouse=True)
def saved(shop):
    discover("whole.csv").save("old.json")
    discover("shop.csv").save("new.json")
    Path("nightly.yml").write_text(json.dumps({"history": "history", "tables": TABLES}))


@pytest.mark.parametrize("name", WRITING)
def test_format_and_output(cli, name):
    command = [name, *WRITING[name]]
    kind = json.loads(cli(*command, "--format", "json").out)["kind"]
    for flag in ("--output", "-o"):
        assert cli(*command, flag, f"{flag[1:]}.json").out == ""
        assert json.loads(Path(f"{flag[1:]}.json").read_text())["kind"] == kind
    assert cli(*command, "--format", "text", "-o", "text.json").code == 0
    assert Path("text.json").read_text()[:3] == cli(*command).out[:3] != "{\n "


@pytest.mark.parametrize("name", ["discover", "verify", "nightly"])
@pytest.mark.parametrize("flag", ["--quiet", "-q"])
def test_quiet(cli, name, flag):
    loud, quiet = (cli(name, *WRITING[name], *flags) for flags in ([], [flag]))
    assert loud.code == 0
    assert loud.err
    assert quiet.code == 0
    assert quiet.err == ""


@pytest.mark.parametrize("flag", ["--help", "-h"])
def test_help_and_version(cli, flag):
    for name in (*WRITING, "suggest", "report"):
        assert name in cli(flag).out
        assert f"Usage: indep-spark {name}" in cli(name, flag).out
    assert __version__ in cli("--version").out


def test_what_discover_can_add_to_its_text(cli):
    assert "marks a minimal cover" in cli("discover", "shop.csv", "--all").out
    assert "Pairwise ratios" in cli("discover", "shop.csv", "--all-pairs").out
    done = cli("discover", "shop.csv", "--thresholds", "1,0.8", "--format", "json")
    assert [step["largest_arity"] for step in json.loads(done.out)["thresholds"]] == [2, 3]


def test_diff(cli):
    assert cli("diff", "old.json", "new.json").code == 0
    assert cli("diff", "old.json", "new.json", "--fail-on-drift").code == 1


def test_suggest(cli):
    assert cli("suggest", "new.json").out.count("left:") == 3
    assert cli("suggest", "new.json", "--limit", 1).out.count("left:") == 1


def test_a_run_has_an_id_a_date_and_a_report(cli, night):
    tables = [{"source": "shop.csv", "where": "'{run_date}' = '2026-03-01'"}]
    _, run = night(
        "--run-id", "one", "--run-date", "2026-03-01", "--report", "r.html", tables=tables
    )
    (table,) = run["tables"]
    assert run["run_id"] == "one"
    assert table["run_date"] == "2026-03-01"
    assert table["result"]["rows"] == 7
    assert "Nightly run one" in Path("r.html").read_text()
    night("--run-id", "two", tables=TABLES)
    assert cli("report", "nightly.yml").code == 0
    assert "Nightly run two" in Path("report.html").read_text()
    assert cli("report", "nightly.yml", "--run-id", "one", "--output", "one.html").code == 0
    assert "Nightly run one" in Path("one.html").read_text()
    assert cli("report", "new.json", "-o", "new.html").code == 0
    assert "shop.csv" in Path("new.html").read_text()


def test_the_worst_outcome_of_a_night_is_its_exit_code(night):
    expect = [{"left": "store", "right": ["item", "shift"]}]
    tables = [
        {"source": "whole.csv"},
        {"source": "whole.csv", "name": "partial", "max_candidates": 1},
        {"source": "shop.csv", "expect": expect},
        {"source": "absent.csv"},
        {"source": "shop.csv", "name": "mistaken", "no_such_key": 1},
    ]
    assert [night(tables=tables[:count])[0] for count in range(1, 6)] == [0, 3, 1, 4, 2]


def test_an_interrupt_a_failure_and_its_traceback(cli, monkeypatch):
    def stopped_by(error):
        def fail(_):
            raise error

        with monkeypatch.context() as patch:
            patch.setattr("sys.stdout.write", fail)
            return cli("diff", "old.json", "new.json").code

    assert stopped_by(KeyboardInterrupt) == 130
    assert stopped_by(RuntimeError) == 4
    monkeypatch.setenv("INDEP_SPARK_DEBUG", "1")
    with pytest.raises(RuntimeError):
        stopped_by(RuntimeError)


def test_main_takes_arguments_and_exits_only_on_failure():
    assert main(arguments=["diff", "old.json", "new.json"]) is None
    with pytest.raises(SystemExit, match="2"):
        main(["diff", "old.json"])
