"""Shifted families against profiles that SciPy works out, on made-up data."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import fuzzyjax as fj

SHIFTED = fj.shifted(fj.Weibull)
# Flat ridges, and maxima next to the first failure, which a search from a rough start misses.
HARD_SEEDS = [1, 217, 255, 336, 400, 675, 1050]


def profile(times, failed, threshold):
    ages, failed = times[times > threshold] - threshold, failed[times > threshold]
    logs = np.log(ages / ages.max())
    shape = optimize.brentq(
        lambda k: 1 / k + logs[failed].mean() - np.average(logs, weights=np.exp(k * logs)), 1e-3, 1e6
    )
    scale = ages.max() * (np.exp(shape * logs).sum() / failed.sum()) ** (1 / shape)
    powers = (ages / scale) ** shape
    return np.log(shape * powers / ages)[failed].sum() - powers.sum()


def sample(seed):
    random = np.random.default_rng(seed)
    units, shape = int(random.choice([8, 15, 30, 100])), random.choice([0.8, 1.2, 1.5, 2, 3.5, 8])
    threshold = random.choice([0, 20, 300, 5000])
    lives = threshold + 100 * random.weibull(shape, units)
    ends = threshold + random.uniform(50, 300, units) if seed % 2 else lives + 1
    return np.minimum(lives, ends), lives <= ends


@pytest.mark.parametrize(
    "seeds",
    [HARD_SEEDS + list(range(2, 14)), pytest.param(range(1200), marks=pytest.mark.wide)],
    ids=["few", "many"],
)
def test_the_highest_maximum_is_found_or_there_is_none(seeds):
    samples = [(times, failed) for times, failed in map(sample, seeds) if failed.sum() >= 5]
    batched = fj.fit_many(SHIFTED, [fj.LifeData(*each) for each in samples], progress=False)
    for (times, failed), in_a_batch in zip(samples, batched, strict=True):
        result, first = fj.fit(SHIFTED, fj.LifeData(times, failed)), times[failed].min()
        heights = np.array([profile(times, failed, first - gap) for gap in np.geomspace(first, 1e-6, 150)])
        rises = np.diff(heights) > 0
        peaks = heights[:-1][np.append(True, rises[:-1]) & ~rises]
        assert result.log_chance == pytest.approx(profile(times, failed, result.model.threshold), abs=1e-6)
        assert (in_a_batch.status, in_a_batch.log_chance) == (result.status, pytest.approx(result.log_chance))
        held = "nears the first failure" in " ".join(result.notes)
        assert result.status != "failed"
        assert not len(peaks) or (not held and result.log_chance >= peaks.max() - 1e-6)


@pytest.mark.parametrize("age", [20, 1e6])
def test_without_an_inner_maximum_it_is_held_just_before_the_first_failure(age):
    times = age + stats.weibull_min(0.6, scale=50).ppf((np.arange(40) + 0.5) / 40)
    result = fj.fit(SHIFTED, fj.LifeData(times))
    shape, _, _ = stats.weibull_min.fit(times - result.model.threshold, floc=0)
    assert result.status == "at_limit" and 1e-3 < times[0] - result.model.threshold < 1e-2
    assert result.model.shape == pytest.approx(shape, rel=1e-4)


@pytest.mark.parametrize(
    ("threshold", "shape", "units"), [(5000, 3.5, 100), (5000, 1.5, 30), (300, 8, 60), (0.05, 1.2, 100_000)]
)
def test_a_threshold_far_beyond_the_spread_or_far_within_it(threshold, shape, units):
    times = threshold + stats.weibull_min(shape, scale=100).ppf((np.arange(units) + 0.5) / units)
    times, failed = np.random.default_rng(0).permutation(times), np.ones(units, bool)
    true_gap = np.log(times.min() - threshold)
    best = optimize.minimize_scalar(
        lambda log_gap: -profile(times, failed, times.min() - np.exp(log_gap)),
        bounds=(true_gap - 2, true_gap + 1),
    )
    result = fj.fit(SHIFTED, fj.LifeData(times))
    assert (result.status, result.log_chance) == ("converged", pytest.approx(-best.fun, abs=1e-5))


@pytest.mark.parametrize("shape", [0.6, 2.5])
def test_the_search_for_other_rows_agrees_with_the_scan(shape):
    times = 20 + stats.weibull_min(shape, scale=50).ppf((np.arange(40) + 0.5) / 40)
    scanned = fj.fit(SHIFTED, fj.LifeData(times))
    searched = fj.fit(SHIFTED, fj.LifeData(times, entry=np.full(40, 1e-3)))
    assert (searched.status, searched.notes) == (scanned.status, scanned.notes)
    assert searched.parameters == pytest.approx(scanned.parameters, rel=1e-5)


TWENTY = (
    np.array([16, 28, 37, 44, 50, 57, 63, 69, 74, 80, 86, 93, 99, 106, 114, 122, 132, 144, 161, 192]) / 10
)
CLUSTERS = np.r_[
    [10.6, 10.68, 10.68, 10.71, 10.89, 11.02, 11.06, 11.08, 11.14, 11.19],
    [43.16, 43.18, 44.07, 44.5, 44.9, 45.74, 47.06, 48.67, 48.81, 49.82],
    [50.29, 50.43, 51.04, 51.06, 51.45, 51.64, 52.08, 55.66, 55.7, 56.72],
]
SHARES = (np.arange(100) + 0.5) / 100


@pytest.mark.parametrize(("offset", "unit"), [(1e4, 1), (1e7, 1), (10, 1e-200), (10, 1e200)])
def test_a_later_start_or_another_unit_changes_nothing_else(offset, unit):
    near, far = (fj.fit(SHIFTED, fj.LifeData(x)) for x in (10 + TWENTY, unit * (offset + TWENTY)))
    peer = stats.weibull_min(*stats.weibull_min.fit(TWENTY, 2, loc=0, scale=9))
    assert near.log_chance == pytest.approx(peer.logpdf(TWENTY).sum())
    assert (far.status, far.log_chance + 20 * np.log(unit)) == ("converged", pytest.approx(near.log_chance))
    assert far.stderr["threshold"] / unit == pytest.approx(near.stderr["threshold"], rel=1e-3)


def test_bounds_that_lose_digits_say_so():
    summaries = [
        str(fj.fit(SHIFTED, fj.LifeData(x + 30 * stats.weibull_min.ppf(SHARES, 2)))) for x in (1e4, 1e7)
    ]
    assert ["so alike" in each for each in summaries] == [False, True]


def test_a_narrow_maximum_next_to_the_first_failure_beats_a_threshold_of_0():
    def height(threshold):
        logs = np.log(CLUSTERS - threshold)
        return (stats.norm.logpdf(logs, logs.mean(), logs.std()) - logs).sum()

    best = optimize.minimize_scalar(lambda x: -height(x), bounds=(10.58, 10.5995), options={"xatol": 1e-9})
    result = fj.fit(fj.shifted(fj.LogNormal), fj.LifeData(CLUSTERS))
    assert height(0) < -best.fun
    assert (result.status, result.log_chance) == ("converged", pytest.approx(-best.fun, abs=1e-7))


@pytest.mark.parametrize(
    ("lower", "width"),
    [(np.floor(50 + 100 * np.random.default_rng(0).weibull(0.8, 30)), 1), (CLUSTERS - 0.01, 0.02)],
)
def test_the_best_threshold_can_be_the_start_of_the_first_interval(lower, width):
    ages = stats.CensoredData(interval=np.c_[lower, lower + width] - lower.min())
    life = stats.weibull_min(*stats.weibull_min.fit(ages, floc=0))
    expected = np.log(life.cdf(lower - lower.min() + width) - life.cdf(lower - lower.min())).sum()
    result = fj.fit(SHIFTED, fj.LifeData.from_intervals(lower, lower + width))
    assert (result.status, result.model.threshold) == ("at_limit", pytest.approx(lower.min(), rel=1e-12))
    assert result.log_chance == pytest.approx(expected, abs=1e-6) and "is not smooth" in result.notes[0]


def test_a_start_that_leads_nowhere_gives_way_to_the_scan_unless_the_budget_is_given():
    data = fj.LifeData(50 + 100 * np.random.default_rng(1).weibull(0.6, 30))
    started = fj.fit(SHIFTED(100.0, 1.0, 40.0), data)
    assert started.parameters == pytest.approx(fj.fit(SHIFTED, data).parameters)
    limited = fj.fit(SHIFTED(100.0, 1.0, 40.0), data, max_steps=50)
    assert limited.status == "failed" and "Fix the threshold" in limited.notes[0]


def test_a_fixed_threshold_after_a_failure_is_named():
    with pytest.raises(fj.FitError, match="failed by 1.6, .* fixed threshold of 2"):
        fj.fit(SHIFTED, fj.LifeData(TWENTY), fixed={"threshold": 2.0})


@pytest.mark.parametrize(("shape", "trend"), [(0.6, "falls"), (1.0, "unknown"), (3.0, "rises")])
def test_the_time_before_the_threshold_is_no_rise_of_the_hazard(shape, trend):
    data = fj.LifeData(500 + 30 * stats.weibull_min.ppf(SHARES, shape))
    assert fj.fit(SHIFTED, data, fixed={"threshold": 500.0}).to_dict()["bounds"]["hazard"] == trend


@pytest.mark.parametrize(("sigma", "trend"), [(2.0, "falls"), (0.3, "rises")])
def test_stretches_of_the_hazard_start_at_the_threshold(sigma, trend):
    result = fj.fit(fj.shifted(fj.LogNormal), fj.LifeData(500 + 30 * stats.lognorm.ppf(SHARES, sigma)))
    assert result.to_dict()["bounds"]["hazard"] == trend


def test_a_maximum_late_in_a_first_interval_from_0():
    edges, count = np.array([0, 300, 400, 500, 600, 800, np.inf]), np.array([6, 14, 11, 8, 6, 5])
    best = optimize.minimize(
        lambda p: -count @ np.log(np.diff(stats.expon.cdf(edges, *p))), [250, 200], method="Nelder-Mead"
    )
    result = fj.fit(
        fj.shifted(fj.Exponential), fj.LifeData.from_intervals(edges[:-1], edges[1:], count=count)
    )
    assert (result.status, result.log_chance) == ("converged", pytest.approx(-best.fun, abs=1e-7))


def nearly_exponential(seed, shape):
    times = (200 + 600 * np.random.default_rng(seed).weibull(shape, 60)).round(1)
    return np.minimum(times, 750), times < 750


@pytest.mark.parametrize("share", [0.1, 0.5])
def test_bounds_cover_every_model_that_the_data_allow_up_to_the_first_failure(share):
    times, failed = nearly_exponential(3, 1.2)
    result = fj.fit(SHIFTED, fj.LifeData(times, failed))
    scale, shape = np.meshgrid(np.geomspace(400, 1400, 130), np.geomspace(0.6, 2, 130))
    allowed = []
    for threshold in times.min() - np.geomspace(100, 1e-4 * times.min(), 25):
        life = stats.weibull_min(shape[..., None], threshold, scale[..., None])
        heights = life.logpdf(times[failed]).sum(-1) + (~failed).sum() * life.logsf(750)[..., 0]
        allowed += [*life.ppf(share)[heights > result.log_chance - stats.chi2.ppf(0.95, 1) / 2, 0]]
    lower, upper = result.likelihood_ratio().ppf(share)
    assert lower <= min(allowed) < lower * 1.01 and upper / 1.01 < max(allowed) <= upper


def test_a_shape_that_the_first_failure_stops_at_1_shows_no_wear():
    record = fj.fit(SHIFTED, fj.LifeData(*nearly_exponential(7, 1.6))).to_dict()["bounds"]
    assert record["hazard"] == "unknown" and "right at the first failure" in record["notes"][0]


def test_a_fit_held_at_the_first_failure_answers_without_bounds(cli_json, tmp_path):
    np.savetxt(tmp_path / "lives.csv", 10 + TWENTY, header="time", comments="")
    printed = cli_json("fit", tmp_path / "lives.csv", "--model", "shifted-exponential", "--age", 20)
    start = printed["parameters"]["threshold"]
    expected = np.exp(-(20 - start) / (10 + TWENTY - start).mean())
    assert printed["figures"]["reliability at 20"] == pytest.approx(expected)
    with pytest.raises(fj.FitError, match="not a smooth maximum"):
        fj.fit(fj.shifted(fj.Exponential), fj.LifeData(10 + TWENTY)).likelihood_ratio().ppf(0.5)


def test_groups_at_a_limit_answer_too(cli):
    _, printed, _ = cli("fit", "oven_test", "--model", "shifted-exponential", "--by", "celsius", "--age", 500)
    assert ["reliability", "at", "500", "80", "1"] in map(str.split, printed.splitlines())


@pytest.mark.heavy
@pytest.mark.wide
def test_a_fuzzy_fit_keeps_a_maximum_although_some_starts_run_into_the_first_failure():
    data = fj.LifeData(100 + 300 * np.random.default_rng(8).weibull(1.3, 90))
    result = fj.fit(SHIFTED, data, fuzzy={"scale": fj.Triangular})
    assert result.status == "converged" and result.log_chance > result.crisp_log_chance + 0.01
    assert "From some starting points" in result.notes[-1]


@pytest.mark.wide
def test_a_best_threshold_inside_a_triangle():
    x = np.array([565.6, 450.6, 219.6, 431.8, 201.3, 354.5, 329.2, 201.8, 315.1, 862.3, 272.9, 244.3])
    result = fj.fit(SHIFTED, fj.LifeData(fj.Triangular(0.96 * x, x, 1.04 * x)))
    assert result.status != "failed"
    assert result.log_chance == pytest.approx(-42.5486, abs=1e-4)  # by SciPy's quad and minimize


class OwnWeibull(fj.Family):
    """Its formula is NaN before the threshold, which has a name of its own."""

    scale: float = fj.parameter("scale")
    shape: float = fj.parameter("sharpness")
    onset: float = fj.parameter("threshold")

    def crisp_cumulative_hazard(self, t):
        return ((t - self.onset) / self.scale) ** self.shape


@pytest.mark.parametrize(
    ("times", "status"),
    [
        (50 + 100 * stats.weibull_min.ppf(SHARES, 2.5), "converged"),
        (50 + 100 * stats.weibull_min.ppf(SHARES, 0.6), "at_limit"),  # at the first failure
        (100 + 10 * stats.gumbel_l.ppf(SHARES), "at_limit"),  # at 0
    ],
)
def test_a_users_family_is_profiled_as_the_shifted_one_is(times, status):
    data = fj.LifeData([*times, 20.0], [1] * len(times) + [0])  # one unit leaves before the threshold
    own, built_in = fj.fit(OwnWeibull, data), fj.fit(SHIFTED, data)
    assert (own.status, built_in.status) == (status, status)
    assert list(own.parameters.values()) == pytest.approx(list(built_in.parameters.values()), rel=1e-5)
    failed = np.asarray(data.failed, bool)
    assert own.log_chance == pytest.approx(profile(np.asarray(data.time), failed, own.model.onset), abs=1e-6)
    if "nears the first failure" in " ".join(built_in.notes):
        with pytest.raises(fj.FitError, match="not a smooth maximum"):
            own.likelihood_ratio().ppf(0.1)
        return
    ours, theirs = own.likelihood_ratio(), built_in.likelihood_ratio()
    assert ours.interval("onset") == pytest.approx(theirs.interval("threshold"), rel=1e-5)
    assert ours.ppf(0.1) == pytest.approx(theirs.ppf(0.1), rel=1e-5)


def test_a_formula_that_has_values_before_its_threshold_is_not_asked_there():
    ages = np.array([10.0, 30.0, 80.0])
    assert OwnWeibull(100.0, 2.0, 30.0).sf(ages) == pytest.approx(stats.weibull_min.sf(ages, 2, 30, 100))


def test_a_threshold_at_which_the_hazard_only_changes_may_lie_past_failures():
    class WearsLater(fj.Family):
        rate: float = fj.parameter("rate")
        wear: float = fj.parameter("rate")
        onset: float = fj.parameter("threshold")

        def crisp_cumulative_hazard(self, t):
            return self.rate * t + (self.wear * jnp.maximum(t - self.onset, 0)) ** 3

    ages = np.linspace(0, 200, 2001)
    times = np.interp(-np.log1p(-SHARES), 0.01 * ages + (0.02 * np.maximum(ages - 40, 0)) ** 3, ages)
    result = fj.fit(WearsLater(0.012, 0.015, 30.0), fj.LifeData(times))
    assert (result.status, result.model.onset) == ("converged", pytest.approx(40, rel=0.1))
    assert fj.fit(WearsLater, fj.LifeData(times)).log_chance == pytest.approx(result.log_chance)


def test_a_start_that_runs_into_a_failure_does_not_hide_the_maximum_of_a_mixture():
    times, failed = sample(6)
    result = fj.fit(fj.mixture(SHIFTED, fj.Weibull), fj.LifeData(times, failed))

    def loss(logs):
        scale_1, shape_1, threshold, scale_2, shape_2, weight = np.exp(logs)
        parts = stats.weibull_min([shape_1, shape_2], [threshold, 0], [scale_1, scale_2])
        return -np.log(parts.pdf(times[:, None]) @ [weight, 1 - weight]).sum()

    polished = optimize.minimize(loss, np.log(list(result.parameters.values())), method="Nelder-Mead")
    assert (result.status, result.log_chance) == ("converged", pytest.approx(-polished.fun, abs=1e-6))
