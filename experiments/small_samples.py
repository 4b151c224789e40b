"""Coverage of calibrated bounds and of spares, and false alarms of a regression's tests. Data are simulated.

Arguments pick among the parts, as in `crisp vague`, to share the work among processes.
"""

import sys

import jax
import numpy as np

import fuzzyjax as fj
from experiments.coverage import AGE, SCALE, SHAPE, TRUTH, sample, shares
from fuzzyjax.fitting.bounds.quantities import QUANTILE, SURVIVAL, LifeQuantity
from tests.oracles import simulated_replacements

RUNS, FUZZY_RUNS = 2000, 100
SETS = 79  # with it, as with the default, each tail's share is a whole number of sets
NORMAL_SCORE, NEAR = 1.959963984540054, 0.7
TEST_RUNS, SPARES_RUNS = 2000, 500


def misses(bounds, quantities, truths):
    """Whether each lower bound is above the truth, and each upper one below it.

    To save time, an end counts as right if the truth is within a signed root of 0.7 on its side, where the
    threshold is about 2. The search for other lobes can only widen an interval, so it runs only after a miss.
    """

    def reaches(quantity, truth, score):
        sign = int(np.sign(score))
        return sign * quantity.natural(bounds._region(score).nearest(quantity, sign).value) >= sign * truth

    def holds(quantity, truth, sign):
        if sign * bounds._estimate(quantity) >= sign * truth or reaches(quantity, truth, sign * NEAR):
            return True
        score = bounds._calibrated(quantity, sign * NORMAL_SCORE)
        if sign * score > 0 and reaches(quantity, truth, score):
            return True
        return sign * bounds._end(quantity, sign * NORMAL_SCORE) >= sign * truth

    return ~np.array(
        [[holds(*each, sign) for each in zip(quantities, truths, strict=True)] for sign in (-1, 1)]
    )


def life_quantities(bounds, age):
    """The B10 life, and the reliability at that age."""
    asked = LifeQuantity(QUANTILE, np.float64(0.1)), LifeQuantity(SURVIVAL, np.float64(age))
    return [bounds._life(each, {}) for each in asked]


def calibrated(failures, censored, vague):
    generator, found = np.random.default_rng([failures, censored, vague]), []
    while len(found) < RUNS:
        data, _ = sample(failures, censored, vague, generator)
        try:
            with np.errstate(all="ignore"):
                bounds = fj.fit(fj.Weibull, data).calibrated(jax.random.key(len(found)), SETS)
                found.append(
                    misses(bounds, [bounds._parameter("shape"), *life_quantities(bounds, AGE)], TRUTH)
                )
        except fj.FitError:
            continue
    low, high = map(list, zip(*found, strict=True))
    design = [str(failures), "a quarter" if censored else "all", "vague" if vague else "crisp"]
    covered = list(~np.logical_or(low, high))
    print(f"| {' | '.join([*design, *map(shares, (covered, low, high))])} |", flush=True)


def fuzzy_model(failures):
    truth, hits = fj.Weibull(fj.Triangular(50.0, 100.0, 300.0), 3.0), []
    tenth, median = np.asarray(truth.ppf(np.array([0.1, 0.5])))
    for run, lives in enumerate(np.asarray(truth.sample(jax.random.key(failures), (FUZZY_RUNS, failures)))):
        result = fj.fit(fj.Weibull, fj.LifeData(lives), fuzzy={"scale": fj.Triangular})
        bounds = result.calibrated(jax.random.key(run), SETS)
        hits.append(~misses(bounds, life_quantities(bounds, median), [tenth, 0.5]).any(0))
    print(f"A triangular scale, {failures} failures: B10 and the reliability {shares(hits)}", flush=True)


def spares(failures, period):
    """Twenty units of four ages are in service, for three times the scale. A complete sample is fitted."""
    generator, hits = np.random.default_rng([failures, 1]), []
    for _ in range(SPARES_RUNS):
        lives, ages = SCALE * generator.weibull(SHAPE, failures), np.array([5.0, 20, 40, 70])
        parts = [fj.LifeData(lives), fj.LifeData(ages, 0, count=5, entry=ages)]
        least, most = fj.fit(fj.Weibull, fj.LifeData.concatenate(parts)).spares(3 * SCALE, period).interval()
        used = simulated_replacements(generator, SCALE, SHAPE, ages.repeat(5), 3 * SCALE, period or np.inf, 1)
        hits.append(least <= sum(used)[0] <= most)
    print(f"Spares, {failures} failures, replaced at {period}: {shares(hits)}", flush=True)


def false_alarms(units, family, law):
    """Three levels of a stress and a covariate without an effect. The longest 30% of lives are censored."""
    generator, alarms = np.random.default_rng([units, 2]), []
    for _ in range(TEST_RUNS):
        covariates = {"stress": np.arange(units) % 3, "idle": generator.normal(size=units)}
        noise = (
            generator.weibull(SHAPE, units) if family is fj.Weibull else generator.lognormal(0, 0.6, units)
        )
        lives = noise * np.exp(-0.3 * covariates["stress"])
        stop = np.quantile(lives, 0.7)
        data = fj.LifeData(np.minimum(lives, stop), lives < stop, covariates=covariates)
        result = fj.fit(family, data, regression=law("stress", "idle"))
        tests = result.diagnostics()
        found = [*tests.proportional_hazards.values(), tests.common_shape.get("stress")]
        alarms.append([result.p_values["idle"], *(test.p_value if test else np.nan for test in found)])
    rates = np.sum(np.less_equal(alarms, 0.05), 0) / np.isfinite(alarms).sum(0)
    print(
        f"| {units} | {family.__name__}, {law.__name__} | {' | '.join(f'{100 * x:.1f}' for x in rates)} |",
        flush=True,
    )


def main(parts):
    jax.config.update("jax_enable_x64", True)
    for part in parts or ["crisp", "vague", "fuzzy", "spares", "tests"]:
        for failures in (5, 15):
            if part in ("crisp", "vague"):
                for censored in (False, True):
                    calibrated(failures, censored, part == "vague")
            elif part == "fuzzy" and failures == 5:
                fuzzy_model(failures)
            elif part == "spares":
                for period in (None, 50.0):
                    spares(failures, period)
        for units in (30, 90) if part == "tests" else ():
            false_alarms(units, fj.Weibull, fj.ProportionalHazards)
            false_alarms(units, fj.LogNormal, fj.LogLinear)


if __name__ == "__main__":
    main(sys.argv[1:])
