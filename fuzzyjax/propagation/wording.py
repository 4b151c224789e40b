"""The summary and the warnings of a propagation."""

import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fuzzyjax.numerics.arrays import Array, Shape
from fuzzyjax.propagation.answers import Mean, Probability, Setting
from fuzzyjax.summaries.formatting import Section
from fuzzyjax.summaries.rounding import rounded
from fuzzyjax.summaries.sections import Conclusion, Detail, Note

MAX_RELATIVE_ERROR = 0.1  # a larger standard error gets a warning
NEGLIGIBLE = 1e-25  # an error that gets none, however small the probability
MOST_ROWS = 30


def _caution(probability: Array, error: Array, lost: Array, what: str = "a probability") -> str | None:
    """`probability` is the smaller of the cdf and its complement."""
    probability, error = map(np.ravel, np.broadcast_arrays(np.asarray(probability), np.asarray(error)))
    imprecise = np.flatnonzero(error > MAX_RELATIVE_ERROR * probability + NEGLIGIBLE)
    if not len(imprecise):
        return None
    advice = (
        "The true value may be many standard errors away, and is then usually larger. Increase `samples` "
        "or `levels`; for other causes see the manual's page on propagation"
    )
    if 2 * float(lost) > error[imprecise[0]]:
        advice = (
            f"An input's far tail is lost to rounding in {lost.dtype}. "
            "Enable x64, or use the same distribution from fuzzyjax"
        )
    estimate = f"{probability[imprecise[0]]:.3g} with a standard error of {error[imprecise[0]]:.2g}"
    return f"The estimate of {what} is uncertain: it is {estimate}. {advice}."


def warn_if_imprecise(probability: Array, error: Array, lost: Array, what: str = "a probability") -> None:
    if caution := _caution(probability, error, lost, what):
        warnings.warn(caution, stacklevel=5)


def mean_caution(mean: Mean) -> str | None:
    if np.isfinite(mean.error).all() or np.isinf(mean.value).any():
        return None
    return "A mean depends on a few rare draws, so its standard error is unknown. Increase `samples`."


def details(setting: Setting) -> list[Section]:
    random, fuzzy = setting.sampler.response.size, setting.lower.shape[1]
    sentences = [f"Random inputs: {random}. Fuzzy quantities: {fuzzy}."]
    if fuzzy:
        reading = "may differ from draw to draw" if setting.sampler.per_draw else "is unknown but fixed"
        sentences.append(
            f"Each fuzzy quantity {reading}. Cuts are computed at {len(setting.lower)} levels, and an "
            "estimate is the midpoint of the cuts, averaged over the levels."
        )
    if random:
        sentences.append("Probabilities come from line sampling, and means from quasi-Monte Carlo sampling.")
    sentences.append("A standard error measures the error of the computation, not the spread of the inputs.")
    return [Detail(" ".join(sentences))]


def legend(sections: Sequence[Section]) -> list[Section]:
    """What the columns of the cuts mean, if any table has them."""
    if not any("support" in part[0] for part in sections if not isinstance(part, str)):
        return []
    return [
        "The support is the range over all possible values of the fuzzy inputs, and the core is the range "
        "over their most plausible values."
    ]


class _Row(NamedTuple):
    label: str
    value: float
    error: float
    support: Array
    core: Array


def _rows(labels: list[str], values: Array, errors: Array, cuts: Array) -> list[_Row]:
    """`cuts` has the axes (side, support or core, ...)."""
    supports, cores = np.reshape(cuts, (2, 2, -1)).transpose(1, 2, 0)
    return list(map(_Row, labels, np.ravel(values), np.ravel(errors), supports, cores))


def _are_fuzzy(rows: list[_Row]) -> bool:
    return any(row.support[0] < row.support[1] for row in rows)


def _range(lower: float, upper: float) -> str:
    return f"{lower:.4g}" if f"{lower:.4g}" == f"{upper:.4g}" else f"{lower:.4g} to {upper:.4g}"


def _table(title: str, rows: list[_Row]) -> list[Section]:
    cells = [
        [row.label, f"{row.value:.5g}", f"{row.error:.2g}", _range(*row.support), _range(*row.core)]
        for row in rows[:MOST_ROWS]
    ]
    columns = 5 if _are_fuzzy(rows) else 3
    table = [row[:columns] for row in [[title, "estimate", "standard error", "support", "core"], *cells]]
    return [*[f"The first {MOST_ROWS} of {len(rows):,} rows:"] * (len(rows) > MOST_ROWS), table]


def _conclusion(subject: str, quantity: str, row: _Row) -> Conclusion:
    """For a single estimate. `quantity` is what the support is a range of."""
    affects_the_digits = 1e-3 * abs(row.value) < row.error < np.inf
    error = f" (standard error {row.error:.2g})" if affects_the_digits else ""
    text = f"{subject} is {rounded(row.value)}{error}."
    lower, upper = map(rounded, row.support)
    if lower != upper:
        text += f" That averages over the fuzzy inputs, which allow a {quantity} from {lower} to {upper}."
    return Conclusion(text)


def _conclusion_of_many(subject: str, rows: list[_Row]) -> Conclusion:
    least, most = (pick(rows, key=lambda row: row.value) for pick in (min, max))
    if rounded(least.value) == rounded(most.value):
        return Conclusion(f"{subject} is {rounded(least.value)} in all {len(rows):,} cases.")
    ends = [f"{rounded(row.value)} for {row.label}" for row in (least, most)]
    return Conclusion(f"{subject} ranges from {ends[0]} to {ends[1]}.")


def _outputs(shape: Shape, within: Shape) -> list[str]:
    names = np.reshape([f"output{list(index) or ''}" for index in np.ndindex(shape)], shape)
    return np.broadcast_to(names, within).ravel().tolist()


def _support_and_core(shape: Shape) -> Array:
    return np.reshape([0.0, 1.0], (2, *[1] * len(shape)))


def mean_sections(mean: Mean) -> list[Section]:
    shape = mean.value.shape
    cuts = np.array(mean.fuzzy.cut(_support_and_core(shape)))
    rows = _rows(_outputs(shape, shape), mean.value, mean.error, cuts)
    if len(rows) == 1:
        conclusion = _conclusion("The mean of the output", "mean", rows[0])
    else:
        conclusion = _conclusion_of_many("The mean", rows)
    caution = mean_caution(mean)
    return [conclusion, *_table("mean", rows), *([Note(caution)] if caution else [])]


def probability_sections(
    probability: Probability, y: Array, shape: Shape, shares: Mapping[str, Array], lost: Array
) -> list[Section]:
    """The table has both tails. A conclusion gives the upper one where the cdf could round to 1."""
    names = list(zip(_outputs(shape, y.shape), np.ravel(y), strict=True))
    labels = [f"{name} {side} {value:.6g}" for name, value in names for side in ("<=", ">")]
    tails = probability.fuzzy, probability.fuzzy.complement()
    cuts = np.stack([x.cut(_support_and_core(y.shape)) for x in tails], -1)
    values, errors = np.stack([probability.cdf, probability.sf], -1), np.repeat(probability.error, 2)
    rows = _rows(labels, values, errors, cuts)
    title = "average chance" if _are_fuzzy(rows) else "probability"
    if len(names) == 1:
        side, row = ("above", rows[1]) if rows[0].value > 0.9 else ("at most", rows[0])
        subject = f"The {title} that the output is {side} {names[0][1]:.6g}"
        conclusion = _conclusion(subject, "probability", row)
    else:
        conclusion = _conclusion_of_many(f"The {title}", rows[::2])
    sections = [conclusion, *_table(title, rows), *_sensitivity_sections(shares)]
    if caution := _caution(np.minimum(probability.cdf, probability.sf), probability.error, lost):
        sections.append(Note(caution))
    return sections


def _sensitivity_sections(shares: Mapping[str, Array]) -> list[Section]:
    ranked = ranked_shares(shares)[:MOST_ROWS]
    if not ranked:
        return []
    return [
        "Sensitivity: how much the range of the probability narrows, on average over the levels, if one "
        "fuzzy quantity is fixed at the middle of its core.",
        [["fuzzy quantity", "narrower by"], *([name, f"{x:.0%}"] for name, x in ranked)],
    ]


def ranked_shares(shares: Mapping[str, Array]) -> list[tuple[str, float]]:
    """Each element by name, the largest first."""
    flat = [
        (f"{name}{list(i) or ''}", float(x)) for name, own in shares.items() for i, x in np.ndenumerate(own)
    ]
    return sorted(flat, key=lambda pair: -pair[1])
