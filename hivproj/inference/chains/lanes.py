"""Many chains that take each leapfrog step together, as one batch of gradients.

Every path of an iteration has as many steps, so no chain waits for another (Hoffman, Radul and Sountsov 2021).
The loop runs on the host, and so shares the gradient that a study has compiled already.
"""

from typing import NamedTuple

import jax
import numpy as np

from hivproj.engine.numerics import Tensor
from hivproj.inference.bend import Bend
from hivproj.inference.chains.starts import starts
from hivproj.inference.chains.whitening import refitted_root, square_root
from hivproj.inference.priors import Floats
from hivproj.inference.result import Progress
from hivproj.inference.ridges import ridges_of
from hivproj.inference.target import Evaluator

GROUPS = 8  # of chains that start at one point
_ACCEPTANCE = 0.9
_DIVERGENCE = 1000  # the error in energy that counts as one, as in Stan
_PATH = 1.6  # in standard deviations along the widest axis: about a quarter turn
_MOST_LEAPFROGS, _MOST_IN_WARM_UP = 48, 8
_CAREFUL_SHARE, _CAREFUL_STEP = 0.2, 0.3
_GOLDEN = (5**0.5 - 1) / 2
_WINDOWS = (4, 6, 10, 16)  # iterations of warm-up, each followed by new maps
_WINDOWS_UNBENT = 1
_LAST_TUNING = 5  # iterations


class State(NamedTuple):
    """Of every chain, in the evaluator's coordinates. In a trace, the iterations are a second axis."""

    x: Tensor  # [chain, d]
    energy: Tensor  # [chain]: minus the log posterior
    slope: Tensor  # [chain, d], of the energy
    diverging: Tensor  # [chain]: though its steps were short


def _chosen(which: Tensor, yes: State, no: State) -> State:
    return State(*(np.where(which.reshape(-1, *[1] * (a.ndim - 1)), a, b) for a, b in zip(yes, no, strict=True)))


def joined(states: list[State]) -> State:
    return jax.tree.map(lambda *x: np.stack(x, axis=1), *states)


class Lanes:
    """The chains, which move along the columns of a shared `root`."""

    def __init__(self, evaluate: Evaluator, x: Floats, precision: Floats, rng: np.random.Generator) -> None:
        self.evaluate, self.rng = evaluate, rng
        self.root = np.linalg.inv(square_root(precision))
        self.step, self.width, self.iterations = 0.5 / evaluate.dimension**0.25, 1.0, 0
        self.state = self._at(x)

    def _at(self, x: Floats) -> State:
        value, gradient = self.evaluate.value_and_gradient(x)
        sound = np.isfinite(value) & np.isfinite(gradient).all(axis=1)
        energy = np.where(sound, 0.5 * (x * x).sum(axis=1) - value, np.inf)
        return State(x, energy, np.where(sound[:, None], x - gradient, 0), ~sound)

    @np.errstate(over="ignore", invalid="ignore")
    def advance(self, adaptation: float = 0.0) -> State:
        """One iteration. Only with no `adaptation` of the step is it exact.

        Each chain draws its own step, so that it can cross both the wide and the narrow parts of the posterior.
        A long step that diverges is only rejected. A careful one that does shows a part which no step can enter.
        """
        start = end = self.state
        count, self.iterations = len(start.x), self.iterations + 1
        length = _PATH * self.width * (0.6 + 0.8 * (self.iterations * _GOLDEN % 1))  # varied, against resonance
        leapfrogs = min(int(length / self.step) + 1, _MOST_IN_WARM_UP if adaptation else _MOST_LEAPFROGS)
        careful = self.rng.random(count) < _CAREFUL_SHARE
        steps = (self.step * np.where(careful, _CAREFUL_STEP, 1) * self.rng.uniform(0.6, 1.2, count))[:, None]
        momentum = self.rng.standard_normal(start.x.shape)
        before, diverging = start.energy + 0.5 * (momentum**2).sum(axis=1), np.zeros(count, bool)
        for _ in range(leapfrogs):
            momentum = momentum - steps / 2 * (end.slope @ self.root)
            end = self._at(end.x + steps * (momentum @ self.root.T))
            momentum = momentum - steps / 2 * (end.slope @ self.root)
            error = end.energy + 0.5 * (momentum**2).sum(axis=1) - before
            diverging |= ~(error < _DIVERGENCE)
            end, momentum = _chosen(diverging, start, end), np.where(diverging[:, None], 0, momentum)
        chance = np.where(diverging, 0, np.exp(-np.maximum(error, 0)))
        self.state = _chosen(self.rng.random(count) < chance, end, start)._replace(diverging=diverging & careful)
        self.step *= np.exp(adaptation * (chance.mean() - _ACCEPTANCE))
        return self.state

    def whiten(self, trace: State) -> None:
        """Refit the root. Each group is taken about its own mean, since they may be at different modes."""
        x, slopes = (values.reshape(GROUPS, -1, len(self.root)) for values in (trace.x, trace.slope))
        self.root = refitted_root(self.root, x, slopes)
        white = np.linalg.solve(self.root, (x - x.mean(axis=1, keepdims=True)).reshape(-1, len(self.root)).T)
        self.width = max(float(np.linalg.norm(white, 2)) / np.sqrt(white.shape[1]), 1)

    def straighten(self, trace: State) -> None:
        """Refit the bend in the evaluator's coordinates."""
        x = trace.x.reshape(-1, len(self.root)).T
        if (old := self.evaluate.target.coordinates.bend) is not None:
            x = jax.tree.map(np.asarray, old).apply(x)[0]
        bend = Bend.fitted(x, np.full(x.shape[1], 1 / x.shape[1]))
        self.evaluate.change_coordinates(bend=bend)
        self.root, self.width = np.eye(len(self.root)), 1.0
        self.state = self._at(bend.undo(x)[0].T.reshape(trace.x.shape)[:, -1])


def warmed_up(evaluate: Evaluator, chains: int, method: str, rng: np.random.Generator, progress: Progress) -> Lanes:
    """Chains that have found the posterior's shape. On a ridge, they leave a bend in the evaluator's coordinates."""
    progress("climbing to the modes")
    points, precision = starts(evaluate, GROUPS, method, rng)
    lanes = Lanes(evaluate, np.repeat(points, chains // GROUPS, axis=0), precision, rng)

    def run(iterations: int, adaptation: float) -> State:
        states = []
        for _ in range(iterations):
            progress(f"warming up: iteration {lanes.iterations + 1} of {sum(_WINDOWS) + _LAST_TUNING}")
            states.append(lanes.advance(adaptation))
        return joined(states)

    for window, iterations in enumerate(_WINDOWS):
        trace = run(iterations, adaptation=1.5)
        if window >= _WINDOWS_UNBENT and ridges_of(evaluate.problem):
            lanes.straighten(trace)
        else:
            lanes.whiten(trace)
    run(_LAST_TUNING, adaptation=1.5)
    return lanes
