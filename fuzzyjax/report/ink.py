"""How things are drawn: fuzziness as nested blue bands, confidence bounds as dashed orange lines."""

from typing import TYPE_CHECKING, Literal

import numpy as np

from fuzzyjax.errors import printable
from fuzzyjax.fuzzy.arithmetic import Ends
from fuzzyjax.fuzzy.credibility import Variable
from fuzzyjax.fuzzy.discrete import Discrete
from fuzzyjax.fuzzy.number import Value
from fuzzyjax.fuzzy.profile import Profile
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.summaries.formatting import outline

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FUZZY, SAMPLING, DATA, MODEL = "#2b7bba", "#d95f02", "#222222", "#0b3c6f"
_TIMES = "time", "age", "life", "mean life", "further time", "age of replacement"
WIDE_LABEL = 40  # characters, of which two do not fit side by side
LEVELS = np.array([0.0, 0.25, 0.5, 0.75, 1.0])


def bands(
    ax: "Axes",
    x: Array,
    cuts: Array | Ends,
    label: str = "fuzziness",
    colour: str = FUZZY,
    step: Literal["post"] | None = None,
) -> None:
    """`cuts` is (lower, upper) with axes (level, x). Nothing is drawn where there is no fuzziness."""
    lower, upper = np.asarray(cuts)
    if np.allclose(lower, upper, rtol=1e-9, atol=0, equal_nan=True):
        return
    for number, ends in enumerate(zip(lower, upper, strict=True)):
        named = None if number or not label else f"{label}: darker is more plausible"
        ax.fill_between(x, *ends, color=colour, alpha=0.16, linewidth=0, label=named, step=step)


def sampling_bounds(ax: "Axes", x: Array, bounds: Array | Ends, label: str) -> None:
    shown = [ends for ends in bounds if np.isfinite(ends).any()]
    for ends, named in zip(shown, (label, None), strict=False):
        ax.plot(x, ends, color=SAMPLING, linestyle="--", linewidth=1.3, label=named)


def observed(ax: "Axes", x: Array, y: Array, marker: str, label: str, size: float = 3.5) -> None:
    """Rows of one kind, as hollow marks. A kind without rows stays out of the legend."""
    if len(x):
        ax.plot(x, y, marker, color=DATA, fillstyle="none", markersize=size, label=label)


def as_text(label: str) -> str:
    """A label with a column's name in it, which must not be read as mathematics or be hidden."""
    return printable(label, keep="\n").replace("$", r"\$").replace("_", " _", label.startswith("_"))


def _legend(ax: "Axes") -> None:
    """Below the axes, where it covers no curve. A user's own figure may have no room there."""
    from matplotlib import transforms

    if not (labels := ax.get_legend_handles_labels()[1]):
        return
    if ax.figure.figure.get_layout_engine() is None:
        ax.legend(fontsize=8, framealpha=0.85)
        return
    below = ax.transAxes + transforms.ScaledTranslation(0, -0.5, ax.figure.figure.dpi_scale_trans)
    columns = 1 if max(map(len, labels)) > WIDE_LABEL else 2
    ax.legend(
        fontsize=8,
        frameon=False,
        ncols=columns,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
    )


def finish(ax: "Axes", title: str, x: str, y: str) -> None:
    ax.set_xlabel(printable(x), parse_math=False)  # a column's name stays text
    ax.set_ylabel(printable(y))
    ax.set_title(printable(title, keep="\n"), fontsize=10, wrap=True)
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_xscale() == "log" and (decades := np.ptp(np.log10(ax.get_xlim()))) < 2.5:
        from matplotlib import ticker

        narrow = decades < 0.8
        ax.xaxis.set(
            major_locator=ticker.MaxNLocator(6) if narrow else ticker.LogLocator(subs=(1, 2, 5)),
            major_formatter="{x:g}",
            minor_formatter="",
        )
    ax.grid(alpha=0.2)
    _legend(ax)


def name_the_unit(ax: "Axes", unit: str) -> None:
    """On each axis that shows a time."""
    for axis in (ax.xaxis, ax.yaxis):
        if axis.get_label_text() in _TIMES:
            axis.label.set_text(f"{axis.get_label_text()} ({unit})")


def membership(
    ax: "Axes",
    number: Variable,
    name: str = "value",
    sample: Array | None = None,
    colour: str = FUZZY,
    label: str | None = None,
) -> None:
    if isinstance(number, Profile):
        x, grades = number.points, number.grades
    else:
        levels = np.unique(np.append(np.linspace(0, 1, 101), [1e-3, 3e-3]))
        lower, upper = np.asarray(number.cut(levels))
        x = np.concatenate([lower[:1], lower, upper[::-1], upper[:1]])
        grades = np.pad(np.append(levels, levels[::-1]), 1)
    if isinstance(number, Discrete):
        ax.stem(number.values, number.grades, basefmt=" ")
    else:
        shown = np.isfinite(x)
        ax.plot(x[shown], grades[shown], color=colour, label=label)
        ax.fill(
            np.pad(x[shown], 1, mode="edge"), np.pad(grades[shown], 1), color=colour, alpha=0.2, linewidth=0
        )
        if np.isinf(x).any() and grades[np.isinf(x)].max() > 0:
            name += f" (unbounded up to level {grades[np.isinf(x)].max():.2g})"
    if sample is not None:
        marks = np.sort(sample)[:: len(sample) // 500 + 1]
        ax.plot(marks, 0 * marks + 0.02, "|", color=DATA, label="observations")
    ax.set_ylim(0, 1.05)
    finish(ax, "Membership", name, "membership")


def middle(value: Value | float) -> float:
    return float(np.mean(outline(value)[1:3]))
