"""Fitting a process under a law."""

import dataclasses
from typing import ClassVar

import numpy as np

from fuzzyjax.data.events import EventData
from fuzzyjax.distributions.parameters import declared_by
from fuzzyjax.distributions.processes import Process
from fuzzyjax.errors import DataError
from fuzzyjax.files.saved.entries import Form
from fuzzyjax.fitting.kernel.builders import design_for, free_coefficients
from fuzzyjax.fitting.kernel.starts import Guess
from fuzzyjax.fitting.processes.task import ProcessTask
from fuzzyjax.fitting.tasks.request import Forms, Held, checked_request
from fuzzyjax.fitting.tasks.task import ASKED
from fuzzyjax.fitting.tasks.under_a_law import LawTask, law_form, law_request
from fuzzyjax.fuzzy.number import is_fuzzy
from fuzzyjax.fuzzy.shapes import Cornered
from fuzzyjax.likelihood.histories import Systems
from fuzzyjax.models.stress.laws import Law, require_columns
from fuzzyjax.models.stress.processes import ProcessRegression


@dataclasses.dataclass(frozen=True, eq=False)
class ProcessRegressionTask(LawTask[Process, EventData, Systems], ProcessTask):
    kind = ProcessRegression
    saved_as: ClassVar[Form] = law_form("process regression request", Form("", ASKED))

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
    """The task of a process, which may be under a law."""
    kind = process if isinstance(process, type) else type(process)
    if not issubclass(kind, Process):
        raise DataError(f"EventData take a process: a class or an instance of Process, not {process!r}")
    if law is None:
        return ProcessTask(**vars(checked_request(process, kind, fuzzy, fixed)))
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
    request = law_request(process, kind, law, fuzzy, fixed)
    vague = {*request.fuzzy, *(name for name, x in request.fixed.items() if is_fuzzy(x))}
    if ("shape" in vague and not law.accelerates) or any(
        is_fuzzy(x) and not isinstance(x, Cornered) for x in request.fixed.values()
    ):
        raise DataError(
            "under a stress law a fuzzy parameter needs corners, as an Interval, Triangular or Trapezoidal "
            "has, and a fuzzy shape needs an accelerating law"
        )
    roles = {own.role for name, own in declared_by(request.family).items() if name in request.fixed}
    literal = not roles & {"scale", "rate"}
    free = free_coefficients(law, request.family, request.fixed)
    design = design_for(law, stresses, np.ones(events.n), free, literal)
    return ProcessRegressionTask(**vars(request), law=law, design=design, literal=literal)
