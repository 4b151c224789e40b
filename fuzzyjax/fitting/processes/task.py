"""What fitting needs to know of repair histories."""

import dataclasses
from typing import ClassVar

import numpy as np

from fuzzyjax.data.events import EventData
from fuzzyjax.distributions.processes import Process
from fuzzyjax.errors import DataError
from fuzzyjax.files.saved.entries import Form
from fuzzyjax.fitting.batches import stacked
from fuzzyjax.fitting.kernel.starts import Guess, process_guess
from fuzzyjax.fitting.processes.forecast_checks import forecast_warnings
from fuzzyjax.fitting.processes.simulation import simulate_systems
from fuzzyjax.fitting.tasks.task import ASKED, Task
from fuzzyjax.fuzzy.number import is_fuzzy
from fuzzyjax.fuzzy.shapes import CORNERS
from fuzzyjax.likelihood.histories import Systems, histories_of, refuse_two_fuzzy, systems_of
from fuzzyjax.likelihood.terms import Terms
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.pytrees import batch_of_one, element

RESAMPLE_FROM = 10  # systems


@dataclasses.dataclass(frozen=True, eq=False)
class ProcessTask(Task[Process, EventData, Systems]):
    saved_as: ClassVar[Form] = Form("process request", ASKED)

    def require_enough(self, data: EventData) -> None:
        refuse_two_fuzzy(self.family, len(self.fuzzy) + sum(map(is_fuzzy, self.fixed.values())))
        systems = len(systems_of(self.family, data).count)
        needed = max(3, sum(len(CORNERS[form]) for form in self.fuzzy.values()) * self.maximises_chance)
        if self.fuzzy and systems < needed:
            raise DataError(
                "too few systems for a fuzzy fit: fuzziness shows between systems, and this model needs "
                f"{needed}, not {systems}. Fit a crisp process"
            )

    def rows(self, data: EventData) -> Systems:
        return batch_of_one(systems_of(self.family, self.kept(data), columns=self.columns()))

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
        if not {"scale", "shape"} <= set(self.free()):
            return found
        if rows.since is not None:
            shortest = np.where(rows.count[..., None] > 0, rows.times, np.inf).min((1, 2))
            at_once = np.where(seen, rows.times, 0).max((1, 2)) <= shortest
            early = (
                "every event is in the first period, so the shape is not identified by the data. Fix the "
                "shape"
            )
            found = dict.fromkeys(np.flatnonzero(at_once).tolist(), early) | found
        late = (
            "every event is at the very end of observation, so the likelihood keeps growing with the shape. "
            "Fix the shape"
        )
        return dict.fromkeys(np.flatnonzero(first >= last * (1 - 1e-12)).tolist(), late) | found

    def forecast_warnings(self, model: Process, data: EventData, horizon: float) -> list[str]:
        return forecast_warnings(self, model, data, horizon) if self.family._is_poisson else []

    def too_few_to_resample(self, rows: Systems) -> bool:
        return bool(rows.count.sum() < RESAMPLE_FROM)

    def simulated(self, model: Process, rows: Systems, generator: np.random.Generator, size: int) -> Systems:
        real = element(rows, 0)
        return stacked([batch_of_one(simulate_systems(model, real, generator)) for _ in range(size)], size)
