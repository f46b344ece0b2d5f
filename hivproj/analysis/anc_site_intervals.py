"""Predictive intervals for each antenatal clinic, year by year."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hivproj.analysis.run import Run
from hivproj.analysis.summaries.estimates import QUANTILES, statistics
from hivproj.study.study import model_of
from hivproj.tables.observations.rows import effective_counts


def site_intervals(run: Run, rows: pd.DataFrame, years: Sequence[int]) -> pd.DataFrame:
    """What each clinic of `rows` might observe in each year, with its median sample size."""
    rows = rows.assign(n=effective_counts(rows)[0], positive=0.0, prevalence=np.nan, se=np.nan)
    rows["n"] = rows.groupby(["population", "site"]).n.transform("median")
    grid = rows.drop_duplicates(["population", "site"]).drop(columns="year")
    grid = grid.merge(pd.DataFrame({"year": np.array(years, float)}), how="cross")
    replicated = model_of(run.study).forecast_rows(run.draws, grid, np.random.default_rng([run.seed, 2]))[1]
    summary = pd.DataFrame(statistics(np.ascontiguousarray(replicated.T)), columns=["mean", *QUANTILES])
    return grid[["population", "site", "year", "n"]].join(summary)
