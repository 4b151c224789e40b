"""The maximum-entropy fit as a pure function of a sample."""

import functools
from collections.abc import Sequence

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
from numpy.typing import ArrayLike

from fuzzyjax.analyses.memberships.bandwidth import DEFAULT_TOLERANCE
from fuzzyjax.analyses.memberships.entropy_problem import (
    Constraint,
    EntropyProblem,
    Membership,
    checked_problem,
)
from fuzzyjax.analyses.memberships.entropy_search import best_within, criterion_and_constraints, ranges_of
from fuzzyjax.fitting.kernel.coordinates import values_at
from fuzzyjax.fitting.tasks.request import Forms, Held
from fuzzyjax.numerics.arrays import Array, Real, is_traced, promoted, stored, with_usual_promotion
from fuzzyjax.numerics.compiled import jit
from fuzzyjax.numerics.optimise.constrained import implicit_point


class EntropySolution(eqx.Module):
    """The result of `solve_entropy`. It is a pytree.

    Attributes:
        model: The member of the family at which the search ended.
        converged: Whether that is a maximum that meets the constraints.
    """

    model: Membership
    converged: Array

    def __repr__(self) -> str:
        converged = self.converged if is_traced(self) else np.asarray(self.converged).tolist()
        return f"EntropySolution({self.model!r}, converged={converged})"


@jit
def _solved(problem: EntropyProblem) -> EntropySolution:
    end = jax.lax.stop_gradient(best_within(jax.lax.stop_gradient(problem)))
    valid = problem.is_valid() & end.model._valid()
    found = end.found._replace(violation=jnp.where(valid, end.found.violation, jnp.inf))
    point = implicit_point(
        functools.partial(criterion_and_constraints, problem, end.scaling), found, ranges_of(problem)
    )
    free = values_at(problem.unknowns, end.scaling, point * jnp.where(valid, 1, jnp.nan))
    return EntropySolution(problem.model(free), found.converged)


@with_usual_promotion
def solve_entropy(
    family: type[Membership] | Membership,
    values: ArrayLike,
    *,
    tolerance: Real | None = DEFAULT_TOLERANCE,
    constraints: Sequence[Constraint] | None = None,
    criterion: str = "entropy",
    fuzzy: Forms | None = None,
    fixed: Held | None = None,
    optimizer: optax.GradientTransformation | None = None,
) -> EntropySolution:
    """Maximise the sample entropy within a tolerance, as a pure `fit_entropy` for `jit`, `vmap` and `grad`.

    Derivatives follow from the KKT conditions: the gradient of the Lagrangian stays 0, and each active
    constraint stays at its bound. The ranks of the values are held constant.

    Args:
        family: A family or `Tanh`, or a member of one to start from.
        values: The sample. It may be traced, and it sets the precision.
        tolerance: The greatest distance W2 from the data, or None. It may be traced.
        constraints: Each is (function of the model, value) or (function, lower, upper), and the numbers
            may be traced. `Tanh` needs one, as the tolerance does not apply to it.
        criterion: "entropy", or "uncertainty" to minimise the sum of (cdf - 1/2)^2.
        fuzzy: The parameters to fit as an `Interval`, `Triangular` or `Trapezoidal`, by name.
        fixed: The values of the parameters to hold, by name. They may be traced.
        optimizer: Any optax optimiser in place of L-BFGS.

    Returns:
        A pytree with `model` and `converged`. If the constraints cannot be met, or there is no maximum,
        `converged` is false and the derivatives are NaN. A bad traced value makes the estimates NaN too.

    Raises:
        DataError: A concrete value or an option is invalid, as for `fit_entropy`.

    Example:
        >>> found = fj.solve_entropy(fj.Weibull, fj.datasets.cement_roller().time)
        >>> round(float(found.model.scale)), bool(found.converged)
        (110, True)
    """
    problem = checked_problem(
        family, values, "values", tolerance, constraints, criterion, fuzzy, fixed, optimizer
    )
    (sample,) = promoted(stored(values, "values"))
    return _solved(jax.tree.map(lambda leaf: jnp.asarray(leaf, sample.dtype), problem))
