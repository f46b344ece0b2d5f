"""Fit the proposal of the final stage to its own draws, round after round."""

from typing import Any, NamedTuple

import numpy as np

from hivproj.inference import weights
from hivproj.inference.imis.first_stage import first_stage
from hivproj.inference.imis.pool import Pool
from hivproj.inference.imis.proposal import Proposal, Training
from hivproj.inference.imis.ridge_start import ridge_start
from hivproj.inference.result import Progress
from hivproj.inference.rough import RoughEvaluator, cheapest
from hivproj.inference.target import LESSON, Evaluator

GUARDS = 6
_GOOD_EFFICIENCY = 0.2  # training ends here
_GOOD_WITH_MINOR = 0.07  # or here, since further rounds would cost more than they save
LEAST_EFFICIENCY = 0.01  # below it, annealing is cheaper than plain draws
_ROUNDS = (1, 1, 2, 2, 4, 6, 6)  # the size of each, relative to the first
_ROUGH_ROUND, _MOST_ROUGH_ROUNDS = 4096, 16
_POINTS_A_PARAMETER = 90  # effective ones, at which a bend is well fitted


class Trained(NamedTuple):
    evaluate: Evaluator  # with the likelihood that it was trained on
    proposal: Proposal
    efficiency: float  # the share of its draws that should be effective
    points: list[Training]  # those that it was fitted to
    well_fitted: bool  # whether the far tails should be about as efficient as the whole
    facts: dict[str, Any]


def _roughly(evaluate: RoughEvaluator, rng: np.random.Generator, progress: Progress) -> Trained | None:
    """None if the rough likelihood turns out to be a poor one."""
    modes, laid = ridge_start(evaluate, rng, progress)
    if len(laid.z) < LESSON:
        return None
    evaluate.learn(laid.z[rng.permutation(len(laid.z))[:LESSON]])
    proposal, pool = Proposal.at(modes).refitted(laid, evaluate), list[Training]()
    for turn in range(1, _MOST_ROUGH_ROUNDS + 1):
        fresh = Pool(evaluate)
        sample = fresh.draw(proposal, _ROUGH_ROUND, rng)
        progress(f"training the proposal: {sample.efficiency:.1%} of draws effective")
        if sample.efficiency == 0:
            return None
        pool = [*pool[-5:], Training.of(sample, fresh.log_target, rng)]
        enough = sum(points.weights.sum() for points in pool) > _POINTS_A_PARAMETER * evaluate.dimension
        if enough or turn % 4 == 0:
            evaluate.learn(sample.z[weights.distinct_sample(sample.log_weights, LESSON, rng)])
            if not evaluate.is_faithful and (enough or turn > 4):
                return None
        fading = [] if enough else [laid._replace(weights=laid.weights / 2**turn)]
        proposal = proposal.refitted(Training.pooled(pool + fading), evaluate, GUARDS if enough or turn > 4 else 0)
        if enough:
            break
    points = Training.pooled(pool)
    proposal = proposal.with_long_tails(points, evaluate.natural(points.z))
    efficiency = pool[-1].weights.sum() / _ROUGH_ROUND
    return Trained(evaluate, proposal, efficiency, pool, True, {"rough_error": evaluate.error})


def _exactly(
    evaluate: Evaluator, effective: int, max_stages: int | None, rng: np.random.Generator, progress: Progress
) -> Trained:
    first, pool, efficiency = first_stage(evaluate, False, max_stages, rng, progress), list[Training](), 0.0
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
    return Trained(
        evaluate, proposal, efficiency, pool or [points], efficiency >= _GOOD_EFFICIENCY or minor, first.facts
    )


def train(
    evaluate: Evaluator, effective: int, max_stages: int | None, rng: np.random.Generator, progress: Progress
) -> Trained:
    """Until the proposal is good, or the rounds run out; on the rough likelihood, if there is one and it serves."""
    if isinstance(rough := cheapest(evaluate), RoughEvaluator):
        if trained := _roughly(rough, rng, progress):
            return trained
        progress("the rough model does not suit this study, so the exact one takes over")
    return _exactly(evaluate, effective, max_stages, rng, progress)
