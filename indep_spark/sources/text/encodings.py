"""Turns the bytes of a text file into UTF-8, with nothing replaced."""

import codecs
import re

from indep_spark.model.errors import InputError

LINE_END = re.compile(rb"\r\n|\r|\n")
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UTF8_SEQUENCE = re.compile(
    rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}"
)
_DOS_END_OF_FILE = b"\x1a"
_SNIFFED_BYTES = 4096
"""So many of the first bytes show whether a text without a mark is UTF-16."""
_LOPSIDED = 4
"""UTF-16 has over this many times more zero bytes on one side of its pairs than on the other."""
_BYTES_PER_ZERO = 16
"""It also has a zero in fewer bytes than this, even if its letters are not Latin."""
_HIGH_BYTES_PER_UTF8_BYTE = 4
"""If more than one in so many bytes above 127 is part of valid UTF-8, the text is damaged UTF-8."""


def to_utf8(raw: bytes, name: str, encoding: str | None, whole: bool = True) -> tuple[bytes, str]:
    """The text as UTF-8 without a BOM, and the encoding it had. A head may end in mid-character."""
    marked = encoding or _marked_encoding(raw)
    try:
        text, encoding = _recode(raw, marked or "utf-8", whole), marked or "utf-8"
    except UnicodeError as error:
        if marked or not _is_western(raw):
            raise _undecodable(raw, name, marked or "utf-8", error) from None
        text, encoding = _recode(raw, "windows-1252", whole), "windows-1252"
    if (nul := text.find(b"\0")) >= 0:
        raise InputError(
            f"{name}, line {_line_at(text, nul)}: a NUL byte, so this is not {encoding} text. "
            "Name the encoding with --encoding, or the format with --input-format."
        )
    return text.removeprefix(codecs.BOM_UTF8).removesuffix(_DOS_END_OF_FILE), encoding


def _line_at(text: bytes, offset: int) -> int:
    before = text[:offset]
    return 1 + before.count(b"\n") + before.count(b"\r") - before.count(b"\r\n")


def after_lines(text: bytes, lines: int) -> bytes:
    """The text without its first lines."""
    offset = 0
    for _ in range(lines):
        end = LINE_END.search(text, offset)
        if end is None:
            return b""
        offset = end.end()
    return text[offset:]


def _recode(raw: bytes, encoding: str, whole: bool) -> bytes:
    if encoding == "utf-8" and raw.isascii():
        return raw
    return codecs.getincrementaldecoder(encoding)().decode(raw, whole).encode()


def _marked_encoding(raw: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zeros of UTF-16, give away."""
    for bom, encoding in _BOMS:
        if raw.startswith(bom):
            return encoding
    # Delimiters and line ends are ASCII, so UTF-16 has zero bytes, all on one side.
    head = raw[:_SNIFFED_BYTES]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > _LOPSIDED * min(even, odd) and _BYTES_PER_ZERO * max(even, odd) > len(head):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_western(raw: bytes) -> bool:
    """Is the text plausible as Windows-1252, and not damaged UTF-8?

    Mistaking another one-byte code page for it garbles how values look, but merges none.
    """
    from charset_normalizer import from_bytes

    if re.search(rb"[\x81\x8d\x8f\x90\x9d\xfe\xff]", raw):
        return False
    in_sequences = sum(map(len, _UTF8_SEQUENCE.findall(raw)))
    if _HIGH_BYTES_PER_UTF8_BYTE * in_sequences > len(raw.translate(None, bytes(range(128)))):
        return False
    return from_bytes(raw, cp_isolation=["cp1252"], threshold=1.0).best() is not None


def _undecodable(raw: bytes, name: str, encoding: str, error: UnicodeError) -> InputError:
    start = getattr(error, "start", 0)
    readable = raw[:start].decode(encoding, "ignore").encode() if start else b""
    return InputError(
        f"{name}, line {_line_at(readable, len(readable))}: the byte 0x{raw[start]:02x} is not "
        f"valid {encoding}. If the file has another encoding, such as gbk or cp932, name it with "
        "--encoding. Otherwise the line is damaged."
    )
