"""Which suspensions are still in service. A unit that was removed is censored too, but cannot fail again."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fuzzyjax.errors import DataError
from fuzzyjax.files.columns import clues, names
from fuzzyjax.files.columns.dates import is_dated
from fuzzyjax.files.columns.spare_columns import ANSWERS, SpareColumn
from fuzzyjax.files.columns.states import explained_codes, yes_or_no
from fuzzyjax.files.layouts import Records
from fuzzyjax.files.lives.rows import Lives
from fuzzyjax.files.tables.distinct import Cell
from fuzzyjax.files.tables.table import Table

Reasons = Iterator[tuple[str, np.ndarray]]  # a clause such as "whose 'state' is 'pm'", and its rows
_NEGATED = re.compile(r"\b(not|never|no|non) (?!(yet )?(in|running|working|operat|active|ship|install))")
_AFTER_THE_VERB = re.compile(r" (?:for|on|in|at|from|to|after|due|because|by)\b| ?[\d,;:.(-]")


class Service(NamedTuple):
    """`in_service` is None where the file does not tell."""

    in_service: np.ndarray | None
    reasons: list[str]
    warnings: list[str]  # for a forecast


def _text(cell: Cell) -> str:
    return "" if cell is None else f"{cell:g}" if isinstance(cell, int | float) else str(cell)


def _has(text: str, clue: str) -> bool:
    return clues.hints("cells", clue, clues.words_of(text))


def says_stopped(text: str) -> bool:
    """Whether a cell or a heading says that a unit was taken out, unlike "not removed"."""
    return _has(text, "stopped") and not _NEGATED.search(" ".join(clues.words_of(text)))


def says_running(text: str) -> bool:
    return _has(text, "running") and not says_stopped(text)


def _says_nothing(text: str) -> bool:
    return not text or text in clues.phrases("cells", "nothing", "missing", "open")


def _words_by_row(table: Table, name: str) -> tuple[list[str], np.ndarray]:
    """The distinct cells, with a code's meaning in its place if the heading gives one."""
    cells, codes = table.distinct(name)
    legend = explained_codes(name)
    return [legend.get(text, text) for text in map(_text, cells)], codes


def _stopped_words(table: Table, name: str, words: set[str], coded: bool) -> set[str]:
    """Those of the suspensions' states that say, or show by contrast, that the unit no longer runs."""
    stopped = set(filter(says_stopped, words))
    running = set(filter(says_running, words))
    silent = set(filter(_says_nothing, words))
    rest = words - stopped - running - silent
    censored = {word for word in rest if word in ("s", "c") or _has(word, "censored")}
    known = {word for word in rest if word in table.vocabulary.states or _has(word, "suspension")}
    # Only a user's codes let an unknown word through. Beside a plain suspension it is another failure mode.
    unknown = rest - censored - known - set(ANSWERS) if coded else set()
    if unknown != words or names.subject(name) == "cause":
        stopped |= unknown
    stopped |= {word for word in unknown if _has(word, "failure")}
    return stopped | censored if running else stopped


def _is_plain_flag(records: Records, name: str) -> bool:
    """A state of 1 and 0 tells nothing of service, and a long one is not worth a look."""
    explained = records.state_options.coded or explained_codes(name) or says_stopped(name)
    return records.table.columns[name].dtype != object and not explained


def _clause(name: str, words: list[str]) -> str:
    shown = " or ".join(repr(word[:30]) for word in words[:4])
    return f"whose {name!r} is {shown}{' or the like' * (len(words) > 4)}"


def _by_state(records: Records, name: str, suspensions: np.ndarray) -> Reasons:
    if _is_plain_flag(records, name):
        return
    words, codes = _words_by_row(records.table, name)
    present = {words[code] for code in np.unique(codes[suspensions]).tolist()}
    stopped = _stopped_words(records.table, name, present, records.state_options.coded)
    yield _clause(name, sorted(stopped)), np.array([word in stopped for word in words])[codes]
    if records.used.get("censored") and says_stopped(name):
        yield f"marked in {name!r}", ~np.array(list(map(says_running, words)))[codes]


def names_removals(heading: str) -> bool:
    """Such as "scrapped" or "removal date", unlike "planned removal"."""
    return names.says(heading, "removal") and says_stopped(heading) and not names.says(heading, "paperwork")


def _marks_the_end(column: SpareColumn) -> bool:
    """Whether any entry in it ends a unit's service, unlike one under "cost of removal"."""
    if yes_or_no(column.table, column.name) is not None:
        return names_removals(column.name) or names.words(column.name)[-1:] in (["failed"], ["failure"])
    return names_removals(column.name) and (
        column.subject != "measure" or is_dated(column.table, column.name)
    )


def _stopped_cells(column: SpareColumn, present: list[str]) -> set[str]:
    """Of the suspensions' cells in a spare column."""
    filled = [word for word in present if not _says_nothing(word) and ANSWERS.get(word) != 0]
    if _marks_the_end(column):
        return {word for word in filled if not says_running(word)}
    if column.subject == "cause" and (len(filled) < len(present) or _has(column.name, "failure")):
        return {word for word in filled if says_stopped(word) or not _has(word, "suspension")}
    if column.subject == "remark":  # "removed for an upgrade" is about the unit, and "removed dust" is not
        openings = {word: _AFTER_THE_VERB.split(word)[0] for word in filled}
        removal = clues.pattern("headings", "removal")
        return {word for word, opening in openings.items() if removal.fullmatch(opening) or opening == "sold"}
    return set(filter(says_stopped, filled)) if column.subject == "state" or column.says("kind") else set()


def _by_spare_column(column: SpareColumn, suspensions: np.ndarray) -> Reasons:
    words, codes = _words_by_row(column.table, column.name)
    stopped = _stopped_cells(column, [words[code] for code in np.unique(codes[suspensions]).tolist()])
    clause = f"marked in {column.name!r}" if _marks_the_end(column) else _clause(column.name, sorted(stopped))
    yield clause, np.array([word in stopped for word in words])[codes]


def _telling_columns(records: Records) -> list[SpareColumn]:
    """The spare columns that could say what became of a suspension."""
    table, found = records.table, []
    for name in dict.fromkeys([*records.spare(), *map(table.name, records.categories)]):
        telling = names.subject(name) in ("state", "cause", "remark") or names.says(name, "kind")
        if name != state_column(records) and (telling or says_stopped(name)):
            found.append(SpareColumn(table, name))
    return found


def _unclear(records: Records, lives: Lives, counted: np.ndarray) -> list[str]:
    """Weak signs that some of the suspensions `counted` no longer run."""
    origin = slice(None) if lives.origin is None else lives.origin
    counted, signs = counted & ~stated_as_running(records)[origin], []
    for column in _telling_columns(records) if lives.described and counted.any() else ():
        words, codes = _words_by_row(records.table, column.name)
        present = [words[code] for code in np.unique(codes[origin][counted]).tolist()]
        flagged = says_stopped(column.name) and yes_or_no(records.table, column.name) is not None
        worded = [word for word in column.holding("stopped") if word in present and says_stopped(word)]
        if worded or (flagged and len(present) > 1):
            signs.append(f"some {_clause(column.name, worded) if worded else f'marked in {column.name!r}'}")
    if lives.starts is not None:
        seen = lives.starts + lives.corners[-1]
        if (seen[counted] < 0.9 * np.nanmax(seen)).any():
            signs.append("some that were last seen long before the records close")
    return [
        f"The forecast counts as in service {sign}. If those no longer run, name a column of yes and no "
        "with --in-service; if they do, pass --in-service all."
        for sign in signs
    ]


def state_column(records: Records) -> str | None:
    name = records.used.get("state") or records.used.get("censored")
    return name if isinstance(name, str) else None


def stated_as_running(records: Records) -> np.ndarray:
    """The table's rows whose state says in words that the unit still runs."""
    if (name := state_column(records)) is None or _is_plain_flag(records, name):
        return np.zeros(len(records.table.rows), bool)
    words, codes = _words_by_row(records.table, name)
    return np.array(list(map(says_running, words)))[codes]


def _own_column(records: Records) -> str | None:
    """The user's column, or else one of yes and no under a heading such as "in service"."""
    if records.named.get("in_service") is not None:
        return records.column("in_service")
    headed = [
        name
        for name in records.spare()
        if names.key(name).removeprefix("still_") in names.NAMES["in_service"]
    ]
    return next((name for name in headed if yes_or_no(records.table, name) is not None), None)


def _by_own_column(table: Table, name: str, suspensions: np.ndarray) -> Reasons:
    flags = yes_or_no(table, name)
    if flags is None:
        words, codes = _words_by_row(table, name)
        told = [1.0 if says_running(word) else 0.0 if says_stopped(word) else np.nan for word in words]
        flags = np.array(told)[codes]
    else:
        flags = flags if (flags == 0).any() else np.nan_to_num(flags)  # or only one kind is marked
        flags = 1 - flags if says_stopped(name) else flags
    table.refuse(
        suspensions & np.isnan(flags), name, "write yes or 1 if the unit is in service, else no or 0"
    )
    yield f"that {name!r} marks so", flags == 0


def _by_evidence(records: Records, suspensions: np.ndarray) -> Reasons:
    if state := state_column(records):
        yield from _by_state(records, state, suspensions)
    running = stated_as_running(records)
    for column in _telling_columns(records):
        for why, rows in _by_spare_column(column, suspensions):
            yield why, rows & ~running


def service_of(records: Records, lives: Lives, everyone: bool) -> Service:
    """What the layout found, and what the words in the file add. With `everyone`, all suspensions run."""
    table, alive = records.table, lives.degrees < 1
    origin = slice(None) if lives.origin is None else lives.origin
    suspensions = alive if lives.origin is None else np.bincount(lives.origin, alive, len(table.rows)) > 0
    own = None if everyone else records.use("in service", _own_column(records))
    if everyone or not alive.any():
        return Service(np.ones(len(alive)) if everyone else None, [], [])

    reasons = {} if own else dict(lives.stopped)
    if own and not lives.described:
        raise DataError(f"a row holds the times of two units, so {own!r} cannot say which is in service")
    if lives.described:
        found = _by_own_column(table, own, suspensions) if own else _by_evidence(records, suspensions)
        reasons |= {why: rows[origin] for why, rows in found}
    units = (1 - lives.degrees) * (1 if lives.counts is None else lives.counts)
    in_service, said = alive.copy(), []
    for why, rows in reasons.items():
        if (rows & in_service).any():
            said.append(f"{units[rows & in_service].sum():,.12g} {why}")
            in_service &= ~rows
    closed = lives.starts is not None and records.dates.as_of is not None
    told = own or said or closed or stated_as_running(records)[suspensions].all()
    return Service(
        1.0 * in_service if told else None, said, [] if own else _unclear(records, lives, in_service)
    )
