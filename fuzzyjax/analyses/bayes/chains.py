"""Chains of the No-U-Turn sampler, from BlackJAX."""

import functools
from typing import TYPE_CHECKING

import jax

from fuzzyjax.analyses.bayes.target import Target
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.compiled import jit, jit_with

if TYPE_CHECKING:
    from blackjax.mcmc.hmc import HMCState

BLOCK = 50  # draws between two steps of the progress bar

Tuning = dict[str, Array]  # the step size and the inverse mass matrix, by BlackJAX's names
Draws = tuple[Array, dict[str, Array]]  # the positions and the sampler's statistics


@jit_with(static=(3, 4))
def warm_up(
    target: Target, keys: Array, starts: Array, steps: int, accept: float
) -> tuple["HMCState", Tuning]:
    import blackjax

    adaptation = blackjax.window_adaptation(
        blackjax.nuts,
        lambda x: target(x),
        is_mass_matrix_diagonal=False,
        target_acceptance_rate=accept,
        initial_step_size=0.1,
        adaptation_info_fn=lambda *_: None,
    )
    return jax.vmap(lambda key, start: adaptation.run(key, start, steps)[0])(keys, starts)


@jit
def advance(target: Target, keys: Array, states: "HMCState", tuned: Tuning) -> tuple["HMCState", Draws]:
    """One block of draws of every chain."""
    import blackjax

    def step(tuned: Tuning, state: "HMCState", key: Array) -> tuple["HMCState", Draws]:
        state, info = blackjax.nuts(lambda x: target(x), **tuned).step(key, state)
        statistics = {
            "lp": state.logdensity,
            "diverging": info.is_divergent,
            "energy": info.energy,
            "step_size": tuned["step_size"],
            "acceptance_rate": info.acceptance_rate,
            "n_steps": info.num_integration_steps,
            "tree_depth": info.num_trajectory_expansions,
        }
        return state, (state.position, statistics)

    def chain(key: Array, state: "HMCState", tuned: Tuning) -> tuple["HMCState", Draws]:
        return jax.lax.scan(functools.partial(step, tuned), state, jax.random.split(key, BLOCK))

    return jax.vmap(chain)(keys, states, tuned)
