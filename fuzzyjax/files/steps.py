"""One profile of steps for all units, which makes a row of each period of each unit."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fuzzyjax.data.life import LifeData
from fuzzyjax.data.reading import Reading, rows_of_file, with_reading
from fuzzyjax.errors import DataError, refuse_where
from fuzzyjax.files import sources
from fuzzyjax.files.columns import names
from fuzzyjax.files.columns.ages import exact, read_ages
from fuzzyjax.files.columns.categories import labels_in, mostly_text
from fuzzyjax.files.tables.table import Table
from fuzzyjax.fuzzy.number import is_fuzzy
from fuzzyjax.fuzzy.shapes import as_trapezoid, narrowest_shape

MAX_STEPS_LISTED = 8
AGE_WORDS = {
    "start": {"start", "starts", "begin", "begins", "from", "since"},
    "end": {"end", "ends", "stop", "until", "to"},
    "duration": {"duration", "length", "dwell", "hold"},
}


class Profile(NamedTuple):
    """Each step's starting age and columns, and the age at which the last one ends."""

    starts: np.ndarray
    end: float
    numbers: dict[str, np.ndarray]
    labels: dict[str, np.ndarray]


def _role(name: str) -> str | None:
    words = set(names.words(name))
    role = next((role for role, usual in AGE_WORDS.items() if usual & words), None)
    is_running_total = names.says(name, "cumulative") or "elapsed" in words
    return "end" if role == "duration" and is_running_total else role


def age_columns(table: Table) -> dict[str, str]:
    found = {}
    for role in AGE_WORDS:
        if name := names.the_only([x for x in table.columns if _role(x) == role], role):
            found[role] = name
    if not found:
        raise DataError(
            "a column of the steps must be called start, end or duration, which says when each applies; "
            f"they have {list(table.columns)}. {' '.join(table.notes)}".strip()
        )
    return found


def _ages_of_steps(table: Table, columns: dict[str, str], unit: str | None) -> tuple[np.ndarray, float]:
    open_ended = [columns[role] for role in ("end", "duration") if role in columns]
    found = read_ages(table, list(columns.values()), [], unit, open_ended).ages
    given = {role: exact(table, name, found[name]) for role, name in columns.items()}
    ends = given.get("end", np.cumsum(given["duration"]) if "duration" in given else None)
    starts = given["start"] if ends is None else given.get("start", np.append(0, ends[:-1]))
    table.refuse(
        np.append(starts[0] != 0, ~(np.diff(starts) > 0)), None, "the steps must follow one another from 0"
    )
    if ends is None:
        return starts, np.inf
    apart = ~np.isclose(starts[1:], ends[:-1], rtol=1e-9, atol=0)
    table.refuse(np.append(False, apart), None, "this step does not start where the one before ends")
    return starts, np.inf if np.isnan(ends[-1]) else float(ends[-1])


def profile_of(table: Table, unit: str | None, wanted: Sequence[str]) -> Profile:
    """The `wanted` columns keep the user's spelling."""
    columns = age_columns(table)
    starts, end = _ages_of_steps(table, columns, unit)
    spelling = {table.name(name): name for name in wanted}
    for name in (x for x in table.columns if names.key(x) == "step" and x not in spelling):
        falls = np.append(False, np.diff(table.likely_numbers(name)) <= 0)
        table.refuse(falls, name, "the steps must be those of one profile, in their order")
    others = [
        name for name in table.spare(*columns.values()) if name in spelling or names.key(name) != "step"
    ]
    worded = [name for name in others if mostly_text(table, name)]
    numbers = {spelling.get(name, name): table.numbers(name) for name in others if name not in worded}
    return Profile(starts, end, numbers, {spelling.get(x, x): labels_in(table, x) for x in worded})


def _described(profile: Profile) -> str:
    """So that a user sees how the steps were understood."""
    columns = {name: [f"{value:.6g}" for value in x] for name, x in profile.numbers.items()} | profile.labels
    steps = [
        ", ".join([f"from {start:.6g}", *(f"{name} = {x[number]}" for name, x in columns.items())])
        for number, start in enumerate(profile.starts[:MAX_STEPS_LISTED])
    ]
    return "; ".join(steps + ["and so on"] * (len(profile.starts) > MAX_STEPS_LISTED))


def _require_within(data: LifeData, reading: Reading, profile: Profile) -> None:
    if data.entry is not None and data.entry.any():
        raise DataError("under one profile of steps all units start at the age 0; give a row for each period")
    if both := {*profile.numbers, *profile.labels} & {*data.covariates, *data.categories}:
        raise DataError(f"{min(both)!r} is both in the file and among the steps; leave it out of one")
    with rows_of_file(reading):
        lower = data.bounds(0.0)[0]
        late = lower > profile.end * (1 + 1e-9)
        refuse_where(late, "the time {} is after the last step, which ends at {}", lower, profile.end)


def with_steps(
    data: LifeData, reading: Reading, table: Table, wanted: Sequence[str], history: str
) -> LifeData:
    """The steps that a unit did not reach have the count 0. A vague failure may lie in one of those."""
    try:
        profile = profile_of(table, reading.unit, wanted)
    except DataError as error:
        raise DataError(f"in the steps of {table.label}, {error}") from None
    _require_within(data, reading, profile)
    starts, steps = profile.starts, len(profile.starts)
    sources.refuse_past(len(data) * steps, sources.MAX_ROWS, "periods")
    unit, step = np.divmod(np.arange(len(data) * steps), steps)
    reached = np.maximum(np.searchsorted(starts, data.bounds(0.0)[0]) - 1, 0)[unit]
    last, rows = step == reached, data[unit]
    ends = starts[step + (step < reached)]
    corners = [np.where(last, corner, ends) for corner in as_trapezoid(rows.time)]
    labels = {name: x[step] for name, x in profile.labels.items()}
    names_of_units = data.categories.get(history, np.zeros(0))
    if len(set(names_of_units)) < len(data):
        names_of_units = np.arange(1, len(data) + 1).astype(str)
    periods = rows._with(
        time=narrowest_shape([rows.time], *corners) if is_fuzzy(rows.time) else corners[0],
        failed=rows.failed * last,
        count=rows.count * (step <= reached),
        entry=starts[step],
        covariates={name: x for name, x in rows.covariates.items() if name != history}
        | {name: x[step] for name, x in profile.numbers.items()},
        categories=rows.categories | labels | {history: names_of_units[unit]},
        in_service=rows.in_service * last,
        cutoff=None if rows.cutoff is None else np.where(last, rows.cutoff, np.inf),
    )
    spelling = {name: table.name(name) for name in profile.numbers}
    note = f"All units went through the {steps} steps in {table.label}, until they failed or were suspended: "
    return with_reading(
        periods,
        dataclasses.replace(
            reading,
            rows=reading.rows[unit],
            columns=reading.columns | {"history": history, "steps": table.label},
            headings=reading.headings | spelling,
            notes=[*reading.notes, *table.notes, f"{note}{_described(profile)}."],
        ),
    )
