"""Many maximisations at once, by optax's L-BFGS on exact gradients.

Each lane has its own line search, and takes its own next step at every evaluation of the batch. So no lane waits
for another's search, and the gradient is compiled only once.
"""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import jax.scipy.special
import numpy as np
import optax
from jax import Array, lax

from hivproj.engine import compute
from hivproj.engine.derivatives import with_gradient
from hivproj.engine.numerics import Tensor
from hivproj.inference.ml.ranges import Ranges
from hivproj.inference.priors import Floats
from hivproj.inference.target import Evaluator, Target, log_likelihood

TOLERANCE = 1e-7  # the gain in log-likelihood that is not worth another step
_MEMORY = 12
_MOST_TRIALS = 20  # of one line search
_LANES, _LANES_WITH_OWN_DATA = 4, 16


class Climbs(NamedTuple):
    """Where each lane ended; [lane, ...]."""

    z: Tensor  # [d]
    value: Tensor  # the log-likelihood
    gain_left: Tensor  # as L-BFGS predicts it
    stopped: Tensor  # by itself, before the limit
    inert: Tensor  # [d]: the likelihood had no slope at all in this parameter at the start
    gradients: Tensor


class _Lane(NamedTuple):
    y: Array  # [d]: the angles are start + frame y
    loss: Array
    slope: Array  # [d]
    direction: Array  # [d]
    step: Array
    shortest: Array  # the steps that bracket the line search
    longest: Array
    trials: Array
    memory: Any
    stopped: Array


def _select(condition: Array, yes: Any, no: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), yes, no)


def _advance(lane: _Lane, loss: Array, slope: Array, first: Array) -> _Lane:
    """Take the trial point if it meets the weak Wolfe conditions; or else bisect (Lewis and Overton 2013)."""
    along = lane.slope @ lane.direction
    finite = jnp.isfinite(loss) & jnp.isfinite(slope).all()
    lower = finite & (first | (loss <= lane.loss + 1e-4 * lane.step * along))
    accepted = lower & (first | (slope @ lane.direction >= 0.9 * along) | (lane.trials >= _MOST_TRIALS // 2))

    y = lane.y + lane.step * lane.direction
    ascent, memory = optax.scale_by_lbfgs(_MEMORY).update(slope, lane.memory, y)
    direction = -jnp.where(slope @ ascent > 0, ascent, slope / jnp.maximum(jnp.linalg.norm(slope), 1))
    zero, level = jnp.zeros(()), -slope @ direction < TOLERANCE
    moved = _Lane(y, loss, slope, direction, zero + 1, zero, zero + jnp.inf, zero, memory, level)

    shortest, longest = jnp.where(lower, lane.step, lane.shortest), jnp.where(lower, lane.longest, lane.step)
    step = jnp.where(longest < jnp.inf, shortest + 0.35 * (longest - shortest), 3 * lane.step)
    given_up = first | (lane.trials >= _MOST_TRIALS)
    retry = lane._replace(step=step, shortest=shortest, longest=longest, trials=lane.trials + 1, stopped=given_up)
    return _select(lane.stopped, lane, _select(accepted, moved, retry))


def _log_likelihood(z: Array, target: Target, lane_data: dict[int, Array]) -> Array:
    """[d, lane] -> [lane], where each lane has its own version [..., lane] of some leaves of the data."""
    if not lane_data:
        return log_likelihood(z, target)
    leaves, structure = jax.tree.flatten(target.data)

    def given(z: Array, lane_data: dict[int, Array]) -> Array:
        data = jax.tree.unflatten(structure, [lane_data.get(index, leaf) for index, leaf in enumerate(leaves)])
        return log_likelihood(z, dataclasses.replace(target, data=data))

    if not target.broadcasts:
        return jax.vmap(lambda z, lane_data: given(z[:, None], lane_data)[0], in_axes=-1)(z, lane_data)
    # Weights enter a model last. So every lane under every lane's data costs little more than each under its
    # own, and keeps the draws on the last axis, where the model is fast.
    return jnp.diagonal(jax.vmap(given, in_axes=(None, -1))(z, lane_data))


def lbfgs_kernel(lanes: tuple[Array, Array, dict[int, Array]], target: Target, ranges: Ranges, limit: Array) -> Climbs:
    """From angles [d, lane], frames [d, d, lane] and own data, with at most `limit` gradients."""
    start, frames, lane_data = lanes
    d, count = start.shape

    def z_at(angles: Array) -> Array:
        return ranges.z_at_angle(angles.T, jnp, jax.scipy.special).T

    def angles_at(y: Array) -> Array:
        return start + jnp.einsum("ijl,lj->il", frames, y)

    def iterate(carry: tuple[_Lane, Array, Array]) -> tuple[_Lane, Array, Array]:
        lane, inert, done = carry
        trial = angles_at(lane.y + lane.step[:, None] * lane.direction)
        value, gradient = with_gradient(lambda angles: _log_likelihood(z_at(angles), target, lane_data), trial)
        slope = -jnp.einsum("ijl,il->lj", frames, gradient)
        lane = jax.vmap(_advance, in_axes=(0, 0, 0, None))(lane, -value, slope, done == 0)
        return lane, jnp.where(done == 0, gradient == 0, inert), done + 1

    origin, zero = jnp.zeros((count, d)), jnp.zeros(count)
    memory = jax.vmap(optax.scale_by_lbfgs(_MEMORY).init)(origin)
    lane = _Lane(origin, zero + jnp.inf, origin, origin, zero, zero, zero, zero, memory, zero > 0)
    lane, inert, done = lax.while_loop(
        lambda carry: ~carry[0].stopped.all() & (carry[2] < limit), iterate, (lane, origin.T > 0, jnp.zeros((), int))
    )
    gain_left = jnp.where(lane.loss < jnp.inf, -(lane.slope * lane.direction).sum(axis=1) / 2, jnp.inf)
    return Climbs(z_at(angles_at(lane.y)), -lane.loss, gain_left, lane.stopped, inert, done + zero)


def frame(hessian: Floats, moving: Any = slice(None)) -> Floats:
    """[d, d]: directions in which a Hessian by the angles is about round, and that move only some parameters."""
    chosen = np.ix_(*[np.arange(len(hessian))[moving]] * 2)
    values, axes = np.linalg.eigh(-hessian[chosen])
    result = np.zeros_like(hessian)
    result[chosen] = axes / np.sqrt(np.maximum(abs(values), 1))
    return result


def ascend(
    evaluate: Evaluator, z: Floats, frames: Floats, limit: int, lane_data: dict[int, Any] | None = None
) -> Climbs:
    """Climb from each of `z` [lane, d] within its frame. `lane_data` holds [lane, ...] for some leaves of the data."""
    ranges = Ranges.of(evaluate.problem)
    lanes = ranges.angle(z), np.broadcast_to(frames, (*z.shape, z.shape[1])), lane_data or {}
    chunk = _LANES_WITH_OWN_DATA if lane_data else _LANES
    climbs = compute.over_draws(lbfgs_kernel, lanes, evaluate.target, ranges, limit, chunk=chunk, chunks=1)
    evaluate.tally.gradients += int(climbs.gradients.sum())
    return climbs
