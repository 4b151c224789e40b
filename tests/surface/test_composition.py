"""Each kind of model with each kind of data, fit, bounds and decision: right, or refused on purpose.

The data are made up. Every model here has one free `scale` and the cumulative hazard or mean count
(t / scale)^2, so one likelihood in closed form is the independent value for all of them.
"""

import inspect
import itertools
from typing import NamedTuple

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import integrate, optimize, special, stats

import fuzzyjax as fj
from fuzzyjax.distributions.combinations.combination import Combination
from fuzzyjax.distributions.parameters import Parameterised
from fuzzyjax.distributions.processes import Process
from tests.oracles import simulated_replacements

KEY = jax.random.key(0)
TIMES = np.array([31.0, 45, 52, 60, 68, 77, 85, 93, 104, 118, 131, 150])
FAILED = np.array([1, 1, 0, 1, 1, 1, 0, 1, 1, 1, 1, 0])
LABELS = {"maker": "AB" * 6, "mode": np.where(FAILED, ["seal", "seal", "shaft"] * 4, "")}
DATA = {
    fj.LifeData: fj.LifeData(TIMES, FAILED, covariates={"load": TIMES % 2}, categories=LABELS),
    fj.Observations: fj.Observations(TIMES, covariates={"load": TIMES % 2}, categories=LABELS),
    fj.EventData: fj.EventData(
        [[t / 2] * k for t, k in zip(TIMES, FAILED, strict=True)], end=TIMES, categories=LABELS
    ),
}
COUNTS = fj.Observations(FAILED, covariates={"age": TIMES}, categories=LABELS)


def best_scale(rows=slice(None), failed=FAILED):
    return np.sqrt(np.sum(TIMES[rows] ** 2) / failed[rows].sum())


SCALE, EVENTS = best_scale(), FAILED.sum()


class Own(fj.Model):
    scale: float = fj.parameter()

    def distribution(self, x):
        return fj.Weibull(self.scale, 2.0)


class OfNumpyro(Own):
    def distribution(self, x):
        return dist.Weibull(self.scale, 2.0)


class OfCounts(Own):
    def distribution(self, x):
        return fj.Poisson((x["age"] / self.scale) ** 2)


class Case(NamedTuple):
    start: object
    fixed: dict
    data: object = DATA[fj.LifeData]
    at: dict = {}


LAW = fj.StressModel(fj.Weibull(100.0, 2.0), fj.LogLinear("load"), [0.0])
MODELS = {
    "family": Case(fj.Weibull(100.0, 2.0), {"shape": 2.0}),
    "combination": Case(fj.shifted(fj.Weibull)(100.0, 2.0, 0.0), {"shape": 2.0, "threshold": 0.0}),
    "law": Case(LAW, {"shape": 2.0, "load": 0.0}, at={"load": 1.0}),
    "own": Case(Own(100.0), {}),
    "numpyro": Case(OfNumpyro(100.0), {}),
    "counts": Case(OfCounts(100.0), {}, COUNTS, {"age": 50.0}),
    "process": Case(fj.PowerLawProcess(100.0, 2.0), {"shape": 2.0}, DATA[fj.EventData]),
}
PRIOR = {"scale": dist.LogNormal(4.5, 0.5)}


def fitted(case):
    return fj.fit(case.start, case.data, fixed=case.fixed)


def log_likelihood(scale):
    return -2 * EVENTS * np.log(scale) - EVENTS * (SCALE / scale) ** 2


def posterior_mean(function):
    def density(scale):
        return np.exp(log_likelihood(scale) - log_likelihood(SCALE)) * stats.lognorm.pdf(
            scale, 0.5, 0, np.exp(4.5)
        )

    return (
        integrate.quad(lambda x: function(x) * density(x), 20, 600)[0] / integrate.quad(density, 20, 600)[0]
    )


def profile_interval():
    def excess(scale):
        return 2 * (log_likelihood(SCALE) - log_likelihood(scale)) - stats.chi2.ppf(0.95, 1)

    return np.array([optimize.brentq(excess, SCALE, end) for end in (10, 1000)])


def best_age(scale):
    def cost_rate(age):
        return (6 - 5 * np.exp(-(age**2))) / special.erf(age)

    return scale * optimize.minimize_scalar(cost_rate, bounds=(0.1, 2), options={"xatol": 1e-10}).x


def on_data(kind):
    def check(case):
        data = COUNTS if case.data is COUNTS and kind is fj.Observations else DATA[kind]
        complete = data is DATA[fj.Observations]
        return fitted(case._replace(data=data)).model.scale, best_scale(
            failed=FAILED**0 if complete else FAILED
        )

    return check


def compared(case):
    best = fj.compare(case.data, [case.start], fuzzy=False).best
    return best.log_chance, fj.log_chance(fj.fit(case.start, case.data).model, case.data)


def sampled(case):
    draws = fj.sample_posterior(case.start, case.data, PRIOR, fixed=case.fixed, key=KEY, chains=1, warmup=150)
    assert {"prior", "prior_predictive", "posterior_predictive", "log_likelihood"} <= set(draws)
    assert np.log(draws.prior["scale"].values).std() == pytest.approx(0.5, rel=0.1)
    return float(draws.posterior["scale"].mean()), posterior_mean(lambda x: x), 0.03


def on_a_grid(case):
    posterior = fj.fuzzy_posterior(case.start, case.data, PRIOR, fixed=case.fixed, levels=2)
    return posterior.sf(50.0, **case.at).mean(), posterior_mean(lambda x: np.exp(-((50 / x) ** 2)))


def resampled(case):
    resamples = fitted(case).bootstrap(KEY, 39)
    draws = np.sort(resamples.draws["scale"])
    assert np.log(draws).std() == pytest.approx(0.14, rel=0.5)  # by the sandwich formula
    return resamples, draws[[0, -1]]


BOUNDS = {
    "likelihood_ratio": lambda case: (fitted(case).likelihood_ratio(), profile_interval()),
    "wald": lambda case: (
        fitted(case).wald(),
        SCALE * np.exp(np.array(stats.norm.interval(0.95)) / 2 / EVENTS**0.5),
    ),
    "bootstrap": resampled,
}


def bounded(kind, name):
    def check(case):
        bounds, ends = BOUNDS[kind](case)
        if name == "scale":
            return bounds.interval(name), ends
        return bounds.interval(name, **case.at), ends * np.sqrt(-np.log(0.9))

    return check


def replaced(case):
    advice = fitted(case).replacement(1, 6, **case.at)
    return [advice.age, *advice.interval()], best_age(np.array([SCALE, *profile_interval()]))


def to_come(case):
    hazards = ((TIMES + 20) ** 2 - TIMES**2) / SCALE**2
    expected = hazards.sum() if isinstance(case.start, Process) else -np.expm1(-hazards) @ (1 - FAILED)
    return fitted(case).expected_failures(20).mean, expected


def whole_life(case):
    modes = fj.fit_modes(case.start, case.data, "mode", fixed=case.fixed)
    return modes.likelihood_ratio().ppf(0.1, **case.at), profile_interval() * np.sqrt(-np.log(0.9))


FITS = {
    "fit": lambda case: (fitted(case).model.scale, SCALE),
    "solve": lambda case: (fj.solve(case.start, case.data, fixed=list(case.fixed)).model.scale, SCALE),
    "fit_many": lambda case: (fj.fit_many(case.start, [case.data], fixed=case.fixed)[0].model.scale, SCALE),
    "fit_minibatch": lambda case: (
        fj.fit_minibatch(case.start, [case.data], fixed=case.fixed).model.scale,
        SCALE,
    ),
    "fit_process": lambda case: (fj.fit_process(case.start, case.data, fixed=case.fixed).model.scale, SCALE),
    "fit_groups": lambda case: (
        fj.fit_groups(case.start, case.data, "maker", fixed=case.fixed).groups["B"].model.scale,
        best_scale(slice(1, None, 2)),
    ),
    "fit_modes": whole_life,
    "compare": compared,
    "fuzzy_estimate": lambda case: (
        fj.fuzzy_estimate(case.start, case.data, fixed=case.fixed, levels=2).parameters["scale"].mean(),
        SCALE,
    ),
    "fuzzy_posterior": on_a_grid,
    "sample_posterior": sampled,
}


def calibrated(case):
    """With the shape fixed, calibration moves a bound by little."""
    return fitted(case).calibrated(KEY, 399).interval("scale"), profile_interval(), 0.08


def spares(case):
    ages = TIMES[FAILED == 0]
    counts = simulated_replacements(np.random.default_rng(0), SCALE, 2.0, ages, 100, 80, 20_000)
    return fitted(case).spares(100, 80).mean, sum(counts).mean(), 0.01


def residuals(case):
    return fitted(case).residuals(), (TIMES / SCALE) ** 2


DECISIONS = {
    "replacement": replaced,
    "expected_failures": to_come,
    "calibrated": calibrated,
    "spares": spares,
    "residuals": residuals,
}
USES = {
    **{kind.__name__: on_data(kind) for kind in DATA},
    **FITS,
    **{f"{kind} {name}": bounded(kind, name) for kind in BOUNDS for name in ("scale", "B10")},
    **DECISIONS,
}
ROWS = "family combination law own numpyro counts"
# For a use: the models that it refuses, and the words that say why.
REFUSED = {
    "LifeData": {"counts": "reads the covariate", "process": "take EventData|takes EventData"},
    "Observations": {"process": "takes EventData"},
    "EventData": {ROWS: "take a process"},
    "fit_minibatch": {"process": "LifeData or Observations"},
    "fit_process": {ROWS: "take a process"},
    "spares": {"counts process": "need a fit to lifetimes"},
    "residuals": {"counts": "not a count", "process": "need a fit to lifetimes"},
    "fit_modes": {"counts process": "must be LifeData"},
    "fuzzy_estimate": {"counts process": "must be LifeData"},
    "fuzzy_posterior": {"counts process": "must be LifeData"},
    "likelihood_ratio B10": {"counts": "moves in steps", "process": "no such quantity"},
    "wald B10": {"counts": "moves in steps", "process": "no such quantity"},
    "bootstrap B10": {"process": "no such quantity"},
    "replacement": {"counts process": "needs a fit to lifetimes"},
    "expected_failures": {"counts": "need a fit to lifetimes"},
}


def test_the_lists_are_the_real_ones():
    public = {name: getattr(fj, name) for name in fj.__all__}
    classes = [x for x in public.values() if inspect.isclass(x)]
    bases = fj.Family, fj.Model, Process
    assert all(issubclass(x, bases) for x in classes if issubclass(x, Parameterised))
    assert all(
        any(isinstance(case.start, x) for case in MODELS.values())
        for x in (*bases, Combination, fj.StressModel)
    )
    assert {x for x in classes if hasattr(x, "describe")} == set(DATA)
    arguments = {
        name: set(inspect.signature(x).parameters) for name, x in public.items() if inspect.isfunction(x)
    }
    fitting = {
        x
        for x, own in arguments.items()
        if own & {"fixed", "families"} and own & {"data", "datasets", "batches", "events"}
    }
    assert fitting - {"fit_degradation"} == set(FITS)  # it has a model of its own
    methods = {name for name, _ in inspect.getmembers(fj.FitResult, inspect.isfunction) if name[0] != "_"}
    others = {
        "at",
        "acceleration_factor",
        "answering",
        "diagnostics",
        "goodness_of_fit",
        "save",
        "sections",
        "summary",
        "to_dict",
    }
    assert methods - others == {*BOUNDS, *DECISIONS}


@pytest.mark.slow
@pytest.mark.parametrize(("model", "use"), list(itertools.product(MODELS, USES)))
def test_a_pair(model, use):
    case = MODELS[model]
    if words := next((x for models, x in REFUSED.get(use, {}).items() if model in models.split()), None):
        with pytest.raises(fj.DataError, match=words):
            USES[use](case)
    elif (model, use) == ("counts", "bootstrap B10"):
        resamples, ends = resampled(case)
        assert resamples.ppf(0.9, age=300.0) == pytest.approx(stats.poisson.ppf(0.9, (300 / ends[::-1]) ** 2))
    else:
        found, expected, *tolerance = USES[use](case)
        assert np.asarray(found) == pytest.approx(np.asarray(expected), rel=max([1e-5, *tolerance]))
