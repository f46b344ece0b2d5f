"""Figures of parameters: against their priors, against other runs, and against each other."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtr

from hivproj.demography.ages import Floats
from hivproj.inference.priors import Prior
from hivproj.report.charts.chart import Area, Axis, Dots, Figure, Line, Mark, Panel, between, strokes
from hivproj.report.charts.colours import COLOURS, GREY
from hivproj.study.parameters import family

_MOST_MEMBERS = 60
_POINTS = 1000


def spread(count: int, most: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, most).astype(int))


def _families(names: Sequence[str]) -> Iterator[tuple[str, list[str]]]:
    """The title of each family's panel, and the members that have a row in it."""
    families: dict[str, list[str]] = {}
    for name in names:
        families.setdefault(family(name), []).append(name)
    for title, members in families.items():
        more = f" (the first {_MOST_MEMBERS} of {len(members):,})" if len(members) > _MOST_MEMBERS else ""
        yield title + more, members[:_MOST_MEMBERS]


def _rows(members: Sequence[str], notes: Mapping[str, str] | None = None) -> Axis:
    labels = (f"{name[len(family(name)) + 1 : -1]} {(notes or {}).get(name, '')}".strip() for name in members)
    return Axis(limits=(len(members) - 0.4, -0.6), names=[textwrap.fill(label, 22) for label in labels])


def _intervals(rows: np.ndarray, table: pd.DataFrame, colour: str, label: str, width: float = 1.8) -> list[Mark]:
    line = Line(strokes(table["q2.5"], table["q97.5"]), strokes(rows, rows), colour, width=width)
    return [line, Dots(table["q50"].to_numpy(), rows, colour, label, size=2.5 * width)]


def against_priors(parameters: pd.DataFrame, priors: Mapping[str, Prior]) -> Figure:
    panels = []
    for title, names in _families(list(parameters.index)):
        rows, ends = np.arange(len(names)), np.array([priors[name].quantile([0.025, 0.975]) for name in names])
        prior = Line(strokes(*ends.T), strokes(rows, rows), GREY, "prior, 95%", width=7)
        marks = [prior, *_intervals(rows, parameters.loc[names], COLOURS[0], "estimate, 95%")]
        logarithmic = all(priors[name].name == "log-uniform" for name in names)
        panels.append(Panel(title, marks, Axis(unit="log" if logarithmic else "plain"), _rows(names)))
    return Figure(panels)


def overlaid(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """The medians and 95% intervals of several runs, one above another for each parameter that any of them has."""
    panels = []
    for title, names in _families(list(dict.fromkeys(name for table in tables.values() for name in table.index))):
        marks: list[Mark] = []
        for index, (label, table) in enumerate(tables.items()):
            rows = np.arange(len(names)) + 0.8 * ((index + 0.5) / len(tables) - 0.5)
            marks += _intervals(rows, table.reindex(names), COLOURS[index % len(COLOURS)], label, 1.4)
        y = _rows(names)
        lines = len(tables) // 3 + 1  # so that each run has room
        y = replace(y, names=[name + "\n" * max(lines - 1 - name.count("\n"), 0) for name in y.names or ()])
        panels.append(Panel(title, marks, Axis(), y))
    return Figure(panels)


def shifts(parameters: pd.DataFrame) -> Figure:
    """A dot for each refit of `LeaveOut.parameters`, and the name of the population behind any large shift."""
    panels = []
    for title, names in _families(list(parameters.parameter.unique())):
        of_family = parameters[parameters.parameter.isin(names)].dropna(subset="shift")
        size, last = of_family["shift"].abs(), len(names) - 0.4
        largest, reach = of_family.loc[size[size > 1].groupby(of_family.parameter).idxmax()], 1.15 * max([1, *size])
        notes = {name: f"(most by {by})" for name, by in zip(largest.parameter, largest.left_out, strict=True)}
        marks = [
            Area([-1, 1, 1, -1], [-0.6, -0.6, last, last], GREY, "one standard deviation", 0.4),
            Dots(
                of_family["shift"].to_numpy(), [*map(names.index, of_family.parameter)], COLOURS[0], "one left out", 0.6
            ),
        ]
        panels.append(Panel(title, marks, Axis(limits=(-reach, reach)), _rows(names, notes)))
    return Figure(panels)


def histograms(draws: Floats, priors: Mapping[str, Prior]) -> Figure:
    """Of `draws` [draw, d], with the prior's share of each of the same bins."""
    panels = []
    for values, (name, prior) in zip(draws.T, priors.items(), strict=True):
        values, logarithmic = values[np.isfinite(values)], prior.name in ("log-uniform", "log-normal")
        ends = prior.quantile([0, 1] if prior.name.endswith("uniform") else [0.02, 0.98])
        ends = np.concatenate([ends, np.quantile(values, [0.002, 0.998]) if len(values) else []])
        edges = (np.geomspace if logarithmic else np.linspace)(ends.min(), ends.max(), 61)
        shares, steps = np.histogram(values, edges)[0] / max(len(values), 1), np.repeat(edges, 2)[1:-1]
        marks = [
            between(steps, 0, np.repeat(shares, 2), COLOURS[0], "estimate", 0.6),
            Line(steps, np.repeat(np.diff(ndtr(prior.to_normal(edges))), 2), "#000000", "prior", width=1),
        ]
        panels.append(Panel(name, marks, Axis(unit="log" if logarithmic else "plain"), Axis(from_zero=True, names=())))
    return Figure(panels)


def pairs(draws: Mapping[str, tuple[Floats, Floats]], names: tuple[str, str]) -> Figure:
    """Each region's draws of two parameters."""
    panels = []
    for region, (across, up) in draws.items():
        shown = spread(len(across), _POINTS // len(draws) + 100)
        dots = Dots(across[shown], up[shown], COLOURS[0], opacity=0.5, size=2)
        panels.append(Panel(region, [dots], Axis(names[0]), Axis(names[1])))
    return Figure(panels)
