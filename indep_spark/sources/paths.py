"""What the text of a path or a URI says."""

import os
import re
from urllib.parse import unquote, urlsplit

_URI = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+:(?:\w+:)*/")
SCHEME_AND_HOST = re.compile(r"^\w[\w+.-]*:(?://[^/]*)?")
_GLOB = re.compile(r"[*?\[]")
_PACKED = re.compile(r"\.(gz|gzip|bz2|xz|zst|zstd|lz4|zip|snappy|deflate)$", re.IGNORECASE)
_SUFFIXES = {
    "csv": ("csv", "tsv", "txt", "psv", "tab", "dat", "data"),
    "parquet": ("parquet", "pq", "parq"),
    "orc": ("orc",),
    "jsonl": ("jsonl", "ndjson", "json"),
    "xlsx": ("xlsx", "xlsm", "xls"),
}


def is_remote(path: str) -> bool:
    return bool(_URI.match(path)) and not path.startswith("file:")


def packing_suffix(path: str) -> str | None:
    """The ending that says the file is compressed, such as `gz`, if it has one."""
    found = _PACKED.search(path)
    return found[1].lower() if found else None


def suffix_of(path: str) -> str:
    """The ending that tells the file's content: `csv` for `t.csv.gz`."""
    stem, _, suffix = _PACKED.sub("", path.rstrip("/").rpartition("/")[2]).rpartition(".")
    return suffix.lower() if stem else ""


def format_by_name(path: str) -> str | None:
    suffix = suffix_of(path)
    return next((kind for kind, suffixes in _SUFFIXES.items() if suffix in suffixes), None)


def looks_like_path(text: str) -> bool:
    """Is the text a path? Anything else is the name of a catalog table."""
    if text == "-" or os.path.exists(text):
        return True
    if "`" in text:
        return False
    # These are also common names for a table, as in `sales.data`.
    by_suffix = format_by_name(text) and not text.lower().endswith((".data", ".tab"))
    return bool(by_suffix or re.search(r"[/\\]|^[.~]", text))


def path_of_uri(uri: str) -> str:
    path = unquote(urlsplit(uri).path)
    return path[1:] if os.name == "nt" and re.match("/[A-Za-z]:", path) else path


def above_wildcards(path: str, wildcards: re.Pattern[str] = _GLOB) -> str:
    """The folder that holds all that a glob matches. Any other path is itself."""
    found = wildcards.search(path)
    return path[: found.start()].rpartition("/")[0] if found else path


def is_hidden(relative: str) -> bool:
    """Is it, or a folder above it, one that Spark skips, or a spreadsheet's lock file?"""
    return any(spark_skips(name) or name.startswith("~$") for name in relative.split("/"))


def spark_skips(name: str) -> bool:
    """Would Spark skip a file of this name, even when it is named?

    A `._COPYING_` file is not whole.
    """
    is_partition = "=" in name
    return name[:1] == "." or (name[:1] == "_" and not is_partition) or name.endswith("._COPYING_")


def for_spark(uri: str) -> str:
    """The path as Spark must be told it. Without a scheme it would look on the cluster's storage.

    Databricks mounts its own storage under paths that both sides know.
    """
    if is_remote(uri) or uri.startswith("/Volumes/"):
        return uri
    return "dbfs:" + uri[5:] if uri.startswith("/dbfs/") else file_uri(uri)


def file_uri(path: str) -> str:
    """A local path as a URI.

    Without a third slash, Hadoop would take the C: in C:/data for a host.
    """
    return f"file://{path}" if path.startswith("/") else f"file:///{path}"


def unglobbed(path: str) -> str:
    """The path with its wildcards escaped, because Spark reads every path as a glob."""
    return re.sub(r"([*?\[\]{}\\])", r"\\\1", path)
