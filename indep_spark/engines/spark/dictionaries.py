"""The dictionaries of the `spark` engine, merged from those of the chunks by one shuffle."""

from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.cluster.dictionaries import Dictionaries, buckets_for, read_dictionaries
from indep_spark.engines.protocol import CountSettings
from indep_spark.engines.spark.encoding import EncodedChunks
from indep_spark.engines.spark.excerpt import shares_for
from indep_spark.engines.spark.task_runner import run_task
from indep_spark.engines.spark.tasks.dictionaries import (
    SUMMARIES,
    VALUE_COUNTS,
    listed_values,
    merge_values,
    scatter_values,
)


def merged_dictionaries(
    encoding: EncodedChunks, tasks: int, settings: CountSettings, actions: Actions
) -> Dictionaries:
    """Runs the first pass, which gives each column's profile and dictionary, and the excerpt."""
    survey, is_number = encoding.survey, encoding.is_number
    given = {
        "buckets": buckets_for(survey.rows, len(is_number), settings),
        "held_bytes": settings.tuning.held_value_bytes,
    }
    scattered = run_task(
        encoding.chunks(encoding.columns).coalesce(tasks),
        scatter_values,
        VALUE_COUNTS,
        coarse=[bool(survey.coarse >> column & 1) for column in encoding.columns],
        shares=shares_for(survey.rows, len(is_number), settings),
        **given,
    )
    by_bucket = scattered.repartition(max(tasks // 2, 1), "bucket")
    in_order = by_bucket.sortWithinPartitions("col", "bucket")
    summaries = run_task(in_order, merge_values, SUMMARIES, is_number=is_number, **given)
    return read_dictionaries(summaries, listed_values, is_number, survey, settings, actions)
