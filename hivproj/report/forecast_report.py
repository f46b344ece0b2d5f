"""The report of a forecast."""

from hivproj.analysis.forecasting import Forecast
from hivproj.report import demographic_sections, fit_figures, sections
from hivproj.report.contents import Contents
from hivproj.report.page import Block, Page, Section
from hivproj.report.run_report import verdict


def _scores(forecast: Forecast) -> list[Section]:
    if forecast.predictions is None or (scores := forecast.scores) is None:
        return []
    blocks: list[Block] = [
        f"Over {scores['observations']:,} observations the mean absolute error is {100 * scores['mae']:.1f} points, "
        f"the mean error (observed minus forecast) is {100 * scores['mean_error']:+.1f}, and the CRPS is "
        f"{100 * scores['crps']:.1f}. Predictive intervals include sampling error and overdispersion:",
        sections.coverage(scores),
        "Intervals for the true proportion do not, so they are expected to hold fewer observations:",
        sections.coverage(scores, "true_"),
        "Dots are observations, dashes are forecasts, and bars are 95% predictive intervals.",
        fit_figures.fit_against_data(forecast.predictions),
    ]
    return [Section("Scores", blocks), *demographic_sections.errors(forecast.predictions)]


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
            *_scores(forecast),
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
