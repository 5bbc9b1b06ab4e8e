"""The bytes of a file that may be compressed or in a zip archive. Its start tells, not its name."""

import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import IO

import pyarrow as pa

from indep_spark.model.errors import InputError, first_line
from indep_spark.model.limits import CELL_TOO_LARGE, MAX_CELL_BYTES
from indep_spark.sources.location import Location
from indep_spark.sources.memory_limit import memory_limit, too_large
from indep_spark.sources.paths import format_by_name, is_hidden

_CODECS = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "xz": rb"\xfd7zXZ\x00",
    "zstd": rb"\x28\xb5\x2f\xfd|\x50\x2a\x4d\x18",
    "lz4": rb"\x04\x22\x4d\x18",
    "zip": rb"PK\x03\x04|PK\x05\x06",
}
_ABOUT_THE_DATA = re.compile(r"(^|/)(readme|licen[sc]e|notes?\.)[^/]*$", re.IGNORECASE)
_BLOCK_BYTES = 4 << 20
"""A stream is unpacked in blocks of this size, so that a limit is noticed in time."""
# In UTF-32 a cell takes four times its size.
_LONGEST_STRETCH = 4 * MAX_CELL_BYTES
# The raw text, the same as UTF-8, the parser's copy, and the table.
_COPIES_OF_A_TEXT = 4


def codec_of(location: Location, path: str) -> str | None:
    """How the file is compressed, if it is. A workbook is not, although it is a zip archive."""
    with location.open(path) as file:
        start = file.read(10)
        codec = next((codec for codec, mark in _CODECS.items() if re.match(mark, start)), None)
        if codec == "zip" and _is_workbook(file):
            return None
        return codec


def unpacked_streams(location: Location, path: str) -> Iterator[tuple[str, IO[bytes]]]:
    """The name and the unpacked stream of a file, or of each data file in an archive."""
    name, codec = location.name_of(path), codec_of(location, path)
    with location.open(path) as file:
        if codec == "zip":
            with _unpacking(name):
                archive = zipfile.ZipFile(file)
            for inner in _data_members(archive, name):
                with _unpacking(name):
                    stream = archive.open(inner)
                yield f"{name}/{inner}", stream
        elif codec == "xz":
            with lzma.open(file) as stream:
                yield name, stream
        else:
            yield name, pa.CompressedInputStream(file, codec) if codec else file


def head(location: Location, path: str, size: int) -> tuple[str, bytes]:
    """The name and the first unpacked bytes of a file, or of an archive's first data file."""
    for name, stream in unpacked_streams(location, path):
        with _unpacking(name):
            return name, bytes(stream.read(size))
    raise AssertionError("An archive without members is refused.")


def require_lines_at_the_start(location: Location, path: str) -> None:
    """Refuses a file that starts with an endless line, with which Spark would fill its memory."""
    for name, stream in unpacked_streams(location, path):
        for _ in islice(_blocks(stream, name), _LONGEST_STRETCH // _BLOCK_BYTES + 3):
            pass


def read_whole(stream: IO[bytes], name: str, held: int = 0) -> bytes:
    """All bytes of the stream.

    It fails as soon as they cannot be held beside `held` earlier ones.
    """
    content, most = io.BytesIO(), memory_limit() // _COPIES_OF_A_TEXT - held
    for block in _blocks(stream, name):
        if content.tell() + len(block) > most:
            raise _why_too_large(content.getvalue(), name)
        content.write(block)
    return content.getvalue()


def _why_too_large(start: bytes, name: str) -> InputError:
    last = start.rfind(b'"')
    opens_a_cell = last > 0 and start[last - 1] in b",;\t|\n" and start.count(b'"') % 2
    if opens_a_cell and len(start) - last > _LONGEST_STRETCH:
        return InputError(f"{name} has {CELL_TOO_LARGE}, or an open quote. Remove that row.")
    return too_large(name)


def _blocks(stream: IO[bytes], name: str) -> Iterator[bytes]:
    stretch = 0
    while True:
        with _unpacking(name):
            block = stream.read(_BLOCK_BYTES)
        if not block:
            return
        # Every row of CSV or JSON holds one of these.
        stretch = 0 if any(mark in block for mark in b'\n\r"]') else stretch + len(block)
        if stretch > _LONGEST_STRETCH:
            raise InputError(f"{name} has {CELL_TOO_LARGE}, or no line ends. Remove that row.")
        yield block


@contextmanager
def _unpacking(name: str) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, NotImplementedError) as error:  # a password, or a rare method
        raise InputError(f"Cannot unpack {name}: {first_line(error)}. Unpack it first.") from None
    except (OSError, EOFError, lzma.LZMAError, zlib.error, zipfile.BadZipFile) as error:
        if isinstance(error, OSError) and not re.search("(?i)compress|zlib|inflate", str(error)):
            raise
        raise InputError(
            f"{name} is damaged or cut short: {first_line(error)}. Copy or export it again."
        ) from None


def _is_workbook(file: pa.NativeFile) -> bool:
    try:
        return "[Content_Types].xml" in zipfile.ZipFile(file).namelist()
    except zipfile.BadZipFile:
        return False


def _data_members(archive: zipfile.ZipFile, name: str) -> list[str]:
    files = sorted(f.filename for f in archive.infolist() if not f.is_dir())
    visible = [file for file in files if not is_hidden(file)]
    tables = [file for file in visible if format_by_name(file) and not _ABOUT_THE_DATA.search(file)]
    chosen = tables or visible
    if not chosen or len(set(map(format_by_name, chosen))) > 1:
        raise InputError(
            f"{name} holds {visible[:8] or 'no files'}, and not one table. "
            "Unpack it, and pass the file that you want."
        )
    return chosen
