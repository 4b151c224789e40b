"""Columns of dates: which they are, the order of day and month in them, and each date's corners."""

import datetime
import itertools
import re
from collections.abc import Callable

import numpy as np

from fuzzyjax.errors import DataError
from fuzzyjax.files.cells import calendar
from fuzzyjax.files.cells.date_spellings import Phrase, date_phrase, is_date, shape_of
from fuzzyjax.files.cells.units import DAY
from fuzzyjax.files.columns import clues, names
from fuzzyjax.files.columns.ages import is_age_in_words, is_missing
from fuzzyjax.files.tables.distinct import Cell, Distinct, as_objects
from fuzzyjax.files.tables.table import Table, refuse_uncomputed
from fuzzyjax.fuzzy.words import Vocabulary, tidy

DateLike = str | datetime.date | np.datetime64
_CELLS_LOOKED_AT = 40
_YEARS = 1800, 2200
_SERIALS = 10_000, 80_000  # a spreadsheet's days since 1899-12-30, which are the years 1927 to 2119
_NUMBER = re.compile(r"0{5,6}(?:[.,]0+)?")
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_WITH_A_YEAR = re.compile(r"[^\d.](19|20)\d\d(?!\d)|^(19|20)\d\d[^\d.]")
_NEVER = re.compile(r"9999|2999|2099-12-31|31.12.2099|12.31.2099|^0+([-/.]0+)*$")
_EARLIEST, _LATEST = calendar.moment("1800-01-01"), calendar.moment("2200-01-01")


def _is_serial(cell: Cell) -> bool:
    return isinstance(cell, int | float) and _SERIALS[0] <= cell < _SERIALS[1]


def _number_in(cell: Cell) -> Cell:
    """Five or six digits in text, which no pattern of dates reads."""
    numeric = isinstance(cell, str) and _NUMBER.fullmatch(shape_of(cell))
    return float(str(cell).replace(",", ".")) if numeric else cell


def as_text(cell: Cell, epoch: datetime.datetime = calendar.SPREADSHEET_EPOCH) -> Cell:
    """Whatever stands for a date, in a spelling that the patterns know."""
    cell = _number_in(cell)
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    if not isinstance(cell, int | float):
        return cell if cell is None else str(cell)
    if _is_serial(cell):
        return (epoch + datetime.timedelta(seconds=round(cell * DAY))).isoformat()
    text = f"{cell:.15g}"
    return f"{text[:4]}-{text[4:]}" if text.isdecimal() and len(text) == 6 else text


def _could_be_date(cell: Cell, vocabulary: Vocabulary) -> bool:
    """Such as 2021, about 2021, 20210304 or a spreadsheet's 44259, which could also be ages."""
    text = str(as_text(cell))
    years = [int(run[:4]) for run in re.findall(r"\d{4,}", text)]
    recent = bool(years) and all(1950 <= year <= 2060 for year in years)
    return recent and date_phrase(shape_of(text.casefold()), vocabulary) is not None


def is_undated(table: Table, name: str) -> bool:
    """Whether every cell says that there is no date yet."""
    if table.columns[name].dtype != object:
        return bool(table.blanks(name).all())
    return all(_is_open(cell, table.vocabulary) for cell in table.distinct(name)[0])


def _first_cells(table: Table, name: str) -> list[Cell]:
    column = table.columns[name]
    cells = table.distinct(name)[0] if column.dtype == object else column[~np.isnan(column)][:1000].tolist()
    filled = (cell for cell in cells if not _is_open(cell, table.vocabulary))
    return list(itertools.islice(filled, _CELLS_LOOKED_AT))


def could_be_dated(table: Table, name: str) -> bool:
    """Whether its first cells could all be dates, if only as years or as a spreadsheet's day numbers."""
    first = _first_cells(table, name)
    return bool(first) and all(_could_be_date(cell, table.vocabulary) for cell in first)


def is_dated(table: Table, name: str) -> bool:
    """Whether most of its first cells are dates. Numbers count only under a heading that says so."""
    first, vocabulary = _first_cells(table, name), table.vocabulary
    sure = [isinstance(x, datetime.date) or isinstance(x, str) and is_date(x, vocabulary) for x in first]
    likely_dated = names.says(name, "date") or (names.says(name, "happening") and not names.is_age(name))
    if names.says(name, "life_start", "life_failure", "life_end", "last_known"):
        likely_dated |= all(_COMPACT.fullmatch(str(as_text(cell))) for cell in first)
    if not (any(sure) or likely_dated):
        return False
    if names.says(name, "date") or (any(sure) and not names.is_age(name)):  # some rows may give an age
        no_age = [not (isinstance(x, str) and is_age_in_words(x, vocabulary)) for x in first]
        first, sure = list(itertools.compress(first, no_age)), list(itertools.compress(sure, no_age))
    # Under such a heading, an unknown spelling is better refused as a date than passed over.
    meant = [
        likely_dated and bool(_WITH_A_YEAR.search(str(x))) or _could_be_date(x, vocabulary) for x in first
    ]
    dates = int(np.logical_or(sure, meant).sum())
    return 2 * dates > len(first) or (likely_dated and any(sure) and 2 * dates == len(first))


def _is_open(cell: Cell, vocabulary: Vocabulary) -> bool:
    """Whether it says that there is no such date yet."""
    if is_missing(cell) or cell == 0 or vocabulary.states.get(str(cell)) == 0:
        return True
    return str(cell) in clues.phrases("cells", "open")


class Dates:
    """Cells that are dates or empty. `place(row)` says where one stands, for an error."""

    def __init__(self, cells: Distinct, place: Callable[[int], str], epoch: datetime.datetime) -> None:
        self.epoch = epoch
        self.place, self.given, self.vocabulary = place, cells, cells.vocabulary
        unworded = [i for i in cells.textless.tolist() if cells.cells[i] is not None]
        numeric = cells.shaped(_NUMBER.fullmatch)
        self.typed = [cells.cells[i] for i in unworded if isinstance(cells.cells[i], datetime.date)]
        self.serials = any(_is_serial(_number_in(cells.cells[i])) for i in unworded + numeric)
        self.texts, self.codes = cells, cells.codes
        if unworded or numeric:
            self.texts = Distinct(
                as_objects(list(map(self._text_of, range(len(cells.raw))))), cells.vocabulary
            )
            self.codes = self.texts.codes[cells.codes]
        self.groups = [found for item in self.texts.shapes.items() if (found := self._group(*item))]

    def _text_of(self, code: int) -> Cell:
        try:
            refuse_uncomputed(self.given.cells[code])
        except DataError as error:
            raise DataError(f"{self.place(self.given.row_of(code))}: {error}") from None
        return as_text(self.given.cells[code], self.epoch)

    def _group(self, shape: str, codes: np.ndarray) -> tuple[np.ndarray, Phrase, np.ndarray] | None:
        """The cells of one shape, how to read them, and their digits."""
        phrase, texts = date_phrase(shape, self.vocabulary), self.texts.texts
        if phrase is None:
            for code in codes.tolist():
                if not (_is_open(texts[code] or None, self.vocabulary) or texts[code] == "0"):
                    raise self.error(code, "cannot be read as a date. Write one like 2025-06-30 or June 2025")
            return None
        own = texts if len(codes) == len(texts) else [texts[code] for code in codes.tolist()]
        letters = np.frombuffer("".join(own).encode("ascii", "replace"), np.uint8).reshape(len(codes), -1)
        return codes, phrase, letters[:, [i for i, letter in enumerate(shape) if letter == "0"]] - ord("0")

    def where(self, code: int) -> str:
        row = int(np.argmax(self.codes == code))
        return f"{self.place(row)}: {str(self.given.cells[self.given.codes[row]])!r}"

    def error(self, code: int, cause: str) -> DataError:
        return DataError(f"{self.where(code)} {cause}")

    def _ambiguous(self) -> list[tuple[np.ndarray, Phrase, np.ndarray]]:
        return [x for x in self.groups if any(map(calendar.depends_on_order, x[1].dates.values()))]

    def names_its_months(self) -> bool:
        return all("name" in date.words for group in self._ambiguous() for date in group[1].dates.values())

    def under(self, order: str) -> tuple[np.ndarray, np.ndarray]:
        """The cells whose meaning depends on the order, and their last days in this one."""
        groups = self._ambiguous()
        codes = np.concatenate([np.zeros(0, int), *(group[0] for group in groups)])
        days = np.concatenate([np.zeros(0), *(_corners(*group[1:], order)[-1] for group in groups)])
        real = ~np.isin(codes, self._placeholders(codes[~(days < calendar.moment("2099-12-31"))]))
        return codes[real], days[real]

    def _placeholders(self, codes: np.ndarray) -> list[int]:
        """Those that databases write where there is no date, such as 9999-12-31."""
        return [code for code in codes[:1000].tolist() if _NEVER.search(self.texts.texts[code][:10])]

    def corners(self, order: str) -> list[np.ndarray]:
        """For each row, in one array if all dates are exact and else in four. An open one is NaN."""
        found, dated = np.full((4, len(self.texts.raw)), np.nan), np.zeros(len(self.texts.raw), bool)
        for codes, phrase, digits in self.groups:
            found[:, codes], dated[codes] = _corners(phrase, digits, order), True
        never = self._placeholders(np.flatnonzero(dated & ~(found[3] < calendar.moment("2099-12-31"))))
        found[:, never], dated[never] = np.nan, False
        day_zero = calendar.moment(self.epoch.date().isoformat())
        unset = (found[0] == found[3]) & (np.abs(found[3] - day_zero - DAY) <= DAY)
        for bad, cause in [
            (np.isnan(found).any(0), "is not in the calendar"),
            (
                (found[3] < _EARLIEST) | (found[3] > _LATEST),
                "lies outside the years {} to {}".format(*_YEARS),
            ),
            (unset, "is what a spreadsheet shows for a missing date; empty the cell"),
            (
                (np.diff(found, axis=0) < 0).any(0),
                "has its dates out of order, or is too short a period for a word such as 'early'",
            ),
        ]:
            if (bad & dated).any():
                raise self.error(int(np.argmax(bad & dated)), cause)
        crisp = np.array_equal(found[0], found[3], equal_nan=True)
        return [corner[self.codes] for corner in (found[:1] if crisp else found)]


def _corners(phrase: Phrase, digits: np.ndarray, order: str) -> np.ndarray:
    """A date is its first day in the two left corners, and its last day in the two right ones."""
    periods = {name: calendar.period(spelling, digits, order) for name, spelling in phrase.dates.items()}
    corners = np.zeros((4, len(digits)))
    for number, factors in enumerate(phrase.corners):
        values = {name: period[number // 2] for name, period in periods.items()}
        for name, factor in factors.items():
            if name == "w":
                corners[number] += factor * (periods["x"].last - periods["x"].first)
            else:
                corners[number] += factor * (values[name] if name else DAY)
    return corners


def column_dates(table: Table, name: str) -> Dates:
    return Dates(table.cells(name), lambda row: f"row {table.rows[row]}, column {name!r}", table.epoch)


def given_date(table: Table, option: str, date: DateLike) -> Dates:
    """One date from an option."""
    date = datetime.date.today() if isinstance(date, str) and date.casefold() == "today" else date
    cells = Distinct(as_objects([date if isinstance(date, datetime.date) else str(date)]), table.vocabulary)
    found = Dates(cells, lambda _: f"{option} (--{option.replace('_', '-')})", table.epoch)
    if not found.groups:
        raise found.error(0, "is not a date")
    found.typed = []
    return found


def start_column(table: Table, start: DateLike | None) -> str | None:
    """The column that the option names, unless it gives one date for all rows."""
    if not isinstance(start, str):
        return None
    try:
        return table.name(start)
    except DataError:
        if date_phrase(shape_of(tidy(start)), table.vocabulary):
            return None
        raise
