"""The interface of every distribution: its methods for arrays and for fuzzy quantities."""

import abc
import dataclasses
from collections.abc import Collection, Mapping
from typing import ClassVar, NamedTuple, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.distributions.average import extremes_move
from fuzzyjax.distributions.evaluation import Call, Method, at_each, over_cuts, without_width
from fuzzyjax.distributions.formulas import CDF, PDF, SF, Formulas, Kinds, Which, pick
from fuzzyjax.distributions.levels import Levels
from fuzzyjax.distributions.moments import tail_moment
from fuzzyjax.distributions.parameters import Parameter, Parameterised, unchecked
from fuzzyjax.errors import DataError, refuse_where
from fuzzyjax.fuzzy.number import (
    FuzzyNumber,
    Value,
    ValueLike,
    is_fuzzy,
    open_uniform,
    unit_interval,
    value_of,
)
from fuzzyjax.numerics.arrays import Array, is_traced, promoted, shown, stored
from fuzzyjax.numerics.special import LOG_2, log1mexp

ANY_MOVE = ("rises", "falls", "monotone", "unknown")  # for what may be monotone in no parameter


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


class Family(RowModel, Formulas):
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

    _shape_adds_stages: ClassVar[bool] = False  # the mean grows with the shape, and the spread as its root
    _may_last_for_ever: ClassVar[bool] = False
    _has_a_cdf: ClassVar[bool] = True
    _why_no_fit: ClassVar[str | None] = None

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

    def _require_a_cdf(self, method: Method) -> None:
        """Refuse a method that needs a cdf, if there is none."""

    def _refuse_arithmetic(self, *_: object) -> NoReturn:
        raise TypeError(
            "distributions have no arithmetic; write fuzzyjax.propagate(lambda r, s: r - s, R, S, key=key)"
        )

    __add__ = __sub__ = __mul__ = __truediv__ = __radd__ = __rsub__ = __rmul__ = __rtruediv__ = (
        _refuse_arithmetic
    )

    def _given(self, covariates: Mapping[str, Value]) -> "Family":
        return self

    def _signature(self, available: Collection[str]) -> Signature:
        traits = self.support, self.discrete, self._has_a_cdf, self._may_last_for_ever
        return Signature(type(self).__name__, (), *traits)

    def _at(self, covariates: Mapping[str, ValueLike]) -> "Family":
        if covariates:
            raise DataError(f"this fit has no covariates, so it takes no value for {', '.join(covariates)}")
        return self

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


class Conditioned(Family):
    """A `life` given an event. The average chance itself is conditioned, and not each crisp model."""

    life: Family

    def _smaller_tail(self, t: Array) -> Array:
        return jnp.where(self._log(t, SF, (SF,)) > -LOG_2, CDF, SF)

    def sample(self, key: Array, shape: int | tuple[int, ...] = ()) -> Array:
        return self.ppf(open_uniform(key, shape, self._batch_shape(), self))


class Remaining(Conditioned):
    """The remaining `life` at an `age`. Its fuzzy quantities range over the crisp remaining lives."""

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

    def __repr__(self) -> str:
        return f"{self.life!r}.given({shown(self.age)})"
