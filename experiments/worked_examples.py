"""The papers' worked examples that need no data, with their misprints corrected."""

import jax.numpy as jnp
from scipy.stats import uniform

import fuzzyjax as fj
from experiments.published import Figure

T = fj.Triangular


def fuzzy_arithmetic():
    product = T(1, 4, 7) * T(3, 6, 9)
    for label, published, value in zip(
        ["from", "to", "core"],
        ["3.0000", "63.0000", "24.0000"],
        [*product.cut(0.0), product.cut(1.0)[0]],
        strict=True,
    ):
        yield Figure(f"(1, 4, 7) x (3, 6, 9), {label}", published, value)
    lower, upper = fj.extend(lambda x: x * (1 - x), T(0, 0.3, 1)).cut(0.5)
    yield Figure("x (1 - x) at level 0.5, from", "0.127500", lower)
    yield Figure("x (1 - x) at level 0.5, to", "0.250000", upper)
    yield Figure(
        "product t-norm sum at level 0.36",
        "1.200000",
        fj.extend(jnp.add, T(0, 1, 2), T(0, 1, 2), tnorm="product").cut(0.36)[0],
    )
    yield Figure("variance of (0, 3, 6)", "1.500000", T(0, 3, 6).var())
    yield Figure("entropy of (0, 1, 2, 4)", "2.193147", fj.Trapezoidal(0, 1, 2, 4).entropy())


def thesis_example_5_5():
    model = [(uniform(1, 2), 1.0), (uniform(3, 2), 0.8)]
    for event, level, published in [
        ((1, 4), 0.6, "1.000"),
        ((1, 4), 0.61, "0.500"),
        ((2, 4), 0.3, "0.500"),
        ((2, 4), 1.0, "0.500"),
        ((2, 5), 0.4, "1.000"),
        ((2, 5), 0.41, "0.500"),
    ]:
        yield Figure(f"chance of {list(event)} at {level}", published, fj.chance_measure(model, event, level))


def average_chances():
    life = fj.Exponential(fj.Trapezoidal(0.10, 0.15, 0.25, 0.30))
    yield Figure("exponential sf(5)", "0.395077487366758", life.sf(5.0))
    yield Figure("exponential pdf(1)", "0.159442789037619", life.pdf(1.0))
    yield Figure("normal cdf(0.3)", "0.410801623812202", fj.Normal(T(-1, 0.5, 3), 0.7).cdf(0.3))
    yield Figure("normal pdf(0.3)", "0.271100258469272", fj.Normal(T(-1, 0.5, 3), 0.7).pdf(0.3))
    for t, published in [(50.0, "0.79528733"), (110.0, "0.33720732"), (250.0, "0.02170139")]:
        yield Figure(
            f"Weibull with two fuzzy parameters, sf({t:g})",
            published,
            fj.Weibull(T(80, 100, 150), T(1.5, 2, 3)).sf(t),
        )
    yield Figure("additive bathtub sf(2)", "0.11322561", fj.AdditiveBathtub(T(1, 5, 20), 0.3).sf(2.0))


def failure_counts():
    degrees = [0, 0.5, 0.1, 0, 0, 0.8, 1, 0.1, 0, 1]
    for counting, published in {
        "optimistic": "2.0",
        "pessimistic": "6.0",
        "threshold": "3.0",
        "cardinality": "3.5",
    }.items():
        yield Figure(counting, published, fj.count_failures(degrees, counting), digits=0.01)
    for counting, grades in {
        "fuzzy_optimistic": [1, 0.8, 0.5, 0.1],
        "fuzzy_pessimistic": [0.2, 0.5, 0.9, 1],
    }.items():
        for count, grade in zip([2, 3, 4, 6], grades, strict=True):
            yield Figure(
                f"{counting}, grade of {count}",
                f"{grade:.3f}",
                fj.count_failures(degrees, counting).membership(count),
            )


RESULTS = [fuzzy_arithmetic, thesis_example_5_5, average_chances, failure_counts]
