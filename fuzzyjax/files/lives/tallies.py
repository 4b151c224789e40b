"""Counts of units by age: failures since the last readout, at exactly that age, or among those tested."""

import functools

import numpy as np

from fuzzyjax.errors import DataError
from fuzzyjax.files.columns import names
from fuzzyjax.files.columns.ages import exact
from fuzzyjax.files.layouts import Layout, Records
from fuzzyjax.files.lives import rows
from fuzzyjax.files.lives.rows import Lives
from fuzzyjax.files.lives.service import says_stopped

_CLUES = "removals", "remaining", "failures", "tested"


def _clue(name: str) -> str | None:
    """Which units a heading counts."""
    words = set(names.words(name))
    if names.says(name, "failures") and {"not", "non", "without"} & words:
        return "remaining"
    if "%" in name or {"rate", "percent", "fraction", "proportion"} & words or names.is_a_name(name):
        return None
    found = next((clue for clue in _CLUES if names.says(name, clue)), None)
    bare = names.key(name) in names.NAMES["count"] or {"start", "entering"} & words and not names.is_age(name)
    return found or ("tested" if bare and names.key(name) != "start" else None)


def _time_columns(records: Records) -> list[str]:
    """The age of each row, or the two ends of its period."""
    if named := [name for role in ("time", "lower", "upper") if (name := records.column(role))]:
        return named
    spare = records.spare()
    bounds = [name for role in ("lower", "upper") if (name := names.find(spare, role, loosely=True))]
    if pair := (bounds if len(bounds) == 2 else records.start_and_end()):
        return list(pair)
    uncounted = [name for name in spare if _clue(name) is None]
    labelled = [name for name in uncounted if names.is_age(name) or names.time_unit(name)]
    labelled = labelled or [name for name in uncounted if names.says(name, "readout", "period")]
    time = names.find(spare, "time", loosely=True) or names.the_only(labelled or uncounted, "time")
    if time is None:
        raise DataError("name the column of the ages with time (--time)")
    return [time]


def _counts(records: Records) -> dict[str, str]:
    """The columns by what they count."""
    options, found = records.state_options, {}
    given = {"failures": options.failed, "removals": options.censored, "tested": records.named.get("count")}
    for clue in _CLUES:
        if (named := given.get(clue)) is not None:
            name = None if names.is_none(named) else records.table.name(named)
        else:
            own = [x for x in records.spare(*given.values()) if _clue(x) == clue]
            plain = [x for x in own if not _is_cumulative(x)]
            flag = {"failures": "failed", "tested": "count"}.get(clue, "censored")
            name = names.the_only(plain or own, flag)
        if name:
            found[clue] = records.used[clue] = name
    if "failures" not in found and not {"tested", "remaining"} <= set(found):
        raise DataError("name the column of the numbers failed with failed (--failed)")
    return found


def _is_cumulative(name: str) -> bool:
    return names.says(name, "cumulative") and _clue(name) != "tested"


def _series(records: Records, ages: np.ndarray) -> list[np.ndarray]:
    """The rows of each test in order of age. The other columns tell the tests apart."""
    table = records.table
    rising, named = (np.diff(ages) > 0).all(), [*records.covariates, *records.categories]
    columns = [column for column in records.spare_columns() if column.subject != "remark"]
    for column in columns:
        if column.partly_empty and not column.blanks[0] and len(column.texts) > 1:
            raise column.refusal("the name of each test", "Write it in every row if it is")
    sorting = [column.name for column in columns if not column.partly_empty]
    sorting = [name for name in sorting if 1 < len(table.distinct(name)[0]) < len(ages)]
    if sorting and rising and not named:
        raise DataError(
            f"column {sorting[0]!r} could tell separate tests apart. Give each period's start in a column "
            "'from' beside 'to'; if the rows are of one test, leave it out with ignore (--ignore)"
        )
    apart = list(map(table.name, named)) + ([] if rising else sorting)
    codes = np.column_stack([np.zeros(len(ages), int), *(table.distinct(name)[1] for name in apart)])
    tests = np.unique(codes, axis=0, return_inverse=True)[1].ravel()
    order = np.lexsort([ages, tests])
    if (again := (np.diff(tests[order]) == 0) & (np.diff(ages[order]) == 0)).any():
        cause = "this age is in an earlier row too. Give each test a name in a column of its own"
        raise table.error(int(order[1:][again].min()), None, cause)
    if tests.max():
        table.notes.append(
            f"The rows are of {tests.max() + 1} tests, told apart by {', '.join(map(repr, apart))}."
        )
    series = np.split(order, np.cumsum(np.bincount(tests))[:-1])
    for own in (own for own in series if len(set(np.sign(np.diff(own)))) > 1):
        cause = "the ages fall and rise. Sort them, or give each test a name in a column of its own"
        raise table.error(int(np.sort(own)[1:][np.diff(ages[np.sort(own)]) < 0][0]), None, cause)
    return series


def _per_row(records: Records, name: str, series: list[np.ndarray]) -> np.ndarray:
    counts = records.counts(name)
    if not _is_cumulative(name):
        return counts
    records.table.notes.append(f"{name!r} is taken as a running total.")
    for own in series:
        counts[own] = np.diff(counts[own], prepend=0)
    records.table.refuse(counts < 0, name, "the running total falls")
    return counts


def _taken_off(on_test: np.ndarray, failed: np.ndarray, removed: np.ndarray | None) -> np.ndarray:
    """The suspensions that leave at each readout of one test, from the units `on_test` before each."""
    if removed is None and (on_test[1:] == on_test[0]).all() or not on_test[1:].any():
        removed = np.zeros(len(failed)) if removed is None else removed
    if removed is None:
        return on_test - failed - np.append(on_test[1:], 0)
    before = on_test[0] - np.cumsum(np.append(0, failed + removed))
    agrees = (on_test == before[:-1]).all() or np.isin(on_test[1:], [0, on_test[0]]).all()
    return (
        np.append(removed[:-1], removed[-1] + before[-1])
        if agrees and before[-1] >= 0
        else np.full(len(failed), -1)
    )


def _suspensions(
    records: Records, columns: dict[str, str], failed: np.ndarray, series: list[np.ndarray]
) -> np.ndarray:
    table = records.table
    removed = _per_row(records, columns["removals"], series) if "removals" in columns else None
    source = columns.get("tested") or columns.get("remaining")
    if source is None:
        if removed is None and not names.is_none(records.state_options.censored):
            raise DataError(
                "no column gives the suspensions. Name those removed at each age with censored (--censored) "
                "or the units on test with count (--count), or pass --censored none if all failed"
            )
        return np.zeros(len(failed)) if removed is None else removed
    numbers = records.counts(source)
    if "tested" not in columns and removed is None:
        running_on = all((np.diff(numbers[own]) <= -failed[own][1:]).all() for own in series)
        meaning = "still on test after" if running_on else "removed at"
        table.notes.append(
            f"{source!r} is taken as the units {meaning} each age; --censored names those removed."
        )
        if not running_on:
            return numbers
    on_test = numbers if "tested" in columns else numbers + failed + (0 if removed is None else removed)
    left = np.zeros(len(failed))
    for own in series:
        left[own] = _taken_off(on_test[own], failed[own], None if removed is None else removed[own])
    table.refuse(left < 0, source, "the numbers of units do not add up from row to row")
    return left


def _periods(records: Records) -> tuple[np.ndarray | None, np.ndarray, dict[str, str]]:
    """Each row's start if the table gives it, its age, and the columns that count."""
    table, timed = records.table, _time_columns(records)
    records.used["time"] = timed if len(timed) > 1 else timed[0]
    columns = _counts(records)
    ages = records.ages(*timed)
    if len(timed) == 2:
        return exact(table, timed[0], ages[timed[0]]), exact(table, timed[1], ages[timed[1]]), columns
    corners = rows.fewest_corners(ages[timed[0]].corners)
    if len(corners) == 2:
        return corners[0], corners[1], columns
    return None, exact(table, timed[0], ages[timed[0]]), columns


def _read_series(records: Records, at_the_age: bool) -> Lives:
    lower, upper, columns = _periods(records)
    if "failures" not in columns:
        raise DataError("name the column of the numbers failed with failed (--failed)")
    carried = bool({"tested", "remaining"} & set(columns)) or any(map(_is_cumulative, columns.values()))
    series = _series(records, upper) if carried or not (at_the_age or lower is not None) else []
    failed = _per_row(records, columns["failures"], series)
    left = _suspensions(records, columns, failed, series)
    if lower is None:
        lower = upper.copy()
        for own in () if at_the_age else series:
            lower[own] = np.append(0, upper[own][:-1])
    lives = rows.counted(lower, upper, failed, left)
    if at_the_age and not carried and not says_stopped(columns.get("removals", "")):
        return lives  # such a table may list a fleet by its present ages
    early = np.ones(len(upper), bool)
    early[[own[-1] for own in series] if series else upper == upper.max()] = False
    return lives._replace(stopped={"that left the test before its last age": early[lives.origin]})


def _read_tested(records: Records) -> Lives:
    lower, upper, columns = _periods(records)
    if lower is not None:
        raise DataError("units tested at an age need one age in each row; periods are for --layout readout")
    numbers = {clue: records.counts(name) for clue, name in columns.items()}
    passed = numbers.get("remaining", numbers.get("removals"))
    if passed is None and "tested" not in numbers:
        raise DataError("name the column of the numbers tested with count (--count)")
    failed = numbers["failures"] if "failures" in numbers else numbers["tested"] - numbers["remaining"]
    left = numbers["tested"] - failed if "tested" in numbers else np.asarray(passed)
    records.table.refuse(
        (left < 0) | (failed < 0) | (left != (left if passed is None else passed)),
        None,
        "the failures and the suspensions do not add up to the units tested",
    )
    return rows.counted(np.zeros(len(upper)), upper, failed, left)


def _recognises_readouts(records: Records) -> bool:
    """By the word in a heading, beside numbers that are no states."""
    headings = [*records.spare(), records.column("time") or ""]
    if not any(names.says(name, "readout") for name in headings) or records.state_options.column:
        return False
    counts = {_clue(each.name): np.nan_to_num(each.numbers) for each in records.spare_columns() if each.whole}
    if "failures" not in counts:
        return False
    if "removals" in counts:  # unless each row is one unit, which either failed or was removed
        return bool((counts["failures"] + counts["removals"] != 1).any())
    return counts["failures"].max() > 1 and bool({"remaining", "tested"} & set(counts))


_TAKES = "time lower upper failed censored count"
READOUT = Layout("readout", _recognises_readouts, functools.partial(_read_series, at_the_age=False), _TAKES)
COUNTS = Layout("counts", lambda _: False, functools.partial(_read_series, at_the_age=True), _TAKES)
TESTED = Layout("tested", lambda _: False, _read_tested, "time failed censored count")
