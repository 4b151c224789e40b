"""The usual names of columns."""

import re

from fuzzyjax.errors import DataError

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
        "system": "system machine unit engine aircraft vehicle asset id system_id unit_id machine_id serial",
        "gap": "gap gaps tbf interarrival time_between_failures",
        "step": "time t k i index step period year month week day days hour hours minutes seconds",
        "value": "value values x y sample",
        "end": "end end_time observed_until",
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


def key(name: str) -> str:
    """A name without its case, punctuation and bracketed unit."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", re.sub(r"\(.*?\)|\[.*?\]", " ", name))
    return "_".join(re.findall(r"[^\W_]+", spaced.casefold()))


def is_known(name: str) -> bool:
    return any(key(name) in names for names in NAMES.values()) or bool(
        _WORDS["time"] & set(key(name).split("_"))
    )


def find(names: list[str], role: str, *, loosely: bool = False) -> str | None:
    """The one column with a usual name for `role`. Two are refused."""
    found = [name for name in names if key(name) in NAMES[role]]
    if loosely and not found:
        others = frozenset().union(*NAMES.values()) | {"not"}
        words = {name: set(key(name).split("_")) for name in names if key(name) not in others}
        found = [
            name for name in words if words[name] & _WORDS[role] and not words[name] & {"not", "non", "no"}
        ]
    if len(found) > 1:
        flag = {"mode": "corners", "step": "time"}.get(role, role)
        option = f"{flag} (--{flag})"
        raise DataError(
            f"{' and '.join(map(repr, found))} could each be the {role} column; choose one with {option}"
        )
    return found[0] if found else None
