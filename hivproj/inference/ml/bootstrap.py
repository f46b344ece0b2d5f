"""The bootstrap of maximum likelihood."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import jax
import numpy as np
import pandas as pd

from hivproj.engine import compute
from hivproj.errors import InputError, require_positive
from hivproj.inference.curvature import frame_of
from hivproj.inference.ml.estimator import STARTS
from hivproj.inference.ml.maximum import GAIN_LIMIT, Peak, find_peak, listing, starting_points
from hivproj.inference.ml.ranges import ascend, flattened, likelihood_of
from hivproj.inference.priors import Floats
from hivproj.inference.problem import Problem
from hivproj.inference.result import Posterior, Progress, silent, summarise
from hivproj.inference.target import Evaluator

_ROUNDS = (100, 300, 1000)  # gradients, after which the unfinished refits are batched anew
_FAILURE_LIMIT = 0.05
_FEWEST = 40  # replicates, for a 2.5th percentile
_STIFF = 0.3  # of the standard error by the Hessian


@compute.one_blas_thread
def bootstrap(
    problem: Problem, *, seed: int = 0, replicates: int = 300, starts: int = STARTS, progress: Progress = silent
) -> Posterior:
    """Refit by maximum likelihood to resampled data, all in one batch (Thomas and Clark 2008).

    A parameter whose data a replicate lacks is left out of that replicate's part in the table. In the draws, which
    estimates need whole, it takes the value that best fits the original data beside the replicate's others.

    Args:
        replicates: how many; each is one draw.
        starts: of the fit to the original data, from which every refit sets out.
    """
    require_positive(replicates=replicates, starts=starts)
    problem.require_smooth("bootstrap")
    if problem.resample is None:
        raise InputError("The bootstrap must know how to resample the data. Give the Problem a resample function.")
    rng = np.random.default_rng(seed)
    progress("resampling the data")
    resampled = _differences(problem.data, problem.resample(replicates, rng))
    problem = flattened(problem)
    evaluate = likelihood_of(problem, straight=True)
    evaluate.prepare_gradient()
    peak, _ = find_peak(evaluate, starting_points(evaluate, starts, None, rng), "bootstrap", rng, progress)

    start = np.tile(peak.ranges.off_the_bounds(peak.z), (replicates, 1))
    z, reached, missing = _refit(evaluate, start, frame_of(peak.hessian_by_angle), resampled, progress)
    if reached.any():
        z, missing = z[reached], missing[reached]
    missing &= ~missing.all(axis=0)
    if (gaps := missing.any(axis=1)).any():
        frames = np.array([frame_of(peak.hessian_by_angle, lacking) for lacking in missing[gaps]])
        z[gaps] = ascend(evaluate, np.where(missing, start[0], z)[gaps], frames, _ROUNDS[0]).point

    theta, present = evaluate.natural(z), (~missing).sum(axis=0)
    spread = np.std(peak.ranges.place(z), axis=0, where=~missing)
    stiff = peak.names[(spread < _STIFF * np.minimum(peak.errors, 0.5)) & ~peak.unidentified]
    return Posterior(
        theta,
        pd.concat(summarise([name], theta[~missing[:, i], i, None]) for i, name in enumerate(problem.names)),
        *_verdict(peak, problem.bounded, reached, present, stiff),
        diagnostics={
            **peak.facts(),
            "replicates": replicates,
            "failed_refits": int((~reached).sum()),
            "replicates_with_data": dict(zip(problem.names, present.tolist(), strict=True)),
            "barely_resampled": stiff.tolist(),
            **asdict(evaluate.tally),
        },
    )


def _differences(data: Any, replicates: Iterable[Any]) -> dict[int, Floats]:
    """[replicate, ...] for those leaves of the data, by index, that are not the same in all."""
    leaves, changes = jax.tree.leaves(data), []
    for replicate in replicates:
        new = jax.tree.leaves(replicate)
        if list(map(np.shape, new)) != list(map(np.shape, leaves)):
            raise InputError("A replicate differs from the data in shape. Resample by weights, or keep the size.")
        changes.append({i: leaf for i, leaf in enumerate(new) if not np.array_equal(leaf, leaves[i])})
    if not (varying := set().union(*changes)):
        raise InputError(
            "Every replicate is the same as the data, as when each kind of observation has a single data set. "
            "Name the data sets in the source column, or use the method ml."
        )
    return {i: np.array([change.get(i, leaves[i]) for change in changes]) for i in sorted(varying)}


def _refit(
    evaluate: Evaluator, start: Floats, frame: Floats, resampled: dict[int, Floats], progress: Progress
) -> tuple[Floats, Any, Any]:
    """Each replicate's estimates, whether they are a maximum, and which of them have no data."""
    z, reached = start.copy(), np.zeros(len(start), bool)
    missing = evaluate.value_and_gradient(start, resampled)[1] == 0
    for limit in _ROUNDS:
        left = np.flatnonzero(~reached)
        progress(f"refitting: {len(left)} replicates to go")
        climbs = ascend(evaluate, z[left], frame, limit, {i: leaf[left] for i, leaf in resampled.items()})
        z[left], reached[left] = climbs.point, climbs.stopped & (climbs.gain_left < GAIN_LIMIT)
        if reached.all():
            break
    return z, reached, missing


def _verdict(peak: Peak, bounded: bool, reached: Any, present: Any, stiff: Any) -> tuple[bool, str]:
    converged, message = peak.verdict(bounded)
    if not converged:
        return False, message
    refits = f"{reached.sum():,} of {len(reached):,} refits reached a maximum"
    if reached.mean() < 1 - _FAILURE_LIMIT:
        return False, f"Only {refits}. Fix the parameters that few data sets bear on, or use the method imis."
    if present.min() < _FEWEST:
        scarce = listing(peak.names[present < _FEWEST])
        return False, f"Fewer than {_FEWEST} replicates have data on {scarce}. Use more replicates."
    if len(stiff):
        return True, (
            f"{refits}. Resampling barely moves {listing(stiff)}, as when a parameter rests on one data set, so "
            "these intervals are too narrow: take them from the method ml."
        )
    return True, f"{refits}."
