"""Columns of text, kept as the file has them."""

import re

import numpy as np

from fuzzyjax.files.tables import spelling
from fuzzyjax.files.tables.distinct import Cell, Distinct, as_objects
from fuzzyjax.files.tables.table import Table

_FORMULA = r"\s*[-+=@＝＋－＠]"
_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d*[1-9])?")
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_CONVERTED = re.compile(
    rf"[($€£.]?\d[\d\s.,:/)%e+-]*|\d+\W?{_MONTH}\W?\d*|{_MONTH}\W?\d+|true|false", re.IGNORECASE
)


def guarded(text: str) -> str:
    """With an apostrophe wherever a spreadsheet would begin a formula, or make a number or a date of it."""
    if _NUMBER.fullmatch(text):
        return text
    # A spreadsheet that splits at semicolons or tabs begins a new cell there, whatever the quotes.
    text = re.sub(rf"(^|[;\t\r\n])(?='*{_FORMULA})", r"\1'", text)
    return "'" + text if _CONVERTED.fullmatch(text.lstrip("'")) else text


def unguarded(text: str) -> str:
    """Without the apostrophes that `guarded` put in."""
    plain = re.sub(r"(^|[;\t\r\n])'", r"\1", text)
    return plain if guarded(plain) == text else text


def _label(cell: Cell) -> str:
    if isinstance(cell, str):
        return unguarded(cell.strip()) if "'" in cell else cell.strip()
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return "" if cell is None else str(cell).removesuffix(" 00:00:00")


def _is_text(table: Table, name: str) -> bool:
    """Numbers are labels where some are missing, or where they have digits that a number would lose."""
    if table.blanks(name).all():
        return False
    if np.isnan(table.likely_numbers(name)).any():
        return True
    first = table.columns[name][:1000].tolist() if table.columns[name].dtype == object else []
    return any(spelling.is_code(str(cell).strip()) for cell in first if not isinstance(cell, float))


def _labels(cells: Distinct) -> np.ndarray:
    """Most columns hold nothing but plain text, and are their own labels."""
    if not len(cells.textless):
        joined = "\0".join(["", *map(str, cells.raw), ""])
        if joined.isascii() and not any(mark in joined for mark in "' \t\n"):
            return as_objects(cells.raw)[cells.codes]
    return as_objects(list(map(_label, cells.raw)))[cells.codes]


def mostly_text(table: Table, name: str) -> bool:
    """Unlike a column of numbers with a bad cell."""
    filled = table.likely_numbers(name)[~table.blanks(name)]
    return bool(2 * np.isnan(filled).sum() > len(filled))


def labels_in(table: Table, name: str) -> np.ndarray:
    return _labels(table.cells(name))


def categories_in(table: Table, spare: list[str]) -> dict[str, np.ndarray]:
    return {name: labels_in(table, name) for name in spare if _is_text(table, name)}
