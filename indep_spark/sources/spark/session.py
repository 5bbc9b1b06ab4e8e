"""Finds the caller's Spark session, or starts one."""

from __future__ import annotations

import importlib.util
import os
import re
import shutil
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from indep_spark.model.errors import IndepSparkError, first_line, missing_extra
from indep_spark.sources.spark.errors import OutOfSparksReach

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_OWN_JVM = {
    "spark.driver.memory": "2g",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.sql.session.timeZone": "UTC",
}
_starting = threading.Lock()
_started: list[SparkSession] = []


def spark_is_installed() -> bool:
    try:
        return importlib.util.find_spec("pyspark") is not None
    except (ImportError, ValueError):
        return False


def _running_session() -> SparkSession | None:
    if sys.modules.get("pyspark") is None:
        return None
    from pyspark.sql import SparkSession

    try:
        return SparkSession.active()
    except Exception:
        return None


def spark_is_at_hand() -> bool:
    """Is there a session or a cluster, which may see paths that this process does not?"""
    return _running_session() is not None or _launched_elsewhere()


def session() -> SparkSession:
    """The active session, or else a new one."""
    with _starting:
        return _running_session() or _start()


def runs_on_this_machine() -> bool:
    """Is Spark's master local? Then the executors see this process's files."""
    try:
        return (session().conf.get("spark.master") or "").startswith("local")
    except Exception:  # serverless compute hides it
        return False


def spark_version(spark: SparkSession) -> tuple[int, ...]:
    """The version, such as (3, 5).

    It is the server's, which over Connect may differ from pyspark's.
    """
    return tuple(map(int, re.findall(r"\d+", spark.version)[:2]))


def stop_own_session() -> None:
    """Stops the session if we started it."""
    while _started:
        _started.pop().stop()


def _launched_elsewhere() -> bool:
    return any(name in os.environ for name in ("PYSPARK_GATEWAY_PORT", "SPARK_REMOTE"))


def _start() -> SparkSession:
    if not spark_is_installed():
        raise missing_extra("Running on Spark", "pyspark", "spark")
    from pyspark.sql import SparkSession

    builder = SparkSession.builder
    own_jvm = not _launched_elsewhere()
    if own_jvm:
        _require_java()
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
        builder = builder.appName("indep-spark").config(map=dict(_OWN_JVM))
    with _stderr_to_file() if own_jvm else nullcontext():
        started = builder.getOrCreate()
    # Only Spark Connect lacks a context, and its log is not ours.
    if "SPARK_REMOTE" not in os.environ and not started.conf.get("spark.log.level", None):
        started.sparkContext.setLogLevel("ERROR")
    _started.append(started)
    return started


def _require_java() -> None:
    home = os.environ.get("JAVA_HOME")
    if not shutil.which("java", path=str(Path(home, "bin")) if home else None):
        where = f"in JAVA_HOME ({home})" if home else "on the PATH"
        raise OutOfSparksReach(
            f"Spark needs Java, and there is none {where}. Install Java 17 and set JAVA_HOME, "
            "or use --engine local."
        )


@contextmanager
def _stderr_to_file() -> Iterator[None]:
    """Keeps what the JVM prints off the terminal, and quotes it if Spark does not start.

    The JVM keeps the standard error that it starts with. Its failures reach us as exceptions.
    """
    with tempfile.TemporaryFile() as log:
        original = os.dup(2)
        os.dup2(log.fileno(), 2)
        try:
            yield
        except Exception as error:
            log.seek(0)
            said = " ".join(log.read().decode(errors="replace").strip().splitlines()[:3])
            raise IndepSparkError(
                f"Spark did not start: {first_line(error)} {said[:400]} "
                "Check that this version of Spark supports your Java."
            ) from error
        finally:
            os.dup2(original, 2)
            os.close(original)
