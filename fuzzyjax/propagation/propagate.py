"""Random and fuzzy inputs through a user's function."""

import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.errors import DataError, require_whole
from fuzzyjax.fuzzy.discrete import Discrete
from fuzzyjax.fuzzy.functions.programs import Function, function_of_arrays
from fuzzyjax.fuzzy.number import FuzzyNumber
from fuzzyjax.numerics.arrays import Array, is_traced, promoted, with_usual_promotion
from fuzzyjax.numerics.compiled import jit_with
from fuzzyjax.numerics.devices import mesh_of
from fuzzyjax.numerics.indexing import places_of
from fuzzyjax.propagation.answers import Setting
from fuzzyjax.propagation.draws import BLOCK
from fuzzyjax.propagation.inputs import (
    Input,
    argument_names,
    correlation_factor,
    fuzzy_quantities,
    input_of,
)
from fuzzyjax.propagation.levels import Spacing
from fuzzyjax.propagation.margins import Sampler
from fuzzyjax.propagation.response import Response
from fuzzyjax.propagation.result import Propagation

MAX_RANDOM = 1000
MAX_FUZZY = 1000
MAX_SAMPLES = 10**8
MAX_LEVELS = 201


@jit_with(static=(0,))
def _cuts(count: int, numbers: list[FuzzyNumber], spacing: Spacing, zero: Array) -> tuple[Array, ...]:
    """The lower and the upper ends, with the axes (level, fuzzy quantity)."""
    levels = spacing.levels(np.linspace(0, 1, count)).astype(zero.dtype)
    ends = [jnp.stack(x.cut(levels.reshape(-1, *[1] * len(x.shape)))).reshape(2, count, -1) for x in numbers]
    return tuple(jnp.concatenate([jnp.zeros((2, count, 0), zero.dtype), *ends], -1))


def _typed_key(key: Array) -> Array:
    dtype, shape = getattr(key, "dtype", None), getattr(key, "shape", None)
    if dtype == np.uint32 and shape == (2,):
        return jax.random.wrap_key_data(jnp.asarray(key))
    if dtype is None or shape or not jax.dtypes.issubdtype(dtype, jax.dtypes.prng_key):
        raise DataError(f"key must be one random key, such as jax.random.key(0), not {key!r}")
    return key


def _lost_probability(
    inputs: Sequence[Input], numbers: list[FuzzyNumber], spacing: Spacing, dtype: np.dtype
) -> Array:
    """In upper tails that round to 1, and below the lowest level. It is NaN for an invalid traced input."""
    lost = jnp.finfo(dtype).eps * sum(math.prod(x.shape) for x in inputs if x.loses_its_upper_tail())
    if spacing.reach:
        are_bounded = jnp.array([jnp.isfinite(jnp.stack(x.cut(0.0))).all() for x in numbers]).all()
        lost += ~are_bounded * math.erfc(spacing.reach / 2**0.5)
    if is_traced(inputs):
        lost = jnp.where(jnp.array([x.is_valid() for x in inputs]).all(), lost, np.nan)
    return jnp.asarray(lost, dtype)


@with_usual_promotion
def propagate(
    f: Function,
    *inputs: object,
    key: Array,
    samples: int | None = None,
    levels: int | None = None,
    correlation: ArrayLike | None = None,
    per_draw: bool = False,
    devices: Sequence[jax.Device] | None = None,
) -> Propagation:
    """The distribution of f(*inputs), where inputs are random, fuzzy or both.

    Args:
        f: A function written with `jax.numpy`. It sees one array for each input, and returns a number or an
            array.
        *inputs: Numbers, fuzzy numbers, distributions whose parameters may be fuzzy, and NumPyro
            distributions with an inverse cdf. Each may be an array, and all are independent of each other.
        key: The random key of the draws.
        samples: The draws for each end of each cut; for a probability a draw is a whole line. By default
            a probability takes from 1,024 to 32,768, as a pilot run suggests for an error under 1%.
        levels: The odd number of levels at which cuts are searched. It is 11, or 31 if a side is curved.
        correlation: That of a Gaussian copula of the random inputs: a matrix with a row for each of their
            elements in order, or one number for all pairs.
        per_draw: Let the fuzzy quantities differ from draw to draw. By default each is unknown but fixed.
        devices: Share the draws among these, such as `jax.devices()`.

    Returns:
        An object with `cdf`, `sf`, `ppf`, `mean`, their `fuzzy_` forms, `stderr`, `sensitivity` and
        `summary`. All but the last work under `jit`, `vmap` and `grad`.

    >>> import jax, fuzzyjax as fj
    >>> strength, load = fj.Weibull(fj.Triangular(250, 300, 400), 8.0), fj.LogNormal(4.6, 0.2)
    >>> margin = propagate(lambda r, s: r - s, strength, load, key=jax.random.key(0))
    >>> round(float(margin.cdf(0.0)), 4)
    0.0007
    """
    if not callable(f):
        raise DataError(f"propagate takes a function and then its inputs, not {f!r} first")
    if not inputs:
        raise DataError("propagate needs at least one input after the function")
    counts = 1024, 4096 if per_draw else 32768
    if samples is not None:
        whole = int(samples) if isinstance(samples, float) and samples % 1 == 0 else samples
        counts = (require_whole("samples", whole, 4 * BLOCK, MAX_SAMPLES),) * 2
    if not isinstance(per_draw, bool | np.bool_):
        raise DataError(f"per_draw must be True or False, not {per_draw!r}")
    names = argument_names(f, len(inputs))
    given, weak_zero = promoted(tuple(map(input_of, inputs, names)), 0.0)
    zero = jnp.asarray(weak_zero)
    numbers = fuzzy_quantities(given, names)
    random_count = sum(math.prod(x.score_shape) for x in given)
    require_whole("the number of random inputs", random_count, 0, MAX_RANDOM)
    require_whole(
        "the number of fuzzy quantities", sum(math.prod(x.shape) for x in numbers.values()), 0, MAX_FUZZY
    )

    if discrete := [name for name, x in numbers.items() if isinstance(x, Discrete)]:
        raise DataError(
            f"{discrete[0]} is Discrete, and propagate would also try the values between its own. "
            "Give its hull() if that is right, or else propagate each value by itself"
        )

    is_curved = not all(x.straight_sided for x in numbers.values())
    levels = require_whole("levels", (31 if is_curved else 11) if levels is None else levels, 3, MAX_LEVELS)
    if levels % 2 == 0:
        raise DataError(f"levels must be an odd number, such as {levels + 1}")
    spacing = Spacing.for_curved_sides(zero.dtype) if is_curved else Spacing()
    lower, upper = _cuts(levels, list(numbers.values()), spacing, zero)
    quantities = tuple(zip(numbers, places_of([x.shape for x in numbers.values()]), strict=False))
    for name, place in () if is_traced(lower) else quantities:
        if not np.isfinite(place.within(np.array([lower, upper]))).all():
            raise DataError(f"{name} has an unbounded cut; give it finite ends")

    function = function_of_arrays("propagate", f, [x.shape for x in given], zero.dtype)
    factor = correlation_factor(correlation, random_count)
    response = Response.of(function, given, None if factor is None else jnp.asarray(factor, zero.dtype))
    lost = _lost_probability(given, list(numbers.values()), spacing, zero.dtype)
    sampler = Sampler(
        response, _typed_key(key), counts if random_count else (1, 1), bool(per_draw), mesh_of(devices)
    )
    return Propagation(Setting(sampler, lower, upper, spacing, lost), quantities)
