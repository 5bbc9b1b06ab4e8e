"""Each released option has its effect as a keyword, as a flag and as a key of a nightly config."""

import json
import shlex
from contextlib import suppress
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from indep_spark import InputError, discover, verify
from tests.support.documents import contains
from tests.support.lakehouse import Delta
from tests.support.tables import factorial

FILES = {
    "nulls.csv": "store,item\nn,jam\nn,tea\ns,jam\ns,tea\ns,\n",
    "regions.csv": "region,store,item\nn,a,jam\nn,a,tea\nn,b,jam\nn,b,tea\ns,c,pie\n",
    # x ⊥ y has a ratio of 3/4, and (x, a) ⊥ y has 5/6.
    "uneven.csv": "x,a,y\n0,0,0\n0,0,1\n0,1,0\n0,1,1\n1,0,0\n",
}

# source, keywords, flags, what the result then has
SEARCHING = [
    ("shop.csv", {"columns": ["store", "item"]}, "--columns store,item", {"searched_arity": 2}),
    ("shop.csv", {"columns": "item"}, "--columns item", {"columns": ["item"]}),
    (
        "shop.csv",
        {"exclude": ["shift", "currency"]},
        "--exclude shift --exclude currency",
        {"columns": ["store", "item"]},
    ),
    ("shop.csv", {"where": "shift = 'am'"}, "--where \"shift = 'am'\"", {"rows": 4}),
    ("nulls.csv", {"nulls": "skip"}, "--nulls skip", {"statements": [{"joint_distinct": 4}]}),
    ("shop.csv", {"min_ratio": 0.8}, "--min-ratio 0.8", {"statements": [{"ratio": 0.875}] * 3}),
    (
        "shop.csv",
        {"given": ["shift"], "min_contexts": 0.5},
        "--given shift --min-contexts 0.5",
        {"statements": [{"given": ["shift"], "context_count": 2, "failing_context_count": 1}]},
    ),
    (
        "regions.csv",
        {"find_given": True, "max_given_values": 2},
        "--find-given --max-given-values 2",
        {"conditional": [{"left": ["store"], "right": ["item"], "given": ["region"]}]},
    ),
    ("shop.csv", {"max_arity": 2}, "--max-arity 2", {"searched_arity": 2}),
    (
        "uneven.csv",
        {"exhaustive": True, "max_arity": 3, "min_ratio": 0.8},
        "--exhaustive --max-arity 3 --min-ratio 0.8",
        {"statements": [{"left": ["x", "a"], "right": ["y"]}, {"left": ["x", "y"]}]},
    ),
    ("shop.csv", {"counts": "approx"}, "--counts approx", {"estimated": True}),
    ("shop.csv", {"engine": "local"}, "--engine local", {"options": {"engine": "local"}}),
    ("shop.csv", {"time_budget": 1e-9}, "--time-budget 1e-9", {"stopped_by": "time_budget"}),
    ("shop.csv", {"max_candidates": 1}, "--max-candidates 1", {"stopped_by": "max_candidates"}),
    ("shop.csv", {"all_pairs": True}, "--all-pairs", {"options": {"all_pairs": True}}),
]

VERIFYING = [
    ("shop.csv", {"given": ["shift"]}, "--given shift", {"failing_context_count": 1}),
    ("shop.csv", {"where": "shift = 'pm'"}, "--where \"shift = 'pm'\"", {"ratio": 0.75}),
    ("nulls.csv", {"nulls": "skip"}, "--nulls skip", {"holds": True}),
    ("nulls.csv", {"min_ratio": 0.8}, "--min-ratio 0.8", {"holds": True}),
    ("shop.csv", {"limit": 1}, "--limit 1", {"rarest": [{"rows": 1}]}),
]


def workbook():
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["other"])
    sheet = book.create_sheet("wanted")
    for row in (("a", "b"), (0, 0), (0, 1), (1, 0), (1, 1)):
        sheet.append(row)
    book.save("t.xlsx")
    return "t.xlsx"


def overwritten_delta_table():
    table = Delta(Path.cwd())
    table.write(factorial(2, 2))
    table.write(factorial(3, 3))
    return str(table.path)


JSON_LINES = b'{"a": 0, "b": 0}\n{"a": 0, "b": 1}\n{"b": 0, "a": 1}\n{"b": 1, "a": 1}\n'

# Read with these keywords or flags, each source has 4 rows of 2 × 2 values.
READING = [
    (JSON_LINES, {"input_format": "jsonl"}, "--input-format jsonl"),
    (b"a:b\n0:0\n0:1\n1:0\n1:1\n", {"delimiter": ":"}, "--delimiter :"),
    (b"a\tb;\n0\t0;\n0\t1;\n1\t0;\n1\t1;\n", {"delimiter": "tab"}, "--delimiter tab"),
    (b"0,1\n0,0\n0,1\n1,0\n1,1\n", {"header": True}, "--header"),
    (b"a,b\n0,0\n0,1\n?,0\nNA,1\n", {"null_values": ["?", "NA"]}, "--null-value ? --null-value NA"),
    ("a,b\n0,0\n0,1\n1,0\n1,1\n".encode("cp037"), {"encoding": "cp037"}, "--encoding cp037"),
    (b'a,b\n0,0\n0,1\n"^"",0\n"""",1\n', {"escape": "^"}, "--escape ^"),
    (b"7,7\na,b\n0,0\n0,1\n1,0\n1,1\n", {"skip_lines": 1}, "--skip-lines 1"),
    (b"a,b\n7,7\n0,0\n0,1\n1,0\n1,1\n", {"header_rows": 2}, "--header-rows 2"),
    (b"a,b\n0,0\n0,1\n1,0\n1,1\n7,7\n", {"skip_footer": 1}, "--skip-footer 1"),
    (b'a,b\n"0",0\n"0",1\n0,0\n0,1\n', {"quotes": False}, "--no-quotes"),
    (b"a,b\n0,0\n0,1\n1,0\n1 ,1\n", {"trim": True}, "--trim"),
    (b"a,b\nx,0\nx,1\ny,0\nY,1\n", {"ignore_case": True}, "--ignore-case"),
    (workbook, {"sheet": "wanted"}, "--sheet wanted"),
    (overwritten_delta_table, {"snapshot": 0}, "--snapshot 0"),
]


def each(cases):
    return pytest.mark.parametrize("case", cases, ids=[case[2] for case in cases])


@pytest.fixture(autouse=True)
def files(shop):
    for name, text in FILES.items():
        Path(name).write_text(text)


@pytest.fixture
def discoveries(cli, night):
    """The same search, asked for in every way there is. All must end with `code`."""

    def run(source, keywords, flags, code=0):
        done = cli("discover", source, "--format", "json", *shlex.split(flags))
        nights = [
            night(history="one", tables=[{"source": source, **keywords}]),
            night(history="other", defaults=keywords, tables=[{"source": source}]),
        ]
        assert [done.code, *(ended for ended, _ in nights)] == [code] * 3
        return [
            discover(source, **keywords).to_dict(),
            json.loads(done.out),
            *(document["tables"][0]["result"] for _, document in nights),
        ]

    return run


@pytest.fixture
def verdicts(cli):
    def run(source, left, right, keywords, flags):
        sides = ["--left", left, "--right", right]
        done = cli("verify", source, *sides, "--format", "json", *shlex.split(flags))
        verdict = verify(source, left, right, **keywords)
        assert done.code == (0 if verdict.holds else 1)
        return [verdict.to_dict(), json.loads(done.out)]

    return run


@each(SEARCHING)
def test_an_option_of_the_search(case, discoveries):
    source, keywords, flags, effect = case
    assert not contains(discover(source).to_dict(), effect)
    for result in discoveries(source, keywords, flags, code=3 if "stopped_by" in effect else 0):
        assert contains(result, effect), result


@each(VERIFYING)
def test_an_option_of_verify(case, verdicts):
    source, keywords, flags, effect = case
    assert not contains(verify(source, "store", "item").to_dict(), effect)
    for verdict in verdicts(source, "store", "item", keywords, flags):
        assert contains(verdict, effect), verdict


@each(READING)
def test_an_option_for_reading(case, discoveries, verdicts):
    content, keywords, flags = case
    source = content() if callable(content) else "t.csv"
    if not callable(content):
        Path(source).write_bytes(content)
    counts = {"left_distinct": 2, "right_distinct": 2, "joint_distinct": 4}
    effect = {"rows": 4, "statements": [counts]}
    with suppress(InputError):
        assert not contains(discover(source).to_dict(), effect)
    for result in discoveries(source, keywords, flags):
        assert contains(result, effect), result
    for verdict in verdicts(source, *result["columns"], keywords, flags):
        assert contains(verdict, counts | {"rows": 4}), verdict


def test_a_header_can_be_read_as_data(discoveries):
    for result in discoveries("shop.csv", {"header": False}, "--no-header"):
        assert result["rows"] == 8
        assert result["columns"][0] == "_c0"


def test_each_engine_can_be_chosen(engine, discoveries, verdicts):
    keywords, flag = {"engine": engine}, f"--engine {engine}"
    results = discoveries("nulls.csv", keywords, flag)
    results += verdicts("nulls.csv", "store", "item", keywords, flag)
    assert {(result["engine"], result["rows"]) for result in results} == {(engine, 5)}


@pytest.mark.parametrize(
    ("option", "choices"),
    [
        ("nulls", ["value", "skip"]),
        ("counts", ["exact", "approx"]),
        ("engine", ["auto", "local", "spark", "sql"]),
        ("input_format", ["csv", "parquet", "orc", "jsonl", "xlsx", "delta", "iceberg"]),
    ],
)
def test_each_choice_is_still_offered(option, choices, cli):
    """A source is looked for only once the options have been accepted."""
    for choice in choices:
        with pytest.raises(InputError, match="source is empty"):
            discover("", **{option: choice})
        assert "source is empty" in cli("discover", "", f"--{option.replace('_', '-')}", choice).err


def test_reader_options_reach_sparks_reader(spark, night, monkeypatch):
    Path("folder").mkdir()
    for name in ("kept", "other"):
        pq.write_table(factorial(2, 2), f"folder/{name}.parquet")
    keywords = {"engine": "sql", "reader_options": {"pathGlobFilter": "kept*"}}
    assert discover("folder", **keywords).rows == verify("folder", "a", "b", **keywords).rows == 4
    monkeypatch.setenv("WANTED", "kept*")
    options = {"pathGlobFilter": "${WANTED}", "mergeSchema": True, "someNumber": 1}
    _, run = night(tables=[{"source": "folder", "engine": "sql", "reader_options": options}])
    assert run["tables"][0]["result"]["rows"] == 4


def test_the_keys_of_an_expectation(night):
    sides = {"left": "store", "right": ["item"]}
    tables = [
        {"source": "shop.csv", "expect": [sides, sides | {"given": "shift"}]},
        {"source": "nulls.csv", "expect": [sides, sides | {"min_ratio": 0.8}]},
        {
            "source": "nulls.csv",
            "name": "skipping",
            "nulls": "skip",
            "min_ratio": 0.5,
            "expect": [sides, sides | {"nulls": None}, sides | {"nulls": "value"}],
        },
    ]
    code, run = night(tables=tables)
    holding = {t["table_name"]: [v["holds"] for v in t["verdicts"]] for t in run["tables"]}
    assert code == 1
    assert holding == {
        "shop.csv": [True, False],
        "nulls.csv": [False, True],
        "skipping": [True, True, False],
    }


@pytest.mark.parametrize(
    ("flags", "top", "table", "code"),
    [
        ([], {}, {}, 0),
        (["--fail-on-drift"], {}, {"fail_on_drift": False}, 1),
        ([], {"fail_on_drift": True}, {}, 1),
        ([], {"defaults": {"fail_on_drift": True}}, {}, 1),
        ([], {}, {"fail_on_drift": True}, 1),
        ([], {"fail_on_drift": True}, {"fail_on_drift": False}, 0),
    ],
)
def test_fail_on_drift_wherever_it_may_stand(night, flags, top, table, code):
    codes = [
        night(*flags, **top, tables=[{"name": "t", "source": source, **table}])[0]
        for source in ("whole.csv", "shop.csv")
    ]
    assert codes == [0, code]


def test_a_key_without_a_value_undoes_a_default(night):
    defaults = {"columns": ["store"], "where": "1 = 0", "max_arity": 2, "time_budget": 1e-9}
    defaults |= {"input_format": "orc", "delimiter": ":", "header": False, "encoding": "cp037"}
    defaults |= {"escape": "^", "skip_lines": 3, "sheet": "none", "snapshot": 1}
    table = {"source": "shop.csv", "name": None} | dict.fromkeys(defaults)
    code, run = night(defaults=defaults, tables=[table])
    assert code == 0
    assert contains(run["tables"][0]["result"], {"rows": 7, "searched_arity": 3})
