"""The interface of every distribution, and what follows from one crisp formula."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.distributions.average import central, log_average
from fuzzyjax.distributions.evaluation import Call, Method, at_each, over_cuts, without_width
from fuzzyjax.distributions.moments import mean_and_variance, tail_moment
from fuzzyjax.distributions.parameters import Parameter, Parameterised, Sides, unchecked
from fuzzyjax.errors import DataError, refuse_where
from fuzzyjax.fuzzy.number import FuzzyNumber, Value, crisp, is_fuzzy, open_uniform, unit_interval
from fuzzyjax.numerics.arrays import Array, is_traced, promoted, shown, stored
from fuzzyjax.numerics.derivatives import slope_of
from fuzzyjax.numerics.roots import solve_increasing
from fuzzyjax.numerics.special import LOG_2, log1mexp, safe_log

PDF, SF, CDF = 0, 1, 2
Which = Array | int  # one of those three, perhaps traced
Kinds = tuple[int, ...]  # all that it may be
ANY_MOVE = ("rises", "falls", "monotone", "unknown")  # a density or a hazard can turn in any parameter


def pick(kinds: Kinds, kind: Which, formulas: Sequence[Callable[[], Array]]) -> Array:
    """formulas[kind](), tracing only those among `kinds`."""
    value = formulas[kinds[0]]()
    for other in kinds[1:]:
        value = jnp.where(kind == other, formulas[other](), value)
    return value


class Family(Parameterised):
    """A lifetime distribution. With a fuzzy parameter it is the average-chance distribution.

    To add a family, declare its fields with `parameter` and write `crisp_cumulative_hazard` or
    `crisp_cdf`. The `crisp_` methods see single crisp parameters and one time inside the support.
    The others among them are derived; override them where you know a more exact form.
    """

    support: ClassVar[str] = "positive"  # or "real"
    _shape_adds_stages: ClassVar[bool] = False  # the mean grows with the shape, and the spread as its root
    _has_a_kink: ClassVar[bool] = False  # in its density, which no rule of fixed order can integrate
    _may_last_for_ever: ClassVar[bool] = False

    def __init_subclass__(cls, **kwargs: object) -> None:
        super().__init_subclass__(**kwargs)
        for name in ("cdf", "sf", "pdf", "logpdf", "logsf", "logcdf", "ppf", "mean", "cumulative_hazard"):
            if name in vars(cls):
                raise TypeError(
                    f"{cls.__name__}: write `crisp_{name}`, not `{name}`; see help(fuzzyjax.Family)"
                )

    def crisp_cumulative_hazard(self, t: Array) -> Array:
        return -jnp.log1p(-self.crisp_cdf(t))

    def crisp_cdf(self, t: Array) -> Array:
        raise TypeError(f"{type(self).__name__} must define crisp_cumulative_hazard or crisp_cdf")

    def crisp_logsf(self, t: Array) -> Array:
        return -self.crisp_cumulative_hazard(t)

    def crisp_logcdf(self, t: Array) -> Array:
        return log1mexp(self.crisp_logsf(t))

    def crisp_logpdf(self, t: Array) -> Array:
        if type(self).crisp_cdf is not Family.crisp_cdf:
            return safe_log(slope_of(self.crisp_cdf, t))
        logsf, slope = jax.jvp(self.crisp_logsf, (t,), (jnp.ones_like(t),))
        return jnp.where(logsf == -jnp.inf, logsf, logsf + safe_log(-slope))

    def crisp_ppf(self, q: Array) -> Array:
        return self._quantile(q)

    def crisp_mean(self) -> Array:
        quartiles = jax.vmap(self.crisp_ppf)(self._like([0.25, 0.5, 0.75]))
        lower, median, upper = jax.lax.stop_gradient(quartiles)
        kind = type(self)
        if self.support == "positive":
            return tail_moment(kind.crisp_logsf, self, jnp.zeros_like(median), median)
        above = tail_moment(kind.crisp_logsf, self, median, upper - lower)
        below = tail_moment(kind.crisp_logcdf, self, median, lower - upper)
        return median + above - below

    def crisp_var(self) -> Array:
        return self._integrated_moments()[1]

    def _integrated_moments(self) -> tuple[Array, Array]:
        middle_model = jax.lax.stop_gradient(central(self))
        quartiles = jax.vmap(middle_model.crisp_ppf)(self._like([0.25, 0.5, 0.75]))

        def log_tail(pair: tuple[Family, Array], t: Array) -> Array:
            model, sign = pair
            return model._log(t, jnp.where(sign > 0, SF, CDF), (SF, CDF))

        return mean_and_variance(log_tail, self, quartiles)

    def _side_mean(
        self, index: int, start: Array, stop: Array, t: Array, kind: Which, kinds: Kinds
    ) -> Array | None:
        """The log mean of a formula as one parameter runs from start to stop, if it has a closed form."""
        return None

    def _given(self, covariates: Mapping[str, Value]) -> "Family":
        return self

    def _like(self, values: ArrayLike) -> Array:
        return jnp.asarray(values, jnp.result_type(float, *jax.tree.leaves(self)))

    def _crisp_log_odds(self, t: Array) -> Array:
        return self.crisp_logcdf(t) - self.crisp_logsf(t)

    def _crisp_log(self, t: Array, kind: Which, kinds: Kinds) -> Array:
        formulas = (self.crisp_logpdf, self.crisp_logsf, self.crisp_logcdf)
        return pick(kinds, kind, [functools.partial(formula, t) for formula in formulas])

    def _inner_log(self, t: Array, kind: Which, kinds: Kinds) -> Array:
        """The log density, survival or cdf of a single straightened model, inside the support."""
        formula = functools.partial(type(self)._crisp_log, kinds=kinds)
        return log_average(
            self, formula, t, kind, pairs=functools.partial(type(self)._side_mean, kinds=kinds)
        )

    def _inside(self, t: Array) -> tuple[Array, Array, Array]:
        """Whether t is before the support or after it, and a stand-in for t that is neither."""
        before = (t <= 0) if self.support == "positive" else (t == -jnp.inf)
        after = t == jnp.inf
        return before, after, jnp.where(before | after, self._typical_time(), t)

    def _typical_time(self) -> Array:
        time = self._like(1.0)
        for value, declared in zip(central(self)._values(), self._declared(), strict=True):
            if declared.role in ("scale", "location"):
                time = crisp(value)
            elif declared.role == "rate":
                time = 1 / crisp(value)
        return jax.lax.stop_gradient(jnp.abs(time) if self.support == "positive" else time)

    def _log(self, t: Array, kind: Which, kinds: Kinds) -> Array:
        """`_inner_log` at any time."""
        before, after, inner = self._inside(t)
        origin = (t == 0) & (kind == PDF) & (self.support == "positive")
        tiny = jnp.finfo(t.dtype).tiny ** 0.5 * self._typical_time()
        value = self._inner_log(jnp.where(origin, tiny, inner), kind, kinds)
        if PDF in kinds and self.support == "positive":
            value = value + jnp.where(origin, jax.lax.stop_gradient(self._at_origin(tiny)), 0)
        certain = jnp.where(before, kind == SF, kind == CDF)
        return jnp.where((before | after) & ~origin, jnp.where(certain, 0, -jnp.inf), value)

    def _at_origin(self, tiny: Array) -> Array:
        """0 if the density has a finite limit at time 0, and otherwise the infinity that its log tends to."""
        corners = [
            self._with_values([x.ends[0, side, 0] if isinstance(x, Sides) else x for x in self._nodes()])
            for side in (0, 1)
        ]
        rise = jnp.maximum(*(model.crisp_logpdf(tiny) - model.crisp_logpdf(tiny * 1e6) for model in corners))
        level = jnp.abs(rise) < 1e3 * jnp.finfo(tiny.dtype).eps
        return jnp.where(level, 0, jnp.where(rise > 0, jnp.inf, -jnp.inf))

    def _smaller_tail(self, t: Array) -> Array:
        """A tail that is at most 3/4, so that the other follows from it without loss."""
        before, after, inner = self._inside(t)
        return jnp.where(~after & (before | (central(self).crisp_logsf(inner) > -LOG_2)), CDF, SF)

    def _tails(self, t: Array) -> tuple[Array, Array]:
        """The log cdf and the log survival, each to full relative precision."""
        if not self._has_fuzzy():
            return self._log(t, CDF, (CDF,)), self._log(t, SF, (SF,))
        kind = self._smaller_tail(t)
        direct = self._log(t, kind, (SF, CDF))
        other = log1mexp(direct)
        return jnp.where(kind == CDF, direct, other), jnp.where(kind == CDF, other, direct)

    def _log_odds(self, t: Array) -> Array:
        """Of failing by `t`. Both tails follow from it with all their digits, so it need not be infinite."""
        logcdf, logsf = self._tails(t)
        return jnp.clip(logcdf - logsf, -1e4, 1e4)

    def _logpdf(self, t: Array) -> Array:
        return self._log(t, PDF, (PDF,))

    def _logpdf_and_logsf(self, t: Array) -> tuple[Array, Array]:
        """Both from one integral's code."""
        logs = jax.vmap(lambda kind: self._log(t, kind, (PDF, SF)))(jnp.array([PDF, SF]))
        return logs[0], logs[1]

    def _quantile(self, q: Array, plain: bool = False) -> Array:
        def excess(t: Array) -> Array:
            logcdf, logsf = self._tails(t)
            return jnp.where(q < 0.5, logcdf - jnp.log(q), jnp.log1p(-q) - logsf)

        return solve_increasing(excess, q, self.support == "positive", plain)

    def _plain_ppf(self, q: Array) -> Array:
        return self._ppf(q, plain=True)

    def _ppf(self, q: Array, plain: bool = False) -> Array:
        inner = jnp.where((q == 0) | (q == 1), 0.5, q)
        time = self._quantile(inner, plain) if self._has_fuzzy() else self.crisp_ppf(inner)
        first = 0 if self.support == "positive" else -jnp.inf
        return jnp.where(q == 0, first, jnp.where(q == 1, jnp.inf, time))

    def _sf(self, t: Array) -> Array:
        return jnp.exp(self._log(t, SF, (SF,)))

    def _first_age(self, zero: Array) -> Array:
        """Where the support of a crisp model begins."""
        pairs = zip(self._values(), self._declared(), strict=True)
        thresholds = [crisp(value) for value, declared in pairs if declared.role == "threshold"]
        return sum(thresholds, zero if self.support == "positive" else zero - jnp.inf)

    def _mean(self, _: Array) -> Array:
        return self.crisp_mean()

    def _mean_of_draws(self, _: Array) -> Array:
        """It differs from `mean` where the cdf does not move one way with a fuzzy parameter."""
        return self._integrated_moments()[0] if self._has_fuzzy() else self.crisp_mean()

    def _var(self, _: Array) -> Array:
        return self._integrated_moments()[1] if self._has_fuzzy() else self.crisp_var()

    def _at_each(self, method: Method, x: Array) -> Array:
        return at_each(method, *promoted(self, x))

    def logpdf(self, t: ArrayLike) -> Array:
        """ln of the density."""
        return self._at_each("_logpdf", stored(t, "t"))

    def logcdf(self, t: ArrayLike) -> Array:
        """ln of the chance of failing by `t`."""
        return self._at_each("_tails", stored(t, "t"))[0]

    def logsf(self, t: ArrayLike) -> Array:
        """ln of the reliability."""
        return self._at_each("_tails", stored(t, "t"))[1]

    def pdf(self, t: ArrayLike) -> Array:
        """The density."""
        return jnp.exp(self.logpdf(t))

    def cdf(self, t: ArrayLike) -> Array:
        """The chance of failing by `t`."""
        return jnp.exp(self.logcdf(t))

    def sf(self, t: ArrayLike) -> Array:
        """The reliability: the chance of outliving `t`."""
        return jnp.exp(self.logsf(t))

    def hazard(self, t: ArrayLike) -> Array:
        """The density over the reliability."""
        return self._at_each("_hazard", stored(t, "t"))

    def _hazard(self, t: Array) -> Array:
        logpdf, logsf = self._logpdf(t), self._tails(t)[1]
        # Far out the two logs cancel, and the slope of the log survival keeps its digits.
        far = logsf < -(jnp.finfo(t.dtype).eps ** -0.25)
        slope = slope_of(lambda x: self._log(x, SF, (SF,)), t)
        ratio = jnp.exp(jnp.where(far, 0, logpdf - logsf))
        return jnp.where(far, jnp.where(logsf == -jnp.inf, jnp.inf, -slope), ratio)

    def ppf(self, q: ArrayLike) -> Array:
        """The time by which a share `q` has failed. `ppf(0.1)` is the B10 life."""
        return self._at_each("_ppf" if is_traced(self, q) else "_plain_ppf", unit_interval(q, "probability"))

    def mean(self) -> Array:
        """The mean life; with fuzzy parameters, the credibility mean of the crisp means."""
        return self._mean_life()

    def _mean_life(self) -> Array:
        return self.fuzzy_mean().mean()

    def var(self) -> Array:
        """The variance of the lives that `sample` draws. Fuzzy parameters add their own spread to it."""
        return self._at_each("_var", np.zeros(()))

    def sample(self, key: Array, shape: int | tuple[int, ...] = ()) -> Array:
        """Random lifetimes, of shape `shape` followed by the parameters' own shape."""
        chance, credibility = open_uniform(key, (2, *np.atleast_1d(shape)), self._batch_shape(), self)
        return self.fuzzy_ppf(chance).ppf(credibility)

    def fuzzy_sf(self, t: ArrayLike) -> FuzzyNumber:
        """The reliability at `t` as a fuzzy number. Its mean is `sf(t)`."""
        return self._extended("_sf", stored(t, "t"))

    def fuzzy_ppf(self, q: ArrayLike) -> FuzzyNumber:
        """The `q`-quantile as a fuzzy number."""
        return self._extended("_ppf", unit_interval(q, "probability"))

    def fuzzy_mean(self) -> FuzzyNumber:
        """The mean life as a fuzzy number."""
        return self._extended("_mean", np.zeros(()), turning=("unknown", "monotone"))

    def _moves_one_way(self) -> bool:
        """Whether one corner of each cut has the least cdf at all ages, and the opposite one the greatest."""
        pairs = zip(self._values(), self._declared(), strict=True)
        return all(declared.cdf in ("rises", "falls") for value, declared in pairs if is_fuzzy(value))

    def _extended(self, method: Method, x: Array, turning: tuple[str, ...] = ("unknown",)) -> FuzzyNumber:
        pairs = zip(self._values(), self._declared(), strict=True)
        searched = tuple(declared.cdf in turning for value, declared in pairs if is_fuzzy(value))
        if not searched:
            return without_width(self._at_each(method, x))
        return over_cuts(Call(method), self, (x,), searched, gentle=turning == ANY_MOVE)

    def given(self, age: ArrayLike) -> "Family":
        """The distribution of the remaining life of a unit that has reached `age`: sf(age + t) / sf(age).

        Survival is evidence about a fuzzy parameter, so it is the average chance that is conditioned.

        >>> from fuzzyjax import Weibull
        >>> round(float(Weibull(1000.0, 2.5).given(600.0).sf(200.0)), 5)
        0.74559
        """
        if is_fuzzy(age):
            raise DataError("the age that a unit has reached must be a number, not a fuzzy number")
        age = stored(age, "age")
        if not is_traced(age):
            refuse_where(
                ~((age >= 0) & (age < np.inf)), "an age must be finite and not negative, not {}", age
            )
        if not is_traced(self, age) and not is_traced(survival := self.logsf(age)):
            message = "no unit reaches the age {}: its chance is past the range of floats"
            refuse_where(~np.isfinite(survival), message, age)
        return unchecked(Remaining, life=self, age=age)


def whole_life(life: Family) -> Array:
    """The integral of the reliability from 0, for a single straightened model."""
    unit = jnp.abs(life._typical_time()) + (life._typical_time() == 0)
    return tail_moment(lambda model, t: model._log(t, SF, (SF,)), life, jnp.zeros_like(unit), unit)


class Remaining(Family):
    """What is left of a `life` at an `age`. Its fuzzy figures range over the crisp lives' own remainders."""

    life: Family
    age: Array

    @property
    def parameters(self) -> dict[str, Value]:
        return self.life.parameters | {"age": self.age}

    def _declared(self) -> list[Parameter]:
        return [*self.life._declared(), Parameter(domain="nonnegative")]

    def _inner_log(self, t: Array, kind: Which, kinds: Kinds) -> Array:
        # Over a very short step the two logs would cancel, so a longer one is scaled down.
        least = jnp.finfo(t.dtype).eps ** 0.5 * self.age
        step = jnp.where(t < least, least, t)
        now, later = jax.vmap(self.life._tails)(self.age + jnp.stack([0 * step, step]))[1]
        spent = jnp.maximum(now - later, 0) * jnp.where(t < least, t / step, 1)

        def logpdf() -> Array:
            return self.life._logpdf(self.age + t) - now

        return pick(kinds, kind, [logpdf, lambda: -spent, lambda: log1mexp(-spent)])

    def _smaller_tail(self, t: Array) -> Array:
        return jnp.where(self._log(t, SF, (SF,)) > -LOG_2, CDF, SF)

    def _tails(self, t: Array) -> tuple[Array, Array]:
        logsf = self._log(t, SF, (SF,))
        return log1mexp(logsf), logsf

    def crisp_logsf(self, t: Array) -> Array:
        return self._inner_log(t, SF, (SF,))

    def crisp_logpdf(self, t: Array) -> Array:
        return self._inner_log(t, PDF, (PDF,))

    def _mean(self, _: Array) -> Array:
        unit = jax.lax.stop_gradient(jnp.where(self.age > 0, self.age, self._typical_time()))
        return tail_moment(lambda model, t: model._log(t, SF, (SF,)), self, jnp.zeros_like(unit), unit)

    def _first_age(self, zero: Array) -> Array:
        return jnp.maximum(self.life._first_age(zero) - self.age, 0)

    def _mean_life(self) -> Array:
        return self._at_each("_mean", np.zeros(()))

    def _moves_one_way(self) -> bool:
        return not self._has_fuzzy()

    def _extended(self, method: Method, x: Array, turning: tuple[str, ...] = ANY_MOVE) -> FuzzyNumber:
        """A ratio of reliabilities can turn in any parameter."""
        return super()._extended(method, x, ANY_MOVE)

    def sample(self, key: Array, shape: int | tuple[int, ...] = ()) -> Array:
        return self.ppf(open_uniform(key, shape, self._batch_shape(), self))

    def __repr__(self) -> str:
        return f"{self.life!r}.given({shown(self.age)})"
