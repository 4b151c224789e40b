"""The search from given starts, for a family that has parts or a threshold."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.parameters import Parameter, declared_by, unchecked
from fuzzyjax.fitting.combined.limits import crisp_scaling, unknowns_of
from fuzzyjax.fitting.combined.starts import Sample, Starts, interchangeable, starts_of, with_each
from fuzzyjax.fitting.combined.structure import (
    Part,
    limited_dispersions,
    own_parameters,
    parts_of,
    plain_parts,
    threshold_of,
)
from fuzzyjax.fitting.estimates import Estimates, NoEstimates, Options, Outcome, chosen
from fuzzyjax.fitting.kernel.coordinates import Scaling, Unknowns, has_a_threshold, linked_values
from fuzzyjax.fitting.kernel.starts import DISPERSION_LIMIT, thinned
from fuzzyjax.fitting.searcher import Searcher
from fuzzyjax.fitting.tasks.lives import LifeTask
from fuzzyjax.likelihood.rows import Rows, crisp_rows
from fuzzyjax.numerics.arrays import Array

ENOUGH_INSIDE = 5  # distinct failure times, for a part that is sharper than the limit

Estimator = Callable[[LifeTask], Estimates | NoEstimates]


def best_converged(
    searcher: Searcher,
    unknowns: Unknowns,
    scaling: Scaling,
    starts: list[Array],
    best: Outcome,
    steps: int | None = None,
) -> Outcome:
    """A start whose threshold runs into a failure beats all others, so then each is searched alone."""
    lacking = ~best.verdict.converged
    for number in range(starts[0].shape[1] if lacking.any() else 0):
        other = searcher.outcome(unknowns, scaling, [x[:, number, None] for x in starts], steps)
        higher = ~best.verdict.converged | (other.log_chance > best.log_chance + 1e-6)
        best = chosen(lacking & other.verdict.converged & higher, other, best)
    return best


class CombinedSearch:
    """`estimator` fits a plain family to the same rows. `threshold` names one that is to be estimated."""

    def __init__(self, task: LifeTask, rows: Rows, searcher: Searcher, estimator: Estimator) -> None:
        self.task, self.rows, self.searcher, self.estimator = task, rows, searcher, estimator
        self.kind, self.unknowns, self.guess = task.family, unknowns_of(task, {}), task.guess(rows)
        self.parts, self.limited = parts_of(self.kind), limited_dispersions(self.kind)
        self.threshold = None if threshold_of(self.kind) in task.fixed else threshold_of(self.kind)
        self.sample, self.coefficients = self._sample()
        if self.threshold:
            # Its coordinate is squared, and a step of 1 near the first failure should be about the lead.
            lead = self.sample.lead()
            fitting = lead * (lead / np.maximum(self.sample.first_failure(), 1e-300))
            self.guess.unit[self.threshold] = np.minimum(self.guess.unit[self.threshold], fitting)
        self.loose = crisp_scaling(task, self.guess, {})

    @functools.cached_property
    def plain_tasks(self) -> dict[type[Family], LifeTask]:
        """For each plain family among the parts, with any threshold of its own at 0."""
        tasks = {}
        for kind, _ in plain_parts(self.kind):
            task, name = self.task.of_family(kind), threshold_of(kind)
            tasks[kind] = dataclasses.replace(task, fixed=task.fixed | {name: np.zeros(())}) if name else task
        return tasks

    @functools.cached_property
    def alone(self) -> dict[type[Family], Estimates]:
        """The fits of the plain families, where they have one."""
        fits = {kind: self.estimator(task) for kind, task in self.plain_tasks.items()}
        return {kind: fit for kind, fit in fits.items() if isinstance(fit, Estimates)}

    @functools.cached_property
    def standard_searcher(self) -> Searcher:
        """For the many fits of a scan, which a user's optimiser, budget or precision is not meant for."""
        options = self.searcher.options
        if not options.is_custom and options.dtype == "float64":
            return self.searcher
        return Searcher(self.task, self.rows, Options(mesh=options.mesh))

    @property
    def sharp_only_at_the_end(self) -> bool:
        """A sharp cause ends every life, so it can sit only on the last failures, where a note warns of it.

        A fuzzy fit would start from it without that note.
        """
        compete = len(self.parts) > 1 and not own_parameters(self.kind, "share")
        return compete and not any(x.kind._may_last_for_ever for x in self.parts) and not self.task.fuzzy

    def _linked_alone(self, fit: Estimates, name: str, otherwise: Array) -> Array:
        number = [each.name for each in fit.unknowns].index(name)
        return np.where(fit.usable(), fit.linked()[:, number], otherwise)

    def _sample(self) -> tuple[Sample, dict[str, Array]]:
        """The rows as they would be at the middle of the stresses, and the law's starting coefficients."""
        rows, time = self.rows, self.rows.middle()
        coefficients = {name: x for name, x in self.guess.start.items() if name not in declared_by(self.kind)}
        if self.task.columns() and (fit := next(iter(self.alone.values()), None)):
            coefficients = {name: self._linked_alone(fit, name, x) for name, x in coefficients.items()}
            time = time * np.exp(np.nan_to_num(self.task.log_speeds(fit.outcome.model, rows)).clip(-50, 50))
        first = Sample(time, rows.count * rows.failed, rows.count).first_failure()
        sample = Sample(*thinned(crisp_rows(time, rows.failed, rows.count)))
        # A threshold must start before the first failure, which thinning may have dropped.
        time = np.where(sample.time == sample.first_failure()[:, None], first[:, None], sample.time)
        order = np.argsort(time, 1)
        return Sample(*(np.take_along_axis(x, order, 1) for x in (time, *sample[1:]))), coefficients

    @functools.cached_property
    def tight(self) -> Scaling:
        centres = {
            name: self._linked_alone(self.alone[part.kind], own, self.guess.start[name])
            for part in self.limited.values()
            for own, name in part.names.items()
            if part.kind in self.alone and name in self.limited and name not in self.task.fixed
        }
        return crisp_scaling(self.task, self.guess, centres, DISPERSION_LIMIT)

    def starts(self) -> Starts:
        return with_each(starts_of(self.kind, self.sample, self.task.fixed), self.coefficients)

    def corners(self, starts: Starts) -> list[Array]:
        return [starts[each.name][..., None] for each in self.unknowns]

    def from_starts(self, scaling: Scaling, starts: Starts) -> Outcome:
        corners = self.corners(starts)
        outcome = self.searcher.outcome(self.unknowns, scaling, corners)
        if has_a_threshold(self.unknowns) and corners[0].shape[1] > 1:
            outcome = best_converged(self.searcher, self.unknowns, scaling, corners, outcome)
            if not outcome.verdict.converged.all():  # a ridge can be too long for one search
                further = self.from_starts(scaling, self.end_of(scaling, outcome))
                outcome = chosen(outcome.verdict.converged, outcome, further)
        return outcome

    def end_of(self, scaling: Scaling, outcome: Outcome) -> Starts:
        """The end of a search, as a start for another."""
        linked = linked_values(self.unknowns, scaling, outcome.point)
        return {each.name: linked[:, i, None] for i, each in enumerate(self.unknowns)}

    def _part(self, part: Part, end: Starts) -> Family:
        declared = declared_by(part.kind)
        values = {
            own: declared[own].unlink(end[flat], np) if flat in end else self.task.fixed[flat]
            for own, flat in part.names.items()
        }
        return unchecked(part.kind, **values)

    def rests_on_enough(self, end: Starts, at_bound: Array) -> Array:
        """Whether each part whose dispersion is `at_bound` spans enough distinct failure times."""
        enough, failed = np.ones(len(at_bound), bool), self.sample.failures > 0
        times = np.sort(np.where(failed, self.sample.time, np.inf), 1)
        distinct = np.isfinite(times) & (times > np.pad(times[:, :-1], [(0, 0), (1, 0)], constant_values=-1))
        for number in np.flatnonzero(at_bound.any(0)):
            part = self._part(self.limited[self.unknowns[number].name], end)
            first, last = np.asarray(part.ppf(np.array([0.005, 0.995]))).T[..., None]
            inside = (distinct & (times > first) & (times < last)).sum(1)
            enough &= (inside >= ENOUGH_INSIDE) | ~at_bound[:, number]
        return enough

    def in_order(self, end: Starts) -> Starts | None:
        """The same end with the parts in order of their medians, unless they already are."""
        medians = [np.asarray(self._part(part, end).ppf(0.5)) for part in self.parts]
        order = np.argsort(np.concatenate(medians, 1), 1, kind="stable")
        if (np.diff(order) > 0).all():
            return None

        def moved(flat: list[str], values: Array) -> Starts:
            return dict(zip(flat, np.take_along_axis(values, order, 1).T[..., None], strict=False))

        new = dict(end)
        for own in self.parts[0].names:
            flat = [part.names[own] for part in self.parts]
            new |= moved(flat, np.concatenate([end[name] for name in flat], 1))
        if flat := own_parameters(self.kind, "share"):
            share = Parameter(domain="unit")
            weights = np.asarray(share.unlink(np.concatenate([end[name] for name in flat], 1), np))
            weights = np.append(weights, 1 - weights.sum(1, keepdims=True), 1).clip(1e-15, 1 - 1e-15)
            new |= moved(flat, share.link(weights, np))
        return new


def _dispersions(search: CombinedSearch) -> Array:
    return np.array([each.name in search.limited for each in search.unknowns])


def _past_the_limit(search: CombinedSearch, scaling: Scaling, outcome: Outcome) -> Array:
    """With axes (data set, unknown)."""
    linked = linked_values(search.unknowns, scaling, outcome.point)
    sides = np.array([each.limit for each in search.unknowns])
    return _dispersions(search) & (sides * (linked - search.tight.origin) < 0)


def _is_a_true_maximum(search: CombinedSearch, outcome: Outcome, sharp: Array) -> Array:
    """Of a search in the loose scaling, whose `sharp` dispersions are at their limits or past them.

    A mixture has a maximum on any two close failures, so there such a part must span several.
    """
    verdict = outcome.verdict
    true = (
        verdict.converged
        & ~(verdict.at_bound & _dispersions(search) | verdict.diverging).any(1)
        & sharp.any(1)
    )
    if true.any() and not search.sharp_only_at_the_end:
        true &= search.rests_on_enough(search.end_of(search.loose, outcome), sharp)
    return true


def _limited_search(search: CombinedSearch, starts: Starts) -> tuple[Scaling, Outcome]:
    outcome = search.from_starts(search.tight, starts)
    at_bound = outcome.verdict.at_bound & _dispersions(search)
    if not at_bound.any():
        return search.tight, outcome
    beyond = search.from_starts(search.loose, search.end_of(search.tight, outcome))
    true = _is_a_true_maximum(search, beyond, at_bound)
    return chosen(true, (search.loose, beyond), (search.tight, outcome))


def from_a_given_start(search: CombinedSearch, start: Starts) -> tuple[Scaling, Outcome]:
    """The start may lie past a limit, but the end obeys the same limits as that of any other search."""
    outcome = search.from_starts(search.loose, start)
    sharp = _past_the_limit(search, search.loose, outcome)
    allowed = ~sharp.any(1) | _is_a_true_maximum(search, outcome, sharp)
    if allowed.all():
        return search.loose, outcome
    return chosen(allowed, (search.loose, outcome), _limited_search(search, start))


def within_limits(search: CombinedSearch) -> tuple[Scaling, Outcome]:
    """A maximum beyond the limit of a dispersion is taken too, if it is a true one."""
    scaling, outcome = _limited_search(search, search.starts())
    end = search.end_of(scaling, outcome)
    if interchangeable(search.kind, search.task.fixed) and (swapped := search.in_order(end)):
        outcome = search.from_starts(scaling, swapped)
    return scaling, outcome


def too_sharp(search: CombinedSearch, scaling: Scaling, outcome: Outcome) -> Array:
    """Whether a competing cause lies beyond its limit, and spans only a few failures."""
    if not search.sharp_only_at_the_end:
        return np.zeros(len(outcome.point), bool)
    beyond = _past_the_limit(search, scaling, outcome)
    if not beyond.any():
        return np.zeros(len(beyond), bool)
    return ~search.rests_on_enough(search.end_of(scaling, outcome), beyond)
