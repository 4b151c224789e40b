"""What all layouts share: a table whose columns are given roles, and the choice of a layout."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from fuzzyjax.data.reading import Reading
from fuzzyjax.errors import DataError, refuse_options, require_choice
from fuzzyjax.files.cells.factors import split_factor
from fuzzyjax.files.cells.units import unit_named
from fuzzyjax.files.columns import clues, names, spare_columns
from fuzzyjax.files.columns.ages import Ages, heading_factor, is_missing, read_ages
from fuzzyjax.files.columns.clock_times import join_clock_times
from fuzzyjax.files.columns.dates import DateLike, is_dated
from fuzzyjax.files.columns.spare_columns import SpareColumn
from fuzzyjax.files.columns.states import State, StateOptions, find_state
from fuzzyjax.files.tables.distinct import Cell
from fuzzyjax.files.tables.header import is_value
from fuzzyjax.files.tables.table import Table, plain_number

Found = TypeVar("Found")
_START_WORDS = {"start", "begin", "tstart", "t0", "entry"}
_END_WORDS = {"end", "stop", "tstop", "t1", "exit"}


def _has_a_unit(name: str) -> bool:
    return unit_named(names.bracketed(split_factor(name)[1])) is not None


class DateOptions(NamedTuple):
    start: DateLike | None = None  # a column, or one date for all rows
    as_of: DateLike | None = None
    date_order: str | None = None
    rough_dates: str | None = None
    cutoff: DateLike | None = None  # one date for all rows


@dataclasses.dataclass
class Records:
    """A table, what the user said of it, and the roles that its columns have so far.

    `named` has the user's column for each role, where "none" says that there is no such column.
    """

    table: Table
    named: Mapping[str, str | None]
    state_options: StateOptions
    dates: DateOptions
    asked_unit: str | None
    forced: bool  # the user chose the layout
    corners: Sequence[str] = ()
    covariates: Sequence[str] = ()
    categories: Sequence[str] = ()
    mode: str | None = None
    used: dict[str, str | list[str] | None] = dataclasses.field(default_factory=dict)
    unit: str | None = None
    history: str | None = None  # the column that joins the periods of one unit's life

    def column(self, role: str) -> str | None:
        """The one that the user named for the role."""
        given = self.named.get(role)
        return None if given is None or names.is_none(given) else self.table.name(given)

    def spare(self, *also: str | None) -> list[str]:
        taken = [name for each in self.used.values() for name in (each if isinstance(each, list) else [each])]
        given = [
            *map(self.column, self.named),
            *map(self.table.name, [*self.corners, *self.covariates, *self.categories]),
        ]
        return self.table.spare(*taken, *given, *also)

    def spare_columns(self) -> list[SpareColumn]:
        return spare_columns.spare_columns(self.table, self.spare())

    def use(self, role: str, name: str | None) -> str | None:
        self.used[role] = name
        return name

    def certain(self, role: str) -> list[str]:
        """The spare columns that are surely the "count" or the "entry"."""
        usual = names.NAMES[role]
        hinted = [
            x for x in self.spare() if names.key(x) in usual or names.says(x, "count", "number", "entry")
        ]
        is_it = spare_columns.is_count if role == "count" else spare_columns.is_entry
        return [each.name for each in spare_columns.spare_columns(self.table, hinted) if is_it(each)]

    def find(self, role: str) -> str | None:
        """The "count" or the "entry": the user's column, or else the one that has the role for certain."""
        if self.named.get(role) is not None:
            return self.use(role, self.column(role))
        return self.use(role, names.the_only(self.certain(role), role))

    def state(self) -> State | None:
        state = find_state(self.table, self.spare(), self.state_options)
        if state is None and self.mode and self.state_options.column is None:
            state = self._state_by_mode(self.table.name(self.mode))
        self.use("censored" if state and state.inverse else "state", state.name if state else None)
        return state

    def _state_by_mode(self, name: str) -> State | None:
        """A unit with no failure mode is a suspension."""
        words = {word for word in self.table.words_for(0) if len(word) > 1}
        nothing = {None, 0, *words, *clues.phrases("cells", "nothing", "open")}
        marks = [
            "" if cell is None else str(cell) for cell in self.table.distinct(name)[0] if cell in nothing
        ]
        if not marks:
            return None
        self.state_options = self.state_options._replace(survivor_value=",".join(marks))
        return State(name, False)

    def has_a_state(self, *taken: str | None) -> bool:
        notes = list(self.table.notes)
        try:
            return find_state(self.table, self.spare(*taken), self.state_options) is not None
        except DataError:
            return True
        finally:
            self.table.notes = notes

    def holds_values(self, name: str) -> bool:
        """Whether any of its first cells is a number, a time or a date."""
        column = self.table.columns[name]
        cells = self.table.distinct(name)[0][:50] if column.dtype == object else [0]
        return any(is_value(cell, self.table.vocabulary) for cell in cells)

    def with_a_unit(self) -> list[str]:
        """The spare columns of values whose heading gives a unit of time, such as "Odometer (km)"."""
        spare = self.spare(*self.certain("entry"))
        return [name for name in spare if _has_a_unit(name) and self.holds_values(name)]

    def other_times(self, *own: str | None) -> list[str]:
        """The columns beside these that have a usual name for an age. Such a column wins over a layout."""
        spare = self.spare(*own, *self.certain("count"), *self.certain("entry"))
        spare = [name for name in spare if not names.says(name, "unit")]
        spare = [name for name in spare if not is_dated(self.table, name) and self.holds_values(name)]
        timed = names.find_all(spare, "time", loosely=True)
        lower, upper = (names.find_all(spare, role, loosely=True) for role in ("lower", "upper"))
        corners = [name for name in spare if names.key(name) in ("a", "b", "c")]
        timed += (lower + upper if lower and upper else []) + (corners if len(corners) == 3 else [])
        return timed + [name for role in ("time", "gap") if (name := self.column(role)) and name not in own]

    def start_and_end(self) -> tuple[str, str] | None:
        """Two columns of ages that are called so, or that the user named so."""

        def called(role: str, words: set[str]) -> list[str]:
            if given := self.column(role):
                return [given]
            plain = {name: {x for x in names.words(name) if not names.is_age(x)} for name in self.spare()}
            return [
                name for name, own in plain.items() if len(own & words) == 1 and own <= words | {"interval"}
            ]

        starts, ends = called("start", _START_WORDS), called("end", _END_WORDS)
        by_key = {names.key(name): name for name in self.spare()}
        if not starts and not ends and {"time", "time2"} <= set(by_key):  # the arguments of R's Surv
            starts, ends = [by_key["time"]], [by_key["time2"]]
        if len(starts) != 1 or len(ends) != 1 or is_dated(self.table, starts[0]):
            return None
        return starts[0], ends[0]

    def ages(self, *timed: str | None, gaps: Sequence[str | None] = ()) -> dict[str, Ages]:
        """These columns in one unit, which becomes the data's. Those in `gaps` may have empty cells."""
        given = [name for name in timed if name]
        found = read_ages(self.table, given, self.spare(*given), self.unit or self.asked_unit, gaps)
        self.unit = found.unit
        self.use("unit", found.unit_column)
        return found.ages

    def counts(self, name: str) -> np.ndarray:
        """A column of whole numbers, in which an empty cell is 0."""
        read, factor = self.table.number_reader(name), heading_factor(self.table, name)

        def count(cell: Cell) -> float:
            number = 0 if is_missing(cell) else plain_number(cell, read)
            number = number and round(number * factor, 6)
            if number is None or not 0 <= number < 2**53 or number % 1:
                raise DataError(f"{str(cell)!r} is not a count, which must be a whole number of 0 or more")
            return number

        return self.table.convert(name, count)

    def is_not_the_life(self, name: str) -> bool:
        return names.says(name, "other_time") or names.subject(name) == "measure"

    def account(self, found: str, layout: str, quiet: bool) -> Reading:
        reading = dataclasses.replace(self.table.reading(self.used, found), layout=layout, unit=self.unit)
        self.table.announce(reading, quiet)
        return reading


@dataclasses.dataclass(frozen=True)
class Layout(Generic[Found]):
    """One way to keep records. `takes` are the options that it has a use for."""

    name: str
    recognises: Callable[[Records], bool]
    read: Callable[[Records], Found]
    takes: str


def chosen(layouts: Sequence[Layout[Found]], records: Records, name: str | None) -> Layout[Found]:
    """The layout that the user named, or else the first that recognises the table."""
    records.used["time of day"] = join_clock_times(records.table, records.spare())
    by_name = {layout.name: layout for layout in layouts}
    if name is None:
        layout = next(layout for layout in layouts if layout.recognises(records))
    else:
        name = str(name).strip().casefold().replace("_", "-")
        require_choice("layout", name, by_name)
        layout = by_name[name]
    given: dict[str, object] = {role: records.column(role) for role in records.named if role != "state"}
    given |= {
        "corners": records.corners or None,
        **records.state_options._asdict(),
        **{option: value for option, value in records.dates._asdict().items() if value is not None},
    }
    idle = {option: value for option, value in given.items() if option not in layout.takes.split()}
    refuse_options(f"the layout {layout.name!r}", **idle)
    return layout
