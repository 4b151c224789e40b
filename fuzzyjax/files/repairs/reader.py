"""Failure histories from a table, in whichever layout it has."""

import dataclasses
from collections.abc import Sequence
from typing import Unpack

import numpy as np

from fuzzyjax.data.events import EventData
from fuzzyjax.data.observations import Observations
from fuzzyjax.data.reading import with_reading
from fuzzyjax.errors import DataError
from fuzzyjax.files.cells.units import checked_unit
from fuzzyjax.files.columns.categories import labels_in, mostly_text
from fuzzyjax.files.columns.dates import DateLike, start_column
from fuzzyjax.files.columns.states import StateOptions
from fuzzyjax.files.layouts import DateOptions, Records, chosen
from fuzzyjax.files.repairs.dates import DATES
from fuzzyjax.files.repairs.events import EVENTS
from fuzzyjax.files.repairs.logs import Fleet, one_for_each
from fuzzyjax.files.repairs.periods import PERIODS
from fuzzyjax.files.tables.parsing import FileOptions, TableSource, listed, read_table

LAYOUTS = PERIODS, DATES, EVENTS  # the first that recognises a table reads it


def _described(records: Records, fleet: Fleet) -> Observations:
    """A row for each system, with the columns that were asked for. An empty cell says nothing."""
    table, numbers, labels = records.table, {}, {}
    for name in dict.fromkeys([*records.covariates, *records.categories]):
        column = table.name(name)
        texts, codes = np.unique(labels_in(table, column), return_inverse=True)
        worded = name in records.categories or mostly_text(table, column)
        blank = table.blanks(column)
        table.refuse(
            np.isnan(values := table.likely_numbers(column)) & ~blank & (not worded),
            column,
            "this is no number",
        )
        given = np.where(blank, np.nan, codes if worded else values)
        own = one_for_each(records, fleet, given, column, "values here; a covariate must stay the same")
        table.refuse(np.isnan(own)[fleet.numbers], column, "the system has no value here")
        if worded:
            labels[name] = texts[own.astype(int)]
        else:
            numbers[name] = own
    records.used |= {
        "covariates": list(map(table.name, numbers)),
        "categories": list(map(table.name, labels)),
    }
    return Observations(np.zeros(len(fleet.rows)), covariates=numbers, categories=labels)


def read_event_data(
    path: TableSource,
    *,
    layout: str | None = None,
    time: str | None = None,
    gap: str | None = None,
    system: str | None = None,
    start: DateLike | None = None,
    end: str | None = None,
    entry: str | None = None,
    count: str | None = None,
    failed: str | None = None,
    censored: str | None = None,
    failure_value: object = None,
    survivor_value: object = None,
    as_of: DateLike | None = None,
    date_order: str | None = None,
    time_unit: str | None = None,
    covariates: Sequence[str] | None = None,
    categories: Sequence[str] | None = None,
    quiet: bool = False,
    **file_options: Unpack[FileOptions],
) -> EventData:
    """Read a repair log: each event's system with its age or date (`time`) or the `gap` before it.

    Observation begins at the age in `entry`. It ends at a row whose state is no failure, at the age or date
    in `end`, on the day `as_of`, or else at the last event. With dates, ages run from `start`, a column or
    one date. `count` has the events in each row. `covariates` and `categories` name columns that have one
    value for each system. The other arguments are those of `read_life_data`.
    """
    if time and gap:
        raise DataError("give time (--time) or gap (--gap), not both")
    states = StateOptions(failed, censored, failure_value, survivor_value)
    named = {"system": system, "end": end, "gap": gap, "time": time}
    named |= {"entry": entry, "count": count, "state": states.column}
    unit = checked_unit(time_unit)
    table = read_table(path, [*named.values(), *listed(covariates), *listed(categories)], **file_options)
    named["start"] = start_column(table, start)
    records = Records(table, named, states, DateOptions(start, as_of, date_order), unit, layout is not None)

    records.covariates, records.categories = listed(covariates), listed(categories)
    taken = chosen(LAYOUTS, records, layout)
    data, origin, fleet = taken.read(records)
    if covariates or categories:
        data = data._with_columns(_described(records, fleet))
    reading = records.account(data.describe(), taken.name, quiet)
    return with_reading(data, dataclasses.replace(reading, rows=table.rows[origin], systems=fleet.names))
