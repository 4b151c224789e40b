"""The base of users' own models."""

import dataclasses
import warnings
from collections.abc import Collection, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental import checkify
from jax.extend.core import Jaxpr, Var
from jax.scipy.special import ndtri

from fuzzyjax.distributions.family import Family, RowModel, Signature
from fuzzyjax.distributions.parameters import Parameter, Parameterised, Whole, declared_by, unchecked
from fuzzyjax.errors import DataError, literal, refuse_where, suggestion
from fuzzyjax.fuzzy.number import Value, ValueLike, is_fuzzy, support_of, value_of
from fuzzyjax.models.conditional import Conditional
from fuzzyjax.models.monotonicity import cdf_moves
from fuzzyjax.models.numpyro_family import NumpyroFamily, is_numpyro
from fuzzyjax.models.stale_code import drop_stale_code
from fuzzyjax.numerics.arrays import Array, Flag, Shape, exact_unless_traced, is_traced, promoted, shown
from fuzzyjax.numerics.compiled import jit

if TYPE_CHECKING:
    from numpyro.distributions import Distribution

KINKED = (
    "{} has a corner or a jump in the fuzzy {!r}, as `where`, `abs` or `maximum` give. If its cdf is "
    "extreme there, values are accurate to about three digits and gradients may be wrong. "
    "Use a smooth formula."
)


def is_network(value: object) -> bool:
    """Whether it is a module other than a fuzzy number, or a list or a dict that contains one."""
    return bool(modules_in(value))


def modules_in(value: object) -> list[eqx.Module]:
    parts = jax.tree.leaves(value, is_leaf=lambda x: isinstance(x, eqx.Module))
    return [x for x in parts if isinstance(x, eqx.Module) and not is_fuzzy(x)]


_REDUCTIONS = "reduce_sum", "reduce_max", "reduce_min"


def as_weights(network: object, name: str) -> object:
    """The network with its functions out of the leaves, so that plain `jit` and `grad` take it."""

    def leaf(x: object) -> object:
        if callable(x):
            return jax.tree_util.Partial(x)
        if not isinstance(x, float) and not eqx.is_inexact_array(x):
            raise DataError(
                f"{name} holds {x!r}, which is not a float weight; make it a static field of its module"
            )
        return x

    return jax.tree.map(leaf, network)


class _Row(Mapping[str, Array]):
    """One row's covariates. It records which are read, and names one that is missing."""

    def __init__(self, values: Mapping[str, Array]) -> None:
        self.given, self.read = values, set[str]()

    def __getitem__(self, name: str) -> Array:
        if name not in self.given:
            known = (
                suggestion(name, self.given)
                if self.given
                else "none was given, and a category cannot serve as one"
            )
            raise DataError(
                f"the model reads the covariate {name!r}, but no numeric covariate has that name; {known}"
            )
        self.read.add(name)
        return self.given[name]

    def __getattr__(self, name: str) -> Array:
        if name in vars(self).get("given", ()):
            raise DataError(f"a covariate is read as x[{name!r}], and not as x.{name}")
        raise AttributeError(name)

    def __contains__(self, name: object) -> bool:
        return name in self.given

    def get(self, name: str, default: Any = None) -> Any:
        return default if name not in self.given else self[name]

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self.given))

    def __len__(self) -> int:
        return len(self.given)


def _crisp_family(rest: "Model", values: Mapping[str, Array], row: Mapping[str, Array]) -> Family:
    model = rest._with_parameters(values)
    found = model.distribution(row if isinstance(row, _Row) else _Row(row))
    if not isinstance(found, Family):
        if not is_numpyro(found):
            what = "a number" if eqx.is_array_like(found) else f"a {type(found).__name__}"
            raise DataError(f"distribution must return a distribution of fuzzyjax or of NumPyro, not {what}")
        return NumpyroFamily(found)
    if found._has_fuzzy():
        raise DataError(
            "distribution must return a crisp distribution; put fuzzy numbers in the model's fields"
        )
    if shape := found._batch_shape():
        raise DataError(f"distribution must describe one number for one row, not an array of shape {shape}")
    return jax.tree.map(lambda x: jnp.asarray(x, jnp.result_type(float, *jax.tree.leaves(model))), found)


def _reduces_a_covariate(formula: Jaxpr, covariates: int) -> bool:
    """Whether it treats a single number from its last inputs as a column, as in `x / x.max()`."""
    derived = set(formula.invars[len(formula.invars) - covariates :])
    for equation in formula.eqns:
        inputs = {x for x in equation.invars if isinstance(x, Var)}
        if inputs and inputs <= derived:
            if equation.primitive.name in _REDUCTIONS and equation.params["axes"] == ():
                return True
            derived.update(equation.outvars)
    return False


class Model(RowModel):
    """The base class for a model of your own: a distribution for each row, given that row's covariates.

    Declare each field with `parameter`, and write `distribution` for crisp values. An instance then goes to
    `fit`, `solve`, `log_chance` or `sample_posterior`. A field takes a number, an array or a single fuzzy
    number. Any other Equinox module in a field, such as a neural network, is a set of free weights. With
    fuzzy fields or covariates, each row has the average-chance distribution that `Family` describes.

    Example:
        >>> class Wear(fj.Model):
        ...     slope: float = fj.parameter(domain="real")
        ...     noise: float = fj.parameter("spread")
        ...
        ...     def distribution(self, x):
        ...         return fj.Normal(self.slope * x["hours"] / 1000, self.noise)
        >>> Wear(slope=2.0, noise=0.5).at(hours=4000)
        Normal(loc=8, scale=0.5)
    """

    def distribution(self, x: Mapping[str, Array]) -> "Family | Distribution":
        """Override this to give the crisp distribution of one row. To evaluate a model, use `at`.

        The fields are crisp here, even if they were given as fuzzy numbers. JAX traces the method, so write
        it with `jax.numpy`, and use `jnp.where` in place of `if`.

        Args:
            x: The row's covariates by name, each a single crisp number, read as in `x["hours"]`.

        Returns:
            A crisp distribution of one number, from fuzzyjax or from NumPyro.

        Raises:
            DataError: If the subclass does not define this method.
        """
        raise DataError(f"{type(self).__name__} must define distribution(self, x); see help(fuzzyjax.Model)")

    def __check_init__(self) -> None:
        """Unlike `__post_init__`, this also runs after an `__init__` of the user's own."""
        self._store_fields()

    def _store_fields(self) -> None:
        for name, declared in declared_by(type(self)).items():
            value = getattr(self, name)
            if isinstance(value, Parameterised) or is_numpyro(value):
                raise DataError(
                    f"{name} is a distribution; for a random effect, write Induced(fuzzyjax distribution)"
                )
            if is_network(value):
                value = as_weights(value, name)
            else:
                value = value_of(value, name)
                declared.check(name, value)
            if is_fuzzy(value) and value.shape:
                raise DataError(f"{name} holds an array of fuzzy numbers; give each a field of its own")
            object.__setattr__(self, name, value)

    def _declarations(self) -> dict[str, Parameter]:
        weights = {name: Parameter("weight") for name, x in self.parameters.items() if is_network(x)}
        return declared_by(type(self)) | weights

    def _batch_shape(self) -> Shape:
        return ()

    def _valid(self) -> Flag:
        valid: Flag = True
        for name, declared in self._declarations().items():
            for value in jax.tree.leaves(self.parameters[name], is_leaf=is_fuzzy):
                valid = valid & jnp.all(declared.allows(value))
        return valid

    def _split(self) -> tuple["Model", dict[str, Value]]:
        """The model without its scalar fields, and those fields in order of their names."""
        single = {
            name: x for name, x in sorted(self.parameters.items()) if not is_network(x) and not np.shape(x)
        }
        return self._with_parameters(dict.fromkeys(single)), single

    def _signature(self, available: Collection[str]) -> Signature:
        (rest, single), found = self._split(), []

        def trace(rest: Model, values: dict[str, Array], covariates: dict[str, Array]) -> Family:
            row = _Row(covariates)
            life = _crisp_family(rest, values, row)
            found.append(life._signature(())._replace(columns=tuple(sorted(row.read))))
            return life

        try:
            formula = jax.make_jaxpr(trace)(rest, dict.fromkeys(single, 1.0), dict.fromkeys(available, 1.0))
        except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
            raise DataError(
                f"{type(self).__name__}.distribution must be written with jax.numpy: use jnp.where in place "
                "of `if`, and neither float(), math nor numpy on its numbers"
            ) from error
        if _reduces_a_covariate(formula.jaxpr, len(set(available))):
            raise DataError(
                f"{type(self).__name__}.distribution takes the sum, mean or extreme of a covariate, but it "
                "sees only one row's value. Centre or scale the column before you put it into the data"
            )
        leaves, structure = jax.tree.flatten(rest)
        inputs = structure, tuple(map(jax.typeof, leaves)), found[0].columns, jax.enable_x64.value
        drop_stale_code(type(self), inputs, [found[0], formula])
        return found[0]

    def _given(self, covariates: Mapping[str, Value]) -> Family:
        """The distribution of rows with these covariates. It gives NaN where its parameters are invalid."""
        life = self._as_written(covariates)
        return life if isinstance(life, Conditional) else _nan_unless_valid(life)

    def _as_written(self, covariates: Mapping[str, Value]) -> Family:
        signature = self._signature(covariates)
        (rest, values), used = self._split(), {name: covariates[name] for name in signature.columns}
        if signature.is_ours and not self._has_fuzzy() and not any(map(is_fuzzy, used.values())):
            return _each_row(*promoted(self, used))
        return unchecked(
            Conditional,
            values=values,
            covariates=used,
            rest=Whole(rest),
            declared=self._declared_at(used),
            signature=signature,
            crisp=_crisp_family,
        )

    def _declared_at(self, covariates: Mapping[str, Value]) -> tuple[Parameter, ...]:
        """Declarations of the scalar fields and then the covariates. A role implies nothing about the cdf."""
        rest, values = self._split()
        declared = [self._declarations()[name] for name in values] + [Parameter()] * len(covariates)
        fuzzy = [is_fuzzy(x) for x in (*values.values(), *covariates.values())]

        def family(*numbers: Array) -> Family:
            given = iter(numbers)
            return _crisp_family(
                rest, dict(zip(values, given, strict=False)), dict(zip(covariates, given, strict=True))
            )

        moves = cdf_moves(family, declared) if any(fuzzy) else ["unknown"] * len(declared)
        found = []
        for name, own, move, vague in zip([*values, *covariates], declared, moves, fuzzy, strict=True):
            if move == "kinked" and vague and not own.cdf_stated:
                warnings.warn(KINKED.format(type(self).__name__, name), stacklevel=2)
            move = "monotone" if move == "monotone" else "unknown"
            found.append(own if own.cdf_stated else dataclasses.replace(own, cdf=move))
        return tuple(found)

    def _equivalent_age(self, age: Array, before: Mapping[str, Array], after: Mapping[str, Array]) -> Array:
        """The age with the same cdf under the new covariates, as in Nelson's cumulative exposure model."""
        logcdf, logsf = self._given(before)._tails(age)
        least = 0.9 * np.log(jnp.finfo(age.dtype).tiny)
        score = ndtri(jnp.exp(jnp.maximum(jnp.minimum(logcdf, logsf), least)))
        return self._given(after)._at_score(jnp.where(logcdf < logsf, score, -score))

    def _declared_over_steps(self, name: str) -> Parameter:
        """A cdf that is monotone in a parameter at constant covariates need not be so where they change."""
        return dataclasses.replace(self._declarations()[name], cdf="unknown")

    def _at(self, covariates: Mapping[str, ValueLike]) -> Family:
        given, read = self._coded(covariates), self._signature(covariates).columns
        for name, value in given.items():
            if name not in read:
                raise DataError(f"the model does not read the covariate {name!r}; it reads {list(read)}")
            for end in () if is_traced(ends := support_of(value)) else ends:
                refuse_where(~np.isfinite(end), literal(name) + " is {}", end)
        self._check_covariates(given)
        life = exact_unless_traced(Model._as_written)(self, given)
        if not is_traced(valid := life._valid()):
            refuse_where(
                ~np.asarray(valid),
                f"these covariates give {literal(repr(life))}, which is not a valid distribution",
            )
            return life
        return self._given(given)

    def _check_covariates(self, covariates: Mapping[str, Value]) -> None:
        """JAX takes an array's last element for an index past its end, which would be a silent wrong fit."""
        rest, single = self._split()
        arrays = [x for x in rest.parameters.values() if x is not None and not is_network(x)]
        if not arrays or not covariates or is_traced((rest, covariates)):
            return
        ends = {name: support_of(x)[1] for name, x in covariates.items()}
        with jax.ensure_compile_time_eval():
            error = _index_error(rest, dict.fromkeys(single, 1.0), ends)
            if message := error.get():
                raise DataError(f"{type(self).__name__} reads past the end of an array: {message.strip()}")

    def at(self, /, **covariates: ValueLike) -> Family:
        """The distribution at given values of the covariates.

        Args:
            **covariates: A value for each covariate that the model reads: a number, an array or a fuzzy
                number. A category of a `StressModel` takes its label.

        Returns:
            A distribution with the methods of `Family`. Arrays broadcast, and give an array of distributions.

        Raises:
            DataError: If a covariate is missing, unknown or not finite, or gives invalid parameters.
        """
        return self._at(covariates)

    def __repr__(self) -> str:
        texts = {
            name: type(x).__name__ + "(...)" if is_network(x) else shown(x)
            for name, x in self.parameters.items()
        }
        return f"{type(self).__name__}({', '.join(f'{name}={text}' for name, text in texts.items())})"


@jit
def _index_error(rest: Model, values: dict[str, Array], covariates: dict[str, Array]) -> checkify.Error:
    def each_row(rows: dict[str, Array]) -> Family:
        return jax.vmap(lambda row: _crisp_family(rest, values, row))(rows)

    rows = dict(zip(covariates, map(jnp.ravel, jnp.broadcast_arrays(*covariates.values())), strict=True))
    return checkify.checkify(each_row, checkify.index_checks)(rows)[0]


@jit
def _nan_unless_valid(life: Family) -> Family:
    return jax.tree.map(lambda x: jnp.where(life._valid(), x, jnp.nan), life)


@jit
def _each_row(model: Model, covariates: dict[str, Array]) -> Family:
    """A crisp model's family, with parameters of the covariates' shape. An invalid model gives NaN."""
    shape = jnp.broadcast_shapes(*map(jnp.shape, covariates.values()))
    rows = {name: jnp.broadcast_to(x, shape).ravel() for name, x in covariates.items()}
    lives = jax.vmap(lambda row: _crisp_family(model, {}, row), axis_size=int(np.prod(shape)))(rows)
    return jax.tree.map(lambda x: jnp.where(model._valid(), x.reshape(shape), jnp.nan), lives)
