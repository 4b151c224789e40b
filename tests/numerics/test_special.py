import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special as reference

from fuzzyjax.numerics import special
from fuzzyjax.numerics.quadrature import log_integral


def test_the_normal_tail_keeps_its_digits():
    z = np.array([-1e4, -40, -20.01, -19.99, -5, 0, 3, 9, 30])
    assert_allclose(special.log_ndtr(z), reference.log_ndtr(z), rtol=1e-12)


@pytest.mark.parametrize(
    ("a", "x"), [(0.01, 1e-9), (0.5, 3), (3, 4.9), (3, 5.1), (2, 2000), (1e4, 9e3), (1e4, 1.1e4)]
)
def test_gamma_tails_and_their_second_derivative_in_the_shape(a, x):
    with mp.workdps(40):
        tail = lambda a: mp.log(mp.gammainc(a, *((0, x) if x < a else (x, mp.inf)), regularized=True))  # noqa: E731
        expected = [float(tail(a)), float(mp.diff(tail, a, 2))]

    assert_allclose(tail_and_curvature(float(a), float(x)), expected, rtol=1e-8)


@jax.jit
def tail_and_curvature(a, x):
    def tail(shape):
        return jnp.where(x < a, *special.log_gamma_tails(shape, jnp.log(x), x))

    return tail(a), jax.hessian(tail)(a)


@pytest.mark.parametrize("width", [0.05, 1e-3, 1e-7])
def test_the_quadrature_finds_a_narrow_peak(width):
    found = log_integral(lambda u, s: -(((u - 0.437) / s) ** 2) / 2 - 900, jnp.array(width))
    assert found == pytest.approx(np.log(width * np.sqrt(2 * np.pi)) - 900, abs=1e-8)
