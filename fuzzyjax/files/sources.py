"""From a path or a stream to bytes and text, within the limits of size."""

import codecs
import os
import re
import sys
from typing import IO

from fuzzyjax.errors import DataError
from fuzzyjax.files.writing import FilePath

MAX_FILE_BYTES = 1 << 30
MAX_UNPACKED_BYTES = 1 << 29
MAX_ROWS = 20_000_000
MAX_COLUMNS = 2_000
MAX_WORKBOOK_CELLS = 20_000_000

Stream = FilePath | IO[str] | IO[bytes]

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def refuse_past(amount: int, limit: int, what: str) -> None:
    if amount > limit:
        raise DataError(
            f"the input is past the limit of {limit:,} {what}; split it, or pass arrays to LifeData"
        )


def read_bytes(source: object) -> bytes:
    """The content of a path, an open file, or standard input for "-"."""
    if isinstance(source, str) and source == "-":
        source = getattr(sys.stdin, "buffer", sys.stdin)
    if hasattr(source, "read"):
        parts, size = [], 0
        while part := source.read(1 << 24):
            parts.append(part.encode(errors="surrogateescape") if isinstance(part, str) else part)
            size += len(parts[-1])
            refuse_past(size, MAX_FILE_BYTES, "bytes")
        return b"".join(parts)
    if not isinstance(source, str | os.PathLike):
        raise DataError(f"expected a path, an open file or a DataFrame, not {type(source).__name__}")
    try:
        refuse_past(os.stat(source).st_size, MAX_FILE_BYTES, "bytes")
        with open(source, "rb") as stream:
            return read_bytes(stream)
    except OSError as error:
        raise DataError(f"cannot read {source}: {error.strerror}") from None


def _guessed_text(content: bytes) -> tuple[str, str]:
    """Text that is not UTF-8 throughout, and a note on how it was read."""
    text = content.decode("utf-8", "surrogateescape")
    strays = re.findall("[\udc80-\udcff]", text)
    sound = len(re.findall("[^\x00-\x7f\udc80-\udcff]", text))
    advice = "--encoding sets another code page."
    if sound < len(set(strays)):
        note = f"The text is not UTF-8 and was read as Windows-1252; {advice}"
        return content.decode("cp1252", "replace"), note
    # One pasted cell must not garble every other name in the file.
    row = text.count("\n", 0, text.index(strays[0])) + 1
    decoded = {ord(stray): bytes([ord(stray) - 0xDC00]).decode("cp1252", "replace") for stray in set(strays)}
    note = (
        f"The text is UTF-8 with stray bytes, first in row {row}, which were read as Windows-1252; {advice}"
    )
    return text.translate(decoded), note


def _decoded(content: bytes, encoding: str | None) -> tuple[str, str | None]:
    try:
        return content.decode(encoding or "utf-8"), None
    except (UnicodeDecodeError, LookupError) as error:
        if encoding:
            raise DataError(
                f"cannot decode the file as {encoding}: {error}. Set encoding (--encoding)"
            ) from None
        return _guessed_text(content)


def as_utf8(content: bytes, encoding: str | None) -> tuple[bytes, str | None]:
    """The text in UTF-8 with line feeds, and a note if its encoding was a guess."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError("this is an old .xls or a password-protected workbook; save it as .xlsx or CSV")
    encoding = encoding or next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    head, note = content[:2000], None
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding or not content.isascii():
        text, note = _decoded(content, encoding)
        content = text.lstrip("\ufeff").encode()
    if b"\0" in content:
        raise DataError("this is not a text table or an .xlsx workbook: it holds NUL bytes")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    content = content.removesuffix(b"\x1a")  # the end-of-file mark of DOS
    refuse_past(content.count(b"\n") - 1, MAX_ROWS, "rows")
    return content, note
