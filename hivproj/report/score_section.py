"""The scores of predictions for observations that were not fitted."""

import pandas as pd

from hivproj.analysis.scores import against_rules, score
from hivproj.report import fit_figures, sections
from hivproj.report.page import Block, Folded, Section


def of(predictions: pd.DataFrame | None) -> list[Section]:
    if predictions is None:
        return []
    scores = score(predictions)
    figure, clinics = fit_figures.fit_against_data(predictions)
    blocks: list[Block] = [
        f"Over {scores['observations']:,} observations the mean absolute error is {100 * scores['mae']:.1f} points, "
        f"the mean error (observed minus forecast) is {100 * scores['mean_error']:+.1f}, and the CRPS is "
        f"{100 * scores['crps']:.1f}. Predictive intervals include sampling error and overdispersion:",
        sections.coverage(scores),
        "Intervals for the true proportion do not, so they are expected to hold fewer observations:",
        sections.coverage(scores, "true_"),
        against_rules(scores),
        "Dots are observations, dashes are forecasts, and bars are 95% predictive intervals.",
        figure,
        clinics and Folded("Each clinic", clinics),
    ]
    return [Section("Scores", blocks)]
