"""Units of time and of use, and the factors between them."""

from typing import NamedTuple

from fuzzyjax.errors import DataError, suggestion

DAY = 86_400.0  # seconds
YEAR = 365.25 * DAY


class _Unit(NamedTuple):
    measure: str
    size: float
    spellings: str


_UNITS = {
    "seconds": _Unit("time", 1, "second sec secs s sekunden"),
    "minutes": _Unit("time", 60, "minute mins min minuten"),
    "hours": _Unit("time", 3600, "hour hrs hr h std stunden heures horas"),
    "days": _Unit("time", DAY, "day d tage jours dias días"),
    "weeks": _Unit("time", 7 * DAY, "week wk wks w wochen semaines"),
    "months": _Unit("time", YEAR / 12, "month mo mos mth mths monate mois meses"),
    "quarters": _Unit("time", YEAR / 4, ""),
    "years": _Unit("time", YEAR, "year yr yrs y jahre ans años"),
    "cycles": _Unit("cycles", 1, "cycle cyc zyklen"),
    "revolutions": _Unit("revolutions", 1, "rev revs"),
    "km": _Unit("distance", 1000, "kms kilometres kilometers kilometre kilometer"),
    "miles": _Unit("distance", 1609.344, "mile mi"),
}
SPELLINGS = {text: name for name, unit in _UNITS.items() for text in [name, *unit.spellings.split()]}


def unit_named(text: str) -> str | None:
    """The unit of time or of use that the text is."""
    return SPELLINGS.get(text.strip(" .").casefold())


def checked_unit(text: str | None) -> str | None:
    if text is not None and unit_named(str(text)) is None:
        raise DataError(f"unknown time unit {text!r}; {suggestion(text, _UNITS)}")
    return text and unit_named(text)


def measures_time(unit: str | None) -> bool:
    return unit is not None and _UNITS[unit].measure == "time"


def factor(given: str, wanted: str) -> float:
    """How many of the wanted unit make one of the given."""
    if _UNITS[given].measure != _UNITS[wanted].measure:
        raise DataError(f"{given} cannot be converted to {wanted}; give all times in the same kind of unit")
    return _UNITS[given].size / _UNITS[wanted].size
