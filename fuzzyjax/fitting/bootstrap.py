"""Bootstrap intervals, and the test of whether a parameter is fuzzy at all."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from fuzzyjax.errors import DataError, FitError, require_choice, require_fraction, require_whole
from fuzzyjax.fitting.batches import batch_size, in_batches, stacked
from fuzzyjax.fitting.multistart import Estimates, Options, estimate
from fuzzyjax.fitting.sharding import mesh_of
from fuzzyjax.fitting.tasks.task import Task
from fuzzyjax.fuzzy.shapes import Cornered
from fuzzyjax.numerics.arrays import Array, host_floats, in_float64
from fuzzyjax.summaries.arviz_container import to_arviz
from fuzzyjax.summaries.summary import Summary

MAX_REPLICATES = 1_000_000
FEW_FAILURES = 10


def percentiles(draws: Array, confidence: float) -> tuple[Array, Array]:
    require_fraction("confidence", confidence)
    lower, upper = np.quantile(draws, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0, method="weibull")
    return lower, upper


@dataclasses.dataclass(eq=False, repr=False)
class Bootstrap(Summary):
    """The refits of resampled data. Intervals are percentile intervals, as (lower, upper).

    For data `simulated` from the fit they are basic intervals, on the log scale for what is positive.

    `models` is one model whose parameters have a leading axis of replicates. `p_value` is the
    chance that a crisp truth would gain as much from fuzziness as the data did; None for a crisp fit.
    """

    result: Any
    models: Any
    p_value: float | None
    notes: list[str]
    simulated: bool = False

    def _ends(self, draws: Array, estimate: Callable[[], Array], confidence: float) -> tuple[Array, Array]:
        lower, upper = percentiles(draws, confidence)
        if not self.simulated:
            return lower, upper
        centre = np.asarray(estimate())
        positive = (lower > 0) & (centre > 0)
        reaches_zero = (draws >= 0).all(0) & ~positive  # where no reflection makes sense

        def reflected(end: Array, own: Array) -> Array:
            mirror = np.where(positive, centre**2 / np.where(positive, end, 1), 2 * centre - end)
            return np.where(reaches_zero, own, mirror)[()]

        return reflected(upper, lower), reflected(lower, upper)

    @property
    def draws(self) -> dict[str, Array]:
        """The replicates of each estimated parameter. A fuzzy one has a column for each corner."""
        values = {name: x for name, x in self.models.parameters.items() if name not in self.result.task.fixed}
        return {name: np.stack(x.corners, -1) if isinstance(x, Cornered) else x for name, x in values.items()}

    @property
    def stderr(self) -> dict[str, Array]:
        return {name: draws.std(0, ddof=1) for name, draws in self.draws.items()}

    def interval(self, name: str, confidence: float = 0.95) -> tuple[Array, Array]:
        """The interval for a parameter, or for each of its corners."""
        require_choice("estimated parameter", name, self.draws)
        value = self.result.parameters[name]
        return self._ends(self.draws[name], lambda: getattr(value, "corners", value), confidence)

    @in_float64
    def bounds(self, statistic: Any, confidence: float = 0.95) -> tuple[Array, Array]:
        """The interval for `statistic(model)`, any function of one model that JAX can trace."""
        draws = np.asarray(jax.lax.map(statistic, self.models, batch_size=16))
        return self._ends(draws, lambda: statistic(self.result.model), confidence)

    def sf(self, t: Any, /, confidence: float = 0.95, **covariates: Any) -> tuple[Array, Array]:
        """Bounds on the reliability at `t`, at the given covariates if the fit is a regression."""
        return self.bounds(lambda model: self._at(model, covariates).sf(host_floats(t, "t")), confidence)

    def ppf(self, q: Any, /, confidence: float = 0.95, **covariates: Any) -> tuple[Array, Array]:
        """Bounds on the time by which a share `q` has failed. `ppf(0.1)` bounds the B10 life."""
        return self.bounds(lambda model: self._at(model, covariates).ppf(host_floats(q, "q")), confidence)

    def to_arviz(self) -> Any:
        """The replicates as the posterior group of ArviZ's container, in one chain."""
        return to_arviz(
            {"posterior": {name: x[None] for name, x in self.draws.items()}}, self.result.task.fuzzy
        )

    def _at(self, model: Any, covariates: dict[str, Any]) -> Any:
        if not hasattr(model, "at") and (covariates or not hasattr(model, "sf")):
            raise DataError(
                f"{type(model).__name__} has no such figure; use `bounds` with a function of the model"
            )
        return model.at(**covariates) if hasattr(model, "at") else model

    def _intervals(self) -> dict[str, tuple[Any, Any, Any]]:
        rows = {}
        for name, draws in self.draws.items():
            value, (lower, upper) = self.result.parameters[name], self.interval(name)
            if draws.ndim == 1:
                rows[name] = value, lower, upper
            for i, field in enumerate(dataclasses.fields(value) if draws.ndim > 1 else ()):
                rows[f"{name}.{field.name}"] = value.corners[i], lower[i], upper[i]
        for name, statistic in self.result.task.headlines(self.result.data).items():
            rows[name] = statistic(self.result.model), *self.bounds(statistic)
        return rows

    def sections(self) -> list[Any]:
        count = len(next(iter(self.draws.values())))
        table = [
            ["", "estimate", "lower", "upper"],
            *([name, *row] for name, row in self._intervals().items()),
        ]
        parts = [f"95% intervals from {count:,} bootstrap resamples.", table]
        if self.p_value is not None:
            verdict = (
                "the data show fuzziness" if self.p_value <= 0.05 else "a crisp model cannot be ruled out"
            )
            parts.append(f"Test of fuzziness: p = {self.p_value:.3g}, so at the 5% level {verdict}.")
        return parts + self.notes

    def _record(self) -> dict[str, Any]:
        intervals = {name: row[1:] for name, row in self._intervals().items()}
        return {"confidence": 0.95, "intervals": intervals, "p_value": self.p_value, "notes": self.notes}

    def __repr__(self) -> str:
        return f"Bootstrap({len(next(iter(self.draws.values())))} resamples of {self.result.task.title})"


def seed_of(key: Array) -> list[int]:
    try:
        return np.asarray(jax.random.key_data(key)).ravel().tolist()
    except TypeError:
        raise DataError(f"key must be a JAX key such as jax.random.key(0), not {key!r}") from None


def _refits(
    task: Task, draw: Any, rows: int, n: int, seed: list[int], label: str, progress: bool, options: Options
) -> Any:
    """For each drawn data set with an estimate: the model, its gain from fuzziness, and if it is adrift."""
    size = batch_size(task, rows)

    def work(first: int) -> Any:
        found: Estimates = estimate(task, draw(np.random.default_rng([*seed, first]), size), options)
        if found.outcome is None:
            return None
        kept = np.flatnonzero(found.usable()[: n - first])
        gain = found.outcome.log_chance - found.crisp.log_chance
        return jax.tree.map(lambda x: x[kept], (found.outcome.model, gain, found.outcome.adrift.any(1)))

    parts = [
        part
        for part in in_batches(work, list(range(0, n, size)), label, progress, bool(options.mesh))
        if part is not None
    ]
    if sum(len(gain) for _, gain, _ in parts) < 2:
        raise FitError("the resamples have no estimate: the data hold too few failures for a bootstrap")
    return jax.tree.map(lambda *pieces: np.concatenate(pieces), *parts)


def _resampled(rows: Any, generator: np.random.Generator, size: int) -> Any:
    count = rows.count[0]
    if (count == 1).all():
        drawn = (
            generator.integers(len(count), size=(size, len(count))) + len(count) * np.arange(size)[:, None]
        )
        counts = np.bincount(drawn.ravel(), minlength=drawn.size).reshape(drawn.shape)
    else:
        counts = generator.multinomial(int(count.sum()), count / count.sum(), size)
    return jax.tree.map(lambda x: np.broadcast_to(x, (size, *x.shape[1:])), rows)._replace(count=counts * 1.0)


def _simulated(task: Task, model: Any, rows: Any, generator: np.random.Generator, size: int) -> Any:
    return stacked([task.simulated(model, rows, generator) for _ in range(size)], size)


@in_float64
def bootstrap(result: Any, key: Array, n: int, test: bool, progress: bool, devices: Any) -> Bootstrap:
    require_whole("the number of resamples", n, 2, MAX_REPLICATES)
    task, seed, options = result.task, seed_of(key), Options(mesh=mesh_of(devices))
    rows = task.rows(result.data)
    if (rows.count % 1).any():
        raise DataError("the bootstrap resamples units, so the counts must be whole numbers")
    simulated = task.too_few_to_resample(rows)
    draw = (
        functools.partial(_simulated, task, result.model, rows)
        if simulated
        else functools.partial(_resampled, rows)
    )
    models, gains, adrift = _refits(
        task, draw, rows.count.shape[1], n, [*seed, 0], "Resampling", progress, options
    )
    if len(gains) >= 10 and not any(np.ptp(x) > 1e-12 * np.abs(x).max() for x in jax.tree.leaves(models)):
        raise FitError(
            "every resample gives the same estimate, so the intervals would have no width: "
            "the data hold too few distinct rows for a bootstrap"
        )
    notes, p_value = [], None
    if simulated:
        notes.append(
            "There are too few systems to resample, so the histories were simulated from the fitted process. "
            "The intervals hold only if that model does."
        )
    if (failures := task.size(rows)[0]) < FEW_FAILURES:
        notes.append(f"The resamples rest on only {failures:g} observed values, so the intervals are rough.")
    if len(gains) < n:
        notes.append(
            f"{n - len(gains)} of {n} resamples had no estimate and are left out, "
            "so the intervals may be too narrow."
        )
    if adrift.mean() > 0.01:
        notes.append(
            f"In {adrift.sum()} resamples the data did not hold a parameter in place, "
            "so read a huge bound as no bound."
        )
    if n < 100:
        notes.append(f"{n} resamples give only rough intervals; take 200 or more.")
    observed = result.log_chance - result.crisp_log_chance
    if task.fuzzy and test:
        p_value = 1.0
        if observed > 1e-6:
            crisp = estimate(dataclasses.replace(task, fuzzy={}, start=None), rows, Options()).outcome.model
            crisp = jax.tree.map(lambda x: x[0], crisp)
            draw = functools.partial(_simulated, task, crisp, rows)
            _, gains, _ = _refits(
                task, draw, int(rows.count.sum()), n, [*seed, 1], "Testing fuzziness", progress, options
            )
            p_value = float((1 + (gains >= observed).sum()) / (1 + len(gains)))
    return Bootstrap(result, models, p_value, notes, simulated)
