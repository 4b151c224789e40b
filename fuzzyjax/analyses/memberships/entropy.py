"""Parametric memberships by maximum entropy, and the maximum-uncertainty estimator (Thesis 4, 6.78)."""

import dataclasses
from collections.abc import Sequence
from typing import ClassVar, Generic, TypeVar, cast

import jax
import numpy as np
import optax
from numpy.typing import ArrayLike

from fuzzyjax.analyses.memberships.bandwidth import (
    DEFAULT_TOLERANCE,
    checked_sample,
    require_tolerance,
    unmet_tolerance,
)
from fuzzyjax.analyses.memberships.entropy_search import Aim, EntropyEnd, Membership, Statistic, best_within
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.parameters import Parameterised
from fuzzyjax.distributions.tanh import Tanh
from fuzzyjax.errors import DataError, FitError, refuse_where, require_choice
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
from fuzzyjax.fitting.tasks.request import Forms, Held, Request, checked_request
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.fuzzy.copulas import Parametric
from fuzzyjax.fuzzy.induced import Induced
from fuzzyjax.fuzzy.number import Value, crisp
from fuzzyjax.fuzzy.shapes import Cornered
from fuzzyjax.numerics.arrays import Array, in_float64
from fuzzyjax.numerics.optimise.constrained import FEASIBLE, Constrained
from fuzzyjax.numerics.optimise.optimisers import checked_optimiser
from fuzzyjax.summaries.figures import Record, Section, figure
from fuzzyjax.summaries.summary import Summary

Shaped = TypeVar("Shaped")
Constraint = tuple[Statistic, float] | tuple[Statistic, float, float]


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
        return cast(Parameterised, self.model).parameters

    @property
    def variable(self) -> Induced | Shaped:
        """The fuzzy variable that the model induces."""
        return Induced(self.model) if isinstance(self.model, Family) else self.model

    def sections(self) -> list[Section]:
        head = (
            f"{type(self.model).__name__} by maximum entropy, from {len(self.sample):,} observations.\n"
            f"Status: {self.status}. Sample entropy {figure(self.sample_entropy)}, "
            f"distance W2 {figure(self.distance)}."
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
    if found.gradient < 1e-4:
        return "converged", []
    return "failed", [f"The search found no maximum: its gradient is still {found.gradient:.2g}."]


def _checked_constraints(constraints: Sequence[Constraint] | None) -> tuple[tuple[Statistic, ...], Array]:
    """The functions, and their ranges in two columns."""
    functions, ranges = [], []
    for each in constraints or ():
        well_formed = isinstance(each, list | tuple) and len(each) in (2, 3) and callable(each[0])
        if not (well_formed and each[1] <= each[-1]):
            raise DataError(f"a constraint is (function, value) or (function, lower, upper), not {each!r}")
        functions.append(each[0])
        ranges.append([float(each[1]), float(each[-1])])
    return tuple(functions), np.reshape(ranges, (-1, 2))


def _check_tanh(tolerance: float | None, constrained: bool, fuzzy: Forms | None) -> None:
    if fuzzy or (tolerance is not None and not constrained):
        raise DataError(
            "Tanh takes crisp parameters and needs a constraint of your own, because its cdf stays below "
            "1/2 and so meets no tolerance. Try constraints=[(lambda model: model.mean(), value)]"
        )
    if tolerance not in (None, DEFAULT_TOLERANCE):
        raise DataError("the tolerance (--tolerance) does not apply to Tanh, which meets none")


def _refuse_unmet(end: EntropyEnd, tolerance: float | None, functions: Sequence[Statistic]) -> None:
    if end.found.violation <= FEASIBLE:
        return
    if tolerance and not functions:
        raise unmet_tolerance(tolerance, float(end.distance), "Raise the tolerance, or try another family")
    reached = [f"W2 = {end.distance:.4g}"] if tolerance else []
    reached += [figure(function(end.model)) for function in functions]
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
    require_tolerance(tolerance)
    require_choice("criterion", criterion, ["entropy", "uncertainty"])
    sample = checked_sample(x)
    functions, ranges = _checked_constraints(constraints)
    request: Request
    if family is Tanh or isinstance(family, Tanh):
        _check_tanh(tolerance, bool(functions), fuzzy)
        tolerance = None
        held = {"limit": family.limit if isinstance(family, Tanh) else sample.max(), **(fixed or {})}
        request = checked_request(family, Tanh, None, held)
        refuse_where(sample > crisp(request.fixed["limit"]), "x is {}, above the limit", sample)
    else:
        request = checked_request(family, Family, fuzzy, fixed)
    if not request.free():
        raise DataError("every parameter is fixed, so there is nothing to fit")
    if request.family is Tanh or request.family.support == "positive":
        refuse_where(
            sample < 0, f"x is {{}}, but {request.family.__name__} lives on the positive numbers", sample
        )

    aim = Aim(criterion, functions, checked_optimiser(optimizer))
    end = best_within(request, sample, aim, np.vstack([[-np.inf, np.log(tolerance or np.inf)], ranges]))
    _refuse_unmet(end, tolerance, functions)
    is_flat = end.entropy > np.log(2) - 1e-5
    status, notes = verdict(end.found._replace(at_limit=end.found.at_limit | is_flat))
    model = jax.tree.map(lambda leaf: leaf[()], end.model)
    return EntropyResult(model, status, notes, float(end.entropy), float(end.distance), tolerance, sample)
