"""Fit a family to life data by maximum average chance."""

import collections
from collections.abc import Iterable, Mapping
from typing import Any

from fuzzyjax.data.life import LifeData
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.laws import Law
from fuzzyjax.distributions.stressed import StressModel
from fuzzyjax.errors import DataError, FitError, require_choice, require_whole
from fuzzyjax.fitting.batches import batch_size, in_batches, stacked
from fuzzyjax.fitting.multistart import Options, estimate
from fuzzyjax.fitting.result import FitResult, host_fit, results_of
from fuzzyjax.fitting.sharding import mesh_of
from fuzzyjax.fitting.tasks.stress import stress_task
from fuzzyjax.fitting.tasks.task import Task, checked_request
from fuzzyjax.numerics.optimisers import by_content


def checked_options(
    optimizer: Any = None, max_steps: int | None = None, dtype: Any = "float64", devices: Any = None
) -> Options:
    if optimizer is not None and not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise DataError(f"optimizer must be an optax optimiser such as optax.adam(0.05), not {optimizer!r}")
    if max_steps is not None:
        require_whole("max_steps", max_steps, 1, 10**9)
    name = getattr(dtype, "__name__", str(dtype))
    require_choice("dtype", name, ["float64", "float32"])
    return Options(optimizer and by_content(optimizer), max_steps, name, mesh_of(devices))


def life_task(family: Any, datasets: list[LifeData], fuzzy: Any, fixed: Any, regression: Any) -> Task:
    if regression is None and not isinstance(family, StressModel):
        return Task(**checked_request(family, Family, fuzzy, fixed))
    return stress_task(family, regression, datasets, fuzzy, fixed)


def fit_task(task: Task, data: Any, options: Options) -> FitResult:
    estimates = estimate(task, task.rows(data), options)
    if estimates.obstacles:
        raise FitError(f"no estimate exists for {task.title}: {estimates.obstacles[0]}")
    return results_of(task, [data], estimates)[0]


@host_fit
def fit(
    family: Any,
    data: LifeData,
    *,
    fuzzy: Mapping[str, Any] | None = None,
    fixed: Mapping[str, Any] | None = None,
    regression: Law | None = None,
    optimizer: Any = None,
    max_steps: int | None = None,
    dtype: Any = "float64",
    devices: Any = None,
) -> FitResult:
    """Estimate a family's parameters by maximum average chance.

    `fuzzy` maps parameters to `Interval`, `Triangular` or `Trapezoidal`, and `fixed` to values. A model
    in place of the family is the starting point, and its fuzzy parameters are fitted as fuzzy.
    `regression` is a stress law such as `Arrhenius("celsius")`, or `ProportionalHazards`.
    `optimizer` is any optax optimiser in place of L-BFGS, with at most `max_steps` steps a start.
    `dtype="float32"` searches in single precision, and `devices`, such as `jax.devices()`, share the rows.

    >>> import fuzzyjax as fj
    >>> round(float(fit(fj.Weibull, fj.datasets.cement_roller()).model.scale), 3)
    143.034
    """
    task = life_task(family, [data], fuzzy, fixed, regression)
    return fit_task(task, data, checked_options(optimizer, max_steps, dtype, devices))


@host_fit
def fit_many(
    family: Any,
    datasets: Iterable[LifeData],
    *,
    fuzzy: Mapping[str, Any] | None = None,
    fixed: Mapping[str, Any] | None = None,
    regression: Law | None = None,
    optimizer: Any = None,
    max_steps: int | None = None,
    dtype: Any = "float64",
    devices: Any = None,
    progress: bool = True,
) -> list[FitResult]:
    """`fit` for each data set, in compiled batches.

    A data set without an estimate does not stop the rest: its result has the status "failed", no
    model, and the reason in its notes.
    """
    options = checked_options(optimizer, max_steps, dtype, devices)
    if isinstance(datasets, LifeData):
        raise DataError("fit_many takes a list of LifeData; use fit for one")
    datasets = list(datasets)
    if not datasets:
        return []
    task = life_task(family, datasets, fuzzy, fixed, regression)
    samples, groups = [], collections.defaultdict(list)
    for number, data in enumerate(datasets):
        try:
            rows = task.rows(data)
        except DataError as error:
            raise DataError(f"data set {number + 1} (index {number}): {error}") from None
        samples.append(rows)
        pieces = None if rows.shares is None else rows.shares.shape[2]
        groups[batch_size(task, rows.count.shape[1]), rows.upper is None, rows.entry is None, pieces].append(
            number
        )
    batches = [
        (numbers[start : start + size], size)
        for (size, *_), numbers in groups.items()
        for start in range(0, len(numbers), size)
    ]

    def work(batch: tuple[list[int], int]) -> Any:
        numbers, size = batch
        estimates = estimate(task, stacked([samples[i] for i in numbers], size), options)
        return zip(numbers, results_of(task, [datasets[i] for i in numbers], estimates), strict=True)

    found = dict(
        pair for part in in_batches(work, batches, "Fitting", progress, bool(devices)) for pair in part
    )
    return [found[number] for number in range(len(datasets))]
