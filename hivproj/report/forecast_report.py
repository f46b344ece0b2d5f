"""The report of a forecast."""

import pandas as pd

from hivproj.analysis.forecasting import Forecast
from hivproj.analysis.run import details_of
from hivproj.report import demographic_sections, first_screen, score_section, sections
from hivproj.report.contents import Contents
from hivproj.report.page import Page, Section
from hivproj.report.summaries import verdict


def _scores(predictions: pd.DataFrame | None) -> list[Section]:
    return [] if predictions is None else [*score_section.of(predictions), *demographic_sections.errors(predictions)]


def forecast_page(forecast: Forecast) -> Page:
    run, details = forecast.run, details_of(forecast.run)
    years = dict.fromkeys(details.model.populations, forecast.until)
    return Page(
        f"{run.study.name}: forecast to {forecast.until}",
        f"From {len(run.draws):,} draws of a fit by {run.method} to observations up to {details.last_year}.",
        [
            first_screen.summary(forecast.estimates, years, details.model, "in the last year", details.last_year),
            *_scores(forecast.predictions),
            sections.explore({"": forecast.estimates}, details.model, details.later, forecast.predictions),
            *sections.trends(forecast.estimates, years, details.model, details.last_year),
            *demographic_sections.structure(forecast, details.model),
            Section("Assumptions", [forecast.assumptions]),
        ],
        verdict(run),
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
