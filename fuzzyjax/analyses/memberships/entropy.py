"""Parametric memberships by maximum entropy, and the maximum-uncertainty estimator (Thesis 4, 6.78)."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.analyses.memberships.bandwidth import (
    DEFAULT_TOLERANCE,
    checked_sample,
    require_tolerance,
    unmet_tolerance,
)
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.standard import Normal
from fuzzyjax.distributions.tanh import Tanh
from fuzzyjax.errors import DataError, FitError, refuse_where, require_choice
from fuzzyjax.fitting.batch_search import Program, build_model
from fuzzyjax.fitting.fit import checked_options
from fuzzyjax.fitting.kernel import starts
from fuzzyjax.fitting.kernel.coordinates import Frame, Unknown, coordinates
from fuzzyjax.fitting.multistart import given_start
from fuzzyjax.fitting.tasks.task import Task, checked_request
from fuzzyjax.fuzzy.induced import Induced
from fuzzyjax.fuzzy.shapes import Cornered
from fuzzyjax.likelihood.rows import Rows
from fuzzyjax.numerics.arrays import Array, in_float64
from fuzzyjax.numerics.constrained import FEASIBLE, Constrained, maximise_within
from fuzzyjax.numerics.special import binary_entropy
from fuzzyjax.summaries.figures import figure
from fuzzyjax.summaries.summary import Summary

RADIUS = 12.0


@dataclasses.dataclass(eq=False, repr=False)
class EntropyResult(Summary):
    """A fitted `model`, with the `sample_entropy` J that it reaches and its `distance` W2 from the data."""

    model: Any
    status: str
    notes: list[str]
    sample_entropy: float
    distance: float
    tolerance: float | None
    sample: Array

    @property
    def parameters(self) -> dict[str, Any]:
        return self.model.parameters

    @property
    def variable(self) -> Any:
        """The fuzzy variable that the model induces."""
        return Induced(self.model) if isinstance(self.model, Family) else self.model

    def sections(self) -> list[Any]:
        head = (
            f"{type(self.model).__name__} by maximum entropy, from {len(self.sample):,} observations.\n"
            f"Status: {self.status}. Sample entropy {figure(self.sample_entropy)}, "
            f"distance W2 {figure(self.distance)}."
        )
        rows = [[name, x.corners if isinstance(x, Cornered) else x] for name, x in self.parameters.items()]
        return [head, [["parameter", "estimate"], *rows], *self.notes]

    def _record(self) -> dict[str, Any]:
        names = ("parameters", "sample_entropy", "distance", "tolerance", "status", "notes")
        return {"model": type(self.model).__name__, "n": len(self.sample)} | {
            x: getattr(self, x) for x in names
        }

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.model!r}, status={self.status!r})"


def verdict(found: Constrained) -> tuple[str, list[str]]:
    if found.at_limit:
        return "at_limit", [
            "The objective keeps growing towards an end of the parameters' range, so the values shown are "
            "only where the search stopped."
        ]
    if found.gradient < 1e-4:
        return "converged", []
    return "failed", [f"The search found no maximum: its gradient is still {found.gradient:.2g}."]


def _entropy_and_distance(model: Any, sample: tuple[Array, ...]) -> tuple[Array, Array, Array]:
    values, counts, ranks = sample
    level, n = model._curve(values) / 2 if isinstance(model, Tanh) else model.cdf(values), counts.sum()
    distance = 1 / (12 * n) + counts @ (level - ranks) ** 2
    return counts @ binary_entropy(level) / n, distance, -counts @ (level - 0.5) ** 2 / n


@jax.jit(static_argnums=(0, 1, 2))
def _solve(program: Program, criterion: str, functions: Any, arrays: Any, start: Array) -> Any:
    constants, frame, sample, ranges, units = arrays

    def figures(z: Array) -> tuple[Array, Array]:
        model = build_model(program, constants, frame, z)
        entropy, distance, uncertainty = _entropy_and_distance(model, sample)
        others = jnp.stack([jnp.log(distance), *(function(model) for function in functions)])
        return entropy if criterion == "entropy" else uncertainty, others / units

    found = maximise_within(figures, start, ranges / units[:, None], RADIUS, program.optimizer)
    model = build_model(program, constants, frame, found.point)
    return found, model, _entropy_and_distance(model, sample)[:2]


def _checked_constraints(constraints: Any) -> tuple[tuple[Any, ...], list[list[float]]]:
    functions, ranges = [], []
    for each in constraints or ():
        if not (
            isinstance(each, list | tuple)
            and len(each) in (2, 3)
            and callable(each[0])
            and each[1] <= each[-1]
        ):
            raise DataError(f"a constraint is (function, value) or (function, lower, upper), not {each!r}")
        functions.append(each[0])
        ranges.append([float(each[1]), float(each[-1])])
    return tuple(functions), ranges


def _search_space(task: Task, x: Array) -> tuple[tuple[Unknown, ...], Frame, Array]:
    one = np.ones((1, len(x)))
    rows = Rows(one, one, x[None], None, None, None, None, {})
    guess = (dataclasses.replace(task, family=Normal) if task.family is Tanh else task).guess(rows)
    unknowns = tuple(Unknown(name, each, task.fuzzy.get(name)) for name, each in task.free().items())
    frame = guess.frame(task.free())
    if task.fuzzy:
        corners = [x[:, 1:5] for x in starts.fuzzy_starts(unknowns, *frame, task.stages)]
    else:
        corners = starts.crisp_starts(unknowns, frame.origin, guess.log_time, thorough=False)
    if task.start is not None:
        corners = given_start(task, unknowns, *frame)
    return (
        unknowns,
        Frame(frame.origin[0], frame.unit[0]),
        coordinates(unknowns, frame, corners)[0],
    )


@in_float64
def fit_entropy(
    family: Any,
    x: Any,
    *,
    tolerance: float | None = DEFAULT_TOLERANCE,
    constraints: Sequence[tuple[Any, ...]] | None = None,
    criterion: str = "entropy",
    fuzzy: Mapping[str, Any] | None = None,
    fixed: Mapping[str, Any] | None = None,
    optimizer: Any = None,
) -> EntropyResult:
    """The member of a family, or of `Tanh`, with the greatest sample entropy whose W2 is within `tolerance`.

    `constraints` adds your own, each (function of the model, value) or (function, lower, upper).
    `Tanh` needs one, as the tolerance does not apply to it; its limit is the largest value unless fixed.
    `criterion="uncertainty"` makes the sum of (cdf - 1/2)^2 least instead.

    >>> import fuzzyjax as fj
    >>> round(float(fit_entropy(fj.Weibull, fj.datasets.cement_roller().time).model.scale), 3)
    109.984
    """
    require_tolerance(tolerance)
    require_choice("criterion", criterion, ["entropy", "uncertainty"])
    x, (functions, ranges) = checked_sample(x), _checked_constraints(constraints)
    tanh = family is Tanh or isinstance(family, Tanh)
    if tanh:
        if fuzzy or (tolerance is not None and not functions):
            raise DataError(
                "Tanh takes crisp parameters and needs a constraint of your own, because its cdf stays below "
                "1/2 and so meets no tolerance. Try constraints=[(lambda model: model.mean(), value)]"
            )
        if tolerance not in (None, DEFAULT_TOLERANCE):
            raise DataError("the tolerance (--tolerance) does not apply to Tanh, which meets none")
        tolerance, fixed = None, {"limit": x.max() if family is Tanh else family.limit} | dict(fixed or {})
        refuse_where(x > fixed["limit"], "x is {}, above the limit", x)
    task = Task(**checked_request(family, Tanh if tanh else Family, fuzzy, fixed))
    if not task.free():
        raise DataError("every parameter is fixed, so there is nothing to fit")
    if tanh or task.positive:
        refuse_where(x < 0, f"x is {{}}, but {task.family.__name__} lives on the positive numbers", x)
    values, counts = np.unique(x, return_counts=True)
    sample = values, counts * 1.0, (np.cumsum(counts) - counts / 2) / len(x)
    sizes = np.abs(np.nan_to_num(np.reshape(ranges, (-1, 2)), posinf=0, neginf=0)).max(1)
    bounds = np.array([[-np.inf, np.log(tolerance or np.inf)], *ranges])
    (unknowns, frame, points), (assemble, constants) = _search_space(task, x), task.assembly()
    program = Program(assemble, unknowns, checked_options(optimizer).optimizer)
    arrays = constants, frame, sample, bounds, np.append(1, np.where(sizes > 0, sizes, 1))
    ends = [jax.device_get(_solve(program, criterion, functions, arrays, start)) for start in points]
    found, model, (entropy, distance) = min(
        ends, key=lambda end: (max(end[0].violation, FEASIBLE), -end[0].value)
    )
    if found.violation > FEASIBLE and tolerance and not functions:
        raise unmet_tolerance(tolerance, distance, "Raise the tolerance, or try another family")
    if found.violation > FEASIBLE:
        reached = [f"W2 = {distance:.4g}"] * bool(tolerance) + [figure(f(model)) for f in functions]
        raise FitError(
            f"the constraints cannot all be met: the nearest model has {', '.join(reached)}. "
            "Loosen one; tolerance=None leaves only your own"
        )
    model = jax.tree.map(lambda leaf: leaf[()], model)
    found = found._replace(at_limit=found.at_limit or entropy > np.log(2) - 1e-5)  # the membership is flat
    return EntropyResult(model, *verdict(found), float(entropy), float(distance), tolerance, x)
