"""What each row of a repair log is: an event, or the start or the end of its system's history."""

import dataclasses
from typing import NamedTuple

import numpy as np

from fuzzyjax.errors import refuse_where
from fuzzyjax.files.columns import clues, names
from fuzzyjax.files.columns.states import State, read_states
from fuzzyjax.files.layouts import Records

_FEW = 30


class Kinds(NamedTuple):
    """Masks of rows. One of `upkeep` ends a history only if nothing else does. A column has `stated` them."""

    event: np.ndarray
    begin: np.ndarray
    close: np.ndarray
    upkeep: np.ndarray
    stated: bool


def _marker_column(records: Records) -> str | None:
    """The state, if it has words that begin or end a history."""
    table, options = records.table, records.state_options
    marks = clues.phrases("cells", "begin", "close")
    events = clues.phrases("cells", "repair") | table.words_for(1)
    known = events | clues.phrases("cells", "begin", "close", "upkeep") | set(table.vocabulary.states)
    by_heading = names.find_all(records.spare(), "failed", loosely=True)
    candidates = [records.column("state")] if options.column else by_heading or records.spare()
    for name in filter(None, candidates):
        cells = set(table.distinct(name)[0][:_FEW]) if table.columns[name].dtype == object else set()
        all_known = cells & events and cells <= known
        if cells & marks and (all_known or options.column or by_heading):
            return name
    return None


def _beginnings(records: Records, name: str) -> np.ndarray:
    words = set(clues.phrases("cells", "begin"))
    if "e" in records.table.distinct(name)[0]:  # beside an E for the end, an S is no suspension
        words.add("s")
    return records.table.rows_with(name, lambda cell: cell in words)


def kinds_of_rows(records: Records) -> Kinds:
    table, marked = records.table, _marker_column(records)
    words = dict.fromkeys(sorted(clues.phrases("cells", "repair")), 1.0)
    words |= dict.fromkeys(sorted(clues.phrases("cells", "begin", "close", "upkeep")), 0.0)
    if marked and not records.state_options.column:
        state: State | None = State(marked, False)
        records.use("state", marked)
    else:
        state = records.state()
    nowhere = np.zeros(len(table.rows), bool)
    if state is None:
        return Kinds(~nowhere, nowhere, nowhere, nowhere, False)
    table.vocabulary = dataclasses.replace(table.vocabulary, states=words | table.vocabulary.states)
    degrees = read_states(table, state, records.state_options)
    begin = _beginnings(records, state.name) if marked else nowhere
    with table.rows_named(state.name):
        refuse_where((degrees != 0) & (degrees != 1), "the state must be a failure or the end of observation")
    upkeep = table.rows_with(state.name, lambda cell: cell in clues.phrases("cells", "upkeep")) & (
        degrees == 0
    )
    return Kinds((degrees == 1) & ~begin, begin, (degrees == 0) & ~begin & ~upkeep, upkeep, True)
