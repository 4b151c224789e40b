"""Parametric memberships by maximum entropy, and the maximum-uncertainty estimator (Thesis 4, 6.78)."""

import dataclasses
from collections.abc import Sequence
from typing import ClassVar, Generic, TypeVar

import jax
import numpy as np
import optax
from numpy.typing import ArrayLike

from fuzzyjax.analyses.memberships.bandwidth import DEFAULT_TOLERANCE, unmet_tolerance
from fuzzyjax.analyses.memberships.entropy_problem import Constraint, Membership, Statistic, checked_problem
from fuzzyjax.analyses.memberships.entropy_search import EntropyEnd, best_within
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.parameters import declared_by
from fuzzyjax.distributions.tanh import Tanh
from fuzzyjax.errors import FitError
from fuzzyjax.files.saved.codecs import (
    FINITE,
    NOT_NEGATIVE,
    NOTES,
    NUMBER,
    POSITIVE,
    STATUS,
    Estimated,
    OrNull,
)
from fuzzyjax.files.saved.entries import Entry, Form
from fuzzyjax.fitting.tasks.request import Forms, Held, on_host
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.fuzzy.copulas import Parametric
from fuzzyjax.fuzzy.induced import Induced
from fuzzyjax.fuzzy.number import Value
from fuzzyjax.fuzzy.shapes import Cornered
from fuzzyjax.numerics.arrays import Array, host_floats, in_float64
from fuzzyjax.numerics.optimise.constrained import Constrained
from fuzzyjax.summaries.formatting import Record, Section, as_text
from fuzzyjax.summaries.summary import Summary

Shaped = TypeVar("Shaped")


@dataclasses.dataclass(eq=False, repr=False)
class EntropyResult(Summary, Generic[Shaped]):
    """A fitted `model`, with the `sample_entropy` J that it reaches and its `distance` W2 from the data."""

    model: Shaped
    status: str
    notes: list[str]
    sample_entropy: float
    distance: float
    tolerance: float | None
    sample: Array
    saved_as: ClassVar[Form] = Form(
        "entropy fit",
        {
            "model": Estimated(Entry(Family, Tanh, Parametric)),
            "status": STATUS,
            "notes": NOTES,
            "sample_entropy": Estimated(NUMBER),
            "distance": Estimated(NOT_NEGATIVE),
            "tolerance": OrNull(POSITIVE),
            "sample": FINITE,
        },
    )

    @property
    def parameters(self) -> dict[str, Value]:
        return {name: getattr(self.model, name) for name in declared_by(type(self.model))}

    @property
    def variable(self) -> Induced | Shaped:
        """The fuzzy variable that the model induces."""
        return Induced(self.model) if isinstance(self.model, Family) else self.model

    def sections(self) -> list[Section]:
        head = (
            f"{type(self.model).__name__} by maximum entropy, from {len(self.sample):,} observations.\n"
            f"Status: {self.status}. Sample entropy {as_text(self.sample_entropy)}, "
            f"distance W2 {as_text(self.distance)}."
        )
        rows = [[name, x.corners if isinstance(x, Cornered) else x] for name, x in self.parameters.items()]
        return [head, [["parameter", "estimate"], *rows], *self.notes]

    def _record(self) -> Record:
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
    if found.stationary:
        return "converged", []
    return "failed", [f"The search found no maximum: its gradient is still {found.gradient:.2g}."]


def _refuse_unmet(end: EntropyEnd, tolerance: float | None, functions: Sequence[Statistic]) -> None:
    if end.found.feasible:
        return
    if tolerance and not functions:
        raise unmet_tolerance(tolerance, float(end.distance), "Raise the tolerance, or try another family")
    reached = [f"W2 = {end.distance:.4g}"] if tolerance else []
    reached += [as_text(function(end.model)) for function in functions]
    raise FitError(
        f"the constraints cannot all be met: the nearest model has {', '.join(reached)}. "
        "Loosen one; tolerance=None leaves only your own"
    )


@untraced
@in_float64
def fit_entropy(
    family: type[Membership] | Membership,
    x: ArrayLike,
    *,
    tolerance: float | None = DEFAULT_TOLERANCE,
    constraints: Sequence[Constraint] | None = None,
    criterion: str = "entropy",
    fuzzy: Forms | None = None,
    fixed: Held | None = None,
    optimizer: optax.GradientTransformation | None = None,
) -> EntropyResult:
    """The member of a family, or of `Tanh`, with the greatest sample entropy whose W2 is within `tolerance`.

    `constraints` adds your own, each (function of the model, value) or (function, lower, upper).
    `Tanh` needs one, as the tolerance does not apply to it; its limit is the largest value unless fixed.
    `criterion="uncertainty"` makes the sum of (cdf - 1/2)^2 least instead.

    >>> import fuzzyjax as fj
    >>> round(float(fit_entropy(fj.Weibull, fj.datasets.cement_roller().time).model.scale), 3)
    109.984
    """
    problem = checked_problem(family, x, "x", tolerance, constraints, criterion, fuzzy, fixed, optimizer)
    end = jax.device_get(best_within(on_host(problem)))
    tolerance = float(problem.tolerance) if problem.tolerance < np.inf else None
    _refuse_unmet(end, tolerance, problem.statistics)
    model = jax.tree.map(lambda leaf: leaf[()], end.model)
    status, notes = verdict(end.found)
    figures = float(end.entropy), float(end.distance), tolerance
    return EntropyResult(model, status, notes, *figures, host_floats(x, "x"))
