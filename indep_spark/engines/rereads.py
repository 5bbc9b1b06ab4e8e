"""Runs a search on a table, and again if the table must be read in another way."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from indep_spark.engines.protocol import Counter, CountSettings, NeedsDetail, ReadAgain
from indep_spark.engines.table import Table

_Result = TypeVar("_Result")


def search_with_rereads(
    table: Table,
    names: Sequence[str],
    settings: CountSettings,
    search: Callable[[Counter, CountSettings], _Result],
    on_reading_again: Callable[[], None] = lambda: None,
) -> _Result:
    """Runs the search, and again whenever it needs another reader or a coarse column in full."""
    while True:
        try:
            with table.counter(names, settings) as counter:
                return search(counter, settings)
        except NeedsDetail as needed:
            on_reading_again()
            settings = replace(settings, detailed=settings.detailed | needed.columns)
        except ReadAgain:
            pass
