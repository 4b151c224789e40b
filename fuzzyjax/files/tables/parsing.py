"""The one reader of tables: any source becomes a `Table`."""

import functools
import io
import os
import re
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, TypedDict, cast

import numpy as np

from fuzzyjax.errors import DataError, refuse_options, require_choice
from fuzzyjax.files import sources
from fuzzyjax.files.columns import names
from fuzzyjax.files.sources import Stream
from fuzzyjax.files.tables import layout, spelling
from fuzzyjax.files.tables.table import SIGNED, Cell, Table
from fuzzyjax.files.tables.totals import leave_out_totals
from fuzzyjax.files.tables.workbooks import workbook_rows
from fuzzyjax.files.writing import FilePath
from fuzzyjax.fuzzy.words import load_vocabulary

if TYPE_CHECKING:
    import pandas

_SMALL_BYTES = 1 << 16


class _Grid(NamedTuple):
    """The columns below a header. `verbatim(i)` gives one that became floats as the source has it."""

    header: list[Cell]
    columns: list[np.ndarray]
    start: int  # the number of rows above the data
    verbatim: Callable[[int], np.ndarray] | None = None


def _cells(series: "pandas.Series") -> np.ndarray:
    cells = series.astype(object).where(series.notna(), None).tolist()
    return np.fromiter((str(cell) if isinstance(cell, bool | np.bool_) else cell for cell in cells), object)


def _column(series: "pandas.Series") -> np.ndarray:
    return series.to_numpy(np.float64, na_value=np.nan) if series.dtype.kind in "iuf" else _cells(series)


def _blank(column: np.ndarray) -> np.ndarray:
    if column.dtype != object:
        return np.isnan(column)
    return np.fromiter(map(layout.is_blank, column), bool, len(column))


def _too_wide(row: int) -> DataError:
    return DataError(
        f"row {row} has more cells than the header; is there a delimiter inside an unquoted value?"
    )


def _by_pandas(body: bytes, delimiter: str, width: int, skipped: int, **options: object) -> list[np.ndarray]:
    import pandas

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


def _large_text(table: Table, body: bytes, delimiter: str, top: _Grid, head: list[list[str]]) -> _Grid:
    """The columns of a large file. Those whose decimal mark is in doubt stay text."""
    width = len(top.header) or max(map(len, head))
    parse = functools.partial(_by_pandas, body, delimiter, max(width, *map(len, head)), top.start)
    labels = {i for i, name in enumerate(top.header) if names.subject(str(name)) in ("label", "thing")}
    cells = [cell.strip() for row in head for i, cell in enumerate(row) if i not in labels]
    marks = (spelling.mark_shown(cell) for cell in cells if SIGNED.fullmatch(cell))
    table.decimal = table.decimal or next(filter(None, marks), None)
    if table.decimal is None and delimiter != ",":
        columns = parse()
        whole = all(column.dtype != object for column in columns) and b"." not in body
        columns = columns if whole else parse(dtype=object)
    else:
        columns = parse(dtype=object) if table.decimal == delimiter else parse(decimal=table.decimal or ".")
    for extra in columns[width:]:
        if not _blank(extra).all():
            raise _too_wide(top.start + 1 + int(np.argmin(_blank(extra))))
    return top._replace(columns=columns, verbatim=lambda i: parse(dtype={i: object})[i])


def _small_text(body: bytes, delimiter: str, width: int, skipped: int) -> list[np.ndarray]:
    """The same for a small file, without the time that pandas takes to load."""
    rows = layout.split_rows(body.decode(), delimiter, skipped=skipped)[0]
    for number, row in enumerate(rows):
        if not all(map(layout.is_blank, row[width:])):
            raise _too_wide(skipped + number + 1)
    return _transposed(rows, width)


def _transposed(rows: Sequence[Sequence[Cell]], width: int) -> list[np.ndarray]:
    def cell(row: Sequence[Cell], i: int) -> Cell:
        return None if i >= len(row) else str(row[i]) if isinstance(row[i], bool) else row[i]

    return [np.array([cell(row, i) for row in rows], object) for i in range(width)]


def _top(table: Table, head: Sequence[Sequence[Cell]], wanted: list[str]) -> _Grid:
    """The header and where the data start. What stands above them is named as a title."""
    header, start = layout.find_header(head, table.vocabulary, wanted)
    for number, row in enumerate(head[: start if header is None else header]):
        if title := " ".join(str(cell).strip() for cell in row if not layout.is_blank(cell)):
            table.notes.append(f"Row {number + 1} is taken as a title: {title[:80]!r}.")
    return _Grid([] if header is None else list(head[header]), [], start)


def _from_workbook(table: Table, content: bytes, wanted: list[str], sheet: str | None) -> _Grid:
    rows, notes = workbook_rows(content, sheet)
    table.notes += notes
    top = _top(table, rows[: layout.HEAD_ROWS], wanted)
    return top._replace(columns=_transposed(rows[top.start :], max(map(len, rows))))


def _from_text(table: Table, content: bytes, wanted: list[str], encoding: str | None) -> _Grid:
    content, note = sources.as_utf8(content, encoding)
    if note:
        table.notes.append(note)
        table.guessed_encoding = True
    if declared := re.match(rb'"?sep=(.)"?[ ,;\t]*\n', content, re.IGNORECASE):
        table.delimiter, content = table.delimiter or declared[1].decode(), content[declared.end() - 1 :]
    text = content[: 1 << 20].decode(errors="ignore")
    delimiter = table.delimiter or layout.find_delimiter(text, table.vocabulary, table.decimal)
    table.delimiter = delimiter
    head, lines = layout.split_rows(text, delimiter, layout.HEAD_ROWS)
    top = _top(table, head, wanted)
    width = len(top.header) or max(map(len, head[top.start :]), default=0)
    sources.refuse_past(width, sources.MAX_COLUMNS, "columns")
    above = text.split("\n", lines[top.start])[: lines[top.start]]
    body = content[sum(len(line.encode()) + 1 for line in above) :]
    if len(body) < _SMALL_BYTES:
        return top._replace(columns=_small_text(body, delimiter, width, top.start))
    return _large_text(table, body, delimiter, top, head[top.start :])


def _from_frame(table: Table, frame: "pandas.DataFrame") -> _Grid:
    """An index is data unless it only numbers the rows. Its levels follow the columns."""
    sources.refuse_past(len(frame), sources.MAX_ROWS, "rows")
    sources.refuse_past(frame.shape[1], sources.MAX_COLUMNS, "columns")
    header = list(frame.columns)
    series = [frame.iloc[:, i] for i in range(frame.shape[1])]
    for number, name in enumerate(frame.index.names):
        level = frame.index.get_level_values(number).to_series()
        numbering = (
            name is None and level.dtype.kind in "iu" and not (len(level) > 2 and level.isin([0, 1]).all())
        )
        repeated = name in header and np.array_equal(_cells(level), _cells(series[header.index(name)]))
        if not numbering and not repeated:
            header.append("(index)" if name is None else name)
            series.append(level)
            table.index_names.append(str(header[-1]))
    return _Grid(header, [_column(each) for each in series], 0, lambda i: _cells(series[i]))


def _fill(table: Table, grid: _Grid, spacers: bool) -> None:
    """Name the columns. With `spacers`, rows with no cell at all are left out."""
    blanks = [_blank(column) for column in grid.columns]
    kept = ~np.logical_and.reduce(blanks) | (not spacers) if blanks else np.zeros(0, bool)
    if not kept.any():
        raise DataError("the data are empty: there is no row below the header")
    table.rows = np.flatnonzero(kept) + grid.start + 1
    if gaps := int(table.rows[-1] - grid.start - len(table.rows)):
        table.notes.append(f"Skipped {gaps:,} empty row{'s' * (gaps > 1)} among the data.")
    places = {}
    for i, (column, blank) in enumerate(zip(grid.columns, blanks, strict=True)):
        given = grid.header[i] if i < len(grid.header) else None
        name = "" if given is None else " ".join(str(given).split())
        if name or not blank.all():
            name = name or f"column {i + 1}"
            name = f"{name} ({i + 1})" if name in table.columns else name
            table.columns[name], places[name] = column if kept.all() else column[kept], i
    if verbatim := grid.verbatim:
        table.verbatim = lambda name: verbatim(places[name])[table.rows - grid.start - 1]


def listed(columns: str | Iterable[object] | None) -> list[str]:
    return [] if columns is None else [columns] if isinstance(columns, str) else list(map(str, columns))


def _checked_delimiter(delimiter: str | None) -> str | None:
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter or "", delimiter)
    if delimiter is not None and (len(delimiter.encode()) != 1 or delimiter in '"\n\r'):
        raise DataError(f"the delimiter must be one plain character, 'tab' or 'space', not {delimiter!r}")
    return delimiter


if TYPE_CHECKING:
    from pandas import DataFrame, Series

TableSource: TypeAlias = "Stream | DataFrame | Series"


class FileOptions(TypedDict, total=False):
    """What every reader hands on to `read_table`."""

    sheet: str | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    vocabulary: FilePath | None
    ignore: str | Sequence[str] | None
    footer: int | None


def _label(source: object) -> str:
    if not isinstance(source, str | os.PathLike):
        return f"the {type(source).__name__}"
    return "standard input" if source == "-" else os.path.basename(source)


def read_table(
    source: TableSource,
    wanted: Sequence[object],
    *,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    vocabulary: str | os.PathLike[str] | None = None,
    ignore: str | Sequence[str] | None = None,
    footer: int | None = None,
) -> Table:
    """Read a CSV, TSV or xlsx file, standard input ("-") or a DataFrame.

    `wanted` are the columns that the user named, which help find the header.
    """
    if decimal is not None:
        require_choice("decimal mark", decimal, [".", ","])
    table = Table(_label(source), load_vocabulary(vocabulary), decimal, _checked_delimiter(delimiter))
    given = [str(name) for name in wanted if name is not None and not names.is_none(name)]
    framed = hasattr(source, "iloc")
    if framed:
        refuse_options("a DataFrame", sheet=sheet, delimiter=delimiter, encoding=encoding)
        frame = cast("DataFrame | Series", source)
        grid = _from_frame(table, frame.to_frame() if frame.ndim == 1 else frame)
    elif (content := sources.read_bytes(source)).startswith(b"PK\x03\x04"):
        refuse_options("a workbook", delimiter=delimiter, encoding=encoding)
        grid = _from_workbook(table, content, given + listed(ignore), sheet)
    else:
        refuse_options("a text file", sheet=sheet)
        grid = _from_text(table, content, given + listed(ignore), encoding)
    # In a DataFrame of one column a missing value is a missing time, not a spacer row.
    _fill(table, grid, spacers=not (framed and len(grid.columns) == 1))
    table.ignored = [table.name(name) for name in listed(ignore)]
    for name in map(table.name, given):
        if name in table.ignored:
            raise DataError(f"column {name!r} is both named for use and set aside with ignore (--ignore)")
    leave_out_totals(table, footer)
    return table
