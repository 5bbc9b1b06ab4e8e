"""What a config's `source` stands for: a path, a glob of tables, a name, or a table in memory."""

import datetime
import os
import re
from pathlib import Path
from typing import Any

from indep_spark.model.errors import InputError
from indep_spark.nightly.globs import glob_tail
from indep_spark.nightly.placeholders import filled
from indep_spark.sources.paths import is_remote, looks_like_path
from indep_spark.sources.secrets import without_credentials
from indep_spark.sources.table_names import identifiers

_ANY_DATE = datetime.date(2026, 3, 1)
"""Stands in for the run date where only the form of a name matters."""


def origin_of(table: dict[str, Any], has_own_each: bool, folder: Path) -> dict[str, Any]:
    """The fields of a `TableConfig` that say where the table is, and what it is called."""
    source, name = table["source"], table.get("name")
    if not isinstance(source, str):
        if not name:
            raise InputError("a table in memory needs a name for the history. Add the key `name`.")
        return {"name": name, "source": "", "data": source}
    written = without_credentials(source)
    if not is_path(source, folder):
        identifiers(filled(source, _ANY_DATE))
        return {"name": name or written, "source": source}
    if not table.get("each") or not (tail := glob_tail(written)):
        if table.get("each") and has_own_each:
            raise InputError("each needs a glob. End the source in /*, or leave each out.")
        return {"name": name or written, "source": located(source, folder)}
    if "**" in tail:
        raise InputError("with each, ** would match a table and its files too. Write lake/*/*.")
    head, _, query = source.rpartition(tail)
    above = f"{name}/" if name else written.rpartition(tail)[0]
    whole = f"{located(head, folder).rstrip('/')}/{tail}{query.lstrip('/')}"
    return {"name": above + tail, "source": whole, "each": tail}


def is_path(source: str, folder: Path) -> bool:
    """Is the source a path?

    One that is named after a date, such as day=2026-03-01, may not exist yet.
    """
    named = filled(source, _ANY_DATE)
    is_folder = named != source and "`" not in named and bool(re.search("[-=]", named))
    return looks_like_path(named) or is_folder or os.path.exists(folder / named)


def located(path: str, folder: Path) -> str:
    return (
        path
        if is_remote(path) or path.startswith("file:")
        else str(folder / os.path.expanduser(path))
    )
