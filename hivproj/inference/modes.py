"""Posterior modes, by Newton's method from many starts at once.

With few parameters, the derivatives are differences within one batch of likelihoods. That runs about as fast as an
exact Hessian and needs no compiling of its own. A mode only places a proposal, so no result depends on their error.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hivproj.inference.priors import Floats
from hivproj.inference.problem import CostlyProblem, minor_parameters
from hivproj.inference.target import Evaluator, Slice, log_prior

MOST_FOR_DIFFERENCES = 60  # parameters
_DIFFERENCE = 0.01  # in standard deviations along each axis of the last Hessian
_FIRST_SPREAD = 0.01  # of the prior's, until there is a Hessian
_STEPS = 60
_NEGLIGIBLE = 12  # in log mass, below the greatest mode
_EXACT = 1e-4  # a gain in log density that is not worth another step
# With so many parameters or a costly likelihood, after so many steps, a start on the highest one's hill stops.
_COSTLY, _STEPS_APART, _PATH = 20, 2, 32
# Every pairing of a damping and a step length is tried in one batch.
_DAMPINGS = np.array([0, 0.3, 1, 3, 10, 30, 300, 3e3, 1e5])
_LENGTHS = np.array([1.6, 1, 0.4, 0.05])


class Mode(NamedTuple):
    z: Floats  # [d]
    precision: Floats  # [d, d], positive definite
    height: float = 0.0  # the log density, up to a constant

    def is_near(self, z: Floats) -> bool:
        return bool((z - self.z) @ self.precision @ (z - self.z) < 1)

    @property
    def log_mass(self) -> float:
        return self.height - float(np.linalg.slogdet(self.precision)[1]) / 2


def by_differences(evaluate: Evaluator, z: Floats, frames: Floats) -> tuple[Floats, Floats, Floats]:
    """As `Evaluator.derivatives`, from steps along the columns of `frames` [point, d, d]."""
    count, d = z.shape
    first, second, axes = *np.triu_indices(d, 1), np.eye(d)
    stencil = np.vstack([np.zeros(d), axes, -axes, axes[first] + axes[second]])
    values = evaluate((z[:, None] + stencil @ frames.transpose(0, 2, 1)).reshape(-1, d)).reshape(count, -1)
    hessian, inverse = np.zeros((count, d, d)), np.linalg.inv(frames)
    with np.errstate(invalid="ignore"):
        up, down, both = np.split(values[:, 1:] - values[:, :1], [d, 2 * d], axis=1)
        hessian[:, first, second] = hessian[:, second, first] = both - up[:, first] - up[:, second]
        hessian[:, range(d), range(d)] = up + down
        return values[:, 0], ((up - down)[:, None] @ inverse)[:, 0] / 2, inverse.transpose(0, 2, 1) @ hessian @ inverse


def _on_one_hill(evaluate: Evaluator, z: Floats, top: Floats, power: float) -> np.ndarray:
    """[point]: whether there is no valley on the straight way to the top."""
    paths = np.linspace(z, top, _PATH, axis=1)
    heights = power * evaluate(paths.reshape(-1, len(top))).reshape(len(z), -1) + log_prior(paths)
    return (np.maximum.accumulate(heights, axis=1) - 0.01 > heights).sum(axis=1) == 0


def climb(
    evaluate: Evaluator, starts: Floats, known: Sequence[Mode] = (), tolerance: float = _EXACT, power: float = 1
) -> list[Mode]:
    """The mode above each of `starts` [start, d]. One that comes near another's, or one `known`, gets that very mode.

    A climb ends when a step gains less than `tolerance`. The likelihood is raised to a `power`.
    """
    z, d = np.array(starts), starts.shape[1]
    modes = [*(Mode(start, np.eye(d), -np.inf) for start in starts), *known]
    leaders, active = np.arange(len(z)), np.arange(len(z))
    frames = np.tile(_DIFFERENCE * _FIRST_SPREAD * np.eye(d), (len(z), 1, 1))
    costly = d >= _COSTLY or isinstance(evaluate.problem, CostlyProblem)
    for step in range(_STEPS):
        for start in sorted(active, key=lambda start: modes[start].height):
            higher = (i for i in (*set(leaders), *range(len(z), len(modes))) if modes[i].height > modes[start].height)
            leaders[leaders == start] = next((i for i in higher if modes[i].is_near(z[start])), start)
        active = active[leaders[active] == active]
        highest = max(range(len(modes)), key=lambda start: modes[start].height)
        if step >= _STEPS_APART and costly and len(others := active[active != highest]):
            leaders[np.isin(leaders, others[_on_one_hill(evaluate, z[others], modes[highest].z, power)])] = highest
        if not len(active := active[leaders[active] == active]):
            break
        if d <= MOST_FOR_DIFFERENCES:
            value, gradient, hessian = by_differences(evaluate, z[active], frames[active])
        else:
            value, gradient, hessian = evaluate.derivatives(z[active])
        value, gradient, hessian = power * value, power * gradient, power * hessian
        sound = np.isfinite(gradient).all(axis=1) & np.isfinite(hessian).all(axis=(1, 2))
        if not len(active := active[sound]):
            break
        height, (curvature, axes) = value[sound] + log_prior(z[active]), np.linalg.eigh(-hessian[sound])
        # Where the posterior is flat or curves upward, the prior's precision repairs the Hessian.
        precision = (axes * np.where(curvature > -0.75, curvature + 1, 1)[:, None]) @ axes.transpose(0, 2, 1)
        frames[active] = _DIFFERENCE * axes / np.sqrt(1 + abs(curvature))[:, None]

        slopes = (gradient[sound] - z[active])[:, None] @ axes
        steps = slopes / (abs(curvature + 1)[:, None] + 1e-8 + _DAMPINGS[:, None]) @ axes.transpose(0, 2, 1)
        trials = z[active, None] + np.clip(np.concatenate([length * steps for length in _LENGTHS], axis=1), -3, 3)
        reached = power * evaluate(trials.reshape(-1, d)).reshape(len(active), -1) + log_prior(trials)
        gains = reached.max(axis=1) - height
        for index, start in enumerate(active):
            if gains[index] > 0:
                z[start] = trials[index, reached[index].argmax()]
            modes[start] = Mode(z[start].copy(), precision[index], height[index] + max(gains[index], 0))
        active = active[gains > tolerance]
    return [modes[leader] for leader in leaders]


def find_modes(
    evaluate: Evaluator,
    z: Floats,
    log_likelihood: Floats,
    starts: int,
    tolerance: float = _EXACT,
    in_turn: bool = False,
) -> list[Mode]:
    """Start from the best point, set aside the points nearest to it, and repeat; a mode may recur.

    `in_turn`, each climb ends before the next start is chosen, and the points set aside are those nearest its mode.
    """
    chosen: list[int] = []
    modes: list[Mode] = []
    remaining = np.flatnonzero(np.isfinite(log_likelihood))
    share, lengths = len(remaining) // max(starts, 1), np.einsum("ij,ij->i", z, z)
    while len(chosen) < starts and len(remaining):
        chosen.append(best := remaining[log_likelihood[remaining].argmax()])
        if in_turn:
            modes += climb(evaluate, z[[best]], modes, tolerance)
        remaining = remaining[remaining != best]
        distances = (lengths - 2 * z @ (modes[-1].z if in_turn else z[best]))[remaining]
        remaining = remaining[np.argsort(distances)[share:]]
    return modes or _climb_in_two_legs(evaluate, z[chosen], tolerance)


def _climb_in_two_legs(evaluate: Evaluator, starts: Floats, tolerance: float) -> list[Mode]:
    """The minor parameters join in when the others have reached their distinct modes, which costs far less."""
    major = ~minor_parameters(evaluate.problem)
    if major.all() or not 0 < major.sum() <= MOST_FOR_DIFFERENCES:
        return climb(evaluate, starts, tolerance=tolerance)
    first_leg = Slice(evaluate, major, np.zeros(len(major)))
    reached = distinct(climb(first_leg, starts[:, major], tolerance=tolerance))
    if tops := [mode.z for mode in reached if mode.height > -np.inf]:
        starts = first_leg.in_whole(np.array(tops))
    return climb(evaluate, starts, tolerance=tolerance)


def settled(evaluate: Evaluator, modes: Sequence[Mode]) -> list[Mode]:
    """The distinct modes that have any mass, the greatest first.

    Short climbs stop at different places of one curved ridge, so those that differ go on to the top.
    """
    if len(modes := distinct(modes)) > 1:
        modes = distinct(climb(evaluate, np.array([mode.z for mode in modes])))
    modes.sort(key=lambda mode: -mode.log_mass)
    return [mode for mode in modes if mode.log_mass >= modes[0].log_mass - _NEGLIGIBLE]


def distinct(modes: Sequence[Mode]) -> list[Mode]:
    return list({id(mode): mode for mode in modes}.values())
