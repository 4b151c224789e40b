"""Made-up trees against enumeration, quadrature and the check values of the methods."""

import functools
import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import fuzzyjax as fj
from fuzzyjax.systems import (
    Event,
    System,
    all_of,
    answers,
    any_of,
    at_least,
    k_out_of_n,
    negation,
    parallel,
    series,
)
from fuzzyjax.systems.engine import building, corners

T = fj.Triangular


def random_tree(seed, size, negations):
    """The top, and its truth in each of the `states` of the events that it uses."""
    random = np.random.default_rng(seed)
    states = np.array(list(itertools.product([False, True], repeat=size)))
    pool = [(Event(f"e{i}", 0.5), states[:, i]) for i in range(size)]
    for _ in range(size + 2):
        odds = np.array([1.0 if isinstance(part, Event) else 1.5 for part, _ in pool])
        chosen = random.choice(len(pool), min(random.integers(2, 5), len(pool)), False, odds / odds.sum())
        parts, truths = zip(*(pool[i] for i in chosen), strict=True)
        k = int(random.choice([1, len(parts), random.integers(1, len(parts) + 1)]))
        gate, truth = at_least(k, *parts), np.sum(truths, 0) >= k
        pool.append((negation(gate), ~truth) if negations and random.random() < 0.3 else (gate, truth))
    parts, truths = zip(*pool[-3:], strict=True)
    return System(at_least(2, *parts)), states[np.sum(truths, 0) >= 2]


def enumerated(states, p):
    return np.where(states, p[..., None, :], 1 - p[..., None, :]).prod(-1).sum(-1)


def given(system, values):
    return system.with_values({name: values[int(name[1:])] for name in system.values})


def test_the_check_values():
    a, b, c = Event("A", T(0.1, 0.2, 0.4)), Event("B", T(0.2, 0.5, 0.6)), Event("C", T(0.2, 0.5, 0.6))
    top = System(any_of(all_of(a, b), all_of(a, c))).fuzzy_probability()
    assert_allclose(top.cut(np.array([0.0, 1])), [[0.036, 0.15], [0.336, 0.15]])
    assert System(all_of(a, Event("D", a.value))).probability() == pytest.approx(0.35 / 6, rel=1e-12)


@pytest.mark.parametrize("seed", range(60))
def test_a_crisp_tree_and_its_importances(seed):
    system, states = random_tree(seed, 3 + seed % 8, negations=seed % 2)
    random = np.random.default_rng(seed)
    p = 10 ** random.uniform(-14 if seed % 3 == 0 else -1, 0, states.shape[1])
    system, top = given(system, p), enumerated(states, p)
    assert system.probability() == pytest.approx(top, rel=1e-12, abs=0)
    found = system.importance()
    for name in system.values if top else ():
        never, always = (
            enumerated(states, np.where(np.arange(len(p)) == int(name[1:]), x, p)) for x in (0, 1)
        )
        assert found["birnbaum"][name] == pytest.approx(always - never, abs=1e-14 * max(always, never))
        assert found["achievement"][name] == pytest.approx(always / top, rel=1e-8, abs=0)
        assert 1 / found["reduction"][name] == pytest.approx(never / top, rel=1e-8, abs=0)
        assert found["criticality"][name] == pytest.approx(1 - never / top, abs=1e-12 * max(1, never / top))


def box_range(states, ends, level):
    lower, upper = (
        ends[:, 0] + level * (ends[:, 1] - ends[:, 0]),
        ends[:, 3] + level * (ends[:, 2] - ends[:, 3]),
    )
    values = enumerated(states, np.array(list(itertools.product(*zip(lower, upper, strict=True)))))
    return np.array([values.min(), values.max()])


def fuzzy_tree(seed, negations):
    system, states = random_tree(seed, 6, negations)
    ends = np.sort(np.random.default_rng(seed).uniform(-0.1, 1.05, (6, 4)).clip(0, 1))
    return given(system, [fj.Trapezoidal(*row) for row in ends]), states, ends


@pytest.mark.parametrize("seed", range(12))
def test_fuzzy_cuts_and_their_mean(seed):
    system, states, ends = fuzzy_tree(seed, negations=seed % 2)
    levels = np.array([0, 0.3, 1])
    expected = [box_range(states, ends, level) for level in levels]
    assert_allclose(np.transpose(system.fuzzy_probability().cut(levels)), expected, atol=1e-14)
    mean = integrate.quad(lambda level: box_range(states, ends, level).mean(), 0, 1, epsabs=1e-11)[0]
    assert system.exhaustive and system.probability() == pytest.approx(mean, abs=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_fuzzy_importances_are_those_of_changed_values(seed):
    system, states, ends = fuzzy_tree(seed, negations=False)
    nodes, weights = np.polynomial.legendre.leggauss(5)

    def means(name=None, value=None):
        changed = np.where((np.arange(6) == int(name[1:]))[:, None], value, ends) if name else ends
        return weights @ [box_range(states, changed, (x + 1) / 2) for x in nodes] / 2

    found, top = system.importance(), means().mean()
    for name, value in system.values.items():
        never, always = means(name, 0).mean(), means(name, 1).mean()
        vagueness = 1 - np.ptp(means(name, (value.b + value.c) / 2)) / np.ptp(means())
        own = [found[measure][name] for measure in found]
        own[3] = 1 / own[3]
        assert_allclose(
            own, [always - never, 1 - never / top, always / top, never / top, vagueness], atol=1e-10
        )


def test_importances_where_events_act_both_ways(monkeypatch):
    a, b = Event("a", T(0.1, 0.5, 0.9)), Event("b", T(0.2, 0.4, 0.7))
    system = System(any_of(all_of(a, negation(b)), all_of(b, negation(a))))
    states = np.array([[True, False], [False, True]])

    def means(own):
        ends = np.array([own, [0.2, 0.4, 0.4, 0.7]])
        return integrate.quad_vec(lambda level: box_range(states, ends, level), 0, 1)[0]

    whole, never, always, known = map(means, [[0.1, 0.5, 0.5, 0.9], [0] * 4, [1] * 4, [0.5] * 4])
    found = {measure: own["a"] for measure, own in system.importance().items()}
    assert found["criticality"] == pytest.approx(1 - never.sum() / whole.sum()) == pytest.approx(0.15)
    assert found["achievement"] == pytest.approx(always.sum() / whole.sum())
    assert found["vagueness"] == pytest.approx(1 - np.ptp(known) / np.ptp(whole))
    monkeypatch.setattr(answers, "MAX_RECOMPUTED_WORK", 0)
    with pytest.warns(UserWarning, match="are rough"):
        system.importance()
    assert "are rough" in " ".join(fj.systems.review(system).notes)


def test_a_search_that_is_not_exhaustive_says_so_and_stays_inside(monkeypatch):
    monkeypatch.setattr(corners, "MAX_ENUMERATED", 0)
    gaps = []
    for seed in range(40):
        system, states, ends = fuzzy_tree(seed, negations=True)
        if not system.exhaustive:
            with pytest.warns(UserWarning, match="not exhaustive"):
                gaps.append(
                    (np.array(system.fuzzy_probability().cut(0.5)) - box_range(states, ends, 0.5)) * [1, -1]
                )
    assert len(gaps) > 20 and np.min(gaps) > -1e-14 and np.mean(np.array(gaps) < 1e-14) > 0.8


@pytest.mark.option("System.cut_sets", "max_order leading")
@pytest.mark.parametrize("seed", range(20))
def test_minimal_cut_sets(seed):
    system, states = random_tree(seed, 9, negations=False)
    p = np.random.default_rng(seed).random(9)
    sets = [frozenset(np.flatnonzero(row)) for row in states]
    minimal = sorted((x for x in sets if not any(y < x for y in sets)), key=lambda x: -p[list(x)].prod())
    expected = [tuple(sorted(f"e{i}" for i in each)) for each in minimal]
    system = given(system, p)
    assert system.cut_sets() == expected and system.cut_sets(leading=2) == expected[:2]
    assert system.cut_sets(max_order=3) == [each for each in expected if len(each) <= 3]


def test_blocks_speak_of_working():
    parts, binomial = [Event(name, 0.1) for name in "abcd"], [0.9**4, 4 * 0.1 * 0.9**3, 0.1**4]
    found = [System(x).probability() for x in (series(*parts), k_out_of_n(3, *parts), parallel(*parts))]
    assert_allclose(found, [1 - binomial[0], 1 - sum(binomial[:2]), binomial[2]])


def test_derivatives_of_any_order_under_any_transform():
    system, states = random_tree(1, 5, negations=True)

    def ours(p):
        return given(system, [T(x / 2, x, x) if i == 2 else x for i, x in enumerate(p)]).probability()

    def direct(p):
        ends = [p.at[2].multiply(share) for share in (0.75, 1)]
        return sum(jnp.where(states, x, 1 - x).prod(-1).sum() for x in ends) / 2

    points = jnp.array([[0.1, 0.7, 0.3, 0.9, 0.5], [0.0, 0.2, 0.6, 1.0, 0.4]])
    with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        found = jax.jit(jax.vmap(jax.jacrev(jax.grad(ours))))(points)
    assert_allclose(found, jax.vmap(jax.hessian(direct))(points), atol=1e-12)
    crisp = given(system, points[0])
    slopes, traced = jax.jit(lambda x: (jax.grad(System.probability)(x), x.importance()))(crisp)
    assert slopes.values == pytest.approx(crisp.importance()["birnbaum"])
    assert traced["reduction"] == pytest.approx(crisp.importance()["reduction"])
    assert np.isnan(jax.jit(lambda x: crisp.with_values({"e2": x}).probability())(1.5))


def test_single_precision_keeps_small_probabilities_and_plain_calls_get_double():
    system = System(negation(any_of(negation(Event("a", 1e-6)), negation(Event("b", T(0, 1e-7, 2e-7))))))
    with jax.enable_x64(False):
        assert jax.jit(System.probability)(system) == pytest.approx(1e-13, rel=1e-4, abs=0)
        assert system.probability() == pytest.approx(1e-13, rel=1e-12, abs=0)


@pytest.mark.parametrize(("double", "size"), [(False, 1e-14), (True, 1e-130)])
def test_a_tiny_fuzzy_probability_keeps_its_digits_and_slopes(double, size):
    def log_top(factor):
        return jnp.log(
            System(all_of(Event("a", T(0, size, 2 * size)), Event("b", factor * size))).probability()
        )

    with jax.enable_x64(double):
        value, slope = map(float, jax.jit(jax.value_and_grad(log_top))(2.0))
    assert (value, slope) == pytest.approx((np.log(2 * size**2), 0.5), rel=1e-5)


def test_a_deep_tree_with_no_module_overflows_no_stack():
    shared, depth = Event("shared", 0.5), 30_000
    chain = functools.reduce(
        lambda top, i: any_of(top, all_of(shared, Event(f"e{i}", 1e-5))), range(depth), Event("first", 0.0)
    )
    system = System(chain)
    assert system.probability() == pytest.approx(0.5 * (1 - (1 - 1e-5) ** depth), rel=1e-9)
    assert len(system.cut_sets(2)) == depth + 1


def test_a_diagram_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(building, "ATTEMPTS", [(1 << 17, order) for _, order in building.ATTEMPTS[:2]])
    random, events = np.random.default_rng(0), [Event(f"e{i}", 0.1) for i in range(150)]
    tangle = any_of(*(all_of(*(events[i] for i in random.choice(150, 3, False))) for _ in range(400)))
    with pytest.raises(fj.DataError, match="past the limit in every order"):
        System(tangle).probability()


A, WEARS = Event("a", 0.1), Event("w", fj.Weibull(10.0, 2.0))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Event("a", 1.5), r"'a' has the probability 1.5, outside \[0, 1\]"),
        (lambda: Event("a", T(-0.1, 0, 0.1)), "outside"),
        (lambda: Event("a", np.nan), "outside"),
        (lambda: Event("a", fj.Weibull), "takes a probability"),
        (lambda: any_of([A]), r"write \*parts"),
        (lambda: at_least(3, A, WEARS), "from 1 to 2"),
        (lambda: System(any_of(A, Event("a", 0.2))), "two events are called 'a'"),
        (lambda: System(A).with_values({"b": 0.1}), "no event 'b'"),
        (lambda: System(WEARS).probability(), "'w' depends on the time"),
        (lambda: System(WEARS).probability(-1.0), "not negative"),
        (lambda: System(negation(A)).cut_sets(1), "'a' is negated"),
        (lambda: System(any_of(A, WEARS)).life, "'a' is a probability"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(fj.DataError, match=cause):
        call()


def test_one_part_listed_twice_is_pointed_out():
    with pytest.warns(UserWarning, match="lists 'a' more than once"):
        assert System(parallel(A, A)).probability() == pytest.approx(0.1)
