"""The proposal of the final stage: a mixture of t distributions, seen through maps that follow the posterior.

A warp of each coordinate takes up skew. Where a model knows of a curved ridge, a bend comes after it, for what its
coordinates leave curved.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hivproj.engine import compute
from hivproj.inference import weights
from hivproj.inference.bend import Bend
from hivproj.inference.imis.long_tails import TAIL, long_tails
from hivproj.inference.imis.mixture import Mixture, moments
from hivproj.inference.imis.warp import Warp
from hivproj.inference.importance import Weighted
from hivproj.inference.modes import Mode
from hivproj.inference.priors import Floats
from hivproj.inference.target import Evaluator

_PIECE = 1024
_POINTS_TO_WARP = 150
_GUARD_SHARE = 0.06
_WIDE_SHARE = 0.15
_PATCH_SHARE = 0.015
_FEW_DIMENSIONS = 10
_TAILS = np.array([1.3, 2.0, -1.3, -2.0])


class Training(NamedTuple):
    """Points to fit a proposal to. Weights add up to their effective number, so that samples can be pooled."""

    z: Floats  # [draw, d]
    weights: Floats
    log_target: Floats

    @classmethod
    def of(cls, sample: Weighted, log_target: Floats, rng: np.random.Generator) -> "Training":
        w = weights.truncated(sample.log_weights)
        w = w / (w @ w)
        kept = 0.3 * rng.random(len(w)) < w  # light points are thinned, and the survivors stand for them
        return cls(sample.z[kept], np.maximum(w[kept], 0.3), log_target[kept])

    @classmethod
    def pooled(cls, samples: Sequence["Training"]) -> "Training":
        return cls(*map(np.concatenate, zip(*samples, strict=True)))


class Proposal(NamedTuple):
    warp: Warp
    mixture: Mixture  # before the warp
    outline: Mixture  # after it, with one component for each mode; the next fit starts from it
    bend: Bend | None = None  # after the warp

    @classmethod
    def at(cls, modes: Sequence[Mode]) -> "Proposal":
        centres, scales = np.array([m.z for m in modes]), np.array([m.covariance for m in modes])
        mixture = Mixture.of(np.ones(len(modes)), centres, scales)
        return cls(Warp.identity(centres.shape[1]), mixture, mixture)

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Points [count, d] and their log densities."""
        z, log_density = np.empty((count, self.mixture.centres.shape[1])), np.empty(count)

        def fill(piece: tuple[int, np.random.Generator]) -> None:
            rows = slice(piece[0], piece[0] + _PIECE)
            y = self.mixture.sample(len(z[rows]), piece[1])
            warped, log_volume = self.warp.apply(y)
            log_density[rows] = self.mixture.log_density(y) - log_volume
            if self.bend is not None:
                warped, log_volume = self.bend.apply(warped)
                log_density[rows] -= log_volume
            z[rows] = warped.T

        starts = range(0, count, _PIECE)
        compute.in_threads(fill, zip(starts, rng.spawn(len(starts)), strict=True))
        return z, log_density

    def _undone(self, z: Floats) -> tuple[Floats, Floats]:
        """Points [draw, d] as the mixture has them, [d, draw]; and the logarithm of the volume that the maps gain."""
        warped, log_volume = (z.T, np.zeros(len(z))) if self.bend is None else self.bend.undo(z.T)
        y = self.warp.undo(warped)
        for _ in range(2):  # Newton's method makes it exact
            reached, slopes = self.warp.with_slopes(y)
            y = y + (warped - reached) / slopes
        return y, log_volume + np.log(slopes).sum(axis=0)

    def log_density(self, z: Floats) -> Floats:
        def of_piece(start: int) -> Floats:
            y, log_volume = self._undone(z[start : start + _PIECE])
            return self.mixture.log_density(y) - log_volume

        return np.concatenate(compute.in_threads(of_piece, range(0, len(z), _PIECE)))

    def patched(self, points: Training, patches: int) -> "Proposal":
        y, log_volume = self._undone(points.z)
        return self._replace(mixture=_patched(self.mixture, y, points.log_target + log_volume, patches))

    def with_long_tails(self, points: Training, theta: Floats) -> "Proposal":
        """With a component on each long tail of the parameters, which at these points are `theta` [draw, d]."""
        mixture, y, w = self.mixture, self._undone(points.z)[0], points.weights / points.weights.sum()
        for inside, emphasis in zip(*long_tails(theta, w), strict=True):
            centre = y[:, inside] @ w[inside] / w[inside].sum()
            spread = moments(y[:, inside], w[inside], centre, mixture.roots[mixture.shares.argmax()])
            mixture = mixture.joined(0.75 * TAIL * (emphasis - 1), *spread)
        return self._replace(mixture=mixture)

    def refitted(self, points: Training, evaluate: Evaluator, guards: int = 0) -> "Proposal":
        """Bent, if the problem says that it has ridges, and that suits the points better than a component a mode.

        Elsewhere a bend takes skew for a curve, and then cuts a long tail short with no sign of it in the weights.
        """
        if not evaluate.problem.offers.ridges:
            return self.straight(points, evaluate, guards)
        w = points.weights / points.weights.sum()
        bend = Bend.fitted(points.z.T, w)
        y, bent = bend.undo(points.z.T)
        warp = Warp.fitted(y.T, w) if 1 / (w @ w) > _POINTS_TO_WARP else Warp.identity(len(y))
        y = warp.undo(y)
        log_volume = bent + warp.apply(y)[1]
        mixture = Mixture.of(np.ones(1), np.zeros((1, len(y))), np.eye(len(y))[None])
        outline = self.outline.em_step(points.z.T, w)
        several = len(outline.shares) > 1
        if several and w @ outline.log_density(points.z.T) > w @ (mixture.log_density(y) - log_volume):
            return self.straight(points, evaluate, guards)
        mixture = mixture.joined(_WIDE_SHARE, np.zeros(len(y)), np.diag(bend.wider**2))
        if guards:
            leverage = np.ones((len(_TAILS), len(y)))
            mixture = _guarded(mixture, y, w, points.log_target + log_volume, leverage, guards // 6)
        return Proposal(warp, mixture, outline, bend)

    def straight(self, points: Training, evaluate: Evaluator, guards: int = 0) -> "Proposal":
        w, z = points.weights / points.weights.sum(), points.z.T
        centres, roots = self.outline.centres.T, self.outline.roots
        warp = Warp.fitted(points.z, w) if 1 / (w @ w) > _POINTS_TO_WARP else Warp.identity(len(z))
        spread = np.sqrt(self.outline.shares @ (roots**2).sum(axis=2))
        warp = warp.without(np.ptp(centres, axis=1) > 2 * spread)  # several peaks are better left to the mixture
        y, y_centres = warp.undo(z), warp.undo(centres)
        y_roots = roots / warp.with_slopes(y_centres)[1].T[..., None]
        mixture = Mixture.of(self.outline.shares, y_centres.T, y_roots @ y_roots.transpose(0, 2, 1)).fitted(y, w)
        if guards:
            log_target = points.log_target + warp.apply(y)[1]
            if warp.bends.any():
                mixture = _guarded(mixture, y, w, log_target, _leverage(warp, evaluate), guards)
            if len(y) <= _FEW_DIMENSIONS:
                mixture = _patched(mixture, y, log_target, guards * min(len(roots), 2))
        return Proposal(warp, mixture, self.outline.em_step(z, w))


def _leverage(warp: Warp, evaluate: Evaluator) -> Floats:
    """[tail, d]: how far an error in each tail would move the end of that parameter's 95% interval."""
    scores = np.broadcast_to([-2.5, -2, -1.5, 1.5, 2, 2.5], (len(warp.slope), 6))
    theta = evaluate.natural(warp.apply(scores)[0].T)
    lower, upper = (theta[[2, 5]] - theta[[0, 3]]) / (theta[4] - theta[1] + 1e-300)
    return 0.25 + np.where(_TAILS[:, None] > 0, upper, lower)


def _guarded(mixture: Mixture, y: Floats, w: Floats, log_target: Floats, leverage: Floats, guards: int) -> Mixture:
    """Add components on the tails that the mixture covers worst, where they matter most to an interval."""
    d = len(y)
    in_tail = (np.sign(_TAILS)[:, None, None] * y > abs(_TAILS)[:, None, None]).reshape(-1, len(w)) * w
    mass = in_tail.sum(axis=1) + 1e-300
    enough = mass**2 > d * (in_tail @ w) + 1e-200
    main, log_density = mixture.roots[mixture.shares.argmax()], mixture.log_density(y)
    for _ in range(guards if enough.any() else 0):
        shortfall = log_target - log_density
        excess = np.exp(np.minimum(shortfall - w @ shortfall, 20) / 2)
        worst = int((enough * leverage.ravel() * (in_tail @ excess) / mass).argmax())
        points = in_tail[worst] > 0
        centre, scale = moments(y[:, points], w[points], y[:, points] @ w[points] / mass[worst], main)
        scale[worst % d, worst % d] += 0.2  # to reach beyond the farthest point seen so far
        mixture, log_density = _joined(mixture, y, log_density, _GUARD_SHARE, centre, scale)
    return mixture


def _patched(mixture: Mixture, y: Floats, log_target: Floats, patches: int) -> Mixture:
    """Add small components at the points that the mixture covers worst, such as the tips of a curved ridge."""
    neighbours, log_density = min(20 * len(y), y.shape[1] - 1), mixture.log_density(y)
    for _ in range(patches):
        centre = y[:, (log_target - log_density).argmax()]
        offsets = y - centre[:, None]
        near = offsets[:, np.argpartition((offsets**2).sum(axis=0), neighbours)[:neighbours]]
        scale = near @ near.T / neighbours + 1e-9 * np.eye(len(y))
        mixture, log_density = _joined(mixture, y, log_density, _PATCH_SHARE, centre, scale)
    return mixture


def _joined(
    mixture: Mixture, y: Floats, log_density: Floats, share: float, centre: Floats, scale: Floats
) -> tuple[Mixture, Floats]:
    """The mixture with one more component, and its density at `y`, for which only that one is evaluated."""
    added = Mixture.of(np.ones(1), centre[None], scale[None]).log_density(y)
    return mixture.joined(share, centre, scale), np.logaddexp(log_density + np.log1p(-share), added + np.log(share))
