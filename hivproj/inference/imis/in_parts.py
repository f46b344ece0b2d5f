"""IMIS for parts that share a few parameters, such as regions with the same natural history.

Importance weights multiply over the parts, so one proposal for all of them collapses. But the parts are independent
given the shared parameters. For each draw of those, every part makes several draws of its own, and keeps one by its
weight. The mean of those weights is an unbiased estimate of the part's likelihood, which makes the whole exact
(importance sampling squared: Tran, Scharth, Pitt and Kohn 2013).
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from hivproj.inference import weights
from hivproj.inference.imis.first_stage import first_stage
from hivproj.inference.imis.mixture import Mixture
from hivproj.inference.imis.proposal import Proposal, Training
from hivproj.inference.imis.training import GUARDS, Trained, train
from hivproj.inference.imis.warp import Warp
from hivproj.inference.importance import SMALLEST_EFFECTIVE_SIZE, Weighted
from hivproj.inference.priors import Floats
from hivproj.inference.problem import Problem
from hivproj.inference.result import Progress
from hivproj.inference.target import Evaluator, log_prior

_BATCH = 512  # draws of the shared parameters
_PILOT_DRAWS = 16  # of a part, for each of those
_MOST_OWN_DRAWS = 200
_LEAST_EFFICIENCY = 0.02  # at which the draws go on until they are enough
_LEAST_PRECISION = 0.5  # of the shared parameters in any direction, where the prior's is 1


class _Part:
    """Its proposal is for its own parameters, less their regression on the shared ones."""

    def __init__(self, evaluate: Evaluator, shared: list[str], trained: Trained) -> None:
        self.evaluate, names = evaluate, evaluate.problem.names
        self.own_names = [name for name in names if name not in shared]
        self.shared, self.own = ([names.index(name) for name in some] for some in (shared, self.own_names))

        points = Training.pooled(trained.points)
        covariance = np.cov(points.z.T, aweights=points.weights)
        self.centre = np.average(points.z[:, self.shared], axis=0, weights=points.weights)
        self.precision = np.linalg.inv(covariance[np.ix_(self.shared, self.shared)])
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

    def draw(self, shared: Floats, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Its own parameters [shared draw, count, own], and their log weights given the `shared` ones."""
        residuals, log_density = self.proposal.sample(len(shared) * count, rng)
        shuffled = rng.permutation(len(residuals))  # they come in the order of the mixture's components
        z = np.empty((len(residuals), self.evaluate.dimension))
        z[:, self.shared] = np.repeat(shared, count, axis=0)
        z[:, self.own] = own = residuals[shuffled] + z[:, self.shared] @ self.slopes.T
        log_weights = self.evaluate(z) + log_prior(own) - log_density[shuffled]
        return own.reshape(len(shared), count, -1), log_weights.reshape(len(shared), count)

    def draws_needed(self, shared: Floats, others: int, rng: np.random.Generator) -> int:
        """The count that gives the whole the most effective draws for its work."""
        log_weights = self.draw(shared, _PILOT_DRAWS, rng)[1].ravel()
        if not np.isfinite(log_weights).any():
            return _MOST_OWN_DRAWS
        variance = len(log_weights) * (weights.truncated(log_weights) ** 2).sum() - 1
        return int(np.clip(math.ceil(variance * others), 2, _MOST_OWN_DRAWS))


def _shared_proposal(parts: list[_Part]) -> Mixture:
    """The product of the parts' normal approximations, with the prior counted once."""
    d = len(parts[0].centre)
    values, axes = np.linalg.eigh(sum(part.precision for part in parts) - (len(parts) - 1) * np.eye(d))
    covariance = (axes / np.maximum(values, _LEAST_PRECISION)) @ axes.T
    centre = covariance @ sum(part.precision @ part.centre for part in parts)
    return Mixture.of(np.ones(1), centre[None], covariance[None])


def _batch(
    names: list[str], proposal: Mixture, counts: Mapping[_Part, int], rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Draws of all the parameters, and their log weights."""
    shared = proposal.sample(_BATCH, rng).T
    z, log_weights = np.empty((_BATCH, len(names))), log_prior(shared) - proposal.log_density(shared.T)
    for part, count in counts.items():
        own, own_weights = part.draw(shared, count, rng)
        kept = (own_weights + rng.gumbel(size=own_weights.shape)).argmax(axis=1)
        columns = np.array([names.index(name) for name in part.evaluate.problem.names])
        z[:, columns[part.shared]], z[:, columns[part.own]] = shared, own[np.arange(_BATCH), kept]
        log_weights += np.logaddexp.reduce(own_weights, axis=1) - np.log(count)
    return z, log_weights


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
    parts, stages = [], 0
    for label, problem in problems.items():

        def told(text: str, label: str = label) -> None:
            progress(f"{label}, {text}")

        evaluate = Evaluator(problem, straight=True, tally=whole.tally)
        first = first_stage(evaluate, False, max_stages, rng, told)
        parts.append(_Part(evaluate, shared, train(first, effective, rng, told)))
        stages += first.facts["stages"]

    proposal = _shared_proposal(parts)
    counts = {part: part.draws_needed(proposal.sample(_BATCH, rng).T, len(parts) - 1, rng) for part in parts}
    wanted = max(effective / 2, min(effective, SMALLEST_EFFECTIVE_SIZE))
    size, batches = 0.0, list[tuple[Floats, Floats]]()
    while size < wanted and len(batches) * _BATCH * _LEAST_EFFICIENCY < wanted:
        progress(f"final stage: {size:,.0f} of {wanted:,.0f} effective draws")
        batches.append(_batch(names, proposal, counts, rng))
        z, log_weights = map(np.concatenate, zip(*batches, strict=True))
        sample = Weighted(z, log_weights).smoothed()
        size = weights.effective_size(sample.log_weights)
    return sample, {"stages": stages, "final_stage": "in parts"}
