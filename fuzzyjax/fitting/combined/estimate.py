"""The crisp estimates of a family that has parts or a threshold, with what a user should know of them."""

import collections
from collections.abc import Iterator

import jax
import numpy as np

from fuzzyjax.distributions.family import Family
from fuzzyjax.fitting.combined.profile import profile_of
from fuzzyjax.fitting.combined.search import (
    ENOUGH_INSIDE,
    CombinedSearch,
    from_a_given_start,
    too_sharp,
    within_limits,
)
from fuzzyjax.fitting.combined.structure import own_parameters, threshold_of
from fuzzyjax.fitting.combined.threshold import CombinedFit, profiled_fit
from fuzzyjax.fitting.estimates import Estimates, Outcome, Remark, chosen
from fuzzyjax.fitting.kernel.starts import DISPERSION_LIMIT, given_starts
from fuzzyjax.numerics.arrays import Array

AT_THE_FIRST_FAILURE = Remark(
    "The likelihood keeps growing as the threshold nears the first failure, so the threshold is held just "
    "before it, and confidence intervals would mislead. Fix the threshold if you know it, or fit a model "
    "without one.",
    at_limit=True,
)
AT_A_CORNER = Remark(
    "The best threshold meets a vague failure time, where the likelihood is not smooth, so confidence "
    "intervals would mislead. Fix the threshold to get them.",
    at_limit=True,
)
TOO_SHARP = Remark(
    f"One cause is over {DISPERSION_LIMIT:g} times sharper than the plain fit, and rests on fewer than "
    f"{ENOUGH_INSIDE} failure times. A few last failures that happen to lie close together give such a "
    "cause, so do not take it for the end of life. Confidence intervals would mislead there.",
    at_limit=True,
)


def _plain_log_chances(search: CombinedSearch, best: CombinedFit) -> dict[type[Family], Array]:
    """NaN where a family has no fit."""
    if best.unshifted is not None:
        return dict.fromkeys(search.plain_tasks, best.unshifted)
    return {kind: np.where(x.usable(), x.outcome.log_chance, np.nan) for kind, x in search.alone.items()}


def _plain_model_remarks(
    search: CombinedSearch, outcome: Outcome, plain: dict[type[Family], Array]
) -> Iterator[tuple[int, Remark]]:
    """For the data sets on which BIC prefers a plain family."""
    cost = np.log(np.maximum(search.searcher.size, np.e**2)) / 2  # of one parameter
    verb = "shifted" if own_parameters(search.kind, "threshold") else "defective"
    claim = "tell the parts apart" if len(search.parts) > 1 else f"show that it is {verb}"
    for kind, log_chance in plain.items():
        extra = len(search.unknowns) - len(search.plain_tasks[kind].free())
        name = kind.__name__ + " with a threshold of 0" * bool(threshold_of(kind))
        gain = outcome.log_chance - log_chance
        for i in np.flatnonzero((gain < extra * cost) & (extra > 0)).tolist():
            text = (
                f"The data cannot {claim}: a plain {name} fits about as well. The log-likelihood gains only "
                f"{max(gain[i], 0):.2f} from {extra} more parameter{'s' * (extra > 1)}, so BIC prefers the "
                "plain model. Use that unless you have other reasons for this one."
            )
            yield i, Remark(text)


def _from_own_starts(search: CombinedSearch) -> CombinedFit:
    profile = profile_of(search)
    return profiled_fit(profile) if profile else CombinedFit(*within_limits(search))


def _best_fit(search: CombinedSearch) -> CombinedFit:
    """A given start is the only one, unless it leads a threshold to no maximum."""
    task = search.task
    if task.start is None or task.fuzzy:
        return _from_own_starts(search)

    starts = given_starts(search.unknowns, task.start, search.guess.scaling(task.free()))
    start = {each.name: x[..., 0] for each, x in zip(search.unknowns, starts, strict=True)}
    given = CombinedFit(*from_a_given_start(search, start))
    reached = given.outcome.verdict.converged & ~given.outcome.verdict.diverging.any(1)
    if reached.all() or not search.threshold or search.searcher.options.is_custom:
        return given
    return chosen(reached, given, _from_own_starts(search)._replace(unshifted=None))


def combined_estimates(search: CombinedSearch, causes: dict[int, str]) -> Estimates:
    best = _best_fit(search)
    outcome = jax.tree.map(np.asarray, best.outcome)
    marked = {
        AT_THE_FIRST_FAILURE: best.at_the_ceiling,
        AT_A_CORNER: best.at_a_corner,
        TOO_SHARP: too_sharp(search, best.scaling, outcome),
    }
    remarks = collections.defaultdict(list)
    for remark, where in marked.items():
        for i in np.flatnonzero(where).tolist():
            remarks[i].append(remark)
    for i, remark in _plain_model_remarks(search, outcome, _plain_log_chances(search, best)):
        remarks[i].append(remark)
    return Estimates(search.unknowns, best.scaling, outcome, outcome, causes, remarks)
