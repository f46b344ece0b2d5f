"""Diagnostics of Markov chains, by arviz-stats. arviz itself cannot be imported without writing to the disk."""

from typing import NamedTuple

import numpy as np
from arviz_stats.base import array_stats

from hivproj.inference.priors import Floats


class Mixing(NamedTuple):
    """Rank-normalised split R-hat and effective sample sizes (Vehtari et al. 2021), for each parameter."""

    r_hat: Floats
    bulk: Floats
    tail: Floats  # of the 5% and 95% quantiles


def mixing(draws: Floats) -> Mixing:
    """From [chain, draw, parameter]. Chains that never moved have an infinite R-hat and no effective draws."""
    axes = {"chain_axis": 0, "draw_axis": 1}
    with np.errstate(divide="ignore", invalid="ignore"):
        r_hat = array_stats.rhat(draws, method="rank", **axes)
        bulk = array_stats.ess(draws, method="bulk", **axes)
        tail = array_stats.ess(draws, method="tail", prob=(0.05, 0.95), **axes)
    moved = (np.ptp(draws, axis=1) > 0).all(axis=0)
    return Mixing(np.where(moved, r_hat, np.inf), np.where(moved, bulk, 0), np.where(moved, tail, 0))
