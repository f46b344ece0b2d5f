"""The No-U-Turn sampler."""

import math
from collections.abc import Callable
from dataclasses import asdict

import numpy as np

from hivproj.engine import compute
from hivproj.errors import InputError, require_positive
from hivproj.inference import importance
from hivproj.inference.gradient_check import require_gradients
from hivproj.inference.modes import distinct, find_modes
from hivproj.inference.nuts.hamiltonian import BLOCK, Chains, Trace, joined
from hivproj.inference.nuts.mixing import Mixing, mixing
from hivproj.inference.nuts.straightening import straightened
from hivproj.inference.priors import Floats
from hivproj.inference.problem import Problem
from hivproj.inference.result import DRAWS, Posterior, Progress, silent, summarise
from hivproj.inference.target import Evaluator, RoughEvaluator, log_prior

R_HAT_LIMIT = 1.01
SMALLEST_EFFECTIVE_SIZE = 400
DIVERGENCE_LIMIT = 0.001  # as a share of the iterations
_WINDOWS = (1, 1, 2, 4)  # blocks of warm-up, each followed by a new whitening
_TURN = 10  # blocks between reports of progress
_RETRIES = 2
_MANY = 80  # parameters, above which exact Hessians and several climbs cost more than the chains do


@compute.one_blas_thread
def nuts(
    problem: Problem,
    *,
    seed: int = 0,
    draws: int = DRAWS,
    chains: int = 4,
    effective_draws: int = 1000,
    max_iterations: int = 6000,
    progress: Progress = silent,
) -> Posterior:
    """Sample a posterior with numpyro's NUTS (Hoffman and Gelman 2014). It gives no evidence.

    The chains start around the modes, whitened by the Hessian at the best of them, and warm up together. They run
    until R-hat and the effective sample sizes are good, and start again with shorter steps if they diverge.

    Args:
        draws: how many to keep, evenly spaced along the chains. The summaries use every iteration.
        chains: they run in parallel threads.
        effective_draws: the least bulk and tail effective sample size to aim for.
        max_iterations: of each chain, after the warm-up.
    """
    require_positive(draws=draws, effective_draws=effective_draws, max_iterations=max_iterations)
    if chains < 2:
        raise InputError(f"chains is {chains}. R-hat needs 2 or more.")
    problem.require_smooth("nuts")
    moved, back = straightened(problem, seed, progress)
    evaluate, rng = RoughEvaluator(moved), np.random.default_rng(seed)
    evaluate.prepare_derivatives()
    Chains.prepare(evaluate)
    progress("climbing to the modes")
    sampler = _warmed_up(_started(evaluate, chains, rng), progress)

    kept = math.ceil(draws / chains)
    least = max(kept, min(effective_draws // chains, max_iterations))
    for retries in range(_RETRIES, -1, -1):
        # A step across a bound counts as a divergence, and no shorter step avoids it.
        strict = retries > 0 and not problem.bounded
        if sampled := _sample(sampler, back, least, max(kept, max_iterations), effective_draws, strict, progress):
            break
        sampler.set_step(0.6 * sampler.state.step[0])
    assert sampled is not None
    trace, mixed = sampled

    theta, iterations = problem.from_normal(back(trace.z)), trace.z.shape[1]
    chosen = theta[:, np.arange(kept) * iterations // kept]
    return Posterior(
        chosen.reshape(-1, evaluate.dimension),
        summarise(problem.names, theta.reshape(-1, evaluate.dimension)),
        *_verdict(problem, trace, mixed),
        diagnostics={
            "r_hat": float(mixed.r_hat.max()),
            "ess": float(mixed.bulk.min()),
            "ess_tail": float(mixed.tail.min()),
            "divergences": int(trace.diverging.sum()),
            "iterations": iterations,
            "step_size": float(trace.step[0, 0]),
            "leapfrogs_per_iteration": float(trace.leapfrogs.mean()),
            **asdict(evaluate.tally),
        },
        chains=chains,
    )


def _started(evaluate: Evaluator, count: int, rng: np.random.Generator) -> Chains:
    """Chains at every mode that has some mass, so that R-hat shows if they cannot pass between them."""
    many = evaluate.dimension > _MANY
    prior = importance.from_prior(evaluate, 4096 + (0 if many else 100 * evaluate.dimension), rng)
    require_gradients(evaluate, prior.z, "nuts", prior.log_weights)
    modes = distinct(find_modes(evaluate, prior.z, prior.log_weights, 1 if many else count))
    modes = sorted(modes, key=lambda mode: -mode.log_mass)
    modes = [mode for mode in modes if mode.log_mass >= modes[0].log_mass - 6]
    starts = []
    for chain in range(count):
        mode = modes[chain % len(modes)]
        offset = np.linalg.solve(np.linalg.cholesky(mode.precision).T, rng.standard_normal(evaluate.dimension))
        # As far out as the normal approximation holds, which the last of these, the mode itself, always does.
        trials = mode.z + np.array([1.5, 1, 0.5, 0.2, 0.05, 0])[:, None] * offset
        heights = evaluate(trials) + log_prior(trials)
        starts.append(trials[np.argmax(heights > heights[-1] - 2 * evaluate.dimension - 5)])
    return Chains(evaluate, np.array(starts), modes[0].precision, rng)


def _warmed_up(sampler: Chains, progress: Progress) -> Chains:
    for window, blocks in enumerate(_WINDOWS, 1):
        progress(f"warming up: window {window} of {len(_WINDOWS)}")
        sampler.whiten(sampler.run(blocks, adaptation=0.4))
    trace = sampler.run(2, adaptation=0.3)
    sampler.set_step(float(np.median(trace.step[:, BLOCK // 2 :])))
    if trace.diverging.any():  # the chains cannot enter a region without gradients, so look just beyond them
        z = trace.z.reshape(-1, len(sampler.root))
        require_gradients(sampler.evaluate, z.mean(axis=0) + 1.5 * (z - z.mean(axis=0)), "nuts")
    return sampler


def _sample(
    sampler: Chains,
    back: Callable[[Floats], Floats],
    least: int,
    most: int,
    effective: int,
    strict: bool,
    progress: Progress,
) -> tuple[Trace, Mixing] | None:
    """From `least` to `most` iterations, until the chains have mixed; None if `strict` and they diverge."""
    turns: list[Trace] = []
    done, wanted = 0, least
    while True:
        while done < wanted:
            progress(f"sampling: iteration {done:,} of {wanted:,}")
            turns.append(sampler.run(min(_TURN, math.ceil((wanted - done) / BLOCK))))
            done += turns[-1].z.shape[1]
            divergences = sum(turn.diverging.sum() for turn in turns)
            if strict and divergences > DIVERGENCE_LIMIT * len(sampler.state.z) * done + 2 * (done < wanted):
                return None
        trace = joined(turns)
        mixed = mixing(back(trace.z))
        shortfall = effective / max(float(np.minimum(mixed.bulk, mixed.tail).min()), 1)
        if done >= most or (shortfall <= 1 and mixed.r_hat.max() < R_HAT_LIMIT):
            return trace, mixed
        wanted = min(int(done * np.clip(1.05 * shortfall, 1.25, 2.5)), most)


def _verdict(problem: Problem, trace: Trace, mixed: Mixing) -> tuple[bool, str]:
    r_hat, sizes, divergences = mixed.r_hat.max(), np.minimum(mixed.bulk, mixed.tail), trace.diverging.sum()
    remedy = "Raise max_iterations, give narrower priors, or try the method imis, which can weigh separate modes."
    if r_hat >= R_HAT_LIMIT:
        worst = problem.names[mixed.r_hat.argmax()]
        found = f"R-hat is {r_hat:.3f} for {worst}, limit {R_HAT_LIMIT}" if r_hat < np.inf else "one never moved"
        return False, f"The chains disagree: {found}. {remedy}"
    if sizes.min() < SMALLEST_EFFECTIVE_SIZE:
        return False, (
            f"The chains are worth {sizes.min():,.0f} independent draws of {problem.names[sizes.argmin()]}, and "
            f"{SMALLEST_EFFECTIVE_SIZE} are needed. {remedy}"
        )
    diverged = f"{divergences:,} of {trace.diverging.size:,} iterations diverged"
    if divergences > DIVERGENCE_LIMIT * trace.diverging.size and not problem.bounded:
        return False, (
            f"{diverged}, even with shorter steps, so part of the posterior may be missed. Give narrower priors, "
            "or try the method imis."
        )
    message = (
        f"{len(trace.z)} chains agree (R-hat {r_hat:.3f}, limit {R_HAT_LIMIT}) and are worth at least "
        f"{sizes.min():,.0f} independent draws; {diverged}."
    )
    if divergences and problem.bounded:
        message += " A step across the bounds counts as a divergence, so that test is not applied: check with imis."
    return True, message
