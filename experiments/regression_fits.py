"""Accelerated life tests, the grey model and the bathtub's bottom."""

import numpy as np

import fuzzyjax as fj
from experiments.published import Figure, public_file, public_lifetimes
from fuzzyjax.models.stress.laws import BOLTZMANN


def device_a():
    result = fj.fit(fj.LogNormal, public_lifetimes("device_a"), regression=fj.Arrhenius("celsius"))
    yield Figure("activation energy in eV", "0.6279", result.model.activation_energy)
    yield Figure("sigma", "0.9778", result.model.sigma)
    yield Figure("intercept", "-13.469", result.model.mu)
    yield Figure("log-likelihood", "-321.7", result.log_chance)


def class_b_insulation():
    model = fj.fit(
        fj.LogNormal, public_lifetimes("class_b_insulation"), regression=fj.Arrhenius("celsius")
    ).model
    yield Figure("intercept of log10 life", "-6.02", model.mu / np.log(10))
    yield Figure("slope in 1000/K", "4.31", model.activation_energy / BOLTZMANN / 1000 / np.log(10))
    yield Figure("sigma of log10 life", "0.259", model.sigma / np.log(10))


def insulating_fluid():
    result = fj.fit(fj.Weibull, public_lifetimes("insulating_fluid"), regression=fj.PowerRule("kv"))
    yield Figure("exponent", "17.7296", result.model.exponent)
    yield Figure("Weibull shape", "0.776554", result.model.shape)
    yield Figure("log-likelihood", "-300.81764", result.log_chance)


def cement_covariates():
    result = fj.fit(fj.Weibull, fj.datasets.cement_roller(), regression=fj.ProportionalHazards("D", "B", "W"))
    yield Figure("log-likelihood with D, B and W", "-94.80186", result.log_chance)


def grey_model():
    series = np.loadtxt(public_file("gm11_textbook"), delimiter=",", skiprows=1)[:, 1]
    result = fj.fit_demr(series, accumulate=True, fuzzy=False)
    yield Figure("w0", "3.0653633", result.coefficients[0])
    yield Figure("w1", "0.03720438", result.coefficients[1])
    yield Figure("next value", "3.750656", result.forecast(1)[0])


def thesis_table_6_3_4():
    for shape, point, rate in [(0.2, "1024", "0.042655"), (0.25, "81", "0.185977")]:
        indices = fj.SmithBain(rate=1.0, shape=shape).indices()
        yield Figure(f"bottom point at shape {shape}", point, indices.bottom_point, 1e-6)
        yield Figure("  bottom rate", rate, indices.bottom_rate)
    yield Figure(
        "bottom rate at shape 0.05 (corrected)", "4.51e-18", fj.SmithBain(1.0, 0.05).indices().bottom_rate
    )


RESULTS = [device_a, class_b_insulation, insulating_fluid, cement_covariates, grey_model, thesis_table_6_3_4]
