"""Maximum average chance on real data. A floor is the best of twelve SciPy searches."""

import numpy as np

import fuzzyjax as fj
from experiments.published import Figure, public_lifetimes


def crisp_and_fuzzy(family, data, name, crisp, floors):
    yield Figure(f"{family.__name__} log-likelihood", crisp, fj.fit(family, data).log_chance)
    for shape, floor in floors.items():
        yield Figure(
            f"  with a {shape} {name}", f">= {floor}", fj.fit(family, data, fuzzy={name: shape}).log_chance
        )


def thesis_table_6_4_1():
    for rate, shape, variance in [(7.7, "0.0372206478", "1.7995e-5"), (1.0, "0.048108959", "2.9658e-5")]:
        result = fj.fit(fj.SmithBain, fj.datasets.tddb(), fixed={"rate": rate})
        yield Figure(f"Smith-Bain shape at rate {rate}", shape, result.model.shape)
        yield Figure("  its variance", variance, result.stderr["shape"] ** 2)


def dielectric_breakdown():
    data = fj.datasets.tddb()
    yield from crisp_and_fuzzy(fj.Exponential, data, "rate", "-287.1039", {"triangular": "-282.0346"})
    yield from crisp_and_fuzzy(fj.SmithBain, data, "rate", "-281.9467", {"trapezoidal": "-281.0519"})
    yield from crisp_and_fuzzy(fj.Weibull, data, "scale", "-281.7589", {"triangular": "-281.5839"})


def cement_roller():
    data = fj.datasets.cement_roller()
    yield from crisp_and_fuzzy(fj.Weibull, data, "scale", "-106.37857", {"triangular": "-105.1230"})
    result = fj.fit(fj.Weibull, data)
    for name, estimate, error in [("scale", "143.0341", "18.8855"), ("shape", "1.80935", "0.34072")]:
        yield Figure(f"Weibull {name}", estimate, result.parameters[name])
        yield Figure("  its standard error", error, result.stderr[name])
    rate = fj.fit(fj.Exponential, data, fuzzy={"rate": fj.Trapezoidal}).model.rate
    yield Figure("trapezoidal rate, first corner x 3003", "18.0000", rate.a * 3003)
    yield Figure("trapezoidal rate, last corner x 3003", "18.0000", rate.d * 3003)
    lower, upper = fj.mttf(fj.datasets.cement_roller(grey=True)).corners
    yield Figure("mean life from the grey bounds, from", "165.8099", lower)
    yield Figure("mean life from the grey bounds, to", "169.1510", upper)


def proschan_gaps():
    floors = {"triangular": "-1175.7435", "trapezoidal": "-1175.6553"}
    yield from crisp_and_fuzzy(
        fj.Exponential, public_lifetimes("proschan_aircon"), "rate", "-1178.7660", floors
    )


def aarset():
    data = public_lifetimes("aarset")
    result = fj.fit(fj.Weibull, data)
    yield Figure("Weibull scale", "44.91251", result.model.scale)
    yield Figure("Weibull shape", "0.949043", result.model.shape)
    yield Figure("Weibull log-likelihood", "-241.00182", result.log_chance)
    yield Figure("Smith-Bain log-likelihood", "-234.9305", fj.fit(fj.SmithBain, data).log_chance)


def bearing_cage():
    model = fj.fit(fj.Weibull, public_lifetimes("bearing_cage")).model
    yield Figure("Weibull scale", "11792.178", model.scale)
    yield Figure("Weibull shape", "2.035319", model.shape)
    yield Figure("B10 life", "3903", model.ppf(0.1))


def shock_absorbers():
    model = fj.fit(fj.Weibull, public_lifetimes("shock_absorbers")).model
    yield Figure("Weibull mu", "10.2299", np.log(model.scale))
    yield Figure("Weibull sigma", "0.3164", 1 / model.shape)


def turbine_wheels():
    result = fj.fit(fj.LogNormal, public_lifetimes("turbine_wheels"))
    yield Figure("lognormal mu", "3.6999", result.model.mu)
    yield Figure("  its standard error", "0.0708", result.stderr["mu"])
    yield Figure("log sigma", "-0.3287", np.log(result.model.sigma))
    yield Figure("log-likelihood", "-190.7", result.log_chance)


def turbine_cracks():
    result = fj.fit(fj.Weibull, public_lifetimes("turbine_cracks"))
    yield Figure("Weibull mu", "7.6880", np.log(result.model.scale))
    yield Figure("  its standard error", "0.0744", result.stderr["scale"] / result.model.scale)
    yield Figure("log sigma", "-0.3953", -np.log(result.model.shape))
    yield Figure("log-likelihood", "-309.6", result.log_chance)
    yield Figure("B10 life", "479.317", result.model.ppf(0.1))


RESULTS = [
    thesis_table_6_4_1,
    dielectric_breakdown,
    cement_roller,
    proschan_gaps,
    aarset,
    bearing_cage,
    shock_absorbers,
    turbine_wheels,
    turbine_cracks,
]
