"""Where the search for a combination starts: each part on its own share of the failures."""

import itertools
from typing import NamedTuple, cast

import numpy as np

from fuzzyjax.distributions.combinations.base import Combination
from fuzzyjax.distributions.combinations.several import Mixture
from fuzzyjax.distributions.combinations.single import Defective, Shifted
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.parameters import declared_by
from fuzzyjax.fitting.batch_search import MAX_STARTS
from fuzzyjax.fitting.kernel.starts import life_guess
from fuzzyjax.likelihood.rows import Rows, crisp_rows
from fuzzyjax.numerics.arrays import Array

Starts = dict[str, Array]  # linked values with axes (data set, start)
CUTS = 0.12, 0.3, 0.5, 0.7, 0.88  # shares of the failures
FIRST_FEW = 0.05
SMEAR = 0.002  # of every failure goes to each part, so that one with equal times has a spread


class Sample(NamedTuple):
    """Crisp rows in order of time, with axes (data set, row). `failures` and `count` are weights."""

    time: Array
    failures: Array
    count: Array  # type: ignore[assignment]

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
    return crisp_rows(sample.time, sample.failures / np.maximum(sample.count, 1e-300), sample.count)


def _joined(options: list[Starts]) -> Starts:
    return {name: np.concatenate([each[name] for each in options], 1) for name in options[0]}


def _sketched(kind: type[Family], sample: Sample) -> Starts:
    guess = life_guess(kind, declared_by(kind), rows_like(sample))
    return {name: x[:, None] for name, x in guess.start.items()}


def _logit(share: Array) -> Array:
    share = np.clip(share, 1e-6, 0.97)
    return np.log(share / (1 - share))[:, None]


def _shifted(kind: type[Shifted], sample: Sample) -> list[Starts]:
    """Far from the first failure, and near it."""
    options, first, lead = [], sample.first_failure(), sample.lead()
    for gap in (np.minimum(0.95 * first, lead), np.minimum(0.3 * first, 0.1 * lead)):
        threshold = first - gap
        inner = starts_of(kind._kinds[0], sample.beyond(threshold), {})
        options.append(inner | {"threshold": threshold[:, None] + 0 * next(iter(inner.values()))})
    return options


def _defective(kind: type[Defective], sample: Sample) -> list[Starts]:
    """Either the units that can fail nearly all have, or only about a third."""
    options, survivors = [], sample.count - sample.failures
    for waiting in (0.05, 2.0):
        kept = np.minimum(waiting * sample.failures.sum(1) / np.maximum(survivors.sum(1), 1e-300), 0.9)
        may_fail = sample._replace(count=sample.failures + kept[:, None] * survivors)
        inner = starts_of(kind._kinds[0], may_fail, {})
        share = _logit(may_fail.count.sum(1) / sample.count.sum(1))
        options.append(inner | {"share": share + 0 * next(iter(inner.values()))})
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


def _several(kind: type[Combination], sample: Sample, alike: bool) -> list[Starts]:
    parts, survivors, options = len(kind._kinds), sample.count - sample.failures, []
    orders = [range(parts)] if alike else list(itertools.islice(itertools.permutations(range(parts)), 24))
    for shares, order in itertools.product(_partitions(sample, parts), orders):
        start: Starts = {}
        for number, (part, names, place) in enumerate(zip(kind._kinds, kind._names, order, strict=True)):
            failures = shares[place] * sample.failures
            count = sample.count
            if issubclass(kind, Mixture):
                count = failures + survivors * (place == parts - 1)
                start[f"weight_{number + 1}"] = _logit(0.98 * count.sum(1) / sample.count.sum(1))
            inner = starts_of(part, Sample(sample.time, failures, count), {})
            start |= {names[own]: values[:, :1] for own, values in inner.items()}
        options.append(start)
    return options


def starts_of(kind: type[Family], sample: Sample, fixed: dict[str, object]) -> Starts:
    if not issubclass(kind, Combination):
        return _sketched(kind, sample)
    if issubclass(kind, Shifted):
        options = _shifted(kind, sample)
    elif issubclass(kind, Defective):
        options = _defective(kind, sample)
    else:
        options = _several(kind, sample, interchangeable(kind, fixed))
    joined = _joined(options)
    count = next(iter(joined.values())).shape[1]
    kept = np.unique(np.linspace(0, count - 1, min(count, MAX_STARTS)).round().astype(int))
    return {name: values[:, kept] for name, values in joined.items()}


def interchangeable(kind: type[Family], fixed: dict[str, object]) -> bool:
    """Whether its parts could swap places."""
    kinds = cast(type[Combination], kind)._kinds
    return len(kinds) > 1 and len(set(kinds)) == 1 and not set(fixed) & set(declared_by(kind))
