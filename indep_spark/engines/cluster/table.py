"""What the tables of both Spark engines do, which is all but to encode and to count."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from copy import copy

import pyarrow as pa
from pyspark.sql import DataFrame

from indep_spark.engines.aggregation import (
    Aggregate,
    Aggregation,
    Combinations,
    Names,
    Placement,
    Ranges,
    Repeats,
    columns_in,
)
from indep_spark.engines.cells import Cells, EncodedTable, Missing, Sides
from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.cluster.aggregation import SqlCounts
from indep_spark.engines.cluster.canonical import by_position, storage, ungroupable
from indep_spark.engines.cluster.cells import ClusterCells
from indep_spark.engines.cluster.column import SparkColumn
from indep_spark.engines.cluster.derivations import in_form
from indep_spark.engines.cluster.evidence import SparkEvidence
from indep_spark.engines.cluster.fields import members_of, with_fields
from indep_spark.engines.cluster.grouped import Grouped
from indep_spark.engines.cluster.key_counts import repeat_queries, repeats_in, sharing
from indep_spark.engines.cluster.missing import in_pages, missing_frame
from indep_spark.engines.cluster.placed import excerpt, first_rows, placed
from indep_spark.engines.cluster.recoding import holding, recoded
from indep_spark.engines.column import Column
from indep_spark.engines.derivations import Derivation
from indep_spark.engines.excerpt import Excerpt
from indep_spark.engines.fields import Field, fields_in, with_their_fields
from indep_spark.engines.kernel.encode import EncodedColumn
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.missing import missing_reader, types_in
from indep_spark.engines.protocol import Counter, CountSettings
from indep_spark.engines.recoding import Recoding
from indep_spark.engines.table import MonitoredTable, Reader
from indep_spark.model.column_names import unique_names
from indep_spark.model.errors import IndepSparkError
from indep_spark.model.missing_rows import MissingRows
from indep_spark.model.tuning import Tuning
from indep_spark.model.zone_names import java_zone
from indep_spark.sources.arrow.types import decoded_type
from indep_spark.sources.source import Wanted
from indep_spark.sources.spark.errors import analysed, refused_as_input
from indep_spark.sources.spark.scans import united
from indep_spark.sources.spark.source import SparkData


class ClusterTable(ABC):
    """A `Table` over a DataFrame."""

    engine: str
    local_rows: int | None = None

    def __init__(self, data: SparkData) -> None:
        frame, self._outline, self._stored = data.frame, data.outline, data.stored
        self._files, self._known_rows = data.files, data.rows
        if (where := data.outline.where) is not None:
            self._known_rows = None
            for name in filter(Wanted(where=where).filters_on, data.outline.unreadable):
                raise data.outline.unusable_in_where(name)
            with refused_as_input("Spark cannot apply where (--where)", "Check the condition."):
                frame = analysed(frame.where(where))
        self._frame = frame
        self.zone = java_zone(frame.sparkSession.conf.get("spark.sql.session.timeZone") or "UTC")
        self._schema = frame.schema.fields
        self.names, self.char_lengths = list(data.outline.names), data.outline.char_lengths
        self.fields: Mapping[str, Field] = {}
        self._positions = {name: place for place, name in enumerate(unique_names(frame.columns))}

    def row_count(self) -> int:
        with Actions(self._frame.sparkSession) as actions:
            # Delta and Iceberg answer count(*) from their logs, even if a data file is gone.
            rows: int = actions.collect(self._frame.selectExpr("sum(1)"))[0][0] or 0
        self._require_all(rows)
        return rows

    def ungroupable(self, name: str) -> str | None:
        reason = self._outline.unreadable.get(name)
        return reason or ungroupable(name, self._schema[self._positions[name]].dataType)

    def type_of(self, name: str) -> pa.DataType:
        column, _ = self._column(name).of_chunks([], Actions(self._frame.sparkSession))
        return column.values.type

    def hashed_as(self, name: str) -> str:
        return f"{self._column(name).kind.simpleString()} {self._frame.sparkSession.version}"

    def declared_type(self, name: str) -> str:
        if name not in self._positions:
            return ""
        return self._schema[self._positions[name]].dataType.simpleString()

    def with_fields(self) -> "ClusterTable":
        columns, unreadable = list(self._positions), self._outline.unreadable
        types = {n: self._schema[at].dataType for n, at in self._positions.items()}
        readable = {name: kind for name, kind in types.items() if name not in unreadable}
        if not (fields := fields_in(self.names, readable, members_of)):
            return self
        table, stored = copy(self), dict(self._stored)
        for name, (struct, place) in fields.items():
            if struct in stored:
                stored[name] = decoded_type(stored[struct].type).field(place)
        table.names, table.fields = with_their_fields(self.names, fields), fields
        table._frame, table._stored = with_fields(self._frame, columns, fields), stored
        table._schema = table._frame.schema.fields
        table._positions = {name: place for place, name in enumerate([*columns, *fields])}
        return table

    def derived(self, derivations: Mapping[str, Derivation]) -> "ClusterTable":
        values, table = [f"c{place}" for place in range(len(self._schema))], copy(self)
        frame, stored = self._frame.toDF(*values), dict[str, pa.Field | None](self._stored)
        table._positions = dict(self._positions)
        for name, (column, form) in derivations.items():
            plain = f"c{self._positions[column]}"
            value, stored[name] = in_form(plain, self._column(column), form)
            if (name, value) == (column, plain):
                continue  # it stays as it is, so the executors may still read it from the files
            table._positions[name], table._files = len(values), None
            values.append(f"{value} AS c{len(values)}")
        table._stored = {name: field for name, field in stored.items() if field is not None}
        table._frame = frame.selectExpr(*values)
        table._schema = table._frame.schema.fields
        return table

    def recoded(self, recoding: Recoding) -> "ClusterTable":
        keyed, table = {self._positions[n]: self._column(n) for n in recoding.columns}, copy(self)
        with Actions(self._frame.sparkSession) as actions:
            table._frame = recoded(self._frame, keyed, recoding, actions)
        table._schema = table._frame.schema.fields
        added = enumerate(recoding.numbers, start=len(self._schema))
        table._positions = self._positions | {name: place for place, name in added}
        table._stored = {n: kept for n, kept in self._stored.items() if n not in recoding.numbers}
        table._files = table._known_rows = None
        return table

    def holding(self, values: Mapping[str, pa.Array]) -> "ClusterTable":
        keyed, table = {self._positions[n]: self._column(n) for n in values}, copy(self)
        with Actions(self._frame.sparkSession) as actions:
            table._frame = holding(self._frame, keyed, values, actions)
        table._files = table._known_rows = None
        return table

    def first_values(self, names: Sequence[str], rows: int) -> list[Column]:
        with Actions(self._frame.sparkSession) as actions:
            return self._rows(names).first_values(rows, actions)

    def first_rows(self, names: Sequence[str], most: int) -> Excerpt:
        with Actions(self._frame.sparkSession) as actions:
            found = first_rows(self._rows(names), most, self._engine_of_an_excerpt, actions)
        if found.rows < most:
            self._require_all(found.rows)
        return found

    def excerpt(self, names: Sequence[str], placement: Placement | None, share: float) -> Excerpt:
        rows = self._rows(columns_in([names, placement.times.columns if placement else ()]))
        with Actions(self._frame.sparkSession) as actions:
            return excerpt(rows, placement, share, self._engine_of_an_excerpt, actions)

    def count_times(
        self, groups: Sequence[Names], rounded: Collection[str], most: int
    ) -> list[Combinations] | None:
        with Actions(self._frame.sparkSession) as actions:
            counts = SqlCounts(self._rows(columns_in(groups)), most, actions)
            found = counts.count_times(groups, rounded)
        if found:
            self._require_all(int(found[0].rows.sum()))
        return found

    def aggregate(self, asked: Aggregation, most: int) -> Aggregate | None:
        with Actions(self._frame.sparkSession) as actions:
            return SqlCounts(self._rows(asked.columns), most, actions).aggregate(asked)

    def repeats(self, placement: Placement, key: Names) -> Repeats:
        rows = self._rows(columns_in([placement.times.columns, key]))
        with_slots = Grouped(placed(rows, placement), rows.columns)
        with Actions(self._frame.sparkSession) as actions:
            found = actions.stream(united(repeat_queries(with_slots, key)))
            return repeats_in(found, rows, key, placement.period_count, actions)

    def rows_sharing(self, few: MonitoredTable, key: Names, ranges: Ranges) -> int:
        assert isinstance(few, ClusterTable)
        shared = sharing(self._rows(key), few._rows(key), ranges).selectExpr("count(*)")
        with Actions(self._frame.sparkSession) as actions:
            return int(actions.collect(shared)[0][0])

    @contextmanager
    def counter(self, names: Sequence[str], settings: CountSettings) -> Iterator[Counter]:
        with (
            Actions(self._frame.sparkSession, settings.deadline) as actions,
            self._counter(names, settings, actions) as counter,
        ):
            self._require_all(counter.profile.rows)
            yield counter

    @contextmanager
    def reader(self, names: Sequence[str], tuning: Tuning) -> Iterator[Reader]:
        """Reads these columns once, for any number of cells.

        The driver takes the rows if they fit, else their combinations, else only runs.
        """
        most_bytes = tuning.driver_table_bytes // 8
        with Actions(self._frame.sparkSession) as actions:
            table = self._encoded(names, tuning, actions)
            if table is None:
                grouped = self._rows(names).merged(Sides(tuple(names))).held(actions)
                table = grouped.fetched(most_bytes, actions)
            if table is not None:
                self._require_all(table.rows)
                yield table.cells
                return

            def cells(sides: Sides) -> Cells:
                is_all = sides.columns == tuple(names) and not sides.skip_nulls
                of_sides = grouped if is_all else grouped.merged(sides).held(actions)
                if not is_all and (few := of_sides.fetched(most_bytes, actions)) is not None:
                    return few.cells(sides)
                return ClusterCells(of_sides, sides, tuning.driver_run_bytes, actions)

            with grouped.unchanged(actions) as rows:
                self._require_all(rows)
                yield cells

    def column_of(self, name: str, dictionary: pa.Array) -> tuple[Column, Array]:
        with Actions(self._frame.sparkSession) as actions:
            return self._column(name).of_keys(dictionary, actions)

    def listed(self, names: Sequence[str], parts: Sequence[Missing]) -> MissingRows:
        def nothing() -> DataFrame:
            return self._chosen(names).limit(0).toDF(*names)

        def frame() -> DataFrame:
            frames = [missing_frame(part, names) for part in parts if len(part.runs)]
            return united(frames or [nothing()])

        def reader() -> pa.RecordBatchReader:
            known = types_in(parts)
            kinds = [(name, known[name] if known else self.type_of(name)) for name in names]
            schema = pa.schema([(name, self._column(name).stored_type(own)) for name, own in kinds])
            return missing_reader(parts, schema)

        return MissingRows(frame, reader)

    def all_missing(self, sides: Sides, missing: Missing | None, is_adjusted: bool) -> MissingRows:
        def frame() -> DataFrame:
            # The source's own columns keep types that Arrow lacks, and nothing has to be uploaded.
            return SparkEvidence(self._rows(sides.columns).merged(sides), sides).all_missing()

        if missing is None:
            return MissingRows(frame, lambda: in_pages(frame()))
        listed = self.listed(sides.columns, [missing])
        return listed if is_adjusted else listed._replace(lazy=frame)

    @property
    def _engine_of_an_excerpt(self) -> str:
        """What a result calls the engine, if Spark read the rows and the driver counted them."""
        return self.engine

    def _require_all(self, rows: int) -> None:
        """Refuses a read that gave another number of rows than the files are known to have."""
        if self._known_rows not in (None, rows):
            raise IndepSparkError(
                f"The files have {self._known_rows:,} rows, and Spark read {rows:,}. Run again if "
                "they changed. Otherwise check that every executor sees the same files."
            )

    def _encoded(
        self, names: Sequence[str], tuning: Tuning, actions: Actions
    ) -> EncodedTable | None:
        """The table's rows on the driver, if they are within its budget."""
        if (columns := self._fetched_rows(names, tuning, actions)) is None:
            return None
        named = zip(map(self._column, names), columns, strict=True)
        return EncodedTable.of([column.of_chunks(chunks, actions) for column, chunks in named])

    def _chosen(self, names: Sequence[str]) -> DataFrame:
        return by_position(self._frame, [self._positions[name] for name in names])

    def _rows(self, names: Sequence[str]) -> Grouped:
        return Grouped.of_rows(self._chosen(names), list(map(self._column, names)))

    def _column(self, name: str) -> SparkColumn:
        kind = storage(self._schema[self._positions[name]].dataType)
        return SparkColumn(name, kind, self._stored.get(name), self.zone)

    @abstractmethod
    def _counter(
        self, names: Sequence[str], settings: CountSettings, actions: Actions
    ) -> AbstractContextManager[Counter]: ...

    @abstractmethod
    def _fetched_rows(
        self, names: Sequence[str], tuning: Tuning, actions: Actions
    ) -> list[list[EncodedColumn]] | None:
        """Each column's chunks of encoded keys, if they are within the driver's budget."""
