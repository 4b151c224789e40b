"""The interface of every distribution, and all that is derived from one crisp formula."""

import abc
import dataclasses
import functools
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import ClassVar, NamedTuple, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.distributions.average import central, extremes_move, log_average
from fuzzyjax.distributions.evaluation import Call, Method, at_each, over_cuts, without_width
from fuzzyjax.distributions.levels import Levels
from fuzzyjax.distributions.moments import mean_and_variance, tail_moment
from fuzzyjax.distributions.parameters import Parameter, Parameterised, Sides, StoredOnInit, unchecked
from fuzzyjax.errors import DataError, refuse_where
from fuzzyjax.fuzzy.number import (
    FuzzyNumber,
    Value,
    ValueLike,
    crisp,
    is_fuzzy,
    open_uniform,
    unit_interval,
    value_of,
)
from fuzzyjax.numerics.arrays import Array, Real, is_traced, promoted, shown, stored
from fuzzyjax.numerics.derivatives import slope_of
from fuzzyjax.numerics.roots import Bracket, implicit_root, narrowed, solve_increasing
from fuzzyjax.numerics.series import log_sum
from fuzzyjax.numerics.special import LOG_2, log1mexp, log_difference, log_ndtr, safe_log

PDF, SF, CDF = 0, 1, 2
Which = Array | int  # one of those three, possibly traced
Kinds = tuple[int, ...]  # the values that a `Which` may take
ANY_MOVE = ("rises", "falls", "monotone", "unknown")  # for what may be monotone in no parameter


def pick(kinds: Kinds, kind: Which, formulas: Sequence[Callable[[], Array]]) -> Array:
    """formulas[kind](), tracing only those among `kinds`."""
    value = formulas[kinds[0]]()
    for other in kinds[1:]:
        value = jnp.where(kind == other, formulas[other](), value)
    return value


class Signature(NamedTuple):
    """The properties of a model's distribution that do not depend on its parameters."""

    name: str
    columns: tuple[str, ...]  # the covariates that it reads
    support: str
    discrete: bool
    has_a_cdf: bool
    may_last_for_ever: bool
    is_ours: bool = True  # and not NumPyro's


class RowModel(Parameterised):
    """A model of rows of data: a family, or a model with covariates."""

    @abc.abstractmethod
    def _given(self, covariates: Mapping[str, Value]) -> "Family":
        """The distribution of rows with these covariates, unchecked."""

    @abc.abstractmethod
    def _at(self, covariates: Mapping[str, ValueLike]) -> "Family":
        """The same for a user's covariates, after checking them against the model."""

    @abc.abstractmethod
    def _signature(self, available: Collection[str]) -> Signature:
        """Its signature. The covariates that it reads must be among those `available`."""

    def _literal(self) -> "RowModel":
        return self

    @property
    def _levels(self) -> tuple[Levels, ...]:
        """The levels of the categorical covariates that it reads."""
        return ()

    def _coded(self, covariates: Mapping[str, object]) -> dict[str, Value]:
        """A user's covariates as numbers, with a category's label as its code."""
        return {name: value_of(x, name) for name, x in covariates.items()}

    def _check_covariates(self, covariates: Mapping[str, Value]) -> None:
        """Refuse concrete values that it cannot take."""


class Family(RowModel, StoredOnInit):
    """The base class of every distribution, and of a family of your own.

    Each parameter is a number, an array or a fuzzy number. Arrays broadcast against each other and against
    a method's argument. Times are in the unit of the parameters. An invalid value raises `DataError`, or
    gives NaN if JAX is tracing it. With fuzzy parameters p, the methods describe the average-chance
    distribution (Thesis 5.27), where p ranges over the cuts at the level a::

        cdf(t) = 1/2 * integral over a in [0, 1] of (min F(t; p) + max F(t; p))

    To add a family, declare its fields with `parameter` and write `crisp_cumulative_hazard` or `crisp_cdf`.
    The other `crisp_` methods are derived; override them where you know a more exact form. They all see
    single crisp parameters and one time inside the support. The class attribute `support` is "positive"
    unless you set it to "real".

    Example:
        >>> life = fj.Exponential(rate=0.01)
        >>> print(f"{life.sf(100.0):.4f} {life.cdf(100.0):.4f} {life.pdf(100.0):.5f}")
        0.3679 0.6321 0.00368
        >>> print(f"{life.logsf(100.0):.3f} {life.logcdf(100.0):.3f} {life.logpdf(100.0):.3f}")
        -1.000 -0.459 -5.605
        >>> print(f"{life.log_prob(100.0):.3f} {life.hazard(100.0):.3f} {life.ppf(0.1):.2f}")
        -5.605 0.010 10.54
        >>> print(f"{life.mean():.0f} {life.var():.0f} {life.given(500.0).sf(100.0):.4f}")
        100 10000 0.3679
        >>> life.sample(jax.random.key(0), 3).shape
        (3,)

        With a fuzzy rate, each quantity is a fuzzy number. These are their supports:

        >>> vague = fj.Exponential(rate=fj.Triangular(0.005, 0.01, 0.02))
        >>> print(np.round([vague.fuzzy_sf(100.0).cut(0.0), vague.fuzzy_cdf(100.0).cut(0.0)], 3))
        [[0.135 0.607]
         [0.393 0.865]]
        >>> print(np.round(vague.fuzzy_ppf(0.1).cut(0.0), 2), np.round(vague.fuzzy_mean().cut(0.0)))
        [ 5.27 21.07] [ 50. 200.]

        Two ways to write a family, and the crisp formulas that every family has:

        >>> class Rayleigh(fj.Family):
        ...     scale: float = fj.parameter("scale")
        ...     def crisp_cumulative_hazard(self, t):
        ...         return (t / self.scale) ** 2
        >>> class Frechet(fj.Family):
        ...     scale: float = fj.parameter("scale")
        ...     def crisp_cdf(self, t):
        ...         return jnp.exp(-self.scale / t)
        >>> print(f"{Rayleigh(100.0).sf(50.0):.4f} {Frechet(100.0).cdf(50.0):.4f}")
        0.7788 0.1353
        >>> t = jnp.asarray(100.0)
        >>> print(f"{life.crisp_logsf(t):.3f} {life.crisp_logcdf(t):.3f} {life.crisp_logpdf(t):.3f}")
        -1.000 -0.459 -5.605
        >>> print(f"{life.crisp_ppf(0.1):.2f} {life.crisp_mean():.0f} {life.crisp_var():.0f}")
        10.54 100 10000
    """

    support: ClassVar[str] = "positive"  # or "real"
    discrete: ClassVar[bool] = False  # its values are 0, 1, 2, ..., and its density is their mass
    _shape_adds_stages: ClassVar[bool] = False  # the mean grows with the shape, and the spread as its root
    _may_last_for_ever: ClassVar[bool] = False
    _has_a_cdf: ClassVar[bool] = True
    _why_no_fit: ClassVar[str | None] = None
    _defined_before_threshold: ClassVar[bool] = False  # its formulas need no guard there

    def __init_subclass__(cls, **kwargs: object) -> None:
        super().__init_subclass__(**kwargs)
        for name in ("cdf", "sf", "pdf", "logpdf", "logsf", "logcdf", "ppf", "mean", "cumulative_hazard"):
            if name in vars(cls):
                raise TypeError(
                    f"{cls.__name__}: write `crisp_{name}`, not `{name}`; see help(fuzzyjax.Family)"
                )
        fields = [x for x in vars(cls).values() if isinstance(x, dataclasses.Field)]
        if any(x.metadata.get("parameter", Parameter()).role == "threshold" for x in fields):
            cls._has_a_kink = True
        for closed_form in ("_at_score", "_side_mean"):  # inherited ones may not fit the new formulas
            if closed_form not in vars(cls) and any(name.startswith("crisp_") for name in vars(cls)):
                setattr(cls, closed_form, getattr(Family, closed_form))

    @property
    def _has_exact_tails(self) -> bool:
        """False for a family that defines only its cdf, since its upper tail loses precision."""
        return type(self).crisp_cdf is Family.crisp_cdf

    @property
    def _has_closed_quantiles(self) -> bool:
        return type(self)._at_score is not Family._at_score

    def _require_a_cdf(self, method: Method) -> None:
        """Refuse a method that needs a cdf, if there is none."""

    def _refuse_arithmetic(self, *_: object) -> NoReturn:
        raise TypeError(
            "distributions have no arithmetic; write fuzzyjax.propagate(lambda r, s: r - s, R, S, key=key)"
        )

    __add__ = __sub__ = __mul__ = __truediv__ = __radd__ = __rsub__ = __rmul__ = __rtruediv__ = (
        _refuse_arithmetic
    )

    def crisp_cumulative_hazard(self, t: Array) -> Array:
        """Override this, or else `crisp_cdf`, to define a family. To evaluate it, use `-logsf(t)`.

        Args:
            t: One time inside the support.

        Returns:
            The cumulative hazard H(t) = -ln R(t).
        """
        return -jnp.log1p(-self.crisp_cdf(t))

    def crisp_cdf(self, t: Array) -> Array:
        """Override this to define a family by its cdf, which loses precision in the far upper tail.

        Args:
            t: One time inside the support.

        Returns:
            The cumulative distribution function F(t). To evaluate it, use `cdf`.
        """
        raise TypeError(f"{type(self).__name__} must define crisp_cumulative_hazard or crisp_cdf")

    def crisp_logsf(self, t: Array) -> Array:
        """The formula behind `logsf`, for single crisp parameters.

        Args:
            t: One time inside the support.

        Returns:
            ln R(t).
        """
        return -self.crisp_cumulative_hazard(t)

    def crisp_logcdf(self, t: Array) -> Array:
        """The formula behind `logcdf`, for single crisp parameters.

        Args:
            t: One time inside the support.

        Returns:
            ln F(t).
        """
        return log1mexp(self.crisp_logsf(t))

    def crisp_logpdf(self, t: Array) -> Array:
        """The formula behind `logpdf`, for single crisp parameters. The default differentiates the cdf.

        Args:
            t: One time inside the support.

        Returns:
            ln f(t).
        """
        if type(self).crisp_cdf is not Family.crisp_cdf:
            return safe_log(slope_of(self.crisp_cdf, t))
        logsf, derivative = jax.jvp(self.crisp_logsf, (t,), (jnp.ones_like(t),))
        return jnp.where(logsf == -jnp.inf, logsf, logsf + safe_log(-derivative))

    def crisp_ppf(self, q: Array) -> Array:
        """The formula behind `ppf`, for single crisp parameters. The default inverts the cdf numerically.

        Args:
            q: One probability strictly between 0 and 1.

        Returns:
            The `q`-quantile.
        """
        return self._quantile(q)

    def crisp_mean(self) -> Array:
        """The formula behind `mean`, for single crisp parameters. The default integrates the tails.

        Returns:
            The mean.
        """
        if self.discrete:
            return self._summed_moments()[0]
        quartiles = jax.vmap(self.crisp_ppf)(self._like([0.25, 0.5, 0.75]))
        lower, median, upper = jax.lax.stop_gradient(quartiles)
        kind = type(self)
        if self.support == "positive":
            return tail_moment(kind.crisp_logsf, self, jnp.zeros_like(median), median)
        above = tail_moment(kind.crisp_logsf, self, median, upper - lower)
        below = tail_moment(kind.crisp_logcdf, self, median, lower - upper)
        return median + above - below

    def crisp_var(self) -> Array:
        """The formula behind `var`, for single crisp parameters. The default integrates the tails.

        Returns:
            The variance.
        """
        return self._integrated_moments()[1]

    def _rough_quartiles(self) -> Array:
        """Approximate quartiles of a single crisp model, which give its location and spread."""
        return jax.vmap(self.crisp_ppf)(self._like([0.25, 0.5, 0.75]))

    def _summed_moments(self) -> tuple[Array, Array]:
        """The mean and variance of a count, from its tails on either side of the median."""
        eps = float(jnp.finfo(self._like(0.0).dtype).eps)
        least, median, most = jax.vmap(jax.lax.stop_gradient(self)._plain_ppf)(
            self._like([eps, 0.5, 1 - eps])
        )

        def log_term(k: Array, model: Family, median: Array, square: Array) -> Array:
            log_tail = model._log(k, jnp.where(k < median, CDF, SF), (SF, CDF))
            return log_tail + square * jnp.log(jnp.abs(2 * (k - median) + 1))

        sums = jax.vmap(lambda first, last, square: log_sum(log_term, first, last, self, median, square))
        firsts, lasts = jnp.stack([least, median] * 2), jnp.stack([median - 1, most] * 2)
        below, above, square_below, square_above = jnp.exp(sums(firsts, lasts, self._like([0, 0, 1, 1])))
        return median + above - below, square_above + square_below - (above - below) ** 2

    def _integrated_moments(self) -> tuple[Array, Array]:
        if self.discrete:
            return self._summed_moments()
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

    def _signature(self, available: Collection[str]) -> Signature:
        traits = self.support, self.discrete, self._has_a_cdf, self._may_last_for_ever
        return Signature(type(self).__name__, (), *traits)

    def _at(self, covariates: Mapping[str, ValueLike]) -> "Family":
        if covariates:
            raise DataError(f"this fit has no covariates, so it takes no value for {', '.join(covariates)}")
        return self

    def _linked_parameters(self, spread: Real | None) -> Array:
        """A crisp model's parameters, each on a scale where a step of 1 is a substantial change.

        A location is in units of `spread`, or of the model's own spread if that is None.
        """
        pairs = [(crisp(x), own) for x, own in zip(self._values(), self._declared(), strict=True)]
        own_spread = next((x for x, own in pairs if own.role == "spread"), 1.0)
        unit = jax.lax.stop_gradient(own_spread if spread is None else spread)
        return jnp.stack(
            [x / unit if own.role in ("location", "threshold") else own.link(x) for x, own in pairs]
        )

    def _like(self, values: ArrayLike) -> Array:
        return jnp.asarray(values, jnp.result_type(float, *jax.tree.leaves(self)))

    def _crisp_log_odds(self, t: Array) -> Array:
        return self.crisp_logcdf(t) - self.crisp_logsf(t)

    def _crisp_log(self, t: Array, kind: Which, kinds: Kinds) -> Array:
        formulas = (self.crisp_logpdf, self.crisp_logsf, self.crisp_logcdf)

        def at(time: Array) -> Array:
            return pick(kinds, kind, [functools.partial(formula, time) for formula in formulas])

        if self._defined_before_threshold or all(each.role != "threshold" for each in self._declared()):
            return at(t)
        # A formula need not be valid before its threshold, unless it gives failures there.
        constant, eps = jax.lax.stop_gradient(self), jnp.finfo(t.dtype).eps
        first = constant._first_age(jnp.zeros_like(t))
        before = (t <= first) & ~(constant.crisp_logsf(first * (1 - 4 * eps)) < -eps)
        value = at(jnp.where(before, first + constant._typical_time(), t))
        return jnp.where(before, jnp.where(kind == SF, 0, -jnp.inf), value)

    def _inner_log(self, t: Array, kind: Which, kinds: Kinds) -> Array:
        """The log density, survival or cdf of a single straightened model, inside the support."""
        if self.discrete and PDF in kinds and extremes_move(self):
            return self._log_from_steps(t, kind)
        formula = functools.partial(type(self)._crisp_log, kinds=kinds)
        return log_average(
            self, formula, t, kind, pairs=functools.partial(type(self)._side_mean, kinds=kinds)
        )

    def _log_from_steps(self, t: Array, kind: Which) -> Array:
        """A count's mass as the step of its cdf, whose extremes at t and t - 1 may be at other parameters."""
        tail = jnp.where(kind == PDF, self._smaller_tail(t), kind)
        here, before = jax.vmap(lambda t: self._log(t, tail, (SF, CDF)))(jnp.stack([t, t - 1]))
        step = log_difference(jnp.maximum(here, before), jnp.minimum(here, before))
        return jnp.where(kind == PDF, jnp.where(t == jnp.floor(t), step, -jnp.inf), here)

    def _inside(self, t: Array) -> tuple[Array, Array, Array]:
        """Whether t is before the support, whether it is after it, and a substitute inside the support."""
        before = (t <= 0) if self.support == "positive" else (t == -jnp.inf) | (self.discrete & (t < 0))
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
        """The log odds of failure by `t`, clipped to be finite. Both tails follow with full precision."""
        logcdf, logsf = self._tails(t)
        return jnp.clip(logcdf - logsf, -1e4, 1e4)

    def _logpdf(self, t: Array) -> Array:
        return self._log(t, PDF, (PDF,))

    def _logpdf_and_logsf(self, t: Array) -> tuple[Array, Array]:
        """The log density and the log survival, from one compiled integral."""
        logs = jax.vmap(lambda kind: self._log(t, kind, (PDF, SF)))(jnp.array([PDF, SF]))
        return logs[0], logs[1]

    def _quantile(self, q: Array, plain: bool = False) -> Array:
        def excess(t: Array) -> Array:
            logcdf, logsf = self._tails(t)
            return jnp.where(q < 0.5, logcdf - jnp.log(q), jnp.log1p(-q) - logsf)

        if self.discrete:
            return jnp.round(jax.lax.stop_gradient(solve_increasing(excess, q, False, plain=True)))
        return solve_increasing(excess, q, self.support == "positive", plain)

    def _at_score(self, z: Array) -> Array:
        """The crisp quantile at the standard normal probability of `z`, accurate in both tails."""
        target = jnp.arcsinh(log_ndtr(z) - log_ndtr(-z))
        constant, unit = jax.lax.stop_gradient(self), jnp.abs(self._typical_time())
        unit = jnp.where(unit > 0, unit, 1)
        inverse_link = jnp.exp if self.support == "positive" else jnp.sinh

        def excess(t: Array, model: Family, target: Array) -> Array:
            return jnp.arcsinh(model._log_odds(t)) - target

        def between_counts(t: Array, model: Family, target: Array) -> Array:
            """Interpolated, because a step function would reduce the root search to bisection."""
            ends = jax.vmap(excess, (0, None, None))(jnp.floor(t) + self._like([0, 1]), model, target)
            return ends[0] + (t - jnp.floor(t)) * (ends[1] - ends[0])

        residual = between_counts if self.discrete else excess
        limit = jnp.full_like(z, 0.9 * np.log(jnp.finfo(z.dtype).max))
        start = Bracket.around(-limit, limit, 0 * limit, 0.5 * jnp.sign(z))
        wanted, eps = jax.lax.stop_gradient(target), float(jnp.finfo(z.dtype).eps)
        x = narrowed(
            lambda x: residual(unit * inverse_link(x), constant, wanted), start, eps**0.8, untried=True
        ).high
        if self.discrete:
            return jnp.maximum(jnp.ceil(unit * inverse_link(x)), 0)
        return jnp.where(
            x == limit, jnp.inf, implicit_root(excess, unit * inverse_link(x), x < limit, self, target)
        )

    def _plain_ppf(self, q: Array) -> Array:
        return self._ppf(q, plain=True)

    def _ppf(self, q: Array, plain: bool = False) -> Array:
        inner = jnp.where((q == 0) | (q == 1), 0.5, q)
        time = self._quantile(inner, plain) if self._has_fuzzy() else self.crisp_ppf(inner)
        first, last = self._support_ends()
        return jnp.where(q == 0, first, jnp.where(q == 1, last, time))

    def _support_ends(self) -> tuple[Real, Real]:
        return 0.0 if self.support == "positive" or self.discrete else -np.inf, np.inf

    def _cdf(self, t: Array) -> Array:
        return jnp.exp(self._log(t, CDF, (CDF,)))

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
        """The log of the probability density, or of the probability mass for a count.

        Args:
            t: A time or value, or an array of them.

        Returns:
            ln f(t), which is -inf outside the support.
        """
        return self._at_each("_logpdf", stored(t, "t"))

    def log_prob(self, value: ArrayLike) -> Array:
        """The same as `logpdf`, under NumPyro's name.

        Args:
            value: A time or value, or an array of them.

        Returns:
            ln f(value).
        """
        return self.logpdf(value)

    def logcdf(self, t: ArrayLike) -> Array:
        """The log of the unreliability, computed without underflow in the lower tail.

        Args:
            t: A time or value, or an array of them.

        Returns:
            ln F(t).
        """
        return self._at_each("_tails", stored(t, "t"))[0]

    def logsf(self, t: ArrayLike) -> Array:
        """The log of the reliability, computed without underflow in the upper tail.

        Args:
            t: A time or value, or an array of them.

        Returns:
            ln R(t), which is minus the cumulative hazard.
        """
        return self._at_each("_tails", stored(t, "t"))[1]

    def pdf(self, t: ArrayLike) -> Array:
        """The probability density, or the probability mass for a count.

        Args:
            t: A time or value, or an array of them.

        Returns:
            f(t).
        """
        return jnp.exp(self.logpdf(t))

    def cdf(self, t: ArrayLike) -> Array:
        """The cumulative distribution function: the unreliability, or fraction failed.

        Args:
            t: A time or value, or an array of them.

        Returns:
            F(t), the probability of a value of at most `t`.
        """
        return jnp.exp(self.logcdf(t))

    def sf(self, t: ArrayLike) -> Array:
        """The survival function: the reliability.

        Args:
            t: A time or value, or an array of them.

        Returns:
            R(t) = 1 - F(t), the probability of a value above `t`.
        """
        return jnp.exp(self.logsf(t))

    def hazard(self, t: ArrayLike) -> Array:
        """The hazard rate: the instantaneous failure rate of the units that have not yet failed.

        Args:
            t: A time or value, or an array of them.

        Returns:
            f(t) / R(t), per unit of time. For a count it is f(t) / R(t - 1).
        """
        return self._at_each("_hazard", stored(t, "t"))

    def _hazard(self, t: Array) -> Array:
        if self.discrete:  # the probability of t, given a value of at least t
            return jnp.exp(self._logpdf(t) - self._tails(t - 1)[1])
        logpdf = self._logpdf(t)
        logsf, derivative = jax.jvp(lambda x: self._tails(x)[1], (t,), (jnp.ones_like(t),))
        # In the far tail the two logs cancel, while the derivative of the log survival stays accurate.
        far = logsf < -(jnp.finfo(t.dtype).eps ** -0.25)
        ratio = jnp.exp(jnp.where(far, 0, logpdf - logsf))
        return jnp.where(far, jnp.where(logsf == -jnp.inf, jnp.inf, -derivative), ratio)

    def ppf(self, q: ArrayLike) -> Array:
        """The quantile function, the inverse of `cdf`. `ppf(0.1)` is the B10 life.

        Args:
            q: A probability from 0 to 1, or an array of them.

        Returns:
            The time by which the fraction `q` has failed. It is inf if so many never fail.
        """
        return self._at_each("_ppf" if is_traced(self, q) else "_plain_ppf", unit_interval(q, "probability"))

    def mean(self) -> Array:
        """The mean life, or mean time to failure (MTTF).

        Returns:
            The mean, which may be inf. With fuzzy parameters, the credibility mean of the crisp means.
        """
        return self._mean_life()

    def _mean_life(self) -> Array:
        return self.fuzzy_mean().mean()

    def var(self) -> Array:
        """The variance of the values that `sample` draws.

        Returns:
            The variance, which may be inf. It includes the spread that fuzzy parameters add.
        """
        fuzzy = list(filter(is_fuzzy, self._values()))
        if len(fuzzy) != 1 or fuzzy[0].straight_sided or not self._mixes_the_ends_of_cuts():
            return self._at_each("_var", np.zeros(()))

        def averaged(method: Method, x: Array) -> Array:
            """A fuzzy number with curved sides may have a tail that straight pieces would truncate."""
            return over_cuts(Call(method), self, (x,), (False,), gentle=False).mean()

        mean = averaged("_mean", np.zeros(()))
        spread = averaged("_mean_square_from", jnp.where(jnp.isinf(mean), 0, mean))
        return jnp.where(jnp.isinf(mean), jnp.inf, spread)

    def _mixes_the_ends_of_cuts(self) -> bool:
        return not extremes_move(self)

    def _mean_square_from(self, centre: Array) -> Array:
        return self.crisp_var() + (self.crisp_mean() - centre) ** 2

    def sample(self, key: Array, shape: int | tuple[int, ...] = ()) -> Array:
        """Draw random values. With fuzzy parameters they follow the average-chance distribution.

        Args:
            key: A JAX random key.
            shape: The number of draws, or their shape. The default is one draw.

        Returns:
            Floats, also for counts, of the shape `shape` followed by the parameters' own shape.
        """
        probability, credibility = open_uniform(key, (2, *np.atleast_1d(shape)), self._batch_shape(), self)
        return self.fuzzy_ppf(probability).ppf(credibility)

    def _draw(self, key: Array) -> Array:
        """One value of a single crisp model."""
        return self.crisp_ppf(open_uniform(key, (), (), self))

    def fuzzy_sf(self, t: ArrayLike) -> FuzzyNumber:
        """The reliability as a fuzzy number, whose cuts are its ranges over the parameters' cuts.

        Args:
            t: A time or value, or an array of them.

        Returns:
            A fuzzy number whose mean is `sf(t)`. It has no width if the parameters are crisp.
        """
        return self._extended("_sf", stored(t, "t"))

    def fuzzy_cdf(self, t: ArrayLike) -> FuzzyNumber:
        """The unreliability as a fuzzy number, whose cuts are its ranges over the parameters' cuts.

        Args:
            t: A time or value, or an array of them.

        Returns:
            A fuzzy number whose mean is `cdf(t)`.
        """
        return self._extended("_cdf", stored(t, "t"))

    def fuzzy_ppf(self, q: ArrayLike) -> FuzzyNumber:
        """A quantile, such as the B10 life, as a fuzzy number.

        Args:
            q: A probability from 0 to 1, or an array of them.

        Returns:
            A fuzzy number whose cuts are the ranges of the crisp quantile over the parameters' cuts.
        """
        return self._extended("_ppf", unit_interval(q, "probability"))

    def fuzzy_mean(self) -> FuzzyNumber:
        """The mean life as a fuzzy number.

        Returns:
            A fuzzy number whose cuts are the ranges of the crisp mean over the parameters' cuts.
        """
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
        """The distribution of the remaining life of a unit that has survived to `age`.

        Survival is evidence about a fuzzy parameter, so the average chance itself is conditioned.

        Args:
            age: The age reached: a crisp number that is finite and not negative, or an array of them.

        Returns:
            The distribution whose reliability at t is R(age + t) / R(age).

        Raises:
            DataError: If the age is invalid or has the reliability 0, or the distribution is of counts.
        """
        if self.discrete:
            raise DataError("a count has no remaining life; divide sf(age + t) by sf(age)")
        if is_fuzzy(age):
            raise DataError("the age that a unit has reached must be a number, not a fuzzy number")
        age = stored(age, "age")
        if not is_traced(age):
            refuse_where(
                ~((age >= 0) & (age < np.inf)), "an age must be finite and not negative, not {}", age
            )
        if not is_traced(self, age) and not is_traced(survival := self.logsf(age)):
            message = "no unit reaches the age {}: the reliability there is 0, or below the range of floats"
            refuse_where(~np.isfinite(survival), message, age)
        return unchecked(Remaining, life=self, age=age)


class OneFormula(Family):
    """A family whose `_crisp_log` gives the density and both tails."""

    def crisp_logpdf(self, t: Array) -> Array:
        return self._crisp_log(t, PDF, (PDF,))

    def crisp_logsf(self, t: Array) -> Array:
        return self._crisp_log(t, SF, (SF,))

    def crisp_logcdf(self, t: Array) -> Array:
        return self._crisp_log(t, CDF, (CDF,))


def whole_life(life: Family) -> Array:
    """The integral of the reliability from 0, for a single straightened model."""
    unit = jnp.abs(life._typical_time()) + (life._typical_time() == 0)
    return tail_moment(lambda model, t: model._log(t, SF, (SF,)), life, jnp.zeros_like(unit), unit)


class Remaining(Family):
    """The remaining `life` at an `age`. Its fuzzy quantities range over the crisp remaining lives."""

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
        cumulative = jnp.maximum(now - later, 0) * jnp.where(t < least, t / step, 1)

        def logpdf() -> Array:
            return self.life._logpdf(self.age + t) - now

        return pick(kinds, kind, [logpdf, lambda: -cumulative, lambda: log1mexp(-cumulative)])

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

    def _mixes_the_ends_of_cuts(self) -> bool:
        return False

    def _extended(self, method: Method, x: Array, turning: tuple[str, ...] = ANY_MOVE) -> FuzzyNumber:
        """A ratio of reliabilities need not be monotone in any parameter."""
        return super()._extended(method, x, ANY_MOVE)

    def sample(self, key: Array, shape: int | tuple[int, ...] = ()) -> Array:
        return self.ppf(open_uniform(key, shape, self._batch_shape(), self))

    def __repr__(self) -> str:
        return f"{self.life!r}.given({shown(self.age)})"
