"""Pictures of a function's output: its cdf, its path and its sensitivities."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.errors import DataError
from fuzzyjax.fuzzy.number import FuzzyNumber
from fuzzyjax.numerics.arrays import Array, host_floats
from fuzzyjax.propagation.answers import rough_range
from fuzzyjax.propagation.result import Propagation
from fuzzyjax.propagation.wording import ranked_shares
from fuzzyjax.report import ink

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_BARS = 20
LEVELS = np.array([0.0, 0.2, 0.4, 0.6, 0.8, 1.0])[:, None]


def _axis(at: ArrayLike | None, default: Array, length: int | None = None) -> Array:
    values = default if at is None else host_floats(at, "at")
    if values.ndim != 1 or length not in (None, len(values)):
        raise DataError(f"at must be a list of {length or 'several'} values for this picture")
    return values


def cdf(ax: "Axes", output: Propagation, at: ArrayLike | None) -> None:
    low, high = np.asarray(rough_range(output.setting))
    y = np.sort(_axis(at, np.linspace(low, high, 41)))
    chance = output._chance(y)
    ink.bands(ax, y, chance.fuzzy.cut(LEVELS))
    is_fuzzy = bool(output.quantities)
    ax.plot(y, chance.cdf, color=ink.MODEL, label="average chance" if is_fuzzy else None)
    ink.finish(ax, "Distribution of the output", "output", "cumulative probability")


def path(ax: "Axes", numbers: FuzzyNumber, at: ArrayLike | None, title: str = "Fuzzy path") -> None:
    times = _axis(at, np.arange(len(numbers)), len(numbers))
    lower, upper = np.asarray(numbers.cut(LEVELS))
    ink.bands(ax, times, (lower, upper))
    ax.plot(times, (lower[-1] + upper[-1]) / 2, color=ink.MODEL, label="most plausible")
    ink.finish(ax, title, "index" if at is None else "time", "value")


def mean_path(ax: "Axes", output: Propagation, at: ArrayLike | None) -> None:
    path(ax, output.fuzzy_mean(), at, "Mean of the output, without its random scatter")


def sensitivities(ax: "Axes", shares: Mapping[str, Array], title: str = "") -> None:
    ranked = ranked_shares(shares)
    if not ranked:
        raise DataError("no input is fuzzy, so there is no sensitivity to draw")
    names, values = zip(*ranked[:MOST_BARS][::-1], strict=True)
    ax.barh(range(len(names)), values, color=ink.FUZZY, tick_label=list(map(ink.as_text, names)))
    ax.set_xlim(0, 1)
    title += f", the first {MOST_BARS} of {len(ranked)}" * (len(ranked) > MOST_BARS)
    ink.finish(
        ax, "Sensitivity" + title, "how much narrower the cuts are, with it at the middle of its core", ""
    )


def sensitivities_at(ax: "Axes", output: Propagation, at: ArrayLike | None) -> None:
    y = host_floats(0.0 if at is None else at, "at")
    if y.ndim:
        raise DataError("at must be one value for this picture")
    sensitivities(ax, output.sensitivity(y), f" of the cdf at {y:g}")
