"""A weighted regression with unit variance, whose maximum, posterior and evidence are known exactly."""

import jax.numpy as jnp
import numpy as np
from scipy import special, stats

from hivproj import Problem
from hivproj.priors import LogNormal, Normal

ROWS = 12


def regression(theta, data):
    design, y, weight = data
    return -0.5 * jnp.sum(weight * (y - design @ theta) ** 2)


def regression_data(scale=1.0, truth=(0.5, -1.0, 1.5), rows=ROWS, seed=0):
    rng = np.random.default_rng(seed)
    design = scale * (rng.standard_normal((rows, len(truth))) + 0.8 * rng.standard_normal((rows, 1)))
    return design, design @ np.array(truth) + rng.standard_normal(rows), np.ones(rows)


def regression_problem(prior, data, **more):
    return Problem({f"b[{i}]": prior for i in range(data[0].shape[1])}, regression, data, **more)


def least_squares(design, y, weight):
    covariance = np.linalg.inv((design.T * weight) @ design)
    return covariance @ (design.T * weight) @ y, np.sqrt(np.diag(covariance))


def normal_posterior(design, y, _):
    """The mean, the standard deviations and the log evidence, under standard normal priors."""
    covariance = np.linalg.inv(design.T @ design + np.eye(design.shape[1]))
    evidence = stats.multivariate_normal(cov=design @ design.T + np.eye(len(y))).logpdf(y)
    return covariance @ design.T @ y, np.sqrt(np.diag(covariance)), evidence + len(y) / 2 * np.log(2 * np.pi)


def schools(theta, data):
    """Effects mean + spread * deviation, each observed once with a known error: a funnel, where they are precise."""
    y, error = data
    return -0.5 * jnp.sum(((y - theta[0] - theta[1] * theta[2:]) / error) ** 2)


def schools_problem(count, error, spread=0.5):
    """The problem; the exact mean and sd of its first three parameters; and its log evidence, by quadrature."""
    rng = np.random.default_rng(0)
    errors = error * np.exp(0.5 * rng.standard_normal(count))
    y = 0.3 + np.hypot(spread, errors) * rng.standard_normal(count)
    priors = {"mean": Normal(0, 1), "spread": LogNormal(0.5, 1)} | {f"z[{i}]": Normal(0, 1) for i in range(count)}
    axis = np.linspace(-6, 3, 500)
    mean, z = (grid.reshape(-1, 1) for grid in np.meshgrid(axis / 3 + 0.6, axis))
    spread = 0.5 * np.exp(z)
    variance = spread**2 + errors**2
    heights = -0.5 * np.sum((y - mean) ** 2 / variance + np.log(variance / errors**2), axis=1)
    heights += stats.norm.logpdf(np.hstack([mean, z])).sum(axis=1) + np.log((axis[1] - axis[0]) ** 2 / 3)
    weight = special.softmax(heights)
    centres = np.hstack([mean, spread, (spread * (y - mean) / variance)[:, :1]])
    squares = weight @ centres**2 + [0, 0, weight @ (errors[0] ** 2 / variance[:, 0])]
    moments = weight @ centres, np.sqrt(squares - (weight @ centres) ** 2), special.logsumexp(heights)
    return Problem(priors, schools, (y, errors)), moments
