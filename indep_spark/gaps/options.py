"""The options of `find_gaps`."""

from dataclasses import dataclass

from indep_spark.model.column_names import require_disjoint
from indep_spark.model.declarations import Declared, option
from indep_spark.model.help_headings import Heading
from indep_spark.model.option_kinds import ColumnNames, Ratio, Whole
from indep_spark.model.options import (
    by_option,
    columns_option,
    engine_option,
    exclude_option,
    holidays_option,
    time_option,
    where_option,
)
from indep_spark.series.holidays import HolidayChoice, HolidayOption


@dataclass(frozen=True)
class GapOptions(Declared):
    """The options of a search for grids."""

    columns: tuple[str, ...] | None = columns_option()
    exclude: tuple[str, ...] = exclude_option()
    where: str | None = where_option()
    min_fill: float = option(
        Ratio(), 0.5, "List only grids that have this share of their combinations.", Heading.RULE
    )
    engine: str = engine_option()
    limit: int = option(
        Whole(1), 50, "List up to this many findings, and gaps for each grid.", Heading.OUTPUT
    )
    max_candidates: int = option(
        Whole(1),
        20_000,
        "Try up to this many pairs of columns, and a tenth as many sets of each larger size.",
        Heading.COST,
    )
    time: tuple[str, ...] | None = time_option(ColumnNames())
    by: tuple[str, ...] | None = by_option()
    holidays: HolidayChoice = holidays_option(HolidayOption())  # noqa: RUF009 (it is None)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_disjoint(self.time or (), self.by or ())
