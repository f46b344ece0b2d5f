"""Annealed importance sampling (Neal 2001), with Hamiltonian moves.

Each draw starts from the proposal q and passes through the densities q^(1 - b) p^b as b rises to 1, with one
move at each. The draws stay independent and their weights exact, so the effective sample size, Pareto k and the
evidence keep their meaning.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hivproj.engine import compute
from hivproj.engine.derivatives import with_gradient
from hivproj.inference.imis.mixture import Mixture
from hivproj.inference.imis.proposal import Proposal
from hivproj.inference.imis.warp import Warp
from hivproj.inference.importance import Weighted
from hivproj.inference.target import Evaluator, Target, log_likelihood

_ACCEPTANCE = 0.75
_PATH_LENGTH = 1.6  # a quarter turn in a standard normal, which makes the end independent of the start
_MOST_LEAPFROGS = 24


class Schedule(NamedTuple):
    temperatures: int
    step: float  # of the leapfrog, in the proposal's standard deviations
    adaptation: float = 0.0  # how fast the step is tuned; only at 0 are the weights exact


class _Point(NamedTuple):
    z: Array  # [d, draws], before the warp
    log_q: Array  # [draws]
    log_p: Array
    slope_q: Array  # [d, draws]
    slope_p: Array


def _evaluate(y: Array, target: Target, warp: Warp, mixture: Mixture) -> _Point:
    def log_posterior(y: Array) -> Array:
        z, slopes = warp.apply(y, jnp)
        return log_likelihood(z, target) + (jnp.log(slopes) - 0.5 * (z * z + np.log(2 * np.pi))).sum(axis=0)

    log_p, slope_p = with_gradient(log_posterior, y)
    log_q, slope_q = with_gradient(lambda y: jax.nn.logsumexp(mixture.log_parts(y, jnp), axis=0), y)
    log_p, slope_p = jnp.where(log_p < jnp.inf, log_p, -jnp.inf), jnp.where(jnp.isfinite(slope_p), slope_p, 0)
    return _Point(y, log_q, log_p, slope_q, slope_p)


def anneal_kernel(
    start: tuple[Array, Array], target: Target, warp: Warp, mixture: Mixture, root: Array, schedule: Schedule
) -> tuple[Array, Array, Array, Array]:
    """From points [d, draws] and seeds: the last points, log weights, step sizes and counts of gradients."""
    z, seeds = start
    key = jax.random.key(seeds[0])

    def move(index: Array, carry: tuple[_Point, Array, Array, Array]) -> tuple[_Point, Array, Array, Array]:
        point, log_weight, step, gradients = carry
        # Move 0 stands still and only evaluates the start, so that the gradient is compiled once.
        first = index == 0
        before, heat = (jnp.sin(jnp.pi / 2 * i / schedule.temperatures) ** 2 for i in (index - 1, index))
        log_weight += jnp.where(first, 0, (heat - before) * (point.log_p - point.log_q))
        uniform = jax.random.uniform(jax.random.fold_in(key, index), (len(z) + 2, z.shape[1]), minval=1e-15)
        momentum = 2**0.5 * lax.erf_inv(2 * uniform[2:] - 1)
        # Steps of many sizes let a draw cross both the wide and the narrow parts of the posterior.
        stride = jnp.where(first, 0, step * (0.4 + 1.2 * uniform[:1]))
        leapfrogs = jnp.where(first, 1, jnp.clip(jnp.ceil(_PATH_LENGTH / step), 2, _MOST_LEAPFROGS)).astype(int)

        def force(at: _Point) -> Array:
            return root.T @ ((1 - heat) * at.slope_q + heat * at.slope_p)

        def energy(at: _Point, momentum: Array) -> Array:
            return 0.5 * (momentum**2).sum(axis=0) - (1 - heat) * at.log_q - heat * at.log_p

        def leapfrog(_: Array, state: tuple[_Point, Array]) -> tuple[_Point, Array]:
            at, momentum = state
            momentum += stride / 2 * force(at)
            at = _evaluate(at.z + stride * (root @ momentum), target, warp, mixture)
            return at, momentum + stride / 2 * force(at)

        end, end_momentum = lax.fori_loop(0, leapfrogs, leapfrog, (point, momentum))
        accepted = first | (jnp.log(uniform[1]) < energy(point, momentum) - energy(end, end_momentum))
        alive = jnp.isfinite(log_weight)
        rate = (accepted & alive).sum() / jnp.maximum(alive.sum(), 1)
        step *= jnp.exp(jnp.where(first, 0, schedule.adaptation * (rate - _ACCEPTANCE)))
        point = jax.tree.map(lambda new, old: jnp.where(jnp.broadcast_to(accepted, new.shape), new, old), end, point)
        return point, log_weight, step, gradients + leapfrogs

    zero = jnp.zeros(z.shape[1])
    initial = _Point(z, zero, zero, 0 * z, 0 * z), zero, jnp.asarray(schedule.step, float), jnp.zeros((), int)
    point, log_weight, step, gradients = lax.fori_loop(0, schedule.temperatures + 1, move, initial)
    return warp.apply(point.z, jnp)[0], log_weight, step + zero, gradients + zero


def anneal(
    evaluate: Evaluator, proposal: Proposal, schedule: Schedule, count: int, rng: np.random.Generator
) -> tuple[Weighted, float]:
    """`count` annealed draws from the proposal, and the step size that they ended with."""
    warp, mixture = proposal.warp, proposal.mixture
    start = rng.permutation(mixture.sample(count, rng).T), rng.integers(2**62, size=count)
    root = np.linalg.cholesky(np.tensordot(mixture.shares, mixture.scales, 1))
    z, log_weights, steps, gradients = compute.over_draws(
        anneal_kernel, start, evaluate.target, warp, mixture, root, schedule, chunks=1
    )
    evaluate.tally.gradients += int(gradients.sum())
    return Weighted(z, log_weights), float(np.median(steps))
