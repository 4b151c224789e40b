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
            "this is not a number",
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
    """Read the repair log of one or more systems from a CSV, TSV or xlsx file, or from a data frame.

    The layout and the columns are recognised, named and accounted for as in `read_life_data`. A system's
    observation ends at a row whose state is not a failure, at the age or date in `end`, on the day `as_of`,
    or else at its last event. A row of maintenance, with the state "pm", is not an event.

    Args:
        path: A path, an open file, "-" for standard input, or a pandas, polars or Arrow frame.
        layout: How the table is arranged, if that is not to be detected: "events" for a row with each
            event's age, "dates" for a row with each event's date, or "periods" for counts by period.
        time: The column of the system's age at each event, of the event's date, or of each period's end.
        gap: In place of `time`, the column of the times between events, or of the periods' lengths.
        system: The column that identifies the system. Without one, all rows belong to one system.
        start: The column of the dates on which the systems were new, or one date for all.
        end: The column of the ages or dates at which each system's observation ended.
        entry: The column of the ages or dates at which each system's observation began.
        count: The column of the number of events in each row.
        failed: The column of the state: 1, yes or "failed" for an event, and 0, no or "end" for a row that
            ends the observation. Without a state every row is an event.
        censored: A column of the state in the opposite sense, in which 1 or yes ends the observation.
        failure_value, survivor_value: The code in the state column for an event, and for the end of
            observation. Several codes have commas between them, and "" is the empty cell. If only one of
            the two options is given, all other codes mean the opposite.
        as_of: The date on which the records close, or "today". A system with no end was observed until then.
        date_order: "dmy", "mdy" or "ymd". It is needed only if the dates leave the order ambiguous.
        time_unit: The unit to convert all times to, and that of numbers with no unit, such as "hours". By
            default it is the file's most common unit, or days for dates.
        covariates, categories: The columns of numbers, and of labels, to keep. Each must have one value for
            each system, which one of its rows is enough to give. By default none is kept.
        quiet: Do not print the account of the file on standard error. Warnings are still given.
        file_options: Any of the seven options below.
        sheet: The name of a workbook's sheet. By default it is the only visible one that holds data.
        delimiter: One character, "tab" or "space". By default it is detected.
        decimal: The decimal mark, "." or ",". It is needed only if the numbers leave it ambiguous.
        encoding: The text's encoding. By default it is UTF-8 or what a byte-order mark says, and failing
            that Windows-1252.
        vocabulary: A TOML file that adds phrases for vague times and dates, and words for states.
        ignore: A column, or a list of columns, to leave out.
        footer: The number of rows to leave out at the bottom. By default totals and averages are
            recognised and left out, and 0 keeps every row.

    Returns:
        The histories, with the systems in the order in which they first appear.

    Raises:
        DataError: The file cannot be read, a cell is invalid, a column is ambiguous, or an option does not
            apply to the layout. The message names the file's row, or the option that resolves it.

    Example:
        >>> import io
        >>> text = "system,hours,failed\\nA,120,1\\nA,310,1\\nA,500,0\\nB,450,0"  # made up
        >>> data = fj.read_event_data(io.StringIO(text), quiet=True)
        >>> data, data.end.tolist()
        (EventData(2 systems with 2 events), [500.0, 450.0])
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
