"""Fit the proposal of the final stage to its own draws, round after round."""

from typing import NamedTuple

import numpy as np

from hivproj.inference.imis.first_stage import FirstStage
from hivproj.inference.imis.pool import Pool
from hivproj.inference.imis.proposal import Proposal, Training
from hivproj.inference.result import Progress

GUARDS = 6
_GOOD_EFFICIENCY = 0.2  # training ends here
_GOOD_WITH_MINOR = 0.07  # or here, since further rounds would cost more than they save
LEAST_EFFICIENCY = 0.01  # below it, annealing is cheaper than plain draws
_ROUNDS = (1, 1, 2, 2, 4, 6, 6)  # the size of each, relative to the first


class Trained(NamedTuple):
    proposal: Proposal
    efficiency: float  # the share of its draws that should be effective
    points: list[Training]  # those that it was fitted to
    well_fitted: bool  # whether the far tails should be about as efficient as the whole


def train(first: FirstStage, effective: int, rng: np.random.Generator, progress: Progress) -> Trained:
    """Until the proposal is good, or the rounds run out."""
    evaluate, pool, efficiency = first.mixture.evaluate, list[Training](), 0.0
    points = Training.of(first.mixture.sample, first.mixture.log_target, rng)
    proposal = Proposal.at(first.all_modes()).refitted(points, evaluate)
    d, minor = evaluate.dimension, bool(evaluate.problem.offers.minor)
    first_size = int(np.clip(np.clip(0.55 * effective, 150 * d, 500 * d), 2048, 8192))
    for turn, size in enumerate(_ROUNDS):
        fresh = Pool(evaluate)
        sample = fresh.draw(proposal, first_size * size, rng)
        progress(f"training the proposal: {(efficiency := sample.efficiency):.1%} of draws effective")
        if efficiency == 0:
            continue
        pool = [*pool[-2:], Training.of(sample, fresh.log_target, rng)]
        good = efficiency >= (_GOOD_WITH_MINOR if minor else _GOOD_EFFICIENCY)
        proposal = proposal.refitted(Training.pooled(pool), evaluate, GUARDS if good or turn >= 1 else 0)
        if (good and turn >= 2) or (turn >= 4 and efficiency < LEAST_EFFICIENCY / 10):
            break
    return Trained(proposal, efficiency, pool, efficiency >= _GOOD_EFFICIENCY or minor)
