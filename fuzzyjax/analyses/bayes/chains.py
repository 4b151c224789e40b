"""Chains of the No-U-Turn sampler, from BlackJAX's kernel and the parts of its window adaptation.

`blackjax.window_adaptation` has a loop of its own, so the sampler would be compiled twice, and again for
each length of the warm-up.
"""

from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.analyses.bayes.target import Target
from fuzzyjax.errors import FitError
from fuzzyjax.fitting.kernel.coordinates import squared_mask
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.compiled import jit
from fuzzyjax.numerics.pytrees import choose, element

if TYPE_CHECKING:
    from blackjax.adaptation.mass_matrix import MassMatrixAdaptationState
    from blackjax.adaptation.step_size import DualAveragingAdaptationState
    from blackjax.mcmc.hmc import HMCState

BLOCK = 50  # draws between two steps of the progress bar
FIRST_STEP_SIZE = 0.1
SCATTERED = 24  # candidate starts for each chain

Draws = tuple[Array, dict[str, Array]]  # the positions and the sampler's statistics


class Stage(NamedTuple):
    """What is adapted after a draw."""

    step_size: Array
    mass: Array
    ends_window: Array
    ends_warmup: Array


class Chain(NamedTuple):
    state: "HMCState"
    step_size: Array
    averaging: "DualAveragingAdaptationState"
    mass: "MassMatrixAdaptationState"


def schedule(warmup: int, draws: int) -> Stage:
    """Stan's windows and then the draws, with the axes (block, draw)."""
    from blackjax.adaptation.window_adaptation import build_schedule

    number = np.arange(-(-(warmup + draws) // BLOCK) * BLOCK)
    mass, ends_window = np.pad(
        np.asarray(build_schedule(warmup), bool), [(0, len(number) - warmup), (0, 0)]
    ).T
    stages = Stage(number < warmup, mass, ends_window, number == warmup - 1)
    return jax.tree.map(lambda x: x.reshape(-1, BLOCK), stages)


@jit
def _states_at(target: Target, positions: Array) -> "HMCState":
    import blackjax

    return jax.lax.map(lambda position: blackjax.nuts.init(position, lambda x: target(x)), positions)


@jit
def _untuned(states: "HMCState") -> Chain:
    from blackjax.adaptation.mass_matrix import mass_matrix_adaptation
    from blackjax.adaptation.step_size import dual_averaging_adaptation

    def started(state: "HMCState") -> Chain:
        averaging = dual_averaging_adaptation(0.0)[0](FIRST_STEP_SIZE)
        mass = mass_matrix_adaptation(False)[0](len(state.position))
        return Chain(state, jnp.exp(averaging.log_step_size), averaging, mass)

    # A weak type would turn into a strong one, and `advance` would be compiled again.
    return jax.tree.map(lambda x: jnp.asarray(x, x.dtype), jax.vmap(started)(states))


def scattered_chains(target: Target, generator: np.random.Generator, count: int) -> Chain:
    """Each starts at the best of scattered points, so that a narrow prior still gets a start inside it."""
    widths = squared_mask(target.objective.unknowns)
    points = generator.normal(size=(count, SCATTERED, len(widths)))
    points = points * np.geomspace(0.3, 8, SCATTERED)[:, None] - widths
    candidates = jax.device_get(_states_at(target, points.reshape(-1, len(widths))))
    values = np.nan_to_num(candidates.logdensity, nan=-np.inf, neginf=-np.inf).reshape(count, -1)
    if not np.isfinite(values).any():
        raise FitError("the prior has no density near the values that the data suggest; check its units")
    best = np.arange(count) * SCATTERED + values.argmax(1)
    return _untuned(element(candidates, np.where(np.isfinite(values.max(1)), best, values.argmax())))


def _adapted(chain: Chain, stage: Stage, acceptance_rate: Array, target_accept: Array) -> Chain:
    from blackjax.adaptation.mass_matrix import mass_matrix_adaptation
    from blackjax.adaptation.step_size import dual_averaging_adaptation

    restart_averaging, update_averaging, mean_step_size = dual_averaging_adaptation(target_accept)
    _, update_mass, finish_mass = mass_matrix_adaptation(False)
    mass = choose(stage.mass, update_mass(chain.mass, chain.state.position), chain.mass)
    mass = choose(stage.ends_window, finish_mass(mass), mass)
    averaging = update_averaging(chain.averaging, acceptance_rate)
    averaging = choose(stage.ends_window, restart_averaging(mean_step_size(averaging)), averaging)
    step_size = jnp.where(stage.ends_warmup, mean_step_size(averaging), jnp.exp(averaging.log_step_size))
    return choose(stage.step_size, Chain(chain.state, step_size, averaging, mass), chain)


@jit
def advance(
    target: Target, keys: Array, chains: Chain, stages: Stage, target_accept: Array
) -> tuple[Chain, Draws]:
    """One block of draws of every chain."""
    import blackjax

    def step(chain: Chain, given: tuple[Array, Stage]) -> tuple[Chain, Draws]:
        key, stage = given
        sampler = blackjax.nuts(lambda x: target(x), chain.step_size, chain.mass.inverse_mass_matrix)
        state, info = sampler.step(key, chain.state)
        statistics = {
            "lp": state.logdensity,
            "diverging": info.is_divergent,
            "energy": info.energy,
            "step_size": chain.step_size,
            "acceptance_rate": info.acceptance_rate,
            "n_steps": info.num_integration_steps,
            "tree_depth": info.num_trajectory_expansions,
        }
        adapted = _adapted(chain._replace(state=state), stage, info.acceptance_rate, target_accept)
        return adapted, (state.position, statistics)

    def block(key: Array, chain: Chain) -> tuple[Chain, Draws]:
        return jax.lax.scan(step, chain, (jax.random.split(key, BLOCK), stages))

    return jax.vmap(block)(keys, chains)
