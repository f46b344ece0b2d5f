import dataclasses
import os
import subprocess
import sys

import arviz
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray
from scipy import signal, stats
from toys import normal_posterior, regression_data, regression_problem, schools_problem

import hivproj
from hivproj import InputError, Problem
from hivproj.engine.stages import compiled, directly
from hivproj.inference import hamiltonian
from hivproj.inference.chains import mixing as chains
from hivproj.inference.loo import leave_one_out
from hivproj.inference.nuts import numpyro_chains
from hivproj.priors import Normal

pytestmark = pytest.mark.slow

PRIOR = Normal(0, 1)
SCALES = np.array([[0.1, 30]])


def assert_matches(result, data, tolerance=0.1):
    mean, sd, evidence = normal_posterior(*data)
    assert result.converged, result.message
    assert abs((result.parameters["mean"] - mean) / sd).max() < tolerance
    assert abs(result.parameters["sd"] / sd - 1).max() < tolerance
    if result.log_evidence is not None:
        assert abs(result.log_evidence - evidence) < 4 * result.log_evidence_se


def test_nuts_recovers_a_narrow_correlated_posterior_and_repeats_itself():
    data = regression_data(scale=30)
    result = hivproj.nuts(regression_problem(PRIOR, data), draws=2000)
    assert_matches(result, data)
    assert result.log_evidence is None and result.chains == 4 and result.draws.shape == (2000, 3)
    assert result.diagnostics["divergences"] == 0 and result.diagnostics["leapfrogs_per_iteration"] < 8
    np.testing.assert_array_equal(hivproj.nuts(regression_problem(PRIOR, data), draws=2000).draws, result.draws)


def test_hmc_recovers_the_same_posterior_and_repeats_itself():
    data = regression_data(scale=30)
    result = hivproj.hmc(regression_problem(PRIOR, data), draws=2048)
    assert_matches(result, data)
    assert result.log_evidence is None and result.chains == 64 and result.draws.shape == (2048, 3)
    np.testing.assert_array_equal(hivproj.hmc(regression_problem(PRIOR, data), draws=2048).draws, result.draws)
    with pytest.raises(InputError, match="multiple of 8"):
        hivproj.hmc(regression_problem(PRIOR, data), chains=12)


def test_short_chains_are_not_converged():
    result = hivproj.nuts(regression_problem(PRIOR, regression_data()), draws=40, max_iterations=25)
    assert not result.converged and "max_iterations" in result.message


@pytest.mark.parametrize("method", [hivproj.hmc, hivproj.nuts])
@pytest.mark.parametrize("iterations", [1, 3])
def test_chains_too_short_for_an_r_hat_are_not_converged(method, iterations):
    result = method(regression_problem(PRIOR, regression_data()), draws=8, max_iterations=iterations)
    assert not result.converged and "max_iterations" in result.message


def test_an_r_hat_that_is_nan_counts_as_infinite():
    assert np.isposinf(chains.mixing(np.random.default_rng(0).normal(size=(8, 3, 2)), np.arange(8) // 2).r_hat).all()


def test_the_hamiltonian_kernel_is_pure_and_keeps_a_normal_distribution(x64):
    def density(x):
        return hamiltonian.State(x, -((x / SCALES) ** 2).sum(axis=1) / 2, -x / SCALES**2)

    def step(seed, state, stage=directly):
        return hamiltonian.transition(seed, state, density, np.full(4000, 0.9), np.diag(SCALES[0]), 3, stage)

    start = density(SCALES * np.random.default_rng(0).standard_normal((4000, 2)))
    (end, info), (again, _) = jax.jit(step)(1, start), step(1, start, compiled)
    np.testing.assert_allclose(end.position, again.position, rtol=1e-12)
    assert 0.7 < info.acceptance.mean() < 0.97 and not info.diverging.any()
    assert stats.kstest(np.ravel(end.position / SCALES), "norm").pvalue > 0.01


def two_peaks(theta, data):
    """Peaks at -1 and 1, of a given sharpness, and nothing below a floor."""
    sharpness, floor = data
    return jnp.where(theta[0] > floor, -sharpness * (theta[0] ** 2 - 1) ** 2, -jnp.inf)


def test_chains_in_separate_modes_are_not_converged():
    result = hivproj.nuts(Problem({"x": PRIOR}, two_peaks, np.array([200.0, -9])), max_iterations=750)
    assert not result.converged and "chains disagree" in result.message


def test_nuts_and_sir_honour_bounds():
    problem = Problem({"x": PRIOR}, two_peaks, np.array([0.0, 0.5]), bounded=True)
    by_nuts, by_sir = hivproj.nuts(problem), hivproj.sir(problem)
    for result in (by_nuts, by_sir):
        assert result.converged and result.draws.min() > 0.5
        assert result.parameters["mean"]["x"] == pytest.approx(stats.truncnorm.mean(0.5, np.inf), abs=0.05)
    assert "across the bounds" in by_nuts.message
    assert by_sir.diagnostics["prior_mass_within_bounds"] == pytest.approx(stats.norm.sf(0.5), abs=0.004)
    assert by_sir.log_evidence == pytest.approx(stats.norm.logsf(0.5), abs=0.015)
    with pytest.raises(InputError, match="has steps"):
        hivproj.nuts(dataclasses.replace(problem, smooth=False))


def test_sir_is_right_on_a_wide_posterior_and_says_when_it_collapses():
    data = regression_data(scale=0.5)
    assert_matches(hivproj.sir(regression_problem(PRIOR, data)), data)
    result = hivproj.sir(regression_problem(PRIOR, regression_data(scale=300)))
    assert not result.converged and "collapsed" in result.message and np.isfinite(result.parameters).all(axis=None)


def test_the_annealed_final_stage_recovers_a_funnel_and_its_evidence():
    problem, (mean, sd, evidence) = schools_problem(50, error=0.15)
    result = hivproj.imis(problem, effective_draws=7500)
    assert result.converged and result.diagnostics["final_stage"] == "annealed"
    assert abs((result.parameters["mean"][:3] - mean) / sd).max() < 0.1
    assert abs(result.parameters["sd"][:3] / sd - 1).max() < 0.1
    assert abs(result.log_evidence - evidence) < 4 * result.log_evidence_se


def test_effective_size_of_an_autoregression_and_of_a_stuck_chain():
    draws = signal.lfilter([1], [1, -0.5], np.random.default_rng(0).standard_normal((4, 40_000, 2)), axis=1)
    draws[0, :, 1] = 0
    mixed = chains.mixing(draws)
    assert mixed.bulk[0] == pytest.approx(160_000 / 3, rel=0.1) and mixed.r_hat[0] < 1.01 < mixed.r_hat[1]
    assert mixed.tail[0] > mixed.bulk[0] and mixed.bulk[1] == 0


def test_psis_loo_is_near_exact_leave_one_out_and_that_of_arviz():
    design, y, _ = data = regression_data(rows=60)
    covariance = np.linalg.inv(design.T @ design + np.eye(3))
    draws = np.random.default_rng(0).multivariate_normal(normal_posterior(*data)[0], covariance, 4000)
    pointwise = -0.5 * (y - draws @ design.T) ** 2
    whole = normal_posterior(*data)[2]
    exact = [whole - normal_posterior(np.delete(design, i, 0), np.delete(y, i), None)[2] for i in range(60)]
    found = leave_one_out(pointwise)
    np.testing.assert_allclose(found.elpd, exact, atol=0.06)

    elpd, pareto_k = by_arviz(pointwise)
    np.testing.assert_allclose(found.elpd, elpd, atol=2e-3)
    np.testing.assert_allclose(found.pareto_k, pareto_k, atol=0.03)


def by_arviz(pointwise):
    group = xarray.Dataset({"y": (("chain", "draw", "unit"), pointwise[None])})
    groups, old = {"posterior": group, "log_likelihood": group}, arviz.__version__.startswith("0.")
    data = arviz.InferenceData(**groups) if old else xarray.DataTree.from_dict(groups)
    theirs = arviz.loo(data, pointwise=True, reff=1.0)
    return theirs.loo_i if old else theirs.elpd_i, theirs.pareto_k


@pytest.mark.filterwarnings("ignore:Estimated shape")
@pytest.mark.parametrize("copies", [1, 4], ids=["distinct draws", "a resample"])
def test_psis_loo_smooths_heavy_tails_as_arviz_does(copies):
    """Versions of arviz round the tail's length, 3 sqrt(N), up or down; with this N it is whole."""
    if copies > 1 and not arviz.__version__.startswith("0."):
        pytest.skip("from version 1, arviz counts draws that are level with the threshold as part of the tail")
    pointwise = -np.random.default_rng(0).exponential(size=(4900 // copies, 1)).repeat(copies, axis=0)
    pointwise = pointwise * np.array([[0.3, 0.8, 1, 1.5, 2, 3, 6, 20]])
    found, (elpd, pareto_k) = leave_one_out(pointwise), by_arviz(pointwise)
    assert (found.pareto_k > 0.7).sum() >= 6
    np.testing.assert_allclose(found.elpd, elpd, atol=1e-6)
    np.testing.assert_allclose(found.pareto_k, pareto_k, atol=1e-6)


def test_nuts_is_imported_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()  # beneath which not even root can make a folder
    environment = os.environ | dict.fromkeys(["XDG_CACHE_HOME", "HOME"], str(tmp_path / "file" / "cache"))
    done = subprocess.run([sys.executable, "-c", "from hivproj import nuts"], capture_output=True, env=environment)
    assert done.returncode == 0, done.stderr


def test_chains_as_one_batch_are_those_of_the_threads(monkeypatch):
    problem = regression_problem(Normal(0, 1), regression_data())
    apart = hivproj.nuts(problem, draws=400, effective_draws=400)
    monkeypatch.setattr(numpyro_chains, "as_one_batch", lambda: True)
    together = hivproj.nuts(problem, draws=400, effective_draws=400)
    assert together.converged
    np.testing.assert_allclose(together.parameters["mean"], apart.parameters["mean"], atol=0.02)
