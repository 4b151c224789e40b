"""A traced array in a call that runs on the host. The data are made up."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import fuzzyjax as fj

W, KEY = fj.Weibull, jax.random.key(0)
TIMES = np.array([3.0, 5, 8, 9, 12, 14, 17, 20])
EVENTS = fj.EventData(TIMES, 21)


def lives(x):
    return fj.LifeData(x, categories={"lot": "aabbaabb"})


CALLS = {
    "fit": lambda x: fj.fit(W, lives(x)),
    "fit, a start": lambda x: fj.fit(W(x[0], 2.0), lives(TIMES)),
    "fit, a fixed value": lambda x: fj.fit(W, lives(TIMES), fixed={"shape": x[0]}),
    "fit_many": lambda x: fj.fit_many(W, (lives(k * x) for k in (1, 2))),
    "fit_minibatch": lambda x: fj.fit_minibatch(W, lambda: [lives(x)]),
    "compare": lambda x: fj.compare(lives(x)),
    "fit_regression": lambda x: fj.fit_regression(TIMES, list(x)),
    "fit_demr": fj.fit_demr,
    "fit_process": lambda x: fj.fit_process(fj.PoissonProcess(x[0]), EVENTS),
    "fit_entropy": lambda x: fj.fit_entropy(fj.Triangular, x),
    "fit_copula": lambda x: fj.fit_copula(fj.copulas.Clayton, jnp.stack([x, x], 1)),
    "fit_groups": lambda x: fj.fit_groups(W, lives(x), "lot"),
    "fit_modes": lambda x: fj.fit_modes(W, lives(x), "lot"),
    "log_rank": lambda x: fj.log_rank(lives(x), "lot"),
    "turnbull": lambda x: fj.turnbull(fj.LifeData.from_intervals(x, x + 1)),
    "kaplan_meier": lambda x: fj.kaplan_meier(lives(x)),
    "fuzzy_estimate": lambda x: fj.fuzzy_estimate(W, lives(fj.Interval(x, x + 1))),
    "fuzzy_statistic": lambda x: fj.fuzzy_statistic(jnp.mean, fj.Interval(x, x + 1)),
    "fuzzy_posterior": lambda x: fj.fuzzy_posterior(fj.Exponential, lives(x), {"rate": W(1.0, 1.0)}),
    "sample_posterior": lambda x: fj.sample_posterior(
        fj.Exponential, lives(x), {"rate": W(1.0, 1.0)}, key=KEY
    ),
    "interval_membership": lambda x: fj.interval_membership(x, x + 1),
    "weibayes": lambda x: fj.weibayes(lives(TIMES), x[0]),
    "count_failures": lambda x: fj.count_failures(lives(x)),
    "mttf": lambda x: fj.mttf(lives(x)),
    "mttf_limits": lambda x: fj.mttf_limits(lives(x)),
    "mttf_test": lambda x: fj.mttf_test(lives(x), 5.0),
    "bootstrap": lambda x: fj.fit(fj.Exponential, lives(TIMES)).bootstrap(jax.random.key(x[0].astype(int))),
}


@pytest.mark.parametrize("name", CALLS)
def test_the_error_names_the_call_and_points_to_solve(name):
    for transform in jax.jit, jax.grad, jax.vmap:
        x = np.stack([TIMES, TIMES]) if transform is jax.vmap else TIMES
        if (name, transform) != ("bootstrap", jax.grad):  # a key has no derivative, so it stays concrete
            with pytest.raises(fj.DataError, match=rf"^{name.split(',')[0]} needs concrete.*fuzzyjax.solve"):
                transform(CALLS[name])(x)


def test_concrete_data_can_be_fitted_within_a_traced_function():
    def reliability(t):
        return fj.fit(fj.Exponential, lives(TIMES)).model.sf(t)

    assert jax.jit(reliability)(4.0) == pytest.approx(stats.expon(scale=TIMES.mean()).sf(4.0))


def test_traced_events_are_refused_by_their_container():
    with pytest.raises(fj.DataError, match="outside jit"):
        jax.jit(lambda times: fj.EventData([times], end=9.0))(np.array([1.0, 2.0]))
