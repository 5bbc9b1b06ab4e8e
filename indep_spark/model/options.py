"""The options that more than one question has. Each is called to give a dataclass its field."""

from functools import partial

from indep_spark.model.declarations import option
from indep_spark.model.help_headings import Heading
from indep_spark.model.option_kinds import Choice, ColumnNames, Ratio, SqlCondition

columns_option = partial(option, ColumnNames(), None, "Search only these columns.", Heading.DATA)
exclude_option = partial(option, ColumnNames(), (), "Leave these columns out.", Heading.DATA)
where_option = partial(
    option,
    SqlCondition(),
    None,
    "Use only these rows, as in \"day >= '2026-03-01'\".",
    Heading.DATA,
)
nulls_option = partial(
    option,
    Choice("value", "skip"),
    "value",
    "Treat null as one more value, or skip the rows that have one in the columns compared.",
    Heading.DATA,
)
min_ratio_option = partial(
    option, Ratio(), 1.0, "The share of all combinations that must occur.", Heading.RULE
)
min_contexts_option = partial(
    option, Ratio(), 1.0, "It is enough to hold in this share of the groups.", Heading.CONDITION
)
engine_option = partial(
    option,
    Choice("auto", "local", "spark", "sql"),
    "auto",
    "Count in this process (local), on Spark's executors (spark), or in Spark SQL alone (sql).",
    Heading.COST,
)

# Each of these corrects a guess. A watch takes its time and its holidays in kinds of its own.
_guessed_option = partial(option, default=None, heading=Heading.RULE)
time_option = partial(
    _guessed_option, help="The column of the time, or its parts. Default: a guess."
)
by_option = partial(
    _guessed_option, ColumnNames(), help="The columns that name a series. Default: a guess."
)
holidays_option = partial(
    _guessed_option,
    help="The days off: a country or market such as GB or NYSE, dates, or false. Default: a guess.",
)
