"""A rough likelihood changes what a fit costs, and not what it finds. The exact problem here has a closed form."""

import dataclasses

import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import ndtr, ndtri
from jax.scipy.stats import norm
from scipy import stats

import hivproj
from hivproj import Problem
from hivproj.engine.stages import directly
from hivproj.inference import weights
from hivproj.inference.bend import Bend
from hivproj.inference.imis.long_tails import long_tails
from hivproj.inference.imis.screening import log_chances
from hivproj.inference.problem import Offers, Rough
from hivproj.inference.rough import RoughEvaluator
from hivproj.inference.target import Evaluator
from hivproj.priors import Normal

DESIGN = np.random.default_rng(0).normal(0, 0.3, (5, 4))
MEASURED, NOISE = np.array([0.2, -0.1, 0.3, 0.0, 0.1]), 0.05
COVARIANCE = np.linalg.inv(np.eye(4) + DESIGN.T @ DESIGN / NOISE**2)
MEAN, SD = COVARIANCE @ DESIGN.T @ MEASURED / NOISE**2, np.sqrt(np.diag(COVARIANCE))
LOG_EVIDENCE = stats.multivariate_normal.logpdf(MEASURED, cov=DESIGN @ DESIGN.T + NOISE**2 * np.eye(5))


def shares(theta, errors):
    """The errors are a shift, a curve and a ripple."""
    shift, curve, ripple = errors
    return ndtr(DESIGN @ theta + shift + curve * theta[:1] ** 2 + ripple * jnp.sin(200 * theta[1:2]))


def scored(read):
    return norm.logpdf(ndtri(read), MEASURED[:, None], NOISE).sum(axis=0)


def readings(theta, errors, stage):
    return [(stage(shares, theta, errors), None)]


def of_readings(read, _, stage):
    return stage(scored, read[0][0])


def log_likelihood(theta, errors, stage=directly):
    return of_readings(readings(theta, errors, stage), errors, stage)


def problem(rough, exact=(0, 0, 0)):
    offers = Offers(in_stages=True, rough=Rough(np.array(rough, float), readings, of_readings))
    priors = {f"x{number}": Normal(0, 1) for number in range(4)}
    return Problem(priors, log_likelihood, np.array(exact, float), broadcasts=True, offers=offers)


def assert_exact(found, width=0.05):
    assert found.converged, found.message
    assert (abs(found.parameters["mean"] - MEAN) < 0.08 * SD).all()
    np.testing.assert_allclose(found.parameters["sd"], SD, rtol=width)


@pytest.mark.parametrize(("ripple", "serves"), [(0, True), (0.2, True), (np.nan, False)])
def test_imis_stays_exact_and_does_without_a_rough_likelihood_that_breaks_down(ripple, serves):
    found = hivproj.imis(problem([0.3, 0.2, ripple]), effective_draws=4000)
    assert_exact(found)
    assert found.log_evidence == pytest.approx(LOG_EVIDENCE, abs=4 * found.log_evidence_se)
    assert ("rough_error" in found.diagnostics) == serves == (found.diagnostics["likelihoods"] < 10_000)


def test_imis_gives_up_a_rough_likelihood_that_lacks_what_the_exact_one_has():
    rippled, told = problem([0, 0, 0], exact=[0, 0, 0.04]), []
    found = hivproj.imis(rippled, effective_draws=4000, progress=told.append)
    plain = hivproj.imis(dataclasses.replace(rippled, offers=Offers(in_stages=True)), effective_draws=4000)
    assert found.converged and "rough_error" not in found.diagnostics and any("takes over" in text for text in told)
    assert found.log_evidence == pytest.approx(plain.log_evidence, abs=6 * plain.log_evidence_se)


@pytest.mark.slow
def test_hmc_stays_exact_though_its_paths_follow_a_wrong_gradient():
    assert_exact(hivproj.hmc(problem([0.3, 0.5, 0]), effective_draws=2000), width=0.07)


def test_the_screen_is_unbiased_however_wrong_the_rough_weights_are():
    rng = np.random.default_rng(0)
    theta = rng.standard_normal((400_000, 1))
    log_chance, passed = log_chances(theta, np.where(theta[:, 0] > 1, -np.inf, -3 * theta[:, 0]), rng)
    assert passed.mean() < 0.2
    assert np.exp(-log_chance[passed & (theta[:, 0] > 1)]).sum() / len(theta) == pytest.approx(0.1587, rel=0.08)


def test_draws_of_a_normal_approximation_are_brought_back_to_a_curved_ridge():
    curved = problem([0, 0.1, 0], exact=[0, 0.1, 0])
    evaluate, x = RoughEvaluator(Evaluator(curved)), np.random.default_rng(0).normal(0, 0.7, (256, 4))

    def curvature(points):
        return abs(0.1 * points[:, :1] ** 2 + (points - x) @ DESIGN.T).mean()

    assert curvature(evaluate.onto_ridge(x, np.zeros(4))) < 0.7 * curvature(x)


def test_only_a_long_tail_gets_more_draws():
    z = np.random.default_rng(0).standard_normal((20_000, 2))
    (inside,), (emphasis,) = long_tails(np.column_stack([z[:, 0], np.exp(z[:, 1])]), weights.normalised(0 * z[:, 0]))
    assert emphasis > 4 and z[inside, 1].min() == pytest.approx(stats.norm.ppf(0.96), abs=0.05)


def test_a_bend_finds_a_funnel_and_a_sum_of_squares_and_knows_its_volume():
    rng = np.random.default_rng(0)
    z = rng.standard_normal((12, 20_000))
    z[-1] = 0.02 * (z[:10] ** 2).sum(axis=0) + 0.05 * np.exp(0.3 * z[10]) * z[-1]
    bend = Bend.fitted(z, np.full(z.shape[1], 1 / z.shape[1]))
    y, log_volume = bend.undo(z)
    assert log_volume.mean() == pytest.approx(np.log(0.05), abs=0.15)
    np.testing.assert_allclose(bend.apply(y)[0], z, atol=1e-9)
    slopes = (bend.apply(y[:, :1] + 1e-6 * np.eye(12))[0] - z[:, :1]) / 1e-6
    assert np.linalg.slogdet(slopes)[1] == pytest.approx(log_volume[0], abs=1e-3)
