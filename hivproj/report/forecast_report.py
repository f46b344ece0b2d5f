"""The report of a forecast."""

import pandas as pd

from hivproj.analysis.forecasting import Forecast
from hivproj.report import demographic_sections, score_section, sections
from hivproj.report.contents import Contents
from hivproj.report.page import Page, Section
from hivproj.report.run_report import verdict


def _scores(predictions: pd.DataFrame | None) -> list[Section]:
    return [] if predictions is None else [*score_section.of(predictions), *demographic_sections.errors(predictions)]


def forecast_page(forecast: Forecast) -> Page:
    run = forecast.run
    years = dict.fromkeys(run.study._model.populations, forecast.until)
    return Page(
        f"{run.study.name}: forecast to {forecast.until}",
        f"From {len(run.draws):,} draws of a fit by {run.method} to observations up to {run._last_year}.",
        [
            Section(
                "Summary",
                ["Medians and 95% intervals for both sexes.", sections.headline(forecast.estimates, years)],
            ),
            *_scores(forecast.predictions),
            *sections.trends(forecast.estimates, years, run._last_year),
            *demographic_sections.structure(forecast, run.study._model),
            Section("Assumptions", [forecast.assumptions]),
        ],
        "" if run.converged else verdict(run),
        run.converged,
    )


def contents(forecast: Forecast) -> Contents:
    about = {
        "until": forecast.until,
        "converged": forecast.run.converged,
        "assumptions": forecast.assumptions,
    }
    result = Contents(forecast_page(forecast), {"estimates": forecast.estimates}, {"forecast": about})
    if forecast.predictions is not None and forecast.scores is not None:
        result.tables["predictions"], result.summaries["scores"] = forecast.predictions, forecast.scores
    return result
