"""What fitting needs to know of repair histories."""

import dataclasses
from typing import ClassVar

import numpy as np

from fuzzyjax.analyses.repairs.forecast_checks import forecast_warnings
from fuzzyjax.analyses.repairs.simulation import simulate_systems
from fuzzyjax.data.events import EventData
from fuzzyjax.distributions.processes import Process
from fuzzyjax.files.saved.entries import Form
from fuzzyjax.fitting.kernel.starts import Guess, process_guess
from fuzzyjax.fitting.tasks.task import ASKED, Task
from fuzzyjax.likelihood.histories import Systems, histories_of, systems_of
from fuzzyjax.likelihood.terms import Terms
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.pytrees import batch_of_one, element

RESAMPLE_FROM = 10  # systems


@dataclasses.dataclass(frozen=True, eq=False)
class ProcessTask(Task[Process, EventData, Systems]):
    saved_as: ClassVar[Form] = Form("process request", ASKED)

    def rows(self, data: EventData) -> Systems:
        return batch_of_one(systems_of(self.family, data))

    def terms(self, rows: Systems) -> list[Terms]:
        return [histories_of(rows)]

    def size(self, rows: Systems) -> Array:
        return rows.events()

    def guess(self, rows: Systems) -> Guess:
        shape = self.fixed.get("shape", np.ones(()))
        return process_guess(rows, float(shape.mean()))

    def causes(self, rows: Systems) -> dict[int, str]:
        seen = rows.count[..., None] * rows.repeats > 0
        first = np.where(seen, rows.times, np.inf).min((1, 2))
        last = np.where(rows.count > 0, rows.end, 0).max(1)
        found = dict.fromkeys(np.flatnonzero(np.isinf(first)).tolist(), "no system has an event")
        if set(self.free()) != {"scale", "shape"}:
            return found
        if rows.since is not None:
            shortest = np.where(rows.count[..., None] > 0, rows.times, np.inf).min((1, 2))
            at_once = np.where(seen, rows.times, 0).max((1, 2)) <= shortest
            early = "every event is in the first period, so the data cannot hold the shape. Fix the shape"
            found = dict.fromkeys(np.flatnonzero(at_once).tolist(), early) | found
        late = (
            "every event is at the very end of observation, so the chance grows with the shape. Fix the shape"
        )
        return dict.fromkeys(np.flatnonzero(first >= last * (1 - 1e-12)).tolist(), late) | found

    def forecast_warnings(self, model: Process, data: EventData, horizon: float) -> list[str]:
        return forecast_warnings(self, model, data, horizon)

    def too_few_to_resample(self, rows: Systems) -> bool:
        return bool(rows.count.sum() < RESAMPLE_FROM)

    def simulated(self, model: Process, rows: Systems, generator: np.random.Generator) -> Systems:
        return batch_of_one(simulate_systems(model, element(rows, 0), generator))
