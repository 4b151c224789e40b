"""Fitting a family under a stress law.

The search moves the baseline at the middle of the data, and whitened coefficients. The model that it
hands back has the law's literal coefficients, in the user's units.
"""

import dataclasses
from collections.abc import Sequence
from typing import ClassVar, Self, cast

import numpy as np

from fuzzyjax.data.reading import reading_of, rows_of_file
from fuzzyjax.data.row_data import RowData, centres
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.levels import Levels
from fuzzyjax.distributions.parameters import Parameterised, declared_by
from fuzzyjax.errors import DataError
from fuzzyjax.files.saved.entries import Form
from fuzzyjax.fitting.kernel.builders import (
    Design,
    can_be_literal,
    design_for,
    free_coefficients,
    holds_a_time,
)
from fuzzyjax.fitting.kernel.existence import only_failing_level
from fuzzyjax.fitting.kernel.starts import Guess, stress_guess
from fuzzyjax.fitting.tasks.knots import with_knots
from fuzzyjax.fitting.tasks.lives import LifeTask
from fuzzyjax.fitting.tasks.request import Forms, Held, checked_request, on_host
from fuzzyjax.fitting.tasks.rows import ROWS_ASKED, require_row_data
from fuzzyjax.fitting.tasks.stress_effects import reversed_effects
from fuzzyjax.fitting.tasks.under_a_law import LawTask, law_form, law_request
from fuzzyjax.fuzzy.number import crisp
from fuzzyjax.likelihood.packing import Traits
from fuzzyjax.likelihood.rows import Rows
from fuzzyjax.models.stress.laws import Law, require_columns
from fuzzyjax.models.stress.stressed import StressModel, only_speeds_time, refuse_counts
from fuzzyjax.numerics.arrays import Array


@dataclasses.dataclass(frozen=True, eq=False)
class StressTask(LawTask[Family, RowData, Rows], LifeTask):
    kind = StressModel
    saved_as: ClassVar[Form] = law_form("stress request", ROWS_ASKED)

    @property
    def traits(self) -> Traits:
        own = super().traits
        return own._replace(
            tabulated=own.tabulated and only_speeds_time(self.family, self.law, self.all_fuzzy())
        )

    def unwhitened(self) -> Self:
        design = Design(self.design.centre * (not self.literal), np.eye(len(self._free_coefficients())))
        return dataclasses.replace(self, design=design, literal=False, start=None)

    def levels(self) -> tuple[Levels, ...]:
        return self.law.levels

    def of_family(self, family: type[Family]) -> Self:
        return dataclasses.replace(super().of_family(family), literal=False)

    def log_speeds(self, models: Parameterised, rows: Rows) -> Array:
        fitted = cast(StressModel, models)
        stresses = [centres(rows.covariates)[name] for name in self.law.columns]
        pairs = zip(fitted.coefficients, self.law.features(stresses, np), strict=True)
        effect = sum(w[:, None] * x for w, x in pairs) + self.law.known_part(stresses, np)
        shape = (
            1
            if self.law.accelerates
            else np.reshape(crisp(fitted.baseline.parameters.get("shape", np.ones(1))), (-1, 1))
        )
        return (effect - np.reshape(fitted.reference, (-1, 1))) / shape

    def model_warnings(self, model: Parameterised, data: RowData) -> list[str]:
        return reversed_effects(cast(StressModel, model), centres(data.covariates))

    def guess(self, rows: Rows) -> Guess:
        return stress_guess(self.family, self.law, self.free(), rows)

    def causes(self, rows: Rows) -> dict[int, str]:
        found = super().causes(rows)
        if len(self._free_coefficients()) < len(self.law.names):
            return found
        for own in self.law.levels:
            for code, label in enumerate(own.labels):
                failures = (rows.count * rows.failed * (rows.covariates[own.column] == code)).sum(1)
                cause = (
                    f"no unit with {own.column} = {label} failed. Join that level to another, or leave it out"
                )
                found = dict.fromkeys(np.flatnonzero(failures == 0).tolist(), cause) | found
        for name in self.law.monotone_columns if self.history is None else ():
            levels = only_failing_level(rows, name, np)
            for i in np.flatnonzero(~np.isnan(levels)).tolist():
                cause = (
                    f"every failure is at {name} = {levels[i]:g}, the most extreme level, so the likelihood "
                    "keeps growing with the coefficient. Fix it at a known value, or test until a second "
                    "level has failures"
                )
                found.setdefault(i, cause)
        return found


def checked_law(law: Law, datasets: Sequence[RowData], has_its_unit: bool) -> Law:
    """The law in the unit of the data's headings, unless a starting model has fixed that unit."""
    laws = set()
    for data in datasets:
        require_columns(law.columns, require_row_data(data).covariates)
        reading = reading_of(data)
        own = (
            law
            if has_its_unit
            else law.for_data(reading.headings if reading else {}, centres(data.covariates))
        )
        with rows_of_file(reading):
            own.check([data.covariates[name] for name in law.columns])
        laws.add(own)
    if len(laws) > 1:
        raise DataError(f"the data sets give {law.columns[0]!r} in different units; convert them to one")
    return laws.pop()


def stress_task(
    family: object, law: Law | None, datasets: Sequence[RowData], fuzzy: Forms | None, fixed: Held | None
) -> StressTask:
    start = family if isinstance(family, StressModel) else None
    if start is not None:
        family, law = start.baseline, law or start.law
    if not isinstance(law, Law) or (start is not None and law != start.law):
        raise DataError(
            f"regression must be a law such as Arrhenius('celsius'), the model's own; not {law!r}"
        )
    law = law.for_columns(list(map(require_row_data, datasets)))
    datasets = [data._coded_for(law.levels) for data in datasets]
    request = law_request(family, Family, law, fuzzy, fixed)
    refuse_counts(request.family)
    law = checked_law(law, datasets, has_its_unit=start is not None)

    literal = can_be_literal(LifeTask(**vars(request)).any_model(), law, request.fixed, request.fuzzy)
    # A family without a time scale cannot take up the law's constant, so there g is 1 at the middle.
    knots = {name for name, own in declared_by(request.family).items() if own.role == "knot"}
    held = set(request.fixed) - knots  # knots lie among the data's times, so they suit its middle
    centred = literal or ((law.accelerates or bool(knots)) and not holds_a_time(request.family, held))
    stresses = [np.concatenate([centres(data.covariates)[name] for data in datasets]) for name in law.columns]
    count = np.concatenate([data.count for data in datasets])
    free = free_coefficients(law, request.family, request.fixed)
    design = design_for(law, stresses, count, free, centred)

    task = StressTask(**vars(request), law=law, design=design, literal=literal)
    if start is None:
        return task
    values = task.values_of(on_host(start))
    return dataclasses.replace(task, start=on_host({name: values[name] for name in task.free()}))


def life_task(
    family: object,
    datasets: Sequence[RowData],
    fuzzy: Forms | None,
    fixed: Held | None,
    regression: Law | None,
) -> LifeTask:
    fixed = with_knots(family, datasets, fixed)
    if regression is None and not isinstance(family, StressModel):
        return LifeTask(**vars(checked_request(family, Family, fuzzy, fixed)))
    return stress_task(family, regression, datasets, fuzzy, fixed)
