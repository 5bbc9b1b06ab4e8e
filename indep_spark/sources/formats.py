"""Tells the format of files from their first bytes and their names."""

import re
from collections.abc import Sequence

from indep_spark.model.errors import InputError
from indep_spark.sources.compression import codec_of, head
from indep_spark.sources.databases import refuse_database_file
from indep_spark.sources.location import Location
from indep_spark.sources.mixed_tables import ONE_BY_ONE
from indep_spark.sources.paths import format_by_name

COLUMNAR = ("parquet", "orc")
_BY_CONTENT = {
    "parquet": rb"PAR1",
    "orc": rb"ORC[\x00-\x08\x0a-\x0c\x0e-\x1f]",
    "xlsx": rb"PK\x03\x04",
}
_JSON = re.compile(rb'(\xef\xbb\xbf)?\s*(\{\s*"|\[\s*[{\[\]])')
_FOREIGN = {
    rb"PARE[^ -~]": "encrypted. Read it with Spark and its keys, and pass the DataFrame",
    rb"Obj\x01": "an Avro file. Read it with Spark, and pass the DataFrame",
    rb"ARROW1\0|FEA1\0": "an Arrow or Feather file. Read it with pyarrow, and pass the table",
    rb"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password. Save it as plain .xlsx",
    rb"7z\xbc\xaf|Rar!\x1a|(?s:.{257}ustar[\0 ])": "a tar, 7z or rar archive. Unpack it first",
    rb"version https://git-lfs": "a Git LFS pointer, without the data. Run `git lfs pull`",
}
_HEAD_BYTES = 512
"""Every mark that we look for lies within so many bytes. A tar archive's comes last."""


def format_by_names(name: str, paths: Sequence[str]) -> str | None:
    """The one format that the files' names tell, if they tell any. Mixed formats are refused."""
    kinds = set(filter(None, map(format_by_name, paths)))
    if len(kinds) > 1:
        raise InputError(
            f"{name} mixes {' and '.join(sorted(kinds))} files. "
            f"Choose one kind with a glob, such as 'folder/*.parquet'. {ONE_BY_ONE}"
        )
    return next(iter(kinds), None)


def format_by_content(location: Location, path: str, by_name: str | None) -> str:
    """A file's format by its first bytes, or else by its name.

    One that we cannot read is refused.
    """
    name, start = head(location, path, _HEAD_BYTES)
    refuse_database_file(name, path, start)
    for mark, problem in _FOREIGN.items():
        if re.match(mark, start):
            raise InputError(f"{name} is {problem}.")
    kind = next((kind for kind, mark in _BY_CONTENT.items() if re.match(mark, start)), None)
    if kind in COLUMNAR and (codec := codec_of(location, path)):
        raise InputError(f"{name} is a {kind} file inside {codec}. Unpack it first.")
    return kind or format_by_name(name) or by_name or ("jsonl" if _JSON.match(start) else "csv")
