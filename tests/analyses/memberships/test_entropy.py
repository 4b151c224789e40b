import jax
import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import fuzzyjax as fj
from fuzzyjax.analyses.memberships.copula_fit import empirical_copula

CEMENT = fj.datasets.cement_roller().time
CDFS = {"gaussian": special.ndtr, "epanechnikov": stats.beta(2, 2, loc=-1, scale=2).cdf}


def distance(levels, x):
    return 1 / (12 * len(x)) + np.sum((levels - (stats.rankdata(x) - 0.5) / len(x)) ** 2)


def exact_bandwidth(x, near, kernel="gaussian"):
    def excess(width):
        return distance(np.array([CDFS[kernel]((each - x) / width).mean() for each in x[:, None]]), x) - 0.05

    return optimize.brentq(excess, 0.98 * near, 1.02 * near, rtol=1e-7)


@pytest.mark.parametrize("kernel", CDFS)
def test_the_bandwidth_meets_the_tolerance_and_follows_the_unit(kernel):
    found = fj.kernel_credibility(CEMENT, kernel=kernel)
    assert found.bandwidth == pytest.approx(exact_bandwidth(CEMENT, found.bandwidth, kernel), rel=1e-6)
    for unit in (1e-9, 1e9):
        moved = fj.kernel_credibility((CEMENT - 1e4) * unit, kernel=kernel)
        assert moved.bandwidth / unit == pytest.approx(found.bandwidth, rel=1e-8)
    levels = np.linspace(0.01, 1, 12)
    lower, upper = np.asarray(found.cut(levels))
    assert (np.diff(lower) > 0).all() and (np.diff(upper) < 0).all()
    np.testing.assert_allclose(CDFS[kernel]((lower[:, None] - CEMENT) / found.bandwidth).mean(1), levels / 2)
    np.testing.assert_allclose(found.membership(upper), levels)
    assert fj.kernel_credibility(CEMENT, kernel=kernel, tolerance=None).status == "at_limit"


def test_the_bandwidth_is_differentiable_in_the_data():
    x = CEMENT + np.linspace(0, 0.3, 31)
    slope, nudge = jax.grad(lambda x: fj.kernel_credibility(x).bandwidth)(x), 1e-3 * np.cos(np.arange(31))
    change = fj.kernel_credibility(x + nudge).bandwidth - fj.kernel_credibility(x - nudge).bandwidth
    assert 2 * slope @ nudge == pytest.approx(change, rel=1e-4)


@pytest.mark.parametrize("shape", ["lognormal", "rounded"])
@pytest.mark.heavy
@pytest.mark.slow
def test_grouping_keeps_the_bandwidth(shape):
    z = np.random.default_rng(2).normal(size=4000)
    x = np.exp(1.5 * z) if shape == "lognormal" else np.round(2 * z)
    found = fj.kernel_credibility(x).bandwidth
    assert found == pytest.approx(exact_bandwidth(x, found), rel=1e-3)
    assert shape != "rounded" or 0.25 < found < 1


def test_a_kernel_variable_is_a_parameter_where_its_support_allows():
    x = CEMENT + 100
    scale = fj.kernel_credibility(x, kernel="epanechnikov")
    s = np.linspace(50, 400, 20_001)
    density = (
        stats.beta(2, 2, loc=-1, scale=2).pdf((s[:, None] - x) / scale.bandwidth).mean(1) / scale.bandwidth
    )
    mixture = np.trapezoid(np.exp(-((150 / s) ** 2)) * density, s)
    assert fj.Weibull(scale=scale, shape=2.0).sf(150.0) == pytest.approx(mixture, abs=1e-5)
    with pytest.raises(fj.DataError, match="support of scale"):
        fj.Weibull(scale=fj.kernel_credibility(x), shape=2.0)


@pytest.mark.parametrize(
    ("kernel", "form"), [("gaussian", "radial"), ("epanechnikov", "product"), ("epanechnikov", "radial")]
)
def test_a_pair_integrates_its_density_and_has_its_margins(kernel, form):
    pair = fj.kernel_credibility(np.random.default_rng(0).normal(size=(31, 2)), kernel=kernel, form=form)
    x, y = np.linspace(-7, 0.4, 401), np.linspace(-7, -0.2, 401)
    assert pair.cdf(0.4, -0.2) == pytest.approx(
        np.trapezoid(np.trapezoid(pair.pdf(x[:, None], y), y), x), abs=1e-4
    )
    assert pair.cdf(0.4, 99.0) == pytest.approx(pair.margins[0].cdf(0.4))
    assert [margin.distance for margin in pair.margins] == pytest.approx([0.05, 0.05])


def test_refusals():
    for function in (fj.kernel_credibility, lambda x: fj.fit_entropy(fj.Weibull, x)):
        with pytest.raises(fj.DataError, match="3 distinct values"):
            function([1, 1, 2, 2])
    with pytest.raises(fj.FitError, match="least W2 is 0.002688"):
        fj.kernel_credibility(CEMENT, tolerance=0.001)
    least = optimize.minimize_scalar(
        lambda s: distance(stats.expon.cdf(CEMENT, scale=s), CEMENT), (50, 200)
    ).fun
    with pytest.raises(fj.FitError, match=f"least W2 is {least:.4g}"):
        fj.fit_entropy(fj.Exponential, CEMENT)
    with pytest.raises(fj.DataError, match="needs a constraint"):
        fj.fit_entropy(fj.Tanh, CEMENT)


def smith_bain(p):
    return -np.expm1(-np.expm1((p[0] / 100 * CEMENT) ** p[1]))


@pytest.mark.parametrize("criterion", ["entropy", "uncertainty"])
@pytest.mark.option("fit_entropy", "criterion")
def test_a_bathtub_membership_matches_slsqp(criterion):
    def loss(p):
        level = smith_bain(p)
        return (
            -np.mean(special.entr(level) + special.entr(1 - level))
            if criterion == "entropy"
            else np.mean((level - 0.5) ** 2)
        )

    limit = {"type": "ineq", "fun": lambda p: 0.1 - distance(smith_bain(p), CEMENT)}
    best = optimize.minimize(loss, [0.65, 1.4], constraints=limit, tol=1e-14).x
    result = fj.fit_entropy(fj.SmithBain, CEMENT, tolerance=0.1, criterion=criterion)
    assert result.status == "converged"
    np.testing.assert_allclose([100 * result.model.rate, result.model.shape], best, rtol=1e-4)


def test_no_tolerance_ends_at_a_limit():
    assert fj.fit_entropy(fj.Weibull, CEMENT, tolerance=None).status == "at_limit"
    assert fj.fit_entropy(fj.Tanh, CEMENT, tolerance=None).status == "at_limit"


def test_own_constraints():
    result = fj.fit_entropy(
        fj.Tanh, CEMENT, constraints=[(fj.Tanh.mean, 170.0), (lambda model: model.scale, 20, 60)]
    )
    assert result.status == "converged" and result.model.scale == pytest.approx(60, rel=1e-6)
    area = integrate.quad(lambda t: (np.tanh((t - result.model.loc) / 60) + 1) / 2, 0, CEMENT.max())[0]
    assert CEMENT.max() - area / 2 == pytest.approx(170, rel=1e-6)


@pytest.mark.option("fit_entropy", "fuzzy")
def test_maximum_uncertainty_for_an_average_chance_model():
    x = fj.datasets.tddb().time
    options = {"criterion": "uncertainty", "tolerance": 0.5}
    crisp, fuzzy = (
        fj.fit_entropy(fj.Exponential, x, fuzzy=shape, **options) for shape in (None, {"rate": fj.Interval})
    )
    assert distance(np.asarray(fuzzy.model.cdf(x)), x) == pytest.approx(0.5, rel=1e-6)
    assert np.sum((fuzzy.model.cdf(x) - 0.5) ** 2) < np.sum((crisp.model.cdf(x) - 0.5) ** 2)


def test_the_empirical_copula_counts_ranks():
    pairs, (u, v) = (
        np.random.default_rng(0).random((64, 2)),
        np.random.default_rng(1).random((2, 200)).round(1),
    )
    ranks = stats.rankdata(pairs, axis=0)
    counted = ((ranks[:, :1] <= np.rint(64 * u)) & (ranks[:, 1:] <= np.rint(64 * v))).mean(0)
    np.testing.assert_array_equal(empirical_copula(pairs, u, v), counted)


def test_the_cement_grey_bounds_match_simulated_intervals():
    lower, upper = fj.datasets.cement_roller(grey=True).bounds(0.0)
    result, generator = fj.interval_membership(lower, upper), np.random.default_rng(0)
    noise = generator.normal(size=(2, 40_000, len(lower))) * result.bandwidth[:, None, None]
    middle, half = (lower + upper) / 2 + noise[0], (upper - lower) / 2 * np.exp(noise[1])
    assert result.coverage(90.0) == pytest.approx(np.mean(np.abs(middle - 90) <= half), rel=0.04)
    assert result.chance_cdf(90.0) == pytest.approx(
        np.mean([middle - half <= 90, middle + half <= 90]), abs=2e-3
    )
    assert result.variable.membership(90.0) == pytest.approx(result.coverage(90.0) / result.height, rel=1e-3)
    assert "scaled to height 1" in " ".join(result.summary().split())


def test_the_command(cli, cli_json):
    assert cli_json("membership", "cement_roller")["bandwidth"] == pytest.approx(27.73406, abs=1e-5)
    assert cli_json("membership", "cement_roller", "--model", "weibull")["parameters"][
        "shape"
    ] == pytest.approx(1.8403, abs=1e-4)
    assert (
        "31 intervals"
        in cli("membership", "cement_roller", "--lower", "grey_lower", "--upper", "grey_upper")[1]
    )
    assert cli("membership", "cement_roller", "--model", "exponential")[0] == 1
