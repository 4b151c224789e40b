"""The posterior under the average-chance likelihood, by the No-U-Turn sampler."""

import warnings
from collections.abc import Collection, Mapping

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.analyses.bayes.chains import BLOCK, advance, scattered_chains, schedule
from fuzzyjax.analyses.bayes.priors import Prior, prior_draws
from fuzzyjax.analyses.bayes.review import review_draws
from fuzzyjax.analyses.bayes.target import Target, target_of
from fuzzyjax.analyses.bayes.units import Units, Variables, unit_count, units_of
from fuzzyjax.data.events import EventData
from fuzzyjax.data.row_data import RowData
from fuzzyjax.errors import DataError, refuse_options, require_fraction, require_whole
from fuzzyjax.fitting.bootstrap import seed_of
from fuzzyjax.fitting.kernel.coordinates import squared_mask
from fuzzyjax.fitting.tasks.choice import AnyStart, task_for
from fuzzyjax.fitting.tasks.request import Forms, Held
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.fuzzy.number import is_fuzzy
from fuzzyjax.models.components import components, with_components
from fuzzyjax.models.stress.laws import Law
from fuzzyjax.numerics.arrays import Array, in_float64
from fuzzyjax.numerics.compiled import jit
from fuzzyjax.numerics.pytrees import batch_of_one, element
from fuzzyjax.progress import tracked
from fuzzyjax.summaries.arviz_container import Container, load_arviz, to_arviz

MAX_POINTWISE = 100_000_000


Values = dict[str, Array]  # of each free component; a fuzzy one has an axis of corners


@jit
def _values(target: Target, positions: Array) -> Values:
    return jax.vmap(jax.vmap(lambda position: target.values(position)))(positions)


@jit
def _per_draw(
    target: Target, units: Units, keys: Array, values: Values, scored: bool
) -> tuple[Variables, Variables]:
    """The pointwise log-likelihoods if they are `scored`, and new data."""
    example = target.model(jnp.zeros(len(squared_mask(target.objective.unknowns))))
    like = components(example, target.fixed, weights=True)

    pointwise = jax.jit(lambda model: units.pointwise(model))  # traced once, for its shapes and its values

    def one(pair: tuple[Array, Values]) -> tuple[Variables, Variables]:
        key, own = pair
        given = {
            name: jax.tree.unflatten(jax.tree.structure(like[name]), x if is_fuzzy(like[name]) else [x])
            for name, x in own.items()
        }
        model = with_components(example, given)
        zeros = jax.tree.map(jnp.zeros_like, pointwise.eval_shape(model))
        return jax.lax.cond(scored, pointwise, lambda _: zeros, model), units.predicted(model, key)

    return jax.lax.map(one, (keys, values))


def _from_the_prior(prior: Mapping[str, Prior], like: Values, fuzzy: Collection[str], keys: Array) -> Values:
    """Draws of the shapes in `like`, or none if a prior cannot be drawn from."""
    found = {}
    for (name, example), key in zip(like.items(), keys, strict=True):
        if (drawn := prior_draws(prior[name], key, example.shape)) is None:
            return {}
        found[name] = np.sort(drawn) if name in fuzzy else drawn
    return found


@untraced
@in_float64
def sample_posterior(
    family: AnyStart,
    data: RowData | EventData,
    prior: Mapping[str, Prior],
    *,
    key: Array,
    fuzzy: Forms | None = None,
    fixed: Held | None = None,
    regression: Law | None = None,
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 500,
    target_accept: float = 0.85,
    progress: bool = True,
    shared_by: str | None = None,
    history: str | None = None,
) -> Container:
    """Draw from the posterior distribution with the No-U-Turn sampler (NUTS) of BlackJAX.

    The likelihood is that of `fit`, so fuzzy data and fuzzy parameters enter through the average chance.
    Divergent transitions, and an R-hat above 1.01, give a warning.

    Args:
        family: A family, a process or a `Model`, as for `fit`.
        data: Lifetimes, observations or event histories.
        prior: A prior for each free parameter, by name. It is a distribution of fuzzyjax or of NumPyro, or a
            function (value, alpha) that returns a lower and an upper density, whose mean at level 1 is
            used. A fuzzy prior acts as its average-chance density. The elements of an array or a network
            are independent draws from their prior, unless a NumPyro prior has the array's own shape. The
            corners of a fuzzy parameter are sorted draws.
        key: A JAX random key.
        fuzzy: The parameters to sample as an `Interval`, `Triangular` or `Trapezoidal`, by name.
        fixed: The values of the parameters to hold, by name.
        regression: A stress law, whose coefficients need priors too. A process takes none.
        chains: The number of chains, from 1 to 1,000.
        draws: The draws to keep from each chain, from 10 to 1,000,000.
        warmup: The steps in which each chain tunes itself, from 20 to 1,000,000.
        target_accept: The acceptance rate that the tuning aims at. A higher one takes smaller steps.
        progress: Show a progress bar on standard error.
        shared_by: The column whose groups each share one value of the fuzzy parameter, as for `fit`.
        history: The column that names the unit, where rows are successive periods, as for `fit`.

    Returns:
        ArviZ's container, with the groups `posterior`, `sample_stats`, `log_likelihood`,
        `posterior_predictive` and `observed_data`. Unless a prior is a function, it also has `prior` and
        `prior_predictive`.

    Raises:
        DataError: A prior is missing or reaches outside its parameter's domain, an option is out of range,
            or chains x draws x units exceeds 100,000,000.
        FitError: The prior has no density near the values that the data suggest.

    Example:
        With this conjugate prior the exact posterior mean is 20 / 3303.

        >>> data, prior = fj.datasets.cement_roller(), {"rate": fj.Gamma(2.0, 300.0)}
        >>> draws = fj.sample_posterior(fj.Exponential, data, prior, key=jax.random.key(0), progress=False)
        >>> round(float(draws.posterior["rate"].mean()), 3)
        0.006
    """
    require_whole("chains", chains, 1, 1000)
    require_whole("draws", draws, 10, 1_000_000)
    require_whole("warmup", warmup, 20, 1_000_000)
    require_fraction("target_accept", target_accept)
    generator = np.random.default_rng(seed_of(key))
    task = task_for(family, [data], fuzzy, fixed, regression, shared_by, history=history)
    if isinstance(data, EventData):
        refuse_options("the posterior of a process", regression=regression)
    rows = task.rows(data)
    if chains * draws * unit_count(rows) > MAX_POINTWISE:
        raise DataError(f"chains x draws x units may be at most {MAX_POINTWISE:,}; take fewer draws")
    load_arviz()  # if that fails, it must do so before the sampling
    target, parts = target_of(task, rows, prior), []

    def keys(count: int) -> Array:
        return jax.random.split(jax.random.key(generator.integers(2**62)), count)

    states, stages = scattered_chains(target, generator, chains), schedule(warmup, draws)
    blocks = len(stages.mass)
    for block in tracked(range(blocks), blocks, "Sampling", progress):
        states, part = advance(
            target, keys(chains), states, element(stages, block), np.float64(target_accept)
        )
        part = jax.device_get(part)
        if block >= warmup // BLOCK:
            parts.append(part)
    kept = slice(warmup % BLOCK, warmup % BLOCK + draws)
    positions, statistics = jax.tree.map(lambda *x: np.concatenate(x, 1)[:, kept], *parts)

    units, observed = units_of(rows, generator)
    found = jax.device_get(_values(target, positions))
    values = {name: found[name] for name in task.estimated()}
    each_chain = [_per_draw(target, units, keys(draws), element(values, i), True) for i in range(chains)]
    pointwise, predicted = jax.tree.map(lambda *x: np.stack(x), *each_chain)
    groups = {
        "posterior": values,
        "sample_stats": statistics,
        "log_likelihood": pointwise,
        "posterior_predictive": predicted,
        "observed_data": observed,
    }
    if before := _from_the_prior(prior, element(values, 0), task.fuzzy, keys(len(values))):
        expected = jax.device_get(_per_draw(target, units, keys(draws), before, False)[1])
        groups |= {
            "prior": {name: np.asarray(x)[None] for name, x in before.items()},
            "prior_predictive": batch_of_one(expected),
        }
    container = to_arviz(groups, task.fuzzy)
    for note in review_draws(container).notes:
        warnings.warn(note, stacklevel=4)
    return container
