"""Every method on posteriors that lie along a ridge, whose answers are known."""

import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import norm
from scipy import stats

import hivproj
from hivproj import Problem
from hivproj.inference.problem import Offers, Ridge
from hivproj.priors import LogNormal, LogUniform, Normal

pytestmark = pytest.mark.slow


def growth(theta, *_):
    return 3 * theta[1] ** 2


def product(theta, _):
    return norm.logpdf(jnp.log(theta[0]) + growth(theta), 0.5, 0.2)


@pytest.mark.parametrize(
    ("prior", "chains"), [(LogUniform(1e-6, 1), hivproj.nuts), (LogNormal(0.01, 2), hivproj.hmc)], ids=["nuts", "hmc"]
)
def test_a_ridge_changes_how_the_methods_move_and_not_what_they_find(prior, chains):
    """The data fix log(a) + 3 b^2, and for the first prior they press a against its bound."""
    problem = Problem({"a": prior, "b": LogNormal(1, 0.3)}, product, offers=Offers(ridges=(Ridge(0, growth, lever=1),)))
    posterior = hivproj.imis(problem)
    z = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    b = np.exp(0.3 * z)
    exact = stats.norm.pdf(np.log(prior.from_normal(z))[:, None] + 3 * b**2, 0.5, 0.2)
    assert posterior.log_evidence == pytest.approx(np.log(exact.mean()), abs=0.02)
    mass = exact.sum(axis=0) / exact.sum()
    for found in (posterior, chains(problem, effective_draws=4000)):
        assert found.converged and found.parameters.loc["b", "mean"] == pytest.approx(mass @ b, abs=0.01)
        assert found.parameters.loc["b", "sd"] == pytest.approx(np.sqrt(mass @ b**2 - (mass @ b) ** 2), rel=0.07)


def early_growth(theta, *_):
    return 18 * theta[1]


def two_modes(theta, share):
    ridge = norm.logpdf(jnp.log(theta[0]) + early_growth(theta), -3, 0.1)
    above, below = jnp.log(share) + norm.logpdf(theta[2], 1, 0.1), jnp.log1p(-share) + norm.logpdf(theta[2], -1, 0.1)
    return ridge + jnp.logaddexp(above, below) + norm.logpdf(theta[3:], 0.3, 0.3).sum(axis=0)


PRIORS = {"seed": LogUniform(1e-13, 0.0025), "r": LogNormal(0.35, 0.5)} | {f"x{i}": Normal(0, 1) for i in range(13)}
TWO_MODES = Problem(PRIORS, two_modes, 0.75, broadcasts=True, offers=Offers(ridges=(Ridge(0, early_growth, lever=1),)))


@pytest.mark.parametrize("seed", [2, 5])
def test_imis_weighs_a_second_mode_on_a_ridge(seed):
    found = hivproj.imis(TWO_MODES, seed=seed, effective_draws=4000)
    assert found.converged and (found.draws[:, 2] > 0).mean() == pytest.approx(0.75, abs=0.03)


def test_chains_that_cannot_pass_between_the_modes_say_so():
    found = hivproj.hmc(TWO_MODES, seed=2, max_iterations=50)
    assert not found.converged and "chains disagree" in found.message and "x0" in found.message


def product_and_factor(theta, error):
    return product(theta, None) + norm.logpdf(jnp.log(theta[0]), -2.5, error)


@pytest.mark.parametrize("intervals", ["hessian", "profile"])
def test_maximum_likelihood_on_a_ridge_gives_the_levers_own_interval(intervals):
    """3 b^2 is the difference of two normal measurements, 0.5 and -2.5, so b is 1."""
    priors = {"a": LogNormal(0.01, 2), "b": LogNormal(1, 0.3)}
    problem = Problem(priors, product_and_factor, 0.5, offers=Offers(ridges=(Ridge(0, growth, lever=1),)))
    found, error = hivproj.ml(problem, intervals=intervals), np.hypot(0.2, 0.5) / 6
    ends = 1.96 * error * np.array([-1, 1])
    expected = np.exp(ends) if intervals == "hessian" else np.sqrt(1 + 2 * ends)
    assert found.converged and found.diagnostics["draws_supported"] > 0.99 and "poor" not in found.message
    np.testing.assert_allclose(found.parameters.loc["b", ["mean", "sd"]], [1, error], rtol=2e-3)
    np.testing.assert_allclose(found.parameters.loc["b", ["q2.5", "q97.5"]], expected, rtol=2e-3)
    assert (np.log(found.draws[:, 0]) + growth(found.draws.T)).std() == pytest.approx(0.2, rel=0.05)


def test_maximum_likelihood_says_when_its_draws_leave_a_ridge_that_is_still_curved():
    priors = {"a": LogNormal(0.01, 2), "b": LogNormal(1, 0.3)}
    found = hivproj.ml(Problem(priors, product_and_factor, 2.0, offers=Offers(ridges=(Ridge(0, growth),))))
    assert "normal approximation is poor" in found.message and found.diagnostics["draws_supported"] < 0.8
    assert (np.log(found.draws[:, 0]) + growth(found.draws.T)).std() < 0.25


def group_means(theta, y):
    return norm.logpdf(y, theta[0] + theta[1:], 0.5).sum()


def test_random_effects_are_integrated_out_as_in_a_linear_mixed_model():
    y, steps = np.array([1.0, 2.5, 0.2, 1.9]), {f"step[{i}]": Normal(0, 2) for i in range(4)}
    found = hivproj.ml(
        Problem({"mean": Normal(5, 1)} | steps, group_means, y, offers=Offers(random_effects=tuple(steps)))
    )
    spread = np.hypot(2, 0.5)
    assert found.converged and found.diagnostics["random_effects"] == list(steps)
    np.testing.assert_allclose(found.parameters.loc["mean", ["mean", "sd"]], [y.mean(), spread / 2], rtol=1e-4)
    np.testing.assert_allclose(found.parameters["mean"][1:], (y - y.mean()) * 4 / spread**2, atol=1e-4)
    assert found.diagnostics["max_log_likelihood"] == pytest.approx(stats.norm.logpdf(y, y.mean(), spread).sum())


def test_a_log_normal_factor_can_be_a_random_effect_too():
    y, factors = np.array([1.0, 2.5, 0.2, 1.9]), {f"factor[{i}]": LogNormal(1, 2) for i in range(4)}

    def on_logarithms(theta, y):
        return group_means(jnp.append(theta[0], jnp.log(theta[1:])), y)

    found = hivproj.ml(
        Problem({"mean": Normal(5, 1)} | factors, on_logarithms, y, offers=Offers(random_effects=tuple(factors)))
    )
    assert found.converged and found.parameters.loc["mean", "sd"] == pytest.approx(np.hypot(2, 0.5) / 2, rel=1e-4)
