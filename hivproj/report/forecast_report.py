"""The report of a forecast."""

import pandas as pd

from hivproj.analysis.forecasting import Forecast
from hivproj.analysis.run import details_of
from hivproj.report import demographic_sections, score_section, sections
from hivproj.report.contents import Contents
from hivproj.report.page import Page, Section
from hivproj.report.summaries import headline, verdict
from hivproj.study.study import model_of


def _scores(predictions: pd.DataFrame | None) -> list[Section]:
    return [] if predictions is None else [*score_section.of(predictions), *demographic_sections.errors(predictions)]


def forecast_page(forecast: Forecast) -> Page:
    run = forecast.run
    years = dict.fromkeys(model_of(run.study).populations, forecast.until)
    return Page(
        f"{run.study.name}: forecast to {forecast.until}",
        f"From {len(run.draws):,} draws of a fit by {run.method} to observations up to {details_of(run).last_year}.",
        [
            Section(
                "Summary",
                ["Medians and 95% intervals for both sexes.", headline(forecast.estimates, years)],
            ),
            *_scores(forecast.predictions),
            *sections.trends(forecast.estimates, years, model_of(run.study), details_of(run).last_year),
            *demographic_sections.structure(forecast, model_of(run.study)),
            Section("Assumptions", [forecast.assumptions]),
        ],
        "" if run.converged else verdict(run),
        run.converged,
        forecast.warnings,
    )


def contents(forecast: Forecast) -> Contents:
    about = {
        "until": forecast.until,
        "converged": forecast.run.converged,
        "warnings": forecast.warnings,
        "assumptions": forecast.assumptions,
    }
    result = Contents(forecast_page(forecast), {"estimates": forecast.estimates}, {"forecast": about})
    if forecast.predictions is not None and forecast.scores is not None:
        result.tables["predictions"], result.summaries["scores"] = forecast.predictions, forecast.scores
    return result
