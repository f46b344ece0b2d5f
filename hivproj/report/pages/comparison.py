"""The report of a comparison."""

import math

import pandas as pd

from hivproj.analysis.checks.comparing import Comparison
from hivproj.report.charts import parameter_figures
from hivproj.report.charts.chart import SHARES, Figure
from hivproj.report.charts.trend_figures import overlaid, select
from hivproj.report.pages.contents import Contents
from hivproj.report.pages.page import Page, Section
from hivproj.study.study import model_of

# Kass and Raftery's (1995) scale, by the least Bayes factor of each grade.
_GRADES = ((150, "very strong"), (20, "strong"), (3, "positive"))
_MEASURES = (
    {"log_evidence": "log evidence", "log_bayes_factor": "log Bayes factor"},
    {"elpd_loo": "elpd", "elpd_difference": "elpd difference"},
    {"max_log_likelihood": "log-likelihood", "aic": "AIC"},
)


def summaries(comparison: Comparison) -> list[pd.DataFrame]:
    """The table as text, in a part for each kind of measure, with each error beside its figure."""
    table = comparison.table
    residuals = {"squared residuals": table.squared_residuals.map("{:.4g}".format)}
    parts = [table[["run", "method", "parameters"]].assign(**residuals)]
    for measures in _MEASURES:
        if keys := [key for key in measures if key in table]:
            measured = table.dropna(subset=keys)
            parts.append(measured[["run"]].assign(**{measures[key]: _with_errors(measured, key) for key in keys}))
    return parts


def _with_errors(table: pd.DataFrame, key: str) -> list[str]:
    errors = table.get(f"{key}_se", [0] * len(table))
    return [f"{x:.2f}" + (f" (± {error:.2f})" if error else "") for x, error in zip(table[key], errors, strict=True)]


def conclusion(comparison: Comparison) -> str:
    if "log_bayes_factor" not in comparison.table:
        return ""
    best, second = comparison.table.nlargest(2, "log_bayes_factor").itertuples()
    lead, error = -second.log_bayes_factor, second.log_bayes_factor_se
    grade = next((grade for least, grade in _GRADES if lead >= math.log(least) and lead > 2 * error), None)
    measured = f"a log Bayes factor of {lead:.2f} (± {error:.2f})"
    if grade is None:
        return f"The evidence does not separate {best.run} from {second.run}: {measured}."
    return f"There is {grade} evidence for {best.run} over the next, {second.run}: {measured}."


def _overlaid(comparison: Comparison, indicator: str) -> Figure | None:
    series = {name: select(run.estimates, indicator, "15-49") for name, run in comparison.runs.items()}
    return overlaid({name: rows[rows.sex == "both"] for name, rows in series.items()}, SHARES)


def contents(comparison: Comparison) -> Contents:
    runs = comparison.runs
    guide = (
        "Higher is better for the evidence, the elpd and the log-likelihood; lower for AIC and the squared residuals. "
        "Differences are from the best run. The evidence's error is from Monte Carlo, and it depends on the priors. "
        "The elpd is how well each observation is predicted from the others (PSIS-LOO); its error is from the data."
    )
    sections = [
        Section("Ranking", [conclusion(comparison) or None, *summaries(comparison), guide, comparison.notes or None])
    ]
    tables = {"comparison": comparison.table, "parameters": comparison.parameters}
    if len(comparison.tests):
        tables["tests"] = comparison.tests
        text = "A small p value says that the data reject the restriction."
        sections.append(
            Section("Likelihood-ratio tests", [text, comparison.tests.rename(columns=lambda c: c.replace("_", " "))])
        )
    parameters = parameter_figures.overlaid({name: run.parameters for name, run in runs.items()})
    sections.append(Section("Parameters", ["Medians and 95% intervals.", parameters]))
    for indicator in ("prevalence", "incidence"):
        if figure := _overlaid(comparison, indicator):
            sections.append(Section(indicator.capitalize(), ["Ages 15-49, both sexes, with 95% intervals.", figure]))
    rows = len(model_of(next(iter(runs.values())).study).inputs.observations)
    verdict = "" if comparison.converged else "NOT CONVERGED: some runs did not converge, and are not ranked."
    page = Page("Comparison", f"{len(runs)} runs on {rows:,} observations.", sections, verdict, comparison.converged)
    return Contents(page, tables, {"comparison": {"converged": comparison.converged, "notes": comparison.notes}})
