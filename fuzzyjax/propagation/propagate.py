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
    """The probability in upper tails that round to 1 or below the lowest level; NaN for invalid input."""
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
    """Propagate random and fuzzy inputs through a function, giving the distribution of its output.

    A fuzzy quantity is a fuzzy input, or a fuzzy parameter of a random input. The cut of a probability, a
    mean or a quantile of the output is its range over the box of those quantities' cuts. Probabilities are
    estimated by line sampling, so a rare event costs no more than a common one. Means are estimated by
    randomised quasi-Monte Carlo.

    Args:
        f: A function written with `jax.numpy`. It takes one array for each input, and returns a number or an
            array.
        *inputs: Numbers, fuzzy numbers, distributions whose parameters may be fuzzy, and NumPyro
            distributions with an inverse cdf. Each may be an array, with up to 1,000 random and 1,000 fuzzy
            elements in all. They are independent unless `correlation` is given.
        key: A JAX random key for the draws, such as `jax.random.key(0)`.
        samples: The number of draws for each end of each cut, from 256 to 100 million. For a probability a
            draw is a whole line. By default a probability takes from 1,024 to 32,768 (4,096 with
            `per_draw`), as many as a pilot run suggests for a relative error under 1%. A mean takes 8,192, or
            1,024 for each output of an array.
        levels: The number of levels at which cuts are computed, an odd number from 3 to 201. The default is
            11, or 31 if a fuzzy quantity has a curved side. Other cuts are interpolated.
        correlation: The correlation of the random inputs' normal scores, which a Gaussian copula joins: a
            matrix with a row for each of their elements in order, or one number for all pairs.
        per_draw: Let the fuzzy quantities differ from draw to draw (Baudrit, Dubois and Guyonnet 2006), which
            gives cuts at least as wide. By default each is unknown but fixed.
        devices: Divide the draws among these devices, such as `jax.devices()`. The default is one device.

    Returns:
        A `Propagation`, with `cdf`, `sf`, `ppf`, `mean`, their `fuzzy_` forms, `stderr`, `sensitivity` and
        `summary`. All but the last work under `jit`, `vmap` and `grad`, with first derivatives only.

    Raises:
        DataError: An input is of none of these kinds, is `Discrete` or has an unbounded cut. An option is
            out of its range, `correlation` is not a correlation matrix, or JAX cannot trace `f`.

    Example:
        The average chance that a load and a vague extra load exceed a strength, with made-up values:

        >>> strength = fj.Normal(fj.Triangular(280, 300, 310), 20)
        >>> load, extra = fj.Normal(fj.Triangular(150, 180, 230), 25), fj.Triangular(0, 10, 30)
        >>> margin = fj.propagate(lambda r, s, w: r - s - w, strength, load, extra, key=jax.random.key(0))
        >>> print(f"{margin.cdf(0.0):.3g}")
        0.0288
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
            f"{discrete[0]} is Discrete, and propagate would also use the values in between. "
            "Give its hull() if that is intended, or else propagate each value separately"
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
