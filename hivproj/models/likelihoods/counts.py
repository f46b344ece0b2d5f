"""Binomial and beta-binomial likelihoods of counts that need not be whole."""

from typing import NamedTuple

from jax import Array

from hivproj.engine.numerics import Tensor, inside_unit_interval, log, log_beta_ratio


class Counts(NamedTuple):
    """The observed side of each row, [row, 1]."""

    positive: Tensor
    negative: Tensor
    log_coefficient: Tensor  # the binomial coefficient, in its gamma-function form
    weight: Tensor  # 1; 0 for padding; the times drawn, in a bootstrap replicate


def log_probability(p: Array, counts: Counts, concentration: Array | None) -> Array:
    """[row, draws]: binomial without a concentration M [draws]; beta-binomial with shapes p M, (1 - p) M."""
    p = inside_unit_interval(p)
    if concentration is None:
        kernel = counts.positive * log(p) + counts.negative * log(1 - p)
    else:
        total = concentration[None]
        kernel = log_beta_ratio(p * total, (1 - p) * total, counts.positive, counts.negative)
    return counts.weight * (counts.log_coefficient + kernel)
