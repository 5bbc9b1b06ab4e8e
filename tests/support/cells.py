"""What a source holds, as the engines get it."""

from indep_spark.model.read_options import Reading
from indep_spark.model.tuning import Tuning
from indep_spark.sources.resolve import as_dataframe, open_source
from indep_spark.sources.source import Wanted
from indep_spark.verify.options import Claim
from indep_spark.verify.run import run_verification
from tests.support.running import SPARK_ALONE


def cells(path, **reading):
    """The names, then the rows in their order."""
    data = open_source(path, Reading(**reading), "local", Tuning()).arrow(Wanted())
    rows = [row for batch in data.read(data.schema.names) for row in batch.to_pylist()]
    return [data.schema.names, *([value or "" for value in row.values()] for row in rows)]


def spark_frame(path, tuning=SPARK_ALONE, **reading):
    return as_dataframe(open_source(path, Reading(**reading), "sql", tuning))


def through_sparks_reader(path, tuning=SPARK_ALONE, **reading):
    """The names, then the rows sorted."""
    frame = spark_frame(path, tuning, **reading)
    return [frame.columns, *sorted([value or "" for value in row] for row in frame.collect())]


def in_order(found):
    return [found[0], *sorted(found[1:])]


def tuned_verdict(data, left, right, tuning, engine, **claim):
    asked = Claim.taken_from({"left": left, "right": right, "engine": engine, **claim})
    return run_verification(open_source(data, Reading(), engine, tuning), asked, Reading(), tuning)
