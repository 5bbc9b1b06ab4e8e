"""Runs Spark actions so that they can be cancelled, and frees what they cached."""

import re
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import TracebackType
from typing import TypeVar

import pyarrow as pa
from pyspark import StorageLevel
from pyspark.sql import DataFrame, Row, SparkSession
from pyspark.sql.pandas.types import to_arrow_schema

from indep_spark.model.deadline import Deadline
from indep_spark.model.errors import IndepSparkError, InputError, SourceChangedError
from indep_spark.sources.spark.errors import is_spark_error, spark_reason

CHANGED = "indep_spark_source_changed"
"""The text for `raise_error` when a query finds that the source changed."""
_REFUSAL = re.compile(r"indep_spark_input_([0-9a-f]+)_end")
_POLL_SECONDS = 0.2
"""A running action looks at the deadline this often."""
_ASSUMED_CORES = 16
"""Spark Connect does not tell its cores. This many keep a small cluster busy."""
ATTEMPTS = 3
"""How often an action runs at most, if each time a lost executor spoils it."""

_Result = TypeVar("_Result")


def refusal_text(error: InputError) -> str:
    """A text with which a query can fail to give this error.

    Hex keeps the user's names out of SQL.
    """
    return f"indep_spark_input_{str(error).encode().hex()}_end"


def refusal(error: InputError) -> str:
    """SQL that fails with this error."""
    return f"raise_error('{refusal_text(error)}')"


class Actions:
    """The Spark actions of one piece of work.

    Leaving it frees their caches, and translates errors.
    """

    def __init__(self, session: SparkSession, deadline: Deadline | None = None) -> None:
        self.session = session
        self._deadline = deadline or Deadline()
        self._tag = f"indep-spark-{uuid.uuid4().hex}"
        self._held: list[DataFrame] = []

    def __enter__(self) -> "Actions":
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        while self._held:
            with suppress(Exception):
                self._held.pop().unpersist()
        if error is not None and is_spark_error(error):
            raise _interrupt_behind(error) or _translated(error) from error

    @property
    def cores(self) -> int:
        try:
            return self.session.sparkContext.defaultParallelism
        except Exception:  # Spark Connect does not say
            return _ASSUMED_CORES

    def hold(self, frame: DataFrame) -> DataFrame:
        """The frame, cached where the platform allows it. Elsewhere each action recomputes it."""
        # Spark finds caches by plan. The tag keeps ours apart from the caller's and other threads'.
        tagged = frame.where(f"'{self._tag}' <> ''")
        try:
            # Spark sizes up a cached partition only every 16 batches, so large cells can overrun
            # its heap. From disk they stream, and they evict nothing that the caller cached.
            tagged.persist(StorageLevel.DISK_ONLY)
        except Exception:
            return frame
        self._held.append(tagged)
        return tagged

    def collect(self, frame: DataFrame) -> list[Row]:
        return self._run(frame, lambda plan: plan.collect())

    def stream(self, frame: DataFrame) -> pa.Table:
        """A large result as an Arrow table, which the JVM passes on partition by partition.

        `collect` holds several copies of the whole, and `toLocalIterator` never frees its own.
        """
        return self._run(frame, _as_arrow)

    def _run(self, frame: DataFrame, action: Callable[[DataFrame], _Result]) -> _Result:
        """Runs the action, and again if Spark gives it up over a lost executor.

        Newer Sparks do so when a repeated task shuffles other bytes than before. Ours may, since
        the order of the rows decides which of them share a chunk.
        """
        for _ in range(ATTEMPTS - 1):
            try:
                with self.cancellable():
                    return action(frame)
            except Exception as error:
                if not (is_spark_error(error) and "indeterminate output" in str(error)):
                    raise
            frame = planned_anew(frame)
        with self.cancellable():
            return action(frame)

    @contextmanager
    def cancellable(self) -> Iterator[None]:
        """Ends this thread's jobs, and no others, when time is up or on Ctrl-C."""
        self._deadline.check()
        done = threading.Event()
        threading.Thread(target=self._watch, args=(done,), daemon=True).start()
        self._call("addTag", "addJobTag")
        try:
            yield
        except BaseException:
            self._call("interruptTag", "cancelJobsWithTag")
            self._deadline.check()
            raise
        finally:
            done.set()
            self._call("removeTag", "removeJobTag")

    def _watch(self, done: threading.Event) -> None:
        # One action can start several jobs, so cancel until it returns.
        while not done.wait(_POLL_SECONDS):
            if self._deadline.passed:
                self._call("interruptTag", "cancelJobsWithTag")

    def _call(self, on_session: str, on_context: str) -> None:
        """Calls a method for our tag on the context, or else on the session.

        A classic session cancels a tag only from the thread that set it; its context can from any.
        Spark Connect has no context. Where neither has tags, a job runs to its end.
        """
        try:
            getattr(self.session.sparkContext, on_context)(self._tag)
        except Exception:
            with suppress(Exception):
                getattr(self.session, on_session)(self._tag)


def planned_anew(frame: DataFrame) -> DataFrame:
    """The same query, with a new plan. A second action on the old one would reuse its shuffles."""
    return frame.select("*")


def _as_arrow(frame: DataFrame) -> pa.Table:
    if hasattr(type(frame), "toArrow"):
        return frame.toArrow()
    schema = to_arrow_schema(frame.schema)
    if hasattr(type(frame), "_collect_as_arrow"):  # its name in classic Spark 3.5
        batches = getattr(frame, "_collect_as_arrow")()  # noqa: B009 - it has no stub
        return pa.Table.from_batches(batches, None if batches else schema)
    return pa.Table.from_pylist([row.asDict() for row in frame.collect()], schema)


def _interrupt_behind(error: BaseException | None) -> KeyboardInterrupt | None:
    """The Ctrl-C that led to this error, if one did.

    On Ctrl-C py4j drops its connection, and pyspark's clean-up can fail on the next one.
    """
    while error is not None:
        if isinstance(error, KeyboardInterrupt):
            return KeyboardInterrupt()
        error = error.__context__
    return None


def _translated(error: BaseException) -> IndepSparkError:
    text = str(error)
    if refused := _REFUSAL.search(text):
        return InputError(bytes.fromhex(refused[1]).decode())
    if CHANGED in text:
        return SourceChangedError()
    return IndepSparkError(f"Spark failed: {spark_reason(error)}")
