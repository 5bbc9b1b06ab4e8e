"""All the missing combinations of a result, which are made only when they are asked for."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from indep_spark.model.errors import InputError


class MissingRows(NamedTuple):
    """Two ways to the same combinations. Each can be taken any number of times."""

    lazy: Callable[[], Any]
    """Gives them in the engine's own form: a DataFrame on Spark, else a RecordBatchReader."""
    in_arrow: Callable[[], Any]
    """Gives them as a RecordBatchReader on every engine."""


@dataclass(frozen=True, repr=False, kw_only=True)
class HasMissingRows:
    """A result that can list what its table lacks, as long as it stays in this process."""

    _missing_rows: MissingRows | None = field(default=None, compare=False)

    def all_missing(self) -> Any:
        """Every missing combination, lazily: a DataFrame on Spark, else a RecordBatchReader."""
        return missing_rows_of(self).lazy()


def missing_rows_of(result: HasMissingRows) -> MissingRows:
    if result._missing_rows is None:
        raise InputError(
            "A loaded result has no data. Run verify or find_gaps again to get all that is missing."
        )
    return result._missing_rows
