"""Mixtures of subpopulations, and competing risks."""

import abc
from typing import ClassVar, Self

import jax.numpy as jnp
import numpy as np

from fuzzyjax.distributions.combinations.combination import Combination, checked_kind, combined
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.formulas import CDF, PDF, SF
from fuzzyjax.distributions.parameters import ROLES, Parameter
from fuzzyjax.errors import DataError, refuse_where
from fuzzyjax.fuzzy.number import is_fuzzy
from fuzzyjax.numerics.arrays import Array, Flag, is_traced
from fuzzyjax.numerics.special import log_sum_exp

MAX_MIXED = 5
MAX_COMPETING = 30


class Mixture(Combination):
    """A mixture: each unit belongs to one part. The last part's weight is 1 minus the other weights."""

    _verb: ClassVar[str] = "mixture"

    @staticmethod
    def _own_parameters(parts: int) -> dict[str, Parameter]:
        return {f"weight_{i}": Parameter("share", *ROLES["share"]) for i in range(1, parts)}

    def _greatest_total(self) -> Array:
        given = [getattr(self, name) for name in self._own_parameters(len(self._kinds))]
        return sum((x.cut(0.0)[1] if is_fuzzy(x) else x for x in given), np.zeros(()))

    def __check_init__(self) -> None:
        if not is_traced(self) and not is_traced(total := self._greatest_total()):
            refuse_where(total >= 1, "the weights add up to {}, which leaves none for the last part", total)

    def _valid(self) -> Flag:
        return super()._valid() & (self._greatest_total() < 1)

    def _made_valid(self) -> Self:
        total = self._greatest_total()
        factor = jnp.where(total < 1, 1, (1 - 16 * jnp.finfo(total.dtype).eps) / total)
        names = self._own_parameters(len(self._kinds))
        return self._with_parameters({name: getattr(self, name) * factor for name in names})

    def _log_weights(self) -> Array:
        given = jnp.stack([getattr(self, name) for name in self._own_parameters(len(self._kinds))])
        return jnp.append(jnp.log(given), jnp.log1p(-given.sum()))

    def _mixed(self, kind: int, t: Array) -> Array:
        log_weights = self._log_weights()
        return log_sum_exp(log_weights + self._of_parts(kind, t)) + 0 * log_weights[-1]  # NaN past a sum of 1

    def crisp_logpdf(self, t: Array) -> Array:
        return self._mixed(PDF, t)

    def crisp_logsf(self, t: Array) -> Array:
        return jnp.minimum(self._mixed(SF, t), 0)

    def crisp_logcdf(self, t: Array) -> Array:
        return jnp.minimum(self._mixed(CDF, t), 0)

    def crisp_mean(self) -> Array:
        return jnp.exp(self._log_weights()) @ jnp.stack([part.crisp_mean() for part in self.parts])

    def crisp_var(self) -> Array:
        means, spreads = jnp.array([[part.crisp_mean(), part.crisp_var()] for part in self.parts]).T
        between = jnp.where(jnp.isinf(means).any(), jnp.inf, (means - self.crisp_mean()) ** 2)
        return jnp.exp(self._log_weights()) @ (spreads + between)


class FirstOfParts(Family):
    """The distribution of the earliest failure among independent parts."""

    @abc.abstractmethod
    def _of_parts(self, kind: int, t: Array) -> Array:
        """The log density, survival or cdf of each."""

    def crisp_logsf(self, t: Array) -> Array:
        return self._of_parts(SF, t).sum()

    def crisp_logpdf(self, t: Array) -> Array:
        logsf = self._of_parts(SF, t)
        others_survive = jnp.where(np.eye(len(logsf), dtype=bool), 0, logsf).sum(1)
        return log_sum_exp(self._of_parts(PDF, t) + others_survive)

    def crisp_logcdf(self, t: Array) -> Array:
        logsf = self._of_parts(SF, t)
        earlier_survive = jnp.where(np.tri(len(logsf), k=-1, dtype=bool), logsf, 0).sum(1)
        return jnp.minimum(log_sum_exp(self._of_parts(CDF, t) + earlier_survive), 0)


class Competing(Combination, FirstOfParts):
    """Competing risks: each unit fails at the earliest of its parts' independent failure times."""

    _verb: ClassVar[str] = "competing"


def _parts(verb: str, families: tuple[object, ...], most: int) -> tuple[type[Family], ...]:
    kinds = tuple(checked_kind(verb, family) for family in families)
    if not 2 <= len(kinds) <= most:
        raise DataError(f"{verb} takes 2 to {most} families, not {len(kinds)}")
    if any(issubclass(kind, Mixture | Competing) for kind in kinds):
        raise DataError(f"the parts of {verb} can be shifted or defective, but cannot have several parts")
    return kinds


def mixture(*families: type[Family]) -> type[Family]:
    """Create the family for a population that is a mixture of subpopulations.

    Each unit belongs to part i with the probability w_i::

        F(t) = w_1 F_1(t) + ... + w_n F_n(t)

    Args:
        *families: 2 to 5 continuous families, given as classes such as `Weibull`. They may come from
            `shifted` or `defective`, but not from `mixture` or `competing`.

    Returns:
        A family, to fit or to call with parameters. These are the parts' own, numbered as in `scale_1` and
        `shape_1`, and then `weight_1` and so on for all parts but the last. The weights are positive and must
        add up to less than 1; the last part has the rest.

    Raises:
        DataError: If there are too few or too many families, or one of them cannot be a part.

    Example:
        >>> life = fj.mixture(fj.Exponential, fj.Exponential)(rate_1=1.0, rate_2=0.1, weight_1=0.25)
        >>> print(f"{life.sf(1.0):.4f}")  # 0.25 exp(-1) + 0.75 exp(-0.1)
        0.7706
    """
    kinds = _parts("mixture", families, MAX_MIXED)
    return combined(Mixture, kinds, any(kind._may_last_for_ever for kind in kinds))


def competing(*families: type[Family]) -> type[Family]:
    """Create the family for independent competing risks, where the cause of a failure was not recorded.

    A unit fails at the earliest of its parts' failure times. If the causes are known, use `fit_modes`. The
    reliability is::

        R(t) = R_1(t) * ... * R_n(t)

    Args:
        *families: 2 to 30 continuous families, given as classes such as `Weibull`. They may come from
            `shifted` or `defective`, but not from `mixture` or `competing`.

    Returns:
        A family, to fit or to call with parameters. These are the parts' own, numbered as in `scale_1`.

    Raises:
        DataError: If there are too few or too many families, or one of them cannot be a part.

    Example:
        >>> life = fj.competing(fj.Exponential, fj.Exponential)(rate_1=1.0, rate_2=3.0)
        >>> print(f"{life.sf(0.25):.4f}")  # the rates add up, so this is exp(-1)
        0.3679
    """
    kinds = _parts("competing", families, MAX_COMPETING)
    return combined(Competing, kinds, all(kind._may_last_for_ever for kind in kinds))
