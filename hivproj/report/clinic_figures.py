"""The figures of Alkema, Raftery and Clark (2007), for any model that follows clinics over time."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy.special import ndtr

from hivproj.demography.ages import Floats
from hivproj.inference.priors import Prior
from hivproj.report.style import COLOURS, GREY, band, legend, panels, per_cent, styled

_TRAJECTORIES = 80
_POINTS = 1000
_MOST_NAMED = 7  # clinics in a legend


def _mark_end(axes: Axes, last_fitted: float | None) -> None:
    if last_fitted is not None:
        axes.axvline(last_fitted + 0.5, color="grey", linestyle=":", linewidth=1, label="end of the fitted data")


def _spread(count: int, most: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, most).astype(int))


@styled()
def trajectories(
    years: Sequence[int], curves: Mapping[str, Floats], rows: pd.DataFrame, last_fitted: float | None = None
) -> Figure:
    """Each region's `curves` [year, draw], under the `observed` proportions of its clinics."""
    figure, grid = panels(list(curves), columns=2, height=1.7)
    named = len(curves) == 1 and rows.site.nunique() <= _MOST_NAMED - 2
    for axes, (region, draws) in zip(grid, curves.items(), strict=False):
        lines = [np.column_stack([years, draws[:, index]]) for index in _spread(draws.shape[1], _TRAJECTORIES)]
        axes.add_collection(LineCollection(lines, colors=GREY, linewidths=0.5))
        low, middle, high = np.quantile(draws, [0.025, 0.5, 0.975], axis=1)
        axes.plot(years, middle, color="black", linewidth=1.4, label="median")
        axes.plot(years, low, "k--", years, high, "k--", linewidth=0.8)
        looks = zip(itertools.cycle(COLOURS), itertools.cycle("os^vD"))
        for (site, own), (colour, marker) in zip(rows[rows.population == region].groupby("site"), looks, strict=False):
            axes.plot(own.year, own.observed, marker, color=colour, markersize=3, label=site[:24] if named else None)
        _mark_end(axes, last_fitted)
        per_cent(axes)
    return legend(figure)


@styled()
def priors_and_posteriors(draws: Floats, priors: Mapping[str, Prior]) -> Figure:
    """Histograms of `draws` [draw, d], and the prior's share of each of the same bins."""
    figure, grid = panels(list(priors), left=0.2)
    for axes, values, prior in zip(grid, draws.T, priors.values(), strict=False):
        values, logarithmic = values[np.isfinite(values)], prior.name in ("log-uniform", "log-normal")
        ends = prior.quantile([0, 1] if prior.name.endswith("uniform") else [0.02, 0.98])
        ends = np.concatenate([ends, np.quantile(values, [0.002, 0.998]) if len(values) else []])
        edges = (np.geomspace if logarithmic else np.linspace)(ends.min(), ends.max(), 61)
        shares = np.histogram(values, edges)[0] / max(len(values), 1)
        axes.stairs(shares, edges, fill=True, color=COLOURS[0], alpha=0.6, label="estimate")
        axes.stairs(np.diff(ndtr(prior.to_normal(edges))), edges, baseline=None, color="black", label="prior")
        axes.set_yticks([])
        if logarithmic:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
            axes.minorticks_off()
        else:
            axes.locator_params(axis="x", integer=False)
    return legend(figure)


@styled()
def pairs(draws: Mapping[str, tuple[Floats, Floats]], names: tuple[str, str]) -> Figure:
    """Each region's draws of two parameters."""
    figure, grid = panels(list(draws))
    for axes, (across, up) in zip(grid, draws.values(), strict=False):
        shown = _spread(len(across), _POINTS // len(grid) + 100)
        axes.plot(across[shown], up[shown], ".", color=COLOURS[0], markersize=2.5, alpha=0.4)
        axes.set(xlabel=names[0], ylabel=names[1])
        axes.yaxis.set_label_coords(-0.3 * len(grid[:3]) / 8, 0.5)
    return figure


@styled()
def clinic_intervals(intervals: pd.DataFrame, rows: pd.DataFrame, last_fitted: float | None = None) -> Figure:
    """A panel for each clinic of `intervals`, which has its predictive quantiles by year."""
    clinics = list(intervals.groupby(["population", "site"], sort=False))
    figure, grid = panels([site or region for (region, site), _ in clinics])
    for axes, ((region, site), own) in zip(grid, clinics, strict=False):
        seen = rows[(rows.population == region) & (rows.site == site)].sort_values("year")
        band(axes, own.year.to_numpy(), own, COLOURS[0], "predicted, with its 95% interval")
        axes.plot(seen.year, seen.observed, "o-", color="black", markersize=2.5, linewidth=0.6, label="observed")
        _mark_end(axes, last_fitted)
        per_cent(axes)
    return legend(figure)
