"""A column of the failures' times beside one of the suspensions'."""

import numpy as np

from fuzzyjax.errors import DataError
from fuzzyjax.files.columns import names
from fuzzyjax.files.columns.dates import is_dated
from fuzzyjax.files.layouts import Layout, Records
from fuzzyjax.files.lives import rows, times
from fuzzyjax.files.lives.rows import Lives
from fuzzyjax.files.lives.service import says_stopped
from fuzzyjax.files.tables.header import is_value

_LISTS = {"failures", "suspensions", "survivors", "times", "lives", "ages", "data", "units"}


def _holds_times(records: Records, name: str) -> bool:
    table = records.table
    cells = [cell for cell in table.distinct(name)[0][:20] if cell is not None]
    states = set(table.likely_numbers(name)[~table.blanks(name)][:1000]) <= {0, 1}
    valued = 2 * sum(is_value(cell, table.vocabulary) for cell in cells) > len(cells)
    return not cells or (valued and not states and not is_dated(table, name))


def _columns(records: Records) -> tuple[str, str] | None:
    """Those of the failures and of the suspensions."""
    options = records.state_options
    spare = [name for name in records.spare() if not names.says(name, "number", "count")]
    spare = [name for name in spare if not names.is_a_name(name)]
    left = [name for name in spare if names.says(name, "removals", "survival")]
    failed = [name for name in spare if names.says(name, "failures") and name not in left]
    if not (left or options.censored):
        return None
    found = [
        [records.table.name(given)] if given else [name for name in own if _holds_times(records, name)]
        for given, own in ((options.failed, failed), (options.censored, left))
    ]
    return (found[0][0], found[1][0]) if list(map(len, found)) == [1, 1] else None


def _own_counts(records: Records) -> list[str]:
    """A column of counts for each of the two lists, in their order."""
    certain = records.certain("count")
    counts = [x for x in records.spare() if x in certain or names.says_how_many(x) or names.says(x, "count")]
    return counts if len(counts) == 2 and not records.named.get("count") else []


def _counts(records: Records, pair: tuple[str, str], filled: np.ndarray) -> np.ndarray | None:
    """With a column for each list."""
    table = records.table
    if own := _own_counts(records):
        of_suspensions = [names.says(x, "removals", "survival") for x in own]
        by_place = sorted(pair, key=list(table.columns).index) == list(pair)
        in_order = of_suspensions[1] if len(set(of_suspensions)) == 2 else by_place
        records.used["count"] = own = own if in_order else own[::-1]
        counts = np.column_stack(list(map(records.counts, own)))
        cause = "a time has no count beside it, or a count no time"
        table.refuse((filled != (counts > 0)).any(1), None, cause)
        return counts
    count = records.find("count")
    if count:
        table.refuse(filled.all(1), count, "the count could be of either time in this row")
    return np.column_stack([table.numbers(count)] * 2) if count else None


def _recognises(records: Records) -> bool:
    pair = None if records.state_options.column or times.named_times(records) else _columns(records)
    if pair is None or records.other_times(*pair):
        return False
    failed, left = (~records.table.blanks(name) for name in pair)
    if not left.any() or not failed.any():
        return not names.is_known(pair[0]) or not failed.any()
    if records.has_a_state(*pair) and names.find_all(records.spare(*pair), "failed", loosely=True):
        return False
    if not (failed & left).any():
        return True
    listed = all(_LISTS & set(names.words(name)) or not names.is_age(name) for name in pair)
    zeros = any((records.table.likely_numbers(name) == 0).any() for name in pair)
    others = records.spare(*pair, *_own_counts(records))
    ages = any(records.holds_values(name) or names.says(name, "period") for name in others)
    if listed and not zeros and not ages:
        return True
    raise DataError(
        f"{pair[0]!r} and {pair[1]!r} could be two lists of times (--layout two-columns), numbers of units "
        "(--layout readout or counts), or two times of one unit (name the one that counts with --time, or "
        "the ends of an interval with --lower and --upper)"
    )


def _read(records: Records) -> Lives:
    pair = _columns(records)
    if pair is None:
        raise DataError(
            "name the failures' times with failed (--failed), and the others with censored (--censored)"
        )
    table = records.table
    records.used |= {"failures": pair[0], "survivors": pair[1]}
    failed, left = records.ages(*pair, gaps=pair).values()
    filled = np.column_stack([~np.isnan(ages.corners[0]) for ages in (failed, left)])
    table.refuse(failed.suspended, pair[0], "a right censored time is listed among the failures")
    origin, side = np.nonzero(filled)
    four = [rows.four_corners(ages.corners) for ages in (failed, left)]
    corners = [np.column_stack(both)[origin, side] for both in zip(*four, strict=True)]
    one_unit_a_row = not filled.all(1).any()
    counts = _counts(records, pair, filled)
    table.refuse(one_unit_a_row & ~filled.any(1), None, "the row has no time")
    rows.refuse_possible_count(records)
    if entries := records.certain("entry"):
        raise DataError(
            f"this layout cannot use the entry {entries[0]!r}; give each unit a row with its state"
        )
    counts = None if counts is None else counts[origin, side]
    stopped = {f"listed under {pair[1]!r}": side == 1} if says_stopped(pair[1]) else {}
    return Lives(rows.fewest_corners(corners), 1.0 - side, counts, None, origin, one_unit_a_row, stopped)


TWO_COLUMNS = Layout("two-columns", _recognises, _read, "failed censored count")
