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
from fuzzyjax.analyses.memberships.entropy_search import EntropyOptimum, best_within
from fuzzyjax.analyses.memberships.kernel_review import entropy_detail
from fuzzyjax.analyses.ranges import fuzzy_text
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
from fuzzyjax.fitting.bounds.wording import listed
from fuzzyjax.fitting.tasks.request import Forms, Held, on_host
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.fuzzy.copulas import Parametric
from fuzzyjax.fuzzy.induced import Induced
from fuzzyjax.fuzzy.number import Value
from fuzzyjax.numerics.arrays import Array, host_floats, in_float64
from fuzzyjax.numerics.optimise.constrained import Constrained
from fuzzyjax.summaries.formatting import Record, Section, as_text
from fuzzyjax.summaries.sections import Conclusion, Note
from fuzzyjax.summaries.summary import Summary

Shaped = TypeVar("Shaped")


@dataclasses.dataclass(eq=False, repr=False)
class EntropyResult(Summary, Generic[Shaped]):
    """A membership function fitted by maximum entropy, as `fit_entropy` returns it.

    Attributes:
        model: The fitted member of the family.
        status: "converged", "at_limit" where the optimum lies at an end of a parameter's range, or "failed".
        notes: Caveats on the fit.
        sample_entropy: The sample entropy of the model, which is at most ln 2.
        distance: Its Cramér-von Mises distance W2 from the data.
        tolerance: The greatest W2 that was allowed, or None.
        sample: The observations.

    Example:
        >>> result = fj.fit_entropy(fj.Weibull, fj.datasets.cement_roller().time)
        >>> {name: round(float(value), 1) for name, value in result.parameters.items()}
        {'scale': 110.0, 'shape': 1.8}
        >>> [round(float(end)) for end in result.variable.cut(0.5)]
        [56, 131]
    """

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
        """The parameters of the model by name, including any that were fixed."""
        return {name: getattr(self.model, name) for name in declared_by(type(self.model))}

    @property
    def variable(self) -> Induced | Shaped:
        """The fuzzy variable, whose membership is 2 min(F, 1 - F) for a distribution with the cdf F."""
        return Induced(self.model) if isinstance(self.model, Family) else self.model

    def sections(self) -> list[Section]:
        name, values = (
            type(self.model).__name__,
            {x: fuzzy_text(value) for x, value in self.parameters.items()},
        )
        estimates = listed([f"{x} = {value}" for x, value in values.items()])
        if self.status == "converged":
            conclusion = f"The maximum-entropy {name} model has {estimates}."
        else:
            conclusion = f"No maximum-entropy {name} model was found: the search stopped at {estimates}."
        return [
            Conclusion(conclusion),
            f"{name} by maximum entropy, from {len(self.sample):,} observations:",
            [["parameter", "estimate"], *map(list, values.items())],
            *map(Note, self.notes),
            entropy_detail(self.status, self.sample_entropy, self.distance),
        ]

    def _record(self) -> Record:
        names = ("parameters", "sample_entropy", "distance", "tolerance", "status", "notes")
        return {"model": type(self.model).__name__, "n": len(self.sample)} | {
            x: getattr(self, x) for x in names
        }

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.model!r}, status={self.status!r})"


def status_and_notes(found: Constrained) -> tuple[str, list[str]]:
    if found.at_limit:
        return "at_limit", [
            "The objective keeps growing towards an end of the parameters' range, so the values shown are "
            "only where the search stopped. Set a lower tolerance, or try another family."
        ]
    if found.stationary:
        return "converged", []
    return "failed", [
        f"The search did not converge: the gradient is still {found.gradient:.2g}. "
        "Try other starting values, or another family."
    ]


def _refuse_unmet(end: EntropyOptimum, tolerance: float | None, functions: Sequence[Statistic]) -> None:
    if end.found.feasible:
        return
    if tolerance and not functions:
        raise unmet_tolerance(tolerance, float(end.distance), "Raise the tolerance, or try another family")
    reached = [f"W2 = {end.distance:.4g}"] if tolerance else []
    reached += [as_text(function(end.model)) for function in functions]
    raise FitError(
        f"the constraints cannot all be met: the nearest model has {', '.join(reached)}. "
        "Loosen one of them, or pass tolerance=None to keep only your own constraints"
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
    """Fit a parametric membership function to a sample by maximum entropy (Thesis 4).

    For the model's cdf F, the sample entropy is the mean of -F ln F - (1 - F) ln(1 - F) over the sample.
    It has no maximum of its own, so the Cramér-von Mises distance from the data must stay within a
    tolerance::

        W2 = 1 / (12 n) + sum((F(x) - (rank - 1/2) / n) ** 2)

    Args:
        family: A family or `Tanh`, or a member of one to start from. The `limit` of `Tanh` is not fitted:
            it is the largest value, unless `fixed` or the member gives it.
        x: The sample, with at least 3 distinct values.
        tolerance: The greatest W2 allowed, or None for no such constraint. It does not apply to `Tanh`.
        constraints: Your own constraints. Each is (function of the model, value) or
            (function, lower, upper). `Tanh` needs one.
        criterion: "entropy", or "uncertainty" to minimise the sum of (F - 1/2)^2 instead (Thesis 6.78).
        fuzzy: The parameters to fit as an `Interval`, `Triangular` or `Trapezoidal`, by name.
        fixed: The values of the parameters to hold, by name.
        optimizer: Any optax optimiser in place of L-BFGS.

    Returns:
        The fit, with its `model` and the fuzzy `variable` that the model induces.

    Raises:
        DataError: The sample or an option is invalid, or a value lies outside the family's support.
        FitError: No member of the family meets the constraints. The message says how near one comes.

    Example:
        >>> result = fj.fit_entropy(fj.Weibull, fj.datasets.cement_roller().time)
        >>> round(float(result.model.shape), 2), round(result.sample_entropy, 3), round(result.distance, 3)
        (1.84, 0.539, 0.05)
    """
    problem = checked_problem(family, x, "x", tolerance, constraints, criterion, fuzzy, fixed, optimizer)
    end = jax.device_get(best_within(on_host(problem)))
    tolerance = float(problem.tolerance) if problem.tolerance < np.inf else None
    _refuse_unmet(end, tolerance, problem.statistics)
    model = jax.tree.map(lambda leaf: leaf[()], end.model)
    status, notes = status_and_notes(end.found)
    measures = float(end.entropy), float(end.distance), tolerance
    return EntropyResult(model, status, notes, *measures, host_floats(x, "x"))
