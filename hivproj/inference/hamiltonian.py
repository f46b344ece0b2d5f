"""The one Hamiltonian kernel: a pure function from the states of many chains to their next states.

All chains take each leapfrog step together, as one batch of gradients (Hoffman, Radul and Sountsov 2021). With
`compiled`, the loop runs on the host around code that is compiled already, and the states stay on the device.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from hivproj.engine.numerics import Tensor
from hivproj.engine.stages import Stage, compiled

_DIVERGENCE = 1000  # the error in energy that counts as one, as in Stan


class State(NamedTuple):
    position: Tensor  # [chain, d]
    log_density: Tensor  # [chain]
    gradient: Tensor  # [chain, d]
    more: Any = None  # arrays [chain, ...] that the density wants kept with a state


class Info(NamedTuple):
    acceptance: Tensor  # [chain]: the chance with which the path's end was accepted
    diverging: Tensor  # [chain]


class _Path(NamedTuple):
    start: State
    first_energy: Array
    end: State
    momentum: Array
    next_position: Array
    error: Array  # in energy; infinite once the path has diverged


def _chosen(which: Array, yes: Any, no: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(which.reshape(-1, *[1] * (a.ndim - 1)), a, b), yes, no)


def _energy(state: State, momentum: Array) -> Array:
    return (momentum**2).sum(axis=1) / 2 - state.log_density


def _kicked(momentum: Array, state: State, steps: Array, root: Array) -> Array:
    return momentum + steps[:, None] / 2 * (state.gradient @ root)


def _drifting(path: _Path, steps: Array, root: Array) -> _Path:
    momentum = _kicked(path.momentum, path.end, steps, root)
    return path._replace(momentum=momentum, next_position=path.end.position + steps[:, None] * (momentum @ root.T))


def _begun(state: State, seed: Array, steps: Array, root: Array) -> _Path:
    momentum = jax.random.normal(jax.random.key(seed), state.position.shape)
    return _drifting(_Path(state, _energy(state, momentum), state, momentum, state.position, 0 * steps), steps, root)


def _leapt(path: _Path, reached: State, steps: Array, root: Array) -> _Path:
    """A path that has diverged waits at its start."""
    momentum = _kicked(path.momentum, reached, steps, root)
    error = _energy(reached, momentum) - path.first_energy
    sound = (abs(error) < jnp.inf) & (error < _DIVERGENCE) & (path.error < jnp.inf)
    end, momentum = _chosen(sound, (reached, momentum), (path.start, jnp.zeros_like(momentum)))
    return _drifting(path._replace(end=end, momentum=momentum, error=jnp.where(sound, error, jnp.inf)), steps, root)


def _ended(path: _Path, seed: Array) -> tuple[State, Info]:
    acceptance = jnp.exp(-jnp.maximum(path.error, 0))
    accepted = jax.random.uniform(jax.random.fold_in(jax.random.key(seed), 1), acceptance.shape) < acceptance
    return _chosen(accepted, path.end, path.start), Info(acceptance, path.error == jnp.inf)


def transition(
    seed: Any,
    state: State,
    density: Callable[[Tensor], State],
    steps: Tensor,
    root: Tensor,
    leapfrogs: int,
    stage: Stage = compiled,
    on_the_way: Callable[[Tensor], State] | None = None,
) -> tuple[State, Info]:
    """One iteration of Hamiltonian Monte Carlo (Neal 2011), which leaves the `density` as it is.

    Each chain has its own size of step, `steps` [chain], along the columns of a `root` [d, d] of the covariance.
    A cheaper density may serve `on_the_way`, if its gradient is the same: only a path's end decides its acceptance.
    """
    path = stage(_begun, state, seed, steps, root)
    for density_there in [on_the_way or density] * (leapfrogs - 1) + [density]:
        path = stage(_leapt, path, density_there(path.next_position), steps, root)
    return stage(_ended, path, seed)
