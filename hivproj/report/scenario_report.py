"""The report and the folder of a scenario."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from hivproj.analysis.scenarios import Scenario
from hivproj.report.contents import Contents
from hivproj.report.page import Page, Section
from hivproj.report.style import COLOURS, band, legend, panels, styled
from hivproj.report.summaries import verdict

_AVERTED = {"infections_averted": "infections", "hiv_deaths_averted": "HIV deaths", "deaths_averted": "all deaths"}


def _totals(table: pd.DataFrame, indicator: str) -> pd.DataFrame:
    return table[(table.indicator == indicator) & (table.sex == "both") & (table.age == "all")]


def summary(scenario: Scenario) -> pd.DataFrame:
    """What is averted by the end of the last year: medians and 95% intervals, as text."""
    table = pd.DataFrame({"population": scenario.averted.population.unique()})
    for indicator, title in _AVERTED.items():
        rows = _totals(scenario.averted, indicator).query("year == @scenario.until")
        if rows.empty:
            continue  # a model that follows a known population has no deaths from other causes
        cells = rows[["q50", "q2.5", "q97.5"]].round().astype(int).to_numpy()
        table[f"{title} averted"] = ["{:,} ({:,} to {:,})".format(*row) for row in cells]
    return table


@styled()
def _curves(series: dict[str, pd.DataFrame], first: int) -> Figure:
    names = list(next(iter(series.values())).population.unique())
    figure, grid = panels(names, left=0.65)
    for axes, name in zip(grid, names, strict=False):
        for colour, (label, rows) in zip(COLOURS, series.items(), strict=False):
            own = rows[(rows.population == name) & (rows.year >= first)]
            band(axes, own.year.to_numpy(), own, colour, label)
        axes.yaxis.set_major_formatter(EngFormatter(sep=""))
        axes.set_ylim(bottom=min(axes.get_ylim()[0], 0))
    return legend(figure)


def contents(scenario: Scenario) -> Contents:
    averted, run = scenario.averted, scenario.run
    affected = averted.year[averted["mean"].abs() > 1e-6]
    first = int(affected.min()) - 5 if len(affected) else 0

    def both(indicator: str) -> Figure:
        tables = {"baseline": scenario.baseline, "scenario": scenario.estimates}
        return _curves({label: _totals(table, indicator) for label, table in tables.items()}, first)

    paired = (
        "Each draw is compared with itself, so these intervals are narrower than the overlap of the bands suggests."
    )
    cumulative = _curves({title: _totals(averted, name) for name, title in list(_AVERTED.items())[:2]}, first)
    page = Page(
        f"{run.study.name}: {scenario.title}",
        f"To the end of {scenario.until}. Medians and 95% intervals of {len(run.draws):,} paired draws.",
        [
            Section("Averted", [summary(scenario), f"Added up over the years, for all ages. {paired}", cumulative]),
            Section("New infections", ["Each year, with infected births.", both("new_infections")]),
            Section("HIV deaths", ["Each year.", both("hiv_deaths")]),
            Section("Assumptions", [scenario.assumptions]),
        ],
        "" if run.converged else verdict(run),
        run.converged,
        run.warnings,
    )
    tables = {"averted": averted, "estimates": scenario.estimates, "baseline": scenario.baseline}
    about = {
        "until": scenario.until,
        "converged": run.converged,
        "warnings": run.warnings,
        "assumptions": scenario.assumptions,
    }
    return Contents(page, tables, {"scenario": about})
