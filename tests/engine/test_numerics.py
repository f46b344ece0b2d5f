import jax
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from hivproj.engine import numerics
from hivproj.models.likelihoods.counts import Counts, log_probability


def test_log_and_risk_are_exact_to_rounding(x64):
    x = np.exp(np.random.default_rng(0).uniform(-40, 40, 5000))
    np.testing.assert_allclose(numerics.log(x), np.log(x), rtol=2e-15)
    np.testing.assert_allclose(numerics.risk(x), -np.expm1(-x), rtol=2e-14)
    assert np.isnan(numerics.log(np.array([np.nan]))[0])


def test_log_beta_ratio_and_its_derivatives(x64):
    rng = np.random.default_rng(0)
    a, b = np.exp(rng.uniform(-25, 9, (2, 5000)))
    x, y = np.exp(rng.uniform(-3, 9, (2, 5000))) * (rng.random((2, 5000)) > 0.1)
    expected = special.betaln(a + x, b + y) - special.betaln(a, b)
    np.testing.assert_allclose(numerics.log_beta_ratio(a, b, x, y), expected, rtol=1e-11, atol=1e-9)

    def slope(a):
        return jax.jvp(lambda a: numerics.log_beta_ratio(a, b, x, y), (a,), (np.ones(5000),))[1]

    for order, found in enumerate(jax.jvp(slope, (a,), (np.ones_like(a),))):
        terms = np.array([special.polygamma(order, z) for z in (a + x, a, a + b, a + b + x + y)])
        assert (abs(np.asarray(found) - [1, -1, 1, -1] @ terms) < 1e-11 * (1 + abs(terms).sum(axis=0))).all()


@given(st.floats(1e-6, 1 - 1e-6), st.floats(2, 1e5), st.integers(0, 300), st.integers(0, 300))
def test_both_likelihoods_are_scipys(p, concentration, x, y):
    counts = Counts(*(np.full((1, 1), float(v)) for v in (x, y, np.log(special.comb(x + y, x)), 1)))
    with jax.enable_x64(True):
        binomial, beta = (
            float(log_probability(np.full((1, 1), p), counts, m)[0, 0]) for m in (None, np.array([concentration]))
        )
    np.testing.assert_allclose(binomial, stats.binom.logpmf(x, x + y, p), rtol=1e-9, atol=1e-9)
    expected = stats.betabinom.logpmf(x, x + y, p * concentration, (1 - p) * concentration)
    np.testing.assert_allclose(beta, expected, rtol=1e-9, atol=1e-8)
