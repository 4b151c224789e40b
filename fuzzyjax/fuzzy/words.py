"""Words for times, dates and states, as corners and degrees."""

import dataclasses
import functools
import os
import pathlib
import re
from collections.abc import Callable

from fuzzyjax.errors import DataError, require_choice
from fuzzyjax.toml_files import read_toml

NUMBER = r"(?:\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d+)?|\d[\d.,]*|[.,]\d+)(?:e[+-]?\d+)?"
_TERM = re.compile(r"([+-]?)(\d*\.?\d+)?\*?([xyw])?")
_AS_TRAPEZOID = {1: (0, 0, 0, 0), 2: (0, 0, 1, 1), 3: (0, 1, 1, 2), 4: (0, 1, 2, 3)}
NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # for full-width letters, digits and marks
_PLAINER = NARROW | str.maketrans({"–": "-", "—": "-", "−": "-", "\u200b": None, "\ufeff": None, "\0": None})
_ANSWERS = "yes", "no", "true", "false"


def tidy(text: str) -> str:
    """Lower case, plain letters and dashes, and single plain spaces."""
    return " ".join(text.translate(_PLAINER).casefold().split())


@dataclasses.dataclass(frozen=True)
class _Phrase:
    pattern: re.Pattern[str]
    corners: list[dict[str, float]]
    right_censored: bool


@dataclasses.dataclass(frozen=True)
class Vocabulary:
    phrases: dict[str, _Phrase]
    states: dict[str, float]
    dates: dict[str, _Phrase]

    def bare(self, text: str) -> str:
        """A state without the full stop or the exclamation mark behind it."""
        word = text.rstrip(".!")
        return word if text not in self.states and (word in self.states or word in _ANSWERS) else text

    def time(self, text: str, number: Callable[[str], float]) -> tuple[list[float], bool] | None:
        """The four corners that a tidy phrase means, and whether it marks a right censored time."""
        for phrase in self.phrases.values():
            if match := phrase.pattern.fullmatch(text):
                values = {"": 1.0} | {name: number(token) for name, token in match.groupdict().items()}
                corners = [
                    sum(factor * values[name] for name, factor in corner.items()) for corner in phrase.corners
                ]
                return corners, phrase.right_censored
        return None


def _linear(expression: object, phrase: str, symbols: str) -> dict[str, float]:
    factors: dict[str, float] = {}
    for term in re.split(r"(?<=.)(?=[+-])", str(expression).replace(" ", "")):
        match = _TERM.fullmatch(term)
        if not match or not (match[2] or match[3]) or (match[3] and match[3] not in symbols):
            raise DataError(
                f"{phrase!r}: cannot read the corner {expression!r}; write it like '0.9x' or 'x - y'"
            )
        name = match[3] or ""
        factors[name] = factors.get(name, 0.0) + float(match[1] + (match[2] or "1"))
    return factors


def _time_pattern(text: str) -> str:
    parts = re.findall(r"\{[xy]\}|\w+|\S", text)
    return " ?".join(f"(?P<{x[1]}>{NUMBER})" if x in ("{x}", "{y}") else re.escape(x) for x in parts)


def _date_pattern(text: str) -> str:
    """A date may hold letters and marks, so the phrase's spaces count."""
    if "{x}" not in text:
        raise DataError(f"{text!r} needs {{x}} in the place of its date")
    parts = re.split(r"(\{[xy]\})", text)
    return "".join(f" ?(?P<{x[1]}>.+?)" if x in ("{x}", "{y}") else re.escape(x) for x in parts)


def _phrase(text: str, corners: object, table: str) -> _Phrase:
    if (
        not isinstance(corners, list)
        or len(corners) not in _AS_TRAPEZOID
        or max(map(text.count, ["{x}", "{y}"])) > 1
    ):
        raise DataError(
            f"{text!r} needs a list of one to four corners, and {{x}} and {{y}} once each at most"
        )
    pattern = _date_pattern(text) if table == "dates" else _time_pattern(text)
    symbols = "".join(re.findall(r"\{([xy])\}", text)) + "w" * (table == "dates")
    linear = [_linear(corners[i], text, symbols) for i in _AS_TRAPEZOID[len(corners)]]
    return _Phrase(re.compile(pattern), linear, table == "survivor_times")


def _with_phrases(known: dict[str, _Phrase], given: dict[str, object], table: str) -> dict[str, _Phrase]:
    added = {tidy(text): _phrase(tidy(text), corners, table) for text, corners in given.items()}
    return added | {text: phrase for text, phrase in known.items() if text not in added}


def _extended(base: Vocabulary, path: pathlib.Path) -> Vocabulary:
    document = read_toml(path)
    try:
        for key, table in document.items():
            require_choice("key", key, ["replace", "times", "survivor_times", "dates", "states"])
            if not isinstance(table, bool if key == "replace" else dict):
                raise DataError(f"{key} must be {'true or false' if key == 'replace' else 'a table'}")
        tables = {key: table for key, table in document.items() if isinstance(table, dict)}
        phrases, states = ({}, {}) if document.get("replace") else (dict(base.phrases), dict(base.states))
        for table in ("times", "survivor_times"):
            phrases = _with_phrases(phrases, tables.get(table, {}), table)
        own_dates = document.get("replace") and "dates" in tables
        dates = _with_phrases({} if own_dates else base.dates, tables.get("dates", {}), "dates")
        for word, degree in tables.get("states", {}).items():
            if not isinstance(degree, int | float) or not 0 <= degree <= 1:
                raise DataError(f"the state {word!r} needs a degree from 0 to 1, not {degree!r}")
            states[tidy(word)] = float(degree)
    except ValueError as error:
        raise DataError(f"vocabulary {path}: {error}") from None
    return Vocabulary(phrases, states, dates)


@functools.cache
def _default() -> Vocabulary:
    return _extended(Vocabulary({}, {}, {}), pathlib.Path(__file__).with_name("vocabulary.toml"))


def load_vocabulary(path: str | os.PathLike[str] | None) -> Vocabulary:
    """The default vocabulary, extended or replaced by a TOML file."""
    return _default() if path is None else _extended(_default(), pathlib.Path(path))
