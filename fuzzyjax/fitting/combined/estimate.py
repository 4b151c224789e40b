"""The crisp estimates of a combination, with what a user should know of them."""

import collections
from collections.abc import Iterator

import jax
import numpy as np

from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.standard import Weibull
from fuzzyjax.fitting.combined.search import (
    ENOUGH_INSIDE,
    CombinedSearch,
    Estimator,
    from_a_given_start,
    too_sharp,
    within_limits,
)
from fuzzyjax.fitting.combined.threshold import CombinedFit, with_a_threshold
from fuzzyjax.fitting.estimates import Estimates, Outcome, Remark, chosen
from fuzzyjax.fitting.kernel.starts import DISPERSION_LIMIT, given_starts
from fuzzyjax.fitting.searcher import Searcher
from fuzzyjax.fitting.tasks.lives import LifeTask
from fuzzyjax.likelihood.rows import Rows
from fuzzyjax.numerics.arrays import Array

AT_THE_FIRST_FAILURE = Remark(
    "The chance keeps growing as the threshold nears the first failure, so it is held just before. "
    "Bounds would mislead there.",
    at_limit=True,
)
AT_A_CORNER = Remark(
    "The best threshold meets a vague failure time, where the chance has a corner or is not smooth. "
    "Bounds would mislead there.",
    at_limit=True,
)
TOO_SHARP = Remark(
    f"One cause is over {DISPERSION_LIMIT:g} times sharper than the plain fit, and rests on fewer than "
    f"{ENOUGH_INSIDE} failure times. A few last failures that lie close by chance give such a wall, so do "
    "not take it for the end of life. Bounds would mislead there.",
    at_limit=True,
)


def _plain_log_chances(search: CombinedSearch, best: CombinedFit) -> dict[type[Family], Array]:
    """NaN where a family has no fit."""
    if best.unshifted is not None:
        return {Weibull: best.unshifted}
    return {kind: np.where(x.usable(), x.outcome.log_chance, np.nan) for kind, x in search.alone.items()}


def _doubts(
    search: CombinedSearch, outcome: Outcome, plain: dict[type[Family], Array]
) -> Iterator[tuple[int, Remark]]:
    """For the data sets on which BIC prefers a plain family."""
    cost = np.log(np.maximum(search.searcher.size, np.e**2)) / 2  # of one number
    several = len(search.kind._kinds) > 1
    doubt = "tell the parts apart" if several else f"show that it is {search.kind._verb}"
    for kind, log_chance in plain.items():
        extra = len(search.unknowns) - len(search.task.of_family(kind).free())
        gain = outcome.log_chance - log_chance
        for i in np.flatnonzero((gain < extra * cost) & (extra > 0)).tolist():
            text = (
                f"The data cannot {doubt}: a plain {kind.__name__} fits about as well. The log-chance gains "
                f"only {max(gain[i], 0):.2f} from {extra} more number{'s' * (extra > 1)}, so BIC prefers "
                "the plain model."
            )
            yield i, Remark(text)


def _best_fit(search: CombinedSearch) -> CombinedFit:
    """A given start is the only one, unless it leads a threshold to no maximum."""
    task, nowhere = search.task, np.zeros(len(search.rows.count), bool)
    shifted = "threshold" in task.free()
    if task.start is None or task.fuzzy:
        if shifted:
            return with_a_threshold(search)
        scaling, outcome, _ = within_limits(search, search.starts())
        return CombinedFit(scaling, outcome, nowhere, nowhere)

    starts = given_starts(search.unknowns, task.start, search.guess.scaling(task.free()))
    start = {each.name: x[..., 0] for each, x in zip(search.unknowns, starts, strict=True)}
    scaling, outcome = from_a_given_start(search, start)
    given = CombinedFit(scaling, outcome, nowhere, nowhere)
    reached = outcome.verdict.converged & ~outcome.verdict.diverging.any(1)
    if reached.all() or not shifted or search.searcher.options.own_way:
        return given
    return chosen(reached, given, with_a_threshold(search)._replace(unshifted=None))


def combined_estimates(
    task: LifeTask, rows: Rows, searcher: Searcher, causes: dict[int, str], estimator: Estimator
) -> Estimates:
    """`estimator` fits a plain family to the same rows."""
    search = CombinedSearch(task, rows, searcher, estimator)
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
    for i, remark in _doubts(search, outcome, _plain_log_chances(search, best)):
        remarks[i].append(remark)
    return Estimates(search.unknowns, best.scaling, outcome, outcome, causes, remarks)
