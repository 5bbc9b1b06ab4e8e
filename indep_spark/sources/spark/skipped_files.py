"""Keeps a session from skipping damaged or lost files, whose rows would then be lost unseen."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING

from indep_spark.model.errors import InputError
from indep_spark.sources.reader_options import reader_option
from indep_spark.sources.spark.errors import refused_as_input
from indep_spark.sources.spark.session import session

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_SETTINGS = ("ignoreCorruptFiles", "ignoreMissingFiles")


def skipping_no_file(options: Mapping[str, str]) -> dict[str, str]:
    """These reader options, and those that overrule the session. The user's own come first."""
    return {**options, **dict.fromkeys(_unasked_skipping(options), "false")}


def require_every_delta_file(frame: DataFrame, options: Mapping[str, str]) -> None:
    """Refuses a frame that reads rows from only some of its files.

    Delta takes no option against skipping, so its files are counted if the session may skip some.
    """
    if settings := _unasked_skipping(options):
        with refused_as_input("Spark cannot count the table's files", ""):
            listed = len(frame.inputFiles())
            read = frame.select("_metadata.file_path").distinct().count()
        if read < listed:
            raise InputError(
                f"Spark read rows from only {read:,} of the table's {listed:,} files, because the "
                f"session has spark.sql.files.{settings[0]}. Repair the table, or turn that off to "
                "see which file is at fault."
            )


def _unasked_skipping(options: Mapping[str, str]) -> list[str]:
    """The session's settings that skip files, and that the user's options do not mention."""
    found = []
    for name in _SETTINGS:
        with suppress(Exception):  # serverless compute hides the setting, and keeps it off
            if str(session().conf.get(f"spark.sql.files.{name}")).lower() == "true":
                found.append(name)
    return [name for name in found if reader_option(options, name) is None]
