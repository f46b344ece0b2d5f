"""Hamiltonian Monte Carlo with many short chains."""

import math
from typing import Any

import numpy as np

from hivproj.engine import compute
from hivproj.errors import InputError, require_positive
from hivproj.inference.chains.lanes import GROUPS, advanced, joined, warmed_up
from hivproj.inference.chains.mixing import mixing
from hivproj.inference.chains.posterior import posterior
from hivproj.inference.problem import Problem
from hivproj.inference.result import DRAWS, Posterior, Progress, silent
from hivproj.inference.rough import cheapest
from hivproj.inference.target import Evaluator

_FEWEST_ITERATIONS = 30


@compute.one_blas_thread
def hmc(
    problem: Problem,
    *,
    seed: int = 0,
    draws: int = DRAWS,
    chains: int = 64,
    effective_draws: int = 1000,
    max_iterations: int = 600,
    progress: Progress = silent,
) -> Posterior:
    """Sample a posterior with many short Hamiltonian chains, which move as one batch. It gives no evidence.

    The chains start in eight groups around the modes, and learn the posterior's shape from one another. They run
    until the groups agree, by nested R-hat, and the effective sample sizes are good.

    Args:
        draws: how many to keep, evenly spaced along the chains. The summaries use every iteration.
        chains: a multiple of eight. A core runs 32 at a time.
        effective_draws: the least bulk and tail effective sample size to aim for.
        max_iterations: of each chain, after the warm-up.
    """
    require_positive(draws=draws, chains=chains, effective_draws=effective_draws, max_iterations=max_iterations)
    if chains % GROUPS:
        raise InputError(f"chains is {chains}. They start in {GROUPS} equal groups, so give a multiple of {GROUPS}.")
    problem.require_smooth("hmc")
    evaluate = cheapest(Evaluator(problem, straight=True))
    evaluate.prepare_gradient()
    rng = np.random.default_rng(seed)
    lanes = warmed_up(evaluate, chains, "hmc", rng, progress)

    kept = math.ceil(draws / chains)
    wanted = max(kept, min(_FEWEST_ITERATIONS, max_iterations))
    trace, most = list[tuple[Any, Any]](), max(wanted, max_iterations)
    while True:
        while len(trace) < wanted:
            progress(f"sampling: iteration {len(trace):,} of {wanted:,}")
            lanes, diverged = advanced(lanes, rng)
            trace.append((lanes.state.position, diverged))
        positions, diverging = joined(trace)
        theta = lanes.evaluate.natural(positions)
        mixed = mixing(theta, np.arange(chains) * GROUPS // chains)
        if wanted >= most or mixed.suffices(effective_draws):
            return posterior(evaluate, theta, diverging, mixed, kept, step_size=float(lanes.step))
        wanted = min(math.ceil(wanted * np.clip(mixed.shortfall(effective_draws), 1.15, 1.5)), most)
