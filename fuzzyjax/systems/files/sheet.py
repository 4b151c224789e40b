"""A spreadsheet of events, each with a value or with several experts' opinions."""

import os
import pathlib
import warnings

from fuzzyjax.errors import DataError
from fuzzyjax.files.tables.parsing import read_table
from fuzzyjax.files.tables.table import plain_number, refuse_uncomputed
from fuzzyjax.systems.files.description import Description, FittedLife, listed, within
from fuzzyjax.systems.files.lives import constant_hazard, saved_life
from fuzzyjax.systems.files.sheet_columns import HEADINGS, Columns, share_of, unit_of_rates
from fuzzyjax.systems.files.spellings import (
    Said,
    Scale,
    corners_in,
    is_word,
    number_from,
    panel_of,
    said_by,
    value_of_said,
)
from fuzzyjax.systems.leaves import Leaf

MAX_ROWS = 100_000
Opinions = dict[str, tuple[Said, float]]  # by expert, with the weight


class _Sheet:
    def __init__(self, path: pathlib.Path, scale: Scale, description: Description) -> None:
        self.path, self.scale, self.description = path, scale, description
        self.table = read_table(path, [], footer=0, likely=[*HEADINGS["event"], *HEADINGS["expert"]])
        if len(self.table.rows) > MAX_ROWS:
            raise DataError(f"a sheet of events may have at most {MAX_ROWS:,} rows")
        self.columns = Columns(self.table, scale, description.weights)

    def cell(self, column: str | None, row: int) -> object:
        if column is None:
            return None
        cells, codes = self.table.distinct(column)
        refuse_uncomputed(cells[codes[row]])
        return cells[codes[row]]

    def number(self, column: str, row: int) -> float:
        number = plain_number(self.cell(column, row), self.table.number_reader(column), percent=True)
        if number is None:
            raise DataError(
                f"the column {column!r} needs a number, not {self.cell(column, row) or 'an empty cell'!r}"
            )
        return number

    def _share(self, column: str, row: int) -> float:
        """Under a heading such as "low (%)" a bare number is a percentage."""
        cell = self.cell(column, row)
        if is_word(cell, self.scale):
            return 1.0
        share = share_of(column)
        return 1.0 if "%" in str(cell) else share

    def said(self, column: str, row: int) -> Said:
        read, share = self.table.number_reader(column), self._share(column, row)
        cell = self.cell(column, row)
        scaled = cell * share if isinstance(cell, float | int) else cell
        return said_by(scaled, self.scale, lambda token: read(token) * share)

    def _from_corners(self, row: int) -> Said:
        """A row with only the middle one is crisp."""
        corners = self.columns.corners
        filled = [name for name in corners if self.cell(name, row) is not None]
        used = filled if len(corners) == 3 and filled == [corners[1]] else corners
        return said_by([self.number(name, row) * self._share(name, row) for name in used], self.scale)

    def _from_rate(self, column: str, row: int, event: str) -> Leaf:
        cell = self.cell(column, row)
        corners = corners_in(cell, self.table.number_reader(column)) if isinstance(cell, str) else [cell]
        if None in corners:
            raise DataError(f"the rate {cell!r} is neither a number nor corners such as 1e-6:2e-6:5e-6")
        self.description.set_unit(unit_of_rates(column), event)
        return constant_hazard(number_from(corners))

    def own(self, row: int, event: str) -> Said | Leaf | None | FittedLife:
        """What the row gives outside the experts' columns."""
        value, rate, corners = self.columns.roles["value"], self.columns.roles["rate"], self.columns.corners
        filled = [name for name in (*corners, value, rate) if name and self.cell(name, row) is not None]
        if not filled:
            return None
        if len(set(filled)) > 1 and not set(filled) <= set(corners):
            raise DataError(f"it has values in both {filled[0]!r} and {filled[-1]!r}")
        column = filled[0]
        if column in corners:
            return self._from_corners(row)
        if column == rate:
            return self._from_rate(column, row, event)
        if str(self.cell(column, row)).endswith(".json"):
            name = str(self.table.columns[column][row]).strip()
            return saved_life(self.path.parent / name, event, {}, self.description)
        return self.said(column, row)

    def weight(self, expert: str, column: str | None, row: int | None) -> float:
        own = None if column is None or row is None else self.number(column, row)
        return self.description.weight_of(expert, own)

    def opinions(self, row: int) -> Opinions:
        return {
            name: (self.said(name, row), self.weight(name, name, self.columns.weight_row))
            for name in self.columns.experts
            if self.cell(name, row) is not None
        }


def read_events(path: pathlib.Path, scale: Scale, description: Description) -> list[str]:
    """Set the values that the sheet gives, and return those events' names."""
    description.files.append(os.fspath(path))
    sheet = _Sheet(path, scale, description)
    columns, expert = sheet.columns, sheet.columns.roles["expert"]
    speakers = columns.labels(expert) if expert else [""] * len(columns.events)
    values: dict[str, object] = {}
    panels: dict[str, Opinions] = {}
    event, blank = "", []
    for row in (row for row in range(len(columns.events)) if row != columns.weight_row):
        with within(f"row {sheet.table.rows[row]}"):
            speaker = speakers[row]
            event = columns.events[row] or (event if speaker else "")  # named once for its experts
            own, opinions = sheet.own(row, event), sheet.opinions(row)
            if not event:
                raise DataError("it needs an event's name")
            if own is not None and opinions:
                raise DataError(f"it has both a value, and opinions in the columns {list(opinions)}")
            if own is None and not opinions:
                blank.append(event + f" by {speaker}" * bool(speaker))
                continue
            if speaker and isinstance(own, Said):
                opinions, own = {speaker: (own, sheet.weight(speaker, columns.roles["weight"], row))}, None
            earlier = panels.get(event, {})
            if event in values or (earlier and (not speaker or speaker in earlier or own is not None)):
                raise DataError(f"{event!r} is given twice" + f" by {speaker!r}" * bool(speaker))
            if opinions:
                panels[event] = earlier | opinions
            else:
                values[event] = value_of_said(own) if isinstance(own, Said) else own
    for event, panel in panels.items():
        values[event] = panel_of({name: x[0] for name, x in panel.items()}, [x[1] for x in panel.values()])
    for event, value in values.items():
        with within(f"the event {event!r}"):
            description.set_value(event, value)
    for note in [f"it gives nothing for {listed(blank)}."] * bool(blank) + columns.notes():
        description.note(f"{path.name}: {note}")
    for warning in sheet.table.warnings:
        warnings.warn(f"{path.name}: {warning}", stacklevel=4)
    return list(values)
