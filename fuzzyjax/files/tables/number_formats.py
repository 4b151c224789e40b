"""A workbook's numbers whose format shows something else than they hold, such as 5% for 0.05."""

import functools
import re
from typing import NamedTuple

from fuzzyjax.files.cells.factors import split_factor
from fuzzyjax.files.cells.units import unit_named
from fuzzyjax.files.tables.distinct import as_objects
from fuzzyjax.files.tables.table import Table

_LITERAL = re.compile(r'"(.*?)"|\\(.)|_.')


class Format(NamedTuple):
    """The cell shows its number times `factor`, and then the `unit`, which is only text."""

    factor: float
    unit: str | None


class Formatted(float):
    format: Format


@functools.lru_cache(maxsize=256)
def _format(code: str) -> Format:
    positive = code.split(";")[0]
    text = "".join(quoted or escaped for quoted, escaped in _LITERAL.findall(positive)).strip()
    digits = _LITERAL.sub("", positive)
    thousands = re.search(r"[0#](,*)[^0#]*$", digits)
    factor = 100.0 if "%" in digits else 1e-3 ** len(thousands[1]) if thousands else 1.0
    return Format(factor, "%" if text == "%" else unit_named(text))


def with_its_format(number: float, code: str) -> float:
    """The same number, which remembers its format where that matters."""
    if _format(code) == (1, None):
        return number
    formatted = Formatted(number)
    formatted.format = _format(code)
    return formatted


def apply_formats(table: Table) -> None:
    """Under a heading with a factor or the unit %, a cell means what it shows. Elsewhere, what it holds."""
    for name, column in list(table.columns.items()):
        formats = {cell.format for cell in column.tolist() if isinstance(cell, Formatted)}
        in_percent = bool(re.search("%|per ?cent|pct|prozent", name.casefold()))
        headed = 100.0 if in_percent else 1 / split_factor(name)[0]
        shown = {own for own in formats if own.factor != 1 and abs(own.factor / headed - 1) < 1e-9}
        if shown:
            scaled = [isinstance(x, Formatted) and x.format in shown for x in column.tolist()]
            cells = [float(f"{headed * x:.15g}") if own else x for x, own in zip(column, scaled, strict=True)]
            table.replace(name, as_objects(cells))
        units = sorted({own.unit for own in formats if own.unit})
        if len(units) > 1 or (units == ["%"] and not in_percent):
            table.warn(
                f"The cells of {name!r} show {' and '.join(units)} only through their format, and are taken "
                "as plain numbers. Write the unit in the heading, or in each cell."
            )
