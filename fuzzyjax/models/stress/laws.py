"""Stress laws (life-stress models). In each, the log of the factor g is linear in the coefficients."""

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
    """A stress law, or life-stress model: how covariates z change a baseline distribution.

    An accelerating law gives F(t; z) = F0(t g(z)). A law only names its columns; the coefficients belong to a
    `StressModel`. Fits and reports call the methods below, and a script seldom needs them.

    Example:
        >>> law = fj.PowerRule("volts")
        >>> law.names, law.turns, law.monotone_columns, law.written(["3"])
        (('exponent',), (False,), ['volts'], '3 * ln(volts)')
        >>> law.check([2.0])
        >>> print(f"{law.features([2.0])[0]:.3f} {law.known_part([2.0])} {law.log_factor([3.0], [2.0]):.3f}")
        0.693 0.0 2.079

        A categorical covariate gets its levels from the data, which are made up here:

        >>> data = fj.LifeData([5.0, 8.0], categories={"site": ["north", "south"]})
        >>> law = fj.LogLinear("site").for_columns([data])
        >>> law.levels_of("site").labels, int(law.value("site", "south")), law.named([1])["site"].label
        (('north', 'south'), 1, 'south')
        >>> fj.LogLinear("site").with_levels(lambda column: ["north", "south"], ["site"]).names
        ('site[south]',)
        >>> fj.Arrhenius("temp").for_data({"temp": "Temp (K)"}, {"temp": np.array([400.0])})
        Arrhenius('temp', unit='K')
    """

    columns: tuple[str, ...]
    unit: str | None
    levels: tuple[Levels, ...] = ()  # of the columns that are categories
    formula: str | None = None
    terms: tuple[Term, ...] = ()  # the formula, expanded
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
        """The names of the coefficients, in order."""
        return self.coefficient_names or self.columns

    @property
    def turns(self) -> tuple[bool, ...]:
        """For each column, whether the factor g may fail to be monotone in it."""
        return tuple(bool(self.terms) or (self.may_turn and i == 0) for i in range(len(self.columns)))

    @property
    def monotone_columns(self) -> list[str]:
        """The numeric columns of a law without a formula. It is empty for a law with one."""
        return [] if self.terms else [name for name in self.columns if not self.levels_of(name)]

    def written(self, coefficients: Sequence[str]) -> str:
        """Write out ln g, the log of the law's factor.

        Args:
            coefficients: The text for each coefficient, in the order of `names`.

        Returns:
            The sum of the terms, as text.
        """
        symbols = [x.format(z=self.columns[-1]) for x in self.symbols] or [f"* {name}" for name in self.names]
        parts = [f"{w} {x}" for w, x in zip(coefficients, symbols, strict=True)]
        return " + ".join(parts).replace("+ -", "- ")

    def features(self, stresses: Sequence[Array], xp: ModuleType = jnp) -> list[Array]:
        """The transformed covariates, which are a row of the regression's design matrix.

        Args:
            stresses: A crisp value or array for each column, in order. A category is given by its code.
            xp: The array library, `jax.numpy` or `numpy`.

        Returns:
            What each coefficient multiplies in ln g, in the order of `names`.
        """
        return list(stresses)

    def known_part(self, stresses: Sequence[Array], xp: ModuleType = jnp) -> Real:
        """The offset: the part of ln g that has no coefficient.

        Args:
            stresses: A crisp value or array for each column, in order.
            xp: The array library, `jax.numpy` or `numpy`.

        Returns:
            The log of the temperature in kelvin for `Eyring`, and 0 for the other laws.
        """
        return 0.0

    def log_factor(self, coefficients: Sequence[Array], stresses: Sequence[Array]) -> Array:
        """The log of the factor g by which the law multiplies the time or the hazard.

        Args:
            coefficients: A value for each coefficient, in the order of `names`.
            stresses: A crisp value or array for each column, in order.

        Returns:
            The offset plus the sum of each coefficient times its feature.
        """
        pairs = zip(coefficients, self.features(stresses), strict=True)
        return jnp.add(self.known_part(stresses), sum(w * x for w, x in pairs))

    def check(self, stresses: Sequence[Value]) -> None:
        """Check that the law is defined at these covariates. Traced values are not checked.

        Args:
            stresses: A number, an array or a fuzzy number for each column, in order.

        Raises:
            DataError: If a value or a formula's term is not finite, a temperature is at or below absolute
                zero, or the stress of a power rule is not positive.
        """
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
        """Look up the levels of a categorical column.

        Args:
            column: The column's name.

        Returns:
            A named tuple with the `labels` and the reference level `base`, or None for a numeric column.
        """
        return next((levels for levels in self.levels if levels.column == column), None)

    def with_levels(self, labels: Callable[[str], list[str]], texts: Collection[str]) -> Self:
        """Give the law the levels of its categorical columns.

        Args:
            labels: A function from a column's name to the labels in that column.
            texts: The names of the columns that hold text.

        Returns:
            The law with those levels. Levels that it already has are kept.

        Raises:
            DataError: If a column holds text and the law takes only numbers, or a category has an empty
                label, or fewer than 2 or more than 50 levels.
        """
        if categorical := [name for name in self.columns if name in texts]:
            raise DataError(
                f"{categorical[0]!r} holds text, which only LogLinear and ProportionalHazards take"
            )
        return self

    def for_columns(self, datasets: Sequence[Columns]) -> Self:
        """Give the law what it takes from the data: categories' levels, and a formula's knots and centres.

        Args:
            datasets: One or more data sets, such as `LifeData`, which are pooled.

        Returns:
            The law for these data. What it took from earlier data is kept.

        Raises:
            DataError: If the data lack a column of a `LogLinear` or `ProportionalHazards` law, or for the
                reasons of `with_levels`.
        """
        texts = {name for data in datasets for name in data.categories if name not in data.covariates}
        return self.with_levels(lambda name: [x for data in datasets for x in set(data.labels(name))], texts)

    def value(self, column: str, given: object) -> Value:
        """Convert a covariate's value to the form that the law computes with.

        Args:
            column: The covariate's name.
            given: A number, an array or a fuzzy number; for a category, a label or an array of them.

        Returns:
            The value, with each label replaced by the code of its level.
        """
        levels = self.levels_of(column)
        return levels.codes(given) if levels else value_of(given, column)

    def named(self, row: Iterable[float]) -> dict[str, Value]:
        """Attach the columns' names to one row of covariates.

        Args:
            row: A number for each column, in order. A category is given by its code.

        Returns:
            The values by column. A category's code has its label as the attribute `label`.
        """
        pairs = ((name, self.levels_of(name), x) for name, x in zip(self.columns, row, strict=True))
        return {name: self.value(name, own.labels[int(x)] if own else x) for name, own, x in pairs}

    def for_data(self, headings: Mapping[str, str], covariates: Mapping[str, Array]) -> Self:
        """Take the unit of temperature from a file's heading, unless a unit was given.

        It warns if the heading contradicts the given unit, or if values assumed to be Celsius all exceed 250.

        Args:
            headings: The file's original heading for each column's name.
            covariates: The values of each column.

        Returns:
            The law with that unit. A law without a temperature is returned unchanged.
        """
        return self

    def __repr__(self) -> str:
        unit = [f"unit={self.unit!r}"] if self.unit else []
        base = [f"base={ {each.column: each.base for each in self.levels}!r}"] if self.levels else []
        columns = [f"formula={self.formula!r}"] if self.formula else map(repr, self.columns)
        return f"{type(self).__name__}({', '.join([*columns, *unit, *base])})"


class _Thermal(Law):
    _unit_given: bool = True  # a saved law's unit is final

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
                f"{heading!r} is taken to be in C, but its values look like kelvin; if they are, set the "
                "unit K (--unit K)",
                stacklevel=2,
            )
        return law

    def kelvin(self, stresses: Sequence[Array]) -> Array:
        """Convert the temperature from the law's unit to kelvin.

        Args:
            stresses: A crisp value or array for each column. The first is the temperature.

        Returns:
            The absolute temperature.

        Example:
            >>> print(f"{fj.Arrhenius('temp').kelvin([25.0]):.2f}")
            298.15
        """
        scale = SCALES[self.unit or "K"]
        return (stresses[0] + scale.zero) * scale.degree


class _Linear(Law):
    """A law whose columns may be categorical. Naming a `base` level makes a numeric column categorical."""

    _base: Mapping[str, str | None] = {}
    _settled: bool = False  # its formula has been expanded on data, and is not read again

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
            raise DataError(f"base maps a column to its reference level, as in {{{columns[0]!r}: {base!r}}}")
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
                nan_if_unknown = xp.where((x >= 0) & (x < len(levels.labels)) & (x % 1 == 0), 0, np.nan)
                found += [(x == code) + nan_if_unknown for code in levels.others.values()]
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
    """The log-linear accelerated failure time (AFT) model, for any numeric or categorical covariates.

    Pass it to `fit` as `regression=`. A positive coefficient shortens the life, so the signs are opposite to
    those of a regression of the log life. With the coefficients w and the covariates z::

        F(t; z) = F0(t g),  g = exp(w_1 z_1 + ... + w_n z_n)

    Args:
        *columns: The names of the covariates. A column of text is categorical, with 2 to 50 levels, and each
            level but the reference has a coefficient named as in "site[south]".
        base: The reference level of each categorical column, as in {"site": "north"}. The default is the
            first in sorted order. Naming a numeric column here makes it categorical.
        formula: In place of `columns`, the right side of a model formula, such as "age * sex + log(dose)".
            Powers and ratios go inside `I(...)`, and `C(...)` marks a category. It may have at most 100
            coefficients, and is never run as Python.

    Raises:
        DataError: If both or neither of `columns` and `formula` are given, a column is named twice, or the
            formula cannot be read.

    Example:
        >>> model = fj.StressModel(fj.Weibull(1000.0, 2.0), fj.LogLinear("load"), [np.log(2)])
        >>> model.at(load=1.0)
        Weibull(scale=500, shape=2)
        >>> fj.LogLinear(formula="load * speed").names
        ('load', 'speed', 'load:speed')
    """


class ProportionalHazards(_Linear):
    """The proportional hazards model with a parametric baseline, for numeric or categorical covariates.

    Pass it to `fit` as `regression=`. A positive coefficient raises the hazard, and its exponential is the
    hazard ratio for one unit of the covariate. With the coefficients w and the covariates z::

        h(t; z) = h0(t) g,  g = exp(w_1 z_1 + ... + w_n z_n)

    Args:
        *columns: The names of the covariates. A column of text is categorical.
        base: The reference level of each categorical column, as for `LogLinear`.
        formula: In place of `columns`, the right side of a model formula, as for `LogLinear`.

    Raises:
        DataError: If both or neither of `columns` and `formula` are given, a column is named twice, or the
            formula cannot be read.

    Example:
        >>> model = fj.StressModel(fj.Exponential(0.01), fj.ProportionalHazards("load"), [np.log(2)])
        >>> model.at(load=1.0)
        Exponential(rate=0.02)
    """

    accelerates = False


class PowerRule(Law):
    """The inverse power law, for a stress such as a voltage, a load or a pressure.

    Pass it to `fit` as `regression=`. Its coefficient is `exponent`, and the life is proportional to 1 / g::

        F(t; z) = F0(t g),  g = z^exponent

    Args:
        column: The name of the covariate that holds the stress z, which must be positive.

    Example:
        >>> fj.StressModel(fj.Weibull(8000.0, 2.0), fj.PowerRule("volts"), [3.0]).at(volts=2.0)
        Weibull(scale=1000, shape=2)
    """

    coefficient_names = ("exponent",)
    symbols = ("* ln({z})",)
    positive_column = 0

    def __init__(self, column: str) -> None:
        super().__init__(column)

    def features(self, stresses: Sequence[Array], xp: ModuleType = jnp) -> list[Array]:
        return [xp.log(stresses[0])]


class Arrhenius(_Thermal):
    """The Arrhenius law, for failures that temperature accelerates.

    Pass it to `fit` as `regression=`. Its coefficient is the `activation_energy` E, in eV. With T in kelvin
    and Boltzmann's constant k = 8.617e-5 eV/K, the life is proportional to 1 / g::

        F(t; T) = F0(t g),  g = exp(-E / (k T))

    Args:
        column: The name of the covariate that holds the temperature.
        unit: The unit of that column: "C", "K" or "F". By default it is the one that the column's heading
            names, as in "temp_K", and otherwise "C".

    Raises:
        DataError: If the unit is unknown, or none is given and the heading names another scale, such as 1/T.

    Example:
        >>> model = fj.StressModel(fj.Weibull(1e-6, 2.0), fj.Arrhenius("temp"), [0.7])
        >>> print(f"{model.acceleration_factor({'temp': 125.0}, use={'temp': 55.0}):.0f}")
        78
    """

    coefficient_names = ("activation_energy",)
    symbols = ("/ (-k T)",)

    def __init__(self, column: str, unit: str | None = None) -> None:
        Law.__init__(self, column)
        self._set_unit(unit, column)

    def features(self, stresses: Sequence[Array], xp: ModuleType = jnp) -> list[Array]:
        return [-1 / (BOLTZMANN * self.kelvin(stresses))]


class ArrheniusPower(_Thermal):
    """The product of the Arrhenius law and the inverse power law, for a temperature and a second stress.

    Pass it to `fit` as `regression=`. Its coefficients are the `activation_energy` E, in eV, and `exponent`.
    With T in kelvin and Boltzmann's constant k, the life is proportional to 1 / g::

        F(t; T, z) = F0(t g),  g = z^exponent exp(-E / (k T))

    Args:
        temperature: The name of the covariate that holds the temperature.
        stress: The name of the covariate that holds the stress z, which must be positive.
        unit: The unit of the temperature: "C", "K" or "F". The default is as for `Arrhenius`.

    Example:
        >>> model = fj.StressModel(fj.Weibull(1e-6, 2.0), fj.ArrheniusPower("temp", "volts"), [0.7, 3.0])
        >>> print(f"{model.acceleration_factor({'temp': 55, 'volts': 2}, {'temp': 55, 'volts': 1}):.2f}")
        8.00
    """

    coefficient_names = ("activation_energy", "exponent")
    symbols = "/ (-k T)", "* ln({z})"
    positive_column = 1

    def features(self, stresses: Sequence[Array], xp: ModuleType = jnp) -> list[Array]:
        return [-1 / (BOLTZMANN * self.kelvin(stresses)), xp.log(stresses[1])]


class Jurkov(_Thermal):
    """The Jurkov (Zhurkov) law, in which a stress lowers the activation energy.

    Pass it to `fit` as `regression=`. Its coefficients are the `activation_energy` E, in eV, and the
    `stress_effect` c, in eV per unit of the stress. With T in kelvin and Boltzmann's constant k, the life is
    proportional to 1 / g::

        F(t; T, z) = F0(t g),  g = exp(-(E - c z) / (k T))

    Args:
        temperature: The name of the covariate that holds the temperature.
        stress: The name of the covariate that holds the stress z.
        unit: The unit of the temperature: "C", "K" or "F". The default is as for `Arrhenius`.

    Example:
        >>> model = fj.StressModel(fj.Weibull(1e-6, 2.0), fj.Jurkov("temp", "load"), [0.7, 0.01])
        >>> print(f"{model.acceleration_factor({'temp': 55, 'load': 2}, {'temp': 55, 'load': 0}):.2f}")
        2.03
    """

    coefficient_names = ("activation_energy", "stress_effect")
    symbols = "/ (-k T)", "* {z} / (k T)"

    def features(self, stresses: Sequence[Array], xp: ModuleType = jnp) -> list[Array]:
        inverse_kt = 1 / (BOLTZMANN * self.kelvin(stresses))
        return [-inverse_kt, stresses[1] * inverse_kt]


class Eyring(_Thermal):
    """The generalised Eyring law, for a temperature and a second stress that may interact.

    Pass it to `fit` as `regression=`. Its coefficients are the `activation_energy` E, in eV, the
    `stress_effect` c, per unit of the stress, and the `interaction` d, in kelvin per unit of the stress. With
    T in kelvin and Boltzmann's constant k, the life is proportional to 1 / g::

        F(t; T, z) = F0(t g),  g = T exp(-E / (k T)) exp(c z + d z / T)

    Args:
        temperature: The name of the covariate that holds the temperature.
        stress: The name of the covariate that holds the stress z.
        unit: The unit of the temperature: "C", "K" or "F". The default is as for `Arrhenius`.

    Example:
        >>> model = fj.StressModel(fj.Weibull(1e-3, 2.0), fj.Eyring("temp", "load"), [0.7, 0.5, 0.0])
        >>> print(f"{model.acceleration_factor({'temp': 55, 'load': 2}, {'temp': 55, 'load': 0}):.2f}")
        2.72
    """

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
