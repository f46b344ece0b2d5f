"""The incremental mixture of IMIS (Raftery and Bao 2010; Clark, Thomas and Bao 2010, section 4.3)."""

import numpy as np

from hivproj.inference import weights
from hivproj.inference.importance import Weighted
from hivproj.inference.priors import Floats
from hivproj.inference.target import Evaluator, log_prior

BATCH = 400
NEIGHBOURS_PER_PARAMETER = 100


class IncrementalMixture:
    """All points drawn so far, each with the running sum of the densities that could have produced it."""

    def __init__(self, evaluate: Evaluator, prior_sample: Weighted, rng: np.random.Generator) -> None:
        self.evaluate, self.rng = evaluate, rng
        self.z = prior_sample.z
        self.log_prior_draws = np.log(len(self.z))
        prior_density = self._prior_density(self.z)
        self.log_target = prior_sample.log_weights + prior_density
        self.log_mixture = self.log_prior_draws + prior_density
        self.squares = np.einsum("ij,ij->i", self.z, self.z)
        self.gaussians: list[tuple[Floats, Floats, float]] = []

    def _prior_density(self, z: Floats) -> Floats:
        """Its logarithm, kept finite: a point outside the prior has no weight in any case."""
        return log_prior(z) + np.maximum(self.evaluate.to_normal_scale(z)[1], -1e300)

    @property
    def sample(self) -> Weighted:
        return Weighted(self.z, self.log_target - self.log_mixture + np.log(len(self.z)))

    def add(self, centre: Floats, root: Floats) -> None:
        """Draw a batch from a new Gaussian, whose covariance has this Cholesky factor."""
        gaussian = (centre, np.linalg.inv(root).T, np.log(BATCH) - np.log(np.diag(root)).sum())
        self.gaussians.append(gaussian)
        # A point's weight only ever falls, so those that have none left need no update.
        log_weights = self.log_target - self.log_mixture
        live = np.flatnonzero(log_weights > log_weights.max() - 100)
        self.log_mixture[live] = np.logaddexp(self.log_mixture[live], _log_density(self.z[live], *gaussian))

        z = centre + self.rng.standard_normal((BATCH, len(centre))) @ root.T
        parts = [self.log_prior_draws + self._prior_density(z), *(_log_density(z, *g) for g in self.gaussians)]
        self.z = np.concatenate([self.z, z])
        self.squares = np.concatenate([self.squares, np.einsum("ij,ij->i", z, z)])
        self.log_target = np.concatenate([self.log_target, self.evaluate(z) + log_prior(z)])
        self.log_mixture = np.concatenate([self.log_mixture, weights.log_sum(np.stack(parts))])

    def add_at_heaviest(self) -> None:
        """A Gaussian at the point of greatest weight, with its neighbours' covariance; `LinAlgError` if singular."""
        w = weights.normalised(self.sample.log_weights)
        centre = self.z[w.argmax()]
        count = min(NEIGHBOURS_PER_PARAMETER * len(centre), len(w) - 1)
        near = np.argpartition(self.squares - self.z @ (2 * centre), count)[:count]
        offsets, share = self.z[near] - centre, w[near] + 1 / len(w)
        share /= share.sum()
        self.add(centre, np.linalg.cholesky((offsets.T * share) @ offsets / (1 - share @ share)))

    def has_settled(self, resample: int) -> bool:
        """The printed rule: a resample would hold as many distinct points as one of equal weights."""
        return weights.expected_distinct(self.sample.log_weights, resample) > resample * (1 - np.exp(-1))


def _log_density(z: Floats, centre: Floats, whitening: Floats, log_factor: float) -> Floats:
    return log_factor + log_prior((z - centre) @ whitening)
