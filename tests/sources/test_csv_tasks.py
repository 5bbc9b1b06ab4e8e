"""Large CSV files on Spark: cut between tasks where that is safe, and parsed once."""

import csv
import io
import random

import pytest

from indep_spark import InputError, discover
from indep_spark.model.read_options import Reading
from indep_spark.model.tuning import Tuning
from indep_spark.sources.resolve import on_spark, open_source
from indep_spark.sources.source import Wanted
from tests.support.cells import spark_frame
from tests.support.frames import is_connect
from tests.support.running import found, tuned

ALONE = {"driver_file_bytes": 0, "upload_bytes": 0, "spool": False}
PLAIN = ["a", " b ", "c,d", 'e"f', '"', "é", "#", "\\", ""]


@pytest.fixture
def small_tasks(spark):
    spark.conf.set("spark.sql.files.maxPartitionBytes", 97)
    yield
    spark.conf.unset("spark.sql.files.maxPartitionBytes")


def as_csv(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows([("n", "x", "y"), *rows])
    return text.getvalue()


def read(path, **switches):
    return on_spark(open_source(path, Reading(), "spark", Tuning(**ALONE | switches)), Wanted())


@pytest.mark.platform
@pytest.mark.parametrize("seed", range(8))
def test_every_row_is_read_whole_wherever_a_task_begins(spark, write, small_tasks, seed):
    rng, spans_lines = random.Random(seed), seed >= 6
    rows = [(str(n), rng.choice(PLAIN), rng.choice(PLAIN[:-1])) for n in range(60)]
    if spans_lines:
        rows[40] = ("40", "looks like\n1,2,3\na row", "z")
    quoting = [csv.QUOTE_MINIMAL, csv.QUOTE_ALL][seed % 2]
    text = as_csv(rows, quoting=quoting, lineterminator=["\n", "\r\n", "\n"][seed % 3])
    path = write(text + "\n" * (seed == 2))
    expected = sorted((n, x or None, y) for n, x, y in rows)
    data = read(path)
    assert sorted(map(tuple, data.frame.collect())) == expected
    # The rows are known beforehand only if a look at the lines spared the parser's survey.
    assert data.rows == (None if spans_lines else len(rows))
    if not is_connect(spark):
        has_many_tasks = data.frame.rdd.getNumPartitions() > 5
        assert has_many_tasks != spans_lines
    assert sorted(map(tuple, read(path, cut_csv=False).frame.collect())) == expected


@pytest.mark.parametrize(
    "line",
    [",,", "Source: the till,,", '"1,200",rows,', "Total rows,12,", "7,\ufeff,b", "a note,,"],
)
def test_an_odd_row_is_judged_alike_by_one_task_and_by_many(spark, write, small_tasks, line):
    path = write(
        as_csv([(n, n % 2, n // 2 % 3) for n in range(60)], lineterminator="\n")
        + line
        + "\n60,0,0\n"
    )
    cut, whole = (tuned(path, Tuning(**ALONE, cut_csv=on), engine="spark") for on in (True, False))
    assert read(path).rows is None, "a look at the lines must not settle such a file"
    assert cut.rows == whole.rows
    assert cut.warnings == whole.warnings
    assert cut.notes == whole.notes
    assert found(cut) == found(whole) == found(discover(path, engine="local"))


@pytest.mark.parametrize("line", ["1,2", "1,2,3,4", '1,2,"3', '1,"2"x,3'])
def test_a_broken_row_is_refused_wherever_it_lies(spark, write, small_tasks, line):
    rows = as_csv([(n, n % 2, n % 3) for n in range(3000)], lineterminator="\n")
    with pytest.raises(InputError, match=r"ragged|never closes|closing quote"):
        read(write(rows + line + "\n1,2,3\n"))


@pytest.mark.platform
def test_open_quotes_are_found_in_each_file_without_input_file_name(spark, write, monkeypatch):
    """Unity Catalog lacks that function. Counted together, these two quotes would pair up."""
    monkeypatch.delattr("pyspark.sql.functions.input_file_name")
    for part in "01":
        folder = write('a,b\n1,x\n2,"open\n3,y\n', f"parts/{part}.csv").parent
    with pytest.raises(InputError, match="never closes"):
        spark_frame(folder)
