"""Numbers as people spell them: which mark is the decimal one, and what a token then means."""

import re

from fuzzyjax.errors import DataError

_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}(?:\.\d*)?"),
    ",": re.compile(r"[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}
OTHER_MARK = {".": ",", ",": "."}


def could_be_either(token: str) -> bool:
    """Whether the token's one mark could be a decimal mark or a thousands separator, as in 1,234."""
    return bool(_EITHER.fullmatch(token))


def is_code(text: str) -> bool:
    """Whether it is digits that a number would not keep, as 007 or a long serial."""
    return text.isdecimal() and (len(text) > 15 or (len(text) > 1 and text[0] == "0"))


def mark_shown(token: str) -> str | None:
    """The decimal mark that the token gives away, if it does."""
    marks = re.findall(r"[.,]", token)
    if not marks or could_be_either(token):
        return None
    if len(marks) == 1:
        return marks[0]
    return next((mark for mark, pattern in _GROUPED.items() if pattern.fullmatch(token)), None)


def to_number(token: str, decimal: str) -> float:
    digits = re.sub(r"[ '’]", "", token)
    if OTHER_MARK[decimal] in digits:
        if not _GROUPED[decimal].fullmatch(digits):
            raise DataError(
                f"{token!r} is not a number with {decimal!r} as its decimal mark (--decimal sets the mark)"
            )
        digits = digits.replace(OTHER_MARK[decimal], "")
    try:
        return float(digits.replace(",", "."))
    except ValueError:
        raise DataError(f"{token!r} is not a number") from None


def likely_mark(tokens: list[str]) -> str:
    """The best guess at the decimal mark. Beside whole numbers, 1,234 is more likely in thousands."""
    if shown := next(filter(None, map(mark_shown, tokens)), None):
        return shown
    unclear = [token for token in tokens if could_be_either(token)]
    if not unclear:
        return "."
    mark = unclear[0][-4]
    return mark if len(unclear) == len(tokens) else OTHER_MARK[mark]
