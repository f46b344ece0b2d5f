"""Sampling importance resampling."""

import numpy as np

from hivproj.engine import compute
from hivproj.errors import require_positive
from hivproj.inference import importance
from hivproj.inference.problem import Problem
from hivproj.inference.result import DRAWS, Posterior, Progress, silent
from hivproj.inference.target import Evaluator

_REMEDY = "The prior is too wide for SIR: use the method imis, or raise prior_draws."


@compute.one_blas_thread
def sir(
    problem: Problem, *, seed: int = 0, draws: int = DRAWS, prior_draws: int = 200_000, progress: Progress = silent
) -> Posterior:
    """Weight draws from the prior by their likelihood, and resample them (Rubin 1988).

    This is Bayesian melding as Alkema, Raftery and Clark (2007) did it. It suits very few parameters.

    Args:
        draws: the size of the equally weighted resample.
        prior_draws: how many draws to weight.
    """
    require_positive(draws=draws, prior_draws=prior_draws)
    evaluate, rng = Evaluator(problem), np.random.default_rng(seed)
    progress(f"drawing from the prior: {prior_draws:,} draws")
    sample = importance.from_prior(evaluate, prior_draws, rng)
    judged = importance.verdict(sample, _REMEDY)
    return importance.posterior(evaluate, sample, judged, draws, rng, **importance.within_bounds(problem, sample))
