"""The `Table` of the `spark` engine. It hands a small encoded table over to the driver."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.cluster.keyed_table import KeyedTable, Survey, keys_of, surveyed
from indep_spark.engines.cluster.table import ClusterTable
from indep_spark.engines.kernel.encode import EncodedColumn
from indep_spark.engines.local.counter import LocalCounter, threads_for
from indep_spark.engines.protocol import Counter, CountSettings, ReadAgain
from indep_spark.engines.spark.counter import SparkCounter
from indep_spark.engines.spark.driver_copy import fetch_columns
from indep_spark.engines.spark.encoding import EncodedChunks, through_the_jvm
from indep_spark.engines.spark.parquet import from_files
from indep_spark.model.deadline import Deadline
from indep_spark.model.errors import SourceChangedError
from indep_spark.model.tuning import Tuning
from indep_spark.sources.spark.source import SparkData

_FetchedColumns = list[list[EncodedColumn]]


class SparkTable(ClusterTable):
    """A table that the executors encode in Python. `asked_engine` says where it may be counted."""

    engine = "spark"

    def __init__(self, data: SparkData, asked_engine: str) -> None:
        super().__init__(data)
        self._asked_engine = asked_engine
        self._open: tuple[Sequence[str], EncodedChunks] | None = None
        """The encoded table of the counter that is open, if Spark caches it."""
        self._on_driver: dict[str, EncodedColumn] = {}
        """The exact columns that the open counter holds, which need not be fetched again."""

    def __copy__(self) -> "SparkTable":
        """A copy gets other rows or columns, so it must not read this table's cache."""
        table = object.__new__(type(self))
        vars(table).update(vars(self), _open=None, _on_driver={})
        return table

    @property
    def _engine_of_an_excerpt(self) -> str:
        return "spark+local" if self._asked_engine == "auto" else self._asked_engine

    @contextmanager
    def _counter(
        self, names: Sequence[str], settings: CountSettings, actions: Actions
    ) -> Iterator[Counter]:
        """A counter on the cluster, or on the driver.

        `auto` finishes on the driver if the encoded table is in budget; `local` always does.
        """
        asked, encoding = self._asked_engine, self._encoding(names, settings, actions)
        self._open = (names, encoding) if encoding.is_cached else None
        try:
            with self._falling_back(encoding):
                columns = None
                if asked != "spark":
                    columns = self._fetched(encoding, encoding.columns, settings.tuning, actions)
                if columns is None:
                    yield SparkCounter(encoding, settings, actions)
                    return
                with threads_for(encoding.survey.rows) as pool:
                    name, coarse = self._engine_of_an_excerpt, encoding.survey.coarse
                    counter = LocalCounter(columns, coarse, settings, pool, name)
                    whole = counter.whole_columns()
                    self._on_driver = {names[c]: whole[c] for c in whole if not coarse >> c & 1}
                    yield counter
        finally:
            self._open, self._on_driver = None, {}

    def _fetched_rows(
        self, names: Sequence[str], tuning: Tuning, actions: Actions
    ) -> _FetchedColumns | None:
        held = [self._on_driver[name] for name in names if name in self._on_driver]
        if held and len(held) == len(names) and len(held[0].codes) <= tuning.driver_rows:
            return [[column] for column in held]
        searched, encoding = self._open or ((), None)
        if encoding is None or not all(
            name in searched and not encoding.survey.coarse >> searched.index(name) & 1
            for name in names
        ):
            searched, encoding = (
                names,
                self._encoding(names, CountSettings(tuning, Deadline()), actions),
            )
        if encoding.survey.rows > tuning.driver_rows:
            return None
        try:
            with self._falling_back(encoding):
                return self._fetched(encoding, list(map(searched.index, names)), tuning, actions)
        except ReadAgain:
            return self._fetched_rows(names, tuning, actions)

    def _fetched(
        self, encoding: EncodedChunks, columns: Sequence[int], tuning: Tuning, actions: Actions
    ) -> _FetchedColumns | None:
        if self._asked_engine == "spark":  # it was asked to read on the executors
            encoding = replace(encoding, on_driver=None)
        budget = math.inf if self._asked_engine == "local" else tuning.driver_table_bytes
        return fetch_columns(encoding, columns, budget, tuning.fetch_bytes, actions)

    def _encoding(
        self, names: Sequence[str], settings: CountSettings, actions: Actions
    ) -> EncodedChunks:
        """The columns' chunks, straight from the files if the executors can read them."""
        tuning = settings.tuning
        files = self._files(tuning) if self._files and tuning.read_files else None
        if files and files.rows and files.types.keys() >= set(names):
            keyed = partial(self._unchecked, names, tuning)
            return from_files(files, names, keyed, settings, actions).cached(actions)
        frame = self._chosen(names)
        survey = surveyed(frame, names, self._known_rows, settings, actions, tuning.hash_keys)
        # Without conditions, no pass but the first reads a coarse column.
        keys = keys_of(frame, names, survey, -1 if settings.in_contexts else ~survey.coarse, tuning)
        return through_the_jvm(keys, tuning.chunk_rows).cached(actions)

    def _unchecked(self, names: Sequence[str], tuning: Tuning, survey: Survey) -> KeyedTable:
        """The keys as Spark's reader gives them. Like chunks from files, they have no checksum."""
        return keys_of(self._chosen(names), names, survey, 0, tuning).table()

    @contextmanager
    def _falling_back(self, encoding: EncodedChunks) -> Iterator[None]:
        """Turns to Spark's reader if a pass misses rows, as when an executor lacks the files."""
        try:
            yield
        except SourceChangedError:
            if not encoding.reads_files:
                raise
            self._files = self._open = None
            raise ReadAgain from None
