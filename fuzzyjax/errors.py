"""The two errors that the library raises on purpose, and the checks that raise the first."""

import difflib
import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


class DataError(ValueError):
    """The error for invalid input: data, a file, an argument or an option. It is a `ValueError`.

    The message names the value and, where there is one, its row. The command line exits with status 2.

    Attributes:
        index: The index of the first invalid row of an array, from 0, or None if that is not recorded.
        cause: Where there is an `index`, the message without the row.

    Example:
        >>> fj.LifeData([54, -3])
        Traceback (most recent call last):
        fuzzyjax.errors.DataError: row 2 (index 1): the time -3 is negative
    """

    index: int | None = None  # of the row, so that a reader can name the file's own row instead
    cause: str = ""


class FitError(ValueError):
    """The error for valid data from which no estimate can be made. It is a `ValueError`.

    The message says why, and what to try. The command line exits with status 1.

    Example:
        >>> fj.fit(fj.Weibull, fj.LifeData([54, 133], failed=0))  # no unit has failed
        Traceback (most recent call last):
        fuzzyjax.errors.FitError: ...
    """


def refuse_where(bad: ArrayLike, message: str, *values: ArrayLike) -> None:
    """Raise for the first true element of `bad`, filling `message` with `values` there."""
    bad = np.asarray(bad)
    if not bad.any():
        return
    index = tuple(int(i) for i in np.unravel_index(bad.argmax(), bad.shape))
    text = message.format(*(f"{np.broadcast_to(value, bad.shape)[index]:.12g}" for value in values))
    if bad.ndim == 0:
        raise DataError(text)
    place = f"row {index[0] + 1} (index {index[0]})" if bad.ndim == 1 else f"index {index}"
    others = int(bad.sum()) - 1
    cause = text + (f" ({others} more like it)" if others else "")
    error = DataError(f"{place}: {cause}")
    error.index, error.cause = index[0], cause
    raise error


def literal(name: str) -> str:
    """A user's name in quotes, fit to stand in a message of `refuse_where`."""
    return repr(name).replace("{", "{{").replace("}", "}}")


def printable(text: str, keep: str = "") -> str:
    """The text with its control characters spelt out, apart from those in `keep`.

    Raw, they could send a terminal a command, reverse a line, or make an SVG file invalid.
    """
    return _CONTROL.sub(lambda found: found[0] if found[0] in keep else ascii(found[0])[1:-1], text)


def suggestion(name: object, known: Iterable[str]) -> str:
    """The nearest of the known names, and then all of them."""
    known = list(known)
    swapped = [each for each in known if sorted(each) == sorted(str(name))]
    near = swapped or difflib.get_close_matches(str(name), known, n=1, cutoff=0.5)
    return (f"did you mean {near[0]!r}? " if near else "") + printable(f"Choose from: {', '.join(known)}")


def nearest(name: str, known: Iterable[str]) -> str:
    """The end of a message, where the known names are too many to list."""
    near = difflib.get_close_matches(name, list(known)[:5000], n=1)
    return f"; did you mean {near[0]!r}?" if near else ""


def require_choice(what: str, name: object, known: Iterable[str]) -> None:
    known = list(known)
    if name not in known:
        raise DataError(f"unknown {what} {name!r}; {suggestion(name, known)}")


def require_fraction(what: str, value: float) -> None:
    if isinstance(value, str) or value is None or np.ndim(value):
        raise DataError(f"{what} must be one number between 0 and 1, not {value!r}")
    if not 0 < value < 1:
        hint = f"; for {value:g}% write {value / 100:g}" if 1 < value < 100 else ""
        raise DataError(f"{what} must lie strictly between 0 and 1, not {value}{hint}")


def require_positive(what: str, value: object) -> float:
    try:
        number = float(np.asarray(value).item())
    except (TypeError, ValueError):
        raise DataError(f"{what} must be one number, not {value!r}") from None
    if not 0 < number < np.inf:
        raise DataError(f"{what} must be positive and finite, not {number:g}")
    return number


def require_whole(what: str, value: object, least: int, most: int) -> int:
    if not isinstance(value, int | np.integer) or not least <= value <= most:
        raise DataError(f"{what} must be a whole number from {least:,} to {most:,}, not {value!r}")
    return int(value)


def refuse_options(what: str, **options: object) -> None:
    """Refuse any of these options that was given, since it would do nothing for `what`."""
    for name, value in options.items():
        if value is not None:
            raise DataError(f"{name} (--{name.replace('_', '-')}) does not apply to {what}; leave it out")
