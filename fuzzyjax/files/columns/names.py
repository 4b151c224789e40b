"""The usual names of columns, and what else a heading says."""

import re

from fuzzyjax.errors import DataError
from fuzzyjax.files.cells.factors import split_factor
from fuzzyjax.files.cells.units import unit_named
from fuzzyjax.files.columns import clues
from fuzzyjax.fuzzy.words import NARROW
from fuzzyjax.models.stress.temperature import unit_named_by

_UNITS = "time times hours hour hrs cycles cycle duration life lifetime age days day minutes seconds weeks months years km miles mileage"  # noqa: E501
NAMES = {
    role: frozenset(names.split())
    for role, names in {
        "time": _UNITS + " t h ttf lifetimes time_to_failure failure_time survival_time",
        "lower": "lower low left min lo lower_bound lower_time time_lower earliest from xl",
        "upper": "upper high right max hi upper_bound upper_time time_upper latest to xr",
        "mode": "mode peak most_likely likely core",
        "failed": (
            "failed failure fail status state event observed event_observed is_failed "
            "outcome degree f_s dead replaced repaired"
        ),
        "censored": "censored is_censored suspended right_censored survived",
        "unclear": "censor cens censoring",
        "count": "count counts n frequency freq quantity qty units number_of_units",
        "entry": "entry entry_time entry_age entered left_truncation truncation age_at_entry",
        "cutoff": "cutoff cut_off cutoff_age cutoff_time cutoff_date right_truncation",
        "system": "system machine unit engine aircraft vehicle asset id system_id unit_id machine_id serial",
        "gap": "gap gaps tbf interarrival time_between_failures",
        "step": "time t k i index step period year month week day days hour hours minutes seconds",
        "value": "value values x y sample",
        "end": "end end_time observed_until",
        "in_service": "in_service running active in_use in_operation installed fitted working",
    }.items()
}
# Words that give a column its role from within a longer name, when no name is an exact match.
_WORDS = {
    "time": frozenset(_UNITS.split()),
    "lower": frozenset(["lower"]),
    "upper": frozenset(["upper"]),
    "failed": frozenset(["status", "state", "failed"]),
    "censored": frozenset(["censored", "suspended"]),
    "gap": frozenset(["gap", "gaps", "between"]),
}
_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")
_NO_UNITS_IN_A_HEADING = "min", "s", "d", "w", "y", "std", "rev", "ans"
_TRANSFORMED = re.compile(r"\d{2}|\de-?\d|\b(per|log|ln|lg)\b|/")


def key(name: str) -> str:
    """A name without its case, punctuation and bracketed unit."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", _BRACKETS.sub(" ", name.translate(NARROW)))
    return "_".join(re.findall(r"[^\W_]+", spaced.casefold()))


def words(name: str) -> list[str]:
    """The words of a heading, outside its brackets."""
    return clues.words_of(_BRACKETS.sub(" ", name.translate(NARROW)))


def bracketed(name: str) -> str:
    """What a heading has in brackets, apart from the number that tells two like headings apart."""
    parts = [part[1:-1].strip() for part in _BRACKETS.findall(name.translate(NARROW))]
    return " ".join(part for part in parts if not part.isdecimal() or int(part) >= 100)


def says(name: str, *lists: str) -> bool:
    """Whether the heading holds a word of any of these lists in `clues.toml`."""
    own = words(name)
    return any(clues.hints("headings", clue, own) for clue in lists)


def says_how_many(name: str) -> bool:
    """As "no. failed" does. "Unit no." is a name."""
    return clues.hints("headings", "number", words(name)[:-1])


def subject(name: str) -> str | None:
    """What a heading is about. In "pump condition" and "failure cost" the last known word decides."""
    where_or_why = {"reason", "location", "site", "position", "place", "origin", "source"} & set(words(name))
    if says(name, "cause") or (where_or_why and clues.hints("cells", "failure", words(name))):
        return "cause"
    for word in reversed(words(name)):
        for clue in ("state", "remark", "measure", "label", "thing"):
            if clues.hints("headings", clue, [word.rstrip("0123456789")]):
                return clue
    return "kind" if says(name, "kind") else None


def time_unit(name: str) -> str | None:
    """The unit that a heading names. Outside brackets "min" is more often the least, and (W) is watts."""
    name = split_factor(name)[1]
    inside = re.sub(r"^(in |w$)|:mm(:ss)?$", "", bracketed(name).casefold()).replace("hh", "h")
    outside = [word for word in words(name) if word not in _NO_UNITS_IN_A_HEADING]
    return next(filter(None, map(unit_named, [inside, *reversed(outside)])), None)


def unit_of_values(name: str) -> str | None:
    """The same, unless the heading makes something else of it, as "hours per day" or "log hours" does."""
    plain = split_factor(name)[1]
    text = f"{' '.join(words(plain))} {bracketed(plain).casefold()}"
    return None if _TRANSFORMED.search(re.sub(r"\bat \d+", "", text)) else time_unit(name)


def is_age(name: str) -> bool:
    """Whether the heading speaks of an age, unlike "year installed" or "failure date"."""
    of_the_calendar = {"year", "month", "week", "day"} & set(words(name))
    return bool((_WORDS["time"] - {"day"}) & set(words(name)) or (time_unit(name) and not of_the_calendar))


def is_a_name(name: str) -> bool:
    """Such as "failure code" or "failure no.", whose numbers are neither counts nor times."""
    own = words(name)
    return len(own) > 1 and own[-1] in ("code", "id", "no", "nr", "number", "type", "mode", "cause", "class")


def is_known(name: str) -> bool:
    return any(key(name) in names for names in NAMES.values()) or bool(
        _WORDS["time"] & set(key(name).split("_"))
    )


def the_only(found: list[str], role: str) -> str | None:
    if len(found) > 1:
        flag = {"mode": "corners", "step": "time"}.get(role, role)
        option = f"{flag} (--{flag})"
        raise DataError(
            f"{' and '.join(map(repr, found))} could each be the {role} column; choose one with {option}"
        )
    return found[0] if found else None


def _says_gap(name: str) -> bool:
    """Such as "hours since last repair", unlike "hours since new"."""
    text = " ".join(clues.words_of(name))
    return bool(
        re.search(r"\b(since|from|after) (the )?(last|previous|prior)|\binter ?(arrival|failure)", text)
    )


def find_all(names: list[str], role: str, *, loosely: bool = False) -> list[str]:
    """The columns with a usual name for `role`."""
    if role == "time":
        names = [name for name in names if key(name) != "t" or not unit_named_by(name)]  # a temperature
    keys = {name: key(split_factor(name)[1]) for name in names}
    found = [name for name in names if keys[name] in NAMES[role] or (role == "gap" and _says_gap(name))]
    if loosely and not found:
        others = frozenset().union(*NAMES.values()) | {"not"}
        parts = {name: set(keys[name].split("_")) for name in names if keys[name] not in others}
        found = [
            name for name in parts if parts[name] & _WORDS[role] and not parts[name] & {"not", "non", "no"}
        ]
    return found


def find(names: list[str], role: str, *, loosely: bool = False) -> str | None:
    """The one such column. Two are refused."""
    return the_only(find_all(names, role, loosely=loosely), role)


def is_none(option: object) -> bool:
    """Whether an option says that the file has no such column, rather than being left out."""
    return isinstance(option, str) and option.strip().casefold() == "none"
