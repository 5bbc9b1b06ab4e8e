"""Opens the rows of a table that have changed since its state was kept."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import pyarrow as pa

from indep_spark.engines.kept.increment import Increment
from indep_spark.engines.resolve import open_table
from indep_spark.engines.table import Table
from indep_spark.model.errors import FullReadNeeded
from indep_spark.nightly.state import KeptCheck
from indep_spark.sources.changes import Changes, Mark
from indep_spark.sources.partitions import FolderValues
from indep_spark.sources.source import NO_ROWS, Source, Wanted
from indep_spark.sources.table_names import in_backticks

_PARTITION_TYPES = re.compile(r"int\d+|large_string|date32\[day\]|bool")
"""Types whose values have one spelling, in a folder's name and in a filter."""
_PLAIN_TEXT = re.compile(r"[\w .:/+=@,-]+")
"""Text that means itself between quotes, in every dialect and setting of SQL."""


class Way(NamedTuple):
    """A source that has tonight's rows, with the increment that one check makes of it."""

    source: Source
    increment: Increment


def of_all_rows(
    source: Source, engine: str, wanted: Wanted, mark: Mark
) -> tuple[Increment, dict[str, Any]]:
    """The whole table as a first increment, and the form that later ones must have."""
    wanted = replace(wanted, given=tuple(mark.partitioned_by))
    table = open_table(source, engine, wanted)
    partitions = {
        name: str(kind)
        for name in mark.partitioned_by
        if name in table.names
        and not (table.ungroupable(name) or name in table.char_lengths)
        and _PARTITION_TYPES.fullmatch(str(kind := table.type_of(name)))
    }
    form = _form(table, wanted) | {"order": table.names, "partitions": partitions}
    return Increment(table, table.names, list(partitions)), form


class NewRows:
    """The ways to read what has changed. All checks of a night share the source of the new rows."""

    def __init__(self, source: Source, engine: str, mark: Mark, changes: Changes) -> None:
        self._source, self._engine, self._mark, self._changes = source, engine, mark, changes

    def appended(self, kept: KeptCheck, wanted: Wanted) -> Way:
        """Just the rows that were added, if nothing else has happened."""
        where = NO_ROWS if self._changes.is_empty else wanted.where
        return self._opened(self._appended, kept, wanted, where, {})

    def partitions(self, kept: KeptCheck, wanted: Wanted) -> Way:
        """All rows of each partition in which anything has happened."""
        kinds = kept.form["partitions"]
        if not (kinds and kinds.keys() <= set(self._mark.partitioned_by)):
            raise FullReadNeeded("rows were deleted or changed, and no partitions confine that")
        texts = {name: {own.get(name) for own in self._partitions} for name in kinds}
        values = {name: _typed(texts[name], kind) for name, kind in kinds.items()}
        tests = [_is_among(name, own) for name, own in values.items()]
        where = " AND ".join([f"({wanted.where}\n)"] * bool(wanted.where) + tests)
        return self._opened(self._source, kept, wanted, where, values)

    def ways(self) -> Iterator[Callable[[KeptCheck, Wanted], Way]]:
        """The methods above that may serve, the cheaper one first."""
        if self._changes.appended:
            yield self.appended
            if self._changes.is_empty or not self._mark.partitioned_by:
                return
        yield self.partitions

    @cached_property
    def _appended(self) -> Source:
        assert self._changes.appended
        return self._changes.appended()

    @cached_property
    def _partitions(self) -> list[FolderValues]:
        return list(self._changes.partitions())

    def _opened(
        self,
        source: Source,
        kept: KeptCheck,
        wanted: Wanted,
        where: str | None,
        replaced: dict[str, pa.Array],
    ) -> Way:
        wanted, form = replace(wanted, given=tuple(self._mark.partitioned_by)), kept.form
        # `auto` would count few rows on the driver, which may give them other types than Spark.
        engine = self._engine if form["engine"] == "local" else form["engine"]
        table = open_table(source, engine, replace(wanted, where=where))
        is_in_order = table.names == form["order"] or not replaced
        if not is_in_order or any(form[key] != own for key, own in _form(table, wanted).items()):
            raise FullReadNeeded("the new rows have other columns or types than the table had")
        partitions = list(form["partitions"])
        return Way(source, Increment(table, form["order"], partitions, kept.counts, replaced))


def _form(table: Table, wanted: Wanted) -> dict[str, Any]:
    """All that decides which rows are read and which values are equal, besides the options."""
    types = {
        name: table.ungroupable(name) or f"{table.type_of(name)} {table.char_lengths.get(name)}"
        for name in wanted.to_read(table.names)
    }
    names = sorted(table.names)
    return {"engine": table.engine, "zone": table.zone, "names": names, "types": types}


def _typed(texts: Iterable[str | None], kind: str) -> pa.Array:
    try:
        return pa.array(list(texts), pa.string()).cast(pa.type_for_alias(kind))
    except pa.ArrowInvalid:
        raise FullReadNeeded("a partition has a value of another type") from None


def _is_among(name: str, values: Sequence[pa.Scalar]) -> str:
    """SQL that is true where the column has one of these values."""
    listed = sorted(_literal(value.as_py()) for value in values if value.is_valid)
    tests = [f"{in_backticks(name)} IN ({', '.join(listed)})"] * bool(listed)
    tests += [f"{in_backticks(name)} IS NULL"] * (len(listed) < len(values))
    if not (tests and _PLAIN_TEXT.fullmatch(name)):
        raise FullReadNeeded("the partitions that changed cannot be named in a filter")
    return f"({' OR '.join(tests)})"


def _literal(value: object) -> str:
    if not _PLAIN_TEXT.fullmatch(str(value)):
        raise FullReadNeeded("the partitions that changed cannot be named in a filter")
    return (
        str(value)
        if isinstance(value, int)
        else f"{'' if isinstance(value, str) else 'DATE'}'{value}'"
    )
