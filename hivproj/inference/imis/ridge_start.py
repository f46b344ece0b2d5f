"""The first stage where there is a rough likelihood: the normal approximation at each mode, laid along its ridge.

Weighted draws show only the part of a ridge that their proposal reaches, and creep outward round by round. These
unweighted ones cover it from the start. They only train a proposal.
"""

import numpy as np

from hivproj.inference import importance, weights
from hivproj.inference.imis.proposal import Training
from hivproj.inference.modes import Mode, find_modes, settled
from hivproj.inference.result import Progress
from hivproj.inference.rough import RoughEvaluator
from hivproj.inference.target import log_prior

_PRIOR_DRAWS, _CLIMBS, _POINTS = 1024, 8, 1536
_CLOSE_ENOUGH = 0.05  # in log density
_LOOSE, _WIDER = 0.2, 1.4  # a ridge's curve narrows the Hessian along the axes with a greater standard deviation
_ASTRAY = 10  # in log density, below what the approximation expects


def _around(evaluate: RoughEvaluator, mode: Mode, count: int, rng: np.random.Generator) -> Training:
    variances, axes = np.linalg.eigh(mode.covariance)
    spreads = np.sqrt(np.maximum(variances, 0))
    spreads = np.where(spreads > _LOOSE, np.clip(_WIDER * spreads, None, np.maximum(spreads, 1.05)), spreads)
    normal = rng.standard_normal((count, evaluate.dimension))
    z = evaluate.onto_ridge(mode.z + normal * spreads @ axes.T, mode.z)
    log_target = evaluate(z) + log_prior(z)
    kept = log_target > mode.height - (normal**2).sum(axis=1) / 2 - _ASTRAY
    return Training(z[kept], np.ones(kept.sum()), log_target[kept])


def ridge_start(evaluate: RoughEvaluator, rng: np.random.Generator, progress: Progress) -> tuple[list[Mode], Training]:
    progress("climbing to the modes")
    prior = importance.from_prior(evaluate, _PRIOR_DRAWS, rng)
    modes = settled(evaluate, find_modes(evaluate, prior.z, prior.log_weights, _CLIMBS, rng, _CLOSE_ENOUGH))
    shares = weights.normalised(np.array([mode.log_mass for mode in modes]) / 2)
    counts = np.ceil(shares * _POINTS).astype(int)
    return modes, Training.pooled([_around(evaluate, *each, rng) for each in zip(modes, counts, strict=True)])
