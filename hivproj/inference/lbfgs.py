"""The one optimiser: many maximisations at once, by optax's L-BFGS.

Each lane has its own line search, and takes its own next step at every evaluation of the batch. So no lane waits
for another's search. The loop runs on the host, around whatever code the function has compiled already.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from hivproj.engine import compute
from hivproj.engine.padding import bucket
from hivproj.inference.priors import Floats

_MEMORY = 12
_MOST_TRIALS = 20  # of one line search
# Of points [lane, d] and their lanes' numbers: the values [lane] and the gradients [lane, d].
Objective = Callable[[Floats, np.ndarray], tuple[Floats, Floats]]


class Climbs(NamedTuple):
    """Where each lane ended; [lane, ...]."""

    point: Floats  # [d]
    value: Floats
    gain_left: Floats  # as L-BFGS predicts it
    stopped: np.ndarray  # by itself, before the limit


class _Lane(NamedTuple):
    point: Array  # [d]
    loss: Array
    slope: Array  # [d]
    direction: Array  # [d]
    step: Array
    shortest: Array  # the steps that bracket the line search
    longest: Array
    trials: Array
    stopped: Array
    memory: list[Array]  # optax's state as plain arrays, so that code from the cache need not import optax


def _optimiser() -> Any:
    import optax

    return optax.scale_by_lbfgs(_MEMORY)


def _select(condition: Array, yes: _Lane, no: _Lane) -> _Lane:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), yes, no)


def _begun(origin: Array) -> _Lane:
    zero, memory = jnp.zeros(()), jax.tree.leaves(_optimiser().init(origin))
    return _Lane(origin, zero + jnp.inf, origin, origin, zero, zero, zero, zero, zero > 0, memory)


def _advanced(lane: _Lane, loss: Array, slope: Array, tolerance: Array) -> _Lane:
    """Take the trial point if it meets the weak Wolfe conditions; or else bisect (Lewis and Overton 2013)."""
    first, along = lane.loss == jnp.inf, lane.slope @ lane.direction
    finite = jnp.isfinite(loss) & jnp.isfinite(slope).all()
    lower = finite & (loss <= lane.loss + 1e-4 * lane.step * along)
    accepted = lower & (first | (slope @ lane.direction >= 0.9 * along) | (lane.trials >= _MOST_TRIALS // 2))

    point, optimiser = lane.point + lane.step * lane.direction, _optimiser()
    memory = jax.tree.unflatten(jax.tree.structure(optimiser.init(point)), lane.memory)
    ascent, memory = optimiser.update(slope, memory, point)
    direction = -jnp.where(slope @ ascent > 0, ascent, slope / jnp.maximum(jnp.linalg.norm(slope), 1))
    zero, level = jnp.zeros(()), -slope @ direction < tolerance
    moved = _Lane(point, loss, slope, direction, zero + 1, zero, zero + jnp.inf, zero, level, jax.tree.leaves(memory))

    shortest, longest = jnp.where(lower, lane.step, lane.shortest), jnp.where(lower, lane.longest, lane.step)
    step = jnp.where(longest < jnp.inf, shortest + 0.35 * (longest - shortest), 3 * lane.step)
    given_up = first | (lane.trials >= _MOST_TRIALS)
    retry = lane._replace(step=step, shortest=shortest, longest=longest, trials=lane.trials + 1, stopped=given_up)
    return _select(lane.stopped, lane, _select(accepted, moved, retry))


def _in_every_lane(function: Callable[..., _Lane], *arguments: Any) -> _Lane:
    return jax.vmap(function)(*arguments)


def ascend(objective: Objective, starts: Floats, frames: Floats, limit: int, tolerance: float) -> Climbs:
    """Climb from each of `starts` [lane, d] along the columns of its frame [d, k], in which the hill is about round.

    A lane ends when another step would gain less than `tolerance`, or after `limit` evaluations.
    """
    count, k = len(starts), frames.shape[-1]
    frames = np.broadcast_to(frames, (*starts.shape, k))
    room = bucket(count, 16), bucket(k, 16)  # so that most problems share the compiled step
    lanes, tolerances = compute.call(_in_every_lane, np.zeros(room), static=(_begun,)), np.full(room[0], tolerance)

    def in_frames(points: Any) -> Floats:
        return starts + (frames @ points[:count, :k, None])[..., 0]

    for _ in range(limit):
        if not len(going := np.flatnonzero(~lanes.stopped[:count])):
            break
        value, gradient = objective(in_frames(lanes.point + lanes.step[:, None] * lanes.direction)[going], going)
        loss, slope = np.zeros(room[0]), np.zeros(room)
        with np.errstate(invalid="ignore", over="ignore"):
            loss[going], slope[going, :k] = -value, -(gradient[:, None] @ frames[going])[:, 0]
        lanes = compute.call(_in_every_lane, lanes, loss, slope, tolerances, static=(_advanced,))
    gain_left = np.where(lanes.loss < np.inf, -(lanes.slope * lanes.direction).sum(axis=1) / 2, np.inf)
    return Climbs(in_frames(lanes.point), *(np.asarray(x)[:count] for x in (-lanes.loss, gain_left, lanes.stopped)))
