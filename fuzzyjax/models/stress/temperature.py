"""Units of temperature, and the one that a column's heading names."""

import re
import unicodedata
from typing import NamedTuple

from fuzzyjax.errors import DataError, require_choice


class Scale(NamedTuple):
    zero: float  # how far absolute zero lies below the scale's 0
    degree: float  # in kelvin


SCALES = {
    "C": Scale(273.15, 1.0),
    "K": Scale(0.0, 1.0),
    "F": Scale(459.67, 5 / 9),
}
_WORDS = {"celsius": "C", "centigrade": "C", "kelvin": "K", "fahrenheit": "F"}
_PATTERNS = [
    r"(?:°|(?<![a-z])(?:deg|degrees?|grad))[ ._]*([ckf])(?![a-z])",
    r"[(\[{] ?(?:in )?(?:o ?)?([ckf])(?![a-z0-9])",
    r"(?:^|[^a-z0-9])(?:t|temp|temperature?|deg|o)?([ckf]) ?(?:\(.*\))?$",
    r"(?<![a-z])(?:t|temp|temperature?)[ _/,]+(?:in[ _])?([ckf])(?![a-z0-9])",
]
_NO_TEMPERATURE = re.compile(
    r"10*\s*/\s*\(?[tk]|k\s*\^?-1|inverse|reciprocal|rankine|° ?r\b|[(\[]r[)\]]|\bev\b"
)


def checked_unit(unit: object) -> str:
    text = unicodedata.normalize("NFKC", str(unit)).strip().removeprefix("°")
    letter = _WORDS.get(text.lower(), text.upper())
    require_choice("temperature unit", letter, SCALES)
    return letter


def _plain(heading: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading.replace("º", "°").replace("˚", "°"))
    return unicodedata.normalize("NFKC", spaced).casefold().replace("−", "-")


def unit_named_by(heading: str) -> str | None:
    """The unit in a heading such as "Temp [°F]", "temp_K" or "celsius"."""
    text = _plain(heading)
    spelt_out = (letter for word, letter in _WORDS.items() if word in text)
    lettered = (found[1].upper() for pattern in _PATTERNS if (found := re.search(pattern, text)))
    return next(spelt_out, None) or next(lettered, None)


def refuse_other_scales(heading: str) -> None:
    if _NO_TEMPERATURE.search(_plain(heading)):
        raise DataError(
            f"the heading {heading!r} names no temperature in C, K or F. Convert it, or set unit (--unit)"
        )
