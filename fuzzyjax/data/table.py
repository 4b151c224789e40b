"""The one reader of tables: any source becomes named columns whose rows know their place in the file."""

import dataclasses
import io
import os
import re
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from fuzzyjax.data import layout, names, sources, spelling
from fuzzyjax.errors import DataError, require_choice, suggestion
from fuzzyjax.fuzzy.words import NUMBER, Vocabulary, load_vocabulary, tidy
from fuzzyjax.numerics.arrays import Array

_TOKEN = re.compile(NUMBER)
_SIGNED = re.compile(rf"([+-]?)({NUMBER}|inf|infinity|∞) ?(%?)")
_SMALL_BYTES = 1 << 16


@dataclasses.dataclass
class Table:
    """Each column is a float array with NaN for an empty cell, or an object array of cells."""

    label: str
    columns: dict[str, Array]
    rows: Array
    vocabulary: Vocabulary
    notes: list[str]
    decimal: str | None = None
    delimiter: str | None = None

    def name(self, given: Any) -> str:
        """The column that the user means by a name in any letter case, or by a number from 1."""
        given, known = str(given).strip(), list(self.columns)
        for same in (str, str.casefold, names.key):
            found = [name for name in known if same(name) == same(given)]
            if len(found) == 1:
                return found[0]
        if given.isdecimal() and 1 <= int(given) <= len(known):
            return known[int(given) - 1]
        raise DataError(f"there is no column {given!r}; {suggestion(given, known)}")

    def error(self, index: int, name: str | None, cause: str) -> DataError:
        return DataError(f"row {self.rows[index]}{'' if name is None else f', column {name!r}'}: {cause}")

    def distinct(self, name: str) -> tuple[list[Any], Array]:
        """The column's distinct cells, tidied, with None for an empty one, and each row's index among them."""
        places: dict[Any, int] = {}
        codes = [
            places.setdefault(cell if cell == cell else None, len(places))
            for cell in self.columns[name].tolist()
        ]
        return [(tidy(cell) or None) if isinstance(cell, str) else cell for cell in places], np.array(codes)

    def convert(self, name: str, meaning: Callable[[Any], Any]) -> Array:
        """`meaning` of each cell, worked out once for each distinct one."""
        cells, codes = self.distinct(name)
        values = []
        for code, cell in enumerate(cells):
            try:
                values.append(meaning(cell))
            except DataError as error:
                raise self.error(int(np.argmax(codes == code)), name, str(error)) from None
        return np.array(values, float)[codes]

    def number_reader(self, name: str) -> Callable[[str], float]:
        """How to read this column's number tokens. A mark that nothing in the file decides is refused."""
        if self.decimal is None and self.columns[name].dtype == object:
            self.decimal = self._mark_shown(name)
        cells = self.columns[name] if self.decimal is None and self.columns[name].dtype == object else ()
        tokens = [token for cell in cells if isinstance(cell, str) for token in _TOKEN.findall(tidy(cell))]
        # Three decimals on every value is how decimals are printed; beside whole numbers it may be thousands.
        uniform = all(map(spelling.could_be_either, tokens)) and len({token[-4] for token in tokens}) == 1
        assumed = {".": uniform or self.delimiter in (",", None), ",": uniform and self.delimiter == ";"}

        def read(token: str) -> float:
            if self.decimal or not spelling.could_be_either(token):
                return spelling.to_number(token, self.decimal or spelling.mark_shown(token) or ".")
            mark = token[-4]
            if not assumed[mark]:
                raise DataError(
                    f"{token} could be {token.replace(mark, '')} or {token.replace(mark, '.')}, and nothing in the file "
                    "decides it. Name the decimal mark with decimal (--decimal . or --decimal ,)"
                )
            return spelling.to_number(token, mark)

        return read

    def _mark_shown(self, first: str) -> str | None:
        """The first decimal mark that a number gives away, in this column or else in another."""
        for name in [first, *self.columns]:
            for cell in self.columns[name] if self.columns[name].dtype == object else ():
                if (
                    isinstance(cell, str)
                    and ("." in cell or "," in cell)
                    and (name == first or _SIGNED.fullmatch(cell.strip()))
                ):
                    marks = filter(None, map(spelling.mark_shown, _TOKEN.findall(tidy(cell))))
                    if mark := next(marks, None):
                        return mark
        return None

    def numbers(self, name: str, hint: str = "") -> Array:
        """The column as floats. An empty cell or a word is refused."""
        column, read = self.columns[name], self.number_reader(name)
        if column.dtype != object and not np.isnan(column).any():
            return column

        def number(cell: Any) -> float:
            if cell is None:
                raise DataError("the cell is empty" + hint)
            value = plain_number(cell, read)
            if value is None:
                raise DataError(f"{str(cell)!r} is not a number" + hint)
            return value

        return self.convert(name, number)

    def announce(self, used: dict[str, Any], what: str) -> None:
        """Say on standard error what was read, and from where."""
        taken = {name for value in used.values() for name in (value if isinstance(value, list) else [value])}
        roles = ", ".join(f"{role} = {value!r}" for role, value in used.items() if value)
        unused = ", ".join(repr(name) for name in self.columns if name not in taken)
        lines = [
            f"Read {self.label}: {what}.",
            f"Columns: {roles}." + (f" Not used: {unused}." if unused else ""),
        ]
        print("\n".join(lines + self.notes), file=sys.stderr)


def plain_number(cell: Any, read: Callable[[str], float], percent: bool = False) -> float | None:
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, int | float | np.number) else None
    match = _SIGNED.fullmatch(cell)
    if not match or (match[3] and not percent):
        return None
    size = np.inf if match[2] in ("inf", "infinity", "∞") else read(match[2])
    return (-size if match[1] == "-" else size) / (100 if match[3] else 1)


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
            cells = [cell.strip() for row in head[start:] for cell in row if _SIGNED.fullmatch(cell.strip())]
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
    """Read a CSV, TSV or xlsx file, standard input ("-") or a DataFrame. `wanted` names help to find the header."""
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
    if gaps := int(table.rows[-1] - table.rows[0] + 1 - len(table.rows)):
        table.notes.append(f"Skipped {gaps:,} empty row{'s' * (gaps > 1)} among the data.")
    for i, (column, blank) in enumerate(zip(columns, blanks, strict=True)):
        name = "" if i >= len(header) or header[i] is None else " ".join(str(header[i]).split())
        if name or not blank.all():
            name = name or f"column {i + 1}"
            table.columns[f"{name} ({i + 1})" if name in table.columns else name] = (
                column if kept.all() else column[kept]
            )
    return table
