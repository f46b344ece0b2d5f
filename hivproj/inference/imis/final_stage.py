"""The stage that removes the bias of IMIS.

IMIS places each Gaussian on the very points whose weights it then lowers, so its own weights understate the
tails and the evidence. Here its sample only trains a proposal. Every reported figure comes from new draws, made
after the proposal was frozen.
"""

from typing import Any

import numpy as np

from hivproj.inference import weights
from hivproj.inference.imis.annealing import Schedule, anneal
from hivproj.inference.imis.pool import Pool
from hivproj.inference.imis.proposal import Proposal, Training
from hivproj.inference.imis.training import GUARDS, LEAST_EFFICIENCY, Trained
from hivproj.inference.imis.warp import Warp
from hivproj.inference.importance import SMALLEST_EFFECTIVE_SIZE, Weighted
from hivproj.inference.result import Progress
from hivproj.inference.target import Evaluator

_DOUBTFUL_K = 0.65  # draws with heavier tails train the proposal once more
_PLAIN_TRIES = 6
_WORTH_TRYING = 0.05  # the efficiency at which more than two of them are cheaper than annealing
_MOST_NUMBERS = 15_000_000  # draws times parameters, which bounds the memory

_PILOT_DRAWS = 1024
_PILOT_ROUNDS = 6
_ANNEALED_EFFICIENCY = 0.5
_MOST_TEMPERATURES = 100


def _flattened(sample: Weighted) -> Weighted:
    """Annealed draws lie near the posterior even where their weights collapse, so train on a root of the weights."""
    alive = np.isfinite(sample.log_weights).mean()
    while sample.efficiency < _ANNEALED_EFFICIENCY * alive:
        sample = Weighted(sample.z, 0.7 * sample.log_weights)
    return sample


def _tune(
    evaluate: Evaluator, proposal: Proposal, rng: np.random.Generator, progress: Progress
) -> tuple[Proposal, Schedule]:
    """Pilot runs that improve the proposal, and find the step size and the number of temperatures."""
    schedule = Schedule(20, 0.3, adaptation=1.0)
    pool: list[Training] = []
    for pilot in range(_PILOT_ROUNDS):
        progress(f"tuning the Hamiltonian moves: {schedule.temperatures} temperatures")
        sample, step = anneal(evaluate, proposal, schedule, _PILOT_DRAWS, rng)
        if sample.efficiency == 0:
            break
        pool = [*pool[-2:], Training.of(_flattened(sample), np.zeros(_PILOT_DRAWS), rng)]
        proposal = proposal.straight(Training.pooled(pool), evaluate)
        # The variance of a log weight, about -log(efficiency), falls in proportion to the temperatures.
        alive = np.isfinite(sample.log_weights).mean()
        factor = np.clip(np.log(sample.efficiency / alive) / np.log(_ANNEALED_EFFICIENCY), 0.6, 2)
        schedule = Schedule(min(int(schedule.temperatures * factor), _MOST_TEMPERATURES), step, adaptation=0.5)
        if pilot > 0 and factor < 2:
            break
    return proposal, schedule._replace(adaptation=0.0)


def final_stage(
    trained: Trained, effective: int, rng: np.random.Generator, progress: Progress
) -> tuple[Weighted, dict[str, Any]]:
    """Fresh draws worth about `effective` independent ones, or a fifth of that if annealed; and how they came."""
    stand_in, proposal, efficiency, _, well_fitted, _ = trained
    least = max(effective / 10, min(effective / 2, SMALLEST_EFFECTIVE_SIZE))
    evaluate = stand_in.exact
    pool = Pool(stand_in, screened=stand_in is not evaluate)
    for turn in range(_PLAIN_TRIES if efficiency >= LEAST_EFFICIENCY else 0):
        # Where the proposal fits less well, the far tails are worth less than the whole, so take twice as many.
        wanted = effective / efficiency * (1 if well_fitted else 2) / (2 if pool.screened else 1)
        count = int(min(wanted, max(_MOST_NUMBERS / evaluate.dimension, effective)) / (2 if turn else 1)) + 1
        progress(f"final stage: {count:,} fresh draws")
        sample = pool.draw(proposal, count, rng)
        if pool.screened and not turn and 0 < (share := sample.efficiency * count / effective) < 0.95:
            sample = pool.draw(proposal, int(count * min(1 / share - 1, 3)) + 1, rng)
        enough = weights.effective_size(sample.log_weights) > least
        if enough and sample.pareto_k < (weights.PARETO_LIMIT if turn else _DOUBTFUL_K):
            how = {"components": len(proposal.mixture.shares), "rounds": turn + 1}
            return sample, {"final_stage": "plain", **how}
        points = Training.of(sample, pool.log_target, rng)
        proposal = proposal.refitted(points, evaluate, GUARDS).patched(points, GUARDS)
        if turn and sample.efficiency < _WORTH_TRYING:
            break

    if proposal.bend is not None:  # the moves do not follow a bend
        proposal = Proposal(Warp.identity(evaluate.dimension), proposal.outline, proposal.outline)
    proposal, schedule = _tune(evaluate, proposal, rng, progress)
    count = int(effective / 5 / _ANNEALED_EFFICIENCY) + 1
    progress(f"final stage: {count:,} fresh draws through {schedule.temperatures} temperatures")
    sample, _ = anneal(evaluate, proposal, schedule, count, rng)
    how = {"components": len(proposal.mixture.shares), "temperatures": schedule.temperatures}
    return sample.smoothed(), {"final_stage": "annealed", **how}
