"""IMIS on posteriors whose evidence and moments are known."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from conftest import reference
from jax.scipy.stats import norm
from scipy import stats

import hivproj
from hivproj.engine import compute
from hivproj.inference import modes, weights
from hivproj.inference.bend import Bend
from hivproj.inference.curvature import cholesky, with_hessian
from hivproj.inference.imis import final_stage
from hivproj.inference.target import Evaluator
from hivproj.priors import Normal, Uniform


def banana(theta, _):
    return norm.logpdf(theta[0], 0, 3) + norm.logpdf(theta[1], 0.3 * theta[0] ** 2, 0.5)


def two_modes(theta, _):
    near, far = norm.logpdf(theta, -4, 0.2).sum(), norm.logpdf(theta, 4, 0.5).sum()
    return jnp.logaddexp(np.log(0.3) + near, np.log(0.7) + far)


def against_a_bound(theta, counts):
    return (counts * jnp.log1p(-theta)).sum()


BANANA = hivproj.Problem({"x": Uniform(-20, 20), "y": Uniform(-10, 130)}, banana)
KNOWN = {
    "banana": (BANANA, -np.log(40 * 140), [0, 2.7], [3, np.sqrt(2 * 2.7**2 + 0.25)]),
    "two modes": (
        hivproj.Problem({name: Uniform(-10, 10) for name in "abcd"}, two_modes),
        -4 * np.log(20),
        [1.6] * 4,
        [np.sqrt(16 + 0.3 * 0.04 + 0.7 * 0.25 - 1.6**2)] * 4,
    ),
    "bound": (
        hivproj.Problem({name: Uniform(0, 1) for name in "abc"}, against_a_bound, np.array([9.0, 99, 9999])),
        -np.log(10 * 100 * 10_000),
        stats.beta(1, [10, 100, 10_000]).mean(),
        stats.beta(1, [10, 100, 10_000]).std(),
    ),
}


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("name", KNOWN)
def test_known_evidence_and_moments(name, seed):
    problem, log_evidence, mean, sd = KNOWN[name]
    posterior = hivproj.imis(problem, seed=seed)
    assert posterior.converged
    assert posterior.log_evidence == pytest.approx(log_evidence, abs=0.03)
    assert (abs(posterior.parameters["mean"] - mean) < 0.04 * np.array(sd)).all()
    np.testing.assert_allclose(posterior.parameters["sd"], sd, rtol=0.06)
    assert (abs(posterior.draws.mean(axis=0) - mean) < 0.1 * np.array(sd)).all()


@pytest.mark.slow
def test_the_bundled_example_against_a_long_reference_run():
    run, expected = hivproj.fit("east-africa"), reference("east-africa")["posterior"]
    assert run.converged
    assert run.log_evidence == pytest.approx(expected["log_evidence"], abs=0.3)
    for name, true in expected["parameters"].items():
        found = run.parameters.loc[name]
        assert abs(found["mean"] - true["mean"]) < 0.25 * true["sd"]
        assert found["q97.5"] - found["q2.5"] == pytest.approx(true["q97.5"] - true["q2.5"], rel=0.2)


def test_the_same_seed_gives_the_same_result():
    first, again, other = (hivproj.imis(BANANA, seed=seed).draws for seed in (5, 5, 6))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_the_printed_algorithm_meets_its_rule_or_says_so():
    printed = hivproj.imis(BANANA, printed=True)
    assert printed.converged
    assert printed.log_evidence == pytest.approx(KNOWN["banana"][1], abs=0.1)
    cut_short = hivproj.imis(BANANA, printed=True, max_stages=0)
    assert not cut_short.converged
    assert "not met in 0 stages" in cut_short.message


def test_nan_is_counted_and_gets_no_weight():
    posterior = hivproj.imis(hivproj.Problem({"x": Normal(0, 1)}, lambda theta, _: 0 * jnp.sqrt(theta[0])))
    assert posterior.diagnostics["not_a_number"] > 0
    assert "NaN" in posterior.message
    assert posterior.draws.min() >= 0
    assert posterior.log_evidence == pytest.approx(np.log(0.5), abs=0.03)


def test_no_finite_likelihood_is_a_clear_error():
    with pytest.raises(hivproj.InputError, match="None of 1,000 draws"):
        hivproj.imis(hivproj.Problem({"x": Normal(0, 1)}, lambda theta, _: theta[0] * np.nan))


@pytest.mark.slow
def test_a_posterior_that_no_draw_can_find_is_not_converged():
    """Only one point of the prior's sample has any likelihood."""
    point = np.random.default_rng(0).standard_normal((1000, 1))[0, 0]
    problem = hivproj.Problem({"x": Normal(0, 1)}, lambda theta, x: jnp.where(theta[0] == x, 0.0, -jnp.inf), point)
    posterior = hivproj.imis(problem, effective_draws=500)
    assert not posterior.converged
    assert np.isfinite(posterior.parameters.to_numpy()).all()


def test_new_data_and_priors_of_the_same_shape_are_not_traced_again():
    traces = []

    def log_likelihood(theta, x):
        traces.append(1)
        return norm.logpdf(x, theta[0]).sum()

    hivproj.imis(hivproj.Problem({"mean": Normal(0, 1)}, log_likelihood, np.zeros(3)))
    count = len(traces)
    posterior = hivproj.imis(hivproj.Problem({"mean": Normal(4, 1)}, log_likelihood, np.full(3, 2.0)))
    assert len(traces) == count
    assert posterior.parameters.loc["mean", "mean"] == pytest.approx(2.5, abs=0.02)


@pytest.mark.parametrize("shape", [0.2, 0.5, 0.9])
def test_pareto_k_is_that_of_arviz(shape):
    import arviz

    # Versions of arviz round the tail's length, 3 sqrt(N), up or down; with this N it is whole.
    log_weights = np.log(stats.genpareto(shape).rvs(4900, random_state=1))
    if hasattr(arviz, "psislw"):
        expected = arviz.psislw(log_weights.copy())[1]
    else:
        from arviz_stats.base import array_stats

        expected = array_stats.psislw(-log_weights)[1]
    assert weights.pareto_k(log_weights) == pytest.approx(float(expected), abs=1e-6)


def test_a_bend_straightens_a_ridge_and_is_undone_exactly():
    u = np.random.default_rng(0).standard_normal((4, 4000))
    z, w = np.array([u[0] ** 2 + 0.1 * u[1], u[0], u[2], u[0] * u[2] + 0.2 * u[3]]), np.full(4000, 1 / 4000)
    bend = Bend.fitted(z, w)
    y, log_volume = bend.undo(z)
    assert log_volume.mean() == pytest.approx(np.log(0.1 * 0.2), abs=0.3)
    np.testing.assert_allclose(bend.apply(y)[0], z, atol=1e-9)
    jacobian = (bend.apply(y[:, :1] + 1e-6 * np.eye(4))[0] - bend.apply(y[:, :1] - 1e-6 * np.eye(4))[0]) / 2e-6
    assert np.linalg.slogdet(jacobian)[1] == pytest.approx(log_volume[0], abs=1e-6)
    assert len(Bend.fitted(u, w).layers) == 1


def test_differences_give_the_exact_derivatives_and_all_starts_share_each_call(monkeypatch, x64):
    def log_posterior(z):
        return banana(BANANA.from_normal(z), None) + norm.logpdf(z).sum()

    z, frame = np.array([0.1, -1.3]), 1e-4 * np.array([[1.0, 0.5], [0, 2]])
    found = with_hessian(partial(modes.by_differences, Evaluator(BANANA), frames=frame), z, frame / 100)
    for ours, exact in zip(found, (log_posterior, jax.grad(log_posterior), jax.hessian(log_posterior)), strict=True):
        np.testing.assert_allclose(ours, jax.jit(exact)(jnp.asarray(z)), rtol=1e-3)
    sizes, over_draws = [], compute.over_draws
    monkeypatch.setattr(compute, "over_draws", lambda f, z, *a, **k: sizes.append(len(z)) or over_draws(f, z, *a, **k))
    starts = np.random.default_rng(0).normal(np.repeat([-0.5, 0.5], 5)[:, None], 0.05, (10, 4))
    found = modes.distinct(modes.climb(Evaluator(KNOWN["two modes"][0]), starts))
    assert len(found) == 2 and len(sizes) < 40
    assert np.exp(found[0].log_mass - found[1].log_mass) == pytest.approx(3 / 7, rel=0.02)


def test_heavy_tailed_fresh_draws_are_kept_and_joined_by_more_before_any_annealing(monkeypatch):
    draw, lines, sizes = final_stage.Pool.draw, [], []

    def spoiling(*arguments):
        sample = draw(*arguments)
        if lines[-1].startswith("final stage"):
            sizes.append(len(sample.z))
        return sample._replace(unsmoothed_k=0.8) if 0 < len(sizes) <= 3 else sample

    monkeypatch.setattr(final_stage.Pool, "draw", spoiling)
    posterior = hivproj.imis(BANANA, progress=lines.append)
    assert posterior.converged and posterior.diagnostics["final_stage"] == "plain"
    assert posterior.diagnostics["rounds"] == 4 and (np.diff(sizes) > 0).all()
    assert abs(posterior.log_evidence - KNOWN["banana"][1]) < 4 * posterior.log_evidence_se


@pytest.mark.parametrize("least", [0, -1e-17, -1e-3])
def test_a_singular_covariance_is_widened_until_it_has_a_factor(least):
    axes = np.linalg.qr(np.random.default_rng(0).standard_normal((4, 4)))[0]
    root = cholesky(np.array([axes * [1, 0.5, 0, least] @ axes.T, np.zeros((4, 4))]))
    assert (np.diagonal(root, axis1=1, axis2=2) > 0).all()
    np.testing.assert_allclose(root[0] @ root[0].T, axes * [1, 0.5, 0, 0] @ axes.T, atol=1e-9)
