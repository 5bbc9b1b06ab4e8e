"""A discovery that leaves a certificate, and one that reads only the rows appended since."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext

from indep_spark.discover.kept.building import Builder
from indep_spark.discover.kept.certificate import Certificate
from indep_spark.discover.kept.counter import UNDECIDED, CertifiedCounter
from indep_spark.discover.options import DiscoveryOptions
from indep_spark.discover.result import Discovery
from indep_spark.discover.run import discovery_of
from indep_spark.discover.searches import Searcher, Searches
from indep_spark.engines.kept.increment import Increment
from indep_spark.engines.kept.table import KeptTable
from indep_spark.engines.protocol import Counter, CountSettings
from indep_spark.model.column_sets import set_of
from indep_spark.model.deadline import Deadline
from indep_spark.model.errors import FullReadNeeded
from indep_spark.model.progress import Progress, Silent
from indep_spark.model.read_options import Reading
from indep_spark.model.tuning import Tuning
from indep_spark.sources.source import Source

_Opening = Callable[[Sequence[str], CountSettings], AbstractContextManager[Counter]]
_PLAIN = ("min_ratio", "nulls", "given", "find_given", "counts", "all_pairs")
"""The options that must have their defaults. Under the others, a failure has no small witness."""


class _CertifiedTable(KeptTable):
    """A table whose counter is made from a certificate."""

    def __init__(self, increment: Increment, local_rows: int | None, opening: _Opening) -> None:
        super().__init__(increment)
        self.local_rows, self._opening = local_rows, opening

    def counter(
        self, names: Sequence[str], settings: CountSettings
    ) -> AbstractContextManager[Counter]:
        return self._opening(names, settings)


def uncertifiable(options: DiscoveryOptions) -> str | None:
    """Why a search with these options can leave no certificate, if it cannot."""
    for name in _PLAIN:
        if getattr(options, name) != getattr(DiscoveryOptions(), name):
            return f"a search with this {name} needs all rows"
    return None


def certify(result: Discovery, searches: Searches, tuning: Tuning, increment: Increment) -> None:
    """Leaves a certificate of the whole table, which has just given this result."""
    if not (result.complete and result.rows and result.columns and searches.profile):
        raise FullReadNeeded("the last search was partial, or had nothing to search")
    names, local_rows = result.columns, increment.table.local_rows
    stated = {set_of(map(names.index, own.left + own.right)) for own in result.statements}
    builder = Builder(increment, names, searches.profile, searches.known, list(stated))
    table = _CertifiedTable(increment, local_rows, builder.counter)
    Searcher(table, names, result.options, Silent()).run(
        tuning, Deadline(result.options.time_budget)
    )
    if builder.certificate is None:
        raise FullReadNeeded("keeping its counts took longer than time_budget")
    _leave(increment, builder.certificate.with_pseudonyms(), result.engine, local_rows)


def discovery_after_append(
    source: Source,
    options: DiscoveryOptions,
    reading: Reading,
    progress: Progress,
    tuning: Tuning,
    increment: Increment,
) -> Discovery:
    """What `run_discovery` would give, by the same search on the certificate's counts."""
    stored, engine, local_rows = increment.kept("certificate", UNDECIDED)
    certificate = Certificate.restored(stored).with_rows_of(increment, tuning)
    local_rows = local_rows and local_rows + increment.rows_read

    def opening(names: Sequence[str], settings: CountSettings) -> AbstractContextManager[Counter]:
        if settings.detailed:  # the slices no longer refute a wide column
            raise FullReadNeeded(UNDECIDED)
        return nullcontext(CertifiedCounter(certificate, names, engine, settings))

    table = _CertifiedTable(increment, local_rows, opening)
    result, _ = discovery_of(source, table, options, reading, progress, tuning)
    if not result.complete:
        raise FullReadNeeded(UNDECIDED)
    _leave(increment, certificate, engine, local_rows)
    return result


def _leave(
    increment: Increment, certificate: Certificate, engine: str, local_rows: int | None
) -> None:
    increment.after["certificate"] = [certificate.stored(), engine, local_rows]
