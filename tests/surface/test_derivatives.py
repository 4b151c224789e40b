"""Gradients and Hessians of everything traceable, against differences, at the points where fits land.

Each case is one compiled function of a vector. Differences are one-sided, along directions that keep
corners in order and degrees within [0, 1].
"""

import inspect

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fuzzyjax as fj
from fuzzyjax import copulas
from fuzzyjax.distributions.catalogue import FAMILIES
from fuzzyjax.numerics.arrays import with_usual_promotion
from tests.compiling import QUICK
from tests.user_models import Wear

T, KEY = fj.Triangular, jax.random.key(0)
STEP = 1e-4
CASES, COVERED = [], set()
# These take longest, and run in the long sweep. Beside each is the case that checks its kind in CI.
LONG = {
    "additive-bathtub with parameter 1 fuzzy": "a_cdf_that_turns_inside_the_cut",
    "additive-bathtub with parameter 2 fuzzy": "a_cdf_that_turns_inside_the_cut",
    "gamma with parameter 1 fuzzy": "gamma with parameter 2 fuzzy",
    "smith-bain with parameter 2 fuzzy": "smith-bain with parameter 1 fuzzy",
    "stationary process": "power law process",
    "linear process": "power law process",
    "the_best_age_of_a_fuzzy_life": "the_best_age",
}


def case(names, points, label=None):
    """`points` are pairs of a point and its directions, and `names` what the function covers."""

    def register(function):
        COVERED.update(names.split())
        name = label or function.__name__
        CASES.append(pytest.param(function, points, id=name, marks=[pytest.mark.wide] * (name in LONG)))
        return function

    return register


def anywhere(*point):
    return np.array(point, float), np.eye(len(point))


def cornered(corners, *others):
    """Corners may move together, or part at any gap. The other numbers move alone."""
    size = len(corners)
    directions = np.eye(size + len(others))
    directions[:size, :size] = np.triu(np.ones((size, size)))
    return np.array([*corners, *others], float), directions


def triangles(a, b, c, *others):
    return [cornered(corners, *others) for corners in [(a, b, c), (a, a, c), (a, c, c), (b, b, b)]]


def joined(*outputs):
    return jnp.concatenate([jnp.ravel(leaf) for leaf in jax.tree.leaves(outputs)])


@case(
    "FuzzyNumber.cut FuzzyNumber.ppf FuzzyNumber.sample FuzzyNumber.mean FuzzyNumber.entropy",
    triangles(1.0, 2.0, 4.0, 0.3),
)
def straight_sides(p):
    x = T(*p[:3])
    cuts = fj.Cuts([0, 0.5, 1], jnp.stack([p[0] - 1, p[0], p[1]]), jnp.stack([p[2] + 1, p[2], p[1]]))
    wider = fj.Trapezoidal(p[0] - 1, *p[:3]), fj.Interval(p[0], p[2]), cuts
    return joined(
        [(each.cut(p[3]), each.mean(), each.entropy()) for each in (x, *wider)], x.ppf(p[3]), x.sample(KEY, 3)
    )


@case(
    "FuzzyNumber.membership FuzzyNumber.cdf FuzzyNumber.var possibility necessity credibility at_most "
    "credibility_hazard capped_hazard",
    [cornered((1.0, 2.0, 7.0), 2.7), cornered((1.0, 1.0, 7.0), 2.7), cornered((1.0, 6.0, 6.0), 2.7)],
)
def measures(p):
    x, at = T(*p[:3]), p[3]
    events = [f(x, (at, at + 0.4), given=(1.5, 5.5)) for f in (fj.possibility, fj.necessity, fj.credibility)]
    hazards = fj.credibility_hazard(x, at), fj.capped_hazard(x, at)
    return joined(
        x.membership(at), x.cdf(at), x.var(), events, hazards, fj.at_most(x, T(at - 1, at, at + 0.5))
    )


@case("arithmetic", triangles(1.0, 2.0, 4.0, -1.5))
def arithmetic(p):
    x, y = T(*p[:3]), T(p[3] - 1, p[3], p[3] + 0.5)
    return joined(
        [each.cut(0.3) for each in (x + y, y - x, x * y, y / x, p[3] * x, 2 / x, x**y, y**2, abs(y))]
    )


@case(
    "extend", [cornered((0.0, 1.0, 3.0), 2.0), cornered((0.0, 0.0, 3.0), 2.0), cornered((0.4, 0.4, 0.4), 2.0)]
)
def an_extreme_inside_the_box(p):
    return joined(
        fj.extend(lambda x, y: p[3] * x - x * x - (y - x) ** 2, T(*p[:3]), T(0.2, 0.9, 1.4)).cut(0.25)
    )


@case("extend", [cornered((0.5, 1.0, 3.0), 0.36)])
def the_product_t_norm(p):
    return joined(fj.extend(jnp.add, T(*p[:3]), T(0.0, 1.0, 2.5), tnorm="product").cut(p[3]))


@case("chance_measure", triangles(0.5, 1.0, 3.0, 0.8))
def the_chance_measure(p):
    return joined(fj.chance_measure(fj.Exponential(T(*p[:3])), (0.4, p[3]), jnp.array([0.2, 0.9])))


@case("simulate_credibility", [cornered((1.0, 2.0, 4.0))])
def fuzzy_simulation(p):
    return joined(fj.simulate_credibility(jnp.square, T(*p), event=(0, 9), key=KEY, n=8))


@case("Profile.membership Profile.cdf", [anywhere(2.0, 3.5, 0.6, 1.3)])
def other_numbers(p):
    few = fj.Discrete(jnp.stack([p[0], p[1], 5.0]), jnp.stack([1.0, p[2], 0.2]))
    tanh, induced = fj.Tanh(p[0], p[2], p[1]), fj.Induced(fj.Weibull(p[0], p[1]))
    profile = fj.Profile([0, 1, 2, 3], [0, 1, 0.2, 0])
    curved = [(each.cut(0.4), each.mean(), each.membership(p[3])) for each in (tanh, induced)]
    return joined(few.mean(), few.var(), few.entropy(), curved, profile.membership(p[3]), profile.cdf(p[3]))


@case("kernel_credibility", [anywhere(2.2, 3.0)])
def a_kernel_variable(p):
    variable = fj.kernel_credibility(jnp.array([1.0, 1.7, 3.1, 4.0, 6.5]).at[1].set(p[0]))
    return joined(variable.bandwidth, variable.cut(0.5), variable.pdf(p[1]), variable.mean())


@case("KernelPair.cdf KernelPair.pdf KernelPair.membership KernelPair.cut", [anywhere(2.2, 2.9, 2.05)])
def a_kernel_pair(p):
    points = jnp.array([[1.0, 2.0], [2.0, 3.3], [3.5, 1.4], [4.0, 4.2]]).at[1, 0].set(p[0])
    pair = fj.kernel_credibility(points, kernel="epanechnikov", form="radial", bandwidth=p[2])
    return joined(pair.cdf(p[1], 2.4), pair.pdf(p[1], 2.4), pair.membership(p[1], 2.4), pair.cut(0.5))


COPULAS = {
    copulas.Clayton: [2.0],
    copulas.Frank: [0.0, -3.0],
    copulas.Gumbel: [1.0, 2.0],
    copulas.AliMikhailHaq: [-1.0, 0.0],
    copulas.FarlieGumbelMorgenstern: [-1.0, 0.4],
}
for kind, thetas in COPULAS.items():

    @case(
        "Copula.cdf Copula.pdf Copula.local_dependence Copula.survival Copula.sample Archimedean.generator",
        [anywhere(theta, 0.3, 0.6) for theta in thetas],
        label=kind.__name__,
    )
    def a_copula(p, kind=kind):
        copula, (u, v) = kind(p[0]), p[1:]
        own = [copula.generator(u)] if hasattr(copula, "generator") else []
        values = (
            copula.cdf(u, v),
            copula.pdf(u, v),
            copula.local_dependence(u, v),
            copula.survival().cdf(u, v),
        )
        return joined(values, copula.sample(KEY, 3), own)


@case(
    "Copula.joint Copula.covariance "
    "Joint.cdf Joint.sf Joint.pdf Joint.membership Joint.sample Joint.covariance",
    [anywhere(0.5, 1.5, 0.8)],
)
def a_joint_distribution(p):
    joint = copulas.FarlieGumbelMorgenstern(p[0]).joint(fj.Exponential(p[1]), fj.Exponential(2.0))
    values = [method(p[2], 0.4) for method in (joint.cdf, joint.sf, joint.pdf, joint.membership)]
    return joined(values, joint.sample(KEY, 2), joint.covariance())


@with_usual_promotion
def both_logs(life, t):
    """From one integral's code, where a search at every node makes that slow to compile."""
    return life._at_each("_logpdf_and_logsf", t)


TYPICAL = {
    "exponential": [1.1],
    "weibull": [1.1, 2.0],
    "lognormal": [0.1, 0.7],
    "normal": [1.1, 0.7],
    "gamma": [2.0, 1.1],
    "log-logistic": [1.1, 3.0],
    "extreme-value": [1.1, 0.7],
    "smith-bain": [1.1, 0.6],
    "additive-bathtub": [1.1, 0.3],
}
for name, values in TYPICAL.items():

    @case("Family.var", [anywhere(*values, 0.8, 0.3)], label=f"crisp {name}")
    def a_crisp_family(p, family=FAMILIES[name]):
        life, t, q = family(*p[:-2]), p[-2], p[-1]
        return joined(
            life.logpdf(t),
            life.logsf(t),
            life.logcdf(t),
            life.hazard(t),
            life.ppf(q),
            life.mean(),
            life.var(),
        )

    for index, value in enumerate(values):

        @case(
            "Family.pdf Family.logpdf Family.sf Family.logsf Family.cdf Family.logcdf Family.hazard "
            "Family.ppf Family.mean Family.sample Family.fuzzy_sf Family.fuzzy_ppf Family.fuzzy_mean",
            triangles(0.8 * value, value, 1.4 * value, 0.8),
            label=f"{name} with parameter {index + 1} fuzzy",
        )
        def a_fuzzy_family(p, family=FAMILIES[name], values=values, index=index):
            life, t = family(*values[:index], T(*p[:3]), *values[index + 1 :]), p[3]
            if family is not fj.Exponential:  # the other methods follow from these in the same way for all
                logs = both_logs(life, t) if family is fj.AdditiveBathtub else (life.logpdf(t), life.logsf(t))
                return joined(logs, life.fuzzy_mean().cut(0.3), life.fuzzy_sf(t).cut(0.3))
            numbers = life.fuzzy_sf(t), life.fuzzy_ppf(t / 2), life.fuzzy_mean()
            plain = life.pdf(t), life.sf(t), life.cdf(t), life.hazard(t), life.ppf(t / 2), life.mean()
            return joined(plain, life.sample(KEY, 2), [each.cut(0.3) for each in numbers])


@case("", triangles(0.8, 1.1, 1.6, 2.0))
def an_average_by_quadrature(p):
    life = fj.Weibull(T(*p[:3]), p[3])
    return joined(life.logpdf(0.9), life.mean())


@case("", triangles(1.5, 2.0, 3.0, 0.7))
def two_fuzzy_parameters(p):
    return joined(fj.Weibull(T(0.8, 1.0, 1.5), T(*p[:3])).logpdf(jnp.stack([p[3], 1.1])))


@case("", [cornered((1.0, 5.0, 20.0), 2.0)])
def a_cdf_that_turns_inside_the_cut(p):
    life = fj.AdditiveBathtub(T(*p[:3]), 0.3)
    return joined(life.sf(p[3]), life.fuzzy_sf(p[3]).cut(0.2))


@case("Bathtub.indices", [anywhere(1.1, 0.4, 0.05)])
def bathtub_indices(p):
    found = fj.SmithBain(p[0], p[1]).indices(p[2])
    return joined(found.bottom_point, found.upper_turning_point)


@case("StressModel.at StressModel.acceleration_factor", triangles(1.5, 2.0, 3.0, 1.2, 0.7))
def a_fuzzy_stress(p):
    model, load = fj.StressModel(fj.Exponential(p[3]), fj.PowerRule("load"), p[4:]), T(*p[:3])
    factor = model.acceleration_factor({"load": load}, {"load": 1.0})
    return joined(model.at(load=p[1]).sf(0.5), model.at(load=load).fuzzy_sf(0.5).cut(0.3), factor.cut(0.3))


PROCESSES = {
    "stationary": (lambda p: fj.PoissonProcess(T(*p[:3])), triangles(0.5, 1.0, 2.0, 1.5)),
    "linear": (
        lambda p: fj.LinearPoissonProcess(0.5, T(*p[:3])),
        [cornered((0, 0, 0), 1.5), cornered((0, 0, 1), 1.5)],
    ),
    "power law": (lambda p: fj.PowerLawProcess(T(*p[:3]), 1.4), triangles(0.5, 1.0, 2.0, 1.5)),
}
for name, (build, points) in PROCESSES.items():

    @case(
        "Process.count_pmf Process.count_cdf Process.count_ppf Process.mean_count Process.fuzzy_mean_count "
        "Process.waiting_time Process.next_gap Process.sample",
        points,
        label=f"{name} process",
    )
    def a_process(p, build=build):
        process, t = build(p), p[3]
        counts = (
            process.count_pmf(np.array([0.0, 2.0]), t),
            process.count_cdf(2, t),
            process.count_ppf(0.9, t),
        )
        gaps = process.next_gap(t).fuzzy_sf(0.4).cut(0.3), process.sample(KEY, events=2).times
        paths = fj.log_chance(process, fj.EventData([[0.5, 1.2], []], 2.0))
        return joined(counts, process.mean_count(t), process.fuzzy_mean_count(t).cut(0.3), gaps, paths)


def edge_rows(*others):
    """A survivor, a failure and a partial failure, where the last two may have a count of 0."""
    directions = np.diag([1, -1, 1, 1, 1, 1, *[1] * len(others)])
    return [(np.array([0, 1, 0.4, *counts, *others]), directions) for counts in [(1, 2, 1), (3, 0, 0)]]


@case("log_chance", edge_rows(1.2, 1.7, 0.9, 0.3, 0.5))
def degrees_of_0_and_1_and_a_count_of_0(p):
    time, entry = jnp.stack([p[8], 1.4, 0.6]), jnp.stack([0.2, p[9], 0.1])
    data = fj.LifeData(time, p[:3], count=p[3:6], entry=entry, covariates={"x": jnp.stack([0.0, 1.0, p[9]])})
    return joined(fj.log_chance(fj.StressModel(fj.Weibull(p[6], p[7]), fj.LogLinear("x"), p[10:]), data))


@case("", edge_rows(1.2, 0.5))
def the_same_for_intervals(p):
    time = fj.Interval(jnp.stack([p[7], 1.0, 0.0]), np.array([0.9, 1.4, 0.6]))
    return joined(fj.log_chance(fj.Exponential(p[6]), fj.LifeData(time, p[:3], count=p[3:6])))


@case("", edge_rows(1.2))
def the_same_for_a_fuzzy_rate(p):
    data = fj.LifeData([0.9, 1.4, 0.6], p[:3], count=p[3:6])
    return joined(fj.log_chance(fj.Exponential(T(0.5, p[6], 2.0)), data))


@case("", [cornered((0.5, 0.9), 1.2), cornered((0.7, 0.7), 1.2)])
def a_survivor_whose_bounds_coincide(p):
    time = fj.Interval(jnp.stack([p[0], 1.0]), jnp.stack([p[1], 1.5]))
    return joined(fj.log_chance(fj.Exponential(p[2]), fj.LifeData(time, [0, 1])))


@case("", triangles(0.5, 0.7, 1.1, 1.2))
def a_survivor_whose_corners_coincide(p):
    time = T(*(jnp.stack([corner, other]) for corner, other in zip(p[:3], (1.0, 1.2, 1.5), strict=True)))
    return joined(fj.log_chance(fj.Exponential(p[3]), fj.LifeData(time, [0, 1])))


@case("", triangles(0.8, 1.1, 1.6, 2.0))
def a_fuzzy_scale_in_the_likelihood(p):
    return joined(fj.log_chance(fj.Weibull(T(*p[:3]), p[3]), fj.LifeData([0.9, 1.4, 0.6], [0, 1, 0.4])))


@case("to_numpyro", triangles(0.5, 1.0, 2.0, 0.7))
def a_numpyro_distribution(p):
    return joined(fj.to_numpyro(fj.Exponential(T(*p[:3]))).log_prob(p[3]))


@case("", triangles(0.8, 1.1, 1.6))
def a_fuzzy_variance(p):
    return joined(fj.Weibull(T(*p), 2.0).var())


@case("solve", edge_rows(0.9))
def the_estimate(p):
    data = fj.LifeData(
        jnp.stack([p[6], 1.4, 0.6, 2.0]), jnp.append(p[:3], 1.0), count=jnp.append(p[3:6], 1.0)
    )
    found = fj.solve(fj.Exponential(1.0), data)
    return joined(found.model, found.log_chance)


@case("Family.given", [anywhere(2.0, 2.5, 1.2, 0.6)])
def the_remaining_life(p):
    left = fj.Weibull(p[0], p[1]).given(p[2])
    return joined(left.sf(p[3]), left.pdf(p[3]), left.mean())


@case("", triangles(0.5, 1.0, 3.0, 1.2))
def a_fuzzy_remaining_life(p):
    left = fj.Exponential(T(*p[:3])).given(p[3])
    return joined(left.sf(0.5), left.ppf(0.3))


@case("replacement_age", [anywhere(2.0, 2.5, 1.0, 5.0)])
def the_best_age(p):
    best = fj.replacement_age(fj.Weibull(p[0], p[1]), p[2], p[3])
    return joined(best.age, best.cost_rate)


@case("", triangles(1.6, 2.0, 3.0, 5.0))
def the_best_age_of_a_fuzzy_life(p):
    best = fj.replacement_age(fj.Weibull(T(*p[:3]), 2.5), 1.0, T(p[3] - 1, p[3], p[3] + 2))
    return joined(best.age, best.cost_rate, best.run_to_failure)


@case("demonstration_plan", [anywhere(0.8, 3.0, 0.7, 2.0)])
def the_length_of_a_test(p):
    shape = T(p[3] - 0.5, p[3], p[3] + 1)
    return joined(fj.demonstration_plan(p[0], p[1], confidence=p[2], shape=shape, units=6, failures=1).time)


def slope_ahead(values):
    """From the values at 0, 1 and 2 steps, to second order."""
    return (4 * values[1] - 3 * values[0] - values[2]) / (2 * STEP)


@pytest.mark.parametrize(("function", "points"), CASES)
@pytest.mark.slow
def test_gradient_and_hessian_agree_with_differences(function, points):
    def with_gradient(p):
        gradient, value = jax.jacrev(lambda p: (function(p),) * 2, has_aux=True)(p)
        return gradient, (value, gradient)

    derivatives = jax.jit(jax.jacfwd(with_gradient, has_aux=True), compiler_options=QUICK)
    with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        for point, directions in points:
            hessian, here = jax.device_get(derivatives(point))
            gradient = here[1]
            # Any mixture of the directions is allowed too, and a random one tests them all at once.
            direction = np.random.default_rng(0).uniform(0.4, 1, len(directions)) @ directions
            direction /= np.abs(direction).max()
            ahead = [here, *(derivatives(point + steps * STEP * direction)[1] for steps in (1, 2))]
            values, gradients = map(np.array, zip(*ahead, strict=True))
            place = {"err_msg": f"at {point} along {direction}", "equal_nan": False}
            assert_allclose(np.dot(gradient, direction), slope_ahead(values), 2e-5, 2e-6, **place)
            assert_allclose(np.dot(hessian, direction), slope_ahead(gradients), 2e-4, 2e-5, **place)


# These work on the host and return no derivative, or build what the cases use.
@case("mixture competing shifted defective", [anywhere(2.0, 0.8, 6.0, 4.0, 0.3)])
def combinations(p):
    w, t = fj.Weibull, jnp.array([0.7, 5.0])
    lives = fj.mixture(w, w)(*p), fj.competing(w, w)(*p[:4]), fj.shifted(w)(*p[2:]), fj.defective(w)(*p[2:])
    return joined(*([life.logpdf(t), life.sf(t)] for life in lives))


@case(
    "Model.at Model.distribution unconstrain Family.log_prob Family.fuzzy_cdf Process.count_logpmf",
    [anywhere(0.5, 0.7, 1.1, -0.4)],
)
def a_users_model(p):
    model = fj.unconstrain(Wear(T(1, 2, 3), 0.5))[1](p)
    life, rate = model.at(hours=1000.0), model.slope.b
    counts = (
        fj.Poisson(rate).logsf(2.0),
        fj.Binomial(9, jnp.exp(-rate)).logcdf(2.0),
        fj.PoissonProcess(rate).count_logpmf(2, 1.5),
    )
    return joined(life.log_prob(1.2), life.fuzzy_cdf(1.2).cut(0.3), counts)


@case("spline", [anywhere(2.0, 1.5, 0.4, 3.0, 2.4)])
def a_spline_with_a_cutoff_and_imperfect_repair(p):
    data = fj.LifeData(jnp.stack([0.7, p[4]]), cutoff=p[3])
    life, repaired = fj.spline(1)(*p[:3], 0.5, 1.3, 2.9), fj.KijimaProcess(*p[:3])
    return joined(fj.log_chance(life, data), repaired.mean_count(p[3]), repaired.next_gap(p[3]).sf(0.5))


@case("FuzzyNumber.sum", [cornered((1.0, 2.0, 4.0), 0.3)])
def arrays_of_numbers(p):
    x = T(*p[:3]) * jnp.array([1.0, -2.0, p[3]])
    return joined(x.sum().cut(p[3]), (x @ T(1.0, 2.0, jnp.arange(3.0) + 3)).cut(0.4))


@case("solve_demr", [anywhere(2.3, 3.1, 0.5)])
def an_equation(p):
    found = fj.solve_demr(jnp.stack([2.0, p[0], 2.5, 2.9, p[1], 3.6]), step=p[2])
    return joined(found.coefficients, found.forecast(2))


@case("solve_entropy", [anywhere(2.3, 0.1)])
def the_greatest_entropy(p):
    values = jnp.stack([1.0, p[0], 3.0, 4.5, 7.0])
    return joined(fj.solve_entropy(fj.Normal, values, tolerance=p[1], fixed={"loc": 3.0}).model)


NOT_TRACED = """
compare count_failures degradation_lifetime fit fit_copula fit_demr fit_entropy fit_many fit_minibatch
fit_process fit_regression fuzzy_estimate fuzzy_posterior fuzzy_statistic interval_membership kaplan_meier
load mttf mttf_limits mttf_test parameter plot read_event_data read_life_data sample_posterior weibayes
fit_degradation fit_groups fit_modes log_rank trend_test turnbull
Discrete.hull Discrete.to_dict Profile.cut Profile.hull Profile.mean
"""


def test_the_cases_cover_everything_traceable():
    pair = fj.kernel_credibility(np.eye(4, 2).cumsum(0) + np.arange(4)[:, None], bandwidth=1.0)
    exported = [getattr(module, name) for module in (fj, copulas) for name in module.__all__]
    others = [type(pair), type(copulas.Product().joint(T(0, 1, 2), T(0, 1, 2)))]
    holders = (fj.LifeData, fj.EventData, fj.Observations)
    kinds = [x for x in exported + others if inspect.isclass(x) and hasattr(x, "__dataclass_fields__")]
    traceable = [x for x in kinds if issubclass(x, eqx.Module) and x not in holders]
    surface = {x.__name__ for x in exported if inspect.isfunction(x)}
    for kind in traceable:
        for name, _ in inspect.getmembers(kind, inspect.isfunction):
            first = next(base for base in reversed(kind.__mro__) if name in vars(base))
            if not name.startswith(("_", "crisp_")):
                surface.add(f"{first.__name__}.{name}")
    surface.remove("propagate")  # it has no Hessian; tests/propagation checks its gradients
    assert "Family.sf" in surface and surface - COVERED - set(NOT_TRACED.split()) == set()


def test_each_long_case_has_its_kind_in_ci():
    assert set(LONG.values()) <= {each.id for each in CASES if not each.marks}


def test_the_mean_over_a_copulas_samples():
    def mean(theta):
        return copulas.Clayton(theta).sample(KEY, 20_000).prod(-1).mean()

    assert jax.grad(mean)(2.0) == pytest.approx(0.0115, abs=3e-4)


def test_the_mean_life_where_all_corners_coincide():
    slopes = jax.grad(lambda corners: fj.Weibull(T(*corners), 2.0).mean())(jnp.ones(3))
    assert_allclose(slopes, np.sqrt(np.pi) / 2 * np.array([0.25, 0.5, 0.25]), rtol=1e-9)


def test_an_extreme_at_a_peak_and_at_a_kink():
    def ends(k):
        number = fj.extend(
            lambda x: jnp.where(x < 2, k * x - x * x, jnp.maximum(x - 9, k - 3 * x)), T(0, 1, 3)
        )
        return jnp.stack(number.cut(0.0))

    curvature, slope = jax.jit(jax.jacfwd(lambda k: (jax.jacfwd(ends)(k),) * 2, has_aux=True))(2.0)
    # The top is k^2 / 4, and the bottom (k + 9) / 4 - 9, where the two lines meet.
    assert_allclose([slope, curvature], [[0.25, 1], [0, 0.5]], atol=1e-7)


def test_a_degree_and_a_count_have_the_rows_own_terms_as_slopes():
    life, t = fj.Weibull(100.0, 2.0), np.array([50.0, 80, 120, 0])
    logsf = -((t / 100) ** 2)
    loghazard = np.log(2 * t[:3] / 100**2)
    data = fj.LifeData(t, [0, 1, 0.5, 0], count=[1, 1, 0, 1])
    value, slopes = jax.value_and_grad(fj.log_chance, 1)(life, data)
    assert value == pytest.approx(logsf[:2].sum() + loghazard[1])
    assert_allclose(slopes.failed[:3], loghazard * [1, 1, 0])
    assert_allclose(slopes.count, logsf + np.append(loghazard * [0, 1, 0.5], 0))
    assert slopes.failed[3] < -1e100  # a failure at 0 has no density


def test_the_influence_of_a_row_that_has_no_count():
    def score(count):
        return jax.grad(
            lambda rate: fj.log_chance(fj.Exponential(rate), fj.LifeData([2.0, 3.0], count=count))
        )(0.25)

    assert_allclose(jax.jacfwd(score)(jnp.array([1.0, 0.0])), [4 - 2, 4 - 3])
