"""Lower confidence bounds from few failures or none, for a Weibull distribution with an assumed shape."""

import dataclasses
import functools
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.analyses.ranges import support_text
from fuzzyjax.analyses.vague.data_box import cuts_of, nested
from fuzzyjax.data.life import LifeData, require_life_data
from fuzzyjax.data.row_data import centres
from fuzzyjax.errors import DataError, FitError, refuse_where, require_fraction
from fuzzyjax.files.saved.codecs import FRACTION
from fuzzyjax.files.saved.entries import VALUE, Entry, Form
from fuzzyjax.fitting.bounds.caveats import FAR, beyond_the_data
from fuzzyjax.fitting.bounds.questions import (
    QUESTIONS,
    Questions,
    b_life_name,
    checked_questions,
    spelt,
    unusual,
)
from fuzzyjax.fitting.bounds.wording import listed
from fuzzyjax.fitting.decisions.inputs import positive_value
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.fuzzy.number import Value, ValueLike, is_fuzzy, unit_interval
from fuzzyjax.likelihood.rows import rows_of
from fuzzyjax.numerics.arrays import Array, host_floats, in_float64
from fuzzyjax.numerics.box import box_argmin
from fuzzyjax.numerics.compiled import jit_with
from fuzzyjax.numerics.special import log_sum_exp, safe_log
from fuzzyjax.summaries.formatting import Record, Section, as_text, outline
from fuzzyjax.summaries.rounding import percent, rounded, with_unit
from fuzzyjax.summaries.sections import Conclusion, Detail, Note
from fuzzyjax.summaries.summary import Summary

LEVELS = np.linspace(0, 1, 101)
MAX_FUZZY_ROWS = 100_000
MAX_ARGUMENTS = 1000
INFINITE_TIME = 1e300  # finite, so that the search gives no NaN


class _Exposure(NamedTuple):
    """The rows at one level, with times that have the axes (side, row)."""

    times: Array
    entry: Array
    units: Array
    shapes: Array  # the ends of the shape's cut
    half_quantile: float


@jit_with(static=(0,), kept=True)
def _limits(searched: bool, rows: _Exposure, is_age: Array, arguments: Array) -> Array:
    """The limit on -ln H at a log age, or on the log age at an ln H; with axes (side, argument)."""

    def end(times: Array, sign: Array, argument: Array) -> Array:
        exposed = (times > rows.entry) & (rows.units > 0)
        log_time = jnp.log(jnp.where(exposed, times, 1))
        log_entered = jnp.log(jnp.where(exposed & (rows.entry > 0), rows.entry / times, 0.5))

        def signed(point: Array) -> Array:
            shape = rows.shapes[0] + point[0] * (rows.shapes[1] - rows.shapes[0])
            after_entry = jnp.where(rows.entry > 0, -jnp.expm1(shape * log_entered), 1)
            powers = shape * log_time + safe_log(rows.units * exposed * after_entry)
            log_power = log_sum_exp(powers) - jnp.log(rows.half_quantile)  # of the scale
            return sign * jnp.where(is_age, log_power - shape * argument, (log_power + argument) / shape)

        return sign * signed(box_argmin(signed, (searched,), times.dtype, budget=17, starts=2, steps=40))

    def both(argument: Array) -> Array:
        return jax.vmap(end, (0, 0, None))(rows.times, jnp.array([1.0, -1.0]), argument)

    return jax.lax.map(both, arguments).T


@dataclasses.dataclass(eq=False, repr=False)
class Weibayes(Summary):
    """Lower confidence bounds for a Weibull distribution with an assumed shape, as `weibayes` returns them.

    Each bound is a fuzzy number if the shape or a time is fuzzy. The lower end of its support then holds
    for every shape and time within their supports.

    Attributes:
        data: The lifetimes.
        shape: The assumed Weibull shape.
        confidence: The one-sided confidence level.

    Example:
        >>> bounds = fj.weibayes(fj.LifeData([1000], failed=[0], count=[20]), 2)
        >>> round(float(bounds.scale)), round(float(bounds.ppf(0.1))), round(float(bounds.sf(500)), 3)
        (2947, 957, 0.972)
        >>> list(bounds.answering(ages=[500], b_lives=[1]).to_dict()["limits"])
        ['scale', 'B1 life', 'B10 life', 'reliability at 500']
        >>> bounds.notes
        []
    """

    data: LifeData
    shape: Value
    confidence: float
    _questions: Questions = Questions()
    saved_as: ClassVar[Form] = Form(
        "weibayes",
        {"data": Entry(LifeData), "shape": VALUE, "confidence": FRACTION, "questions": QUESTIONS},
        paths={"questions": "_asked"},
        build=lambda kind, questions=None, **rest: kind(**rest, _questions=questions or Questions()),
        optional=("questions",),
    )

    @property
    def _asked(self) -> Questions | None:
        return unusual(self._questions)

    @functools.cached_property
    def _is_fuzzy(self) -> bool:
        return is_fuzzy(self.shape) or not np.array_equal(*self.data.bounds(0.0))

    def _linked(self, is_age: bool, arguments: Array, levels: Array) -> Array:
        """With axes (side, level) and then those of the arguments."""
        from scipy.special import gammaincinv

        if self._is_fuzzy and arguments.size > MAX_ARGUMENTS:
            raise DataError(f"each value needs its own search, so one call takes at most {MAX_ARGUMENTS:,}")
        data, found = self.data, []
        entry = np.zeros(len(data)) if data.entry is None else data.entry
        half_quantile = float(gammaincinv(data.count @ data.failed + 1, self.confidence))
        finite = np.where(np.isfinite(arguments), arguments, 0).ravel()
        for level in levels:
            times = np.minimum(np.concatenate(cuts_of(data, np.array([level]))), INFINITE_TIME)
            shapes = np.array(self.shape.cut(level) if is_fuzzy(self.shape) else [self.shape] * 2)
            rows = _Exposure(times, entry, data.count, shapes, half_quantile)
            ends = np.array(_limits(is_fuzzy(self.shape), rows, np.array(is_age), finite))
            ends[(times == INFINITE_TIME) @ data.count > 0] = np.inf
            found.append(ends)
        linked = np.stack(found, 1).reshape(2, len(levels), *arguments.shape)
        return np.where(np.isfinite(arguments), linked, -arguments if is_age else arguments)

    @in_float64
    @np.errstate(divide="ignore", over="ignore")
    def _limit(self, is_age: bool, argument: Array, levels: Array = LEVELS) -> Value:
        logs = np.log(np.maximum(argument, 0) if is_age else -np.log1p(-argument))
        linked = self._linked(is_age, np.asarray(logs), levels if self._is_fuzzy else np.ones(1))
        ends = np.exp(-np.exp(-linked)) if is_age else np.exp(linked)
        return nested(levels, *ends) if self._is_fuzzy else ends[0, 0]

    @functools.cached_property
    def scale(self) -> Value:
        """The lower confidence bound on the Weibull scale (the characteristic life)."""
        return self._limit(False, -np.expm1(-1.0))

    def sf(self, t: ArrayLike) -> Value:
        """The lower confidence bound on the reliability at an age.

        Args:
            t: An age or an array of ages, in the unit of the data.

        Returns:
            A bound for each age.

        Raises:
            DataError: An age is not finite, or fuzzy bounds are asked for at over 1,000 ages.
        """
        ages = host_floats(t, "t")
        refuse_where(~np.isfinite(ages), "an age must be finite, not {}", ages)
        return self._limit(True, ages)

    def ppf(self, q: ArrayLike) -> Value:
        """The lower confidence bound on the age by which a given fraction has failed.

        Args:
            q: The fraction failed, from 0 to 1, or an array. 0.1 gives the B10 life.

        Returns:
            A bound for each fraction, in the unit of the data.

        Raises:
            DataError: A fraction is outside [0, 1], or fuzzy bounds are asked for at over 1,000 of them.
        """
        return self._limit(False, np.asarray(unit_interval(q, "probability")))

    def answering(self, *, ages: ArrayLike = (), b_lives: ArrayLike = ()) -> "Weibayes":
        """The same result, with further quantities in its summary and its JSON.

        Args:
            ages: The ages at which to bound the reliability.
            b_lives: The B-lives to bound, in percent failed. The B10 life is always given.

        Returns:
            A new result.
        """
        return dataclasses.replace(self, _questions=checked_questions(ages, b_lives))

    @functools.cached_property
    def _bounds(self) -> dict[str, Value]:
        percents, ages = sorted({10.0, *self._questions.b_lives}), self._questions.ages
        lives = {b_life_name(x): self.ppf(x / 100) for x in percents}
        return {"scale": self.scale} | lives | {f"reliability at {spelt(t, ages)}": self.sf(t) for t in ages}

    @property
    def notes(self) -> list[str]:
        """Caveats: quantities that lie far beyond the data, and covariates that were ignored."""
        oldest = float(rows_of(self.data).middle()[self.data.count > 0].max())
        ages = self._questions.ages
        late = [f"reliability at {spelt(t, ages)}" for t in ages if t > FAR * oldest]
        lives = {name: outline(x)[0] for name, x in self._bounds.items() if name.startswith("B")}
        notes = beyond_the_data([name for name, x in lives.items() if x > FAR * oldest] + late, oldest)
        if varying := [repr(name) for name, x in centres(self.data.covariates).items() if np.ptp(x)]:
            notes.append(
                f"All units are pooled, though they differ in {listed(varying)}. If that affects their "
                "life, analyse each condition separately."
            )
        return notes

    def _conclusion(self) -> Conclusion:
        unit, (least, *_, most) = self._time_unit(), outline(self._bounds["B10 life"])
        shape = (
            f"any shape from {support_text(self.shape)}"
            if is_fuzzy(self.shape)
            else f"the shape {as_text(self.shape)}"
        )
        text = (
            f"With {percent(self.confidence)} confidence the B10 life is at least "
            f"{with_unit(rounded(least), unit)}, assuming a Weibull distribution with {shape}."
        )
        if rounded(least) != rounded(most):
            text += (
                f" The most favourable values that the inputs allow give {with_unit(rounded(most), unit)}."
            )
        return Conclusion(text)

    def sections(self) -> list[Section]:
        cases = ["worst case", "most plausible", "best case"] if self._is_fuzzy else ["at least"]
        table = [["quantity", *cases]]
        for name, bound in self._bounds.items():
            least, *core, most = (rounded(x, share=name.startswith("reliability")) for x in outline(bound))
            table.append([name, least, *[" to ".join(dict.fromkeys(core)), most] * self._is_fuzzy])
        parts: list[Section] = [
            self._conclusion(),
            f"Lower {percent(self.confidence)} confidence bounds (Weibayes) from {self.data.describe()}:",
            table,
            *map(Note, self.notes),
            Detail("The B10 life is the age by which 10% of the units have failed."),
        ]
        if not is_fuzzy(self.shape):
            advice = "To see how much, give its lowest, likeliest and highest value, such as 1.5:2:3."
            parts.append(Note(f"The bounds depend on the assumed shape. {advice}"))
        if self._is_fuzzy:
            parts.append(
                Detail(
                    "The worst and the best case are the ends of each bound's support, and the most "
                    "plausible value is its core. The worst case holds for every shape and time within "
                    "their supports."
                )
            )
        return parts

    def _record(self) -> Record:
        own = {"shape": self.shape, "confidence": self.confidence, "n": self.data.n}
        return own | {"limits": self._bounds, "notes": self.notes}

    def __repr__(self) -> str:
        return f"Weibayes({self.data.describe()}, shape={self.shape})"


@untraced
@in_float64
def weibayes(data: LifeData, shape: ValueLike, *, confidence: float = 0.9) -> Weibayes:
    """Lower confidence bounds from few failures or none, for a Weibull distribution with an assumed shape.

    With r failures, and q the chi-square quantile at `confidence` with 2 r + 2 degrees of freedom::

        scale ** shape >= 2 * sum(t ** shape) / q

    The sum runs over all units, failed or not, less the same power of any entry age. A fuzzy shape is
    carried to each quantity separately, since a quantity need not be monotone in the shape.

    Args:
        data: The lifetimes. Times may be fuzzy, and a partial failure counts with its degree.
        shape: The assumed Weibull shape: a positive number or a fuzzy number.
        confidence: The one-sided confidence level, between 0 and 1.

    Returns:
        The bounds on the `scale`, on the reliability `sf(t)` and on the B-lives `ppf(q)`.

    Raises:
        DataError: The shape or the confidence is out of range, or there are over 100,000 rows with a
            fuzzy shape or fuzzy times.
        FitError: No unit has run for any time.

    Example:
        >>> unfailed = fj.LifeData([1000], failed=[0], count=[20])
        >>> round(float(fj.weibayes(unfailed, 2).scale))
        2947
    """
    require_life_data(data)
    require_fraction("confidence", confidence)
    result = Weibayes(data, jax.device_get(positive_value(shape, "the shape")), float(confidence))
    if result._is_fuzzy and len(data) > MAX_FUZZY_ROWS:
        raise DataError(
            f"with a fuzzy shape or fuzzy times, weibayes takes at most {MAX_FUZZY_ROWS:,} rows; "
            "merge equal rows and give them a count"
        )
    if not data.count @ (data.bounds(0.0)[1] > (0 if data.entry is None else data.entry)):
        raise FitError("no unit has run for any time, so the data give no confidence bound")
    return result
