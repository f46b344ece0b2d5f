"""Figures of a fit: against its data, and against its priors."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hivproj.demography.ages import age_limits
from hivproj.inference.priors import Prior
from hivproj.report.style import (
    COLOURS,
    GREY,
    SEX_COLOURS,
    SEX_NAMES,
    WIDTH,
    legend,
    panels,
    per_cent,
    styled,
)
from hivproj.study.parameters import family

_KINDS = {"anc": "antenatal", "survival": "deaths", "vertical": "vertical transmission"}


def middle_age(label: str) -> float:
    low, high = age_limits(label)
    return (low + min(high, low + 20 if high == np.inf else high)) / 2


def _data_panels(predictions: pd.DataFrame) -> list[tuple[str, str, pd.DataFrame]]:
    """Title, horizontal axis and rows: a panel for each survey by age, or else for each series over time."""
    absent = dict.fromkeys(["population", "site", "sex", "age"], "") | {"year": np.nan}
    rows = predictions.assign(**{column: blank for column, blank in absent.items() if column not in predictions})
    result = []
    for (population, kind, site), group in rows.groupby(["population", "kind", "site"], sort=False):
        place, what = site or population, _KINDS.get(kind, kind)
        if group.age.nunique() > 1 and kind != "vertical":
            for year, survey in group.groupby("year"):
                result.append((f"{place} {year:g} {what}", "age", survey.assign(x=survey.age.map(middle_age))))
        else:
            result.append(
                (
                    f"{place} {what}".strip(),
                    "year" if group.year.notna().all() else "",
                    group.assign(x=group.year.fillna(0)),
                )
            )
    return result


def _against_data(axes: Axes, rows: pd.DataFrame, by_age: bool) -> None:
    for sex, group in rows.groupby("sex"):
        colour = SEX_COLOURS.get(str(sex), SEX_COLOURS["both"])
        x = group.x.to_numpy() + {"female": -1, "male": 1}.get(str(sex), 0) * (0.9 if by_age else 0.15)
        ends = np.column_stack([group["q2.5"], group["q97.5"], np.full(len(x), np.nan)])
        axes.plot(np.repeat(x, 3), ends.ravel(), color=colour, alpha=0.3, linewidth=4, solid_capstyle="butt")
        axes.plot(x, group["mean"].to_numpy(), "_", color=colour, markersize=5)
        axes.plot(x, group.observed.to_numpy(), "o", color=colour, markersize=3, label=SEX_NAMES.get(str(sex)))
    margin = 4 if by_age else 1.5
    axes.set_xlim(rows.x.min() - margin, rows.x.max() + margin)


@styled()
def fit_against_data(predictions: pd.DataFrame) -> Figure:
    """Observed proportions as dots, on bars for their 95% predictive intervals."""
    content = _data_panels(predictions)
    figure, grid = panels([title for title, _, _ in content])
    for axes, (_, across, rows) in zip(grid, content, strict=False):
        _against_data(axes, rows, across == "age")
        axes.set_xlabel(across)
        if not across:
            axes.set_xticks([])
        per_cent(axes)
    return legend(figure)


def interval_panels(names: list[str], row_height: float = 0.17) -> tuple[Figure, list[tuple[Axes, list[str]]]]:
    """An axis for each family of parameters, with a row for each member, in two columns."""
    families: dict[str, list[str]] = {}
    for name in names:
        families.setdefault(family(name), []).append(name)
    families = {title: members[:60] for title, members in families.items()}
    depths, places = [0.3, 0.3], []
    for members in families.values():
        column, height = int(np.argmin(depths)), row_height * len(members) + 0.06
        depths[column] += height + 0.6
        places.append((column, depths[column] - 0.3, height))
    figure, result = Figure((WIDTH, max(depths))), []
    for (title, members), (column, bottom, height) in zip(families.items(), places, strict=True):
        axes = figure.add_axes((0.15 + column / 2, 1 - bottom / max(depths), 0.33, height / max(depths)))
        axes.set_title(title)
        axes.set_yticks(range(len(members)), [name[len(title) + 1 : -1][:22] for name in members])
        axes.set_ylim(len(members) - 0.4, -0.6)
        axes.tick_params(axis="y", length=0)
        axes.locator_params(axis="x", nbins=5)
        result.append((axes, members))
    return figure, result


def intervals(axes: Axes, rows: np.ndarray, table: pd.DataFrame, colour: str, label: str) -> None:
    axes.hlines(rows, table["q2.5"], table["q97.5"], color=colour, linewidth=1.8)
    axes.plot(table["q50"].to_numpy(), rows, "o", color=colour, markersize=3.5, label=label)


@styled()
def parameters_overlaid(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """The medians and 95% intervals of several runs, side by side for each parameter that any of them has."""
    names = list(dict.fromkeys(name for table in tables.values() for name in table.index))
    figure, groups = interval_panels(names, row_height=max(0.17, 0.05 + 0.06 * len(tables)))
    for axes, members in groups:
        for index, (label, table) in enumerate(tables.items()):
            rows = np.arange(len(members)) + 0.7 * ((index + 0.5) / len(tables) - 0.5)
            # A legend would skip a label that starts with an underscore.
            intervals(axes, rows, table.reindex(members), COLOURS[index % len(COLOURS)], f" {label}")
    return legend(figure)


@styled()
def shifts(parameters: pd.DataFrame) -> Figure:
    """A dot for each refit of `LeaveOut.parameters`, and the name of the population behind any large shift."""
    figure, groups = interval_panels(list(parameters.parameter.unique()))
    for axes, members in groups:
        axes.axvspan(-1, 1, color=GREY, alpha=0.4, linewidth=0, label="one standard deviation")
        own = parameters[parameters.parameter.isin(members)]
        rows, reach = own.parameter.map(members.index).astype(int), 1.6 * max(own["shift"].abs().max(), 1)
        axes.plot(own["shift"], rows, "o", color=COLOURS[0], markersize=3.5, alpha=0.6, label="one left out")
        for index in own["shift"].abs().groupby(rows).idxmax():
            if abs(shift := own["shift"][index]) > 1:
                side, gap = ("left", 0.04 * reach) if shift > 0 else ("right", -0.04 * reach)
                axes.text(shift + gap, rows[index], own.left_out[index][:14], size=7, ha=side, va="center")
        axes.set_xlim(-reach, reach)
    return legend(figure)


@styled()
def parameters_against_priors(parameters: pd.DataFrame, priors: Mapping[str, Prior]) -> Figure:
    figure, groups = interval_panels(list(parameters.index))
    for axes, names in groups:
        rows, prior = (
            np.arange(len(names)),
            np.array([priors[name].quantile([0.025, 0.975]) for name in names]),
        )
        axes.hlines(rows, *prior.T, color=GREY, linewidth=7, label="prior, 95%")
        intervals(axes, rows, parameters.loc[names], COLOURS[0], "estimate, 95%")
        if all(priors[name].name == "log-uniform" for name in names):
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
            axes.minorticks_off()
    return legend(figure)
