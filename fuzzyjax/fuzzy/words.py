"""Words for times and states, as corners and degrees."""

import dataclasses
import functools
import os
import pathlib
import re
from collections.abc import Callable

from fuzzyjax.errors import DataError, require_choice
from fuzzyjax.toml_files import read_toml

NUMBER = r"(?:\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d+)?|\d[\d.,]*|[.,]\d+)(?:e[+-]?\d+)?"
_TERM = re.compile(r"([+-]?)(\d*\.?\d+)?\*?([xy])?")
_AS_TRAPEZOID = {1: (0, 0, 0, 0), 2: (0, 0, 1, 1), 3: (0, 1, 1, 2), 4: (0, 1, 2, 3)}
_DASHES = str.maketrans({"–": "-", "—": "-", "−": "-", "\u200b": None, "\ufeff": None})


def tidy(text: str) -> str:
    """Lower case, plain dashes and single plain spaces."""
    return " ".join(text.translate(_DASHES).casefold().split())


@dataclasses.dataclass(frozen=True)
class _Phrase:
    pattern: re.Pattern[str]
    corners: list[dict[str, float]]
    survivor: bool


@dataclasses.dataclass(frozen=True)
class Vocabulary:
    phrases: dict[str, _Phrase]
    states: dict[str, float]

    def time(self, text: str, number: Callable[[str], float]) -> tuple[list[float], bool] | None:
        """The four corners that a tidy phrase means, and whether it marks a survivor."""
        for phrase in self.phrases.values():
            if match := phrase.pattern.fullmatch(text):
                values = {"": 1.0} | {name: number(token) for name, token in match.groupdict().items()}
                corners = [
                    sum(factor * values[name] for name, factor in corner.items()) for corner in phrase.corners
                ]
                return corners, phrase.survivor
        return None


def _linear(expression: object, phrase: str) -> dict[str, float]:
    factors: dict[str, float] = {}
    for term in re.split(r"(?<=.)(?=[+-])", str(expression).replace(" ", "")):
        match = _TERM.fullmatch(term)
        if not match or not (match[2] or match[3]) or (match[3] and f"{{{match[3]}}}" not in phrase):
            raise DataError(
                f"{phrase!r}: cannot read the corner {expression!r}; write it like '0.9x' or 'x - y'"
            )
        name = match[3] or ""
        factors[name] = factors.get(name, 0.0) + float(match[1] + (match[2] or "1"))
    return factors


def _phrase(text: str, corners: object, survivor: bool) -> _Phrase:
    if (
        not isinstance(corners, list)
        or len(corners) not in _AS_TRAPEZOID
        or max(map(text.count, ["{x}", "{y}"])) > 1
    ):
        raise DataError(
            f"{text!r} needs a list of one to four corners, and {{x}} and {{y}} once each at most"
        )
    parts = re.findall(r"\{[xy]\}|\w+|\S", text)
    pattern = " ?".join(
        f"(?P<{part[1]}>{NUMBER})" if part in ("{x}", "{y}") else re.escape(part) for part in parts
    )
    return _Phrase(
        re.compile(pattern), [_linear(corners[i], text) for i in _AS_TRAPEZOID[len(corners)]], survivor
    )


def _extended(base: Vocabulary, path: pathlib.Path) -> Vocabulary:
    document = read_toml(path)
    try:
        for key, table in document.items():
            require_choice("key", key, ["replace", "times", "survivor_times", "states"])
            if not isinstance(table, bool if key == "replace" else dict):
                raise DataError(f"{key} must be {'true or false' if key == 'replace' else 'a table'}")
        tables = {key: table for key, table in document.items() if isinstance(table, dict)}
        phrases, states = ({}, {}) if document.get("replace") else (dict(base.phrases), dict(base.states))
        for table in ("times", "survivor_times"):
            added = {tidy(k): _phrase(tidy(k), v, table != "times") for k, v in tables.get(table, {}).items()}
            phrases = added | {text: phrase for text, phrase in phrases.items() if text not in added}
        for word, degree in tables.get("states", {}).items():
            if not isinstance(degree, int | float) or not 0 <= degree <= 1:
                raise DataError(f"the state {word!r} needs a degree from 0 to 1, not {degree!r}")
            states[tidy(word)] = float(degree)
    except ValueError as error:
        raise DataError(f"vocabulary {path}: {error}") from None
    return Vocabulary(phrases, states)


@functools.cache
def _default() -> Vocabulary:
    return _extended(Vocabulary({}, {}), pathlib.Path(__file__).with_name("vocabulary.toml"))


def load_vocabulary(path: str | os.PathLike[str] | None) -> Vocabulary:
    """The default vocabulary, extended or replaced by a TOML file."""
    return _default() if path is None else _extended(_default(), pathlib.Path(path))
