"""The report and the folder of a scenario."""

import pandas as pd

from hivproj.analysis.run import details_of
from hivproj.analysis.scenarios import Scenario
from hivproj.analysis.summaries.headline import verdict
from hivproj.report.charts.chart import Axis, Figure
from hivproj.report.charts.trend_figures import overlaid
from hivproj.report.pages.contents import Contents
from hivproj.report.pages.page import Page, Section
from hivproj.report.pages.sections import headline_table, trends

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


def _curves(series: dict[str, pd.DataFrame], first: int) -> Figure | None:
    return overlaid(
        {label: rows[rows.year >= first] for label, rows in series.items()}, Axis(unit="count", from_zero=True)
    )


def contents(scenario: Scenario) -> Contents:
    averted, run = scenario.averted, scenario.run
    affected = averted.year[averted["mean"].abs() > 1e-6]
    first = int(affected.min()) - 5 if len(affected) else 0

    def both(indicator: str) -> Figure | None:
        tables = {"baseline": scenario.baseline, "scenario": scenario.estimates}
        return _curves({label: _totals(table, indicator) for label, table in tables.items()}, first)

    paired = (
        "Each draw is compared with itself, so these intervals are narrower than the overlap of the bands suggests."
    )
    cumulative = _curves({title: _totals(averted, name) for name, title in list(_AVERTED.items())[:2]}, first)
    model, years = details_of(run).model, dict.fromkeys(averted.population.unique(), scenario.until)
    cases = {"baseline": scenario.baseline, "scenario": scenario.estimates, "averted": averted}
    page = Page(
        f"{run.study.name}: {scenario.title}",
        f"To the end of {scenario.until}. Medians and 95% intervals of {len(run.draws):,} paired draws.",
        [
            headline_table.summary(scenario.estimates, years, model, "under the scenario", baseline=scenario.baseline),
            Section("Averted", [summary(scenario), f"Added up over the years, for all ages. {paired}", cumulative]),
            trends.explore(cases, model, details_of(run).later),
            Section("New infections", ["Each year, with infected births.", both("new_infections")]),
            Section("HIV deaths", ["Each year.", both("hiv_deaths")]),
            Section("Assumptions", [scenario.assumptions]),
        ],
        verdict(run),
        run.converged,
        scenario.warnings,
    )
    tables = {"averted": averted, "estimates": scenario.estimates, "baseline": scenario.baseline}
    about = {
        "until": scenario.until,
        "converged": run.converged,
        "warnings": scenario.warnings,
        "assumptions": scenario.assumptions,
    }
    return Contents(page, tables, {"scenario": about})
