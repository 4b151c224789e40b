"""The checked input of `fit_entropy` and `solve_entropy`: a sample, a family and the constraints."""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.scipy.stats import rankdata
from numpy.typing import ArrayLike

from fuzzyjax.analyses.memberships.bandwidth import DEFAULT_TOLERANCE, checked_sample, require_tolerance
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.parameters import unchecked
from fuzzyjax.distributions.tanh import Tanh
from fuzzyjax.errors import DataError, refuse_where, require_choice
from fuzzyjax.fitting.kernel.coordinates import Unknown, Unknowns
from fuzzyjax.fitting.tasks.request import Forms, Held, checked_request
from fuzzyjax.fuzzy.number import Value, crisp, value_of
from fuzzyjax.numerics.arrays import Array, Real, is_traced, stored
from fuzzyjax.numerics.optimise.optimisers import Optimiser, checked_optimiser
from fuzzyjax.numerics.pytrees import pytree, static
from fuzzyjax.numerics.special import binary_entropy

Membership = Family | Tanh
Statistic = Callable[..., Array]  # of a model
Constraint = tuple[Statistic, Real] | tuple[Statistic, Real, Real]


@pytree
class EntropyProblem:
    values: Array
    counts: Array
    ranks: Array  # (rank - 1/2) / n, where tied values share their mean rank
    tolerance: Array  # infinite if there is none
    bounds: Array  # the lower and the upper one of each statistic
    fixed: dict[str, Value]
    start: dict[str, Value]
    family: type[Membership] = static()
    unknowns: Unknowns = static()
    statistics: tuple[Statistic, ...] = static()
    criterion: str = static()
    optimizer: Optimiser | None = static()

    def model(self, free: dict[str, Value]) -> Membership:
        return unchecked(self.family, **free, **self.fixed)

    def measures(self, model: Membership) -> dict[str, Array]:
        """Both criteria, and the distance W2."""
        level = model._curve(self.values) / 2 if isinstance(model, Tanh) else model.cdf(self.values)
        n = self.counts.sum()
        return {
            "entropy": self.counts @ binary_entropy(level) / n,
            "uncertainty": -self.counts @ (level - 0.5) ** 2 / n,
            "distance": 1 / (12 * n) + self.counts @ (level - self.ranks) ** 2,
        }

    def support(self) -> tuple[Real, Real]:
        if issubclass(self.family, Tanh):
            return 0.0, crisp(self.fixed["limit"])
        return 0.0 if self.family.support == "positive" else -np.inf, np.inf

    def is_valid(self) -> Array:
        """The checks of `checked_problem`, for the numbers that it could not see."""
        x, (low, high) = self.values, self.support()
        supported = (jnp.isfinite(x) & (x >= low) & (x <= high)).all()
        three_distinct = ((x > x.min()) & (x < x.max())).any()
        ordered = (self.bounds[:, 0] <= self.bounds[:, 1]).all()
        return supported & three_distinct & ordered & (self.tolerance > 0)


def _ranked(x: ArrayLike, name: str) -> tuple[Array, Array, Array]:
    """Values, counts and ranks. Concrete ties are merged, which shortens every step of the search."""
    if not is_traced(x):
        distinct, counts = np.unique(checked_sample(x, name), return_counts=True)
        return distinct, counts * 1.0, (np.cumsum(counts) - counts / 2) / counts.sum()
    values = stored(x, name)
    if values.ndim != 1 or len(values) < 3:
        raise DataError(f"{name} must be one list of at least 3 values, not of shape {values.shape}")
    return values, jnp.ones_like(values), (rankdata(jax.lax.stop_gradient(values)) - 0.5) / len(values)


def _checked_tolerance(tolerance: Real | None) -> Array:
    if not is_traced(tolerance):
        require_tolerance(tolerance)
    limit = stored(np.inf if tolerance is None else tolerance, "the tolerance")
    if limit.shape:
        raise DataError(f"the tolerance must be one number, not of shape {limit.shape}; use vmap for many")
    return limit


def _checked_bounds(constraints: Sequence[Constraint]) -> Array:
    for each in constraints:
        well_formed = isinstance(each, list | tuple) and len(each) in (2, 3) and callable(each[0])
        scalar = well_formed and not any(stored(bound, "a constraint's bound").shape for bound in each[1:])
        if not (scalar and (is_traced(each[1:]) or each[1] <= each[-1])):
            raise DataError(f"a constraint is (function, value) or (function, lower, upper), not {each!r}")
    bounds = [[each[1], each[-1]] for each in constraints]
    return (jnp if is_traced(bounds) else np).array(bounds, float).reshape(-1, 2)


def _check_tanh(tolerance: Real | None, constrained: bool, fuzzy: Forms | None) -> None:
    if fuzzy or (tolerance is not None and not constrained):
        raise DataError(
            "Tanh takes crisp parameters and needs a constraint of your own, because its cdf stays below "
            "1/2 and so meets no tolerance. Try constraints=[(lambda model: model.mean(), value)]"
        )
    if is_traced(tolerance) or tolerance not in (None, DEFAULT_TOLERANCE):
        raise DataError("the tolerance (--tolerance) does not apply to Tanh, which meets none")


def _placeholder(leaf: object) -> object:
    """For a traced parameter, a number of its shape that lies in every domain."""
    return np.full(leaf.shape, 0.5) if isinstance(leaf, jax.core.Tracer) else leaf


def checked_problem(
    family: type[Membership] | Membership,
    x: ArrayLike,
    name: str,
    tolerance: Real | None,
    constraints: Sequence[Constraint] | None,
    criterion: str,
    fuzzy: Forms | None,
    fixed: Held | None,
    optimizer: optax.GradientTransformation | None,
) -> EntropyProblem:
    """Messages call the sample `x` by `name`."""
    limit = _checked_tolerance(tolerance)
    require_choice("criterion", criterion, ["entropy", "uncertainty"])
    values, counts, ranks = _ranked(x, name)
    constraints = list(constraints or ())
    bounds = _checked_bounds(constraints)
    base: type[Membership] = Family
    if family is Tanh or isinstance(family, Tanh):
        _check_tanh(tolerance, bool(constraints), fuzzy)
        base, limit = Tanh, _checked_tolerance(None)
        fixed = {"limit": family.limit if isinstance(family, Tanh) else values.max(), **(fixed or {})}

    concrete = jax.tree.map(_placeholder, (family, fixed)) if is_traced(family, fixed) else (family, fixed)
    request = checked_request(concrete[0], base, fuzzy, concrete[1])
    if not request.free():
        raise DataError("every parameter is fixed, so there is nothing to fit")
    problem = EntropyProblem(
        values,
        counts,
        ranks,
        limit,
        bounds,
        fixed={key: value_of(value, key) for key, value in (fixed or {}).items()},
        start={key: getattr(family, key) for key in request.start or {}},
        family=request.family,
        unknowns=tuple(Unknown(key, each, request.fuzzy.get(key)) for key, each in request.free().items()),
        statistics=tuple(each[0] for each in constraints),
        criterion=criterion,
        optimizer=checked_optimiser(optimizer),
    )
    low, high = problem.support()
    if not is_traced(x, high):
        sample, kind = np.asarray(x, float), request.family.__name__
        refuse_where(sample > np.asarray(high), f"{name} is {{}}, above the limit", sample)
        refuse_where(sample < low, f"{name} is {{}}, but {kind} takes no negative values", sample)
    return problem
