"""A time as people write it: 120 h, 41:30, 120k, 2 d 5 h, about 400 h, 400 ± 10%."""

import re
from collections.abc import Callable
from typing import NamedTuple

from fuzzyjax.errors import DataError
from fuzzyjax.files.cells import units
from fuzzyjax.fuzzy.words import NUMBER, Vocabulary

_UNIT = "|".join(sorted(units.SPELLINGS, key=len, reverse=True))
_WORD_ENDS = r"(?![^\W\d])"
_CLOCK = r"\d+:[0-5]\d(?::[0-5]\d(?:[.,]\d+)?)?(?![\d:])"
_PART = re.compile(
    rf"(?:(?P<clock>{_CLOCK})|(?P<number>{NUMBER})(?P<thousands> ?k{_WORD_ENDS})?)"
    rf"(?: ?(?P<percent>%)| ?(?P<unit>{_UNIT}|m){_WORD_ENDS}\.?)?"
)
_BETWEEN_PARTS = re.compile(r",? ?\+?(?:and )?")
_SUSPENSION_MARKS = "*", "+"


class Quantity(NamedTuple):
    """`clock` marks hours and minutes with a colon between, whose unit is a default rather than stated."""

    corners: list[float]
    suspended: bool = False
    unit: str | None = None
    clock: bool = False


class _Amount(NamedTuple):
    size: float
    unit: str | None  # or "%"
    clock: bool
    thousands: bool


def _amount(part: re.Match[str], read: Callable[[str], float], clock_unit: str, after: str | None) -> _Amount:
    """`after` is the unit of the amount just before it, as in 2 h 30 m."""
    spelt = part["unit"]
    if spelt == "m" and after != "hours":
        raise DataError("'m' could be minutes, months, metres, miles or millions; spell the unit out")
    unit = "minutes" if spelt == "m" else units.unit_named(spelt or "")
    if not part["clock"]:
        size = read(part["number"]) * (1000 if part["thousands"] else 1)
        return _Amount(size, part["percent"] or unit, False, bool(part["thousands"]))
    fields = [float(field.replace(",", ".")) for field in part["clock"].split(":")]
    own = "hours" if len(fields) == 3 or after else unit or clock_unit
    if own not in ("hours", "minutes"):
        raise DataError(f"{part['clock']} can be hours or minutes, but not {own}")
    return _Amount(sum(field / 60**place for place, field in enumerate(fields)), own, unit is None, False)


def _continues(amount: _Amount, last: _Amount) -> bool:
    """Whether it is the smaller part of one time, as in 2 d 5 h."""
    timed = amount.unit != "%" != last.unit and all(map(units.measures_time, (amount.unit, last.unit)))
    return timed and units.factor(str(amount.unit), str(last.unit)) < 1


def _amounts(text: str, read: Callable[[str], float], clock_unit: str) -> tuple[str, list[_Amount]]:
    """The text with each amount replaced by its index, and the amounts."""
    outline, amounts, done, previous = "", list[_Amount](), 0, None
    for part in _PART.finditer(text):
        between, done = text[done : part.start()], part.end()
        joined = bool(amounts and _BETWEEN_PARTS.fullmatch(between))
        amount = _amount(part, read, clock_unit, previous if joined else None)
        previous = amount.unit
        if joined and _continues(amount, amounts[-1]):
            more = amount.size * units.factor(str(amount.unit), str(amounts[-1].unit))
            amounts[-1] = amounts[-1]._replace(size=amounts[-1].size + more)
        else:
            outline += f"{between}{len(amounts)}"
            amounts.append(amount)
    return outline + text[done:], amounts


def _sizes(amounts: list[_Amount], unit: str | None, tolerance: bool) -> list[float]:
    sizes = []
    for amount in amounts:
        if amount.unit != "%":
            sizes.append(amount.size * (units.factor(amount.unit, unit) if amount.unit and unit else 1))
        elif sizes and tolerance:
            sizes.append(sizes[0] * amount.size / 100)
        else:
            raise DataError("a percentage is not a time, except as a tolerance such as 400 ± 10%")
    first, last = amounts[0], amounts[-1]
    if last.thousands and not (first.thousands or first.unit or tolerance) and 1000 * sizes[0] <= sizes[-1]:
        sizes[0] *= 1000  # 100-120k
    return sizes


def quantity(
    text: str, vocabulary: Vocabulary, read: Callable[[str], float], clock_unit: str = "hours"
) -> Quantity | None:
    """What a tidy text means as a time, if anything. A phrase of the vocabulary comes first."""
    if found := vocabulary.time(text, read):
        return Quantity(*found)
    outline, amounts = _amounts(text, read, clock_unit)
    marked = outline.endswith(_SUSPENSION_MARKS) and not vocabulary.time(outline, lambda _: 1.0)
    outline = outline[:-1].rstrip() if marked else outline
    if outline != "0" and not (amounts and vocabulary.time(outline, lambda _: 1.0)):
        return None
    unit = next((amount.unit for amount in amounts if amount.unit not in (None, "%")), None)
    sizes = _sizes(amounts, unit, tolerance=bool(re.search(r"±|\+ ?/? ?-", outline)))
    by_index = {str(index): size for index, size in enumerate(sizes)}
    corners, suspended = vocabulary.time(outline, by_index.__getitem__) or (sizes * 4, False)
    return Quantity(corners, suspended or marked, unit, amounts[0].clock)


def is_quantity(text: str, vocabulary: Vocabulary) -> bool:
    try:
        return quantity(text, vocabulary, lambda _: 1.0) is not None
    except DataError:
        return False
