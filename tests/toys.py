"""A weighted regression with unit variance, whose maximum, posterior and evidence are known exactly."""

import jax.numpy as jnp
import numpy as np
from scipy import stats

from hivproj import Problem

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
