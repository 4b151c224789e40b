"""Numbers with only the digits that their uncertainty supports."""

import math
from typing import NamedTuple, SupportsFloat

MOST_DIGITS = 12
USUAL_DIGITS = 3  # where nothing is known of the uncertainty


class Bounded(NamedTuple):
    """An estimate with its confidence interval, as a named tuple.

    Attributes:
        estimate: The point estimate.
        lower: The lower confidence bound.
        upper: The upper confidence bound.
    """

    estimate: float
    lower: float
    upper: float


def _exponent(number: float) -> int:
    return math.floor(math.log10(abs(number)))


def rounded(number: SupportsFloat, error: float = math.nan, *, share: bool = False) -> str:
    """To the second digit of `error`. A `share` near 1 keeps two digits of its distance from 1."""
    number = float(number)
    if not math.isfinite(number):
        return "-" if math.isnan(number) else "infinite" if number > 0 else "minus infinity"
    if not number:
        return "0"
    digits = max(_exponent(number) - _exponent(error) + 2, 2) if 0 < error < math.inf else USUAL_DIGITS
    if share and 0.9 < number < 1:
        digits = max(digits, 1 - _exponent(1 - number))
    digits = min(digits, MOST_DIGITS)
    short = float(f"{number:.{digits - 1}e}")
    if not 1e-4 <= abs(short) < 1e9:
        return f"{number:.{digits - 1}e}"
    return f"{short:.{max(digits - 1 - _exponent(short), 0)}f}"


def rounded_row(row: Bounded, *, share: bool = False) -> list[str]:
    """Each bound goes by its distance from the estimate, and the estimate by the nearer bound."""
    distances = [abs(end - row.estimate) for end in (row.lower, row.upper)]
    nearest = min((x for x in distances if 0 < x < math.inf), default=math.nan)
    return [rounded(x, error, share=share) for x, error in zip(row, [nearest, *distances], strict=True)]


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def p_value_text(p_value: float) -> str:
    return "-" if math.isnan(p_value) else "<0.0001" if p_value < 1e-4 else f"{p_value:.2g}"


def with_unit(text: str, unit: str | None) -> str:
    """A time, followed by its unit if the data name one."""
    return f"{text} {unit}" if unit else text
