"""A triangular parameter from the systems' own estimates of it (GNG, scheme 1)."""

import dataclasses
from typing import ClassVar, cast

import jax
import numpy as np

from fuzzyjax.distributions.parameters import unchecked
from fuzzyjax.distributions.processes import Process
from fuzzyjax.files.saved.entries import Form
from fuzzyjax.fitting.estimates import Estimates, NoEstimates, Options
from fuzzyjax.fitting.multistart import estimate
from fuzzyjax.fitting.processes.task import ProcessTask
from fuzzyjax.fitting.tasks.task import ASKED
from fuzzyjax.fuzzy.shapes import Triangular
from fuzzyjax.likelihood.histories import Systems, histories_of
from fuzzyjax.likelihood.totals import terms_total
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.pytrees import element

BATCH = 64  # systems in one compiled call


def _each_alone(systems: Systems) -> Systems:
    """A data set for each system. One without an event gets half of one, in the middle of its history."""
    eventless = systems.repeats.sum(-1, keepdims=True) == 0
    middle = systems.times if systems.since is not None else (systems.start() + systems.end)[:, None] / 2
    alone = systems._replace(
        count=np.ones_like(systems.count),
        times=np.where(eventless, middle, systems.times),
        repeats=np.where(eventless, 0.5 / systems.repeats.shape[1], systems.repeats),
    )
    return jax.tree.map(lambda x: x[:, None], alone)


def _own_values(pooled: Process, names: list[str], systems: Systems) -> Array:
    """Each system's estimates, or NaN, with axes (parameter, system)."""
    held = {other: value for other, value in pooled.parameters.items() if other not in names}
    task = ProcessTask(type(pooled), {}, held)
    alone, size = _each_alone(systems), len(systems.count)
    values = []
    for first in range(0, size, BATCH):
        found = estimate(task, element(alone, np.arange(first, first + BATCH) % size), Options())
        if isinstance(found, NoEstimates):
            values.append(np.full((len(names), BATCH), np.nan))
        else:
            # An event in the middle of a history is fitted equally well by many pairs, and any will do.
            usable = found.outcome.verdict.converged if len(names) > 1 else found.usable()
            values.append(np.where(usable, [getattr(found.outcome.model, name) for name in names], np.nan))
    return np.repeat(np.concatenate(values, 1)[:, :size], systems.count.astype(int), 1)


def _triangle_of(own: Array) -> Triangular:
    least, most = own.min(), own.max()
    peak_for_mean = (4 * own.mean() - least - most) / 2
    peak = np.max(own, where=own <= peak_for_mean * (1 + 1e-9), initial=float(least))
    return unchecked(Triangular, a=least, b=peak, c=most)


@dataclasses.dataclass(frozen=True, eq=False)
class OrderStatisticsTask(ProcessTask):
    """The other parameters are held at the fleet's crisp fit."""

    saved_as: ClassVar[Form] = Form("order-statistics request", ASKED)
    maximises_chance = False

    def direct_estimates(self, rows: Systems, options: Options) -> Estimates | NoEstimates | None:
        if not self.fuzzy:
            return None
        fleet = estimate(ProcessTask(self.family, {}, self.fixed), rows, options)
        if isinstance(fleet, NoEstimates):
            return fleet
        names = list(self.fuzzy)
        causes, models, log_likelihoods = dict(fleet.causes), [], []
        for i in range(len(rows.count)):
            pooled, systems = cast(Process, element(fleet.outcome.model, i)), element(rows, i)
            own = _own_values(pooled, names, systems)
            if np.isnan(own).any():
                causes.setdefault(i, "a system has no estimate of its own. Use method='chance'")
            model = unchecked(
                self.family, **pooled.parameters | dict(zip(names, map(_triangle_of, own), strict=True))
            )
            models.append(model)
            log_likelihoods.append(terms_total(model, histories_of(systems)))
        unknown = {other: x * np.nan for other, x in fleet.outcome.stderr.items()}
        outcome = fleet.outcome._replace(
            model=jax.tree.map(lambda *leaves: np.stack(leaves), *models),
            log_chance=np.array(log_likelihoods),
            stderr=unknown | {name: np.full((len(models), 3), np.nan) for name in names},
        )
        return fleet._replace(outcome=outcome, causes=causes)
