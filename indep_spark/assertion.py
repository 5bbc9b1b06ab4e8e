"""The assertion for tests and pipelines."""

from typing import Any

from indep_spark.api import find_gaps
from indep_spark.model.errors import InputError
from indep_spark.monitor.result import Gaps
from indep_spark.verify.result import Verdict


def assert_whole(data: Any, **options: Any) -> None:
    """Raise an AssertionError that says what is wrong, unless the table is found whole.

    A table without rows fails, and so does one in which nothing could be checked.

    Example:
        >>> import pyarrow as pa
        >>> stores, days = ["Bude", "Crewe", "Exeter", "York"], range(1, 31)
        >>> rows = [{"store": s, "day": f"2026-03-{d:02}"} for s in stores for d in days]
        >>> assert_whole(pa.Table.from_pylist(rows))

    Args:
        data: Whatever `find_gaps` takes, or a result of `find_gaps` or of `verify`.
        **options: Those of `find_gaps`, such as `time`, `by` or `where`.
    """
    __tracebackhide__ = True  # pytest then points at the caller's line
    is_result = isinstance(data, Gaps | Verdict)
    if is_result and options:
        raise InputError("A result takes no options. Give them to find_gaps or verify instead.")
    result = data if is_result else find_gaps(data, **options)
    if isinstance(result, Verdict) and not result.rows:
        raise AssertionError(f"There are no rows, so nothing could be checked.\n\n{result}")
    if isinstance(result, Verdict) and not result.holds:
        raise AssertionError(str(result))
    if isinstance(result, Gaps) and not result.is_whole:
        advice = "\n\nSay what it should hold with time= and by=, or pass a result of verify."
        raise AssertionError(str(result) + advice * bool(result.rows and not result.findings))
