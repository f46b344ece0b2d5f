"""Posterior modes, climbed from many starts at once.

The gradients are differences within one batch of likelihoods, so the likelihood need have none of its own, and
nothing more is compiled. A mode only places a proposal or a chain, so no result depends on their error.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from hivproj.inference import lbfgs
from hivproj.inference.curvature import frame_of, with_hessian
from hivproj.inference.priors import Floats
from hivproj.inference.target import LESSON, Evaluator, log_prior

_FIRST_FRAME = 0.1  # of the prior's standard deviation, until there is a Hessian
_ROUNDS = (25, 25, 50, 100, 100)  # gradients between one Hessian and the next
_NEGLIGIBLE = 12  # in log mass, below the greatest mode
_HOPELESS = 30  # in log density, below the best climb along a ridge, where the rest take long to reach the same top
_FIRST_LEG = 0.3  # a gain in log density that is not worth another step, where a second leg follows
_EXACT = 1e-4  # a gain in log density that is not worth another step
_SHARPEST = 1e12  # a curvature beyond it would leave no digits for the gentle ones
_PATH = 32  # points at which to look for a valley


class Likelihood(Protocol):
    difference: float  # the step for a gradient, in a climb's frame

    def __call__(self, z: Floats, /) -> Floats:
        """Its logarithm, [point, d] -> [point]."""


class _OfSome:
    """Of the coordinates that `placing` [some, d] picks, with the others at their medians."""

    def __init__(self, whole: Likelihood, placing: Floats) -> None:
        self.whole, self.placing, self.difference = whole, placing, whole.difference

    def __call__(self, z: Floats) -> Floats:
        return self.whole(z @ self.placing)


class Mode(NamedTuple):
    z: Floats  # [d]
    covariance: Floats  # [d, d], of the normal approximation there
    height: float = 0.0  # the log density, up to a constant

    @property
    def log_mass(self) -> float:
        return self.height + float(np.linalg.slogdet(self.covariance)[1]) / 2


def _log_posterior(evaluate: Likelihood, z: Floats) -> Floats:
    """[..., d] -> [...]."""
    return evaluate(z.reshape(-1, z.shape[-1])).reshape(z.shape[:-1]) + log_prior(z)


def by_differences(evaluate: Likelihood, z: Floats, frames: Floats) -> tuple[Floats, Floats]:
    """The log posterior at `z` [point, d], and its gradient within the columns of `frames` [point or none, d, k]."""
    steps = evaluate.difference * np.swapaxes(frames, -1, -2)
    heights = _log_posterior(evaluate, np.concatenate([z[:, None], z[:, None] + steps, z[:, None] - steps], axis=1))
    above, below = np.split(heights[:, 1:], 2, axis=1)
    with np.errstate(invalid="ignore"):
        return heights[:, 0], (np.linalg.pinv(steps) @ (above - below)[..., None])[..., 0] / 2


class _Climber(NamedTuple):
    mode: Mode  # so far
    frame: Floats  # [d, d]
    arrived: bool = False


def _ascended(evaluate: Likelihood, z: Floats, frames: Floats, limit: int, tolerance: float) -> lbfgs.Climbs:
    return lbfgs.ascend(lambda z, lanes: by_differences(evaluate, z, frames[lanes]), z, frames, limit, tolerance)


def _surveyed(evaluate: Likelihood, climber: _Climber, tolerance: float) -> _Climber:
    """With the Hessian where it stands. It has arrived if Newton's step would gain little."""
    gradients = partial(by_differences, evaluate, frames=climber.frame)
    height, gradient, hessian = with_hessian(gradients, climber.mode.z, evaluate.difference * climber.frame)
    if not np.isfinite(hessian).all():  # it stands against a bound
        return climber._replace(arrived=True)
    curvatures, axes = np.linalg.eigh(-hessian)
    # Where the posterior is flat or curves upward, the prior's precision repairs the Hessian.
    covariance = (axes / np.where(curvatures > 0.25, np.minimum(curvatures, _SHARPEST), 1)) @ axes.T
    arrived = climber.arrived or gradient @ covariance @ gradient / 2 < tolerance
    return _Climber(Mode(climber.mode.z, covariance, height), frame_of(hessian), arrived)


def _on_its_hill(evaluate: Likelihood, z: Floats, tops: Floats) -> Any:
    """[top]: whether there is no valley on the straight way from `z` to it."""
    heights = _log_posterior(evaluate, np.linspace(z, tops, _PATH, axis=1))
    return (heights > np.maximum.accumulate(heights, axis=1) - 0.01).all(axis=1)


def _merged(evaluate: Likelihood, climbers: list[_Climber], leaders: np.ndarray) -> np.ndarray:
    """`leaders` [start], in which one that stands on a higher one's hill gives way to it."""
    hills: list[int] = []
    for place in sorted(set(leaders), key=lambda place: -climbers[place].mode.height):
        tops = np.array([climbers[hill].mode.z for hill in hills])
        if hills and (joins := _on_its_hill(evaluate, climbers[place].mode.z, tops)).any():
            leaders = np.where(leaders == place, hills[joins.argmax()], leaders)
        else:
            hills.append(place)
    return leaders


def climb(
    evaluate: Likelihood,
    starts: Floats,
    known: Sequence[Mode] = (),
    tolerance: float = _EXACT,
    hopeless: float = np.inf,
) -> list[Mode]:
    """The mode above each of `starts` [start, d]. One that reaches another's hill, or one `known`, gets that very mode.

    A climb ends when another step would gain less than `tolerance`, or when it is `hopeless` far below another.
    """
    identity = np.eye(starts.shape[1])
    climbers = [_Climber(Mode(start, identity, -np.inf), _FIRST_FRAME * identity) for start in starts]
    climbers += [_Climber(mode, identity, arrived=True) for mode in known]
    leaders = np.arange(len(climbers))
    for limit in _ROUNDS:
        if not (movers := [place for place in np.unique(leaders) if not climbers[place].arrived]):
            break
        z, frames = np.array([climbers[i].mode.z for i in movers]), np.array([climbers[i].frame for i in movers])
        climbs = _ascended(evaluate, z, frames, limit, tolerance / 10)
        for place, point, height in zip(movers, climbs.point, climbs.value, strict=True):
            mode, frame, _ = climbers[place]
            climbers[place] = _Climber(
                mode._replace(z=point, height=height), frame, not height > mode.height + tolerance
            )
        heights = np.array([climbers[leader].mode.height for leader in leaders])
        leaders = np.where(heights < heights.max() - hopeless, leaders[heights.argmax()], leaders)
        leaders = _merged(evaluate, climbers, leaders)
        for place in np.intersect1d(movers, leaders):
            climbers[place] = _surveyed(evaluate, climbers[place], tolerance)
    return [climbers[leader].mode for leader in leaders[: len(starts)]]


def _near(modes: Sequence[Mode], placing: Floats, rng: np.random.Generator) -> Floats:
    """Points around modes of some coordinates, with the others well within their priors."""
    others = rng.standard_normal((LESSON, placing.shape[1])) * (1 - placing.sum(axis=0)) / 2
    places = np.arange(LESSON) % len(modes)
    offsets = [rng.multivariate_normal(mode.z, mode.covariance, LESSON, method="eigh") for mode in modes]
    return np.array(offsets)[places, np.arange(LESSON)] @ placing + others


def climb_in_two_legs(evaluate: Evaluator, starts: Floats, tolerance: float, rng: np.random.Generator) -> list[Mode]:
    """The minor parameters stay at their medians until the others have found their hills, which costs far less.

    A rough likelihood is corrected there, before the second leg.
    """
    major = ~np.isin(evaluate.problem.names, evaluate.problem.offers.minor)
    if not major.any() or (major.all() and evaluate.is_faithful):
        return climb(evaluate, starts, tolerance=tolerance)
    placing, hopeless = np.eye(len(major))[major], _HOPELESS if evaluate.problem.offers.ridges else np.inf
    reached = climb(_OfSome(evaluate, placing), starts[:, major], (), max(tolerance, _FIRST_LEG), hopeless)
    tops = distinct(reached)
    evaluate.learn(_near(tops, placing, rng))
    whole = np.array([top.z for top in tops]) @ placing
    modes = dict(zip(map(id, tops), climb(evaluate, whole, (), tolerance, hopeless), strict=True))
    return [modes[id(top)] for top in reached]


def find_modes(
    evaluate: Evaluator,
    z: Floats,
    log_likelihood: Floats,
    starts: int,
    rng: np.random.Generator,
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
            modes += climb(evaluate, z[[best]], distinct(modes), tolerance)
        remaining = remaining[remaining != best]
        distances = (lengths - 2 * z @ (modes[-1].z if in_turn else z[best]))[remaining]
        remaining = remaining[np.argsort(distances)[share:]]
    return modes or climb_in_two_legs(evaluate, z[chosen], tolerance, rng)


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
