"""Where the year, the month and the day stand in a date's text.

The patterns see a cell's shape, in which every digit is 0, so a long column needs only a few matches.
"""

import functools
import re
from typing import NamedTuple

from fuzzyjax.fuzzy.words import Vocabulary

_MONTH_NAMES = [
    "january jan januar jänner janvier janv enero ene gennaio gen januari",
    "february feb febr februar février fevrier févr fév febrero febbraio februari",
    "march mar märz mär mrz maerz mars marzo maart mrt",
    "april apr avril avr abril abr aprile",
    "may mai mayo maggio mag mei",
    "june jun juni juin junio giugno giu",
    "july jul juli juillet juil julio luglio lug",
    "august aug août aout agosto ago augustus",
    "september sep sept septembre septiembre settembre set",
    "october oct oktober okt octobre octubre ottobre ott",
    "november nov novembre noviembre",
    "december dec dezember dez décembre decembre déc diciembre dicembre dic",
]
MONTHS = {name: number + 1 for number, names in enumerate(_MONTH_NAMES) for name in names.split()}
# Hours ahead of UTC.
ZONES = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9}
ZONES |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}

_PIECES = {
    "weekday": r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?",
    "name": rf"(?P<name>{'|'.join(MONTHS)})\.?",
    "year": r"(?P<year>0000)",
    "any_year": r"'?(?P<year>0000|00)",
    "day": r"(?P<day>00?)(?:st|nd|rd|th|er)?",
    "mark": r" ?[-/.] ?",
    "gap": r"(?: de | of |[-/.,]? ?)",
    "time": (
        r"(?:(?:t|:|,? | at )(?P<hour>00?):(?P<minute>00)(?::(?P<second>00)(?:[.,](?P<fraction>0{1,9}))?)?"
        r"(?: ?(?P<half>[ap])\.?m\.?)?"
        rf"(?: ?(?P<zone>{'|'.join(ZONES)}))?(?: ?(?P<sign>[+-])(?P<zone_hour>00):?(?P<zone_minute>00)?)?)?"
    ),
}
# `first`, `middle` and `last` are numbers whose order the whole file must determine.
_PATTERNS = [
    "{weekday}{year}{mark}(?P<month>00?){mark}(?P<day>00?)\\.?{time}",
    "{year}(?P<month>00)(?P<day>00){time}",
    "{year} ?[年년] ?(?P<month>00?) ?[月월](?: ?(?P<day>00?) ?[日일]{time})?",
    "{weekday}(?P<first>00?){mark}(?P<middle>00?){mark}(?P<last>0000|00){time}",
    "(?P<first>00)[-/ ]?{name}[-/ ]?(?P<last>00){time}",
    "{weekday}{day}{gap}{name}{gap}{any_year}{time}",
    "{weekday}{name}{gap}{day}(?:[-/,] ?| ){any_year}{time}",
    "{weekday}{name} {day}{time} {year}",
    "{year}{gap}{name}(?:{gap}{day}{time})?",
    "{name}{gap}{any_year}",
    "{year}(?:[-/]|m)(?P<month>00?)",
    "{year}\\.(?P<month>00)",
    "(?P<month>00?){mark}{year}",
    "q(?P<quarter>0){gap}{any_year}",
    "(?P<quarter>0)(?:q|(?:st|nd|rd|th) quarter){gap}{any_year}",
    "{year}{gap}q(?P<quarter>0)",
    "h(?P<semester>0){gap}{any_year}",
    "{year}{gap}h(?P<semester>0)",
    "{year}{gap}w(?P<week>00?)",
    "(?:week|wk|[ck]?w) ?(?P<week>00?)[-/, ] ?{year}",
    "{year}",
]
_LONGEST = 80  # characters


class Spelling(NamedTuple):
    """`fields` are runs of the cell's digits, counted from its first. `words` are the parts in letters."""

    fields: dict[str, slice]
    words: dict[str, str]


class Phrase(NamedTuple):
    """The dates in a cell by their placeholder, and the four corners that the vocabulary makes of them."""

    dates: dict[str, Spelling]
    corners: list[dict[str, float]]


@functools.cache
def _patterns() -> list[re.Pattern[str]]:
    return [re.compile(re.sub(r"\{([a-z_]+)\}", lambda name: _PIECES[name[1]], text)) for text in _PATTERNS]


def _spelling(shape: str, start: int, stop: int) -> Spelling | None:
    match = next(filter(None, (pattern.fullmatch(shape, start, stop) for pattern in _patterns())), None)
    if match is None:
        return None
    found = Spelling({}, {})
    for name, text in match.groupdict().items():
        if text and text[0] == "0":
            before = shape.count("0", 0, match.start(name))
            found.fields[name] = slice(before, before + len(text))
        elif text:
            found.words[name] = text
    return found


def date_phrase(shape: str, vocabulary: Vocabulary) -> Phrase | None:
    """How to read cells of this tidy shape as dates, if they are any."""
    if "00" not in shape or len(shape) > _LONGEST:
        return None
    for phrase in vocabulary.dates.values():
        if match := phrase.pattern.fullmatch(shape):
            spellings = {name: _spelling(shape, *match.span(name)) for name in match.groupdict()}
            if dates := all(spellings.values()) and {name: x for name, x in spellings.items() if x}:
                return Phrase(dates, phrase.corners)
    return None


_DIGITS = str.maketrans("123456789", "0" * 9)


def shape_of(text: str) -> str:
    return text.translate(_DIGITS)


def is_date(text: str, vocabulary: Vocabulary) -> bool:
    """Whether a tidy text is spelt like a date, and could be no age as 2021 or 1200-1500 could."""
    if re.fullmatch(r"\d*\.?\d*", text) or date_phrase(shape_of(text), vocabulary) is None:
        return False
    try:
        age = vocabulary.time(text, float)
    except ValueError:
        return True
    return age is None or age[0] != sorted(age[0])
