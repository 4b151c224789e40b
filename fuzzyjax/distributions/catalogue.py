"""The built-in families, by the names that the command line uses."""

import re
from collections.abc import Callable

from fuzzyjax.distributions.combinations.several import competing, mixture
from fuzzyjax.distributions.combinations.single import defective, shifted
from fuzzyjax.distributions.families.bathtub import AdditiveBathtub, Hjorth, SmithBain
from fuzzyjax.distributions.families.spline import spline
from fuzzyjax.distributions.families.standard import (
    Exponential,
    ExtremeValue,
    Gamma,
    LogLogistic,
    LogNormal,
    Normal,
    Weibull,
)
from fuzzyjax.distributions.family import Family
from fuzzyjax.errors import DataError, suggestion

FAMILIES: dict[str, type[Family]] = {
    "exponential": Exponential,
    "weibull": Weibull,
    "lognormal": LogNormal,
    "normal": Normal,
    "gamma": Gamma,
    "log-logistic": LogLogistic,
    "extreme-value": ExtremeValue,
    "smith-bain": SmithBain,
    "additive-bathtub": AdditiveBathtub,
    "hjorth": Hjorth,
}
COMBINATIONS: dict[str, Callable[..., type[Family]]] = {
    "mixture": mixture,
    "competing": competing,
    "shifted": shifted,
    "defective": defective,
}
_LONGEST_NAME = 2000


def listed_names(text: str) -> list[str]:
    """The names between the commas that stand outside brackets."""
    names, depth = [""], 0
    for letter in text:
        depth += (letter == "(") - (letter == ")")
        if letter == "," and not depth:
            names.append("")
        else:
            names[-1] += letter
    return [name.strip() for name in names]


def _built_in(name: str) -> type[Family]:
    for key, family in FAMILIES.items():
        if re.sub("[-_]", "", name.lower()) == key.replace("-", ""):
            return family
    if found := re.fullmatch(r"spline[-_:(]?(\d{1,2})\)?", name.lower()):
        return spline(int(found[1]))
    known = [*FAMILIES, "spline-3", *(f"{verb}-weibull" for verb in COMBINATIONS)]
    if re.search("3|three", name):
        raise DataError(f"unknown model {name!r}; a three-parameter Weibull is 'shifted-weibull', and so on")
    raise DataError(f"unknown model {name!r}; {suggestion(name, known)}")


def family_named(name: str, plain: Callable[[str], type[Family]] = _built_in) -> type[Family]:
    """The family for a name such as "weibull", "mixture(weibull, lognormal)" or "mixture-weibull" (two)."""
    verbs = "|".join(COMBINATIONS)
    found = re.fullmatch(rf"({verbs})(?:\((.*)\)|[-_:](.+))", name.strip(), re.IGNORECASE)
    if not found or len(name) > _LONGEST_NAME or name.count("(") > 40:
        return plain(name.strip())
    verb, parts = found[1].lower(), [family_named(x, plain) for x in listed_names(found[2] or found[3] or "")]
    if verb in ("mixture", "competing"):
        return COMBINATIONS[verb](*parts * (2 if found[3] and len(parts) == 1 else 1))
    if len(parts) != 1:
        raise DataError(f"{verb} takes one family, not {len(parts)}")
    return COMBINATIONS[verb](*parts)
