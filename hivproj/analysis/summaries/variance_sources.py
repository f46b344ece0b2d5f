"""Where the uncertainty of each headline figure comes from: the data, or one kind of input.

A group of inputs accounts for the variance that would go if they were known. That is measured by regressing the
figure's draws on theirs. The data tie some inputs together, so each group gets its mean gain over all the orders in
which the groups could be learnt: its Shapley effect (Owen 2014). What no input explains belongs to the data.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from hivproj.analysis.summaries.draw_blocks import blocks
from hivproj.analysis.summaries.estimates import KEYS
from hivproj.analysis.summaries.headline_figures import headline_draws
from hivproj.demography.ages import Floats
from hivproj.engine import compute
from hivproj.study.model import Model

DATA = "The data"
_DRAWS_A_TERM = 5  # with fewer distinct draws, the regression is mostly noise


def _standardised(columns: Floats) -> Floats:
    return (columns - columns.mean(axis=0)) / (columns.std(axis=0) + 1e-300)


def shares_of_variance(figures: Floats, groups: Sequence[Floats], distinct: int) -> Floats:
    """[the data and then each group, figure], from `figures` [draw, figure] and each group's draws [draw, input]."""
    terms = [_standardised(np.hstack([inputs, _standardised(inputs) ** 2])) for inputs in groups]
    owner = np.repeat(np.arange(len(groups)), [of_group.shape[1] for of_group in terms])
    design = np.hstack(terms)
    gram, moments = design.T @ design / len(design), design.T @ _standardised(figures) / len(design)

    def explained(known: tuple[int, ...]) -> Floats:
        """R squared, less what so many terms would explain by chance."""
        used = np.isin(owner, known)
        slopes = np.linalg.solve(gram[np.ix_(used, used)] + 1e-9 * np.eye(used.sum()), moments[used])
        return 1 - (1 - (slopes * moments[used]).sum(axis=0)) * (distinct - 1) / (distinct - 1 - used.sum())

    everyone = range(len(groups))
    by_subset = {known: explained(known) for size in range(len(groups) + 1) for known in combinations(everyone, size)}
    shares = np.zeros((len(groups), figures.shape[1]))
    for known, before in by_subset.items():
        for group in set(everyone) - set(known):
            gain = by_subset[tuple(sorted((*known, group)))] - before
            shares[group] += gain / len(groups) / math.comb(len(groups) - 1, len(known))
    shares = np.maximum(shares, 0)
    shares /= np.maximum(shares.sum(axis=0), 1)
    return np.vstack([1 - shares.sum(axis=0), shares])


@compute.one_blas_thread
def variance_sources(model: Model, theta: Floats, years: Mapping[str, int], names: Sequence[str]) -> pd.DataFrame:
    """A row for each figure and `source`, with its `share`. It is empty if the inputs are taken as known."""
    block, priors = next(blocks(model, theta)), model.parameters.priors
    groups = {
        title: np.column_stack([priors[name].to_normal(model.parameters.values(name, block.theta)) for name in members])
        for title, members in model.input_groups().items()
        if members
    }
    distinct, rows = len(np.unique(block.theta, axis=0)), []
    enough = distinct > _DRAWS_A_TERM * 2 * sum(inputs.shape[1] for inputs in groups.values())
    for population in model.total_first(years) if groups and enough else ():
        year = years[population]
        figures = headline_draws(block.model, block.theta, population, year, names)
        figures = [one for one in figures if np.isfinite(one.draws).all() and np.ptp(one.draws) > 1e-12]
        if not figures:
            continue
        shares = shares_of_variance(np.column_stack([one.draws[0, 0] for one in figures]), [*groups.values()], distinct)
        for one, of_figure in zip(figures, shares.T, strict=True):
            labels = population, year, one.indicator, *one.sexes, *one.ages
            rows += [(*labels, source, share) for source, share in zip([DATA, *groups], of_figure, strict=True)]
    return pd.DataFrame(rows, columns=[*KEYS, "source", "share"])
