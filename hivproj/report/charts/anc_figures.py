"""The figures of Alkema, Raftery and Clark (2007), for any model that follows clinics over time.

`rows` are antenatal rows, as from `observed`.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hivproj.demography.ages import Floats
from hivproj.report.charts.chart import Dots, Figure, Line, Mark, Panel, band, end_of_data, grouped
from hivproj.report.charts.colours import COLOURS, GREY
from hivproj.report.charts.parameter_figures import spread
from hivproj.report.observed_rows import TESTING

_TRAJECTORIES = 80
_MOST_NAMED = 5  # clinics in a legend
_COLOURS = {"sentinel": COLOURS[0], "routine": COLOURS[2], "census": COLOURS[1]}


def _end(last_fitted: float | None) -> list[Mark]:
    return [] if last_fitted is None else [end_of_data(last_fitted + 0.5, "end of the fitted data")]


def trajectories(
    until: int, curves: Mapping[str, Floats], rows: pd.DataFrame, last_fitted: float | None, absent: int
) -> Figure:
    """Each region's `curves` [year, draw] up to a year, under the observed proportions of its clinics."""
    named = len(curves) == 1 and rows.site.nunique() <= _MOST_NAMED and {*rows.testing} == {"sentinel"}
    panels = []
    for region, draws in curves.items():
        years = np.arange(until + 1 - len(draws), until + 1)
        shown = draws[:, spread(draws.shape[1], max(_TRAJECTORIES // len(curves), 20))].T
        low, middle, high = np.quantile(draws, [0.025, 0.5, 0.975], axis=1)
        each = np.pad(shown, ((0, 0), (0, 1)), constant_values=np.nan).ravel()
        marks: list[Mark] = [Line(np.tile(np.append(years, np.nan), len(shown)), each, GREY, width=0.5)]
        groups = grouped(rows[rows.population == region], "site" if named else "testing")
        for index, key in enumerate(groups if named else [key for key in TESTING if key in groups]):
            colour, label = (COLOURS[index], key) if named else (_COLOURS[key], TESTING[key])
            size = 4.5 if named or key == "census" else 2.8
            square = bool(index % 2) if named else key != "sentinel"
            marks.append(Dots(groups[key]["year"], groups[key]["observed"], colour, label, size=size, square=square))
        marks.append(Line(years, middle, "#000000", "median"))
        marks += [Line(years, end, "#000000", width=0.8, dashes="--") for end in (low, high)]
        panels.append(Panel(region, marks + _end(last_fitted)))
    return Figure(panels, True, absent)


def site_intervals(intervals: pd.DataFrame, rows: pd.DataFrame, last_fitted: float | None, absent: int) -> Figure:
    """A panel for each `clinic` of `rows`. `intervals` has its predictive quantiles by kind of testing and year."""
    bands, regions, ages = grouped(intervals, "clinic", "testing"), rows.population.nunique(), rows.age.nunique()
    titles, marks = {}, dict[int, list[Mark]]()
    for (clinic, testing), seen in grouped(rows.sort_values(["clinic", "year"]), "clinic", "testing").items():
        region, site, age = (seen[column][0] for column in ("population", "site", "age"))
        parts = (
            region if regions > 1 or not site else "",
            site or "all sites" * (testing == "census"),
            age * (ages > 1),
        )
        titles[clinic], drawn, colour = ", ".join(filter(None, parts)), bands[clinic, testing], _COLOURS[testing]
        marks.setdefault(clinic, _end(last_fitted)).extend(band(drawn["year"], drawn, colour, TESTING[testing]))
        marks[clinic].append(Dots(seen["year"], seen["observed"], "#000000", "observed", size=3))
    return Figure([Panel(titles[clinic], drawn) for clinic, drawn in marks.items()], absent=absent)
