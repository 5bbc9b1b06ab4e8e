"""Gives a DataFrame a name for the length of one SQL statement."""

from __future__ import annotations

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


@contextmanager
def temporary_view(frame: DataFrame) -> Iterator[str]:
    """The name of a view of the frame. Dropping it at the end also drops the frame's cache."""
    view = f"indep_spark_{uuid.uuid4().hex}"
    frame.createTempView(view)
    try:
        yield view
    finally:
        frame.sparkSession.catalog.dropTempView(view)
