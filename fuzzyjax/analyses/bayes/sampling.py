"""The posterior under the average-chance likelihood, by the No-U-Turn sampler."""

import warnings
from collections.abc import Mapping
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.analyses.bayes.chains import STRIDE, advance, warm_up
from fuzzyjax.analyses.bayes.priors import Prior
from fuzzyjax.analyses.bayes.review import review_draws
from fuzzyjax.analyses.bayes.target import Target, scattered_starts, target_of
from fuzzyjax.data.life import LifeData
from fuzzyjax.distributions.stress.laws import Law
from fuzzyjax.errors import DataError, require_fraction, require_whole
from fuzzyjax.fitting.bootstrap import seed_of
from fuzzyjax.fitting.fit import LifeStart
from fuzzyjax.fitting.tasks.request import Forms, Held
from fuzzyjax.fitting.tasks.simulation import censoring_ages
from fuzzyjax.fitting.tasks.stress import life_task
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.likelihood.log_chance import LifeModel, row_terms
from fuzzyjax.likelihood.rows import Rows, terms_of
from fuzzyjax.numerics.arrays import Array, in_float64
from fuzzyjax.progress import tracked
from fuzzyjax.summaries.arviz_container import Container, load_arviz, to_arviz

MAX_POINTWISE = 100_000_000


@jax.jit
def _per_draw(
    target: Target, keys: Array, positions: Array, rows: Rows
) -> tuple[dict[str, Array], Array, Array]:
    """The parameters, each unit's log-chance, and a new lifetime for each unit."""

    def one(pair: tuple[Array, Array]) -> tuple[dict[str, Array], Array, Array]:
        key, position = pair
        model, units = target.model(position), len(rows.count)
        terms = [block.weight * row_terms(model, block) for block in terms_of(rows, jnp)]
        lives = cast(LifeModel, model)._given(rows.covariates).sample(key, () if rows.covariates else units)
        return target.values(position), jnp.concatenate(terms).reshape(-1, units).sum(0), lives

    return jax.lax.map(one, (keys, positions))


@untraced
@in_float64
def sample_posterior(
    family: LifeStart,
    data: LifeData,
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
) -> Container:
    """Posterior draws in ArviZ's container, with pointwise log-likelihoods and predicted lifetimes.

    `prior` maps each free parameter and coefficient to a distribution. A fuzzy parameter's corners
    are sorted draws from its prior. `fuzzy`, `fixed` and `regression` are those of `fit`.
    """
    require_whole("chains", chains, 1, 1000)
    require_whole("draws", draws, 10, 1_000_000)
    require_whole("warmup", warmup, 20, 1_000_000)
    require_fraction("target_accept", target_accept)
    generator = np.random.default_rng(seed_of(key))
    task = life_task(family, [data], fuzzy, fixed, regression)
    rows = task.rows(data)
    copies = np.where(data.count % 1 == 0, data.count, 1)
    if chains * draws * copies.sum() > MAX_POINTWISE:
        raise DataError(f"chains x draws x units may be at most {MAX_POINTWISE:,}; take fewer draws")
    load_arviz()  # if that fails, it must do so before the sampling
    target, parts = target_of(task, rows, prior), []

    def keys(count: int) -> Array:
        return jax.random.split(jax.random.key(generator.integers(2**62)), count)

    strides = -(-draws // STRIDE)
    for stride in tracked(range(strides + 1), strides + 1, "Sampling", progress):
        if stride == 0:
            warm_keys = keys(chains)
            starts = scattered_starts(target, generator, chains)
            states, tuned = warm_up(target, warm_keys, starts, warmup, target_accept)
        else:
            states, part = advance(target, keys(chains), states, tuned)
            parts.append(jax.device_get(part))
    positions, statistics = jax.tree.map(lambda *x: np.concatenate(x, 1)[:, :draws], *parts)
    index = np.repeat(np.arange(len(data)), copies.astype(int))
    units = jax.tree.map(lambda x: x[0, index], rows)._replace(count=data.count[index] / copies[index])
    found = _per_draw(target, keys(chains * draws), positions.reshape(chains * draws, -1), units)
    values, pointwise, lives = jax.tree.map(
        lambda x: np.reshape(np.asarray(x), (chains, draws, *x.shape[1:])), found
    )
    times = rows.middle()[0, index]
    watched = censoring_ages(times, units.failed > generator.random(len(times)), generator)
    groups = {
        "posterior": {name: values[name] for name in task.free()},
        "sample_stats": statistics,
        "log_likelihood": {"time": pointwise},
        "posterior_predictive": {"time": lives, "failed": 1.0 * (lives <= watched)},
        "observed_data": {"time": times, "failed": units.failed},
    }
    container = to_arviz(groups, task.fuzzy)
    for note in review_draws(container).notes:
        warnings.warn(note, stacklevel=4)
    return container
