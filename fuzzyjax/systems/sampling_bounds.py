"""Confidence bounds on a top probability, from the fits that its events' distributions came from."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar

import numpy as np

from fuzzyjax.analyses.populations.modes import ModeFits, as_one_fit
from fuzzyjax.distributions.family import Family, RowModel
from fuzzyjax.distributions.parameters import Parameterised, unchecked
from fuzzyjax.files.saved.codecs import WHOLE, Named
from fuzzyjax.files.saved.entries import VALUE, Form
from fuzzyjax.fitting.bounds.intervals import Pair
from fuzzyjax.fitting.bounds.methods import ProfileBounds
from fuzzyjax.fitting.bounds.quantities import statistic_quantities
from fuzzyjax.fitting.bounds.scales import FAILURE
from fuzzyjax.fitting.fitted import Fit
from fuzzyjax.fitting.result import FitResult
from fuzzyjax.fuzzy.number import Value
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.pytrees import pytree

AnyFit = FitResult | ModeFits


@dataclasses.dataclass(frozen=True, eq=False)
class FittedEvent:
    """An event's distribution is that of the fit with this `number`, at these `conditions`."""

    number: int
    conditions: Mapping[str, Value]
    saved_as: ClassVar[Form] = Form("fitted event", {"number": WHOLE, "conditions": Named(VALUE)})


class _Models(Parameterised):
    each: tuple[RowModel, ...]


@pytree
class _SideBySide:
    def __call__(self, models: Sequence[RowModel]) -> _Models:
        return unchecked(_Models, each=tuple(models))


@dataclasses.dataclass(eq=False, repr=False)
class _AllFits(Fit):
    fits: list[Fit]

    @property
    def _parts(self) -> list[Fit]:
        return self.fits

    def _joined(self) -> _SideBySide:
        return _SideBySide()


def _identity(fit: Fit) -> tuple[float, str]:
    """A mode may be named alone and also within its whole, and is then read twice but is one fit."""
    return float(fit.log_chance), repr(fit.model)


def probability_bounds(
    probability: Callable[[Mapping[str, Family]], Array],
    fits: Sequence[AnyFit],
    events: Mapping[str, FittedEvent],
    confidence: float,
    side: str,
) -> Pair:
    """For `probability(lives by event)`. Events of one fit move together, and the fits' data are separate."""
    numbers = sorted({event.number for event in events.values()})
    used: dict[int, Fit] = {number: as_one_fit(fits[number]) for number in numbers}
    parts = {_identity(part): part for fit in used.values() for part in fit._parts}
    first = used[numbers[0]]
    bounds = ProfileBounds(
        _AllFits(first.model, np.nan, {}, first.status, [], np.nan, first.data, first.task, [*parts.values()])
    )

    def statistic(models: _Models) -> Array:
        moved = dict(zip(parts, models.each, strict=True))

        def life(event: FittedEvent) -> Family:
            fit = used[event.number]
            own = [moved[_identity(part)] for part in fit._parts]
            model = own[0] if fit._parts[0] is fit else fit._joined()(own)
            assert isinstance(model, RowModel)
            return model._given(event.conditions)

        return probability({name: life(event) for name, event in events.items()})

    values_at, element = statistic_quantities(bounds._problem, statistic)
    centre = values_at(bounds._problem.maximum.point)
    quantities = [element(number, FAILURE) for number in range(centre.size)]
    return bounds._all_ends(quantities, centre.shape, confidence, side)
