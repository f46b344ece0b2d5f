"""Diagnostics of Markov chains. This is the only module that imports arviz, whose versions 0 and 1 both work."""

import warnings
from typing import NamedTuple

import numpy as np
import xarray

from hivproj.inference.priors import Floats

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # version 0 announces version 1
    import arviz


class Mixing(NamedTuple):
    """Rank-normalised split R-hat and effective sample sizes (Vehtari et al. 2021), for each parameter."""

    r_hat: Floats
    bulk: Floats
    tail: Floats  # of the 5% and 95% quantiles


def mixing(draws: Floats) -> Mixing:
    """From [chain, draw, parameter]. Chains that never moved have an infinite R-hat and no effective draws."""
    data = xarray.Dataset({"x": (("chain", "draw", "parameter"), draws)})
    with np.errstate(divide="ignore", invalid="ignore"):
        r_hat = arviz.rhat(data, method="rank")["x"].to_numpy()
        bulk = arviz.ess(data, method="bulk")["x"].to_numpy()
        tail = arviz.ess(data, method="tail", prob=(0.05, 0.95))["x"].to_numpy()
    moved = (np.ptp(draws, axis=1) > 0).all(axis=0)
    return Mixing(np.where(moved, r_hat, np.inf), np.where(moved, bulk, 0), np.where(moved, tail, 0))
