"""The units of parameters, which are converted to that of the mission time.

Some programs pass over units, so a model may convert them by itself, or mean a plain number in years. Each
expression therefore carries its dimension, and a conversion that could be wrong is refused.
"""

from typing import NamedTuple
from xml.etree.ElementTree import Element

from fuzzyjax.errors import DataError
from fuzzyjax.systems.files.open_psa.elements import Unsupported

HOURS_IN_A_YEAR = 8760
# By unit: its power of time, and the hours in its unit of time.
TIME_UNITS = {
    "hours": (1, 1),
    "hours-1": (-1, 1),
    "years": (1, HOURS_IN_A_YEAR),
    "years-1": (-1, HOURS_IN_A_YEAR),
    "fit": (-1, 10**9),
}
PLAIN_UNITS = "float", "int", "bool", "demands"
LEAST_CONVERSION = 300  # a factor as large as the days in a year could be one
_CURVE_POWERS = {
    "exponential": (-1, 1),
    "Weibull": (1, 0, 1, 1),
    "GLM": (0, -1, -1, 1),
    "periodic-test": (-1, 1, 1, 1),
}
_KEEP_THE_UNIT = "neg", "abs", "add", "sub", "min", "max", "mean", "mod", "uniform-deviate", "normal-deviate"
_COMPARISONS = "eq", "df", "lt", "gt", "leq", "geq"


class Dimension(NamedTuple):
    """A `power` of time. `converted` is the unit of a part that was, and `rescaled` marks a large factor."""

    power: int = 0
    converted: str | None = None
    rescaled: bool = False
    is_zero: bool = False  # which is the same in every unit


def dimension_of_number(number: float) -> Dimension:
    is_moderate = 1 / LEAST_CONVERSION < abs(number) < LEAST_CONVERSION
    return Dimension(rescaled=number != 0 and not is_moderate, is_zero=number == 0)


def _unsafe_conversion(unit: str, why: str) -> Unsupported:
    return Unsupported(
        f"a value with the unit {unit!r} cannot be converted safely, since {why}. Give each rate and time a "
        "parameter with its unit, or write them all in the mission time's unit"
    )


def _require_powers(tag: str, parts: list[Dimension], powers: tuple[int, ...], unit: str) -> None:
    for part, power in zip(parts, powers, strict=True):
        if part.rescaled and part.power:
            raise _unsafe_conversion(unit, f"a factor inside <{tag}> may convert it already")
        # A FIT counts failures in hours, so a plain time beside it is in hours too.
        is_plainly_hours = unit == "fit" and part.power == 0 and power == 1
        if part.power != power and not part.is_zero and not is_plainly_hours:
            raise _unsafe_conversion(unit, f"an argument of <{tag}> has no unit, or not the right one")


def dimension_of(tag: str, parts: list[Dimension]) -> Dimension:
    """Of an operation, from those of its arguments. They are checked only if one was converted."""
    units = sorted({part.converted for part in parts if part.converted})
    unit = units[-1] if units else None  # years before fit
    rescaled = any(part.rescaled for part in parts)
    if tag in ("mul", "div"):
        if unit and rescaled:
            raise _unsafe_conversion(unit, f"a factor in <{tag}> may convert it already")
        others = sum(part.power for part in parts[1:])
        return Dimension(parts[0].power + (others if tag == "mul" else -others), unit, rescaled)
    if tag == "lognormal-deviate" and len(parts) == 3:
        return parts[0]
    if tag in (*_KEEP_THE_UNIT, *_COMPARISONS, "ite"):
        alike = parts[1:] if tag == "ite" else parts
        power = next((part.power for part in alike if part.power), 0)
        if unit:
            _require_powers(tag, alike, (power,) * len(alike), unit)
        return Dimension() if tag in _COMPARISONS else Dimension(power, unit, rescaled)
    if unit:
        _require_powers(tag, parts, _CURVE_POWERS.get(tag, (0,) * len(parts)), unit)
    # The result is a plain number, in which no unit is left.
    return Dimension(rescaled=rescaled and tag not in _CURVE_POWERS)


def require_plain(dimension: Dimension) -> None:
    """For what is used as a probability."""
    if dimension.converted and dimension.power:
        raise _unsafe_conversion(dimension.converted, "it is used as a probability")


def time_unit_of(model: Element) -> str | None:
    """That of the mission time, which is hours unless it says years. None if no unit of time is named."""
    stated = {each.attrib["unit"] for each in model.iterfind(".//system-mission-time[@unit]")}
    if len(stated) > 1 or stated - {"hours", "years"}:
        raise DataError(f"the mission time must be all in hours or all in years, not in {sorted(stated)}")
    if stated:
        return stated.pop()
    return "hours" if any(each.get("unit") in TIME_UNITS for each in model.iterfind(".//*[@unit]")) else None


def conversion(dimension: Dimension, unit: str, time_unit: str) -> tuple[float, Dimension]:
    """The factor that takes a value with this stated `unit` to the `time_unit`, and its dimension then."""
    if unit in PLAIN_UNITS:
        return 1.0, dimension
    if unit not in TIME_UNITS:
        raise Unsupported(f"the unit {unit!r} is not supported; there are {[*TIME_UNITS, *PLAIN_UNITS]}")
    power, hours = TIME_UNITS[unit]
    factor = (hours / TIME_UNITS[time_unit][1]) ** power
    converted = unit if factor != 1 else dimension.converted
    if not dimension.power and not dimension.converted:
        return factor, Dimension(power, converted)
    # It is made of values with units, which are in the time unit by now.
    if converted:
        _require_powers("define-parameter", [dimension], (power,), converted)
    return 1.0, Dimension(power, converted)
