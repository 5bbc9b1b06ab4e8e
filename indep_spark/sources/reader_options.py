"""Sorts `reader_options` by what they do. None that changes the rows may be ignored."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from indep_spark.model.errors import InputError
from indep_spark.model.read_options import Reading

_ANY_FILES = "modified(Before|After)|ignore(Corrupt|Missing)Files|badRecordsPath|rescuedDataColumn"
_TEXT = f"{_ANY_FILES}|lineSep|singleVariantColumn"
_VERSIONS = "(version|timestamp)AsOf|(start|end)ing(Version|Timestamp)"
_FOR_SPARK_ALONE = {
    "csv": f"{_TEXT}|comment|quote|emptyValue|ignore(Lead|Trail)ingWhiteSpace|skipRows|charTo.*",
    "jsonl": f"{_TEXT}|allow[a-z]+|dropFieldIfAllNull",
    "parquet": f"{_ANY_FILES}|(datetime|int96)RebaseMode",
    "orc": _ANY_FILES,
    "delta": f"{_VERSIONS}|readChange(Feed|Data)",
    "iceberg": f"{_VERSIONS}|branch|tag|as-of-timestamp|((start|end)-)?snapshot-id",
}
_OURS = {
    "csv": {
        "sep": "delimiter",
        "delimiter": "delimiter",
        "header": "header",
        "encoding": "encoding",
        "charset": "encoding",
        "escape": "escape",
        "nullvalue": "null_values",
    },
    "jsonl": {"encoding": "encoding"},
    "delta": {"versionasof": "snapshot"},
    "iceberg": {"versionasof": "snapshot", "snapshot-id": "snapshot"},
}
_GLOB_TOKEN = re.compile(r"\\.|\[[^\]]+\]|.", re.DOTALL)


def reader_option(options: Mapping[str, str], name: str) -> str | None:
    """The value of one of Spark's options, whose names know no case."""
    return next((value for key, value in options.items() if key.lower() == name.lower()), None)


def for_spark_alone(options: Mapping[str, str], kind: str) -> str | None:
    """Names an option that changes the rows and that only Spark's reader can apply, if any."""
    pattern = _FOR_SPARK_ALONE.get(kind, "")
    for name, value in options.items():
        if re.fullmatch(pattern, name, re.IGNORECASE) and (name.lower(), value) != ("quote", '"'):
            return f"the reader option {name!r}"
    return None


def with_own_options(reading: Reading, kind: str) -> Reading:
    """The reading with our options in place of Spark's equivalents, so every engine obeys them."""
    taken: dict[str, Any] = {}
    rest = {}
    for name, value in reading.reader_options.items():
        ours = _OURS.get(kind, {}).get(name.lower())
        if ours is None or (ours == "snapshot" and not value.isdigit()):
            rest[name] = value
        elif getattr(reading, ours) in (None, ()):
            is_true = value.lower() == "true"
            taken[ours] = (
                is_true if ours == "header" else int(value) if ours == "snapshot" else value
            )
    return replace(reading, reader_options=rest, **taken)


def passes_glob_filter(file_name: str, options: Mapping[str, str]) -> bool:
    """Does the name match `pathGlobFilter`? That is a glob of Hadoop's, which has {a,b} too."""
    glob = reader_option(options, "pathGlobFilter")
    if glob is None:
        return True
    pattern, depth = "", 0
    for token in _GLOB_TOKEN.findall(glob):
        special = {"*": ".*", "?": ".", "{": "(?:"} | ({",": "|", "}": ")"} if depth else {})
        depth += (token == "{") - (token == "}" and depth > 0)
        is_class = len(token) > 2
        pattern += (
            token.replace("[!", "[^", 1) if is_class else special.get(token, re.escape(token[-1]))
        )
    try:
        return bool(re.fullmatch(pattern, file_name, re.DOTALL))
    except re.error:
        raise InputError(
            "The reader option pathGlobFilter is no valid glob. Check its brackets."
        ) from None
