"""Stress laws. Each makes ln g, the log of its factor, linear in its coefficients."""

import copy
import dataclasses
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from types import ModuleType
from typing import ClassVar, Protocol, Self

import jax.numpy as jnp
import numpy as np

from fuzzyjax.distributions.levels import Levels, label_of
from fuzzyjax.errors import DataError, literal, refuse_where, require_choice, suggestion
from fuzzyjax.fuzzy.number import Value, is_fuzzy, support_of, value_of
from fuzzyjax.models.stress.expressions import Term, evaluated
from fuzzyjax.models.stress.formula import bases_in, parsed, terms_of
from fuzzyjax.models.stress.temperature import SCALES, checked_unit, refuse_other_scales, unit_named_by
from fuzzyjax.numerics.arrays import Array, Real, is_traced

BOLTZMANN = 8.617333262e-5  # eV per kelvin
_HOTTEST_USUAL_CELSIUS = 250.0  # for the coolest level of a test


class Columns(Protocol):
    """What a law reads of data."""

    @property
    def covariates(self) -> Mapping[str, Value]: ...

    @property
    def categories(self) -> Mapping[str, np.ndarray]: ...

    def labels(self, column: str) -> np.ndarray: ...


def require_columns(columns: Iterable[str], available: Collection[str]) -> None:
    for name in columns:
        if name not in available:
            known = suggestion(name, available) if available else "they have none"
            raise DataError(f"the data have no covariate {name!r}; {known}")


@dataclasses.dataclass(frozen=True, init=False, repr=False)
class Law:
    """How covariates change a life. An accelerating law gives F(t; z) = F0(t g(z))."""

    columns: tuple[str, ...]
    unit: str | None
    levels: tuple[Levels, ...] = ()  # of the columns that are categories
    formula: str | None = None
    terms: tuple[Term, ...] = ()  # what the formula came to
    accelerates: ClassVar[bool] = True
    coefficient_names: ClassVar[tuple[str, ...]] = ()
    may_turn: ClassVar[bool] = False  # g need not be monotone in the first column
    positive_column: ClassVar[int | None] = None
    symbols: ClassVar[
        tuple[str, ...]
    ] = ()  # the features, with T for a temperature and z for the other column

    def __init__(self, *columns: str) -> None:
        if not columns or not all(isinstance(name, str) for name in columns):
            raise DataError(f"{type(self).__name__} takes the names of columns, not {columns!r}")
        if len(set(columns)) < len(columns):
            raise DataError(f"a column is named twice in {columns}, so its effects cannot be told apart")
        object.__setattr__(self, "columns", columns)
        object.__setattr__(self, "unit", None)

    @property
    def names(self) -> tuple[str, ...]:
        """The coefficients' names."""
        return self.coefficient_names or self.columns

    @property
    def turns(self) -> tuple[bool, ...]:
        """For each column, whether g may rise and fall along it."""
        return tuple(bool(self.terms) or (self.may_turn and i == 0) for i in range(len(self.columns)))

    @property
    def monotone_columns(self) -> list[str]:
        """The columns of numbers with a coefficient of their own."""
        return [] if self.terms else [name for name in self.columns if not self.levels_of(name)]

    def written(self, coefficients: Sequence[str]) -> str:
        """ln g with these coefficients."""
        symbols = [x.format(z=self.columns[-1]) for x in self.symbols] or [f"* {name}" for name in self.names]
        parts = [f"{w} {x}" for w, x in zip(coefficients, symbols, strict=True)]
        return " + ".join(parts).replace("+ -", "- ")

    def features(self, stresses: Sequence[Array], xp: ModuleType = jnp) -> list[Array]:
        """What each coefficient multiplies."""
        return list(stresses)

    def known_part(self, stresses: Sequence[Array], xp: ModuleType = jnp) -> Real:
        return 0.0

    def log_factor(self, coefficients: Sequence[Array], stresses: Sequence[Array]) -> Array:
        pairs = zip(coefficients, self.features(stresses), strict=True)
        return jnp.add(self.known_part(stresses), sum(w * x for w, x in pairs))

    def check(self, stresses: Sequence[Value]) -> None:
        for number, (name, value) in enumerate(zip(self.columns, stresses, strict=True)):
            ends = value.cut(0.0) if is_fuzzy(value) else (value,)
            label = literal(name)
            for end in () if is_traced(ends) else map(np.asarray, ends):
                refuse_where(~np.isfinite(end), label + " is {}", end)
                if number == 0 and self.unit:
                    message = f"{label} is {{}} {self.unit}, at or below absolute zero"
                    refuse_where(end + SCALES[self.unit].zero <= 0, message, end)
                if number == self.positive_column:
                    refuse_where(end <= 0, label + " is {}, but a power rule needs a positive stress", end)

    def levels_of(self, column: str) -> Levels | None:
        return next((levels for levels in self.levels if levels.column == column), None)

    def with_levels(self, labels: Callable[[str], list[str]], texts: Collection[str]) -> Self:
        """The law for data whose columns `texts` hold no numbers, and that have these `labels`."""
        if worded := [name for name in self.columns if name in texts]:
            raise DataError(f"{worded[0]!r} holds text, which only LogLinear and ProportionalHazards take")
        return self

    def for_columns(self, datasets: Sequence[Columns]) -> Self:
        """The law for these data, whose columns of text have levels."""
        texts = {name for data in datasets for name in data.categories if name not in data.covariates}
        return self.with_levels(lambda name: [x for data in datasets for x in set(data.labels(name))], texts)

    def value(self, column: str, given: object) -> Value:
        """A user's value, with a label as its code."""
        levels = self.levels_of(column)
        return levels.codes(given) if levels else value_of(given, column)

    def named(self, row: Iterable[float]) -> dict[str, Value]:
        """One value for each column, with a code that knows its label."""
        pairs = ((name, self.levels_of(name), x) for name, x in zip(self.columns, row, strict=True))
        return {name: self.value(name, own.labels[int(x)] if own else x) for name, own, x in pairs}

    def for_data(self, headings: Mapping[str, str], covariates: Mapping[str, Array]) -> Self:
        """The law for data from a file, whose `headings` may say more than the columns' names do."""
        return self

    def __repr__(self) -> str:
        unit = [f"unit={self.unit!r}"] if self.unit else []
        base = [f"base={ {each.column: each.base for each in self.levels}!r}"] if self.levels else []
        columns = [f"formula={self.formula!r}"] if self.formula else map(repr, self.columns)
        return f"{type(self).__name__}({', '.join([*columns, *unit, *base])})"


class _Thermal(Law):
    _unit_given: bool = True  # a saved law's unit is settled

    def __init__(self, temperature: str, stress: str, unit: str | None = None) -> None:
        super().__init__(temperature, stress)
        self._set_unit(unit, temperature)

    def _set_unit(self, given: str | None, heading: str) -> None:
        if given is None:
            refuse_other_scales(heading)
        named = unit_named_by(heading)
        unit = (named or "C") if given is None else checked_unit(given)
        if named not in (None, unit):
            warnings.warn(
                f"{heading!r} is taken to be in {unit}, as asked, but its heading says {named}", stacklevel=3
            )
        object.__setattr__(self, "unit", unit)
        object.__setattr__(self, "_unit_given", given is not None)

    def for_data(self, headings: Mapping[str, str], covariates: Mapping[str, Array]) -> Self:
        law, name = copy.copy(self), self.columns[0]
        heading = headings.get(name, name)
        if heading != name:
            law._set_unit(self.unit if self._unit_given else None, heading)
        assumed = not self._unit_given and unit_named_by(heading) is None
        if assumed and np.min(covariates[name]) > _HOTTEST_USUAL_CELSIUS:
            warnings.warn(
                f"{heading!r} is taken to be in C, but its values look like kelvin; unit (--unit) settles it",
                stacklevel=2,
            )
        return law

    def kelvin(self, stresses: Sequence[Array]) -> Array:
        scale = SCALES[self.unit or "K"]
        return (stresses[0] + scale.zero) * scale.degree


class _Linear(Law):
    """Its columns may be categories. `base` names a level of one, and makes a column of numbers one."""

    _base: Mapping[str, str | None] = {}
    _settled: bool = False  # by data, so that its formula is not read again

    def __init__(
        self, *columns: str, base: Mapping[str, object] | None = None, formula: str | None = None
    ) -> None:
        if formula is not None:
            if columns or not isinstance(formula, str):
                raise DataError("give either columns or a formula, which is text such as 'age * sex + dose'")
            columns = tuple(dict.fromkeys(x for term in parsed(formula) for own in term for x in own.columns))
            object.__setattr__(self, "formula", formula)
            object.__setattr__(self, "terms", terms_of(formula, columns, {}, None))
        super().__init__(*columns)
        if base is not None and not isinstance(base, Mapping):
            raise DataError(f"base is a dict of a level by its column, as in {{{columns[0]!r}: {base!r}}}")
        for name in base or ():
            require_choice("column", name, columns)
        given = {name: label_of(level) for name, level in (base or {}).items()}
        object.__setattr__(self, "_base", (bases_in(formula) if formula else {}) | given)

    @property
    def names(self) -> tuple[str, ...]:
        if self.formula:
            return tuple(term.name for term in self.terms)
        levels = map(self.levels_of, self.columns)
        named = [list(own.others) if own else [name] for name, own in zip(self.columns, levels, strict=True)]
        return tuple(name for own in named for name in own)

    def features(self, stresses: Sequence[Array], xp: ModuleType = jnp) -> list[Array]:
        if self.formula:
            return [evaluated(term.expression, stresses, xp) for term in self.terms]
        found = []
        for name, x in zip(self.columns, stresses, strict=True):
            if levels := self.levels_of(name):
                unseen = xp.where((x >= 0) & (x < len(levels.labels)) & (x % 1 == 0), 0, np.nan)
                found += [(x == code) + unseen for code in levels.others.values()]
            else:
                found.append(x)
        return found

    def check(self, stresses: Sequence[Value]) -> None:
        super().check(stresses)
        if not self.terms or is_traced(ends := list(map(support_of, stresses))):
            return
        for side in (0, -1):
            with np.errstate(all="ignore"):
                features = self.features([np.asarray(own[side]) for own in ends], np)
            for name, x in zip(self.names, features, strict=True):
                refuse_where(~np.isfinite(x), f"the formula's term {literal(name)} has no value here")

    def with_levels(self, labels: Callable[[str], list[str]], texts: Collection[str]) -> Self:
        if self.levels:
            return self
        law, named = copy.copy(self), [name for name in self.columns if name in texts or name in self._base]
        object.__setattr__(law, "levels", tuple(Levels.among(x, labels(x), self._base.get(x)) for x in named))
        return law

    def for_columns(self, datasets: Sequence[Columns]) -> Self:
        if self.levels or self._settled:
            return self
        for data in datasets:
            require_columns(self.columns, list(dict.fromkeys([*data.covariates, *data.categories])))
        law = super().for_columns(datasets)
        levels = {each.column: each for each in law.levels}

        def values(name: str) -> Array:
            own = [np.zeros(len(x.labels(name))) if name in levels else x.covariates[name] for x in datasets]
            return np.concatenate([np.mean(support_of(x), 0) for x in own])

        if self.formula:
            object.__setattr__(law, "terms", terms_of(self.formula, self.columns, levels, values))
            object.__setattr__(law, "_settled", True)
        return law


class LogLinear(_Linear):
    """g = exp(w . z). A positive coefficient shortens the life.

    It takes the names of columns, or a `formula` such as "age * sex + log(dose)". A column of text is a
    category, and `base` maps one to the level that the others are set against.
    """


class ProportionalHazards(_Linear):
    """H(t; y) = H0(t) exp(w . y). A positive coefficient raises the hazard.

    It takes the same arguments as `LogLinear`.
    """

    accelerates = False


class PowerRule(Law):
    """g = z^exponent, the inverse power rule for a voltage or a load."""

    coefficient_names = ("exponent",)
    symbols = ("* ln({z})",)
    positive_column = 0

    def __init__(self, column: str) -> None:
        super().__init__(column)

    def features(self, stresses: Sequence[Array], xp: ModuleType = jnp) -> list[Array]:
        return [xp.log(stresses[0])]


class Arrhenius(_Thermal):
    """g = exp(-E / (k T)), with the activation energy E in eV.

    `unit` is "C", "K" or "F". By default it is the one in the column's heading, or else "C".
    """

    coefficient_names = ("activation_energy",)
    symbols = ("/ (-k T)",)

    def __init__(self, column: str, unit: str | None = None) -> None:
        Law.__init__(self, column)
        self._set_unit(unit, column)

    def features(self, stresses: Sequence[Array], xp: ModuleType = jnp) -> list[Array]:
        return [-1 / (BOLTZMANN * self.kelvin(stresses))]


class ArrheniusPower(_Thermal):
    """g = z^exponent exp(-E / (k T)): the product of the Arrhenius law and the power rule."""

    coefficient_names = ("activation_energy", "exponent")
    symbols = "/ (-k T)", "* ln({z})"
    positive_column = 1

    def features(self, stresses: Sequence[Array], xp: ModuleType = jnp) -> list[Array]:
        return [-1 / (BOLTZMANN * self.kelvin(stresses)), xp.log(stresses[1])]


class Jurkov(_Thermal):
    """g = exp(-(E - c z) / (k T)). The `stress_effect` c is in eV for each unit of the stress."""

    coefficient_names = ("activation_energy", "stress_effect")
    symbols = "/ (-k T)", "* {z} / (k T)"

    def features(self, stresses: Sequence[Array], xp: ModuleType = jnp) -> list[Array]:
        coldness = 1 / (BOLTZMANN * self.kelvin(stresses))
        return [-coldness, stresses[1] * coldness]


class Eyring(_Thermal):
    """g = T exp(-E / (k T)) exp(c z + d z / T), with `stress_effect` c and `interaction` d."""

    coefficient_names = ("activation_energy", "stress_effect", "interaction")
    symbols = "/ (-k T)", "* {z}", "* {z} / T + ln(T)"
    may_turn = True

    def features(self, stresses: Sequence[Array], xp: ModuleType = jnp) -> list[Array]:
        kelvin = self.kelvin(stresses)
        return [-1 / (BOLTZMANN * kelvin), stresses[1], stresses[1] / kelvin]

    def known_part(self, stresses: Sequence[Array], xp: ModuleType = jnp) -> Array:
        return xp.log(self.kelvin(stresses))


LAWS: dict[str, type[Law]] = {
    "arrhenius": Arrhenius,
    "power-rule": PowerRule,
    "arrhenius-power": ArrheniusPower,
    "jurkov": Jurkov,
    "eyring": Eyring,
    "log-linear": LogLinear,
    "proportional-hazards": ProportionalHazards,
}
