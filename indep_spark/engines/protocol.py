"""What an engine supplies to a search: a `Counter`."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from indep_spark.model.column_sets import ColumnSet, set_of
from indep_spark.model.deadline import Deadline
from indep_spark.model.errors import Signal
from indep_spark.model.tuning import Tuning

Request = tuple[ColumnSet, ColumnSet]
"""A distinct count as (columns, present): that of `columns`, in rows with no null in `present`."""

ContextRequest = tuple[Request, ColumnSet]
"""A request, and those of its columns in each of whose values it is counted."""

SKETCH_ERROR = 4 * 1.04 / 128
"""Four standard errors of a HyperLogLog sketch with 2^14 registers."""


class ColumnProfile(NamedTuple):
    """What the first read tells of one column."""

    distinct: int
    """The number of its values, of which null may be one."""
    has_nulls: bool
    rarest_rows: int
    """How many rows the rarest value has."""

    def values(self, skip_nulls: bool) -> int:
        return self.distinct - (skip_nulls and self.has_nulls)


@dataclass(frozen=True)
class Profile:
    """What the first read tells of a table."""

    rows: int
    columns: Sequence[ColumnProfile]
    coarse: ColumnSet = 0
    """Columns that look like keys, of which the engine holds only a function f.

    X ⊥ Y implies f(X) ⊥ Y, so whatever refutes the coarse column refutes the real one.
    Their counts mean nothing else, and the search raises `NeedsDetail` rather than use them.
    """
    unique_beside: Mapping[int, ColumnSet] = field(default_factory=dict)
    """For a column, some others that are not null in a row where its value is unique."""

    def varying(self, skip_nulls: bool) -> ColumnSet:
        """The columns that have two values or more."""
        return set_of(i for i, c in enumerate(self.columns) if c.values(skip_nulls) > 1)

    def nullable(self, skip_nulls: bool) -> ColumnSet:
        """The columns for whose nulls some rows are skipped."""
        return set_of(i for i, c in enumerate(self.columns) if c.has_nulls and skip_nulls)


class ReadAgain(Signal):
    """The table will be read in another way. Ask it for a new counter, and search again."""


class NeedsDetail(ReadAgain):
    """These coarse columns were not refuted, and must be read in full."""

    def __init__(self, columns: ColumnSet) -> None:
        self.columns = columns


class TooManyContexts(Signal):
    """The engine cannot number the values of these given columns."""

    def __init__(self, given: ColumnSet) -> None:
        self.given = given


class SliceQuestion(NamedTuple):
    """Does some value of `side` lack a value of `rest`?"""

    side: ColumnSet
    rest: ColumnSet
    present: ColumnSet
    rest_distinct: int
    """A lower bound for the number of values of `rest`. It is 0 when nothing is known."""


@dataclass
class Counts:
    """The answers of one or more passes."""

    exact: dict[Request, int] = field(default_factory=dict)
    estimated: dict[Request, int] = field(default_factory=dict)
    floors: dict[Request, int] = field(default_factory=dict)
    tallies: dict[ContextRequest, tuple[Any, Any]] = field(default_factory=dict)
    """Arrays of context keys and of counts, as kernel/tallies.py makes them."""
    passes: int = 0


@dataclass(frozen=True)
class CountSettings:
    """What an engine is told before it reads."""

    tuning: Tuning
    deadline: Deadline
    skip_nulls: bool = False
    refutes: bool = False
    """One missing combination settles a candidate, so slices and coarse columns are of use."""
    detailed: ColumnSet = 0
    """Columns that must not be coarse."""
    skips_keys: bool = False
    """Columns that are nearly unique are of no use, so a coarse form may show which they are."""
    in_contexts: bool = False
    """There are conditions. A value with one row then refutes nothing, and coarse columns count."""

    def may_coarsen(self, rows: int) -> bool:
        is_of_use = self.refutes or self.skips_keys
        return is_of_use and self.tuning.coarsen and rows >= self.tuning.coarsen_from_rows

    @property
    def least_rows(self) -> int:
        """The rows that each of a column's values must have, or the column is refuted outright."""
        is_plain = not (self.skip_nulls or self.in_contexts)
        return 2 if self.refutes and self.tuning.bounds and is_plain else 1

    def needs(self, column: ColumnProfile) -> bool:
        """Can the search ask about this column? The others need not be encoded."""
        values = column.values(self.skip_nulls and not self.in_contexts)
        return values > 1 and column.rarest_rows >= self.least_rows


class Guess(NamedTuple):
    """What a sample suggests that a count is."""

    distinct: int
    is_settled: bool
    """The sample seems to show every combination that there is."""


class Foreseen(NamedTuple):
    """What a preview suggests adding to a pass. An engine answers what it can at little cost."""

    ahead: Collection[Request] = ()
    """Sets that later levels will probably ask for."""
    floors: Collection[Request] = ()
    """Sets with so many combinations that a lower bound will probably refute their candidates."""


class Preview(Protocol):
    """A sample of the table. It only tells what to count early, so it may be wrong."""

    @property
    def most_sets(self) -> int:
        """How many sets are worth counting early, to save a pass."""

    def guess(self, requests: Collection[Request]) -> dict[Request, Guess]: ...


class Counter(Protocol):
    """An encoded table. Engines hand one out as a context manager that frees what it holds."""

    @property
    def engine(self) -> str:
        """The name of the engine on which the levels are counted."""

    @property
    def profile(self) -> Profile: ...

    @property
    def preview(self) -> Preview | None:
        """A sample to guess from. It is None where a pass costs no more than the sets in it."""

    def frequencies(self, column: int) -> Mapping[int, int]:
        """For each number of rows, how many of the column's values have it."""

    def refute(self, questions: Sequence[SliceQuestion]) -> list[bool]:
        """For each question, whether a slice proves a combination missing. False proves nothing."""

    def count(
        self,
        ceilings: Mapping[Request, int],
        estimate: bool,
        foreseen: Foreseen | None = None,
        on_counted: Callable[[int], None] = lambda _: None,
    ) -> Counts:
        """Answers all requests together. Each comes with a bound that its count cannot exceed.

        `on_counted` hears of each further number of sets that are done.
        """

    def count_within(
        self, asked: Collection[ContextRequest], on_counted: Callable[[int], None] = lambda _: None
    ) -> Counts:
        """Counts each request exactly in each of its contexts, all together, into `tallies`."""

    def dictionary(self, column: int) -> Any:
        """An Arrow array with the engine's own form of each code, for `Table.column_of`.

        It is None if the column has no codes on the driver.
        """
