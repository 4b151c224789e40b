"""The dates of one table, read in one order: each row's start, and the day on which the records close."""

from collections.abc import Sequence

import numpy as np

from fuzzyjax.files.cells import calendar, units
from fuzzyjax.files.columns.date_order import order_of_dates
from fuzzyjax.files.columns.dates import column_dates, given_date
from fuzzyjax.files.layouts import Records


class Timeline:
    """Dates are moments in seconds, as one array if they are exact and as four corners if not.

    `start` names the column of the start dates. Without it the option gives one for all rows, if any.
    """

    def __init__(self, records: Records, start: str | None, others: Sequence[str | None]) -> None:
        self.table, self.start_name = records.table, start
        options = records.dates
        self.dates = {name: column_dates(self.table, name) for name in (start, *others) if name}
        self._corners: dict[str, list[np.ndarray]] = {}
        given = {"start": None if start else options.start, "as_of": options.as_of, "cutoff": options.cutoff}
        self.options = {name: given_date(self.table, name, x) for name, x in given.items() if x is not None}
        everything = [*self.dates.values(), *self.options.values()]
        self.order = order_of_dates(self.table, everything, list(self.dates), options.date_order)
        self.unit = records.unit = records.asked_unit or "days"
        units.factor("days", self.unit)
        for name in (name for name, dates in self.dates.items() if dates.serials):
            year = max(self.table.epoch.year, 1900)
            self.table.notes.append(
                f"The numbers in {name!r} are taken as a spreadsheet's days since {year}."
            )

    def corners(self, name: str) -> list[np.ndarray]:
        if name not in self._corners:
            self._corners[name] = self.dates[name].corners(self.order)
        return self._corners[name]

    def exact(self, name: str, why: str = "this must be an exact date") -> np.ndarray:
        corners = self.corners(name)
        self.table.refuse(corners[0] < corners[-1], name, why)
        return corners[0]

    def option(self, name: str) -> float | None:
        if name not in self.options:
            return None
        corners = self.options[name].corners(self.order)
        if len(corners) > 1 or np.isnan(corners[0][0]):
            raise self.options[name].error(0, "must be one exact day")
        return float(corners[0][0])

    def start(self, needed: np.ndarray | bool = True) -> list[np.ndarray]:
        """Each of the rows that are `needed` must have a date."""
        if self.start_name is None:
            return self.options["start"].corners(self.order)
        corners = self.corners(self.start_name)
        self.table.refuse(~(corners[0] > 0) & needed, self.start_name, "the start has no date")
        return corners

    def exact_start(self, why: str) -> np.ndarray:
        return self.exact(self.start_name, why) if self.start_name else np.array(self.option("start"))

    def closing(self, running: np.ndarray, dates: np.ndarray, name: str | None) -> np.ndarray:
        """The moment up to which the rows `running` ran. No other of the `dates` may lie after that day."""
        as_of, table = self.option("as_of"), self.table
        if as_of is None:
            cause = "there is no end date. Give the day on which it was still running with as_of (--as-of)"
            table.refuse(running, name, cause)
            return np.array(np.nan)
        day = calendar.days_of(as_of)
        lates = {name: dates // units.DAY > as_of // units.DAY}
        if self.start_name:
            lates[self.start_name] = running & (self.corners(self.start_name)[0] > as_of)
        for column, late in lates.items():
            cause = f"this date is after as_of (--as-of), {day}, on which the records are said to close"
            table.refuse(late, column, cause)
        if running.any():
            table.notes.append(f"Those with no end date had not failed by {day}.")
        else:
            table.notes.append(
                "Every end has a date, so as_of changes nothing. If the file holds only the units that "
                "failed "
                "by that day, as a list of claims does, pass the day as cutoff (--cutoff)."
            )
        return np.array(as_of)

    def in_unit(self, seconds: np.ndarray) -> np.ndarray:
        return seconds / units.factor(self.unit, "seconds")
