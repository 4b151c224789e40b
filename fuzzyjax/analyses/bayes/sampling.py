"""The posterior under the average-chance likelihood, by the No-U-Turn sampler."""

import functools
import warnings
from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.analyses.bayes.priors import checked_priors, log_prior
from fuzzyjax.analyses.bayes.review import review_draws
from fuzzyjax.data.life import LifeData
from fuzzyjax.distributions.laws import Law
from fuzzyjax.errors import DataError, FitError, require_fraction, require_whole
from fuzzyjax.fitting.batch_search import Problem, Program, build_model, objective
from fuzzyjax.fitting.batches import tracked
from fuzzyjax.fitting.bootstrap import seed_of
from fuzzyjax.fitting.fit import life_task
from fuzzyjax.fitting.kernel.coordinates import Unknown, squared
from fuzzyjax.fitting.multistart import whole_problem
from fuzzyjax.fitting.tasks.simulation import censoring_ages
from fuzzyjax.fitting.tasks.task import Task
from fuzzyjax.fuzzy.shapes import Cornered
from fuzzyjax.likelihood.log_chance import row_terms
from fuzzyjax.likelihood.rows import Rows, terms_of
from fuzzyjax.numerics.arrays import Array, in_float64
from fuzzyjax.numerics.derivatives import with_partials
from fuzzyjax.summaries.arviz_container import load_arviz, to_arviz

MAX_POINTWISE = 100_000_000
STRIDE = 50  # draws between two steps of the progress bar


class Target(eqx.Module):
    """The log posterior on the real line. The fit's squared widths become softplus ones, which are gentle."""

    program: Program = eqx.field(static=True)
    constants: Any
    problem: Problem
    used: list[Array]
    prior: dict[str, Any]

    def _coordinates(self, position: Array) -> Array:
        return jnp.where(squared(self.program.unknowns), jnp.sqrt(jax.nn.softplus(position)), position)

    def model(self, position: Array) -> Any:
        return build_model(
            self.program, self.constants, self.problem.frame, self._coordinates(position)
        )._literal()

    def values(self, position: Array) -> dict[str, Array]:
        found = {name: self.model(position).parameters[name] for name in self.prior}
        return {name: jnp.stack(x.corners) if isinstance(x, Cornered) else x for name, x in found.items()}

    def __call__(self, position: Array) -> Array:
        def value_and_slope(_: Any, z: Array, *leaves: Array) -> Any:
            constants, problem, used = jax.tree.unflatten(structure, leaves)
            trial = objective(self.program, constants, problem, used, z)
            return (-trial.value * problem.size,), (-trial.gradient * problem.size,)

        leaves, structure = jax.tree.flatten((self.constants, self.problem, self.used))
        chance = with_partials(lambda *args: value_and_slope((), *args)[0], value_and_slope)
        return chance(self._coordinates(position), *leaves)[0] + self._log_prior(position)

    def _log_prior(self, position: Array) -> Array:
        """A fuzzy parameter's corners are sorted draws from its prior."""

        def flat(position: Array) -> Array:
            return jnp.concatenate([jnp.ravel(x) for x in self.values(position).values()])

        jacobian = jax.jacfwd(flat)(position)
        sizes = jax.lax.stop_gradient(jnp.abs(jacobian).max(1))
        stretch = jnp.linalg.slogdet(jacobian / sizes[:, None])[1] + jnp.log(sizes).sum()
        return stretch + sum(
            log_prior(self.prior[name], x).sum() for name, x in self.values(position).items()
        )


@jax.jit(static_argnums=(3, 4))
def warm_up(target: Target, keys: Array, starts: Array, steps: int, accept: float) -> Any:
    import blackjax

    adaptation = blackjax.window_adaptation(
        blackjax.nuts,
        lambda x: target(x),
        is_mass_matrix_diagonal=False,
        target_acceptance_rate=accept,
        initial_step_size=0.1,
        adaptation_info_fn=lambda *_: None,
    )
    state, tuned = jax.vmap(lambda key, start: adaptation.run(key, start, steps)[0])(keys, starts)
    return state, (tuned["step_size"], tuned["inverse_mass_matrix"])


@jax.jit
def advance(target: Target, keys: Array, states: Any, tuned: Any) -> Any:
    import blackjax

    def step(tuned: Any, state: Any, key: Array) -> Any:
        state, info = blackjax.nuts(lambda x: target(x), *tuned).step(key, state)
        statistics = {
            "lp": state.logdensity,
            "diverging": info.is_divergent,
            "energy": info.energy,
            "step_size": tuned[0],
            "acceptance_rate": info.acceptance_rate,
            "n_steps": info.num_integration_steps,
            "tree_depth": info.num_trajectory_expansions,
        }
        return state, (state.position, statistics)

    def chain(key: Array, state: Any, tuned: Any) -> Any:
        return jax.lax.scan(functools.partial(step, tuned), state, jax.random.split(key, STRIDE))

    return jax.vmap(chain)(keys, states, tuned)


@jax.jit
def _per_draw(target: Target, keys: Array, positions: Array, rows: Rows) -> Any:
    """The parameters, each unit's log-chance, and a new lifetime for each unit."""

    def one(pair: tuple[Array, Array]) -> Any:
        model, units = target.model(pair[1]), len(rows.count)
        terms = [block.weight * row_terms(model, block) for block in terms_of(rows, jnp)]
        lives = model._given(rows.covariates).sample(pair[0], () if rows.covariates else units)
        return target.values(pair[1]), jnp.concatenate(terms).reshape(-1, units).sum(0), lives

    return jax.lax.map(one, (keys, positions))


def target_of(task: Task, rows: Rows, prior: Any) -> Target:
    free, (assemble, constants) = task.free(), task.assembly()
    if not free:
        raise DataError("every parameter is fixed, so there is nothing to sample")
    priors = {
        name: jax.tree_util.Partial(x) if callable(x) else x
        for name, x in checked_priors(prior, free).items()
    }
    problem, used = whole_problem(task, rows, task.prior_frame(rows, free), None)
    unknowns = tuple(Unknown(name, each, task.fuzzy.get(name)) for name, each in free.items())
    return Target(Program(assemble, unknowns), constants, problem, used, priors)


def _starts(target: Target, generator: np.random.Generator, chains: int) -> Array:
    """The best of scattered points for each chain, so that a narrow prior still gets a start inside it."""
    widths = squared(target.program.unknowns)
    points = generator.normal(size=(chains, 24, len(widths))) * np.geomspace(0.3, 8, 24)[:, None] - widths
    values = np.nan_to_num(
        jax.lax.map(target, points.reshape(-1, len(widths))), nan=-np.inf, neginf=-np.inf
    ).reshape(chains, -1)
    if not np.isfinite(values).any():
        raise FitError("the prior has no density near the values that the data suggest; check its units")
    best = points[np.arange(chains), values.argmax(1)]
    return np.where(np.isfinite(values.max(1))[:, None], best, best[values.max(1).argmax()])


@in_float64
def sample_posterior(
    family: Any,
    data: LifeData,
    prior: Mapping[str, Any],
    *,
    key: Array,
    fuzzy: Mapping[str, Any] | None = None,
    fixed: Mapping[str, Any] | None = None,
    regression: Law | None = None,
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 500,
    target_accept: float = 0.85,
    progress: bool = True,
) -> Any:
    """Posterior draws in ArviZ's container, with pointwise log-likelihoods and predicted lifetimes.

    `prior` maps each free parameter and coefficient to a distribution. A fuzzy parameter's corners
    are sorted draws from its prior. `fuzzy`, `fixed` and `regression` are those of `fit`.
    """
    for name, value, least in (("chains", chains, 1), ("draws", draws, 10), ("warmup", warmup, 20)):
        require_whole(name, value, least, 1000 if name == "chains" else 1_000_000)
    require_fraction("target_accept", target_accept)
    task, generator = life_task(family, [data], fuzzy, fixed, regression), np.random.default_rng(seed_of(key))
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
            states, tuned = warm_up(
                target, keys(chains), _starts(target, generator, chains), warmup, target_accept
            )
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
        warnings.warn(note, stacklevel=3)
    return container
