"""What a stress law adds to a task, for lifetimes and for processes alike."""

import dataclasses
from typing import ClassVar, Self

import numpy as np

from fuzzyjax.distributions.parameters import Fitted, Parameter, Parameterised, declared_by
from fuzzyjax.errors import DataError
from fuzzyjax.files.saved.codecs import ARRAY, FLAG
from fuzzyjax.files.saved.entries import Entry, Form
from fuzzyjax.fitting.kernel.builders import Design, RegressionBuilder
from fuzzyjax.fitting.tasks.request import Forms, Held, Kind, Request, checked_request, class_of
from fuzzyjax.fitting.tasks.task import Batch, Data, Task
from fuzzyjax.models.stress.laws import Law
from fuzzyjax.models.stress.regression import Regression, coefficient_names
from fuzzyjax.numerics.arrays import Array, host_floats


def _design(centre: Array, whitening: Array) -> Design:
    """JSON cannot tell a matrix with no rows from an empty list."""
    return Design(centre, whitening.reshape(len(whitening), len(whitening)))


def law_form(name: str, plain: Form) -> Form:
    """The saved form of a request under a law, from that without one."""
    return Form(
        name,
        {**plain.fields, "law": Entry(Law), "centre": ARRAY, "whitening": ARRAY, "literal": FLAG},
        optional=plain.optional,
        paths={"centre": "design.centre", "whitening": "design.whitening"},
        build=lambda kind, centre, whitening, **rest: kind(design=_design(centre, whitening), **rest),
    )


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class LawTask(Task[Fitted, Data, Batch]):
    law: Law
    design: Design
    literal: bool
    kind: ClassVar[type[Regression]]  # of the fitted model

    @property
    def title(self) -> str:
        return f"{super().title} under {self.law!r}"

    @property
    def regression(self) -> Law:
        return self.law

    def columns(self) -> tuple[str, ...]:
        return self.law.columns

    def _free_coefficients(self) -> list[str]:
        return [x for x in coefficient_names(self.law, declared_by(self.family)) if x not in self.fixed]

    def free(self) -> dict[str, Parameter]:
        return super().free() | dict.fromkeys(self._free_coefficients(), Parameter())

    def builder(self) -> RegressionBuilder:
        return RegressionBuilder(self.fixed, self.design, self.family, self.law, self.literal, self.kind)

    def as_fitted(self, model: Parameterised) -> Self:
        """A baseline that had to stay at the middle of the data stays there."""
        return dataclasses.replace(self, literal=False) if getattr(model, "reference", 0) else self


def law_request(
    family: object, base: type[Kind], law: Law, fuzzy: Forms | None, fixed: Held | None
) -> Request[Kind]:
    """The baseline's request, whose fixed values also hold the law's fixed coefficients."""
    names = coefficient_names(law, declared_by(class_of(family, base)))
    if set(fuzzy or ()) & set(names):
        raise DataError("a law's coefficient cannot be fuzzy; make a baseline parameter or a stress fuzzy")
    own = dict(fixed or {})
    held = {name: host_floats(own.pop(name), name)[()] for name in names if name in own}
    if not all(x.shape == () and np.isfinite(x) for x in held.values()):
        raise DataError(f"a fixed coefficient must be one finite number, not {held}")
    request = checked_request(family, base, fuzzy, own)
    return dataclasses.replace(request, fixed=request.fixed | held)
