"""Many short Hamiltonian chains that move as one batch, and their warm-up."""

from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from hivproj.engine import compute
from hivproj.inference.bend import Bend
from hivproj.inference.chains.starts import starts
from hivproj.inference.chains.whitening import refitted_root, square_root
from hivproj.inference.hamiltonian import State, transition
from hivproj.inference.priors import Floats
from hivproj.inference.result import Progress
from hivproj.inference.target import LESSON, Evaluator

GROUPS = 8  # of chains that start at one point
_ACCEPTANCE = 0.9
_PATH = 1.6  # in standard deviations along the widest axis: about a quarter turn
_MOST_LEAPFROGS, _MOST_IN_WARM_UP = 48, 8
_CAREFUL_SHARE, _CAREFUL_STEP = 0.2, 0.3
_GOLDEN = (5**0.5 - 1) / 2
_WINDOWS = (4, 6, 10, 16, 5)  # iterations of warm-up; new maps follow all but the last
_ADAPTATION = 1.5  # how fast the warm-up tunes the step


class Lanes(NamedTuple):
    """The chains, in the coordinates of `evaluate`, and how they move."""

    evaluate: Evaluator
    state: State
    root: Floats  # [d, d]: they move along its columns
    step: float
    width: float = 1.0  # the posterior's greatest standard deviation along those
    iterations: int = 0


def _with_prior(position: Any, log_likelihood: Any, gradient: Any) -> State:
    return State(position, log_likelihood - (position**2).sum(axis=1) / 2, gradient - position)


def _on_the_way(evaluate: Evaluator, position: Any) -> State:
    return compute.call_on_device(_with_prior, position, *evaluate.value_and_gradient(position))


def _state_at(evaluate: Evaluator, position: Any) -> State:
    """With the exact density, whichever likelihood gives the gradient."""
    value, gradient = evaluate.value_and_gradient(position)
    if evaluate is not (exact := evaluate.exact):
        value = exact(np.asarray(position))
    return compute.call_on_device(_with_prior, position, value, gradient)


def advanced(lanes: Lanes, rng: np.random.Generator, adaptation: float = 0.0) -> tuple[Lanes, np.ndarray]:
    """After one iteration, which is exact only with no `adaptation` of the step; and which chains diverged in it.

    Each chain draws its own step, so that it can cross both the wide and the narrow parts of the posterior.
    A long step that diverges is only rejected. A careful one that does shows a part which no step can enter.
    """
    count, iterations = len(lanes.state.position), lanes.iterations + 1
    length = _PATH * lanes.width * (0.6 + 0.8 * (iterations * _GOLDEN % 1))  # varied, against resonance
    leapfrogs = min(int(length / lanes.step) + 1, _MOST_IN_WARM_UP if adaptation else _MOST_LEAPFROGS)
    careful = rng.random(count) < _CAREFUL_SHARE
    steps = lanes.step * np.where(careful, _CAREFUL_STEP, 1) * rng.uniform(0.6, 1.2, count)

    density, (steps, root) = partial(_state_at, lanes.evaluate), compute.on_device((steps, lanes.root))
    on_the_way = partial(_on_the_way, lanes.evaluate)
    state, info = transition(rng.integers(2**62), lanes.state, density, steps, root, leapfrogs, on_the_way=on_the_way)
    step = lanes.step * np.exp(adaptation * (np.asarray(info.acceptance).mean() - _ACCEPTANCE))
    return lanes._replace(state=state, step=step, iterations=iterations), np.asarray(info.diverging) & careful


def joined(states: list[Any]) -> Any:
    """With the iterations as a second axis."""
    return jax.tree.map(lambda *x: np.stack(x, axis=1), *states)


def _whitened(lanes: Lanes, trace: State) -> Lanes:
    """With the root refitted. Each group is taken about its own mean, since they may be at different modes."""
    d = len(lanes.root)
    x, gradients = (values.reshape(GROUPS, -1, d) for values in (trace.position, trace.gradient))
    root = refitted_root(lanes.root, x, gradients)
    white = np.linalg.solve(root, (x - x.mean(axis=1, keepdims=True)).reshape(-1, d).T)
    return lanes._replace(root=root, width=max(float(np.linalg.norm(white, 2)) / np.sqrt(white.shape[1]), 1))


def _straightened(lanes: Lanes, trace: State) -> Lanes:
    """With the bend in the evaluator's coordinates refitted, and so is the correction of a rough likelihood."""
    x = trace.position.reshape(-1, len(lanes.root)).T
    lanes.evaluate.learn(x.T[:: x.shape[1] // (2 * LESSON) + 1])
    if (old := lanes.evaluate.coordinates.bend) is not None:
        x = jax.tree.map(np.asarray, old).apply(x)[0]
    bend = Bend.fitted(x, np.full(x.shape[1], 1 / x.shape[1]))
    evaluate, latest = (
        lanes.evaluate.with_coordinates(bend=bend),
        bend.undo(x)[0].T.reshape(trace.position.shape)[:, -1],
    )
    return lanes._replace(evaluate=evaluate, state=_state_at(evaluate, latest), root=np.eye(len(x)), width=1.0)


def warmed_up(evaluate: Evaluator, chains: int, method: str, rng: np.random.Generator, progress: Progress) -> Lanes:
    """Chains that have found the posterior's shape. On a ridge, their evaluator's coordinates have a bend."""
    progress("climbing to the modes")
    points, covariance = starts(evaluate, GROUPS, method, rng)
    if evaluate is not evaluate.exact:
        offsets = rng.standard_normal((LESSON, evaluate.dimension)) @ square_root(covariance)
        evaluate.learn(evaluate.onto_ridge(points.mean(axis=0) + offsets, points.mean(axis=0)))
    state = _state_at(evaluate, np.repeat(points, chains // GROUPS, axis=0))
    lanes = Lanes(evaluate, state, square_root(covariance), step=0.5 / evaluate.dimension**0.25)
    for window, iterations in enumerate(_WINDOWS, 1):
        states = []
        for _ in range(iterations):
            progress(f"warming up: iteration {lanes.iterations + 1} of {sum(_WINDOWS)}")
            lanes, _ = advanced(lanes, rng, _ADAPTATION)
            states.append(lanes.state)
        if window < len(_WINDOWS):
            refitted = _straightened if window > 1 and evaluate.problem.offers.ridges else _whitened
            lanes = refitted(lanes, joined(states))
        if window == len(_WINDOWS) - 1 and not lanes.evaluate.is_faithful:
            lanes = lanes._replace(
                evaluate=lanes.evaluate.exact, state=_state_at(lanes.evaluate.exact, lanes.state.position)
            )
    return lanes
