"""The expressions of Open-PSA: numbers, parameters and formulas of the mission time."""

import math
from collections.abc import Callable
from typing import NamedTuple
from xml.etree.ElementTree import Element

from fuzzyjax.errors import DataError
from fuzzyjax.systems.files.description import Description, within
from fuzzyjax.systems.files.open_psa import units
from fuzzyjax.systems.files.open_psa.elements import Unsupported, check_attributes, only_child, unsupported
from fuzzyjax.systems.files.open_psa.names import Definition, Names, Scope
from fuzzyjax.systems.files.open_psa.terms import MISSION_TIME, Term, applied, event_value
from fuzzyjax.systems.files.open_psa.units import Dimension
from fuzzyjax.systems.leaves import Leaf
from fuzzyjax.systems.time_formula import OPERATIONS

AT_THEIR_MEANS = "Each random deviate in the file is taken at its mean."


class Quantity(NamedTuple):
    value: Term | float
    dimension: Dimension = Dimension()


def _histogram_mean(*numbers: float) -> float:
    """From the lowest bound, and then each bin's upper bound and weight."""
    bounds, weights = [numbers[0], *numbers[1::2]], numbers[2::2]
    bins = list(zip(bounds[:-1], bounds[1:], weights, strict=True))
    if any(upper <= lower or weight < 0 for lower, upper, weight in bins):
        raise ValueError("its bounds must rise, and no weight may be negative")
    return sum((lower + upper) / 2 * weight for lower, upper, weight in bins) / sum(weights)


# By tag and number of arguments.
_MEANS: dict[tuple[str, int], Callable[..., float]] = {
    ("lognormal-deviate", 3): lambda mean, error_factor, level: mean,
    ("lognormal-deviate", 2): lambda mu, sigma: math.exp(mu + sigma**2 / 2),
    ("uniform-deviate", 2): lambda least, most: (least + most) / 2,
    ("normal-deviate", 2): lambda mean, sigma: mean,
    ("gamma-deviate", 2): lambda shape, scale: shape * scale,
    ("beta-deviate", 2): lambda a, b: a / (a + b),
}


def _constant(element: Element) -> float:
    text = "3.141592653589793" if element.tag == "pi" else element.get("value", "").strip()
    try:
        number = float({"true": "1", "false": "0"}.get(text, text))
    except ValueError:
        number = math.nan
    if not math.isfinite(number) or "_" in text:
        raise DataError(f"<{element.tag}> needs a finite number as its value, not {text!r}")
    return number


def _pairs(element: Element, children: list[Element], tag: str) -> list[Element]:
    """The expressions inside the <bin> or <case> elements, two in each."""
    if any(child.tag != tag or len(child) != 2 for child in children):
        raise DataError(f"<{element.tag}> needs <{tag}> elements, each with two expressions")
    return [each for child in children for each in child]


def _operation(tag: str, arguments: list[Quantity]) -> Quantity:
    dimension = units.dimension_of(tag, [each.dimension for each in arguments])
    return Quantity(applied(tag, [each.value for each in arguments]), dimension)


class Expressions:
    """It reads each parameter once. Times and rates come out in the description's unit."""

    def __init__(self, names: Names, description: Description) -> None:
        self.names, self.description = names, description
        self._parameters: dict[str, Quantity | Unsupported | None] = {}  # None while it is being read

    def probability(self, element: Element, scope: Scope) -> Leaf | float:
        """A number, or a value that depends on the time."""
        quantity = self._quantity(element, scope)
        units.require_plain(quantity.dimension)
        return event_value(quantity.value)

    def parameter(self, definition: Definition) -> Quantity:
        name, element = definition.name, definition.element
        if name not in self._parameters:
            self._parameters[name] = None
            try:
                check_attributes(element)
                quantity = self._quantity(only_child(element), definition.scope)
                self._parameters[name] = self._in_unit(quantity, element.get("unit"))
            except Unsupported as error:
                self._parameters[name] = error
        found = self._parameters[name]
        if found is None:
            raise DataError(f"there is a cycle through the parameter {name!r}")
        if isinstance(found, Unsupported):
            raise Unsupported(str(found))
        return found

    def _in_unit(self, quantity: Quantity, unit: str | None) -> Quantity:
        if unit is None:
            return quantity
        time_unit = self.description.unit or "hours"
        factor, dimension = units.conversion(quantity.dimension, unit, time_unit)
        if factor == 1:
            return Quantity(quantity.value, dimension)
        year = f", at {units.HOURS_IN_A_YEAR:,} hours a year" * ("years" in unit + time_unit)
        self.description.note(f"Values with the unit {unit!r} are converted to times in {time_unit}{year}.")
        return Quantity(applied("mul", [quantity.value, factor]), dimension)

    def _referred_to(self, reference: Element, scope: Scope) -> Quantity:
        definition = self.names.find(reference, scope)
        if definition is None:
            raise self.names.undefined(reference)
        quantity = self.parameter(definition)
        own, stated = definition.element.get("unit"), reference.get("unit")
        if own and stated and own != stated:
            raise DataError(f"the parameter {definition.name!r} has the unit {own!r}, not {stated!r}")
        with within(f"the parameter {definition.name!r}"):
            return quantity if own else self._in_unit(quantity, stated)

    def _mean(self, element: Element, scope: Scope) -> Quantity:
        children = list(element)
        if element.tag == "histogram":
            children = children[:1] + _pairs(element, children[1:], "bin")
        arguments = [self._quantity(each, scope) for each in children]
        if any(isinstance(each.value, Term) for each in arguments):
            raise unsupported(element, " of something that changes with the time")
        try:
            mean = _MEANS.get((element.tag, len(element)), _histogram_mean)(*(x.value for x in arguments))
        except (ArithmeticError, ValueError) as error:
            raise DataError(f"<{element.tag}> has no value here: {error}") from None
        self.description.note(AT_THEIR_MEANS)
        return Quantity(mean, units.dimension_of(element.tag, [each.dimension for each in arguments]))

    def _chosen(self, children: list[Element], scope: Scope) -> Quantity:
        """Conditions and their values in turn, and then the default. What cannot be chosen is not read."""
        if len(children) == 1:
            return self._quantity(children[0], scope)
        condition = self._quantity(children[0], scope)
        if not isinstance(condition.value, Term):
            return self._chosen(children[1:2] if condition.value else children[2:], scope)
        then, otherwise = self._quantity(children[1], scope), self._chosen(children[2:], scope)
        return _operation("ite", [condition, then, otherwise])

    def _quantity(self, element: Element, scope: Scope) -> Quantity:
        tag, children = element.tag, list(element)
        is_leaf = tag in ("float", "int", "bool", "pi", "parameter", "system-mission-time")
        is_deviate = tag == "histogram" or any(tag == name for name, _ in _MEANS)
        if not (is_leaf or is_deviate or tag in OPERATIONS or tag == "switch"):
            raise unsupported(element)
        check_attributes(element)
        if is_leaf and children:
            raise unsupported(children[0], f" inside <{tag}>")
        if tag == "parameter":
            return self._referred_to(element, scope)
        if tag == "system-mission-time":
            return Quantity(MISSION_TIME, Dimension(power=1))
        if is_leaf:
            number = _constant(element)
            return Quantity(number, units.dimension_of_number(number))
        if (tag, len(children)) in _MEANS or (tag == "histogram" and len(children) > 1):
            return self._mean(element, scope)
        if tag == "switch" and children:
            return self._chosen(_pairs(element, children[:-1], "case") + children[-1:], scope)
        if tag not in OPERATIONS or not OPERATIONS[tag].takes(len(children)):
            raise unsupported(element, f" with {len(children)} arguments")
        if tag == "ite":
            return self._chosen(children, scope)
        return _operation(tag, [self._quantity(each, scope) for each in children])
