"""Lower limits from few failures or none, for a Weibull life whose shape is an opinion."""

import dataclasses
import functools
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.analyses.vague.data_box import cuts_of, nested
from fuzzyjax.data.life import LifeData, require_life_data
from fuzzyjax.data.row_data import centres
from fuzzyjax.errors import DataError, FitError, refuse_where, require_fraction
from fuzzyjax.files.saved.codecs import FRACTION
from fuzzyjax.files.saved.entries import VALUE, Entry, Form
from fuzzyjax.fitting.bounds.caveats import (
    FAR,
    beyond_the_data,
)
from fuzzyjax.fitting.bounds.questions import (
    QUESTIONS,
    Questions,
    b_life_name,
    checked_questions,
    spelt,
    unusual,
)
from fuzzyjax.fitting.bounds.wording import (
    listed,
)
from fuzzyjax.fitting.decisions.inputs import positive_value
from fuzzyjax.fitting.decisions.wording import weibayes_head, weibayes_vagueness
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.fuzzy.number import Value, ValueLike, is_fuzzy, unit_interval
from fuzzyjax.likelihood.rows import rows_of
from fuzzyjax.numerics.arrays import Array, host_floats, in_float64
from fuzzyjax.numerics.box import box_argmin
from fuzzyjax.numerics.compiled import jit_with
from fuzzyjax.numerics.special import log_sum_exp, safe_log
from fuzzyjax.summaries.formatting import Record, Section, outline
from fuzzyjax.summaries.rounding import rounded
from fuzzyjax.summaries.summary import Summary

LEVELS = np.linspace(0, 1, 101)
MAX_FUZZY_ROWS = 100_000
MAX_ARGUMENTS = 1000
ENDLESS = 1e300  # stands for an infinite time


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
            share = jnp.where(rows.entry > 0, -jnp.expm1(shape * log_entered), 1)
            powers = shape * log_time + safe_log(rows.units * exposed * share)
            log_power = log_sum_exp(powers) - jnp.log(rows.half_quantile)  # of the scale
            return sign * jnp.where(is_age, log_power - shape * argument, (log_power + argument) / shape)

        return sign * signed(box_argmin(signed, (searched,), times.dtype, budget=17, starts=1, steps=40))

    def both(argument: Array) -> Array:
        return jax.vmap(end, (0, 0, None))(rows.times, jnp.array([1.0, -1.0]), argument)

    return jax.lax.map(both, arguments).T


@dataclasses.dataclass(eq=False, repr=False)
class Weibayes(Summary):
    """Lower limits on the `scale`, on `sf(t)` and on `ppf(q)`. They are fuzzy if the shape or a time is."""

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
            raise DataError(f"each value needs its own search, so at most {MAX_ARGUMENTS:,} fit in one call")
        data, found = self.data, []
        entry = np.zeros(len(data)) if data.entry is None else data.entry
        half_quantile = float(gammaincinv(data.count @ data.failed + 1, self.confidence))
        finite = np.where(np.isfinite(arguments), arguments, 0).ravel()
        for level in levels:
            times = np.minimum(np.concatenate(cuts_of(data, np.array([level]))), ENDLESS)
            shapes = np.array(self.shape.cut(level) if is_fuzzy(self.shape) else [self.shape] * 2)
            rows = _Exposure(times, entry, data.count, shapes, half_quantile)
            ends = np.array(_limits(is_fuzzy(self.shape), rows, np.array(is_age), finite))
            ends[(times == ENDLESS) @ data.count > 0] = np.inf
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
        return self._limit(False, -np.expm1(-1.0))

    def sf(self, t: ArrayLike) -> Value:
        """The least reliability at `t` that the data show."""
        ages = host_floats(t, "t")
        refuse_where(~np.isfinite(ages), "an age must be finite, not {}", ages)
        return self._limit(True, ages)

    def ppf(self, q: ArrayLike) -> Value:
        """The least time by which a share `q` has failed. `ppf(0.1)` is the limit on the B10 life."""
        return self._limit(False, np.asarray(unit_interval(q, "probability")))

    def answering(self, *, ages: ArrayLike = (), b_lives: ArrayLike = ()) -> "Weibayes":
        """The same limits, whose summary also gives these reliabilities, and these B-lives in percent."""
        return dataclasses.replace(self, _questions=checked_questions(ages, b_lives))

    @functools.cached_property
    def _figures(self) -> dict[str, Value]:
        percents, ages = sorted({10.0, *self._questions.b_lives}), self._questions.ages
        lives = {b_life_name(x): self.ppf(x / 100) for x in percents}
        return {"scale": self.scale} | lives | {f"reliability at {spelt(t, ages)}": self.sf(t) for t in ages}

    @property
    def notes(self) -> list[str]:
        oldest = float(rows_of(self.data).middle()[self.data.count > 0].max())
        ages = self._questions.ages
        late = [f"reliability at {spelt(t, ages)}" for t in ages if t > FAR * oldest]
        lives = {name: _ends(x)[0] for name, x in self._figures.items() if name.startswith("B")}
        notes = beyond_the_data([name for name, x in lives.items() if x > FAR * oldest] + late, oldest)
        if varying := [repr(name) for name, x in centres(self.data.covariates).items() if np.ptp(x)]:
            notes.append(f"All units are pooled, though they differ in {listed(varying)}.")
        return notes

    def sections(self) -> list[Section]:
        table = [["figure", "at least", *["at the core", "at best"] * self._is_fuzzy]]
        for name, limit in self._figures.items():
            least, *core, most = (rounded(x, share=name.startswith("reliability")) for x in _ends(limit))
            table.append([name, least, *[" to ".join(dict.fromkeys(core)), most] * self._is_fuzzy])
        b10 = _ends(self._figures["B10 life"])
        head = weibayes_head(self.data.describe(), self.shape, self.confidence)
        return [head, table, weibayes_vagueness(self._is_fuzzy, b10[0], b10[-1]), *self.notes]

    def _record(self) -> Record:
        own = {"shape": self.shape, "confidence": self.confidence, "n": self.data.n}
        return own | {"limits": self._figures, "notes": self.notes}

    def __repr__(self) -> str:
        return f"Weibayes({self.data.describe()}, shape={self.shape})"


def _ends(limit: Value) -> list[float]:
    return outline(limit) if is_fuzzy(limit) else [float(limit)] * 4


@untraced
@in_float64
def weibayes(data: LifeData, shape: ValueLike, *, confidence: float = 0.9) -> Weibayes:
    """scale^shape >= 2 (the sum of t^shape) / q, with q the chi-square quantile of 2 failures + 2 degrees.

    A fuzzy `shape` is carried to each figure on its own, since a figure can turn as the shape grows.

    >>> from fuzzyjax import LifeData
    >>> round(float(weibayes(LifeData([1000], failed=[0], count=[20]), 2).scale), 3)
    2947.183
    """
    require_life_data(data)
    require_fraction("confidence", confidence)
    result = Weibayes(data, jax.device_get(positive_value(shape, "the shape")), float(confidence))
    if result._is_fuzzy and len(data) > MAX_FUZZY_ROWS:
        raise DataError(f"fuzzy limits take at most {MAX_FUZZY_ROWS:,} rows; give equal rows a count")
    if not data.count @ (data.bounds(0.0)[1] > (0 if data.entry is None else data.entry)):
        raise FitError("no unit has run for any time, so the data set no limit")
    return result
