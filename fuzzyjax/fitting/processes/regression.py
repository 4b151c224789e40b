"""Fitting a process under a law."""

import dataclasses
from typing import ClassVar, Self

import numpy as np

from fuzzyjax.data.events import EventData
from fuzzyjax.distributions.parameters import Parameter, Parameterised, declared_by
from fuzzyjax.errors import DataError
from fuzzyjax.files.saved.entries import Form
from fuzzyjax.fitting.kernel.builders import Design, ProcessBuilder, design_for
from fuzzyjax.fitting.kernel.starts import Guess
from fuzzyjax.fitting.processes.task import ProcessTask, process_task
from fuzzyjax.fitting.tasks.request import Forms, Held
from fuzzyjax.fitting.tasks.stress import held_coefficients, law_form
from fuzzyjax.fitting.tasks.task import ASKED
from fuzzyjax.fuzzy.number import is_fuzzy
from fuzzyjax.fuzzy.shapes import Cornered
from fuzzyjax.likelihood.histories import Systems
from fuzzyjax.models.stress.laws import Law, require_columns
from fuzzyjax.models.stress.regression import coefficient_names


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class ProcessRegressionTask(ProcessTask):
    law: Law
    design: Design
    literal: bool
    saved_as: ClassVar[Form] = law_form("process regression request", Form("", ASKED))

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

    def builder(self) -> ProcessBuilder:
        return ProcessBuilder(self.fixed, self.design, self.family, self.law, self.literal)

    def as_fitted(self, model: Parameterised) -> Self:
        return dataclasses.replace(self, literal=False) if getattr(model, "reference", 0) else self

    def kept(self, data: EventData) -> EventData:
        return data._coded_for(self.law.levels)

    def guess(self, rows: Systems) -> Guess:
        guess, zero = super().guess(rows), np.zeros(len(rows.count))
        guess.start.update(dict.fromkeys(self._free_coefficients(), zero))
        guess.unit.update(dict.fromkeys(self._free_coefficients(), zero + 1))
        return guess


def fleet_task(
    process: object, events: object, fuzzy: Forms | None, fixed: Held | None, law: Law | None
) -> ProcessTask:
    """`process_task`, or the same under a law."""
    if law is None:
        return process_task(process, fuzzy, fixed)
    if not isinstance(law, Law) or not isinstance(events, EventData):
        raise DataError(
            "a process takes EventData, and as its regression a law such as ProportionalHazards('load')"
        )
    law = law.for_columns([events])
    events = events._coded_for(law.levels)
    require_columns(law.columns, events.covariates)
    law = law.for_data({}, events.covariates)
    stresses = [events.covariates[name] for name in law.columns]
    law.check(stresses)
    names = coefficient_names(law, declared_by(process_task(process, None, None).family))
    own, held = held_coefficients(names, fuzzy, fixed)
    task = process_task(process, fuzzy, own)
    vague = {*task.fuzzy, *(name for name, x in task.fixed.items() if is_fuzzy(x))}
    if ("shape" in vague and not law.accelerates) or any(
        is_fuzzy(x) and not isinstance(x, Cornered) for x in task.fixed.values()
    ):
        raise DataError(
            "under a stress law a fuzzy parameter needs corners, as an Interval, Triangular or Trapezoidal "
            "has, and a fuzzy shape needs an accelerating law"
        )
    literal = not any(declared_by(task.family)[name].role in ("scale", "rate") for name in task.fixed)
    free = [i for i, name in enumerate(names) if name not in held]
    design = design_for(law, stresses, np.ones(events.n), free, literal)
    request = vars(dataclasses.replace(task, fixed=task.fixed | held))
    return ProcessRegressionTask(**request, law=law, design=design, literal=literal)
