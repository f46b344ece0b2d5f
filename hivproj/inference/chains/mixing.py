"""Diagnostics of Markov chains, by arviz-stats. arviz itself cannot be imported without writing to the disk."""

from typing import Any, NamedTuple

import numpy as np
from arviz_stats.base import array_stats

from hivproj.inference.priors import Floats
from hivproj.inference.problem import Problem

R_HAT_LIMIT = 1.01
SMALLEST_EFFECTIVE_SIZE = 400
DIVERGENCE_LIMIT = 0.001  # as a share of the iterations
_REMEDY = "Raise max_iterations, give narrower priors, or try the method imis, which can weigh separate modes."


class Mixing(NamedTuple):
    """Rank-normalised split R-hat and effective sample sizes (Vehtari et al. 2021), for each parameter."""

    r_hat: Floats
    bulk: Floats
    tail: Floats  # of the 5% and 95% quantiles

    def shortfall(self, effective: int) -> float:
        """The factor by which the least effective size falls short of `effective`."""
        return effective / max(float(np.minimum(self.bulk, self.tail).min()), 1)

    def facts(self) -> dict[str, float]:
        return {"r_hat": float(self.r_hat.max()), "ess": float(self.bulk.min()), "ess_tail": float(self.tail.min())}

    def suffices(self, effective: int) -> bool:
        return bool(self.shortfall(effective) <= 1 and self.r_hat.max() < R_HAT_LIMIT)


def mixing(draws: Floats, groups: Any = None) -> Mixing:
    """From [chain, draw, parameter]. Chains too short or too still to judge have an infinite R-hat, and no worth.

    With the `groups` [chain] of chains that started together, R-hat is nested (Margossian et al. 2024).
    """
    axes = {"chain_axis": 0, "draw_axis": 1}
    with np.errstate(divide="ignore", invalid="ignore"):
        if groups is None:
            r_hat = array_stats.rhat(draws, method="rank", **axes)
        else:
            r_hat = array_stats.rhat_nested(draws, groups, method="rank", **axes)
        bulk = array_stats.ess(draws, method="bulk", **axes)
        tail = array_stats.ess(draws, method="tail", prob=(0.05, 0.95), **axes)
    judged = (np.ptp(draws, axis=1) > 0).all(axis=0) & ~np.isnan(r_hat + bulk + tail)
    return Mixing(np.where(judged, r_hat, np.inf), np.where(judged, bulk, 0), np.where(judged, tail, 0))


def verdict(problem: Problem, diverging: Any, mixed: Mixing, remedy: str = _REMEDY) -> tuple[bool, str]:
    """Whether the chains can be trusted, and why. `diverging` is [chain, iteration], or None if it is not known."""
    r_hat, sizes = mixed.r_hat.max(), np.minimum(mixed.bulk, mixed.tail)
    if r_hat >= R_HAT_LIMIT:
        worst = problem.names[mixed.r_hat.argmax()]
        if r_hat == np.inf:
            return False, f"The chains have no R-hat for {worst}: they are too short, or one never moved. {remedy}"
        return False, f"The chains disagree: R-hat is {r_hat:.3f} for {worst}, limit {R_HAT_LIMIT}. {remedy}"
    if sizes.min() < SMALLEST_EFFECTIVE_SIZE:
        return False, (
            f"The chains are worth {sizes.min():,.0f} independent draws of {problem.names[sizes.argmin()]}, and "
            f"{SMALLEST_EFFECTIVE_SIZE} are needed. {remedy}"
        )
    worth = f"are worth at least {sizes.min():,.0f} independent draws"
    agree = f"chains agree (R-hat {r_hat:.3f}, limit {R_HAT_LIMIT}) and {worth}"
    if diverging is None:
        return True, f"The {agree}."
    divergences = diverging.sum()
    diverged = f"{divergences:,} of {diverging.size:,} iterations diverged"
    if divergences > DIVERGENCE_LIMIT * diverging.size and not problem.bounded:
        return False, (
            f"{diverged}, even with shorter steps, so part of the posterior may be missed. Give narrower priors, "
            "or try the method imis."
        )
    message = f"{len(diverging)} {agree}; {diverged}."
    if divergences and problem.bounded:
        message += " A step across the bounds counts as a divergence, so that test is not applied: check with imis."
    return True, message
