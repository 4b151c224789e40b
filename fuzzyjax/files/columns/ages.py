"""Columns of ages, in any spelling, brought to one unit."""

import collections
import contextlib
import dataclasses
import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fuzzyjax.errors import DataError
from fuzzyjax.files.cells import units
from fuzzyjax.files.cells.date_spellings import is_date
from fuzzyjax.files.cells.factors import split_factor
from fuzzyjax.files.cells.quantities import Quantity, is_quantity, quantity
from fuzzyjax.files.columns import clues, names
from fuzzyjax.files.tables import spelling
from fuzzyjax.files.tables.distinct import Cell
from fuzzyjax.files.tables.table import SIGNED, NumberReader, Table, plain_number
from fuzzyjax.fuzzy.words import Vocabulary

_UNREAD_SCALE = re.compile(
    r"(\b|_)(log(10|2)?|ln|lg|sqrt)(\b|_)|10 ?\^|10⁻|\de-\d|(\bx|[×*/]) ?\d|thousand|million"
    rf"|[(\[][\d.,]+ ?({'|'.join(units.SPELLINGS)})[)\]]"
)
_MOST_SHAPES = 2000  # a column with more holds remarks
_UNITS = [None, *dict.fromkeys(units.SPELLINGS.values())]


class Ages(NamedTuple):
    """`corners` has one array for crisp ages and four for vague ones, with NaN for an empty cell."""

    corners: list[np.ndarray]
    suspended: np.ndarray


class Timed(NamedTuple):
    """The ages by column, and the column that gave their units if there was one."""

    ages: dict[str, Ages]
    unit: str | None
    unit_column: str | None


@dataclasses.dataclass
class _Spelt:
    """`unit` is an index into `_UNITS`, for all rows or for each. `stated` says that a cell spelt one out."""

    name: str
    ages: Ages
    unit: np.ndarray
    stated: bool = False

    def tally(self) -> np.ndarray:
        """How many cells are in each unit. A 0 is the same in all."""
        sized = self.ages.corners[-1] > 0
        if self.unit.ndim == 0:
            return np.bincount([self.unit], [np.count_nonzero(sized)], len(_UNITS))
        return np.bincount(self.unit[sized & np.isfinite(self.ages.corners[-1])], minlength=len(_UNITS))


def is_missing(cell: Cell) -> bool:
    return cell is None or cell in clues.lists("cells")["missing"]


def is_age_in_words(text: str, vocabulary: Vocabulary) -> bool:
    """Whether a tidy text is a time with its unit, such as "about 2 years", and so cannot be a date."""
    with contextlib.suppress(DataError):
        found = quantity(text, vocabulary, lambda _: 1.0)
        return found is not None and found.unit is not None and not found.clock
    return False


def heading_factor(table: Table, name: str) -> float:
    """What the heading says that the column's bare numbers are to be multiplied by."""
    factor = split_factor(name)[0]
    note = f"The numbers in {name!r} are multiplied by {factor:,.0f}, as that heading says."
    if factor != 1 and note not in table.notes:
        table.notes.append(note)
    return factor


def _duration(size: float, unit: str, heading: str | None) -> Quantity:
    """It has no unit of its own, so it takes its heading's."""
    wanted = heading or unit
    return Quantity([size * units.factor(unit, wanted)] * 4, False, wanted, True)


def _quantity_in(table: Table, cell: Cell, read: NumberReader, heading: str | None) -> Quantity:
    if (number := plain_number(cell, read)) is not None:
        return Quantity([number] * 4)
    if isinstance(cell, datetime.timedelta):
        return _duration(cell / datetime.timedelta(days=1), "days", heading)
    dated = isinstance(cell, datetime.date) or (isinstance(cell, str) and is_date(cell, table.vocabulary))
    if dated:
        raise DataError(
            f"{str(cell)!r} is a date, and not an age. Name the columns of both dates with start and end "
            "(--start, --end); if a spreadsheet turned a range into this date, retype the range as text"
        )
    clock = "minutes" if heading in ("minutes", "seconds") else "hours"
    found = quantity(cell, table.vocabulary, read, clock) if isinstance(cell, str) else None
    if found is None:
        raise DataError(
            f"cannot read the time {str(cell)!r}. Write a number, perhaps with a unit, or a phrase such as "
            "'about 400', '300-450' or '>400'; a vocabulary file (--vocabulary) adds phrases"
        )
    if not found.clock:
        return found
    own = _duration(1, str(found.unit), heading)
    return found._replace(corners=[x * own.corners[0] for x in found.corners], unit=own.unit)


def _spelt(table: Table, name: str, gaps: bool) -> _Spelt:
    factor = heading_factor(table, name)
    heading, nobody = names.unit_of_values(name), np.zeros(len(table.rows), bool)
    if table.columns[name].dtype != object:
        values = table.columns[name]
        if not gaps:
            table.refuse(np.isnan(values), name, "the time is empty")
        return _Spelt(name, Ages([values if factor == 1 else factor * values], nobody), np.array(0))
    read = table.number_reader(name)

    def meaning(cell: Cell) -> list[float]:
        if gaps and is_missing(cell):
            return [np.nan] * 4 + [0, 0, 0]
        if cell is None:
            raise DataError("the time is empty")
        found = _quantity_in(table, cell, read, heading)
        if found.unit and factor != 1:
            raise DataError(f"{str(cell)!r} has a unit, so the heading's factor may not apply; leave one out")
        return [
            *(corner * factor for corner in found.corners),
            found.suspended,
            _UNITS.index(found.unit),
            bool(found.unit and not found.clock),
        ]

    a, b, c, d, suspended, unit, stated = table.convert(name, meaning).T
    corners = (
        [a] if np.array_equal(a, d, equal_nan=True) and not (b != c)[~np.isnan(b)].any() else [a, b, c, d]
    )
    return _Spelt(name, Ages(corners, suspended > 0), unit.astype(int), bool(stated.any()))


def _unit_column(table: Table, spare: list[str]) -> tuple[str | None, np.ndarray]:
    """The column that names each row's unit, and those units."""
    for name in spare:
        if table.columns[name].dtype != object or not names.says(name, "unit"):
            continue
        cells, codes = table.distinct(name)
        named = [units.unit_named(str(cell)) for cell in cells[: len(units.SPELLINGS)] if cell is not None]
        # Under "unit", single letters that never repeat are more likely the names of things.
        lettered = len(cells) == len(codes) and all(len(str(cell)) == 1 for cell in cells)
        if named and all(named) and not lettered:
            return name, np.array([_UNITS.index(units.unit_named(str(cell))) for cell in cells])[codes]
    return None, np.array(0)


def _assign_missing_units(table: Table, columns: list[_Spelt], asked: str | None) -> None:
    """Give a unit to the numbers that neither their cell, their row nor their heading gives one."""
    total = np.sum([column.tally() for column in columns], 0)
    known = np.flatnonzero(total[1:]) + 1
    if not total[0] or not len(known):
        return
    for column in (column for column in columns if column.tally()[0]):
        own = column.tally()
        outnumbered = column.stated and own[0] > own[1:].sum()
        if len(known) == 1 and not outnumbered:
            unit = int(known[0])
        elif asked:
            unit = _UNITS.index(asked)
        else:
            row = int(np.argmax((column.unit == 0) & (column.ages.corners[-1] > 0)))
            others = " or ".join(str(_UNITS[i]) for i in known)
            cause = (
                f"this number has no unit, and others are in {others}. Name its unit with time_unit "
                "(--time-unit)"
            )
            raise table.error(row, column.name, cause)
        if own[1:].any() or len(known) > 1:
            table.notes.append(f"In {column.name!r}, numbers without a unit are taken as {_UNITS[unit]}.")
        column.unit = np.where(column.unit == 0, unit, column.unit)


def _converted(table: Table, column: _Spelt, unit: str) -> Ages:
    present = [i for i in np.flatnonzero(column.tally()).tolist() if i and _UNITS[i] != unit]
    factors = np.ones(len(_UNITS))
    for i in present:
        try:
            factors[i] = units.factor(str(_UNITS[i]), unit)
        except DataError as error:
            raise table.error(int(np.argmax(column.unit == i)), column.name, str(error)) from None
    if not present:
        return column.ages
    sources = " and ".join(str(_UNITS[i]) for i in present)
    table.notes.append(f"In {column.name!r}, times in {sources} were converted to {unit}.")
    return column.ages._replace(corners=[corner * factors[column.unit] for corner in column.ages.corners])


def _commonest(columns: list[_Spelt]) -> str | None:
    """A tie goes to the first column's heading, or else to the unit that comes first."""
    tally: collections.Counter[str | None] = collections.Counter({names.unit_of_values(columns[0].name): 0})
    for column in columns:
        counts = column.tally()
        in_order = sorted(np.flatnonzero(counts).tolist(), key=lambda i: np.argmax(column.unit == i))
        tally.update({_UNITS[i]: counts[i] for i in in_order})
    del tally[None]
    return tally.most_common(1)[0][0] if tally else None


def read_ages(
    table: Table, timed: Sequence[str], spare: list[str], asked: str | None, gaps: Sequence[str | None] = ()
) -> Timed:
    """The columns `timed` in the unit `asked`, or else in their commonest. Those in `gaps` may be empty."""
    columns = [_spelt(table, name, name in gaps) for name in timed]
    unit_column, by_row = _unit_column(table, spare)
    for column in columns:
        by_heading = _UNITS.index(names.unit_of_values(column.name))
        column.unit = np.where(column.unit, column.unit, np.where(by_row, by_row, by_heading))
        if names.time_unit(column.name) and not by_heading and (asked or column.stated):
            raise DataError(
                f"the heading {column.name!r} rescales its numbers, so its times cannot be converted"
            )
        if _UNREAD_SCALE.search(split_factor(column.name)[1].casefold()):
            table.warn(
                f"The heading {column.name!r} seems to rescale its numbers, but they are taken as they are. "
                "If they are not the times themselves, convert them, or name another column with --time."
            )
    spelt_units = {names.time_unit(name): name for name in timed if names.time_unit(name)}
    if len(spelt_units) > 1 and not all(map(names.unit_of_values, spelt_units.values())):
        raise DataError(
            f"{' and '.join(map(repr, spelt_units.values()))} differ in unit; convert them to one"
        )
    _assign_missing_units(table, columns, asked)
    unit = asked or _commonest(columns)
    ages = {x.name: x.ages if unit is None else _converted(table, x, unit) for x in columns}
    return Timed(ages, unit, unit_column)


def likely_ages(table: Table, name: str) -> np.ndarray:
    """`likely_numbers`, and crisp times with units in that of the first. It refuses nothing."""
    numbers = table.likely_numbers(name)
    if table.columns[name].dtype != object or len(table.cells(name).shapes) > _MOST_SHAPES:
        return numbers
    distinct, vocabulary = table.cells(name), table.vocabulary
    worded = distinct.shaped(lambda shape: not SIGNED.fullmatch(shape) and is_quantity(shape, vocabulary))
    values, unit = np.full(len(distinct.cells), np.nan), None
    for code in worded + distinct.textless.tolist():
        with contextlib.suppress(DataError):
            found = _quantity_in(table, distinct.cells[code], _likely_number, None)
            unit = unit or found.unit
            if found.corners[0] == found.corners[-1] and not found.suspended:
                values[code] = found.corners[0] * (
                    units.factor(found.unit, unit) if found.unit and unit else 1
                )
    return np.where(np.isnan(numbers), values[distinct.codes], numbers)


def _likely_number(token: str) -> float:
    return spelling.to_number(token, spelling.likely_mark([token, "0"]))


def exact(table: Table, name: str, ages: Ages) -> np.ndarray:
    """For a column whose role leaves no room for a phrase."""
    vague = ages.suspended | (ages.corners[0] < ages.corners[-1]) | (ages.corners[0] > ages.corners[-1])
    table.refuse(vague, name, "this time must be a plain number, perhaps with a unit")
    return ages.corners[0]
