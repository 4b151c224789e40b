"""The quantiles of an output: the values at which its cdf reaches a probability."""

import jax
import jax.numpy as jnp
from jax.scipy.special import ndtri

from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.chunks import map_chunks
from fuzzyjax.numerics.compiled import jit
from fuzzyjax.numerics.roots import Bracket, halfway_in_size, implicit_root, narrowed
from fuzzyjax.numerics.special import largest_score
from fuzzyjax.propagation.answers import Setting
from fuzzyjax.propagation.draws import normal_scores
from fuzzyjax.propagation.ends import ends
from fuzzyjax.propagation.levels import Interpolated
from fuzzyjax.propagation.margins import PROBIT

CLOSE_ENOUGH = 1e-4  # in the normal score of the probability


def _average_score(probability: Interpolated) -> Array:
    below, above = probability.mean(), probability.complement().mean()
    score = ndtri(jnp.minimum(below, above))
    return jnp.where(below < above, 1, -1) * jnp.maximum(score, -largest_score(score.dtype))


def _guesses(setting: Setting, output: Array, target: Array) -> tuple[Array, Array]:
    """Two starting values, as if the output were normal."""
    sampler, middle = setting.sampler, (setting.lower[-1] + setting.upper[-1]) / 2
    draws = sampler.draws(middle.dtype)
    scores = normal_scores(draws.uniform(-1, draws.size))
    tables = sampler.response.tables(middle)
    values = map_chunks(jax.vmap(lambda x: sampler.response(middle, x, tables)[output]), scores, draws.batch)
    guess = values.mean() + values.std() * target
    return guess, guess - jnp.where(target > 0, 1, -1) * values.std()


def _excess(y: Array, setting: Setting, output: Array, target: Array, of_average: Array) -> Array:
    scores = ends(PROBIT, setting.sampler, setting.lower, setting.upper, output, y)[0]
    average = _average_score(Interpolated.nested(scores, setting.spacing, True))
    return jnp.where(of_average, average, scores) - target


@jit
def quantiles(setting: Setting, output: Array, q: Array, of_average: Array) -> Array:
    """Where each end of the fuzzy cdf is `q`, with the axes (side, level); or all where their average is."""
    is_valid = (q > 0) & (q < 1) & ~jnp.isnan(setting.lost)
    arguments = setting, output, ndtri(jnp.where(is_valid, q, 0.5)), of_average
    detached = jax.lax.stop_gradient(arguments)
    far = jnp.full((2, len(setting.lower)), jnp.finfo(q.dtype).max / 8, q.dtype)
    start = Bracket.around(
        -far,
        far,
        *(jnp.nan_to_num(guess, posinf=1, neginf=-1) + 0 * far for guess in _guesses(*detached[:3])),
    )
    found = narrowed(
        lambda y: _excess(y, *detached), start, 0, halfway=halfway_in_size, untried=True, enough=CLOSE_ENOUGH
    )
    roots = implicit_root(_excess, found.high, True, *arguments)
    roots = jnp.where(found.high == far, jnp.inf, jnp.where(found.low == -far, -jnp.inf, roots))
    return jnp.where(is_valid & ~jnp.isnan(found.value), roots, jnp.nan)
