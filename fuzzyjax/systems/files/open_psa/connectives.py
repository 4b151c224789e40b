"""Open-PSA's connectives as rules that count their inputs."""

from xml.etree.ElementTree import Element

from fuzzyjax.errors import DataError
from fuzzyjax.systems.engine.logic import ALWAYS, MAX_LINKS, NEVER, Rule
from fuzzyjax.systems.files.open_psa.elements import REFERENCES, unsupported, whole_number

_CONNECTIVES = "and", "or", "not", "nand", "nor", "xor", "iff", "imply", "atleast", "cardinality"
_SIZES = {"not": 1, "imply": 2}
_TRUTHS = {"true": ALWAYS, "1": ALWAYS, "false": NEVER, "0": NEVER}


def constant_rule(element: Element) -> Rule:
    value = element.get("value", "").strip()
    if element.tag != "constant" or value not in _TRUTHS:
        raise DataError('expected <constant value="true"/> or "false"')
    return _TRUTHS[value]


def _between(name: str, least: int, most: int, inputs: tuple[str, ...], negated: bool) -> dict[str, Rule]:
    """From `least` to `most` of the inputs occur."""
    enough, not_too_many = Rule(least, inputs), Rule(most + 1, inputs, negated=True)
    parts = {f"{name} #at least {least}": enough, f"{name} #at most {most}": not_too_many}
    return parts | {name: Rule(2, tuple(parts), negated)}


def _cardinality(name: str, formula: Element, inputs: tuple[str, ...]) -> dict[str, Rule]:
    """A bound that always holds is left out, so that it negates nothing."""
    least = whole_number(formula, "min", 0, len(inputs))
    most = whole_number(formula, "max", least, MAX_LINKS)
    if most >= len(inputs):
        return {name: Rule(least, inputs)}
    if least == 0:
        return {name: Rule(most + 1, inputs, negated=True)}
    return _between(name, least, most, inputs, negated=False)


def _exclusive(name: str, inputs: tuple[str, ...], negated: bool) -> dict[str, Rule]:
    """xor, or if `negated` iff. Both are associative, so the inputs are joined one at a time."""
    rules: dict[str, Rule] = {}
    so_far = inputs[0]
    for count, each in enumerate(inputs[1:], 2):
        joined = name if count == len(inputs) else f"{name} #first {count}"
        rules |= _between(joined, 1, 1, (so_far, each), negated)
        so_far = joined
    return rules or {name: Rule(1, inputs)}


def rules_of(name: str, formula: Element, inputs: tuple[str, ...]) -> dict[str, Rule]:
    """The gate `name`, and any more gates that its connective needs. A reference is its own one input."""
    tag, count = formula.tag, len(inputs)
    if tag == "constant" and not inputs:
        return {name: constant_rule(formula)}
    if tag not in _CONNECTIVES and tag not in REFERENCES:
        raise unsupported(formula)
    if count != _SIZES.get(tag, max(count, 1)):
        raise unsupported(formula, f" with {count} inputs")
    if tag in ("xor", "iff"):
        return _exclusive(name, inputs, negated=tag == "iff")
    if tag == "cardinality":
        return _cardinality(name, formula, inputs)
    if tag == "imply":
        negation = f"{name} #not"
        return {negation: Rule(1, inputs[:1], negated=True), name: Rule(1, (negation, inputs[1]))}
    if tag == "atleast":
        return {name: Rule(whole_number(formula, "min", 1, count), inputs)}
    least = count if tag in ("and", "nand") else 1
    return {name: Rule(least, inputs, negated=tag in ("not", "nand", "nor"))}
