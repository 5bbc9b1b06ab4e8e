"""Limits on input, set well above real use."""

from indep_spark.model.errors import InputError

MAX_COLUMNS = 2_000
MAX_FILE_COLUMNS = 100_000
MAX_COLLATED_COLUMNS = 100
MAX_NESTING = 16
MAX_CELL_BYTES = 16 << 20
MAX_CALENDAR = 1_000_000
MAX_RUNS = 30_000_000

CELL_TOO_LARGE = f"a cell larger than the limit of {MAX_CELL_BYTES >> 20} MiB"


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
    """A lost month of hours is still listed in full."""
    return max(limit, 1_000)
