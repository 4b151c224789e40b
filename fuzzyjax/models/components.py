"""A model as named numbers and arrays: what a fit estimates and reports.

The parameters of a distribution that induces a fuzzy field have names such as "slope.loc", and the elements
of an array such as "effects[2]". A network is one vector of weights.
"""

from collections.abc import Collection, Mapping

import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.parameters import Fitted, Parameter, Parameterised, unchecked
from fuzzyjax.fuzzy.induced import Induced
from fuzzyjax.fuzzy.number import Value, is_fuzzy
from fuzzyjax.models.model import is_network
from fuzzyjax.numerics.arrays import Array, Shape


def inducing(value: object) -> Family | None:
    """The family of `Induced(family)`."""
    return (
        value.distribution if isinstance(value, Induced) and isinstance(value.distribution, Family) else None
    )


def components(model: Parameterised, fixed: Collection[str] = (), weights: bool = False) -> dict[str, Value]:
    """Its parameters. An induced one is split into its own unless `fixed`; a network needs `weights`."""
    found: dict[str, Value] = {}
    for name, value in model.parameters.items():
        if (family := inducing(value)) and name not in fixed:
            found |= {f"{name}.{own}": x for own, x in family.parameters.items()}
        elif not is_network(value):
            found[name] = value
        elif weights and name not in fixed:
            found[name] = ravel_pytree(value)[0]
    return found


def declarations(model: Parameterised) -> dict[str, Parameter]:
    """The declaration for each name that `components` can give."""
    found = dict(model._declarations())
    for name, value in model.parameters.items():
        if family := inducing(value):
            found |= {f"{name}.{own}": x for own, x in family._declarations().items()}
    return found


def with_components(model: Fitted, values: Mapping[str, Value]) -> Fitted:
    """The same model with some of its components replaced, unchecked."""
    changes: dict[str, object] = {}
    for name, value in model.parameters.items():
        if name in values:
            changes[name] = (
                ravel_pytree(value)[1](jnp.asarray(values[name])) if is_network(value) else values[name]
            )
        elif family := inducing(value):
            own = {x: values[f"{name}.{x}"] for x in family.parameters if f"{name}.{x}" in values}
            changes[name] = unchecked(Induced, distribution=family._with_parameters(own))
    return model._with_parameters(changes)


def element_names(name: str, shape: Shape) -> list[str]:
    return [f"{name}[{', '.join(map(str, index))}]" for index in np.ndindex(shape)] if shape else [name]


def elements(values: Mapping[str, Value]) -> dict[str, Value]:
    """The same with a name for each element of an array."""
    found: dict[str, Value] = {}
    for name, value in values.items():
        if is_fuzzy(value) or not np.shape(value):
            found[name] = value
        else:
            found |= dict(zip(element_names(name, value.shape), value.ravel(), strict=True))
    return found


def _centre(value: Value) -> Array:
    if family := inducing(value):
        return family._rough_quartiles()[1]
    return value.mean() if is_fuzzy(value) else value


def at_centre(model: Fitted) -> Fitted:
    """The crisp model at the centres of the fuzzy fields."""
    return model._with_parameters({name: _centre(x) for name, x in model.parameters.items() if is_fuzzy(x)})
