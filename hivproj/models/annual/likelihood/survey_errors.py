"""How surveys stray from the model: by an error that lasts along a cohort, and one that a whole survey shares."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hivproj.demography.ages import AGES, Floats, age_limits, sex_shares
from hivproj.engine.padding import padded
from hivproj.models.annual.kernel.survey_likelihood import SurveyErrorTerms, residuals
from hivproj.models.likelihoods.counts import Counts

_BIRTH_YEARS = 6  # over which the errors of cohorts are alike
_LASTING = 20  # the years in which a cohort's error fades by a factor of e


def _described(rows: pd.DataFrame) -> tuple[Floats, Floats, Floats, Floats]:
    """The year; the mean and the variance of the years of birth; and [row, sex] the shares of the sexes."""
    low, high = np.minimum(np.array([*map(age_limits, rows.age)]).reshape(-1, 2), AGES).T
    year, sexes = rows.year.to_numpy(float), np.array([*map(sex_shares, rows.sex)]).reshape(-1, 2)
    return year, year - (low + high) / 2, (high - low) ** 2 / 12, sexes / sexes.sum(axis=1, keepdims=True)


def _root_information(counts: Counts) -> Floats:
    """[row], about a row's logit. It is taken at the observed share, so that it is the same for every draw."""
    size = counts.positive + counts.negative
    share = (counts.positive + 0.5) / (size + 1)
    return np.sqrt(counts.weight * size * share * (1 - share))[:, 0]


class SurveyErrors(NamedTuple):
    """Standard deviations on the logit scale. Only rows of prevalence have errors, and only one site shares them."""

    cohort: float
    survey: float

    def covariance(self, rows: pd.DataFrame, others: pd.DataFrame) -> Floats:
        (year, born, width, sexes), (their_year, their_born, their_width, theirs) = map(_described, (rows, others))
        apart, scale = abs(year[:, None] - their_year), _BIRTH_YEARS**2 + width[:, None] + their_width
        alike = np.exp(-((born[:, None] - their_born) ** 2) / scale / 2 - apart / _LASTING) / np.sqrt(scale)
        linked = np.outer(rows.kind == "prevalence", others.kind == "prevalence")
        linked &= rows.site.to_numpy(object)[:, None] == others.site.to_numpy(object)
        return linked * (self.cohort**2 * _BIRTH_YEARS * alike * (sexes @ theirs.T) + self.survey**2 * (apart == 0))

    def _precision(self, rows: pd.DataFrame, counts: Counts) -> Floats:
        """Of the rows' residuals."""
        root = _root_information(counts)
        return np.linalg.inv(np.eye(len(rows)) + np.outer(root, root) * self.covariance(rows, rows))

    def terms(self, rows: pd.DataFrame, counts: Counts, room: int) -> SurveyErrorTerms:
        """Padded to `room` rows."""
        root, precision = _root_information(counts)[:, None], self._precision(rows, counts)
        diagonal, determinant = np.diag(precision)[:, None], np.linalg.slogdet(precision)[1]
        pull, covariance = (padded(matrix, room, room) for matrix in (root * precision, self.covariance(rows, rows)))
        alone = (1 / diagonal - 1) / (root**2 + 1e-300)
        return SurveyErrorTerms(pull, covariance, determinant, padded(alone, room), padded(diagonal, room, fill=1))

    def drawn(
        self, rows: pd.DataFrame, fitted: pd.DataFrame, counts: Counts, expected: Floats, rng: np.random.Generator
    ) -> Floats:
        """[draw, row]: the errors of `rows`, given the counts of the `fitted` ones and their `expected` [row, draw]."""
        shared = self.covariance(rows, fitted) * _root_information(counts)
        gain = shared @ self._precision(fitted, counts)
        variances, axes = np.linalg.eigh(self.covariance(rows, rows) - gain @ shared.T)
        noise = (axes * np.sqrt(np.maximum(variances, 0))) @ rng.standard_normal((len(rows), expected.shape[1]))
        return (gain @ residuals(expected, counts) + noise).T
