"""Results in format version 1, without the quantities that are now known to be wrong."""

import warnings

import numpy as np

from fuzzyjax.analyses.mean_life.limits import MeanLifeLimits
from fuzzyjax.analyses.mean_life.requirement import MeanLifeTest, judge_requirement
from fuzzyjax.analyses.mean_life.review import MeanLifeReview
from fuzzyjax.analyses.regression.demr import DemrResult, fit_demr
from fuzzyjax.fitting.bootstrap import Bootstrap
from fuzzyjax.numerics.arrays import in_float64

_WIDER_LIMITS = "the saved limits of the mean life had a coverage below nominal, and were computed again"


def _demr(old: DemrResult) -> DemrResult:
    if old.accumulate and not np.allclose(old.steps, old.steps[0], rtol=1e-6, atol=0):
        warnings.warn("the saved running sum ignored the unequal steps, and was fitted again", stacklevel=2)
        return fit_demr(old.series, step=old.steps, accumulate=True, fuzzy=bool(old.task.fuzzy))
    if old.status != "failed":
        old.notes += old._forecast_notes()
    return old


def _bootstrap(old: Bootstrap) -> Bootstrap:
    if isinstance(old.result, DemrResult):
        old.result = _demr(old.result)
    task = old.result.task
    if task.too_few_to_resample(task.rows(old.result.data)):
        old.notes.append(
            "These confidence intervals come from resampling too few systems, and are too narrow. "
            "Run the bootstrap again."
        )
    return old


@in_float64
def corrected(saved: object) -> object:
    """A result's own inputs stay as they were."""
    match saved:
        case MeanLifeReview():
            warnings.warn(_WIDER_LIMITS, stacklevel=2)
        case MeanLifeLimits() if saved.side != "upper" or saved.failures == 0:
            warnings.warn(_WIDER_LIMITS, stacklevel=2)
        case MeanLifeTest() if saved.limits.failures == 0:
            warnings.warn(_WIDER_LIMITS, stacklevel=2)
            return judge_requirement(saved.limits, saved.required)
        case DemrResult():
            return _demr(saved)
        case Bootstrap():
            return _bootstrap(saved)
    return saved
