"""Shares of variance, against Shapley effects that are known in closed form."""

import numpy as np

from hivproj.analysis.summaries.variance_sources import shares_of_variance

DRAWS = 40_000


def test_independent_inputs_get_their_own_variances_and_the_data_the_rest():
    first, second, third, unused, noise = np.random.default_rng(0).standard_normal((5, DRAWS, 1))
    figure = 2 * first + second + third**2 + 3**0.5 * noise
    shares = shares_of_variance(figure, [np.hstack([first, second]), third, unused], DRAWS)
    np.testing.assert_allclose(shares[:, 0], [0.3, 0.5, 0.2, 0], atol=0.01)


def test_an_input_that_is_tied_to_another_shares_what_they_have_in_common():
    """The second tells 0.64 of the first's variance if it is learnt first, and nothing if last."""
    first, other = np.random.default_rng(1).standard_normal((2, DRAWS, 1))
    shares = shares_of_variance(first, [first, 0.8 * first + 0.6 * other], DRAWS)
    np.testing.assert_allclose(shares[:, 0], [0, 0.68, 0.32], atol=0.01)


def test_inputs_that_do_nothing_get_little_from_few_draws():
    rng = np.random.default_rng(2)
    shares = shares_of_variance(rng.standard_normal((300, 50)), [rng.standard_normal((300, 20))], 300)
    assert shares[1].mean() < 0.03  # a plain R squared would be 0.13
