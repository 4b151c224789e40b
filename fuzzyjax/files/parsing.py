"""The one reader of tables: any source becomes a `Table`."""

import io
import os
import re
from typing import Any

import numpy as np

from fuzzyjax.errors import DataError, require_choice
from fuzzyjax.files import layout, sources, spelling
from fuzzyjax.files.table import SIGNED, Table
from fuzzyjax.fuzzy.words import load_vocabulary
from fuzzyjax.numerics.arrays import Array

_SMALL_BYTES = 1 << 16


def _column(series: Any) -> Array:
    if series.dtype.kind in "iuf":
        return series.to_numpy(np.float64, na_value=np.nan)
    cells = series.astype(object).where(series.notna(), None).to_numpy()
    return np.array([str(cell) if isinstance(cell, bool | np.bool_) else cell for cell in cells], object)


def _blank(column: Array) -> Array:
    return (
        np.isnan(column)
        if column.dtype != object
        else np.fromiter(map(layout.is_blank, column), bool, len(column))
    )


def _parse_text(body: bytes, delimiter: str, width: int, skipped: int, decimal: str | None) -> list[Array]:
    """The columns of a large file. Those whose decimal mark is in doubt stay text."""
    import pandas

    def parse(**options: Any) -> list[Array]:
        try:
            frame = pandas.read_csv(
                io.BytesIO(body), sep=delimiter, header=None, names=range(width), skip_blank_lines=False,
                keep_default_na=False, na_values=[""], skipinitialspace=True, low_memory=False, **options,
            )  # fmt: skip
        except pandas.errors.ParserError as error:
            if line := re.search(r"fields in line (\d+)", str(error)):
                raise _too_wide(int(line[1]) + skipped) from None
            raise DataError(
                f"the file is not a well-formed table; is a quotation mark left open? {error}"
            ) from None
        return [_column(frame[i]) for i in range(width)]

    if decimal is None and delimiter != ",":
        fast = parse()
        whole = all(column.dtype != object for column in fast) and b"." not in body
        return fast if whole else parse(dtype=object)
    return parse(decimal=decimal or ".") if decimal != delimiter else parse(dtype=object)


def _split_text(body: bytes, delimiter: str, width: int, skipped: int) -> list[Array]:
    """The same for a small file, without the time that pandas takes to load."""
    rows = layout.split_rows(body.decode(), delimiter, skipped=skipped)[0]
    for number, row in enumerate(rows):
        if not all(map(layout.is_blank, row[width:])):
            raise _too_wide(skipped + number + 1)
    return _transposed(rows, width)


def _transposed(rows: list[Any], width: int) -> list[Array]:
    def cell(row: Any, i: int) -> Any:
        return None if i >= len(row) else str(row[i]) if isinstance(row[i], bool) else row[i]

    return [np.array([cell(row, i) for row in rows], object) for i in range(width)]


def _too_wide(row: int) -> DataError:
    return DataError(
        f"row {row} has more cells than the header; is there a delimiter inside an unquoted value?"
    )


def _from_bytes(
    table: Table, content: bytes, wanted: list[str], sheet: str | None, encoding: str | None
) -> Any:
    """The header, the columns, and the number of rows above the data."""
    head: list[Any]
    if content.startswith(b"PK\x03\x04"):
        head = rows = sources.workbook_rows(content, sheet)
        header, start = layout.find_header(rows[: layout.HEAD_ROWS], table.vocabulary, wanted)
        columns = _transposed(rows[start:], max(map(len, rows)))
    else:
        content = sources.as_utf8(content, encoding, table.notes)
        if declared := re.match(rb'"?sep=(.)"?[ ,;\t]*\n', content, re.IGNORECASE):
            table.delimiter, content = table.delimiter or declared[1].decode(), content[declared.end() - 1 :]
        text = content[: 1 << 20].decode(errors="ignore")
        table.delimiter = delimiter = table.delimiter or layout.find_delimiter(
            text, table.vocabulary, table.decimal
        )
        head, lines = layout.split_rows(text, delimiter, layout.HEAD_ROWS)
        header, start = layout.find_header(head, table.vocabulary, wanted)
        width = max(map(len, head[start:])) if header is None else len(head[header])
        sources.refuse_past(width, sources.MAX_COLUMNS, "columns")
        body = content[
            sum(len(line.encode()) + 1 for line in text.split("\n", lines[start])[: lines[start]]) :
        ]
        if len(body) < _SMALL_BYTES:
            columns = _split_text(body, delimiter, width, start)
        else:
            cells = [cell.strip() for row in head[start:] for cell in row if SIGNED.fullmatch(cell.strip())]
            table.decimal = table.decimal or next(filter(None, map(spelling.mark_shown, cells)), None)
            columns = _parse_text(body, delimiter, max(width, *map(len, head[start:])), start, table.decimal)
            for extra in columns[width:]:
                if not _blank(extra).all():
                    raise _too_wide(start + 1 + int(np.argmin(_blank(extra))))
    for number, row in enumerate(head[: start if header is None else header]):
        if title := " ".join(str(cell).strip() for cell in row if not layout.is_blank(cell)):
            table.notes.append(f"Row {number + 1} is taken as a title: {title[:80]!r}.")
    return [] if header is None else head[header], columns, start


def read_table(
    source: Any,
    wanted: list[Any],
    *,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    vocabulary: str | os.PathLike[str] | None = None,
) -> Table:
    """Read a CSV, TSV or xlsx file, standard input ("-") or a DataFrame. `wanted` helps find the header."""
    if decimal is not None:
        require_choice("decimal mark", decimal, [".", ","])
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter or "", delimiter)
    if delimiter is not None and (len(delimiter.encode()) != 1 or delimiter in '"\n\r'):
        raise DataError(f"the delimiter must be one plain character, 'tab' or 'space', not {delimiter!r}")
    is_path = isinstance(source, str | os.PathLike)
    label = os.path.basename(source) if is_path else f"the {type(source).__name__}"
    table = Table(
        "standard input" if label == "-" else label,
        {},
        None,
        load_vocabulary(vocabulary),
        [],
        decimal,
        delimiter,
    )
    framed = hasattr(source, "iloc")
    if framed:
        frame = source.to_frame() if source.ndim == 1 else source
        sources.refuse_past(len(frame), sources.MAX_ROWS, "rows")
        header, columns, start = (
            list(frame.columns),
            [_column(frame.iloc[:, i]) for i in range(frame.shape[1])],
            0,
        )
    else:
        given = [str(name) for name in wanted if name is not None]
        header, columns, start = _from_bytes(table, sources.read_bytes(source), given, sheet, encoding)
    blanks = [_blank(column) for column in columns]
    # In a DataFrame of one column a missing value is a missing time, not a spacer row.
    kept = ~np.logical_and.reduce(blanks) | (framed and len(columns) == 1) if columns else np.zeros(0, bool)
    if not kept.any():
        raise DataError("the data are empty: there is no row below the header")
    table.rows = np.flatnonzero(kept) + start + 1
    if gaps := int(table.rows[-1] - start - len(table.rows)):
        table.notes.append(f"Skipped {gaps:,} empty row{'s' * (gaps > 1)} among the data.")
    for i, (column, blank) in enumerate(zip(columns, blanks, strict=True)):
        name = "" if i >= len(header) or header[i] is None else " ".join(str(header[i]).split())
        if name or not blank.all():
            name = name or f"column {i + 1}"
            table.columns[f"{name} ({i + 1})" if name in table.columns else name] = (
                column if kept.all() else column[kept]
            )
    return table
