"""The demographer's figures as sections of a report, with a panel for each population."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from hivproj.report import demographic_figures as figures
from hivproj.report.page import Section
from hivproj.report.style import legend, panels, styled
from hivproj.study.abilities import DrawsPyramids, offers
from hivproj.study.model import Model


@styled()
def _each(names: Sequence[str], draw: Callable[..., Any], *arguments: Any) -> Figure:
    figure, grid = panels(names, left=0.65)
    for axes, name in zip(grid, names, strict=False):
        draw(*arguments, name, ax=axes, legend=False)
    return legend(figure)


def errors(predictions: pd.DataFrame) -> list[Section]:
    surveys = predictions[predictions.kind == "prevalence"]
    if surveys.empty or surveys.age.nunique() < 2:
        return []
    text = (
        "Observed minus forecast prevalence. Lines join the means over surveys; below zero, the forecast was too high."
    )
    return [
        Section(
            "Errors by sex and age", [text, _each(list(surveys.population.unique()), figures.forecast_errors, surveys)]
        )
    ]


def structure(result: Any, model: Model) -> list[Section]:
    """For a forecast or a projection of a model with ages."""
    if not offers(model, DrawsPyramids):
        return []
    table, names = result.estimates, model.populations
    table = table[table.indicator.isin(["prevalence", "anc_prevalence"])]
    present, sections = set(table.indicator), []
    if "prevalence" in present:
        text = "Median prevalence in each age group, both sexes."
        sections.append(Section("Prevalence by age", [text, _each(names, figures.prevalence_by_age, table)]))
    if len(present) == 2:
        text = "Ages 15-49. Pregnant women are younger than others, and long infection lowers fertility."
        sections.append(Section("Antenatal prevalence", [text, _each(names, figures.anc_against_population, table)]))
    text = f"The population in {result.until}, at the mean of the parameters."
    return [*sections, Section("Pyramids", [text, _each(names, figures.pyramid, result, result.until)])]
