"""The quantities of a fitted model that can be bounded, each with its gradient in the fit's coordinates."""

import functools
import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.distributions.family import Family, RowModel
from fuzzyjax.distributions.parameters import Parameter, Parameterised, straightened
from fuzzyjax.errors import DataError, require_fraction, suggestion
from fuzzyjax.fitting.bounds.problem import FitProblem, ModelAt, Place, Problem
from fuzzyjax.fitting.bounds.scales import PLAIN, POSITIVE, RELIABILITY, Scale, scale_of
from fuzzyjax.fitting.combined.limits import unknowns_of
from fuzzyjax.fitting.kernel.builders import Builder
from fuzzyjax.fitting.kernel.coordinates import Scaling
from fuzzyjax.fitting.tasks.rows import RowTask
from fuzzyjax.fuzzy.number import Value, ValueLike, crisp, is_fuzzy
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.compiled import jit
from fuzzyjax.numerics.roots import newton_on_host

Statistic = Callable[..., Array]  # of one model
Measured = tuple[float, np.ndarray]
SURVIVAL, QUANTILE, MEAN = range(3)
REACH = 700.0  # of the log of a time
_NUMBER = r"\d*\.?\d+(?:e[-+]?\d+)?"


class Quantity(NamedTuple):
    """`at` gives the quantity on its `scale`, with the gradient. A `raw` one skips that scale."""

    at: Callable[[Place], Measured]
    scale: Scale
    raw: bool = False
    cap: float = np.nan  # the limit that the fit imposes on it, if any
    # From a value of `at` to a traceable function of the model that rises with it, and is level where it is.
    contour: Callable[[float], Statistic] | None = None

    def natural(self, value: float) -> float:
        return float(value if self.raw else self.scale.natural(value))


class LifeQuantity(NamedTuple):
    """A reliability, a quantile or the mean of a lifetime distribution."""

    kind: int
    argument: float = 0.0

    def of(self, life: Family) -> Array:
        return life_value(life, self.kind, self.argument)


def life_value(life: Family, kind: int, argument: float | Array) -> Array:
    if kind == MEAN:
        return life.mean()
    return life.sf(argument) if kind == SURVIVAL else life.ppf(argument)


def life_quantity_named(name: str, parameters: list[str]) -> LifeQuantity:
    """For "mean", "median", "B10" or "R(100)". The error also offers the `parameters`."""
    text = str(name).lower().removesuffix(" life").replace(" ", "")
    if text in ("mean", "median"):
        return LifeQuantity(MEAN) if text == "mean" else LifeQuantity(QUANTILE, 0.5)
    if found := re.fullmatch(rf"(b)({_NUMBER})|(r)\(({_NUMBER})\)", text):
        if found[1]:
            require_fraction(f"the fraction failed at {name}", float(found[2]) / 100)
            return LifeQuantity(QUANTILE, float(found[2]) / 100)
        if np.isfinite(float(found[4])):
            return LifeQuantity(SURVIVAL, float(found[4]))
    known = suggestion(name, [*parameters, "mean", "median", "B10", "R(100)"])
    raise DataError(f"unknown estimated parameter or quantity {name!r}; {known}")


def life_scale(kind: int, positive: bool) -> Scale:
    return RELIABILITY if kind == SURVIVAL else POSITIVE if positive else PLAIN


class _Reported(eqx.Module):
    """One of a model's crisp parameters, on its link scale. They all share compiled code."""

    builder: Builder
    declared: tuple[tuple[str, Parameter], ...] = eqx.field(static=True)
    number: Array

    def __call__(self, model: Parameterised) -> Array:
        values = self.builder.reported(model)
        return jnp.stack([own.link(crisp(values[name])) for name, own in self.declared])[self.number]


class _OfALife(eqx.Module):
    """The survival at `time` on its scale, or without a time the mean."""

    covariates: dict[str, Value]
    survived: Array | float | None
    time: Array | None

    def __call__(self, model: RowModel) -> Array:
        life = model._given(self.covariates)
        life = straightened(life if self.survived is None else life.given(self.survived))
        if self.time is not None:
            return -jnp.log(-life._tails(self.time)[1])
        mean = life._mean(jnp.zeros(()))
        return jnp.log(mean) if life.support == "positive" else mean


class _Element(eqx.Module):
    statistic: Statistic
    number: Array

    def __call__(self, model: Parameterised) -> Array:
        return jnp.ravel(self.statistic(model))[self.number]


def parameter_quantity(problem: FitProblem, name: str, declared: Parameter) -> Quantity:
    """A crisp parameter as a quantity. One that may be 0 stays raw, so that a search can reach 0."""
    pairs = zip(problem.unknowns, problem.scaling.origin, strict=True)
    limits = (origin for x, origin in pairs if x.name == name and x.limit and declared.domain == "positive")
    cap = next(limits, np.nan)
    scale, raw = scale_of(declared), declared.domain == "nonnegative"

    def at(place: Place) -> Measured:
        value = float(crisp(problem.builder.reported(place.model)[name]))
        gradient = np.asarray(place.jacobian[problem.rows_of[name]])
        return (value, gradient) if raw else (float(scale.linked(value, np)), gradient / scale.stretch(value))

    def contour(_: float) -> Statistic:
        numbers = tuple(problem.crisp_parameters.items())
        return _Reported(problem.builder, numbers, np.array(list(problem.crisp_parameters).index(name)))

    return Quantity(at, scale, raw, cap, contour)


def _life_quantity(
    kinds: tuple[int, ...],
    model_at: Callable[[Array], RowModel],
    covariates: dict[str, Value],
    survived: Array | None,
    asked: Array,
) -> Array:
    """`asked` holds one of the `kinds`, its argument and the point.

    It gives the time (or the mean), the survival on its scale, and its derivatives in the time and the point.
    """
    kind, argument, point = asked[0], asked[1], asked[2:]

    def life_at(z: Array) -> Family:
        life = model_at(z)._given(covariates)
        return straightened(life if survived is None else life.given(survived))

    def survival(t: Array, z: Array) -> Array:
        return -jnp.log(-life_at(z)._tails(t)[1])

    def from_the_tails() -> Array:
        t = argument
        if QUANTILE in kinds:
            t = jax.lax.cond(kind == QUANTILE, lambda: life_at(point)._plain_ppf(argument), lambda: argument)
        value, (in_time, in_point) = jax.value_and_grad(survival, (0, 1))(t, point)
        return jnp.append(jnp.stack([t, value, in_time]), in_point)

    def mean() -> Array:
        value, gradient = jax.value_and_grad(lambda z: life_at(z)._mean(argument))(point)
        return jnp.append(jnp.stack([value, 0.0, -1.0]), gradient)  # so that it moves as a quantile does

    return jax.lax.cond(kind == MEAN, mean, from_the_tails) if MEAN in kinds else from_the_tails()


_compiled_life_quantity = jit(_life_quantity, static=(0,), kept=True)


def _kinds(vague: bool, survived: float | None) -> tuple[int, ...]:
    if not vague:
        return SURVIVAL, QUANTILE, MEAN
    return (SURVIVAL,) if survived is None else (SURVIVAL, MEAN)


def compile_quantities(task: RowTask) -> None:
    """The program that the summary of this fit will need. It can be built while the fit's own is."""
    unknowns, vague = unknowns_of(task, task.fuzzy), bool(task.all_fuzzy())
    scaling = Scaling(np.zeros(len(unknowns)), np.ones(len(unknowns)))
    held = jax.device_put(
        (ModelAt(task.builder(), scaling, unknowns), dict.fromkeys(task.columns(), np.float64(1)), None)
    )
    asked = np.append([SURVIVAL, 1.0], np.zeros(sum(each.size for each in unknowns)))
    _compiled_life_quantity(_kinds(vague, None), *held, asked)


class _Quantile:
    """A fuzzy distribution's quantile, by Newton's method from the last one. Bisection is too slow."""

    def __init__(self, share: float, positive: bool) -> None:
        self.target, self.positive, self.linked = -np.log(-np.log1p(-share)), positive, 0.0

    def __call__(self, survival_at: Callable[[float], np.ndarray]) -> np.ndarray:
        unfold, stretch = (np.exp, np.exp) if self.positive else (np.sinh, np.cosh)
        seen = functools.cache(lambda x: survival_at(unfold(x)))

        def residual(x: float) -> tuple[float, float]:
            return self.target - seen(x)[1], -seen(x)[2] * stretch(x)

        self.linked = newton_on_host(residual, self.linked, REACH)
        found = seen(self.linked).copy()
        if abs(miss := (self.target - found[1]) / found[2]) < 1e-5 * stretch(self.linked):
            found[0] += miss
        return found


def life_quantity(
    problem: Problem, named: LifeQuantity, covariates: Mapping[str, Value], survived: float | None = None
) -> Quantity:
    """A reliability, a quantile or the mean at single covariates. They share one compiled program.

    With `survived` they are those of the life that remains at that age.
    """
    vague = problem.maximum.model._has_fuzzy() or any(map(is_fuzzy, covariates.values()))
    positive = problem.positive or survived is not None
    scale = life_scale(named.kind, positive)
    kinds = _kinds(vague, survived)
    if named.kind == MEAN and MEAN not in kinds:
        return statistic_quantities(problem, lambda model: model._given(covariates).mean())[1](0, scale)
    if named.kind == QUANTILE and named.argument in (0, 1):
        return Quantity(lambda place: (np.inf if named.argument else -np.inf, 0 * place.point), scale)
    held = jax.device_put((problem.model_at, dict(covariates), survived))
    quantile = None if named.kind in kinds else _Quantile(named.argument, positive)

    def at(place: Place) -> Measured:
        def found(kind: int, argument: float) -> np.ndarray:
            asked = np.append([kind, argument], place.point)
            return np.asarray(_compiled_life_quantity(kinds, *held, asked))

        time, survival, in_time, *gradient = (
            quantile(lambda t: found(SURVIVAL, t)) if quantile else found(*named)
        )
        if named.kind == SURVIVAL:
            return float(survival), np.array(gradient)
        moves = -np.array(gradient) / in_time  # a quantile moves so that the survival there stays the same
        return (float(np.log(time)), moves / time) if positive else (float(time), moves)

    def contour(value: float) -> Statistic:
        time = scale.natural(value) if named.kind == QUANTILE else named.argument
        return _OfALife(dict(covariates), survived, None if named.kind == MEAN else np.array(time, float))

    return Quantity(at, scale, contour=contour)


def _statistic(statistic: Statistic, model_at: Callable[[Array], Parameterised], z: Array) -> Array:
    """For each element, the value and then the gradient."""

    def twice(z: Array) -> tuple[Array, Array]:
        value = jnp.asarray(statistic(model_at(z)), float)
        return value, value

    gradients, value = jax.jacfwd(twice, has_aux=True)(z)
    return jnp.concatenate([value[..., None], gradients], -1)


_kept_statistic = jit(_statistic, kept=True)


def statistic_quantities(
    problem: Problem, statistic: Statistic
) -> tuple[Callable[[np.ndarray], np.ndarray], Callable[[int, Scale], Quantity]]:
    """The statistic's values at a point, and each of its elements as a raw quantity, by flat index.

    A statistic that is a pytree keeps its compiled code. Any other is traced anew, since what it refers to
    may have changed.
    """
    program: Callable[..., Array]
    if jax.tree_util.all_leaves([statistic]):
        program = jax.jit(functools.partial(_statistic, statistic))
    else:
        program = functools.partial(_kept_statistic, statistic)
    model_at = jax.device_put(problem.model_at)

    def everything(point: np.ndarray) -> np.ndarray:
        try:
            return np.asarray(program(model_at, point))
        except jax.errors.JAXTypeError as error:
            raise DataError(
                "bounds needs a statistic written with jax.numpy, without float() or `if` on its numbers"
            ) from error

    def quantity(number: int, scale: Scale) -> Quantity:
        def at(place: Place) -> Measured:
            found = everything(place.point).reshape(-1, 1 + len(place.point))[number]
            return float(found[0]), found[1:]

        traceable = jax.tree_util.Partial(statistic) if jax.tree_util.all_leaves([statistic]) else statistic
        return Quantity(at, scale, raw=True, contour=lambda _: _Element(traceable, np.array(number)))

    return lambda point: everything(point)[..., 0], quantity


def _row_model(model: Parameterised) -> RowModel:
    if not isinstance(model, RowModel):
        raise DataError(
            f"{type(model).__name__} has no such quantity; use `bounds` with a function of the model"
        )
    return model


def life_of(model: Parameterised, covariates: Mapping[str, ValueLike]) -> Family:
    """The distribution that a fitted model stands for, once the covariates are seen to suit it."""
    return _row_model(model)._at(covariates)


def coded(model: Parameterised, covariates: Mapping[str, object]) -> dict[str, Value]:
    """Conditions of use as numbers, with a category's label as its code."""
    return _row_model(model)._coded(covariates)
