"""Residuals: the cumulative hazard that each row went through, and what follows from it."""

import numpy as np

from fuzzyjax.data.row_data import RowData
from fuzzyjax.distributions.family import RowModel
from fuzzyjax.errors import DataError, FitError, require_choice
from fuzzyjax.fitting.fitted import Fit
from fuzzyjax.fitting.tasks.rows import RowTask
from fuzzyjax.fuzzy.number import is_fuzzy
from fuzzyjax.likelihood.periods import periods_of
from fuzzyjax.likelihood.row_life import row_life
from fuzzyjax.likelihood.rows import rows_of
from fuzzyjax.numerics.arrays import Array, in_float64
from fuzzyjax.numerics.pytrees import element
from fuzzyjax.numerics.quadrature import unit_gauss_rule

KINDS = ["cox-snell", "martingale", "deviance"]
LEVELS = 24  # of a vague time
FARTHEST = 1e300  # for an infinite cumulative hazard, which would give NaN


def _mean_within(ends: Array, failed: Array, weights: Array) -> Array:
    """The mean of a standard exponential given a report, whose cuts have these ends on the first axis."""
    least = ends.min(0)
    lower, upper = np.split(ends - least, 2)
    width, reached, passed = upper - lower, np.exp(-lower), np.exp(-upper)
    probability = reached * -np.expm1(-width)
    with np.errstate(all="ignore"):
        within = lower + np.where(width > 1e-6, 1 - width / np.expm1(width), width / 2)
        failure = np.nan_to_num(weights @ (probability * within) / (weights @ probability))
    censored = weights @ (reached * lower + passed * upper) / (weights @ (reached + passed))
    return least + failed * failure + (1 - failed) * censored


def cumulative_hazards(fit: Fit) -> Array:
    """From each row's entry to its time. For a vague time it is the expected value, given the report."""
    task, data, model = fit.task, fit.data, fit.model
    if fit.status == "failed":
        raise FitError("a failed fit has no residuals: " + " ".join(fit.notes))
    if not isinstance(task, RowTask) or not isinstance(data, RowData) or not isinstance(model, RowModel):
        raise DataError("residuals need a fit to lifetimes or observations that keeps its rows")
    if model._signature(data.covariates).discrete:
        raise DataError("these residuals need a continuous distribution, and not a count")
    covariates, rows = element(task.rows(data).covariates, 0), rows_of(data)
    if task.history is not None:
        covariates = element(covariates, periods_of(data, task.history).unit)
    levels, weights = unit_gauss_rule(1 if rows.ends is None else LEVELS)
    times = (
        np.concatenate(data._response.cut(levels[:, None])) if is_fuzzy(data._response) else rows.lower[None]
    )
    entry = (
        np.where(rows.entry > 0, rows.entry, -np.inf) if rows.entry is not None else 0 * rows.count - np.inf
    )
    logsf = row_life(model._literal(), covariates).logsf(np.vstack([np.maximum(times, entry), entry]))
    hazards = np.minimum(-np.asarray(logsf), FARTHEST)
    spent = np.maximum(hazards[:-1] - hazards[-1], 0)
    found = spent[0] if len(spent) == 1 else _mean_within(spent, rows.failed, weights)
    return np.where(found < FARTHEST / 2, found, np.inf)


@in_float64
def residuals_of(fit: Fit, kind: str) -> Array:
    kind = str(kind).lower().replace("_", "-").replace(" ", "-").replace("coxsnell", "cox-snell")
    require_choice("kind of residual", kind, KINDS)
    hazards, failed = cumulative_hazards(fit), rows_of(fit.data).failed
    martingale = failed - hazards
    if kind != "deviance":
        return hazards if kind == "cox-snell" else martingale
    with np.errstate(all="ignore"):
        deviance = np.where(failed > 0, failed * np.log(failed / hazards), 0) - martingale
    return np.sign(martingale) * np.sqrt(2 * np.where(np.isinf(hazards), np.inf, np.maximum(deviance, 0)))
