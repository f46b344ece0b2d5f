"""Figures on a user's own matplotlib axes. Each returns its axes, and makes new ones if given none."""

from hivproj.report.demographic_figures import anc_against_population, forecast_errors, prevalence_by_age, pyramid

__all__ = ["anc_against_population", "forecast_errors", "prevalence_by_age", "pyramid"]
