"""`solve` against closed forms, and its derivatives against differences of `fit` or of its own answers."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose

import fuzzyjax as fj
from fuzzyjax.distributions.catalogue import FAMILIES
from tests.compiling import QUICK

T = fj.Triangular
CEMENT = fj.datasets.cement_roller()
TIMES, FAILED = np.array([2.0, 3.0, 7.0, 4.5, 1.2]), np.array([1.0, 1, 0, 1, 0.5])
STEP = 1e-3
TRUTHS = {
    "hjorth": {"slope": 0.002, "rate": 0.3, "decay": 1.0},
    "exponential": {"rate": 1.1},
    "weibull": {"scale": 1.1, "shape": 2.5},
    "lognormal": {"mu": 0.1, "sigma": 0.4},
    "normal": {"loc": 9.0, "scale": 0.7},
    "gamma": {"shape": 6.0, "rate": 1.1},
    "log-logistic": {"scale": 1.1, "shape": 5.0},
    "extreme-value": {"loc": 12.0, "scale": 0.7},
    "smith-bain": {"rate": 1.1, "shape": 1.5},
    "additive-bathtub": {"rate": 1.1, "shape": 0.3},
}


def flat(model):
    return jnp.stack(jax.tree.leaves(model))


def figures_of(found):
    return jnp.append(flat(found.model), found.log_chance)


def assert_moves_as_fit_does(start, inputs, data_of, fit_of=None, solve_of=None, directions=2, by="fit"):
    """Along random directions of each input in turn. It returns the model at the maximum.

    The differences are those of "fit", or of "solve" from the maximum, which needs no second program.
    """
    fit_of = fit_of or (lambda given: fj.fit(start, data_of(given)))
    solve_of = solve_of or (lambda model, given: fj.solve(model, data_of(given)))

    def figures(given, model):
        found = solve_of(model, given)
        return figures_of(found), found

    program = jax.jit(jax.jacrev(figures, has_aux=True), compiler_options=QUICK)
    jacobians, found = jax.device_get(program(inputs, jax.tree.map(np.asarray, start)))

    def fitted(given):
        moved = fit_of(given) if by == "fit" else program(given, found.model)[1]
        assert moved.status != "failed" if by == "fit" else moved.converged
        return figures_of(moved)

    assert found.converged
    assert_allclose(figures_of(found), fitted(inputs), rtol=1e-5, atol=1e-6)
    generator = np.random.default_rng(0)
    for name, value in inputs.items():
        for _ in range(directions):
            direction = generator.uniform(0.2, 1, np.shape(value)) * generator.choice(
                [-1, 1], np.shape(value)
            )
            step = STEP * direction * (np.minimum(value, value.std()) if name == "time" else value)
            ends = np.array([fitted(inputs | {name: value + k * step}) for k in (-2, -1, 1, 2)])
            sizes = np.abs(ends[0]) + 1e-3
            expected = np.array([1, -8, 8, -1]) @ ends / 12 / sizes
            change = np.tensordot(jacobians[name], step, np.ndim(step)) / sizes
            assert_allclose(change, expected, rtol=1e-4, atol=1e-4 * np.abs(expected).max(), err_msg=name)
    return found.model


def sample_of(life, rows):
    """Evenly spread quantiles, whose fit lies near `life`."""
    generator = np.random.default_rng(1)
    return {
        "time": np.asarray(life.ppf((np.arange(rows) + 0.5) / rows)),
        "failed": generator.uniform(0.9, 0.99, rows),
        "count": generator.uniform(0.95, 1.05, rows),
    }


def lives(given):
    return fj.LifeData(given["time"], given["failed"], count=given["count"])


# The longest cases. Other cases keep a closed form and an integral in CI.
LONG = [["additive-bathtub", "rate"], ["gamma", "shape"], ["normal", "loc"], ["normal", "scale"]]


def tiers(case, by_fit_in_ci):
    """The long sweep checks against `fit` the cases that CI checks against `solve`, and the `LONG` ones."""
    if case in LONG:
        return [pytest.param(*case, "fit", marks=[pytest.mark.wide, pytest.mark.heavy])]
    if by_fit_in_ci:
        return [pytest.param(*case, "fit", marks=pytest.mark.slow)]
    return [
        pytest.param(*case, "solve", marks=pytest.mark.slow),
        pytest.param(*case, "fit", marks=[pytest.mark.wide, pytest.mark.heavy]),
    ]


@pytest.mark.parametrize(("name", "by"), [x for name in FAMILIES for x in tiers([name], name == "weibull")])
def test_a_crisp_family(name, by):
    life = FAMILIES[name](**TRUTHS[name])
    assert_moves_as_fit_does(life, sample_of(life, 20), lives, by=by)


def widened(name, parameter):
    values = TRUTHS[name]
    value = values[parameter]
    if name == "additive-bathtub":
        # At such rates the cdf moves one way. Where it turns, an interval makes the density jump.
        values = {"rate": 1e6, "shape": 0.3}
        ends = {"rate": (1e6, 1e10), "shape": (0.2, 0.45)}[parameter]
    elif parameter in ("loc", "mu"):
        spread = 4 * values["scale" if parameter == "loc" else "sigma"]
        ends = value - spread, value + spread
    else:
        ends = value / 3, value * 3
    return FAMILIES[name](**values | {parameter: fj.Interval(*ends)})


@pytest.mark.parametrize(
    ("name", "parameter", "by"),
    [
        case
        for name in FAMILIES
        for parameter in TRUTHS[name]
        for case in tiers([name, parameter], name == "exponential")
    ],
)
def test_a_fuzzy_parameter(name, parameter, by):
    if (name, parameter) == ("additive-bathtub", "shape"):
        pytest.skip("each of its searches takes over a minute")
    life = widened(name, parameter)
    rows = {"additive-bathtub": 8, "gamma": 24}.get(name, 60)
    sample = sample_of(life, rows)
    # The derivatives in the weights are the rows' own terms, which the cases against `fit` check.
    inputs = sample if by == "fit" else {"time": sample["time"]}
    found = assert_moves_as_fit_does(life, inputs, lambda given: lives(sample | given), directions=1, by=by)
    lower, upper = found.parameters[parameter].corners
    assert upper - lower > 0.2 * abs(upper)


@pytest.mark.slow
def test_a_triangle_with_two_corners_that_coincide():
    start = fj.Exponential(T(0.1, 0.2, 3.0))
    found = assert_moves_as_fit_does(start, sample_of(fj.Weibull(1.0, 0.7), 30), lives)
    assert min(np.diff(found.rate.corners)) == 0 < np.ptp(found.rate.corners)


def test_corners_that_all_coincide_move_as_the_crisp_estimate():
    def corners(times):
        return flat(fj.solve(fj.Exponential(T(0.1, 0.2, 0.4)), fj.LifeData(times, FAILED)).model)

    slopes, found = jax.jit(jax.jacfwd(lambda times: (corners(times),) * 2, has_aux=True))(TIMES)
    assert_allclose(found, np.full(3, FAILED.sum() / TIMES.sum()))
    assert_allclose(slopes, np.full((3, 5), -FAILED.sum() / TIMES.sum() ** 2))


@pytest.mark.slow
@pytest.mark.parametrize("shape", [fj.Interval, T, fj.Trapezoidal])
def test_the_corners_of_the_times(shape):
    factors = {fj.Interval: [0.7, 1.2], T: [0.7, 1, 1.2], fj.Trapezoidal: [0.6, 0.9, 1.1, 1.5]}[shape]
    inputs = {f"corner {i}": TIMES * factor for i, factor in enumerate(factors)}

    def data_of(given):
        return fj.LifeData(shape(*(given[name] for name in inputs)), FAILED)

    assert_moves_as_fit_does(fj.Weibull(4.0, 1.5), inputs, data_of)


@pytest.mark.slow
@pytest.mark.parametrize(
    "law",
    [fj.Arrhenius("celsius"), fj.PowerRule("celsius"), fj.ProportionalHazards("celsius")],
    ids=lambda law: type(law).__name__,
)
def test_covariates_entry_and_a_fixed_parameter(law):
    oven = fj.datasets.oven_test()
    inputs = {"celsius": oven.covariates["celsius"], "entry": oven.time / 5, "shape": np.float64(2)}
    near = fj.fit(fj.Weibull, oven, regression=law).model

    def data_of(given):
        covariates = {"celsius": given["celsius"]}
        return fj.LifeData(
            oven.time, oven.failed, count=oven.count, entry=given["entry"], covariates=covariates
        )

    def solve_of(_, given):
        start = fj.StressModel(fj.Weibull(near.baseline.scale, given["shape"]), law, near.coefficients)
        return fj.solve(start, data_of(given), fixed=["shape"])

    def fit_of(given):
        return fj.fit(fj.Weibull, data_of(given), regression=law, fixed={"shape": given["shape"]})

    assert_moves_as_fit_does(near, inputs, data_of, fit_of, solve_of)


@pytest.mark.option("solve", "fixed")
def test_a_fixed_shape_has_the_closed_form_to_second_order():
    def scale(shape):
        return fj.solve(fj.Weibull(1.0, shape), fj.LifeData(TIMES, FAILED), fixed=["shape"]).model.scale

    def exact(shape):
        return (jnp.sum(TIMES**shape) / FAILED.sum()) ** (1 / shape)

    def orders(function):
        return jax.jit(lambda x: jax.jvp(jax.value_and_grad(function), (x,), (1.0,)))(1.7)

    assert_allclose(orders(scale), orders(exact), rtol=1e-8)


@pytest.mark.option("solve", "optimizer")
def test_another_optimiser():
    data, start = fj.LifeData(TIMES, FAILED), fj.Exponential(1.0)
    assert fj.solve(start, data, optimizer=optax.sgd(0.3)).model.rate == pytest.approx(3.5 / 17.7)
    stuck = fj.solve(start, data, optimizer=optax.sgd(0.0))
    assert (stuck.model.rate, stuck.converged) == (pytest.approx(1), False)


def test_a_batch_in_which_one_has_no_maximum():
    def rate(times, failed):
        found = fj.solve(fj.Exponential(1.0), fj.LifeData(times, failed))
        return found.model.rate, found.converged

    batch = np.stack([TIMES, TIMES * 1e6, TIMES]), np.stack([FAILED, FAILED, 0 * FAILED])
    (rates, converged), slopes = jax.jit(jax.vmap(jax.value_and_grad(rate, has_aux=True)))(*batch)
    assert converged.tolist() == [True, True, False]
    assert_allclose(rates[:2], np.array([1, 1e-6]) * 3.5 / 17.7)
    assert_allclose(slopes[:, 0], np.array([1, 1e-12, np.nan]) * -3.5 / 17.7**2)


def test_single_precision_and_a_process():
    with jax.enable_x64(False):
        found = fj.solve(fj.Weibull(100.0, 1.0), CEMENT)
    assert found.converged and found.model.scale.dtype == np.float32
    assert found.model.scale == pytest.approx(143.034, rel=1e-4) and "converged=True" in repr(found)
    events = fj.EventData([[2.0, 5.0, 9.0], [7.0]], end=10.0)
    shape = 4 / np.log(10**4 / (2 * 5 * 9 * 7))  # Crow's estimate
    assert fj.solve(fj.PowerLawProcess(5.0, 1.0), events).model.shape == pytest.approx(shape)


@pytest.mark.slow
def test_it_lowers_for_cuda_without_a_call_to_the_host():
    def b10(times):
        return fj.solve(fj.Weibull(T(1.0, 3.0, 6.0), 1.5), fj.LifeData(times, FAILED)).model.ppf(0.1)

    text = jax.jit(jax.vmap(jax.grad(b10))).trace(TIMES[None]).lower(lowering_platforms=("cuda",)).as_text()
    assert "stablehlo.while" in text and "callback" not in text and "lapack" not in text


@pytest.mark.parametrize(
    ("model", "fixed", "cause"),
    [
        (fj.Weibull, (), "starting distribution"),
        (fj.Weibull(1.0, 1.0), ["shpae"], "shape"),
        (fj.Weibull(1.0, 1.0), {"shape": 2.0}, "names of parameters"),
        (fj.Weibull(1.0, 1.0), ["scale", "shape"], "nothing to fit"),
        (fj.Weibull([1.0, 2.0], 1.0), (), "vmap"),
        (fj.Weibull(T(1, 2, 3) * T(1, 2, 3), 1.0), (), "or else be fixed"),
    ],
)
def test_refusals(model, fixed, cause):
    with pytest.raises(fj.DataError, match=cause):
        fj.solve(model, CEMENT, fixed=fixed)


@pytest.mark.parametrize("x64", [True, False])
def test_a_chance_that_only_levels_off_has_no_maximum(x64):
    def windows(lower, upper, count):
        return fj.solve(fj.Weibull(100.0, 1.0), fj.LifeData(fj.Interval(lower, upper), count=count)).converged

    def stressed(times):
        data = fj.LifeData(times, [0, 0, 1, 1, 1], covariates={"z": [0, 0, 1, 1, 1]})
        return fj.solve(fj.StressModel(fj.Weibull(1.0, 1.0), fj.LogLinear("z"), [0.0]), data).converged

    generator = np.random.default_rng(0)
    edges = np.repeat([[0, 100, 200], [100, 200, 300], [0, 100, np.inf]], 30, 0)
    with jax.enable_x64(x64):
        assert not jax.vmap(windows)(edges[:, :2], edges[:, 1:], generator.uniform(1, 9, (90, 2))).any()
        assert not jax.vmap(stressed)(generator.uniform(1, 9, (100, 5))).any()


@pytest.mark.slow
def test_a_failure_whose_corners_coincide_acts_at_its_centroid():
    def mean_life(corners):
        time = T(*(jnp.array([x, 5.0, 7.0]) for x in corners))
        return fj.solve(fj.Exponential(1.0), fj.LifeData(time)).model.mean()

    assert_allclose(jax.jit(jax.grad(mean_life))(jnp.full(3, 3.0)), 1 / 9)


def test_a_derivative_in_a_value_that_a_formula_closes_over_is_right_or_refused():
    def scaled(factor, rate=1.0):
        class Scaled(fj.Family):
            rate: float = fj.parameter("rate")

            def crisp_cumulative_hazard(self, t):
                return self.rate * factor * t

        return Scaled(rate)

    def log_chance(factor, first_time):
        return fj.log_chance(scaled(factor), fj.LifeData([first_time, 3, 7]))

    def best(factor, first_time):
        return fj.solve(scaled(factor), fj.LifeData([first_time, 3, 7])).log_chance

    def average(factor, t):
        return scaled(factor, fj.Interval(1.0, 2.0)).sf(t)

    assert jax.jit(log_chance)(2.0, 2.0) == pytest.approx(3 * np.log(2) - 24)
    assert jax.grad(lambda factor: scaled(factor).sf(1.0))(2.0) == pytest.approx(-np.exp(-2))
    for derivative in [
        jax.jit(jax.grad(log_chance)),
        jax.grad(average),
        jax.grad(best),
        jax.grad(best, (0, 1)),
    ]:
        with pytest.raises(fj.DataError, match="a parameter of the model"):
            derivative(2.0, 2.0)
