"""Fit the proposal of the final stage to its own draws, round after round."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hivproj.inference.imis.first_stage import FirstStage
from hivproj.inference.imis.pool import Pool
from hivproj.inference.imis.proposal import Proposal, Training
from hivproj.inference.modes import Mode
from hivproj.inference.problem import minor_parameters
from hivproj.inference.result import Progress
from hivproj.inference.ridges import ridges_of
from hivproj.inference.target import Evaluator, Slice, log_prior

GUARDS = 6
_GOOD_EFFICIENCY = 0.2  # training ends here
_GOOD_WITH_MINOR = 0.07  # or here, since further rounds would cost more than they save
LEAST_EFFICIENCY = 0.01  # below it, annealing is cheaper than plain draws
_ROUNDS = (1, 1, 2, 2, 4, 6, 6)  # the size of each, relative to the first
_ROUNDS_OF_REHEARSAL = 5
_WIDENED_POINTS, _WIDENED_WORTH = 8000, 600  # how many there are, and how many real draws they count as


class Trained(NamedTuple):
    proposal: Proposal
    efficiency: float  # the share of its draws that should be effective
    points: list[Training]  # those that it was fitted to
    well_fitted: bool  # whether the far tails should be about as efficient as the whole


class _Trainer(NamedTuple):
    effective: int
    rng: np.random.Generator
    progress: Progress

    def rounds(
        self, evaluate: Evaluator, proposal: Proposal, sizes: Sequence[int], rehearsal: Training | None = None
    ) -> Trained:
        """Until the proposal is good, or the `sizes` run out."""
        d, pool, efficiency = evaluate.dimension, [] if rehearsal is None else [rehearsal], 0.0
        first = int(np.clip(np.clip(0.55 * self.effective, 150 * d, 500 * d), 2048, 8192))
        for turn, size in enumerate(sizes):
            fresh = Pool(evaluate, roughly=True)
            sample = fresh.draw(proposal, first * size, self.rng)
            self.progress(f"training the proposal: {sample.efficiency:.1%} of draws effective")
            # A rehearsed proposal changes little, so a poor round is mostly the chance of one heavy draw.
            efficiency = sample.efficiency if rehearsal is None else max(sample.efficiency, 0.8 * efficiency)
            if sample.efficiency == 0:
                continue
            pool = [*pool[-2:], Training.of(sample, fresh.log_target, self.rng)]
            good = efficiency >= (_GOOD_EFFICIENCY if rehearsal is None else _GOOD_WITH_MINOR)
            guards = GUARDS if good or turn >= 1 else 0
            proposal = proposal.refitted(Training.pooled(pool), evaluate, guards)
            if (good and turn >= 2) or (turn >= 4 and efficiency < LEAST_EFFICIENCY / 10):
                break
        # Minor parameters lower the efficiency everywhere alike.
        well_fitted = efficiency >= _GOOD_EFFICIENCY or bool(minor_parameters(evaluate.problem).any())
        return Trained(proposal, efficiency, pool, well_fitted)

    def rehearsal(self, evaluate: Evaluator, mode: Mode) -> Training | None:
        """Points like the posterior's, from rounds in which the minor parameters stay at the mode.

        A ridge's shape takes far fewer draws to learn without them. They are then drawn from the normal
        approximation, and move the others as it says that they do.
        """
        minor = minor_parameters(evaluate.problem)
        major, covariance = ~minor, np.linalg.inv(mode.precision)
        held = Slice(evaluate, major, mode.z)
        start = Proposal.at([Mode(mode.z[major], mode.precision[np.ix_(major, major)])])
        if not (pool := self.rounds(held, start, _ROUNDS[:_ROUNDS_OF_REHEARSAL]).points):
            return None
        points = Training.pooled(pool)
        chosen = self.rng.choice(len(points.z), _WIDENED_POINTS, p=points.weights / points.weights.sum())
        root = np.linalg.cholesky(covariance[np.ix_(minor, minor)])
        noise = self.rng.standard_normal((_WIDENED_POINTS, len(root)))
        z = held.in_whole(points.z[chosen]) + noise @ np.linalg.solve(root, covariance[minor])
        log_target = points.log_target[chosen] + log_prior(mode.z[minor]) - (noise**2).sum(axis=1) / 2
        return Training(z, np.full(len(z), _WIDENED_WORTH / len(z)), log_target)


def train(first: FirstStage, effective: int, rng: np.random.Generator, progress: Progress) -> Trained:
    evaluate, trainer = first.mixture.evaluate, _Trainer(effective, rng, progress)
    points = Training.of(first.mixture.sample, first.mixture.log_target, rng)
    modes = first.all_modes()
    proposal, rehearsal = Proposal.at(modes), None
    if len(modes) == 1 and ridges_of(evaluate.problem) and minor_parameters(evaluate.problem).any():
        rehearsal = trainer.rehearsal(evaluate, modes[0])
    if rehearsal is None:
        return trainer.rounds(evaluate, proposal.refitted(points, evaluate), _ROUNDS)
    proposal = proposal.refitted(rehearsal, evaluate)  # this finds the bend's leaders, which the guards then stretch
    return trainer.rounds(evaluate, proposal.refitted(rehearsal, evaluate, GUARDS), _ROUNDS, rehearsal)
