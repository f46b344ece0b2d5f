"""IMIS for parts that share a few parameters, such as regions with the same natural history.

Importance weights multiply over the parts, so one proposal for all of them collapses. But the parts are independent
given the shared parameters. For each draw of those, every part makes several draws of its own, and keeps one by its
weight. The mean of those weights is an unbiased estimate of the part's likelihood, which makes the whole exact
(importance sampling squared: Tran, Scharth, Pitt and Kohn 2013). The parts take turns, and each makes its draws in
proportion to the final weight that is foreseen. Then their variances add up, where otherwise they would multiply.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hivproj.inference import weights
from hivproj.inference.imis.mixture import Mixture
from hivproj.inference.imis.proposal import Proposal, Training
from hivproj.inference.imis.screening import log_chances
from hivproj.inference.imis.training import GUARDS, Trained, train
from hivproj.inference.imis.warp import Warp
from hivproj.inference.importance import SMALLEST_EFFECTIVE_SIZE, Weighted
from hivproj.inference.priors import Floats
from hivproj.inference.problem import Problem
from hivproj.inference.result import Progress
from hivproj.inference.target import Evaluator, log_prior

_FIRST_BATCH, _LARGEST_BATCH = 2048, 8192  # draws of the shared parameters
_OWN_DRAWS = 3  # of a part for each of those, on average
_LEAST_EFFICIENCY = 0.01  # at which the draws go on until they are enough
_LEAST_PRECISION = 0.5  # of the shared parameters in any direction, where the prior's is 1


class _Part:
    """Its proposal is for its own parameters, less their regression on the shared ones."""

    def __init__(self, trained: Trained, shared: list[str], whole: list[str]) -> None:
        self.evaluate, names = trained.evaluate, trained.evaluate.problem.names
        self.columns = np.array([whole.index(name) for name in names])
        self.shared = [names.index(name) for name in shared]
        self.own = [place for place, name in enumerate(names) if name not in shared]

        points = Training.pooled(trained.points)
        covariance = np.cov(points.z.T, aweights=points.weights)
        self.centre = np.average(points.z[:, self.shared], axis=0, weights=points.weights)
        self.precision = np.linalg.pinv(covariance[np.ix_(self.shared, self.shared)], hermitian=True)
        self.slopes = covariance[np.ix_(self.own, self.shared)] @ self.precision
        self.proposal = self._fitted(trained.proposal.outline, points)

    def _fitted(self, outline: Mixture, points: Training) -> Proposal:
        axes = np.eye(self.evaluate.dimension)
        shear = axes[self.own] - self.slopes @ axes[self.shared]
        offsets = points.z[:, self.shared] - self.centre
        given_shared = points.log_target + ((offsets @ self.precision) * offsets).sum(axis=1) / 2
        residuals = Training(points.z @ shear.T, points.weights, given_shared)
        outline = Mixture.of(outline.shares, outline.centres @ shear.T, shear @ outline.scales @ shear.T)
        proposal = Proposal(Warp.identity(len(shear)), outline, outline).refitted(residuals, self.evaluate)
        surely_bent = self.evaluate.problem.offers.ridges and len(outline.shares) == 1
        return proposal.refitted(residuals, self.evaluate, GUARDS if surely_bent else 0)

    def foreseen(self, shared: Floats) -> Floats:
        """[draw]: its log-likelihood of the shared parameters by the normal approximation, up to a constant."""
        offsets = shared - self.centre
        return -((offsets @ self.precision) * offsets).sum(axis=1) / 2 - log_prior(shared)

    def draw(self, shared: Floats, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """A point for each of `shared` [draw, shared]; its log-likelihood; and its log weight, given those."""
        residuals, log_density = self.proposal.sample(len(shared), rng)
        shuffled = rng.permutation(len(shared))  # they come in the order of the mixture's components
        z = np.empty((len(shared), self.evaluate.dimension))
        z[:, self.shared], z[:, self.own] = shared, residuals[shuffled] + shared @ self.slopes.T
        log_likelihood = self.evaluate(z)
        return z, log_likelihood, log_likelihood + log_prior(z[:, self.own]) - log_density[shuffled]


def _shared_proposal(parts: list[_Part]) -> Mixture:
    """The product of the parts' normal approximations, with the prior counted once."""
    d = len(parts[0].centre)
    values, axes = np.linalg.eigh(sum(part.precision for part in parts) - (len(parts) - 1) * np.eye(d))
    covariance = (axes / np.maximum(values, _LEAST_PRECISION)) @ axes.T
    centre = covariance @ sum(part.precision @ part.centre for part in parts)
    return Mixture.of(np.ones(1), centre[None], covariance[None])


def _batch(parts: list[_Part], proposal: Mixture, count: int, whole: Evaluator, rng: np.random.Generator) -> Weighted:
    """Draws of all the parameters, with exact weights."""
    shared = proposal.sample(count, rng).T
    log_weights = log_prior(shared) - proposal.log_density(shared.T)
    z, as_drawn = np.zeros((count, whole.dimension)), np.zeros((len(parts), count))
    for turn, (part, log_likelihood) in enumerate(zip(parts, as_drawn, strict=True)):
        if not np.isfinite(log_weights).any():
            return Weighted(z, log_weights)

        # The number of this part's draws for each of the shared ones is rounded at random.
        promise = log_weights + sum(later.foreseen(shared) for later in parts[turn:])
        expected = _OWN_DRAWS * count * weights.normalised(promise)
        owners = np.repeat(np.arange(count), (expected + rng.random(count)).astype(int))
        points, values, own_weights = part.draw(shared[owners], rng)

        # Each keeps one of them, chosen by weight.
        ranked = np.lexsort([-own_weights - rng.gumbel(size=len(owners)), owners])
        alive, firsts = np.unique(owners, return_index=True)
        z[np.ix_(alive, part.columns)], log_likelihood[alive] = points[ranked[firsts]], values[ranked[firsts]]
        gains = np.full(count, -np.inf)
        gains[alive] = np.logaddexp.reduceat(own_weights, firsts) - np.log(expected[alive])
        log_weights = log_weights + gains

    if any(part.evaluate is not part.evaluate.exact for part in parts):
        log_chance, passed = log_chances(whole.natural(z), log_weights, rng)
        passed &= np.isfinite(log_weights)
        log_weights = np.where(passed, log_weights - log_chance, -np.inf)
        for part, log_likelihood in zip(parts, as_drawn, strict=True) if passed.any() else ():
            log_weights[passed] += part.evaluate.exact(z[np.ix_(passed, part.columns)]) - log_likelihood[passed]
    return Weighted(z, log_weights)


def in_parts(
    whole: Evaluator,
    problems: Mapping[str, Problem],
    effective: int,
    max_stages: int | None,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[Weighted, dict[str, Any]]:
    """Draws worth about half of `effective` independent ones, since each costs many likelihoods; and how they came."""
    names = whole.problem.names
    shared = [name for name in names if all(name in problem.priors for problem in problems.values())]
    parts = []
    for label, problem in problems.items():

        def told(text: str, label: str = label) -> None:
            progress(f"{label}, {text}")

        evaluate = Evaluator(problem, straight=True, tally=whole.tally)
        parts.append(_Part(train(evaluate, effective, max_stages, rng, told), shared, names))

    proposal, wanted = _shared_proposal(parts), max(effective / 2, min(effective, SMALLEST_EFFECTIVE_SIZE))
    sample = every = Weighted(np.zeros((0, len(names))), np.zeros(0))
    while (size := weights.effective_size(sample.log_weights)) < wanted and len(every.z) * _LEAST_EFFICIENCY < wanted:
        progress(f"final stage: {size:,.0f} of {wanted:,.0f} effective draws")
        count = int(np.clip(len(every.z) * (wanted / max(size, 1) - 1), _FIRST_BATCH, _LARGEST_BATCH))
        batch = _batch(parts, proposal, count, whole, rng)
        every = Weighted(np.vstack([every.z, batch.z]), np.concatenate([every.log_weights, batch.log_weights]))
        sample = every.smoothed()
    return sample, {"final_stage": "in parts"}
