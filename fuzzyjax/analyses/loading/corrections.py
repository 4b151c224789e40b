"""What brings a result that an earlier release saved up to date."""

import warnings
from typing import Any

import numpy as np

from fuzzyjax.analyses.mean_life.limits import MeanLifeLimits, MeanLifeTest, judge_requirement
from fuzzyjax.analyses.mean_life.review import MeanLifeReview, limits_view
from fuzzyjax.analyses.regression.demr import DemrResult, fit_demr
from fuzzyjax.fitting.bootstrap import Bootstrap

# The fields that a file may lack, with the values that it then means.
ADDED_FIELDS: dict[str, dict[str, Any]] = {
    "MeanLifeLimits": {"complete": False},
    "DemrResult": {"anchor": "first"},
    "Bootstrap": {"simulated": False},
}
_WIDER_LIMITS = "the saved limits of the mean life claimed too much, and were worked out again"


def _review(review: MeanLifeReview) -> MeanLifeReview:
    for attitude, view in review.views.items():
        if "demonstrated" not in view:
            view |= limits_view(review.limits(attitude), review.required)
            warnings.warn(_WIDER_LIMITS, stacklevel=2)
    return review


def _demr(old: DemrResult) -> DemrResult:
    if old.accumulate and not np.allclose(old.steps, old.steps[0], rtol=1e-6, atol=0):
        warnings.warn("the saved running sum ignored the unequal steps, and was fitted again", stacklevel=2)
        return fit_demr(old.series, step=old.steps, accumulate=True, fuzzy=bool(old.task.fuzzy))
    if old.status != "failed":
        old.notes += old._doubts()
    return old


def _bootstrap(old: Bootstrap) -> Bootstrap:
    task = old.result.task
    if task.too_few_to_resample(task.rows(old.result.data)):
        old.notes.append(
            "These intervals come from resampling a few systems, and are too narrow. Run it again."
        )
    return old


def corrected(saved: Any, lacked_a_field: bool) -> Any:
    """The result without the figures that are now known to be wrong. Its own inputs stay as they were."""
    match saved:
        case MeanLifeReview():
            return _review(saved)
        case MeanLifeTest() if saved.limits.failures == 0:
            return judge_requirement(saved.limits, saved.required)
        case MeanLifeLimits() if lacked_a_field and (saved.side != "upper" or saved.failures == 0):
            warnings.warn(_WIDER_LIMITS, stacklevel=2)
        case DemrResult() if lacked_a_field:
            return _demr(saved)
        case Bootstrap() if lacked_a_field:
            return _bootstrap(saved)
    return saved
