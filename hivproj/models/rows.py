"""Rows of observations, as several models need them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import gammaln, ndtr, ndtri

from hivproj.demography.ages import Floats
from hivproj.engine.numerics import SMALLEST_PROPORTION
from hivproj.models.likelihoods.clinics import on_probit_scale
from hivproj.models.likelihoods.counts import Counts
from hivproj.tables.observations.columns import COLUMNS
from hivproj.tables.observations.rows import effective_counts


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


def on_probit(p: Floats) -> Floats:
    return ndtri(np.clip(p, SMALLEST_PROPORTION, 1 - SMALLEST_PROPORTION))


def with_sampling_error(
    probit: Floats, rows: pd.DataFrame, rng: np.random.Generator, extra: Floats | float = 0.0
) -> Floats:
    """[draw, row]: add binomial and `extra` variance on the probit scale, and undo that scale's half count."""
    size = effective_counts(rows)[0]
    variance = on_probit_scale(size * ndtr(probit), size)[1]
    return np.clip((ndtr(rng.normal(probit, np.sqrt(variance + extra))) * (size + 1) - 0.5) / size, 0, 1)
