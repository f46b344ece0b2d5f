"""Incremental mixture importance sampling."""

import numpy as np

from hivproj.engine import compute
from hivproj.errors import require_positive
from hivproj.inference import importance
from hivproj.inference.imis.final_stage import final_stage
from hivproj.inference.imis.incremental import IncrementalMixture
from hivproj.inference.imis.proposal import Proposal, Training
from hivproj.inference.modes import MOST_FOR_DIFFERENCES, Mode, climb, find_modes, settled
from hivproj.inference.problem import Problem
from hivproj.inference.result import DRAWS, Posterior, Progress, silent
from hivproj.inference.target import evaluator_for

_PRIOR_DRAWS_PER_PARAMETER = 1000
_FEWER_PRIOR_DRAWS = 4096  # which are enough to start from, where the final stage follows
_CLOSE_ENOUGH = 0.2  # in log density, to a mode that only places a proposal
_OPTIMISATIONS = 10
_PRINTED_RESAMPLE = 3000
_REMEDY = "Fix the parameters that the data say little about, give them narrower priors, or try the method nuts."


@compute.one_blas_thread
def imis(
    problem: Problem,
    *,
    seed: int = 0,
    draws: int = DRAWS,
    effective_draws: int = 15_000,
    printed: bool = False,
    max_stages: int | None = None,
    progress: Progress = silent,
) -> Posterior:
    """Sample a posterior and estimate its evidence by IMIS (Raftery and Bao 2010).

    Draws from the prior are joined by Gaussians at the modes, and then at whichever point has the greatest
    weight, prior x likelihood / mixture. A final stage of fresh draws removes the bias that this leaves.

    Args:
        draws: the size of the equally weighted resample.
        effective_draws: about how many independent draws the final stage should be worth.
        printed: stop as Clark, Thomas and Bao (2010) do, with no final stage. For comparison only: in many
            dimensions its intervals are too narrow and its evidence too low.
        max_stages: the most Gaussians to add after the modes: 10, or 1000 if `printed`.
        progress: called with a line of text at each step.

    >>> from hivproj.priors import Normal
    >>> problem = Problem({"mean": Normal(0, 1)}, lambda theta, x: -0.5 * (x - theta[0]) ** 2, data=2.0)
    >>> round(float(imis(problem).parameters.loc["mean", "mean"]), 1)
    1.0
    """
    require_positive(draws=draws, effective_draws=effective_draws)
    evaluate, rng = evaluator_for(problem, straight=not printed), np.random.default_rng(seed)
    if evaluate.dimension > MOST_FOR_DIFFERENCES:
        evaluate.prepare_derivatives()
    progress("drawing from the prior")
    count = _PRIOR_DRAWS_PER_PARAMETER * evaluate.dimension
    start = importance.from_prior(
        evaluate, count if printed or problem.bounded else min(count, _FEWER_PRIOR_DRAWS), rng
    )
    progress("climbing to the modes")
    tolerance = 1e-4 if printed else _CLOSE_ENOUGH
    modes = find_modes(evaluate, start.z, start.log_weights, _OPTIMISATIONS, tolerance, printed)
    mixture = IncrementalMixture(evaluate, start, rng)
    for mode in modes:
        mixture.add(mode.z, np.linalg.inv(mode.precision))

    limit = (1000 if printed else 10) if max_stages is None else max_stages
    stages, trouble = _add_stages(mixture, limit, progress)
    facts = {"stages": stages, **importance.within_bounds(problem, start)}
    if printed:
        judged = (False, f"{trouble} {_REMEDY}") if trouble else (True, _PRINTED_VERDICT)
        return importance.posterior(evaluate, mixture.sample, judged, draws, rng, **facts, final_stage="none")

    points = Training.of(mixture.sample, mixture.log_target, rng)
    proposal = Proposal.at(settled(evaluate, _with_heaviest(modes, mixture))).refitted(points, evaluate)
    sample, how = final_stage(evaluate, proposal, effective_draws, rng, progress)
    if not np.isfinite(sample.log_weights).any():
        judged = False, f"No draw of the final stage has a finite likelihood. {_REMEDY}"
        return importance.posterior(evaluate, mixture.sample, judged, draws, rng, **facts, **how)
    return importance.posterior(evaluate, sample, importance.verdict(sample, _REMEDY), draws, rng, **facts, **how)


_PRINTED_VERDICT = (
    "The printed stopping rule was met. With many parameters it is met too early, so these intervals may be too "
    "narrow and the evidence too low; the default IMIS corrects both."
)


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


def _with_heaviest(modes: list[Mode], mixture: IncrementalMixture) -> list[Mode]:
    """The modes, and any other that the incremental stages have come upon."""
    z, log_weights, *_ = mixture.sample
    return [*modes, *climb(mixture.evaluate, z[[log_weights.argmax()]], modes, _CLOSE_ENOUGH)]
