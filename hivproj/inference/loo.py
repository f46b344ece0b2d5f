"""Leave-one-out cross-validation by Pareto-smoothed importance sampling (Vehtari, Gelman and Gabry 2017)."""

from typing import NamedTuple

import numpy as np

from hivproj.inference import weights
from hivproj.inference.priors import Floats


class LeftOut(NamedTuple):
    elpd: Floats  # [unit]: the log predictive density of each, given the others
    pareto_k: Floats  # [unit]
    parameters: float  # the effective number


def leave_one_out(pointwise: Floats) -> LeftOut:
    """From the log-likelihoods [draw, unit] of posterior draws."""
    log_weights = np.column_stack([weights.smoothed(-terms, limit=np.inf) for terms in pointwise.T])
    elpd = weights.log_sum(log_weights + pointwise) - weights.log_sum(log_weights)
    within = weights.log_sum(pointwise) - np.log(len(pointwise))
    return LeftOut(elpd, np.array([weights.pareto_k(-terms) for terms in pointwise.T]), float((within - elpd).sum()))
