"""Every option of a public function or method changes the answer to a value known from elsewhere.

A test claims options with the mark `option`. The first test here fails for any that nobody claims.
"""

import ast
import inspect
import io
import pathlib

import jax
import jax.numpy as jnp
import matplotlib
import numpy as np
import openpyxl
import optax
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import fuzzyjax as fj
from fuzzyjax.files.saved.basics import BASIC_CLASSES
from fuzzyjax.files.tables.parsing import read_table
from fuzzyjax.fitting import searcher
from fuzzyjax.fitting.decisions.of_a_fit import ReplacementAdvice
from fuzzyjax.fuzzy.dependence import Joint
from fuzzyjax.loading import SAVED_CLASSES

option, T, KEY = pytest.mark.option, fj.Triangular, jax.random.key(0)
CEMENT = fj.datasets.cement_roller()  # 18 failures in 3,003 hours
GROUPS = fj.LifeData([1.0, 2, 3, 10, 20, 30], covariates={"x": [0, 0, 0, 1, 1, 1]})
DEGREES = fj.LifeData([100.0, 200, 300, 400], [1, 0.8, 0.3, 0])
SPREAD = fj.LifeData([1.0, 1.5, 0.7, 1.2, 40, 90, 150, 0.2, 60, 2.0])
FILE_OPTIONS = [
    name for name, each in inspect.signature(read_table).parameters.items() if each.default is None
]


def options_of(label, function):
    for name, each in inspect.signature(function).parameters.items():
        if name == "file_options":
            yield from (f"{label}.{each}" for each in FILE_OPTIONS)
        elif each.default is not each.empty and name != "xp":  # a law's formulas serve NumPy and JAX
            yield f"{label}.{name}"


def public_options():
    exported = [
        getattr(module, name)
        for module in (fj, fj.copulas, fj.datasets, fj.systems)
        for name in module.__all__
    ]
    classes = [x for x in exported if inspect.isclass(x) and not issubclass(x, Exception)]
    found = {name for x in filter(inspect.isfunction, exported) for name in options_of(x.__name__, x)}
    found |= {name for kind in classes for name in options_of(kind.__name__, kind.__init__)}
    for kind in [*classes, *BASIC_CLASSES, *SAVED_CLASSES, Joint, ReplacementAdvice]:
        for name, member in inspect.getmembers(kind, lambda x: inspect.isfunction(x) or inspect.ismethod(x)):
            found |= set() if name.startswith("_") else set(options_of(member.__qualname__, member))
    return found


def claimed_options():
    """A claim counts only if the test, or its parameters, spell the option's name."""
    for path in pathlib.Path(__file__).parents[1].rglob("test_*.py"):
        for node in ast.parse(path.read_text("utf-8")).body:
            marks = [x for x in getattr(node, "decorator_list", []) if "option(" in ast.unparse(x)[:20]]
            if marks:
                node.decorator_list = [x for x in node.decorator_list if x not in marks]
                text = ast.unparse(node)
                for owners, names in (map(ast.literal_eval, mark.args) for mark in marks):
                    used = [name for name in names.split() if f"{name}=" in text or f"'{name}'" in text]
                    yield from (f"{owner}.{name}" for owner in owners.split() for name in used)


def test_every_option_has_a_case():
    assert "fit.fixed" in public_options() and public_options() ^ set(claimed_options()) == set()


# Fuzzy numbers and distributions


@option("FuzzyNumber.sample Family.sample Copula.sample Joint.sample Process.sample", "shape")
def test_the_shape_of_samples():
    life, copula = fj.Exponential(0.5), fj.copulas.Product()
    for thing, mean in [(T(1, 2, 3), 2), (life, 2), (copula, 0.5), (copula.joint(life, life), 2)]:
        draws = thing.sample(KEY, shape=(40, 100))
        assert draws.shape[:2] == (40, 100) and draws.mean() == pytest.approx(mean, rel=0.05)
    first = fj.PoissonProcess(0.5).sample(KEY, shape=4000, events=1).times
    assert first.shape == (4000, 1) and first.mean() == pytest.approx(2, rel=0.05)


@option("Process.sample", "events horizon")
@option("Process.waiting_time", "after")
def test_how_far_a_process_runs():
    assert (fj.PoissonProcess(0.5).sample(KEY, 4000, events=1).count == 1).all()
    assert fj.PoissonProcess(0.5).sample(KEY, 4000, horizon=6.0).count.mean() == pytest.approx(3, rel=0.03)
    assert fj.PowerLawProcess(1.0, 2.0).waiting_time(1, after=2.0).sf(1.0) == pytest.approx(np.exp(4 - 9))


@option("possibility necessity credibility", "given")
def test_a_condition():
    # Within [3, 4] the memberships run from 0.5 to 0, and are doubled.
    measures = fj.possibility, fj.necessity, fj.credibility
    assert_allclose([f(T(0, 2, 4), (0, 3.5), given=(3, 4)) for f in measures], [1, 0.5, 0.75])
    assert fj.possibility(T(0, 2, 4), (3.5, 9), given=(3, 4)) == pytest.approx(0.5)


@option("simulate_credibility", "n")
def test_the_points_of_a_simulation():
    sizes = []

    def square(x):
        sizes.append(len(x))
        return x**2

    found = fj.simulate_credibility(square, T(0, 2, 4), event=(0, 9), key=KEY, n=3000)
    assert sizes == [3000] and found == pytest.approx(0.75, abs=0.01)


@option("extend", "tnorm")
def test_the_product_t_norm():
    assert_allclose(fj.extend(jnp.add, T(0, 1, 2), T(0, 1, 2), tnorm="product").cut(0.36), [1.2, 2.8])


@option("Bathtub.indices", "tolerance")
def test_the_turning_points():
    def hazard(t):
        return 0.25 * t**-0.75 * np.exp(t**0.25)

    expected = optimize.brentq(lambda t: hazard(t) - hazard(81) - 0.05, 81, 1e4)
    assert fj.SmithBain(1.0, 0.25).indices(tolerance=0.05).upper_turning_point == pytest.approx(expected)


@option("parameter", "role domain cdf")
def test_a_parameters_declaration():
    class Shifted(fj.Family):
        log_rate: float = fj.parameter(domain="real", cdf="rises")

        def crisp_cumulative_hazard(self, t):
            return jnp.exp(self.log_rate) * t

    class Centred(fj.Family):
        middle: float = fj.parameter(role="location")

    number = Shifted(fj.Interval(-1.0, 0.0)).fuzzy_sf(1.0)
    assert number.searched == (False,) and Centred(-3.0).middle == -3
    assert_allclose(number.cut(0.0), np.exp(-np.exp([0, -1])))


@option("Arrhenius ArrheniusPower Jurkov Eyring", "unit")
@option("StressModel", "reference")
def test_the_temperatures_unit_and_the_reference():
    expected = np.exp(0.5 / 8.617333262e-5 * (1 / 300 - 1 / 400))
    laws = [
        fj.Arrhenius("t", unit="K"),
        *(law("t", "v", unit="K") for law in (fj.ArrheniusPower, fj.Jurkov, fj.Eyring)),
    ]
    for law, extra in zip(laws, [1, 1, 1, 4 / 3], strict=True):
        model = fj.StressModel(fj.Exponential(1.0), law, np.eye(len(law.names))[0] / 2)
        hot, cool = (dict(zip(law.columns, (t, 1.0), strict=False)) for t in (400.0, 300.0))
        assert model.acceleration_factor(hot, cool) == pytest.approx(expected * extra)
    model = fj.StressModel(fj.Exponential(1.0), fj.LogLinear("x"), [1.0], reference=2.0)
    assert model.at(x=3.0).rate == pytest.approx(np.e)


# Data


@option("LifeData", "failed count entry covariates")
@option("LifeData.from_intervals", "count entry covariates")
@option("EventData", "end")
@option("cement_roller", "grey")
def test_the_containers():
    model = fj.StressModel(fj.Exponential(1.0), fj.LogLinear("x"), [np.log(2)])
    rows = {"count": [1, 3], "entry": [0.5, 0], "covariates": {"x": [0, 1]}}
    assert fj.log_chance(model, fj.LifeData([2, 3], failed=[1, 0], **rows)) == pytest.approx(-1.5 - 18)
    spans = fj.LifeData.from_intervals([2, 3], [2, np.inf], **rows)
    assert_array_equal([spans.count, spans.entry, spans.covariates["x"]], [[1, 3], [0.5, 0], [0, 1]])
    assert fj.fit_process(fj.PoissonProcess, fj.EventData([1, 2], end=8)).model.rate == pytest.approx(0.25)
    assert fj.datasets.cement_roller(grey=True).time.lower[0] == 54.012


@option(
    "read_life_data",
    "time lower upper corners failed censored failure_value survivor_value count entry covariates",
)
@pytest.mark.parametrize(
    ("options", "part", "expected"),
    [
        ({"time": "p"}, "lower", [10, 20]),
        ({"lower": "p", "upper": "r"}, "ends", [[10, 20], [14, 26]]),
        ({"corners": ["p", "q", "r"]}, "core", [11, 22]),
        ({"failed": "shift"}, "failed", [1, 0]),
        ({"censored": "shift"}, "failed", [0, 1]),
        ({"failed": "bay", "failure_value": 3}, "failed", [0, 1]),
        ({"failed": "bay", "survivor_value": 3}, "failed", [1, 0]),
        ({"count": "bay"}, "count", [2, 3]),
        ({"entry": "bay"}, "entry", [2, 3]),
        ({"covariates": ["bay"]}, "covariates", [[2, 3]]),
    ],
)
def test_the_columns_of_lives(options, part, expected):
    data = fj.read_life_data(io.StringIO("hours,p,q,r,shift,bay\n5,10,11,14,1,2\n6,20,22,26,0,3"), **options)
    ends = {"lower": data.bounds(0.0)[0], "ends": data.bounds(0.0), "core": data.bounds(1.0)[0]}
    assert_array_equal((vars(data) | ends | {"covariates": list(data.covariates.values())})[part], expected)


@option("read_event_data", "time gap system end failed censored failure_value survivor_value")
@pytest.mark.parametrize(
    ("options", "times", "end"),
    [
        ({"time": "load"}, [[2, 3]], [3]),
        ({"gap": "load"}, [[2, 5]], [5]),
        ({"system": "bay"}, [[5], [6]], [5, 6]),
        ({"end": "lot"}, [[5, 6]], [9]),
        ({"failed": "shift"}, [[5]], [6]),
        ({"censored": "line"}, [[5]], [6]),
        ({"failed": "bay", "failure_value": 2}, [[5]], [6]),
        ({"failed": "bay", "survivor_value": 3}, [[5]], [6]),
    ],
)
def test_the_columns_of_events(options, times, end):
    data = fj.read_event_data(
        io.StringIO("hours,load,shift,line,bay,lot\n5,2,1,0,2,9\n6,3,0,1,3,9"), **options
    )
    assert ([path.tolist() for path in data.times], data.end.tolist()) == (times, end)


@option("read_life_data read_event_data", "sheet delimiter decimal encoding vocabulary ignore footer quiet")
@pytest.mark.parametrize("read", [fj.read_life_data, fj.read_event_data])
def test_the_options_of_a_file(read, tmp_path, capsys):
    def failures(content, **options):
        data = read(io.BytesIO(content), **options)
        return (data.time[data.failed == 1] if read is fj.read_life_data else data.time).tolist()

    book, saved = openpyxl.Workbook(), io.BytesIO()
    for page, time in [(book.active, 1), (book.create_sheet("later"), 7)]:
        page.append(["hours"])
        page.append([time])
    book.save(saved)
    (tmp_path / "words.toml").write_text("[states]\nkaputt = 1\nheil = 0")
    assert failures(saved.getvalue(), sheet="later") == [7]
    assert failures(b"lot:hours\n1:5\n2:6", delimiter=":") == [5, 6]
    assert failures(b"hours\n900\n1.200", decimal=",") == [900, 1200]
    assert failures("часы,lot\n5,1".encode("cp1251"), time="часы", encoding="cp1251") == [5]
    assert failures(b"hours,state\n5,kaputt\n6,heil", vocabulary=tmp_path / "words.toml") == [5]
    assert failures(b"hours,failed\n5,1\n6,0", ignore=["failed"]) == [5, 6]
    assert failures(b"hours\n5\n6\n9", footer=1) == [5, 6]
    assert "Read the BytesIO" in capsys.readouterr().err
    assert failures(b"hours\n5", quiet=True) == [5] and not capsys.readouterr().err


# Fitting


FITS = {
    "fit": fj.fit,
    "fit_many": lambda family, data, **options: fj.fit_many(family, [data], **options)[0],
    "fit_minibatch": lambda family, data, **options: fj.fit_minibatch(family, [data], **options),
}


def best_interval(chance, start):
    """The rates of an even mixture of two, by SciPy."""
    found = optimize.minimize(
        lambda z: -np.log(chance(np.exp(z)[:, None]).mean(0)).sum(), np.log(start), tol=1e-10
    )
    return np.exp(found.x)


@option("fit fit_many fit_minibatch", "fixed regression fuzzy")
@pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
def test_the_model_of_a_fit(fit):
    assert fit(fj.Weibull, CEMENT, fixed={"shape": 1.0}).model.scale == pytest.approx(3003 / 18)
    assert fit(fj.Exponential, GROUPS, regression=fj.LogLinear("x")).model.x == pytest.approx(-np.log(10))
    expected = best_interval(lambda rate: rate * np.exp(-rate * SPREAD.time), [0.01, 1])
    assert_allclose(
        fit(fj.Exponential, SPREAD, fuzzy={"rate": fj.Interval}).model.rate.corners, expected, 1e-4
    )


@option("fit fit_many", "optimizer max_steps dtype devices")
@pytest.mark.parametrize("fit", [FITS["fit"], FITS["fit_many"]], ids=["fit", "fit_many"])
def test_how_a_fit_searches(fit, monkeypatch):
    still = fit(fj.Exponential(0.02), CEMENT, optimizer=optax.set_to_zero())
    short = fit(fj.Exponential(0.02), CEMENT, max_steps=1)
    assert [(each.status, each.model.rate) for each in (still, short)] == [
        ("failed", pytest.approx(0.02))
    ] * 2
    single = fit(fj.Exponential, CEMENT, dtype="float32").model.rate
    assert single == np.float32(single) and single == pytest.approx(18 / 3003, rel=1e-4)
    meshes, solve = [], searcher.sharded_search
    monkeypatch.setattr(
        searcher, "sharded_search", lambda mesh, *rest: meshes.append(mesh) or solve(mesh, *rest)
    )
    assert fit(fj.Exponential, CEMENT, devices=jax.devices()).model.rate == pytest.approx(18 / 3003)
    assert list(meshes[0].devices) == jax.devices()


@option("fit_minibatch", "optimizer epochs")
def test_the_steps_of_a_minibatch_fit():
    steps = []

    def update(slope, state, params=None):
        jax.debug.callback(lambda: steps.append(1))
        return 0 * slope, state

    counted = optax.GradientTransformation(lambda _: (), update)
    result = fj.fit_minibatch(fj.Exponential, [CEMENT] * 2, optimizer=counted, epochs=5)
    assert len(steps) == 10 and result.model.rate == pytest.approx(18 / 3003)


@option("compare fit_many fit_minibatch FitResult.bootstrap", "progress")
def test_progress_bars(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    for label, run in {
        "Comparing": lambda **options: fj.compare(CEMENT, [fj.Exponential], fuzzy=False, **options),
        "Fitting": lambda **options: fj.fit_many(fj.Exponential, [CEMENT], **options),
        "Epochs": lambda **options: fj.fit_minibatch(fj.Exponential, [CEMENT], **options),
        "Resampling": lambda **options: fj.fit(fj.Exponential, CEMENT).bootstrap(KEY, **options),
    }.items():
        run()
        assert label in capsys.readouterr().err
        run(progress=False)
        assert not capsys.readouterr().err


@option("compare", "families fuzzy")
def test_what_is_compared():
    (crisp,) = fj.compare(SPREAD, families=[fj.Exponential], fuzzy=False)
    assert crisp.model.rate == pytest.approx(1 / SPREAD.time.mean())
    expected = best_interval(lambda rate: rate * np.exp(-rate * SPREAD.time), [0.01, 1])
    assert_allclose(
        fj.compare(SPREAD, [fj.Exponential], fuzzy=fj.Interval).best.model.rate.corners, expected, 1e-4
    )


@option("FitResult.bootstrap", "n test devices")
@option("Intervals.interval Bootstrap.bounds Intervals.sf Intervals.ppf", "confidence")
def test_a_bootstrap(monkeypatch):
    # Two units give the rates 1, 1/2 and 1/3 with the chances 1/4, 1/2 and 1/4.
    result = fj.fit(fj.Exponential, fj.LifeData([1.0, 3.0]))
    resamples = result.bootstrap(KEY, n=500)
    assert len(resamples.draws["rate"]) == 500
    assert_allclose(
        [resamples.interval("rate"), resamples.interval("rate", confidence=0.3)], [[1 / 3, 1], [0.5] * 2]
    )
    assert_allclose(resamples.bounds(lambda model: 1 / model.rate, confidence=0.3), 2)
    assert_allclose(resamples.sf(2.0, confidence=0.3), np.exp(-1))
    assert_allclose(resamples.ppf(0.5, confidence=0.3), 2 * np.log(2))
    collapsed = fj.fit(fj.Exponential, CEMENT, fuzzy={"rate": fj.Interval})
    assert [collapsed.bootstrap(KEY, 4, test=test).p_value for test in (True, False)] == [1, None]
    meshes, solve = [], searcher.sharded_search
    monkeypatch.setattr(
        searcher, "sharded_search", lambda mesh, *rest: meshes.append(mesh) or solve(mesh, *rest)
    )
    assert_allclose(result.bootstrap(KEY, devices=jax.devices()).interval("rate"), [1 / 3, 1])
    assert list(meshes[0].devices) == jax.devices()


@option("fit_process", "fuzzy method fixed optimizer")
def test_a_process_fit():
    counts = np.array([1, 2, 4, 20, 24])
    fleet = fj.EventData([np.linspace(1, 9, count) for count in counts], 10.0)
    expected = best_interval(lambda rate: rate**counts * np.exp(-10 * rate), [0.2, 2])
    assert_allclose(
        fj.fit_process(fj.PoissonProcess, fleet, fuzzy={"rate": fj.Interval}).model.rate.corners,
        expected,
        1e-4,
    )
    assert_allclose(
        fj.fit_process(fj.PoissonProcess, fleet, method="order_statistics").model.rate.corners,
        [0.1, 0.4, 2.4],
    )
    assert fj.fit_process(fj.PowerLawProcess, fleet, fixed={"shape": 1.0}).model.scale == pytest.approx(
        50 / 51
    )
    assert fj.fit_process(
        fj.PoissonProcess(3.0), fleet, optimizer=optax.set_to_zero()
    ).model.rate == pytest.approx(3)


@option("fit_regression", "fuzzy")
@option("RegressionResult.interval", "confidence")
def test_a_line():
    x, y = np.arange(12.0), np.array([0, 1, 7, 3, 4, 10, 6, 7.2, 8, 14, 10, 11.1])
    crisp, line = fj.fit_regression(x, y, fuzzy=False), stats.linregress(x, y)
    assert_allclose(crisp.coefficients, [line.intercept, line.slope])
    assert fj.fit_regression(x, y).log_chance > crisp.log_chance + 1
    spread = np.sqrt((crisp.residuals**2).sum() / 10 * (1 + 1 / 12))
    assert_allclose(crisp.interval(5.5, confidence=0.5), stats.t(10, y.mean(), spread).interval(0.5))


@option("fit_demr", "order step accumulate fuzzy anchor")
@option("DemrResult.forecast_interval", "confidence")
def test_a_series():
    doubling, noisy = 2.0 ** np.arange(10), np.cumsum([1, 2, 7, 1, 1.1, 8, 1, 1.2, 1, 7, 1, 1.3])
    assert fj.fit_demr(doubling).forecast(1) == pytest.approx(1024)
    assert fj.fit_demr(doubling, anchor="first").forecast(1) == pytest.approx(np.exp(20 / 3))
    assert fj.fit_demr(doubling, step=0.5).coefficients[1] == pytest.approx(4 / 3)
    assert fj.fit_demr(np.sin(np.arange(9)), order=2).forecast(1) == pytest.approx(np.sin(9))
    assert fj.fit_demr([2.874, 3.278, 3.337, 3.390, 3.679], accumulate=True).forecast(1) == pytest.approx(
        3.750656
    )
    crisp, line = (
        fj.fit_demr(noisy, fuzzy=False),
        stats.linregress((noisy[1:] + noisy[:-1]) / 2, np.diff(noisy)),
    )
    assert_allclose(crisp.coefficients, [line.intercept, line.slope])
    assert fj.fit_demr(noisy).log_chance > crisp.log_chance + 1
    half, usual = np.ptp(crisp.forecast_interval(1, confidence=0.5)), np.ptp(crisp.forecast_interval(1))
    assert half / usual == pytest.approx(stats.t(9).ppf(0.75) / stats.t(9).ppf(0.975))


# The mean life


@option("count_failures", "threshold count")
@option("mttf", "counting threshold")
def test_counting():
    assert fj.count_failures(DEGREES.failed, "threshold", threshold=0.2) == 3
    assert fj.count_failures(DEGREES.failed, "optimistic", count=[5, 1, 1, 1]) == 5
    assert fj.mttf(DEGREES, counting="optimistic").lower == 1000
    assert fj.mttf(DEGREES, "threshold", threshold=0.2).lower == pytest.approx(1000 / 3)


@option("mttf_limits", "confidence side attitude counting threshold")
@option("mttf_test", "significance attitude counting threshold")
@pytest.mark.parametrize(
    ("options", "failures"),
    [
        ({}, 1),
        ({"attitude": "pessimistic"}, 3),
        ({"counting": "threshold"}, 2),
        ({"counting": "threshold", "threshold": 0.2}, 3),
    ],
)
def test_limits_and_the_test(options, failures):
    lower, upper = 2000 / stats.chi2.ppf([0.9, 0.1], [2 * failures + 2, 2 * failures + 1])
    assert_allclose(fj.mttf_limits(DEGREES, confidence=0.8, **options).cut(1.0), [lower, upper])
    assert_allclose(
        fj.mttf_limits(DEGREES, confidence=0.9, side="lower", **options).cut(1.0), [lower, np.inf]
    )
    tests = [
        fj.mttf_test(DEGREES, x * by, significance=0.1, **options)
        for x in (lower, upper)
        for by in (0.99, 1.01)
    ]
    assert [(each.demonstrated, each.accept) for each in tests] == [
        (True, 1),
        (False, 1),
        (False, 1),
        (False, 0),
    ]


# Memberships


SAMPLE = np.array([1.0, 1.8, 2.1, 3.0, 3.7, 5.2, 6.0, 8.5])
RANKS = (np.arange(8) + 0.5) / 8


def distance(levels):
    return 1 / 96 + ((levels - RANKS) ** 2).sum()


def widest(cdf, tolerance, x=SAMPLE):
    return optimize.brentq(lambda h: distance(cdf((x[:, None] - x) / h).mean(1)) - tolerance, 0.01, 100)


def epanechnikov(u):
    return stats.beta(2, 2, -1, 2).cdf(u)


@option("kernel_credibility", "kernel bandwidth tolerance form")
@option("interval_membership", "tolerance")
def test_a_kernel():
    assert fj.kernel_credibility(SAMPLE, tolerance=0.1).bandwidth == pytest.approx(
        widest(stats.norm.cdf, 0.1)
    )
    assert fj.kernel_credibility(SAMPLE, kernel="epanechnikov").bandwidth == pytest.approx(
        widest(epanechnikov, 0.05)
    )
    assert fj.kernel_credibility(SAMPLE, bandwidth=2.0).cdf(3.0) == pytest.approx(
        stats.norm.cdf(3, SAMPLE, 2).mean()
    )
    pair = fj.kernel_credibility(
        np.stack([SAMPLE] * 2, 1), kernel="epanechnikov", bandwidth=0.5, form="radial"
    )
    assert pair.pdf(8.5, 8.5) == pytest.approx(2 / np.pi / 0.25 / 8)
    grey = fj.interval_membership(SAMPLE - 0.5, SAMPLE + 0.5, tolerance=0.1)
    assert grey.bandwidth[0] == pytest.approx(widest(stats.norm.cdf, 0.1))


@option("fit_entropy", "tolerance constraints fixed optimizer")
def test_a_parametric_membership():
    def scale_at(tolerance):
        return optimize.brentq(lambda s: distance(stats.norm.cdf(SAMPLE, 3.5, s)) - tolerance, 3, 100)

    held = {"loc": 3.5}
    assert fj.fit_entropy(fj.Normal, SAMPLE, fixed=held, tolerance=0.1).model.scale == pytest.approx(
        scale_at(0.1)
    )
    capped = fj.fit_entropy(
        fj.Normal, SAMPLE, fixed=held, constraints=[(lambda model: model.scale, 2.0, 3.0)]
    )
    assert capped.model.scale == pytest.approx(3) and scale_at(0.05) > 3.1
    still = fj.fit_entropy(fj.Normal(3.5, 3.0), SAMPLE, fixed=held, optimizer=optax.set_to_zero())
    assert (still.status, still.model.scale) == ("failed", pytest.approx(3))


@option("fit_copula", "y tolerance kernel")
def test_a_copula_fit():
    y = SAMPLE[[1, 0, 3, 2, 6, 4, 7, 5]]
    result = fj.fit_copula(fj.copulas.Clayton, SAMPLE, y=y, tolerance=0.2, kernel="epanechnikov")
    u, v = (epanechnikov((z[:, None] - z) / widest(epanechnikov, 0.05)).mean(1) for z in (SAMPLE, y))
    ranks = stats.rankdata([SAMPLE, y], axis=1)
    empirical = [
        ((ranks[0] <= np.rint(8 * a)) & (ranks[1] <= np.rint(8 * b))).mean()
        for a, b in zip(u, v, strict=True)
    ]
    theta = float(result.model.theta)
    assert result.tolerance == 0.2 and result.distance <= 0.2 + 1e-6
    clayton = np.minimum(u, v) * (
        1 + (np.minimum(u, v) / np.maximum(u, v)) ** theta - np.minimum(u, v) ** theta
    ) ** (-1 / theta)
    assert result.distance == pytest.approx(((clayton - empirical) ** 2).sum())


# Fuzzy estimates and Bayes


VAGUE = fj.LifeData(T([1.0, 3], [2.0, 4], [4.0, 5]))


@option("fuzzy_estimate", "fixed levels")
@option("FuzzyEstimate.confidence_set", "confidence")
@option("fuzzy_statistic kaplan_meier", "levels")
def test_fuzzy_estimates():
    found = fj.fuzzy_estimate(fj.Weibull, CEMENT, fixed={"shape": 1.0}, levels=[0, 0.3, 1])
    assert found.levels.tolist() == [0, 0.3, 1] and list(found.parameters) == ["scale"]
    expected = 3003 / 18 * np.exp(np.array(stats.norm.interval(0.5)) / np.sqrt(18))
    assert_allclose(found.confidence_set("scale", confidence=0.5).cut(0.0), expected, 1e-6)
    assert_allclose(fj.fuzzy_statistic(jnp.prod, VAGUE.time, levels=3).lower, [3, 1.5 * 3.5, 8])
    assert fj.kaplan_meier(VAGUE, levels=[0, 0.4, 0.6, 1]).sf(3.0).upper.tolist() == [1, 1, 0.5, 0.5]


@option("fuzzy_posterior", "fixed levels")
@option("FuzzyPosterior.hpd FuzzyPosterior.hpd_membership", "probability")
def test_a_posterior():
    prior, exact = {"mu": fj.Normal(0.0, 1.0)}, stats.norm(0.8, np.sqrt(0.2))
    posterior = fj.fuzzy_posterior(fj.LogNormal, fj.LifeData([np.e]), prior, fixed={"sigma": 0.5}, levels=3)
    interval = posterior.hpd(probability=0.5)["mu"]
    assert interval.levels.tolist() == [0, 0.5, 1]
    assert_allclose(interval.cut(0.0), exact.interval(0.5), 1e-3)
    assert posterior.hpd_membership({"mu": exact.ppf([0.7, 0.8])}, probability=0.5).tolist() == [1, 0]


@option("plot", "ax kind")
def test_a_picture():
    matplotlib.use("Agg")
    ax = Figure().subplots()
    assert fj.plot(fj.Exponential(0.25), ax=ax, kind="hazard") is ax
    assert_allclose(ax.lines[0].get_ydata(), 0.25)


@pytest.mark.parametrize(
    "call",
    [
        lambda: fj.mttf(DEGREES, "cardinality", threshold=0.2),
        lambda: fj.mttf_test(DEGREES, 100, threshold=0.2),
        lambda: fj.kernel_credibility(SAMPLE, form="radial"),
        lambda: fj.kernel_credibility(SAMPLE, bandwidth=1.0, tolerance=0.1),
        lambda: fj.read_life_data(io.StringIO("time\n1"), sheet="first"),
        lambda: fj.read_life_data(io.StringIO("time\n1"), failure_value=2),
        lambda: fj.read_event_data(io.StringIO("time,failed\n1,1"), failed="none", failure_value=2),
        lambda: fj.fit_process(
            fj.PoissonProcess, fj.datasets.fleet(), method="order_statistics", fixed={"rate": 1.0}
        ),
        lambda: fj.fit_entropy(fj.Tanh, SAMPLE, tolerance=0.2, constraints=[(fj.Tanh.mean, 6.0)]),
    ],
)
def test_an_option_that_cannot_apply_is_refused(call):
    with pytest.raises(fj.DataError, match="appl|exactly one"):
        call()
