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
_COSTLY_TOLERANCE = 1e-5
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


def _advance(lane: _Lane, loss: Array, slope: Array, first: Array, tolerance: float) -> _Lane:
    """Take the trial point if it meets the weak Wolfe conditions; or else bisect (Lewis and Overton 2013)."""
    along = lane.slope @ lane.direction
    finite = jnp.isfinite(loss) & jnp.isfinite(slope).all()
    lower = finite & (first | (loss <= lane.loss + 1e-4 * lane.step * along))
    accepted = lower & (first | (slope @ lane.direction >= 0.9 * along) | (lane.trials >= _MOST_TRIALS // 2))

    y = lane.y + lane.step * lane.direction
    ascent, memory = optax.scale_by_lbfgs(_MEMORY).update(slope, lane.memory, y)
    direction = -jnp.where(slope @ ascent > 0, ascent, slope / jnp.maximum(jnp.linalg.norm(slope), 1))
    zero, level = jnp.zeros(()), -slope @ direction < tolerance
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


class _Search(NamedTuple):
    """All lanes together."""

    lane: _Lane
    inert: Array  # [d, lane]
    done: Array  # gradients

    @classmethod
    def begun(cls, d: int, count: int) -> "_Search":
        origin, zero = jnp.zeros((count, d)), jnp.zeros(count)
        memory = jax.vmap(optax.scale_by_lbfgs(_MEMORY).init)(origin)
        lane = _Lane(origin, zero + jnp.inf, origin, origin, zero, zero, zero, zero, memory, zero > 0)
        return cls(lane, origin.T > 0, jnp.zeros((), int))

    @property
    def trial(self) -> Array:
        return self.lane.y + self.lane.step[:, None] * self.lane.direction


class _Frames(NamedTuple):
    start: Tensor  # [d, lane], of angles
    axes: Tensor  # [d, d, lane]
    ranges: Ranges

    def z_at(self, y: Array) -> Array:
        """[lane, d] -> [d, lane]."""
        return self.ranges.z_at_angle(self.start.T + jnp.einsum("ijl,lj->li", self.axes, y), jnp, jax.scipy.special).T


def advanced(
    search: _Search, value: Array, gradient: Array, frames: _Frames, tolerance: float = TOLERANCE
) -> tuple[_Search, Array]:
    """After the log-likelihood at the trial points, and its gradient by z; with the next of them."""
    slope = -jax.vjp(frames.z_at, search.trial)[1](gradient)[0]
    first = search.done == 0
    lane = jax.vmap(_advance, in_axes=(0, 0, 0, None, None))(search.lane, -value, slope, first, tolerance)
    search = _Search(lane, jnp.where(first, gradient == 0, search.inert), search.done + 1)
    return search, frames.z_at(search.trial)


def begun(frames: _Frames) -> tuple[_Search, Array]:
    search = _Search.begun(*frames.start.shape)
    return search, frames.z_at(search.trial)


def ended(search: _Search, frames: _Frames) -> Climbs:
    """With the lanes last."""
    lane, inert, done = search
    gain_left = jnp.where(lane.loss < jnp.inf, -(lane.slope * lane.direction).sum(axis=1) / 2, jnp.inf)
    return Climbs(frames.z_at(lane.y), -lane.loss, gain_left, lane.stopped, inert, jnp.full(len(lane.y), done))


def lbfgs_kernel(lanes: tuple[Array, Array, dict[int, Array]], target: Target, ranges: Ranges, limit: Array) -> Climbs:
    """From angles [d, lane], frames [d, d, lane] and own data, with at most `limit` gradients."""
    frames, lane_data = _Frames(*lanes[:2], ranges), lanes[2]

    def iterate(carry: tuple[_Search, Array]) -> tuple[_Search, Array]:
        search, z = carry
        return advanced(search, *with_gradient(lambda z: _log_likelihood(z, target, lane_data), z), frames)

    search, _ = lax.while_loop(
        lambda carry: ~carry[0].lane.stopped.all() & (carry[0].done < limit), iterate, begun(frames)
    )
    return ended(search, frames)


def _on_the_host(evaluate: Evaluator, frames: _Frames, limit: int, lane_data: dict[int, Any]) -> Climbs:
    """The same loop around a gradient that is compiled already. Lanes that have stopped are not evaluated."""
    search, z = compute.call(begun, frames)
    while search.done < limit and len(going := np.flatnonzero(~search.lane.stopped)):
        value, gradient = np.zeros(z.shape[1]), np.zeros(z.T.shape)
        weights = {index: leaf[going] for index, leaf in lane_data.items()}
        value[going], gradient[going] = evaluate.value_and_gradient(z.T[going], weights)
        search, z = compute.call(advanced, search, value, gradient.T, frames, _COSTLY_TOLERANCE)
    return jax.tree.map(np.transpose, compute.call(ended, search, frames))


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
    if getattr(evaluate.problem, "differentiate", None):
        return _on_the_host(evaluate, _Frames(lanes[0].T, np.moveaxis(lanes[1], 0, -1), ranges), limit, lanes[2])
    chunk = _LANES_WITH_OWN_DATA if lane_data else _LANES
    climbs = compute.over_draws(lbfgs_kernel, lanes, evaluate.target, ranges, limit, chunk=chunk, chunks=1)
    evaluate.tally.gradients += int(climbs.gradients.sum())
    return climbs
