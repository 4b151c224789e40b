"""Which dates begin and end each life. A spare column of dates that could change an age is refused."""

import shlex
from typing import NamedTuple

import numpy as np

from fuzzyjax.errors import DataError
from fuzzyjax.files.columns import names
from fuzzyjax.files.columns.date_roles import dated_columns
from fuzzyjax.files.columns.dates import column_dates, is_dated
from fuzzyjax.files.layouts import Records


class DateColumns(NamedTuple):
    start: str | None  # None for one date from the option
    end: str
    fallback: str | None  # the suspensions' dates, where `end` has only the failures'
    earliest: str | None


def _named_by_state_options(records: Records) -> tuple[str | None, str | None]:
    """`failed` and `censored` may name dates: those of the failures, and those of the suspensions."""
    table, options = records.table, records.state_options
    name = records.column("state")
    if name is None or not is_dated(table, name):
        return None, None
    if options.coded:  # its empty cells are then a state, and it can still give the suspensions' dates
        return (None, name) if options.failure_value == "" else (name, None)
    records.state_options = options._replace(failed=None, censored=None)
    return (name, None) if options.failed else (None, name)


def _fallback(records: Records, end: str, found: dict[str | None, list[str]]) -> str | None:
    """The column that ends the lives which have no date in `end`."""
    table = records.table
    ended = ~table.blanks(end)
    filled = {
        name: ~table.blanks(name) for own in found.values() for name in own if name in records.spare(end)
    }
    instead = [name for name, rows in filled.items() if rows.any() and not rows[ended].any() and ended.any()]
    instead = [name for name in instead if name not in found["start"] + found["entry"]]
    removals = [name for name in found["end"] if name in filled and filled[name][~ended].any()]
    later = list(dict.fromkeys(instead + removals * names.says(end, "life_failure")))
    if len(later) > 1 or set(later) & set(found["other"]):
        raise DataError(
            f"{' and '.join(map(repr, later))} could end the lives that have no {end!r}. Name the one that "
            "does with censored (--censored), or leave each out with ignore (--ignore)"
        )
    return later[0] if later else None


def date_columns(records: Records) -> DateColumns:
    failures, suspensions = _named_by_state_options(records)
    found = dated_columns(records.table, records.spare(), records.forced)
    unknown, one_start = found[None], records.dates.start is not None
    if not one_start and len(found["start"]) > 1:
        raise DataError(
            f"{' and '.join(map(repr, found['start']))} could each be the start; choose one with start "
            "(--start), and name one from which the units were observed with entry (--entry)"
        )
    start = records.column("start") if one_start else next(iter(found["start"]), None)
    end = records.column("end") or records.column("upper") or failures
    end = end or names.the_only(found["failure"] or found["end"] or found["last known"], "end")
    if start is None and not one_start and len(unknown) == 1 + (end is None):
        start = unknown.pop(0)
        records.table.notes.append(
            f"{start!r} is taken as the start of each life; --start names another column."
        )
    if end is None and len(unknown) == 1:
        end = unknown.pop()
    if end is None or (start is None and not one_start):
        raise DataError(
            "name the date on which each life began with start (--start), and its end with end (--end)"
        )
    earliest = records.column("lower") or names.the_only(found["earliest"], "lower")
    fallback = suspensions or _fallback(records, end, found)
    return DateColumns(start, end, fallback, earliest)


def last_seen(records: Records, columns: DateColumns) -> list[str]:
    """The spare column of dates on which a unit was known to run, if there is one."""
    found = dated_columns(records.table, records.spare(*columns), records.forced)
    if columns.earliest or (columns.fallback and columns.fallback == records.column("state")):
        return []
    return list(filter(None, [names.the_only(found["last known"], "censored")]))


def refuse_an_inspection(name: str, end: str, before_failure: np.ndarray) -> None:
    if before_failure.any():
        flag = shlex.quote(name)
        raise DataError(
            f"column {name!r} could be the last day on which a unit was seen working. If failures were found "
            f"by inspection, pass --lower {flag} --upper {shlex.quote(end)}; if it only dates the "
            f"suspensions, --censored {flag}; if it does not matter, --ignore {flag}"
        )


def warn_of_spare_dates(
    records: Records, order: str, start: np.ndarray, end: np.ndarray, degrees: np.ndarray
) -> None:
    """A date within the lives could be their real start, or the day on which their records stop."""
    table, failed = records.table, degrees > 0
    for role, own in dated_columns(table, records.spare()).items():
        for name in own:
            try:
                dates = column_dates(table, name).corners(order)[0]
            except DataError:
                continue
            flag, within = shlex.quote(name), (start < dates) & (dates < end)
            plausible_start = role in (None, "start") and records.dates.start is None
            if plausible_start and within.mean() >= 0.5 and (dates > end).mean() <= 0.1:
                table.warn(
                    f"Column {name!r} has dates within the lives, but is not used. Pass --start {flag} if "
                    f"they began then, --entry {flag} if only their records did, or --ignore {flag}."
                )
            elif within[~failed].any() and (dates >= end)[failed].any() and within[failed].mean() <= 0.1:
                table.warn(
                    f"Column {name!r} has dates before which nearly all failures lie, but unfailed units are "
                    f"followed past them. Pass --censored {flag} if no later failure would be on record, or "
                    f"--ignore {flag}."
                )
