"""Recognises Spark's errors, and puts them in one line."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from indep_spark.model.errors import InputError, first_line, shortened

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


class OutOfSparksReach(InputError):  # noqa: N818 - it reads as a sentence
    """Spark lacks a connector, a package or the access, which this process may have."""


@contextmanager
def refused_as_input(what: str, advice: str) -> Iterator[None]:
    """Turns Spark's errors into an InputError that says `what` failed, why, and the advice."""
    try:
        yield
    except Exception as error:
        if not is_spark_error(error):
            raise
        raise InputError(f"{what}: {spark_reason(error)} {advice}".strip()) from error


def analysed(frame: "DataFrame") -> "DataFrame":
    """The same frame, once Spark has checked its plan."""
    frame.schema  # noqa: B018 - Spark Connect looks at a plan only now
    return frame


def is_spark_error(error: BaseException) -> bool:
    return type(error).__module__.split(".")[0] in ("pyspark", "py4j", "grpc")


def spark_reason(error: BaseException) -> str:
    """The root cause, in one line."""
    text = str(error)
    if text.lstrip().startswith("["):
        return first_line(error)
    causes = re.findall(r"^(?:Caused by: |: )?([\w.]*(?:Error|Exception): .+)$", text, re.MULTILINE)
    return shortened(causes[-1]) if causes else first_line(error)
