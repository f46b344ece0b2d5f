import dataclasses

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats
from toys import ROWS, least_squares, regression_data, regression_problem

import hivproj
from hivproj import InputError, Problem
from hivproj.inference.ml.maximum import Peak
from hivproj.inference.target import Evaluator
from hivproj.priors import Beta, LogNormal, Uniform

WIDE = Uniform(-5, 5)
SCORE = stats.norm.ppf(0.975)


@pytest.mark.parametrize("intervals", ["wald", "profile"])
def test_ml_is_least_squares(intervals):
    data = regression_data()
    estimate, error = least_squares(*data)
    result = hivproj.ml(regression_problem(WIDE, data), intervals=intervals)
    assert result.converged and result.log_evidence is None and result.diagnostics["starts_agreeing"] == 8
    np.testing.assert_allclose(result.parameters["mean"], estimate, atol=1e-3)
    np.testing.assert_allclose(result.parameters["sd"], error, rtol=1e-3)
    ends = estimate[:, None] + SCORE * error[:, None] * np.array([[-1, 1]])
    np.testing.assert_allclose(result.parameters[["q2.5", "q97.5"]], ends, atol=2e-3)
    np.testing.assert_allclose(result.draws.std(axis=0), error, rtol=0.05)
    covariance = np.linalg.inv(data[0].T @ data[0])
    np.testing.assert_allclose(np.corrcoef(result.draws.T), covariance / np.outer(error, error), atol=0.06)


def test_a_maximum_on_a_bound_is_named_and_has_a_one_sided_interval():
    design, y, _ = data = regression_data(scale=3)
    result = hivproj.ml(regression_problem(Uniform(-0.9, 5), data))
    expected = optimize.lsq_linear(design, y, (-0.9, 5))
    assert result.converged and result.diagnostics["on_bound"] == ["b[1]"] and "b[1]" in result.message
    np.testing.assert_allclose(result.parameters["mean"], expected.x, atol=1e-4)
    low, high = result.parameters.loc["b[1]", ["q2.5", "q97.5"]]
    at_end = optimize.lsq_linear(design[:, [0, 2]], y - high * design[:, 1])
    assert low == pytest.approx(-0.9) and at_end.cost - expected.cost == pytest.approx(SCORE**2 / 2, abs=1e-3)


@pytest.mark.parametrize(("top", "on_bound"), [(3.0, [True, False]), (0.99995, [False, False])])
def test_a_narrow_ridge_that_runs_out_of_range_ends_on_the_bound(top, on_bound):
    def ridge(theta, top):
        return -1e6 * (theta[0] - theta[1]) ** 2 - 0.1 * (theta[0] - top) ** 2

    problem = Problem({"along": Uniform(0, 1), "follower": WIDE}, ridge, top)
    peak = Peak(Evaluator(problem), problem.to_normal([0.9999, 0.9999]))
    assert peak.on_bound.tolist() == on_bound and peak.reached


@pytest.mark.parametrize("intervals", ["hessian", "wald", "profile"])
def test_parameters_that_the_data_cannot_tell_apart_are_named(intervals):
    design, y, weight = regression_data()
    design[:, 2] = 2 * design[:, 0]
    result = hivproj.ml(regression_problem(WIDE, (design, y, weight)), intervals=intervals)
    assert not result.converged and "do not identify b[0], b[2]" in result.message
    assert np.isfinite(result.parameters).all(axis=None) and np.isfinite(result.draws).all()
    assert result.parameters.sd["b[1]"] == pytest.approx(least_squares(design[:, :2], y, weight)[1][1], rel=1e-3)


def counts(theta, data):
    """Positives out of 40 with the chance theta[0], and events at the rate theta[1], which must be below a limit."""
    (positive, events, limit), (p, rate) = data, theta
    value = positive * jnp.log(p) + (40 - positive) * jnp.log1p(-p) + events * jnp.log(rate) - rate
    return jnp.where(rate < limit, value, -jnp.inf)


def count_problem(positive=2.0, limit=np.inf, **more):
    return Problem({"p": Beta(1, 1), "rate": LogNormal(1, 1)}, counts, np.array([positive, 7.0, limit]), **more)


def test_the_three_intervals_of_a_small_count():
    tables = {name: hivproj.ml(count_problem(), intervals=name).parameters for name in ("hessian", "wald", "profile")}
    ends = {name: table[["q2.5", "q97.5"]].to_numpy() for name, table in tables.items()}
    half = SCORE * np.sqrt(0.05 * 0.95 / 40) * np.array([-1, 1])
    np.testing.assert_allclose(ends["wald"][0], 0.05 + half, atol=1e-4)
    probit = stats.norm.ppf(0.05)
    np.testing.assert_allclose(ends["hessian"][0], stats.norm.cdf(probit + half / stats.norm.pdf(probit)), atol=1e-4)
    np.testing.assert_allclose(ends["hessian"][1], 7 * np.exp(SCORE / np.sqrt(7) * np.array([-1, 1])), rtol=1e-3)
    falls = stats.binom.logpmf(2, 40, 0.05) - stats.binom.logpmf(2, 40, ends["profile"][0])
    np.testing.assert_allclose(falls, SCORE**2 / 2, atol=0.01)


def test_no_positives_give_an_upper_limit():
    result = hivproj.ml(count_problem(positive=0.0), intervals="profile")
    assert result.diagnostics["on_bound"] == ["p"]
    assert result.parameters["q97.5"]["p"] == pytest.approx(1 - np.exp(-(SCORE**2) / 80), rel=0.01)


def test_hard_bounds_are_kept_or_reported():
    inside = hivproj.ml(count_problem(limit=9, bounded=True))
    assert inside.converged and inside.draws.shape == (3000, 2) and inside.draws[:, 1].max() < 9
    against = hivproj.ml(count_problem(limit=3, bounded=True))
    assert not against.converged and "prevalence_bounds" in against.message
    assert np.isfinite(against.parameters).all(axis=None)


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (count_problem(limit=9), {"start": {"rate": 20}}, "likelihood is not finite there"),
        (count_problem(), {"start": {"p": 2}}, "from 0 to 1"),
        (count_problem(), {"start": {"rat": 2}}, "Did you mean 'rate'"),
        (count_problem(), {"intervals": "profil"}, "Did you mean 'profile'"),
        (count_problem(limit=0), {}, "has a finite likelihood"),
        (count_problem(smooth=False), {}, "has steps"),
    ],
)
def test_ml_refuses_clearly(problem, options, message):
    with pytest.raises(InputError, match=message):
        hivproj.ml(problem, **options)


def resampled(data, weights):
    return regression_problem(WIDE, data, resample=lambda count, rng: [(*data[:2], w) for w in weights[:count]])


def test_each_bootstrap_refit_is_weighted_least_squares():
    design, y, _ = data = regression_data(scale=2)
    weights = np.random.default_rng(1).exponential(size=(60, ROWS))
    result = hivproj.bootstrap(resampled(data, weights), replicates=60)
    expected = np.array([least_squares(design, y, w)[0] for w in weights])
    assert result.converged
    np.testing.assert_allclose(result.draws, expected, atol=1e-3)
    np.testing.assert_allclose(result.parameters.q50, np.median(expected, axis=0), atol=1e-3)
    assert "Fewer than 40" in hivproj.bootstrap(resampled(data, weights), replicates=20).message


def test_a_parameter_without_data_is_missing_from_its_replicate():
    design, y, ones = data = regression_data(scale=2)
    y[3:] -= 1.5 * design[3:, 2]
    design[3:, 2] = 0
    weights = np.random.default_rng(1).exponential(size=(60, ROWS))
    weights[:15, :3] = 0
    result = hivproj.bootstrap(resampled(data, weights), replicates=60)
    assert result.diagnostics["replicates_with_data"] == {"b[0]": 60, "b[1]": 60, "b[2]": 45}
    present = [optimize.lsq_linear(design * root[:, None], y * root, (-5, 5)).x[2] for root in weights[15:] ** 0.5]
    assert result.parameters["mean"]["b[2]"] == pytest.approx(np.mean(present), abs=1e-3)
    filled = [least_squares(design[:, 2:], y - design[:, :2] @ draw[:2], ones)[0][0] for draw in result.draws[:15]]
    np.testing.assert_allclose(result.draws[:15, 2], filled, atol=1e-3)


def test_the_bootstrap_needs_something_to_resample():
    problem = resampled(regression_data(), np.ones((5, ROWS)))
    with pytest.raises(InputError, match="Every replicate is the same"):
        hivproj.bootstrap(problem, replicates=5)
    with pytest.raises(InputError, match="resample function"):
        hivproj.bootstrap(dataclasses.replace(problem, resample=None))
