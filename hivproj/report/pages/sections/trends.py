"""The explorer, and the figures of each indicator over time."""

from collections.abc import Mapping, Sequence

import pandas as pd

from hivproj.report.charts import trend_figures
from hivproj.report.explorer.content import Explorer
from hivproj.report.observed_rows import observed
from hivproj.report.pages.page import Section
from hivproj.report.pages.sections.children import children
from hivproj.study.model import Model

_BANDS = "Lines are medians, and bands are 95% intervals."
_TRENDS = {
    ("prevalence", "15-49"): ("Prevalence", "The share of adults aged 15-49 who have HIV."),
    ("incidence", "15-49"): ("Incidence", "New infections a year among uninfected adults aged 15-49."),
    ("new_infections", "all"): ("New infections", "In each year, at all ages."),
    ("hiv_deaths", "all"): ("HIV deaths", "In each year, at all ages."),
    ("coverage", "15+"): ("Treatment", "The share of adults with HIV who are on treatment."),
    ("population", "all"): ("Population", "People of all ages."),
    ("life_expectancy", "all"): ("Life expectancy", "At birth, in years, under the death rates of each period."),
}
_OF_TREATMENT = ("new_infections", "hiv_deaths")  # drawn for a model that has it


def explore(cases: Mapping[str, pd.DataFrame], model: Model, *unfitted: pd.DataFrame | None) -> Section:
    """With the model's own observations, and any that were not fitted."""
    rows = observed(model.inputs.observations, *unfitted)
    return Section("Explore", [Explorer(cases, model.inputs.settings.total, rows, model.reference())])


def trends(
    estimates: pd.DataFrame,
    years: dict[str, int],
    model: Model,
    last_data: float | None = None,
    skipped: Sequence[str] = (),
) -> list[Section]:
    """Figures of those indicators that the table has."""
    bands = _BANDS if (estimates["q2.5"] < estimates["q97.5"]).any() else ""
    sections, reference = [], model.reference()
    of_children = children(estimates, years)
    kept = (estimates.indicator == "incidence") | estimates.age.isin({age for _, age in _TRENDS})
    estimates = estimates[kept]  # each figure then looks through fewer rows
    for (indicator, age), (title, text) in _TRENDS.items():
        if indicator in skipped or (indicator in _OF_TREATMENT and "coverage" not in model.indicator_names):
            continue
        if figure := trend_figures.over_time(estimates, indicator, age, last_data, reference):
            sections.append(Section(title, [f"{text} {bands}", figure]))
        if indicator == "incidence" and (figure := trend_figures.by_age(estimates, indicator, years)):
            text = f"New infections a year among the uninfected of each age. {bands}"
            sections.append(Section("Incidence by sex and age", [text, figure]))
    return sections + of_children
