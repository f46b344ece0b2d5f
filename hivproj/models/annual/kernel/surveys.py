"""Rows of counts, among which surveys may stray from the model together.

Each row's logit has a normal error, with a known covariance K. The errors are integrated out as if the rows' signed
root deviances r were normal, with W the information of each row. The log-likelihood is then the binomial one, plus

    r' (I - P) r / 2 + log det(P) / 2,   where P = inverse(I + sqrt(W) K sqrt(W)).
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from hivproj.engine.numerics import Tensor, inside_unit_interval, log, risk, take
from hivproj.models.likelihoods.counts import Counts, log_probability


def over_follow_up(shares: Array, follow_up: Array) -> Array:
    return jnp.where(follow_up > 0, risk(shares * follow_up), shares)


def residuals(expected: Any, counts: Counts) -> Any:
    """[row, draws], in NumPy or JAX. They match the root deviances to second order, and never exceed them."""
    size = counts.positive + counts.negative
    between = (2 * expected + counts.positive / size) / 3
    return (counts.weight / size) ** 0.5 * (counts.positive - size * expected) / (between * (1 - between)) ** 0.5


class Counted(NamedTuple):
    reading: Tensor  # [row]
    follow_up: Tensor  # [row, 1], in years for a cohort's incidence, and otherwise 0
    counts: Counts
    precision: Tensor  # [row, row]: P; or None if the rows are independent
    log_determinant: Tensor

    def _terms(self, shares: Array, concentration: Array | None) -> tuple[Array, Array]:
        expected = inside_unit_interval(over_follow_up(take(shares, self.reading), self.follow_up))
        return log_probability(expected, self.counts, concentration), residuals(expected, self.counts)

    def log_likelihood(self, shares: Array, concentration: Array | None) -> Array:
        """[reading, draws] -> [draws]."""
        terms, r = self._terms(shares, concentration)
        if self.precision is None:
            return terms.sum(axis=0)
        return (terms + r * (r - self.precision @ r) / 2).sum(axis=0) + self.log_determinant / 2

    def by_row(self, shares: Array, concentration: Array | None) -> Array:
        """[row, draws]: the log-likelihood of all rows, less that of all the others."""
        terms, r = self._terms(shares, concentration)
        if self.precision is None:
            return terms
        own = jnp.diagonal(self.precision)[:, None]
        return terms + (r**2 - (self.precision @ r) ** 2 / own + log(own)) / 2
