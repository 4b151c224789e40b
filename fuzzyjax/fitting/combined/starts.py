"""Where the search for a combination starts: each part on its own share of the failures."""

import itertools
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.parameters import declared_by
from fuzzyjax.fitting.batch_search import MAX_STARTS
from fuzzyjax.fitting.combined.structure import own_parameters, parts_of, threshold_of
from fuzzyjax.fitting.kernel.coordinates import Unknown
from fuzzyjax.fitting.kernel.starts import crisp_starts, life_guess
from fuzzyjax.likelihood.rows import Rows, crisp_rows
from fuzzyjax.numerics.arrays import Array

Starts = dict[str, Array]  # linked values with axes (data set, start)
CUTS = 0.12, 0.3, 0.5, 0.7, 0.88  # shares of the failures
FIRST_FEW = 0.05
SMEAR = 0.002  # of every failure goes to each part, so that one with equal times has a spread


class Sample(NamedTuple):
    """Crisp rows in order of time, with axes (data set, row). `failures` and `units` are weights."""

    time: Array
    failures: Array
    units: Array

    def first_failure(self) -> Array:
        return np.where(self.failures > 0, self.time, np.inf).min(1)

    def lead(self) -> Array:
        """Of the first failure over the mean one. It sets the scale on which a threshold matters."""
        first = self.first_failure()
        mean = (self.time * self.failures).sum(1) / self.failures.sum(1)
        return np.where(mean - first > 1e-14 * first, mean - first, 1e-6 * first)

    def beyond(self, threshold: Array) -> "Sample":
        return self._replace(time=np.maximum(self.time - threshold[:, None], 0))


def rows_like(sample: Sample) -> Rows:
    return crisp_rows(sample.time, sample.failures / np.maximum(sample.units, 1e-300), sample.units)


def with_each(starts: Starts, values: dict[str, Array]) -> Starts:
    """Every start with these values too, which have one entry for each data set."""
    like = next(iter(starts.values()))
    return starts | {name: np.broadcast_to(x[:, None], like.shape) for name, x in values.items()}


def _rough_starts(kind: type[Family], sample: Sample) -> Starts:
    declared = declared_by(kind)
    guess = life_guess(kind, declared, rows_like(sample))
    unknowns = tuple(map(Unknown, declared, declared.values()))
    starts = crisp_starts(unknowns, guess.scaling(declared).origin, guess.log_time, thorough=False)
    return {name: x[..., 0] for name, x in zip(declared, starts, strict=True)}


def _logit(share: Array) -> Array:
    share = np.clip(share, 1e-6, 0.97)
    return np.log(share / (1 - share))


def _shifted(kind: type[Family], name: str, sample: Sample, threshold: Array | None) -> list[Starts]:
    """At the given threshold, or else far from the first failure and near it."""
    if threshold is None:
        first, lead = sample.first_failure(), sample.lead()
        thresholds = [first - np.minimum(0.95 * first, lead), first - np.minimum(0.3 * first, 0.1 * lead)]
    else:
        thresholds = [threshold]
    options, parts = [], parts_of(kind)
    for each in thresholds:
        ages = sample.beyond(each)
        options.append(
            with_each(starts_of(parts[0].kind, ages) if parts else _rough_starts(kind, ages), {name: each})
        )
    return options


def _defective(part: type[Family], sample: Sample, threshold: Array | None) -> list[Starts]:
    """Either the units that can fail nearly all have, or only about a third."""
    options, survivors = [], sample.units - sample.failures
    for waiting in (0.05, 2.0):
        kept = np.minimum(waiting * sample.failures.sum(1) / np.maximum(survivors.sum(1), 1e-300), 0.9)
        may_fail = sample._replace(units=sample.failures + kept[:, None] * survivors)
        share = _logit(may_fail.units.sum(1) / sample.units.sum(1))
        options.append(with_each(starts_of(part, may_fail, threshold=threshold), {"share": share}))
    return options


def _partitions(sample: Sample, parts: int) -> list[list[Array]]:
    """For each start and part, the share of each row's failures that it takes. Ties may be split."""
    total = sample.failures.sum(1, keepdims=True)
    after = np.cumsum(sample.failures, 1) / np.maximum(total, 1e-300)
    size = np.maximum(sample.failures / np.maximum(total, 1e-300), 1e-300)

    def below(cut: float) -> Array:
        return np.clip(1 + (cut - after) / size, 0, 1)

    cuts = itertools.combinations(CUTS, parts - 1) if parts <= len(CUTS) else [np.arange(1, parts) / parts]
    found = [list(np.diff([0 * size, *map(below, each), 1 + 0 * size], axis=0)) for each in cuts]
    if parts == 2:  # a narrow part inside a wide one
        middle = 0.8 * (below(0.7) - below(0.3))
        found.append([middle, 1 - middle])
    found = [[SMEAR + (1 - SMEAR) * share for share in shares] for shares in found]
    if parts == 2:  # and one on the first few failures, which a share of the late ones would drag away
        early = SMEAR * below(CUTS[0]) + (1 - SMEAR) * below(FIRST_FEW)
        found.append([early, 1 - early])
    return found


def _several(kind: type[Family], sample: Sample, alike: bool) -> list[Starts]:
    """Parts with weights share out the units too. Without weights every unit is at risk from each."""
    parts, weights, options = parts_of(kind), own_parameters(kind, "share"), []
    survivors, places = sample.units - sample.failures, range(len(parts))
    orders = itertools.islice(itertools.permutations(places), 1 if alike else 24)
    for shares, order in itertools.product(_partitions(sample, len(parts)), orders):
        start: Starts = {}
        for number, (part, place) in enumerate(zip(parts, order, strict=True)):
            failures = shares[place] * sample.failures
            units = failures + survivors * (place == places[-1]) if weights else sample.units
            inner = starts_of(part.kind, Sample(sample.time, failures, units))
            start |= {part.names[own]: values[:, :1] for own, values in inner.items()}
            if number < len(weights):
                start[weights[number]] = _logit(0.98 * units.sum(1) / sample.units.sum(1))[:, None]
        options.append(start)
    return options


def starts_of(
    kind: type[Family], sample: Sample, fixed: Collection[str] = (), threshold: Array | None = None
) -> Starts:
    """They follow from its parts and the roles of its own parameters. All lie at `threshold`, if given."""
    parts, name = parts_of(kind), threshold_of(kind)
    if len(parts) > 1:
        options = _several(kind, sample, interchangeable(kind, fixed))
    elif name and name in own_parameters(kind, "threshold"):
        options = _shifted(kind, name, sample, threshold)
    elif parts:
        options = _defective(parts[0].kind, sample, threshold)
    else:
        return _rough_starts(kind, sample)
    joined = {name: np.concatenate([each[name] for each in options], 1) for name in options[0]}
    count = next(iter(joined.values())).shape[1]
    kept = np.linspace(0, count - 1, min(count, MAX_STARTS)).round().astype(int)
    return {name: values[:, kept] for name, values in joined.items()}


def interchangeable(kind: type[Family], fixed: Collection[str]) -> bool:
    """Whether its parts could swap places."""
    kinds = [part.kind for part in parts_of(kind)]
    return len(kinds) > 1 and len(set(kinds)) == 1 and not set(fixed) & set(declared_by(kind))
