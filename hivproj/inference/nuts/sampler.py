"""The No-U-Turn sampler."""

import math

import numpy as np

from hivproj.engine import compute
from hivproj.errors import InputError, require_positive
from hivproj.inference.chains import lanes
from hivproj.inference.chains.mixing import DIVERGENCE_LIMIT, Mixing, mixing
from hivproj.inference.chains.posterior import posterior
from hivproj.inference.chains.starts import starts
from hivproj.inference.gradient_check import require_gradients
from hivproj.inference.nuts.numpyro_chains import BLOCK, Chains, Trace, joined
from hivproj.inference.problem import Problem
from hivproj.inference.result import DRAWS, Posterior, Progress, silent
from hivproj.inference.target import Evaluator

_WINDOWS = (1, 1, 2, 4)  # blocks of warm-up, each followed by a new whitening
_TURN, _COSTLY_TURN = 10, 1  # blocks between reports of progress
_RETRIES = 2
_SHORTER, _MUCH_SHORTER = 0.6, 0.25  # the steps of a new start
_PILOT_CHAINS = 64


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
    evaluate, rng = Evaluator(problem, straight=True), np.random.default_rng(seed)
    evaluate.prepare_gradient()
    sampler = _warmed_up(_started(evaluate, chains, rng, progress), progress)

    kept = math.ceil(draws / chains)
    least = max(kept, min(effective_draws // chains, max_iterations))
    most = max(kept, max_iterations)
    for retries in range(_RETRIES, -1, -1):
        # A step across a bound counts as a divergence, and no shorter step avoids it. There, only chains that also
        # fail to mix show that the steps are too long.
        strict = retries > 0 and not problem.bounded
        sampled = _sample(sampler, least, most, effective_draws, strict, progress)
        if sampled and not (problem.bounded and _are_stuck(*sampled, effective_draws)):
            break
        sampler.set_step((_SHORTER if sampled is None else _MUCH_SHORTER) * sampler.state.step[0])
    assert sampled is not None
    trace, mixed = sampled

    steps = {"step_size": float(trace.step[0, 0]), "leapfrogs_per_iteration": float(trace.leapfrogs.mean())}
    return posterior(evaluate, sampler.evaluate.natural(trace.z), trace.diverging, mixed, kept, **steps)


def _are_stuck(trace: Trace, mixed: Mixing, effective: int) -> bool:
    return bool(trace.diverging.mean() > DIVERGENCE_LIMIT) and not mixed.suffices(effective)


def _started(evaluate: Evaluator, count: int, rng: np.random.Generator, progress: Progress) -> Chains:
    """On a ridge, the chains take over from short ones in lanes, which have found how it bends."""
    if evaluate.problem.offers.ridges:
        pilot = lanes.warmed_up(evaluate, _PILOT_CHAINS, "nuts", rng, lambda text: progress(f"pilot chains, {text}"))
        by_group = np.asarray(pilot.state.position).reshape(lanes.GROUPS, -1, evaluate.dimension)
        points = np.resize(by_group.swapaxes(0, 1), (count, evaluate.dimension))
        return Chains(pilot.evaluate, points, np.eye(evaluate.dimension), rng)
    Chains.prepare(evaluate)
    progress("climbing to the modes")
    return Chains(evaluate, *starts(evaluate, count, "nuts", rng), rng)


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
    least: int,
    most: int,
    effective: int,
    strict: bool,
    progress: Progress,
) -> tuple[Trace, Mixing] | None:
    """From `least` to `most` iterations, until the chains have mixed; None if `strict` and they diverge."""
    turns: list[Trace] = []
    done, wanted = 0, least
    turn = _COSTLY_TURN if sampler.evaluate.problem.offers.in_stages else _TURN
    while True:
        while done < wanted:
            progress(f"sampling: iteration {done:,} of {wanted:,}")
            turns.append(sampler.run(min(turn, math.ceil((wanted - done) / BLOCK))))
            done += turns[-1].z.shape[1]
            divergences = sum(part.diverging.sum() for part in turns)
            if strict and divergences > DIVERGENCE_LIMIT * len(sampler.state.z) * done + 2 * (done < wanted):
                return None
        trace = joined(turns)
        mixed = mixing(sampler.evaluate.natural(trace.z))
        if done >= most or mixed.suffices(effective):
            return trace, mixed
        wanted = min(int(done * np.clip(1.05 * mixed.shortfall(effective), 1.25, 2.5)), most)
