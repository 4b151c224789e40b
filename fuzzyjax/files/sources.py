"""From a path or a stream to bytes, text or a workbook's cells, within the limits of size."""

import codecs
import io
import os
import sys
import warnings
import zipfile
from typing import Any

from fuzzyjax.errors import DataError, suggestion

MAX_FILE_BYTES = 1 << 30
MAX_UNPACKED_BYTES = 1 << 29
MAX_ROWS = 20_000_000
MAX_COLUMNS = 2_000
MAX_WORKBOOK_CELLS = 20_000_000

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


def read_bytes(source: Any) -> bytes:
    """The content of a path, an open file, or standard input for "-"."""
    if isinstance(source, str) and source == "-":
        source = getattr(sys.stdin, "buffer", sys.stdin)
    if hasattr(source, "read"):
        parts, size = [], 0
        while part := source.read(1 << 24):
            parts.append(part.encode() if isinstance(part, str) else part)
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


def as_utf8(content: bytes, encoding: str | None, notes: list[str]) -> bytes:
    """The text in UTF-8 with line feeds."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError("this is an old .xls or a password-protected workbook; save it as .xlsx or CSV")
    encoding = encoding or next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    head = content[:2000]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding or not content.isascii():
        try:
            text = content.decode(encoding or "utf-8")
        except (UnicodeDecodeError, LookupError) as error:
            if encoding:
                raise DataError(
                    f"cannot decode the file as {encoding}: {error}. Set encoding (--encoding)"
                ) from None
            text = content.decode("cp1252", errors="replace")
            notes.append(
                "The text is not UTF-8 and was read as Windows-1252; --encoding sets another code page."
            )
        content = text.lstrip("\ufeff").encode()
    if b"\0" in content:
        raise DataError("this is not a text table or an .xlsx workbook: it holds NUL bytes")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    content = content.removesuffix(b"\x1a")  # the end-of-file mark of DOS
    refuse_past(content.count(b"\n") - 1, MAX_ROWS, "rows")
    return content


def workbook_rows(content: bytes, sheet: str | None) -> list[tuple[Any, ...]]:
    """The cells of the named sheet, or of the only one that holds any."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # zipfile stops at each declared size, so an understated one cannot get round the limit.
            refuse_past(
                sum(item.file_size for item in archive.infolist()), MAX_UNPACKED_BYTES, "unpacked bytes"
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            pages = {page.title: page for page in book.worksheets}
            if sheet is not None and sheet not in pages:
                raise DataError(f"the workbook has no sheet {sheet!r}; {suggestion(sheet, pages)}")
            found = {name: rows for name in pages if sheet in (None, name) and (rows := _cells(pages[name]))}
    except DataError:
        raise
    except Exception as error:  # a damaged workbook fails in zipfile, the XML parser or openpyxl itself
        raise DataError(f"cannot read this as an .xlsx workbook: {error}") from None
    if len(found) > 1:
        raise DataError(f"several sheets hold data ({', '.join(found)}); choose one with sheet (--sheet)")
    return next(iter(found.values()), [])


def _cells(page: Any) -> list[tuple[Any, ...]]:
    page.reset_dimensions()  # some programs write a wrong size, which would drop rows
    rows, width, last = [], 0, 0
    for row in page.iter_rows(values_only=True):
        while row and row[-1] is None:
            row = row[:-1]
        rows.append(tuple(row))
        width, last = max(width, len(row)), len(rows) if row else last
        refuse_past(width, MAX_COLUMNS, "columns")
        refuse_past(len(rows) * max(width, 1), MAX_WORKBOOK_CELLS, "cells")
    return rows[:last]
