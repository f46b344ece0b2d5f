"""Annealed importance sampling (Neal 2001), with Hamiltonian moves.

Each draw starts from the proposal q and passes through the densities q^(1 - b) p^b as b rises to 1, with one
move at each. The draws stay independent and their weights exact, so the effective sample size, Pareto k and the
evidence keep their meaning.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from hivproj.engine import compute
from hivproj.engine.derivatives import with_gradient
from hivproj.inference.curvature import cholesky
from hivproj.inference.hamiltonian import State, transition
from hivproj.inference.imis.mixture import Mixture
from hivproj.inference.imis.proposal import Proposal
from hivproj.inference.importance import Weighted
from hivproj.inference.target import Evaluator

_ACCEPTANCE = 0.75
_PATH_LENGTH = 1.6  # a quarter turn in a standard normal, which makes the end independent of the start
_MOST_LEAPFROGS = 24


class Schedule(NamedTuple):
    temperatures: int
    step: float  # of the leapfrog, in the proposal's standard deviations
    adaptation: float = 0.0  # how fast the step is tuned; only at 0 are the weights exact


def _heated(state: State, gain: float) -> State:
    """With b higher by `gain`. `state.more` holds log(p / q) and its gradient."""
    log_ratio, slope = state.more
    return state._replace(log_density=state.log_density + gain * log_ratio, gradient=state.gradient + gain * slope)


def _tempered(y: Any, log_likelihood: Any, gradient: Any, mixture: Mixture, heat: float) -> State:
    log_q, slope_q = with_gradient(lambda y: jax.nn.logsumexp(mixture.log_parts(y, jnp), axis=0), y.T)
    log_p = jnp.where(log_likelihood < jnp.inf, log_likelihood, -jnp.inf) - (y * y + np.log(2 * np.pi)).sum(axis=1) / 2
    slope_p = jnp.where(jnp.isfinite(gradient), gradient, 0) - y
    cold = State(y, log_q, slope_q.T, (log_p - log_q, slope_p - slope_q.T))
    return jax.lax.cond(heat > 0, _heated, lambda state, _: state, cold, heat)


def anneal(
    evaluate: Evaluator, proposal: Proposal, schedule: Schedule, count: int, rng: np.random.Generator
) -> tuple[Weighted, float]:
    """`count` annealed draws from the proposal, and the step size that they ended with. They move before its warp."""
    mixture, warped, step = proposal.mixture, evaluate.with_coordinates(bend=proposal.warp), schedule.step
    root = cholesky(np.tensordot(mixture.shares, mixture.scales, 1))
    heats = np.sin(np.pi / 2 * np.arange(schedule.temperatures + 1) / schedule.temperatures) ** 2

    def density(heat: float, y: Any) -> State:
        return compute.call_on_device(_tempered, y, *warped.value_and_gradient(y), mixture, heat)

    state, log_weights = density(heats[0], mixture.sample(count, rng).T), np.zeros(count)
    for heat, gain in zip(heats[1:], np.diff(heats), strict=True):
        log_weights += gain * np.asarray(state.more[0])
        state = compute.call_on_device(_heated, state, gain)
        # Steps of many sizes let a draw cross both the wide and the narrow parts of the posterior.
        steps, leapfrogs = (
            step * rng.uniform(0.4, 1.6, count),
            np.clip(math.ceil(_PATH_LENGTH / step), 2, _MOST_LEAPFROGS),
        )
        state, info = transition(rng.integers(2**62), state, partial(density, heat), steps, root, leapfrogs)
        if (alive := np.isfinite(log_weights)).any():
            step *= np.exp(schedule.adaptation * (np.asarray(info.acceptance)[alive].mean() - _ACCEPTANCE))
    return Weighted(proposal.warp.apply(np.asarray(state.position).T)[0].T, log_weights), float(step)
