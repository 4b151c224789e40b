"""A factor in a heading, as in "time (1000 h)", "km x 10^3", "cycles in millions" or "kh"."""

import functools
import re
import unicodedata

from fuzzyjax.files.cells.units import SPELLINGS

_IN_WORDS = {"hundred": 1e2, "thousand": 1e3, "tsd": 1e3, "tausend": 1e3, "k": 1e3, "kilo": 1e3}
_IN_WORDS |= {"million": 1e6, "mio": 1e6, "mega": 1e6, "billion": 1e9}
_UNIT = rf"(?:{'|'.join(sorted(SPELLINGS, key=len, reverse=True))})\b"
_POWER = r"10 ?(?:\^|\*\*) ?\+?(?P<power>\d)|1?e\+?0?(?P<exponent>\d)"
_ZEROS = r"(?:1|'|’)?(?P<zeros>(?:[,. ']?000)+|(?<=1)00?)'?s?"
_WORD = rf"(?P<word>{'|'.join(_IN_WORDS)})s?"
# A number is a factor only if nothing but a unit follows it, unlike the one in "hours at 1000 rpm".
_FACTOR = re.compile(
    rf"(?P<lead>(?:\b(?:in|x)|[×*/·]) ?|(?<![\w.,^-]))(?:{_POWER}|{_ZEROS}|{_WORD}\.?)"
    rf"(?:(?: of)?[ -]?(?={_UNIT} ?(?:$|[)\]]|to\b))| ?(?=$|[)\]]))"
)
_CONDITION = re.compile(
    r"(?:\b(?:at|per|after|of|to|for|lot|batch|model|type|series|no|temp\w*)|[@=#])\.? ?$"
)


def _size(found: re.Match[str]) -> float:
    if found["word"]:
        return _IN_WORDS[found["word"]]
    return 10.0 ** int(found["power"] or found["exponent"] or found["zeros"].count("0"))


@functools.lru_cache(maxsize=4096)
def split_factor(heading: str) -> tuple[float, str]:
    """What a column's numbers are to be multiplied by, and the heading without the words that say so."""
    text = re.sub(r"(?<=10)(?=[²³⁴-⁹])", "^", heading.replace("_", " "))
    text = re.sub(r"\bM ?(?=(?i:cyc|rev))", "million ", unicodedata.normalize("NFKC", text)).casefold()
    text = re.sub(r"(?<=cycles )[(\[]m[)\]]", "(million)", text)
    for found in _FACTOR.finditer(text):
        before, after = text[: found.start()], text[found.end() :]
        rest = re.sub(r"\(\s*\)|\[\s*\]", "", f"{before} {after}").strip()
        unit_follows = re.match(_UNIT, after)
        # Alone, "(10)" numbers a repeated heading and "(K)" is a temperature.
        telling = found["lead"] or found["word"] or unit_follows or _size(found) >= 1000
        kelvin = found["word"] == "k" and not unit_follows and re.fullmatch(r"\W*t\W*", before)
        whole_unit = re.match(_UNIT, text[found.start() :])  # km is no thousand m
        if rest and telling and not (kelvin or whole_unit or _CONDITION.search(before.rstrip("(["))):
            return _size(found), rest
    return 1.0, heading
