"""Limits on input, set well above real use. Beyond one, the user gets an error and not a crash."""

from indep_spark.model.errors import InputError

MAX_COLUMNS = 2_000
"""The most columns in one question. They already make two million pairs."""
MAX_FILE_COLUMNS = 100_000
"""The most columns in a file, of which a question may choose a few."""
MAX_COLLATED_COLUMNS = 100
"""The most collated columns in one question. Each costs Spark a join."""
MAX_NESTING = 16
"""The deepest nesting of a value. Values are compared by recursion."""
MAX_CELL_BYTES = 16 << 20
"""The largest single value. A longer one mostly comes from a quote that never closes."""
MAX_CALENDAR = 1_000_000
"""The most steps in a calendar, which is over a century of hours."""
MAX_RUNS = 30_000_000
"""The most runs in a set of cells. They then take 720 MB on the driver."""

CELL_TOO_LARGE = f"a cell larger than the limit of {MAX_CELL_BYTES >> 20} MiB"
_LEAST_ABSENT_VALUES = 1_000
"""So many absent values are always listed, which is enough for a lost month of hours."""


def check_width(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{columns:,} columns are more than the limit of {MAX_COLUMNS:,}. "
            "Choose some with columns (--columns) or exclude (--exclude)."
        )


def check_nesting(name: str, depth: int) -> None:
    if depth > MAX_NESTING:
        raise InputError(
            f"Column {name!r} is nested deeper than the limit of {MAX_NESTING} levels. "
            "Flatten it, or leave it out with exclude (--exclude)."
        )


def cell_too_large(name: str) -> InputError:
    return InputError(
        f"Column {name!r} has {CELL_TOO_LARGE}. Leave it out with exclude (--exclude)."
    )


def most_absent_values(limit: int) -> int:
    """How many of a column's absent values a result lists."""
    return max(limit, _LEAST_ABSENT_VALUES)
