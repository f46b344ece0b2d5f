"""IMIS as Raftery and Bao (2010) give it: draws from the prior, Gaussians at the modes, and then at heavy points."""

from typing import Any, NamedTuple

import numpy as np

from hivproj.inference import importance
from hivproj.inference.curvature import cholesky
from hivproj.inference.imis.incremental import IncrementalMixture
from hivproj.inference.modes import Mode, climb, find_modes, settled
from hivproj.inference.result import Progress
from hivproj.inference.target import Evaluator

_PRIOR_DRAWS_PER_PARAMETER = 1000
FEWER_PRIOR_DRAWS = 4096  # which are enough to start from, where the final stage follows
_CLOSE_ENOUGH = 0.2  # in log density, to a mode that only places a proposal
_OPTIMISATIONS = 10
_PRINTED_RESAMPLE = 3000


class FirstStage(NamedTuple):
    mixture: IncrementalMixture
    modes: list[Mode]
    trouble: str  # what kept the stopping rule from being met, if anything
    facts: dict[str, Any]

    def all_modes(self) -> list[Mode]:
        """The distinct ones, with any other that the incremental stages have come upon."""
        mixture, evaluate = self.mixture, self.mixture.evaluate
        heaviest = mixture.z[[mixture.sample.log_weights.argmax()]]
        return settled(evaluate, [*self.modes, *climb(evaluate, heaviest, self.modes, _CLOSE_ENOUGH)])


def first_stage(
    evaluate: Evaluator, printed: bool, max_stages: int | None, rng: np.random.Generator, progress: Progress
) -> FirstStage:
    progress("drawing from the prior")
    count = _PRIOR_DRAWS_PER_PARAMETER * evaluate.dimension
    count = count if printed or evaluate.problem.bounded else min(count, FEWER_PRIOR_DRAWS)
    start = importance.from_prior(evaluate, count, rng)
    progress("climbing to the modes")
    tolerance = 1e-4 if printed else _CLOSE_ENOUGH
    modes = find_modes(evaluate, start.z, start.log_weights, _OPTIMISATIONS, rng, tolerance, printed)
    mixture = IncrementalMixture(evaluate, start, rng)
    for mode in modes:
        mixture.add(mode.z, cholesky(mode.covariance))

    limit = (1000 if printed else 10) if max_stages is None else max_stages
    stages, trouble = _add_stages(mixture, limit, progress)
    return FirstStage(mixture, modes, trouble, {"stages": stages, **importance.within_bounds(evaluate.problem, start)})


def _add_stages(mixture: IncrementalMixture, limit: int, progress: Progress) -> tuple[int, str]:
    """The number of Gaussians added, and what kept the stopping rule from being met, if anything."""
    stages = 0
    while not mixture.has_settled(_PRINTED_RESAMPLE):
        if stages >= limit:
            return stages, f"The stopping rule was not met in {limit} stages."
        progress(f"adding to the mixture: stage {stages + 1}")
        try:
            mixture.add_at_heaviest()
        except np.linalg.LinAlgError:
            return stages, "The neighbours of the heaviest point have a singular covariance."
        stages += 1
    return stages, ""
