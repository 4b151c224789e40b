"""A propagation in words and tables."""

import warnings
from collections.abc import Mapping

import numpy as np

from fuzzyjax.numerics.arrays import Array, Shape
from fuzzyjax.propagation.answers import Chance, Mean, Setting
from fuzzyjax.summaries.formatting import Section

ROUGH = 0.1  # an error of this share of the answer gets a warning
NEGLIGIBLE = 1e-25  # an error that gets none, whatever the answer
MOST_ROWS = 30


def _caution(chance: Array, error: Array, lost: Array, what: str = "A chance") -> str | None:
    """`chance` is the smaller of the cdf and its complement."""
    chance, error = (np.ravel(x) for x in np.broadcast_arrays(np.asarray(chance), np.asarray(error)))
    rough = np.flatnonzero(error > ROUGH * chance + NEGLIGIBLE)
    if not len(rough):
        return None
    advice = (
        "The truth may be many errors away, and is then usually larger. More samples or levels may help; "
        "for other causes see the manual's page on propagation"
    )
    if 2 * float(lost) > error[rough[0]]:
        advice = (
            f"An input's far tail is lost to rounding in {lost.dtype}. "
            "Enable x64, or use the same distribution from fuzzyjax"
        )
    figures = f"{chance[rough[0]]:.3g} with an error of {error[rough[0]]:.2g}"
    return f"{what} is uncertain: it is {figures}. {advice}."


def warn_if_rough(chance: Array, error: Array, lost: Array, what: str = "A chance") -> None:
    if caution := _caution(chance, error, lost, what):
        warnings.warn(caution, stacklevel=5)


def mean_caution(mean: Mean) -> str | None:
    if np.isfinite(mean.error).all() or np.isinf(mean.value).any():
        return None
    return "A mean rests on a few rare draws, so its error is unknown. More samples may help."


def opening(setting: Setting) -> str:
    counts = f"Random inputs: {setting.sampler.response.size}. Fuzzy quantities: {setting.lower.shape[1]}."
    if not setting.lower.size:
        return counts
    reading = "may differ from draw to draw" if setting.sampler.per_draw else "is unknown but fixed"
    return (
        f"{counts} Each fuzzy quantity {reading}. The support is the range over all their possible values, "
        "and the core over the most plausible ones. Errors are those of the computation, not of the inputs."
    )


def _range(lower: float, upper: float) -> str:
    return f"{lower:.4g}" if f"{lower:.4g}" == f"{upper:.4g}" else f"{lower:.4g} to {upper:.4g}"


def _table(title: str, labels: list[str], values: Array, errors: Array, cuts: Array) -> list[Section]:
    """`cuts` has the axes (side, support or core, ...)."""
    values, errors, cuts = np.ravel(values), np.ravel(errors), np.reshape(cuts, (2, 2, -1))
    columns = 3 if (cuts[0] == cuts[1]).all() else 5
    rows = [
        [label, f"{values[i]:.5g}", f"{errors[i]:.2g}", _range(*cuts[:, 0, i]), _range(*cuts[:, 1, i])]
        for i, label in enumerate(labels[:MOST_ROWS])
    ]
    table = [row[:columns] for row in [[title, "value", "standard error", "support", "core"], *rows]]
    return [table, *[f"These are the first {MOST_ROWS} of {len(labels):,}."] * (len(labels) > MOST_ROWS)]


def _outputs(shape: Shape, within: Shape) -> list[str]:
    names = np.reshape([f"output{list(index) or ''}" for index in np.ndindex(shape)], shape)
    return np.broadcast_to(names, within).ravel().tolist()


def _support_and_core(shape: Shape) -> Array:
    return np.reshape([0.0, 1.0], (2, *[1] * len(shape)))


def mean_sections(mean: Mean) -> list[Section]:
    shape = mean.value.shape
    cuts = np.array(mean.fuzzy.cut(_support_and_core(shape)))
    sections = _table("mean", _outputs(shape, shape), mean.value, mean.error, cuts)
    return [*sections, *filter(None, [mean_caution(mean)])]


def chance_sections(
    chance: Chance, y: Array, shape: Shape, shares: Mapping[str, Array], lost: Array
) -> list[Section]:
    """Both tails, since the smaller has the digits."""
    names = list(zip(_outputs(shape, y.shape), np.ravel(y), strict=True))
    labels = [f"{name} {side} {value:.6g}" for name, value in names for side in ("<=", ">")]
    cuts = np.stack(
        [x.cut(_support_and_core(y.shape)) for x in (chance.fuzzy, chance.fuzzy.complement())], -1
    )
    values, errors = np.stack([chance.cdf, chance.sf], -1), np.repeat(chance.error, 2)
    sections = _table(
        "average chance" if (cuts[0] < cuts[1]).any() else "probability", labels, values, errors, cuts
    )
    if caution := _caution(np.minimum(chance.cdf, chance.sf), chance.error, lost):
        sections.append(caution)
    if ranked := ranked_shares(shares)[:MOST_ROWS]:
        sections.append(
            "If one fuzzy quantity turned out to be at the middle of its core, the cuts of this probability "
            "would be so much narrower, on average over the levels:"
        )
        sections.append([["fuzzy quantity", "narrower by"], *([name, f"{x:.0%}"] for name, x in ranked)])
    return sections


def ranked_shares(shares: Mapping[str, Array]) -> list[tuple[str, float]]:
    """Each element by name, the largest first."""
    flat = [
        (f"{name}{list(i) or ''}", float(x)) for name, own in shares.items() for i, x in np.ndenumerate(own)
    ]
    return sorted(flat, key=lambda pair: -pair[1])
