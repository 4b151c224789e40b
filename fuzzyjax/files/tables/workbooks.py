"""The cells of a workbook's sheet, and what a spreadsheet program would show differently."""

import dataclasses
import datetime
import io
import posixpath
import re
import warnings
import zipfile
from typing import TYPE_CHECKING
from xml.etree import ElementTree

from fuzzyjax.errors import DataError, suggestion
from fuzzyjax.files import sources
from fuzzyjax.files.tables.distinct import Cell
from fuzzyjax.files.tables.number_formats import with_its_format
from fuzzyjax.files.tables.sheets import sheet_with_data
from fuzzyjax.files.tables.table import UNCOMPUTED, Table, listed_rows
from fuzzyjax.fuzzy.words import Vocabulary

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

Row = list[Cell]
_WORTH_A_LOOK = re.compile(rb"<(?:\w+:)?f[ >/]|hidden=|mergeCell")


Area = tuple[int, int, int, int]  # the first column and row, and the last column and row, from 1
_OTHER_FORMATS = {"content.xml": "an OpenDocument (.ods)", "xl/workbook.bin": "a binary (.xlsb)"}
_OTHER_FORMATS["Index/Document.iwa"] = "a Numbers"


@dataclasses.dataclass
class _Unseen:
    """What openpyxl's fast reader does not tell. Rows and columns count from 1."""

    uncomputed: list[tuple[int, int]] = dataclasses.field(default_factory=list)
    hidden_rows: list[int] = dataclasses.field(default_factory=list)
    hidden_columns: list[range] = dataclasses.field(default_factory=list)
    merged: list[Area] = dataclasses.field(default_factory=list)


def _sheet_part(archive: zipfile.ZipFile, title: str) -> bytes:
    """The XML of a sheet, found through the workbook's list of parts."""
    book = next(name for name in archive.namelist() if re.search(r"(^|/)workbook\w*\.xml$", name))
    folder, file = posixpath.split(book)
    sheets = ElementTree.fromstring(archive.read(book)).iterfind(".//{*}sheet")
    attributes = next(sheet.attrib for sheet in sheets if sheet.get("name") == title)
    wanted = next(value for key, value in attributes.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{file}.rels")))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == wanted)
    return archive.read(posixpath.normpath(posixpath.join(folder, target)).lstrip("/"))


def _lacks_its_value(cell: ElementTree.Element) -> bool:
    """A formula whose result is empty text has the type "str", and that is a value."""
    return cell.find("{*}f") is not None and not cell.findtext("{*}v") and cell.get("t") != "str"


def _unseen(xml: bytes) -> _Unseen:
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    found, row = _Unseen(), 0
    for _, element in ElementTree.iterparse(io.BytesIO(xml)) if _WORTH_A_LOOK.search(xml) else ():
        tag = element.tag.rpartition("}")[2]
        hidden = element.get("hidden") in ("1", "true")
        if tag == "col" and hidden:
            found.hidden_columns.append(range(int(element.attrib["min"]), int(element.attrib["max"]) + 1))
        if tag == "mergeCell" and all(area := range_boundaries(element.attrib["ref"])):
            found.merged.append(area)
        if tag != "row":
            continue
        row, column = int(element.get("r", row + 1)), 0
        if hidden:
            found.hidden_rows.append(row)
        for cell in element:
            column = coordinate_to_tuple(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
            if _lacks_its_value(cell):
                found.uncomputed.append((row, column))
        element.clear()
    return found


def _as_shown(cell: "ReadOnlyCell") -> Cell:
    """A duration becomes a clock's reading, and a typed month loses the day that the spreadsheet gave it."""
    from openpyxl.utils.datetime import to_excel

    value = cell.value
    if type(value) in (int, float) and cell.has_style:
        return with_its_format(value, cell.number_format)
    if not isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return value
    letters = set(re.sub(r'".*?"|\\.|\[[^hms].*?\]|am/pm', "", str(cell.number_format).casefold()))
    epoch = cell.parent.parent.epoch
    if isinstance(value, datetime.date) and (letters & set("dy") or value.year > max(epoch.year, 1900)):
        month_only = value.day == 1 and "y" in letters and "d" not in letters
        return f"{value:%Y-%m}"[: 7 if "m" in letters or value.month > 1 else 4] if month_only else value
    seconds = round(86_400 * to_excel(value, epoch), 3)
    sign, (minutes, seconds) = "-" * (seconds < 0), divmod(abs(seconds), 60)
    return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")


def _cells(page: "ReadOnlyWorksheet") -> list[Row]:
    page.reset_dimensions()  # some programs write a wrong size, which would drop rows
    rows: list[Row] = []
    width = last = 0
    for cells in page.iter_rows():
        row = list(map(_as_shown, cells))
        while row and row[-1] is None:
            row.pop()
        rows.append(row)
        width, last = max(width, len(row)), len(rows) if row else last
        sources.refuse_past(width, sources.MAX_COLUMNS, "columns")
        sources.refuse_past(len(rows) * max(width, 1), sources.MAX_WORKBOOK_CELLS, "cells")
    return rows[:last]


def _mark_uncomputed(rows: list[Row], places: list[tuple[int, int]]) -> None:
    for row, column in places:
        sources.refuse_past(column, sources.MAX_COLUMNS, "columns")
        sources.refuse_past(row * column, sources.MAX_WORKBOOK_CELLS, "cells")
        rows.extend([] for _ in range(row - len(rows)))
        cells = rows[row - 1]
        cells.extend([None] * (column - len(cells)))
        cells[column - 1] = UNCOMPUTED


def fill_merged(rows: list[Row], merged: list[Area], start: int) -> tuple[list[int], list[int]]:
    """Give a merged cell's value to each row of data that it spans.

    It returns those rows, and the ones among them that have no number or date of their own.
    `start` is the number of rows above the data. A text that spans columns stays in the first of them.
    """
    filled, width = set(), max(map(len, rows))
    # A row with nothing of its own only makes the record above it taller.
    own = [any(cell is not None for cell in row) for row in rows] if merged else []
    valued = [any(re.search(r"\d", str(cell)) for cell in row) for row in rows] if merged else []
    work = sum((min(x[2], width) - x[0] + 1) * max(min(x[3], len(rows)) - x[1] + 1, 0) for x in merged)
    sources.refuse_past(work, sources.MAX_WORKBOOK_CELLS, "merged cells")
    for left, top, right, bottom in merged:
        value = rows[top - 1][left - 1] if start < top <= len(rows) and left <= len(rows[top - 1]) else None
        right = left if isinstance(value, str) else min(right, width)
        for number in () if value is None else range(top, min(bottom, len(rows)) + 1):
            if own[number - 1] and (number > top or right > left):
                row = rows[number - 1]
                row.extend([None] * (right - len(row)))
                row[left - 1 : right] = [value] * (right - left + 1)
                filled.add(number)
    return sorted(filled), [number for number in sorted(filled) if not valued[number - 1]]


def _note_hidden(table: Table, rows: list[Row], unseen: _Unseen) -> None:
    from openpyxl.utils.cell import get_column_letter

    notes = table.notes
    if hidden := [row for row in unseen.hidden_rows if row <= len(rows) and rows[row - 1]]:
        notes.append(f"{listed_rows(hidden)}: hidden or filtered out in the sheet, but read like the others.")
    columns = range(1, max(map(len, rows), default=0) + 1)
    if hidden := [column for column in columns if any(column in span for span in unseen.hidden_columns)]:
        notes.append(f"Hidden columns are read like the others: {', '.join(map(get_column_letter, hidden))}.")


def _chosen(
    pages: dict[str, "ReadOnlyWorksheet"], sheet: str | None, vocabulary: Vocabulary
) -> tuple[str, list[Row]]:
    """The named sheet, or the only visible one that holds data, or else the only hidden one."""
    if sheet is not None:
        if sheet not in pages:
            raise DataError(f"the workbook has no sheet {sheet!r}; {suggestion(sheet, pages)}")
        return sheet, _cells(pages[sheet])
    for visible in (True, False):
        titles = [title for title, page in pages.items() if (page.sheet_state == "visible") == visible]
        found = {title: rows for title in titles if (rows := _cells(pages[title]))}
        if found:
            title = sheet_with_data(found, vocabulary) if len(found) > 1 else next(iter(found))
            return title, found[title]
    return next(iter(pages)), []


def _refuse_other_formats(parts: set[str]) -> None:
    for part in parts & set(_OTHER_FORMATS):
        raise DataError(f"this is {_OTHER_FORMATS[part]} workbook; save it as .xlsx or CSV")
    if "[Content_Types].xml" not in parts:
        raise DataError("this is a zip archive, not an .xlsx workbook; unpack it, and name the table in it")


def _read(table: Table, content: bytes, sheet: str | None) -> tuple[list[Row], list[Area]]:
    import openpyxl

    archive = zipfile.ZipFile(io.BytesIO(content))
    # zipfile stops at each declared size, so an understated one cannot get round the limit.
    unpacked = sum(item.file_size for item in archive.infolist())
    sources.refuse_past(unpacked, sources.MAX_UNPACKED_BYTES, "unpacked bytes")
    _refuse_other_formats(set(archive.namelist()))
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    pages = {page.title: page for page in book.worksheets}
    title, rows = _chosen(pages, sheet, table.vocabulary)
    unseen = _unseen(_sheet_part(archive, title))
    _mark_uncomputed(rows, unseen.uncomputed)
    labels = {
        name: repr(name) + " (hidden)" * (page.sheet_state != "visible") for name, page in pages.items()
    }
    own = labels.pop(title)
    if labels:
        table.notes.append(f"The sheet {own} was read. Sheets not used: {', '.join(labels.values())}.")
    _note_hidden(table, rows, unseen)
    table.epoch = book.epoch
    return rows, unseen.merged


def read_sheet(table: Table, content: bytes, sheet: str | None) -> tuple[list[Row], list[Area]]:
    """The rows and merged cells of the named sheet, or else of the one that holds the data.

    The table gets the workbook's epoch, and notes on what is hidden or not used.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            return _read(table, content, sheet)
    except DataError:
        raise
    except Exception as error:  # a damaged workbook fails in zipfile, the XML parser or openpyxl itself
        raise DataError(f"cannot read this as an .xlsx workbook: {error}") from None
