"""The log-rank test of whether groups have the same lifetime distribution."""

import dataclasses
import itertools
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from fuzzyjax.analyses.populations import wording
from fuzzyjax.analyses.populations.labels import lookalikes, rows_by_group
from fuzzyjax.analyses.vague.data_box import cuts_of, nested
from fuzzyjax.data.life import LifeData, require_life_data
from fuzzyjax.errors import DataError, FitError
from fuzzyjax.files.saved.codecs import NOT_NEGATIVE, NOTES, TEXT, WHOLE, Named
from fuzzyjax.files.saved.entries import VALUE, Form
from fuzzyjax.fitting.checks.product_limit import Weights, at_risk
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.fuzzy.number import Value
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.summaries.formatting import Record, Section, outline
from fuzzyjax.summaries.summary import Summary

MAX_VAGUE_WORK = 2_000_000  # rows times groups squared
LEVELS = np.linspace(0, 1, 6)
ROWS_SEARCHED_ALONE = 100


@dataclasses.dataclass(eq=False, repr=False)
class LogRank(Summary):
    """The result of the log-rank test, from `log_rank`.

    Attributes:
        column: The name of the column that holds the groups.
        statistic: The chi-square statistic. It is a fuzzy number if any time is fuzzy or interval censored.
        degrees: Its degrees of freedom, which are usually the number of groups less 1.
        p_value: Its p-value, which is fuzzy if the statistic is. A small one means that the groups differ.
        observed: The number of failures in each group, by its label.
        expected: The number that each group would be expected to have if all were alike. A fuzzy time counts
            at the middle of its core. A group with fewer failures than expected lasts longer.
        notes: Sentences on what to know about the test.
    """

    column: str
    statistic: Value
    degrees: int
    p_value: Value
    observed: dict[str, float]
    expected: dict[str, float]
    notes: list[str]
    saved_as: ClassVar[Form] = Form(
        "log-rank",
        {
            "column": TEXT,
            "statistic": VALUE,
            "degrees": WHOLE,
            "p_value": VALUE,
            "observed": Named(NOT_NEGATIVE),
            "expected": Named(NOT_NEGATIVE),
            "notes": NOTES,
        },
    )

    def _finding(self) -> str:
        least, *_, most = outline(self.p_value)
        ratios = {name: self.observed[name] / x for name, x in self.expected.items() if x}
        best, *others, worst = sorted(ratios, key=ratios.__getitem__)
        if most <= wording.SIGNIFICANCE and others:
            return f"the groups differ: {best} lasts longest, and {worst} least"
        if most <= wording.SIGNIFICANCE:
            return f"{best} lasts longer than {worst}"
        if least <= wording.SIGNIFICANCE:
            return "whether the groups differ depends on where the vague times really lie"
        return "the data do not show that any group lasts longer"

    def sections(self) -> list[Section]:
        rows = [[name, x, self.expected[name]] for name, x in self.observed.items()]
        verdict = wording.verdict_of("log-rank", self._finding(), self.statistic, self.degrees, self.p_value)
        return [verdict, [[self.column, "failures", "expected if the groups were alike"], *rows], *self.notes]

    def _record(self) -> Record:
        return {name: getattr(self, name) for name in self.saved_as.fields}


class _Groups:
    def __init__(self, data: LifeData, masks: list[Array]) -> None:
        self.masks, self.died = masks, data.count * data.failed
        entries = [None if data.entry is None else data.entry[rows] for rows in masks]
        self.weights = [
            Weights.of(data.count[x], data.failed[x], e) for x, e in zip(masks, entries, strict=True)
        ]

    def tallies(self, times: Array) -> tuple[Array, Array, Array]:
        """The failures seen and expected in each group, and the covariance of their differences."""
        moments, which = np.unique(times, return_inverse=True)
        deaths = np.bincount(which, self.died)
        moments, deaths = moments[deaths > 0], deaths[deaths > 0]
        pairs = zip(self.masks, self.weights, strict=True)
        exposed = np.array([at_risk(times[rows], times[rows], own, moments) for rows, own in pairs]).clip(0)
        total = exposed.sum(0)
        shares = exposed / total
        spread = deaths * np.where(
            total > 1, np.clip((total - deaths) / np.maximum(total - 1, 1e-300), 0, 1), 1
        )
        covariance = np.diag(shares @ spread) - (shares * spread) @ shares.T
        return np.array([own.died.sum() for own in self.weights]), shares @ deaths, covariance

    def statistic(self, times: Array) -> float:
        observed, expected, covariance = self.tallies(times)
        excess = (observed - expected)[1:]
        return float(excess @ np.linalg.lstsq(covariance[1:, 1:], excess, 1e-10)[0])


def _improved(score: Callable[[Array], float], place: Array, blocks: list[Array], steps: Array) -> Array:
    """A coordinate search, one block of rows at a time. `place` is each row's position in its cut."""
    best = score(place)
    for _ in range(3):
        before = best
        for rows, step in itertools.product(blocks, steps):
            trial = np.where(rows, step, place)
            if (value := score(trial)) > best:
                place, best = trial, value
        if best <= before:
            break
    return place


def _range_over(groups: _Groups, lower: Array, upper: Array) -> tuple[float, float]:
    """The least and the greatest statistic that a search finds among the times within these cuts."""
    width, masks = upper - lower, groups.masks
    vague = np.flatnonzero(width > 0)
    singles = [np.arange(len(width)) == i for i in vague] if len(vague) <= ROWS_SEARCHED_ALONE else []

    def statistic(place: Array) -> float:
        return groups.statistic(lower + place * width)

    def excess(place: Array) -> float:
        observed, expected, _ = groups.tallies(lower + place * width)
        return float(observed[0] - expected[0])

    if not len(vague):
        return (statistic(width),) * 2
    apart = [1.0 * side for rows in masks for side in (rows, ~rows)]
    most = _improved(statistic, max(apart, key=statistic), [*masks, *singles], np.array([0.0, 0.5, 1.0]))
    if len(masks) == 2 and excess(apart[0]) * excess(apart[1]) <= 0:
        return 0.0, statistic(most)  # either group can look the better, so they can look alike

    def lowered(start: Array) -> float:
        place = _improved(lambda x: -statistic(x), start, masks, np.linspace(0, 1, 17))
        return statistic(_improved(lambda x: -statistic(x), place, singles, np.array([0.0, 0.5, 1.0])))

    starts = [0 * width + 0.5, *sorted(apart, key=statistic)[:3]]
    return min(map(lowered, starts)), statistic(most)


@untraced
def log_rank(data: LifeData, column: str) -> LogRank:
    """Test whether groups have the same lifetime distribution, by the log-rank test.

    The test needs no model. It allows for right censoring, left truncation, counts and partial failures. With
    O the observed failures of all groups but one, E the expected ones and V the covariance of O - E, the
    statistic is::

        (O - E)' V^-1 (O - E)

    With fuzzy or interval censored times, the statistic and the p-value are fuzzy numbers. Each cut is their
    range over the cuts of the times. That range comes from a search, and can be a little too narrow.

    Args:
        data: The lifetimes, as `LifeData`.
        column: The name of a column of text or numbers, with 2 to 100 distinct values.

    Returns:
        A `LogRank`, with the `statistic`, its `p_value`, and each group's `observed` and `expected` failures.

    Raises:
        DataError: If the column is unknown, has an empty label, or has too few or too many groups. Also if
            times are fuzzy, and the rows times the square of the number of groups exceed 2,000,000.
        FitError: If no unit failed while two groups were at risk.

    Example:
        >>> data = fj.LifeData([1, 2, 3, 4, 5, 6], categories={"maker": list("AAABBB")})  # made up
        >>> test = fj.log_rank(data, "maker")
        >>> round(float(test.statistic), 3), round(float(test.p_value), 4)
        (5.052, 0.0246)
    """
    from scipy.special import chdtrc

    masks = rows_by_group(require_life_data(data), column)
    groups, (lower, upper) = _Groups(data, list(masks.values())), cuts_of(data, LEVELS)
    upper = np.minimum(upper, 2 * np.max(upper, where=np.isfinite(upper), initial=float(lower.max())) + 1)
    middle = (lower[-1] + upper[-1]) / 2
    observed, expected, covariance = groups.tallies(middle)
    degrees = int(np.linalg.matrix_rank(covariance, 1e-10 * max(covariance.max(), 1)))
    if not degrees:
        raise FitError("the groups cannot be compared: no unit failed while two groups were at risk")
    statistic: Value = np.array(groups.statistic(middle))[()]
    p_value: Value = chdtrc(degrees, statistic)
    if not np.array_equal(lower, upper):
        if len(data) * len(masks) ** 2 > MAX_VAGUE_WORK:
            raise DataError(
                f"with vague times, the rows times the square of the groups may be {MAX_VAGUE_WORK:,}"
            )
        cuts = [np.stack(ends) for ends in zip(lower, upper, strict=True)]
        ranges = {cut.tobytes(): cut for cut in cuts}
        found = {key: _range_over(groups, *cut) for key, cut in ranges.items()}
        least, most = np.transpose([found[cut.tobytes()] for cut in cuts])
        statistic, p_value = nested(LEVELS, least, most), nested(LEVELS, *chdtrc(degrees, [most, least]))
    named = [dict(zip(masks, values.tolist(), strict=True)) for values in (observed, expected)]
    return LogRank(column, statistic, degrees, p_value, named[0], named[1], lookalikes(list(masks)))
