"""The one fitting routine: a crisp fit, and then fuzzy ones around it, for a batch of data sets."""

import contextlib
from typing import NamedTuple

import numpy as np

from fuzzyjax.distributions.parameters import Parameter
from fuzzyjax.errors import DataError
from fuzzyjax.fitting.combined.estimate import combined_estimates
from fuzzyjax.fitting.combined.limits import crisp_scaling, unknowns_of
from fuzzyjax.fitting.combined.profile import QUICK_STEPS, ThresholdProfile, profile_of
from fuzzyjax.fitting.combined.search import CombinedSearch, best_converged
from fuzzyjax.fitting.combined.structure import limited_dispersions, parts_of, threshold_of
from fuzzyjax.fitting.estimates import Estimates, NoEstimates, Options, Outcome, Remark, chosen
from fuzzyjax.fitting.kernel.coordinates import Scaling, Unknowns, coordinates_of, floor_of, has_a_threshold
from fuzzyjax.fitting.kernel.maximum import Verdict
from fuzzyjax.fitting.kernel.starts import (
    DISPERSIONS,
    PLACES,
    crisp_starts,
    direction_of,
    fuzzy_starts,
    given_starts,
)
from fuzzyjax.fitting.searcher import Searcher
from fuzzyjax.fitting.tasks.lives import LifeTask
from fuzzyjax.fitting.tasks.task import Batch, Task
from fuzzyjax.likelihood.rows import Rows
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.pytrees import element

SOME_STARTS_DIVERGED = Remark(
    "From some starting points the likelihood grew higher and reached no maximum, as it does next to the "
    "first failure. This is the best of the other maxima, and may hide fuzziness. Fix the threshold if you "
    "know it."
)


def _better(first: Outcome, second: Outcome) -> Outcome:
    no_worse = (second.log_chance >= first.log_chance - 1e-6) | ~np.isfinite(first.log_chance)
    wins = ~first.verdict.converged & no_worse
    return chosen(wins, second, first)


def _may_diverge(declared: Parameter) -> bool:
    """Whether the end of its domain is still a model, such as a random effect with no spread."""
    return declared.role in ("other", "decay") and declared.domain != "real"


def divergence_causes(unknowns: Unknowns, verdict: Verdict) -> dict[int, str]:
    """A crisp parameter that diverges to the end of its domain has no estimate."""
    found, has_weights = {}, any(each.declared.role == "weight" for each in unknowns)
    for i in np.flatnonzero(verdict.converged & verdict.diverging.any(1)).tolist():
        loose = [each for each, diverging in zip(unknowns, verdict.diverging[i], strict=True) if diverging]
        if not any(_may_diverge(each.declared) for each in loose) and not has_weights:
            found[i] = (
                f"the data do not identify {' and '.join(each.name for each in loose)}: the likelihood stays "
                "level or keeps growing towards an end of the range. Fix a parameter, fit a simpler model, "
                "or add data"
            )
            if any(each.declared.role in DISPERSIONS for each in loose):
                found[i] += (
                    ". Vague values that are wider than their scatter have this effect, since the spread "
                    "can then go to 0"
                )
            elif any(each.declared == Parameter() for each in loose):  # a user's own
                found[i] += (
                    ". For a Model, a better start can help too: pass an instance. If a field may be "
                    "negative, declare it with domain='real'"
                )
    return found


def _combined_search(task: Task, rows: Batch, searcher: Searcher) -> CombinedSearch | None:
    """For lives whose family declares parts, or a threshold that is to be estimated."""
    if not isinstance(task, LifeTask) or not isinstance(rows, Rows):
        return None
    if not parts_of(task.family) and threshold_of(task.family) not in task.free():
        return None
    options = Options(dtype=searcher.options.dtype, mesh=searcher.options.mesh)
    return CombinedSearch(task, rows, searcher, lambda plain: estimate(plain, rows, options))


def _crisp_estimates(task: Task, rows: Batch, searcher: Searcher, causes: dict[int, str]) -> Estimates:
    if search := _combined_search(task, rows, searcher):
        return combined_estimates(search, causes)
    guess = task.guess(rows)
    guessed = guess.scaling(task.free())
    unknowns, scaling = unknowns_of(task, {}), crisp_scaling(task, guess, {})
    if task.start is None or task.fuzzy:
        starts = crisp_starts(unknowns, guessed.origin, guess.log_time, thorough=False)
    else:
        starts = given_starts(unknowns, task.start, guessed)
    outcome = searcher.outcome(unknowns, scaling, starts)

    if not searcher.options.is_custom and not outcome.verdict.converged.all():
        starts = crisp_starts(unknowns, guessed.origin, guess.log_time, thorough=True)
        outcome = _better(outcome, searcher.outcome(unknowns, scaling, starts))
    if outcome.verdict.diverging.any():
        causes = divergence_causes(unknowns, outcome.verdict) | causes
    return Estimates(unknowns, scaling, outcome, outcome, causes)


def _fuzzy_space(task: Task, rows: Batch, estimates: Estimates) -> tuple[Unknowns, Scaling, list[Array]]:
    """The coordinates and starts of a fuzzy fit.

    As in any mixture, the likelihood is unbounded as the dispersion shrinks, so that gets a limit.
    """
    crisp, centre = estimates.unknowns, estimates.linked()
    origins, units = np.array(centre), np.array(estimates.scaling.unit)
    power = 2 if task.stages else 1
    places = [i for i, each in enumerate(crisp) if each.declared.role in PLACES and not each.limit]
    for number, each in enumerate(crisp):
        direction = direction_of(each.declared)
        if floor_of(each.declared):
            origins[:, number] = 0
        elif direction:
            # A combination's part that the crisp fit holds at its limit keeps that limit.
            inside = ~estimates.outcome.verdict.at_bound[:, number]
            origins[:, number] -= inside * direction * power * np.log(task.dispersion_limit(rows))
            # Widths are measured in the crisp fit's own spread, which the rough fit only guessed.
            part = limited_dispersions(task.family).get(each.name)
            own = [i for i in places if part is None or crisp[i].name in part.names.values()]
            units[:, own] = np.exp(direction * centre[:, number, None] / power)
    unknowns = unknowns_of(task, task.fuzzy)
    starts = fuzzy_starts(unknowns, centre, units, task.stages, task.few_failed(rows))
    return unknowns, Scaling(origins, units), starts


def _fuzzy_estimates(task: Task, rows: Batch, searcher: Searcher, crisp: Estimates) -> Estimates:
    unknowns, scaling, starts = _fuzzy_space(task, rows, crisp)
    if task.start is not None:
        kept = None if task.adds_its_start else 1
        given = given_starts(unknowns, task.start, Scaling(crisp.linked(), scaling.unit))
        starts = [np.concatenate([own[:, :kept], users], 1) for own, users in zip(starts, given, strict=True)]
    outcome = searcher.outcome(unknowns, scaling, starts)
    remarks = {}
    if has_a_threshold(unknowns) and not searcher.options.is_custom:
        remarks = {i: [SOME_STARTS_DIVERGED] for i in np.flatnonzero(~outcome.verdict.converged).tolist()}
        outcome = best_converged(searcher, unknowns, scaling, starts, outcome, 2 * QUICK_STEPS)
    return crisp._replace(unknowns=unknowns, scaling=scaling, outcome=outcome, remarks=remarks)


def _with_placeholders(rows: Batch, causes: dict[int, str]) -> Batch:
    """A search without an estimate diverges, and would make the whole batch take ever finer rules."""
    numbers = np.arange(len(rows.count))
    no_estimate = np.isin(numbers, list(causes))
    return element(rows, np.where(no_estimate, no_estimate.argmin(), numbers))


def estimate(task: Task, rows: Batch, options: Options) -> Estimates | NoEstimates:
    if not task.free():
        raise DataError("every parameter is fixed, so there is nothing to fit; use log_chance for the value")
    if (direct := task.direct_estimates(rows, options)) is not None:
        return direct
    causes, sets = task.causes(rows), len(rows.count)
    if len(causes) == sets:
        return NoEstimates(causes)
    if causes:
        rows = _with_placeholders(rows, causes)
    searcher = Searcher(task, rows, options)
    with searcher.compiling(unknowns_of(task, task.fuzzy)) if task.fuzzy else contextlib.nullcontext():
        crisp = _crisp_estimates(task, rows, searcher, causes)
    if len(crisp.causes) == sets:
        return NoEstimates(crisp.causes)
    return _fuzzy_estimates(task, rows, searcher, crisp) if task.fuzzy else crisp


class Space(NamedTuple):
    """What a fit of one data set ends in, for a later look around its maximum."""

    searcher: Searcher
    unknowns: Unknowns
    scaling: Scaling
    starts: Array  # of a fuzzy fit, with axes (start, coordinate)
    profile: ThresholdProfile | None = None


def space_of(task: Task, rows: Batch) -> Space:
    searcher: Searcher = Searcher(task, rows, Options())
    if not task.fuzzy:
        search, scaling = _combined_search(task, rows, searcher), crisp_scaling(task, task.guess(rows), {})
        return Space(
            searcher, unknowns_of(task, {}), scaling, np.empty(0), profile_of(search) if search else None
        )
    crisp = _crisp_estimates(task, rows, searcher, {})
    unknowns, scaling, starts = _fuzzy_space(task, rows, crisp)
    return Space(searcher, unknowns, scaling, coordinates_of(unknowns, scaling, starts)[0])
