"""Rows among the data that belong to the header: a row of units, and the header once more."""

import re
from collections.abc import Sequence

import numpy as np

from fuzzyjax.files.cells.date_spellings import shape_of
from fuzzyjax.files.cells.units import unit_named
from fuzzyjax.files.tables.distinct import Cell
from fuzzyjax.files.tables.header import is_blank, is_value
from fuzzyjax.files.tables.table import Table
from fuzzyjax.fuzzy.words import tidy

_BRACKETED = re.compile(r"\((.*)\)|\[(.*)\]")
_OTHER_UNITS = re.compile(
    r"[°º] ?[cfk]|deg ?[cf]|0/1|1/0|[dmy]{2,4}([-/.][dmy]{2,4}){2}"
    r"|pcs|%|kg|[mc]m|[km]?v|[km]pa|bar|psi|kn|hz|rpm"
)
_ROWS_LOOKED_AT = 20


def _unit_in(cell: Cell) -> str:
    text = "" if is_blank(cell) else " ".join(str(cell).split())
    match = _BRACKETED.fullmatch(text)
    return (match[1] or match[2] or "" if match else text).strip("-– ")


def _is_plainly_a_unit(cell: Cell) -> bool:
    text = tidy(cell) if isinstance(cell, str) else ""
    in_words = _BRACKETED.fullmatch(text) and not re.fullmatch(r"[\d.,\s]*", text[1:-1])
    return bool(in_words or unit_named(text) or _OTHER_UNITS.fullmatch(text))


def _first_row_holds_units(table: Table) -> bool:
    """No cell of it is a value, and a unit stands above a column of values."""

    def value(cell: Cell) -> bool:
        return cell == cell and is_value(cell, table.vocabulary)

    columns = table.columns.values()
    if any(value(column[0]) for column in columns):
        return False
    if len(columns) > 1 and all(x[0] != x[0] or not _unit_in(x[0]) for x in columns):
        return True  # dashes, for no unit
    return any(_is_plainly_a_unit(x[0]) and any(map(value, x[1:_ROWS_LOOKED_AT])) for x in columns)


def _rows_like(table: Table, cells: Sequence[Cell]) -> np.ndarray:
    alike = np.ones(len(table.rows), bool)
    for name, cell in zip(table.columns, cells, strict=True):
        if is_blank(cell) or cell != cell:
            alike &= table.blanks(name)
        elif table.columns[name].dtype != object:
            return np.zeros(len(table.rows), bool)
        else:
            distinct, wanted = table.cells(name), table.vocabulary.bare(tidy(str(cell)))
            same = [i for i in distinct.textless.tolist() if tidy(str(distinct.cells[i])) == wanted]
            same += [i for i in distinct.shaped(shape_of(wanted).__eq__) if distinct.texts[i] == wanted]
            alike &= np.isin(distinct.codes, same)
        if not alike.any():
            break
    return alike


def leave_out_extra_headers(table: Table, header: Sequence[Cell]) -> None:
    """`header` has a cell for each column. A row of units becomes part of the headings."""
    if all(map(is_blank, header)):
        return
    extra = _rows_like(table, header)
    table.note_rows(extra, "left out as a repeat of the header")
    if _first_row_holds_units(table):
        units = [column[0] if column.dtype == object else None for column in table.columns.values()]
        of_units = _rows_like(table, units)
        extra |= of_units
        table.note_rows(of_units, "taken as the columns' units")
        pairs = zip(table.columns, map(_unit_in, units), strict=True)
        table.rename({name: f"{name} ({unit})" for name, unit in pairs if unit})
    if extra.any():
        table.keep(~extra)
