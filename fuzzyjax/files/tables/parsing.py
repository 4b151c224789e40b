"""The one reader of tables: any source becomes a `Table`."""

import datetime
import functools
import io
import os
import re
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, TypedDict

import numpy as np

from fuzzyjax.errors import DataError, refuse_options, require_choice
from fuzzyjax.files import sources
from fuzzyjax.files.columns import names
from fuzzyjax.files.columns.categories import unguarded
from fuzzyjax.files.sources import Stream
from fuzzyjax.files.tables import frames, spelling
from fuzzyjax.files.tables.distinct import Cell
from fuzzyjax.files.tables.extra_headers import leave_out_extra_headers
from fuzzyjax.files.tables.header import HEAD_ROWS, find_delimiter, find_header, is_blank, split_rows
from fuzzyjax.files.tables.number_formats import apply_formats
from fuzzyjax.files.tables.table import SIGNED, Table, listed_rows
from fuzzyjax.files.tables.totals import leave_out_totals
from fuzzyjax.files.tables.workbooks import fill_merged, read_sheet
from fuzzyjax.files.writing import FilePath
from fuzzyjax.fuzzy.words import load_vocabulary

if TYPE_CHECKING:
    from pandas import DataFrame, Series

_SMALL_BYTES = 1 << 16


class _Grid(NamedTuple):
    """The columns below a header. `verbatim(i)` gives one that became floats as the source has it."""

    header: list[Cell]
    columns: list[np.ndarray]
    start: int  # the number of rows above the data
    verbatim: Callable[[int], np.ndarray] | None = None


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
    return [frames.parsed_column(frame[i]) for i in range(width)]


def _large_text(table: Table, body: bytes, delimiter: str, top: _Grid, head: list[list[str]]) -> _Grid:
    """The columns of a large file. Those whose decimal mark is ambiguous stay text."""
    width = len(top.header) or max(map(len, head))
    parse = functools.partial(_by_pandas, body, delimiter, max(width, *map(len, head)), top.start)
    labels = {i for i, name in enumerate(top.header) if names.subject(str(name)) in ("label", "thing")}
    cells = [cell.strip() for row in head for i, cell in enumerate(row) if i not in labels]
    marks = (spelling.mark_shown(cell) for cell in cells if SIGNED.fullmatch(cell))
    table.decimal = table.decimal or next(filter(None, marks), None)
    as_text = {i: object for row in head for i, cell in enumerate(row) if spelling.is_code(cell.strip())}
    if table.decimal is None and delimiter != ",":
        # With a mark that no number holds, only whole numbers are parsed and the rest stay text.
        columns = parse(decimal="\x01", dtype=as_text)
    elif table.decimal == delimiter:
        columns = parse(dtype=object)
    else:
        columns = parse(decimal=table.decimal or ".", dtype=as_text)
    for extra in columns[width:]:
        if filled := [i for i, cell in enumerate(extra.tolist()) if cell == cell and not is_blank(cell)]:
            raise _too_wide(top.start + 1 + filled[0])
    return top._replace(columns=columns, verbatim=lambda i: parse(dtype={i: object})[i])


def _small_text(body: bytes, delimiter: str, width: int, skipped: int) -> list[np.ndarray]:
    """The same for a small file, without the time that pandas takes to load."""
    rows = split_rows(body.decode(), delimiter, skipped=skipped)[0]
    for number, row in enumerate(rows):
        if not all(map(is_blank, row[width:])):
            raise _too_wide(skipped + number + 1)
    return _transposed(rows, width)


def _transposed(rows: Sequence[Sequence[Cell]], width: int) -> list[np.ndarray]:
    def cell(row: Sequence[Cell], i: int) -> Cell:
        return None if i >= len(row) else str(row[i]) if isinstance(row[i], bool) else row[i]

    return [np.array([cell(row, i) for row in rows], object) for i in range(width)]


def _top(table: Table, head: Sequence[Sequence[Cell]], wanted: list[str]) -> _Grid:
    """The header and where the data start. What stands above them is named as a title."""
    header, start = find_header(head, table.vocabulary, wanted)
    for number, row in enumerate(head[: start if header is None else header]):
        if title := " ".join(str(cell).strip() for cell in row if not is_blank(cell)):
            table.notes.append(f"Row {number + 1} is taken as a title: {title[:80]!r}.")
    return _Grid([] if header is None else list(head[header]), [], start)


def _from_workbook(table: Table, content: bytes, wanted: list[str], sheet: str | None) -> _Grid:
    rows, merged = read_sheet(table, content, sheet)
    top = _top(table, rows[:HEAD_ROWS], wanted)
    filled, continuing = fill_merged(rows, merged, top.start)
    if filled:
        table.notes.append(
            f"{listed_rows(filled)}: a merged cell's value holds for every cell that it spans."
        )
    if continuing:
        table.warn(
            f"{listed_rows(continuing)}: taken as units of their own, although all their numbers and dates "
            "are merged with the row above. If they only continue that row, delete them."
        )
    return top._replace(columns=_transposed(rows[top.start :], max(map(len, rows))))


def _from_text(table: Table, content: bytes, wanted: list[str], encoding: str | None) -> _Grid:
    content, note = sources.as_utf8(content, encoding)
    if note:
        table.notes.append(note)
        table.guessed_encoding = True
    if declared := re.match(rb'"?sep=(.)"?[ ,;\t]*\n', content, re.IGNORECASE):
        table.delimiter, content = table.delimiter or declared[1].decode(), content[declared.end() - 1 :]
    text = content[: 1 << 20].decode(errors="ignore")
    delimiter = table.delimiter or find_delimiter(text, table.vocabulary, table.decimal)
    table.delimiter = delimiter
    head, lines = split_rows(text, delimiter, HEAD_ROWS)
    top = _top(table, head, wanted)
    width = len(top.header) or max(map(len, head[top.start :]), default=0)
    sources.refuse_past(width, sources.MAX_COLUMNS, "columns")
    above = text.split("\n", lines[top.start])[: lines[top.start]]
    body = content[sum(len(line.encode()) + 1 for line in above) :]
    if len(body) < _SMALL_BYTES:
        return top._replace(columns=_small_text(body, delimiter, width, top.start))
    return _large_text(table, body, delimiter, top, head[top.start :])


def _from_frame(table: Table, frame: "DataFrame") -> _Grid:
    header, series, table.index_names = frames.series_of(frame)
    return _Grid(header, list(map(frames.column_of, series)), 0, lambda i: frames.cells_of(series[i]))


def _fill(table: Table, grid: _Grid, spacers: bool) -> list[Cell]:
    """Name the columns, and return their headings. With `spacers`, rows with no cell at all are left out."""
    places, headings = {}, []
    for i, column in enumerate(grid.columns):
        given = grid.header[i] if i < len(grid.header) else None
        midnight = isinstance(given, datetime.datetime) and given.time() == datetime.time()
        heading = "" if given is None else " ".join(str(given).split()[: 1 if midnight else None])
        if heading or any(cell == cell and not is_blank(cell) for cell in column):
            name = unguarded(heading) or f"column {i + 1}"
            name = f"{name} ({i + 1})" if name in table.columns else name
            table.columns[name], places[name] = column, i
            headings.append(given)
    table.rows = np.arange(len(grid.columns[0]) if places else 0) + grid.start + 1
    if not len(table.rows):
        raise DataError("the data are empty: there is no row below the header")
    kept = ~np.logical_and.reduce(list(map(table.blanks, table.columns)))
    if spacers and not kept.all():
        table.keep(kept)
    if gaps := int(table.rows[-1] - grid.start - len(table.rows)):
        table.notes.append(f"Skipped {gaps:,} empty row{'s' * (gaps > 1)} among the data.")
    if verbatim := grid.verbatim:
        table.verbatim = lambda name: verbatim(places[name])[table.rows - grid.start - 1]
    return headings


def listed(columns: str | Iterable[object] | None) -> list[str]:
    return [] if columns is None else [columns] if isinstance(columns, str) else list(map(str, columns))


def _checked_delimiter(delimiter: str | None) -> str | None:
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter or "", delimiter)
    if delimiter is not None and (len(delimiter.encode()) != 1 or delimiter in '"\n\r'):
        raise DataError(f"the delimiter must be one plain character, 'tab' or 'space', not {delimiter!r}")
    return delimiter


TableSource: TypeAlias = "Stream | DataFrame | Series | frames.PolarsFrame | frames.ArrowTable"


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
    likely: Sequence[str] = (),
) -> Table:
    """Read a CSV, TSV or xlsx file, standard input ("-"), or a pandas, polars or Arrow frame.

    `wanted` are the columns that the user named, which help find the header, as do `likely` ones.
    """
    if decimal is not None:
        require_choice("decimal mark", decimal, [".", ","])
    table = Table(_label(source), load_vocabulary(vocabulary), decimal, _checked_delimiter(delimiter))
    given = [str(name) for name in wanted if name is not None and not names.is_none(name)]
    frame, is_workbook = frames.as_frame(source), False
    if frame is not None:
        refuse_options("a DataFrame", sheet=sheet, delimiter=delimiter, encoding=encoding)
        grid = _from_frame(table, frame)
    elif is_workbook := (content := sources.read_bytes(source)).startswith(b"PK\x03\x04"):
        refuse_options("a workbook", delimiter=delimiter, encoding=encoding)
        grid = _from_workbook(table, content, [*given, *listed(ignore), *likely], sheet)
    else:
        refuse_options("a text file", sheet=sheet)
        grid = _from_text(table, content, [*given, *listed(ignore), *likely], encoding)
    # In a DataFrame of one column a missing value is a missing time, not a spacer row.
    headings = _fill(table, grid, spacers=frame is None or len(grid.columns) > 1)
    leave_out_extra_headers(table, headings)
    if is_workbook:
        apply_formats(table)
    table.ignored = [table.name(name) for name in listed(ignore)]
    for name in map(table.name, given):
        if name in table.ignored:
            raise DataError(f"column {name!r} is both named for use and left out with ignore (--ignore)")
    leave_out_totals(table, footer)
    return table
