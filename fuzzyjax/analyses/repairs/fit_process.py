"""Fit a Poisson process to the histories of repairable systems."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from fuzzyjax.data.events import EventData
from fuzzyjax.distributions.parameters import unchecked
from fuzzyjax.distributions.processes import Process
from fuzzyjax.errors import DataError, require_choice
from fuzzyjax.fitting.fit import checked_options, fit_task
from fuzzyjax.fitting.multistart import Estimates, Options, estimate
from fuzzyjax.fitting.result import FitResult
from fuzzyjax.fitting.tasks.task import Guess, Task, checked_request
from fuzzyjax.fuzzy.number import is_fuzzy
from fuzzyjax.fuzzy.shapes import CORNERS, Triangular
from fuzzyjax.likelihood.histories import Systems, histories_of, refuse_two_fuzzy, systems_of
from fuzzyjax.likelihood.log_chance import terms_total
from fuzzyjax.likelihood.terms import Terms
from fuzzyjax.numerics.arrays import Array, in_float64
from fuzzyjax.summaries.figures import figure

_OWN_BATCH = 64
RESAMPLE_FROM = 10  # systems


def _one_draw_each(model: Process, systems: int, generator: np.random.Generator) -> Process:
    """The crisp process of each system. Fuzzy parameters are drawn at one level."""
    values = model._values()
    levels = generator.random(systems) if any(map(is_fuzzy, values)) else None
    return model._with_values(
        [np.asarray(x.ppf(levels)) if is_fuzzy(x) else np.full(systems, x) for x in values]
    )


@dataclasses.dataclass(frozen=True, eq=False)
class ProcessTask(Task):
    positive = True
    stages = False

    def rows(self, data: EventData) -> Systems:
        return jax.tree.map(lambda x: x[None], systems_of(self.family, data))

    def terms(self, rows: Any) -> list[Terms]:
        return [histories_of(rows)]

    def size(self, rows: Any) -> Array:
        return (rows.count * rows.repeats.sum(-1)).sum(1)

    def guess(self, rows: Any) -> Guess:
        events, span = np.maximum(self.size(rows), 0.5), rows.end.max(1)
        rate, one = events / (rows.count * rows.end).sum(1), np.ones_like(span)
        shape = self.fixed.get("shape", 1.0)
        shape = float(shape.mean() if is_fuzzy(shape) else shape)
        exposure = (rows.count * (rows.end / span[:, None]) ** shape).sum(1)
        start = {
            "rate": np.log(rate),
            "scale": np.log(span) + np.log(exposure / events) / shape,
            "shape": 0 * one,
        }
        unit = {"intercept": rate / 2, "slope": rate / span}
        return Guess(start | unit, dict.fromkeys(start, one) | unit, np.log(span))

    def obstacles(self, rows: Any) -> dict[int, str]:
        seen = rows.count[..., None] * rows.repeats > 0
        first, last = (
            np.where(seen, rows.times, np.inf).min((1, 2)),
            np.where(rows.count > 0, rows.end, 0).max(1),
        )
        found = dict.fromkeys(np.flatnonzero(np.isinf(first)).tolist(), "no system has an event")
        if set(self.free()) == {"scale", "shape"}:
            late = (
                "every event is at the very end of observation, "
                "so the chance grows with the shape. Fix the shape"
            )
            return dict.fromkeys(np.flatnonzero(first >= last * (1 - 1e-12)).tolist(), late) | found
        return found

    def too_few_to_resample(self, rows: Systems) -> bool:
        return rows.count.sum() < RESAMPLE_FROM

    def simulated(self, model: Process, rows: Any, generator: np.random.Generator) -> Systems:
        """A system observed to its last event keeps its number of events; the others keep their end."""
        end, to_last = rows.end[0], rows.to_last_event[0] > 0
        real = rows.repeats[0].sum(-1).astype(int)
        fleet = _one_draw_each(model, len(end), generator)
        means = np.asarray(fleet.mean_count(end))
        counts = np.where(to_last, real, generator.poisson(means))
        means = np.where(to_last, generator.gamma(np.maximum(real, 1)), means)
        shares = [np.sort(generator.random(count)) for count in counts]
        for i in np.flatnonzero(to_last):
            shares[i] = np.append(np.sort(generator.random(counts[i] - 1)), 1)
        reached = np.concatenate(shares) * np.repeat(means, counts)
        size = 1 << len(reached).bit_length()  # a few sizes, so that little is compiled
        owners = jax.tree.map(lambda x: np.resize(np.append(np.repeat(x, counts), x[0]), size), fleet)
        ages = np.asarray(owners._time_for(np.resize(reached, size), 0.0))[: len(reached)]
        limits = np.repeat(np.where(to_last, np.inf, end), counts)
        times = np.split(np.clip(ages, 1e-300, limits), np.cumsum(counts)[:-1])
        most = float(np.max(model.fuzzy_mean_count(end).cut(0.0)[1]))
        room = int(max(real.max(), most + 9 * most**0.5 + 20))
        drawn = systems_of(self.family, EventData(times, np.where(to_last, np.nan, end)), room)
        return jax.tree.map(lambda x: x[None], drawn)

    def headlines(self, data: EventData) -> dict[str, Any]:
        age = float(np.median(data.end))
        return {f"mean count by {figure(age)}": lambda model: model.mean_count(age)}

    def findings(self, model: Any, data: EventData) -> list[Any]:
        age = float(np.median(data.end))
        return [
            f"By the age {figure(age)} a system has {figure(model.mean_count(age))} events on average (the "
            f"data show {figure(data.mean_count(age))}), and {figure(model.count_ppf(0.95, age))} spares "
            "suffice with a chance of 95%."
        ]


@dataclasses.dataclass(frozen=True, eq=False)
class OrderStatisticsTask(ProcessTask):
    """The paper's scheme 1. Other parameters are held at the fleet's crisp fit."""

    def _own_values(self, name: str, pooled: Any, systems: Systems) -> Array:
        held = {other: value for other, value in pooled.parameters.items() if other != name}
        silent = systems.repeats.sum(-1, keepdims=True) == 0
        alone = systems._replace(
            count=np.ones_like(systems.count),
            times=np.where(silent, systems.end[:, None] / 2, systems.times),
            repeats=np.where(silent, 0.5 / systems.repeats.shape[1], systems.repeats),
        )
        values = []
        for first in range(0, len(silent), _OWN_BATCH):
            index = np.arange(first, first + _OWN_BATCH) % len(silent)
            batch = jax.tree.map(lambda x, index=index: x[index, None], alone)
            found = estimate(ProcessTask(self.family, {}, held), batch, Options())
            values.append(np.where(found.usable(), getattr(found.outcome.model, name), np.nan))
        return np.repeat(np.concatenate(values)[: len(silent)], systems.count.astype(int))

    def direct_estimates(self, rows: Any, options: Any) -> Estimates | None:
        if not self.fuzzy:
            return None
        crisp, models, chances = estimate(ProcessTask(self.family, {}, self.fixed), rows, options), [], []
        if crisp.outcome is None:
            return crisp
        obstacles, (name,) = dict(crisp.obstacles), self.fuzzy
        for i in range(len(rows.count)):
            pooled, systems = jax.tree.map(lambda x, i=i: x[i], (crisp.outcome.model, rows))
            own = self._own_values(name, pooled, systems)
            if np.isnan(own).any():
                obstacles.setdefault(i, f"a system has no estimate of {name} of its own. Use method='chance'")
            a, c = own.min(), own.max()
            b = np.max(own, where=own <= (4 * own.mean() - a - c) / 2 * (1 + 1e-9), initial=a)
            models.append(
                unchecked(self.family, **pooled.parameters | {name: unchecked(Triangular, a=a, b=b, c=c)})
            )
            chances.append(terms_total(models[-1], histories_of(systems)))
        unknown = np.full((len(models), crisp.outcome.stderr.shape[1] + 2), np.nan)
        model = jax.tree.map(lambda *leaves: np.stack(leaves), *models)
        outcome = crisp.outcome._replace(model=model, log_chance=np.array(chances), stderr=unknown)
        return crisp._replace(outcome=outcome, obstacles=obstacles)


@in_float64
def fit_process(
    process: Any,
    events: EventData,
    *,
    fuzzy: Mapping[str, Any] | None = None,
    method: str = "chance",
    fixed: Mapping[str, Any] | None = None,
    optimizer: Any = None,
) -> FitResult:
    """Fit a process by maximum average "chance" over whole paths, or by "order_statistics".

    The second makes a triangle of the systems' own estimates of one parameter, by default the first.
    The other arguments are those of `fit`.

    >>> import fuzzyjax as fj
    >>> round(float(fit_process(fj.PoissonProcess, fj.EventData([[2, 5], [7]], end=10)).model.rate), 6)
    0.15
    """
    method = str(method).lower().replace("-", "_")
    require_choice("method", method, ["chance", "order_statistics"])
    task = ProcessTask(**checked_request(process, Process, fuzzy, fixed))
    if method == "order_statistics":
        shapes = task.fuzzy or dict.fromkeys(list(task.free())[:1], Triangular)
        if list(shapes.values()) != [Triangular]:
            raise DataError("the order-statistics scheme fits exactly one parameter, as a triangle")
        task = OrderStatisticsTask(**vars(task) | {"fuzzy": shapes})
    refuse_two_fuzzy(task.family, len(task.fuzzy) + sum(map(is_fuzzy, task.fixed.values())))
    systems = task.rows(events).count.shape[1]
    if task.fuzzy and systems < (needed := max(3, sum(len(CORNERS[form]) for form in task.fuzzy.values()))):
        raise DataError(
            "too few systems for a fuzzy fit: fuzziness shows between systems, and this model needs "
            f"{needed}, not {systems}. Fit a crisp process"
        )
    result = fit_task(task, events, checked_options(optimizer))
    if method == "order_statistics":
        result.notes.append("Order statistics count sampling noise as fuzziness, and have no Wald errors.")
        result.notes += ["A system with no event counts as having half of one."] * bool(
            (events.events == 0).any()
        )
    return result
