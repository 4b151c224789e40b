"""Data as they were understood, in the plainest table that reads back as the same."""

import csv
import io

import numpy as np

from fuzzyjax.data.events import EventData
from fuzzyjax.data.life import LifeData
from fuzzyjax.data.reading import Reading
from fuzzyjax.errors import DataError
from fuzzyjax.files.columns import names
from fuzzyjax.files.columns.categories import guarded
from fuzzyjax.fuzzy.shapes import Cornered

Columns = dict[str, np.ndarray]  # of floats, or of strings
_CORNERS = {1: ["time"], 2: ["lower", "upper"], 3: list("abc"), 4: list("abcd")}
_ROLES = "time", "lower", "upper", "mode", "failed", "censored", "count", "entry", "cutoff", "in_service"


def _in_unit(name: str, reading: Reading) -> str:
    return f"{name} ({reading.unit})" if reading.unit else name


def _harmless(name: str) -> str:
    """A heading that would be taken for one of the table's own goes into brackets, where it has no role."""
    usual = any(names.find_all([name], role) for role in _ROLES) or names.key(name) in list("abcd")
    hinted = names.is_age(name) or names.says(name, "entry", "count", "tested", "tally", "left_censoring")
    return f"other [{name.replace('[', '(').replace(']', ')')}]" if usual or hinted else name


def _lives(data: LifeData, reading: Reading) -> Columns:
    corners = data.time.corners if isinstance(data.time, Cornered) else [data.time]
    own = {_in_unit(name, reading): x for name, x in zip(_CORNERS[len(corners)], corners, strict=True)}
    own |= {"failed": data.failed, "count": data.count}
    own |= {} if data.entry is None else {_in_unit("entry", reading): data.entry}
    own |= {} if data.cutoff is None else {_in_unit("cutoff", reading): data.cutoff}
    own |= {} if np.array_equal(data.in_service, data.failed < 1) else {"in service": data.in_service}
    others = {_harmless(name): values for name, values in (data.covariates | data.categories).items()}
    return {name: np.asarray(values) for name, values in (own | others).items()}


def _periods(data: EventData, periods: list[np.ndarray], reading: Reading) -> Columns:
    counts = [
        np.diff(np.searchsorted(x, ends, "right"), prepend=0)
        for x, ends in zip(data.times, periods, strict=True)
    ]
    starts = [np.append(start, ends[:-1]) for start, ends in zip(data.start, periods, strict=True)]
    return {
        "system": np.repeat(np.array(reading.systems, object), list(map(len, periods))),
        _in_unit("from", reading): np.concatenate(starts),
        _in_unit("to", reading): np.concatenate(periods),
        "failures": 1.0 * np.concatenate(counts),
    }


def _event_times(data: EventData) -> np.ndarray:
    if data.corners is not None:
        raise DataError(
            "a plain table cannot hold vague event times; `process` reads them, and --save keeps them"
        )
    return np.asarray(data.time)


def _events(data: EventData, reading: Reading) -> Columns:
    """A system that was observed past its last event gets a closing row."""
    closed = np.flatnonzero(data.to_last_event == 0)
    system = np.append(data.system, closed)
    order = np.argsort(system, kind="stable")
    columns = {
        "system": np.array(reading.systems, object)[system],
        _in_unit("time", reading): np.append(_event_times(data), data.end[closed]),
        "failed": np.append(np.ones(len(data.time)), np.zeros(len(closed))),
    }
    columns |= {} if data.entry is None else {_in_unit("entry", reading): np.asarray(data.entry)[system]}
    return {name: values[order] for name, values in columns.items()}


def plain_columns(data: LifeData | EventData, reading: Reading) -> Columns:
    if isinstance(data, LifeData):
        return _lives(data, reading)
    if data.periods is None:
        return _events(data, reading)
    return _periods(data, list(map(np.asarray, data.periods)), reading)


def _cells(values: np.ndarray) -> list[str]:
    if values.dtype != object:
        return [repr(number).removesuffix(".0") for number in values.tolist()]
    safe = {text: guarded(text) for text in set(values.tolist())}
    return [safe[text] for text in values.tolist()]


def as_csv(columns: Columns) -> bytes:
    """Every number has all its digits. The byte-order mark tells a spreadsheet that the text is UTF-8."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(guarded, columns))
    writer.writerows(zip(*map(_cells, columns.values()), strict=True))
    content = text.getvalue()
    return content.encode("ascii" if content.isascii() else "utf-8-sig", "replace")
