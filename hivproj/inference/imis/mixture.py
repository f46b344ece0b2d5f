"""A mixture of Student t distributions, fitted to weighted points."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln

from hivproj.inference import weights
from hivproj.inference.curvature import cholesky
from hivproj.inference.priors import Floats

_MOST_COMPONENTS = 10
_EM_STEPS = 8


class Mixture(NamedTuple):
    shares: Floats  # [component]
    centres: Floats  # [component, d]
    roots: Floats  # [component, d, d], Cholesky factors of the scale matrices
    whitenings: Floats  # their inverses
    log_constants: Floats  # [component], with the shares
    freedom: float

    @classmethod
    def of(cls, shares: Floats, centres: Floats, scales: Floats) -> "Mixture":
        d = centres.shape[1]
        # The spread of a t's radius is shared by all coordinates, so heavy tails cost more as d grows.
        freedom = max(6.0, 1.5 * d)
        roots, shares = cholesky(scales), shares / shares.sum()
        constant = gammaln((freedom + d) / 2) - gammaln(freedom / 2) - d / 2 * np.log(freedom * np.pi)
        log_constants = np.log(shares) + constant - np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        return cls(shares, centres, roots, np.linalg.inv(roots), log_constants, freedom)

    @property
    def scales(self) -> Floats:
        return self.roots @ self.roots.transpose(0, 2, 1)

    def log_parts(self, y: Any, xp: Any = np) -> Any:
        """[d, draws] -> [component, draws]: each component's part of the density, in NumPy or JAX."""
        white = (self.whitenings.reshape(-1, len(y)) @ y).reshape(-1, *y.shape)
        white -= self.whitenings @ self.centres[..., None]
        distances = xp.einsum("kin,kin->kn", white, white)
        return self.log_constants[:, None] - (self.freedom + len(y)) / 2 * xp.log1p(distances / self.freedom)

    def log_density(self, y: Floats) -> Floats:
        return weights.log_sum(self.log_parts(y))

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """[d, count], in the order of the components."""
        parts = []
        for centre, root, n in zip(self.centres, self.roots, rng.multinomial(count, self.shares), strict=True):
            radii = np.sqrt(self.freedom / rng.chisquare(self.freedom, n))
            parts.append(centre[:, None] + root @ rng.standard_normal((len(centre), n)) * radii)
        return np.concatenate(parts, axis=1)

    def joined(self, share: float, centre: Floats, scale: Floats) -> "Mixture":
        shares = np.append(self.shares * (1 - share), share)
        return Mixture.of(shares, np.vstack([self.centres, centre]), np.concatenate([self.scales, scale[None]]))

    def fitted(self, y: Floats, w: Floats) -> "Mixture":
        """This mixture after EM steps on points [d, draws], with as many components as they can support."""
        d = len(y)
        mixture = self.em_step(y, w)
        for _ in range(min(_MOST_COMPONENTS, int(1 / (w @ w) / (6 * d * (d + 1)))) - len(mixture.shares)):
            mixture = mixture.split().em_step(y, w)
        for _ in range(_EM_STEPS if len(mixture.shares) > 1 else 0):
            mixture = mixture.em_step(y, w)
        return mixture

    def em_step(self, y: Floats, w: Floats) -> "Mixture":
        parts = self.log_parts(y)
        owned = np.exp(parts - weights.log_sum(parts)) * w
        kept = np.flatnonzero(owned.sum(axis=1) > 1e-4)
        centres, scales = zip(*(moments(y, owned[k], self.centres[k], self.roots[k]) for k in kept), strict=True)
        # Small components get more than their share, since they stand in the tails.
        return Mixture.of(owned[kept].sum(axis=1) + 0.05 / len(kept), np.array(centres), np.array(scales))

    def split(self) -> "Mixture":
        """The component with the most mass and spread becomes two, along its longest axis."""
        shares, centres, scales = self.shares.copy(), self.centres.copy(), self.scales
        spreads, axes = np.linalg.eigh(scales)
        k = int((shares * np.sqrt(spreads[:, -1])).argmax())
        offset = 0.75 * np.sqrt(spreads[k, -1]) * axes[k, :, -1]
        half = shares[k] = shares[k] / 2
        centres[k] -= offset
        scales[k] -= np.outer(offset, offset)
        return Mixture.of(shares, centres, scales).joined(half, centres[k] + 2 * offset, scales[k])


def moments(y: Floats, w: Floats, centre: Floats, root: Floats) -> tuple[Floats, Floats]:
    """The mean and covariance of weighted points [d, draws], drawn toward an earlier guess.

    The guess gives way as far as the points differ from it by more than their own noise (James and Stein), so a
    few points in many dimensions do no harm.
    """
    w = w / w.sum()
    d, noise = len(y), w @ w
    mean = y @ w
    offsets, whitening = y - mean[:, None], np.linalg.inv(root)
    shift = whitening @ (mean - centre)
    change = whitening @ ((offsets * w) @ offsets.T) @ whitening.T - np.eye(d)
    most = 1 / (1 + d * noise)
    trust_mean = np.clip(1 - d * noise / (shift @ shift + 1e-300), 0, most)
    trust_spread = np.clip(1 - d * (d + 1) * noise / (np.sum(change**2) + 1e-300), 0, most)
    return centre + trust_mean * (mean - centre), root @ (np.eye(d) + trust_spread * change) @ root.T
