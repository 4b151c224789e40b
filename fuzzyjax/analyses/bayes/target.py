"""The log posterior as a function on the real line, for a sampler."""

from collections.abc import Mapping

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.analyses.bayes.priors import Prior, checked_priors, log_prior
from fuzzyjax.distributions.parameters import Parameterised
from fuzzyjax.errors import DataError
from fuzzyjax.fitting.kernel.coordinates import Unknown, squared_mask
from fuzzyjax.fitting.kernel.objective import Objective
from fuzzyjax.fitting.searcher import whole_objective
from fuzzyjax.fitting.tasks.task import Batch, Task
from fuzzyjax.fuzzy.number import crisp
from fuzzyjax.fuzzy.shapes import Cornered
from fuzzyjax.models.components import components
from fuzzyjax.models.numpyro_family import is_numpyro
from fuzzyjax.numerics.arrays import Array


class Target(eqx.Module):
    """The log posterior. Widths go through a softplus, which is easier to sample than the fit's square."""

    objective: Objective
    prior: dict[str, Prior]
    fixed: tuple[str, ...] = eqx.field(static=True)

    def _coordinates(self, position: Array) -> Array:
        return jnp.where(squared_mask(self.objective.unknowns), jnp.sqrt(jax.nn.softplus(position)), position)

    def model(self, position: Array) -> Parameterised:
        return self.objective.model(self._coordinates(position))._literal()

    def values(self, position: Array) -> dict[str, Array]:
        parameters = components(self.model(position), self.fixed, weights=True)
        found = {name: parameters[name] for name in self.prior}
        return {
            name: jnp.stack(x.corners) if isinstance(x, Cornered) else crisp(x) for name, x in found.items()
        }

    def __call__(self, position: Array) -> Array:
        return self._log_prior(position) - self.objective.loss(self._coordinates(position))

    def _log_prior(self, position: Array) -> Array:
        """A fuzzy parameter's corners are sorted draws from its prior."""

        def flat(position: Array) -> Array:
            return jnp.concatenate([jnp.ravel(x) for x in self.values(position).values()])

        jacobian = jax.jacfwd(flat)(position)
        sizes = jax.lax.stop_gradient(jnp.abs(jacobian).max(1))
        log_jacobian = jnp.linalg.slogdet(jacobian / sizes[:, None])[1] + jnp.log(sizes).sum()
        return log_jacobian + sum(
            log_prior(self.prior[name], x).sum() for name, x in self.values(position).items()
        )


def target_of(task: Task, rows: Batch, prior: Mapping[str, Prior]) -> Target:
    free = task.free()
    if not free:
        raise DataError("every parameter is fixed, so there is nothing to sample")
    priors = checked_priors(prior, task.estimated())
    pytrees: dict[str, Prior] = {
        name: jax.tree_util.Partial(x) if callable(x) and not is_numpyro(x) else x
        for name, x in priors.items()
    }
    unknowns = tuple(Unknown(name, each, task.fuzzy.get(name)) for name, each in free.items())
    objective = whole_objective(task, rows, unknowns, task.prior_scaling(rows, free), None)
    target = Target(objective, pytrees, tuple(task.fixed))
    for name, value in jax.eval_shape(Target.values, target, np.zeros(len(squared_mask(unknowns)))).items():
        own = given.shape() if is_numpyro(given := priors[name]) else ()
        if own and (name in task.fuzzy or own != value.shape):
            raise DataError(
                f"the prior for {name} has the shape {own}; give one for a single number or for all of it"
            )
    return target
