"""IMIS where some parameters are minor, and where parts share them. The posteriors are normal, and so are known."""

import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import norm
from scipy import stats
from scipy.linalg import block_diag

import hivproj
from hivproj import Problem
from hivproj.inference.problem import Offers, Ridge
from hivproj.priors import LogNormal, Normal

ERROR = 0.2
SHARED = ("bias", "slope")
# Of each part: how its three measurements depend on its own two parameters, and then on the shared ones.
DESIGN = np.array([[1, 0.5, 0.6, 0], [0, 1, 0.3, 0.4], [1, 0, 0.1, -0.2]])
MEASURED = {"A": np.array([1.0, 0.2, 0.5]), "B": np.array([-0.3, 0.9, -0.8]), "C": np.array([2.0, 1.1, 0.9])}


def linear(theta, data):
    design, measured = data
    return norm.logpdf(measured, design @ theta, ERROR).sum()


def exact(design, measured):
    """The mean, the covariance and the log evidence, under standard normal priors."""
    covariance = np.linalg.inv(np.eye(design.shape[1]) + design.T @ design / ERROR**2)
    evidence = stats.multivariate_normal.logpdf(measured, cov=design @ design.T + ERROR**2 * np.eye(len(design)))
    return covariance @ design.T @ measured / ERROR**2, covariance, evidence


def priors(names):
    return dict.fromkeys(names, Normal(0, 1))


def test_parts_that_share_parameters_give_the_joint_posterior_and_its_evidence():
    own = {part: [f"x[{part}]", f"y[{part}]"] for part in MEASURED}
    parts = {part: hivproj.Problem(priors([*own[part], *SHARED]), linear, (DESIGN, MEASURED[part])) for part in own}
    design = np.hstack([np.kron(np.eye(3), DESIGN[:, :2]), np.tile(DESIGN[:, 2:], (3, 1))])
    data, names = (design, np.concatenate([*MEASURED.values()])), [*own["A"], *own["B"], *own["C"], *SHARED]
    found = hivproj.imis(Problem(priors(names), linear, data, offers=Offers(minor=SHARED, parts=parts)), draws=6000)
    mean, covariance, evidence = exact(*data)
    assert found.converged and found.diagnostics["final_stage"] == "in parts"
    assert found.log_evidence == pytest.approx(evidence, abs=0.04)
    np.testing.assert_allclose(found.parameters["mean"], mean, atol=0.03)
    np.testing.assert_allclose(found.parameters["sd"], np.sqrt(np.diag(covariance)), rtol=0.04)
    total = np.array([1, 0, 1, 0, 1, 0, 0, 0])  # whose variance is mostly what the parts have in common
    assert (found.draws @ total).var() == pytest.approx(total @ covariance @ total, rel=0.08)


def on_logarithms(theta, data):
    return linear(jnp.log(theta), data)


def growth(theta, *_):
    return 3 * jnp.log(theta[1])


def test_a_first_climb_without_the_minor_parameters_changes_no_answer():
    rng, names = np.random.default_rng(0), ["seed", "r", *(f"input{index}" for index in range(8))]
    design = np.vstack([[1, 3, *rng.normal(0, 0.3, 8)], [0, 1, *rng.normal(0, 0.3, 8)]])
    data, ridges = (design, np.array([2.0, 0.5])), (Ridge(0, growth, lever=1),)
    problem = Problem(
        dict.fromkeys(names, LogNormal(1, 1)), on_logarithms, data, offers=Offers(minor=names[2:], ridges=ridges)
    )
    found, (mean, covariance, evidence) = hivproj.imis(problem, draws=10_000), exact(*data)
    assert found.converged and found.log_evidence == pytest.approx(evidence, abs=0.03)
    np.testing.assert_allclose(np.log(found.draws).mean(axis=0), mean, atol=0.05)
    np.testing.assert_allclose(np.log(found.draws).std(axis=0), np.sqrt(np.diag(covariance)), rtol=0.04)


@pytest.mark.slow
def test_many_parts_that_each_tell_much_of_what_they_share_do_not_collapse():
    rng, shared, count = np.random.default_rng(1), ["s0", "s1", "s2", "s3"], 8
    designs, measured = rng.normal(0, 1, (count, 5, 5)), rng.normal(0, 0.5, (count, 5))
    parts = {f"p{k}": Problem(priors([*shared, f"own{k}"]), linear, (designs[k], measured[k])) for k in range(count)}
    joint = np.hstack([designs[..., :4].reshape(-1, 4), block_diag(*designs[..., 4:])]), measured.ravel()
    names = [*shared, *(f"own{k}" for k in range(count))]
    found = hivproj.imis(Problem(priors(names), linear, joint, offers=Offers(parts=parts)), effective_draws=4000)
    assert found.converged and found.diagnostics["ess"] > 0.2 * found.diagnostics["weighted_draws"]
    assert found.log_evidence == pytest.approx(exact(*joint)[-1], abs=4 * found.log_evidence_se)
