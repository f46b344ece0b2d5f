"""Rows of observations, as several models need them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import gammaln

from hivproj.demography.ages import Floats
from hivproj.models.likelihoods.counts import Counts
from hivproj.tables.observation_table import COLUMNS
from hivproj.tables.observations import effective_counts


def counts(rows: pd.DataFrame, weights: Floats) -> Counts:
    size, positive = effective_counts(rows)
    negative = np.maximum(size - positive, 0)
    coefficient = gammaln(size + 1) - gammaln(positive + 1) - gammaln(negative + 1)
    return Counts(*(column[:, None] for column in (positive, negative, coefficient, weights)))


def adult_prevalence_rows(places: Sequence[tuple[str, float]]) -> pd.DataFrame:
    """Rows that read off the prevalence at ages 15-49 in each (population, year)."""
    rows = pd.DataFrame(list(places), columns=["population", "year"])
    rows = rows.assign(kind="prevalence", sex="both", age="15-49", n=1.0, positive=0.0)
    return rows.reindex(columns=COLUMNS)
