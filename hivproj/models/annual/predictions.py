"""What the annual model predicts of any rows, from the tracks of the draws and on the host."""

import copy
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtr

from hivproj.demography.ages import Floats
from hivproj.engine import compute
from hivproj.engine.numerics import SMALLEST_PROPORTION
from hivproj.models.annual.binding import Binding
from hivproj.models.annual.kernel import observation
from hivproj.models.annual.parameters import is_estimated_rate
from hivproj.models.annual.rows import RowPlaces
from hivproj.models.rows import counts, on_probit, with_sampling_error
from hivproj.study.model import resample
from hivproj.tables.observations import whole_sizes

_BIASES = ("anc_bias", "routine_bias", "anc_drift")
_OF_ROWS = (*_BIASES, "site_extra_variance", "census_extra_variance", "concentration")


def _inside(shares: Floats) -> Floats:
    return np.clip(shares, SMALLEST_PROPORTION, 1 - SMALLEST_PROPORTION)


class Predictions(Binding):
    def _by_region(self, rows: pd.DataFrame) -> Iterator[tuple[str, np.ndarray, RowPlaces]]:
        for region in self.settings.regions:
            if len(own := np.flatnonzero(rows.population == region)):
                yield (
                    region,
                    own,
                    self.fitted[region] if rows is self.inputs.observations else self.places(rows, region),
                )

    def _shares(self, theta: Floats, region: str, places: RowPlaces) -> Floats:
        """[reading, draw]."""
        spans = self.spans(places.edges)
        return np.concatenate(observation.read(self.tracks(theta, region, places.last, spans), places.readings(spans)))

    def _units(self, rows: pd.DataFrame) -> tuple[list[str], np.ndarray]:
        """Their labels in the order of the table, and their places among the terms of `by_row`."""
        labels = [label for _, own, places in self._by_region(rows) for label in places.units(own + 1)]
        numbers = {f"row {number}": number for number in range(1, len(rows) + 1)}
        for number, (name, site) in reversed(list(enumerate(zip(rows.population, rows.site, strict=True), 1))):
            numbers[f"{name}: {site or 'clinic'}"] = number
        order = np.argsort([numbers[label] for label in labels], kind="stable")
        return [labels[index] for index in order], order

    def units(self, rows: pd.DataFrame) -> list[str]:
        """A clinic's rows are left out together."""
        return self._units(rows)[0]

    def evaluate(self, theta: Floats, rows: pd.DataFrame) -> tuple[Floats, Floats]:
        terms = []
        for region, own, places in self._by_region(rows):
            values = {name: draws for name, draws in self.values(theta, region).items() if name in _OF_ROWS}
            given = self._shares(theta, region, places).T, values
            terms.append(
                compute.over_draws(observation.unit_terms, given, places.observed(np.ones(len(own))), chunks=8)
            )
        return self.expected(theta, rows), np.column_stack(terms)[:, self._units(rows)[1]]

    def expected(self, theta: Floats, rows: pd.DataFrame) -> Floats:
        result = np.empty((len(theta), len(rows)))
        for region, own, places in self._by_region(rows):
            shares, values = self._shares(theta, region, places), self.values(theta, region)
            expected, clinic = shares[places.reading[: len(own)]], places.at_clinic
            cohort = places.follow_up > 0
            expected[cohort] = -np.expm1(-expected[cohort] * places.follow_up[cohort, None])
            probits = on_probit(shares)[places.reading[: len(own)][clinic]]
            expected[clinic] = ndtr(probits + places.biases[clinic] @ np.column_stack([values[n] for n in _BIASES]).T)
            result[:, own] = expected.T
        return result

    def _effects(self, theta: Floats, region: str, sites: "pd.Series[str]", rng: np.random.Generator) -> Floats:
        """[draw, row]: each clinic's effect, given the study's own observations."""
        fitted = self.fitted[region]
        known = fitted.sites.append(pd.Index(sites.unique()).difference(fitted.sites, sort=False))
        probits = (
            on_probit(self._shares(theta, region, fitted))
            if len(fitted.sites)
            else np.zeros((len(fitted.drift), len(theta)))
        )
        values = {name: draws.T for name, draws in self.values(theta, region).items()}
        clinics, new = fitted.clinics(np.ones(len(fitted.rows))), len(known) - len(fitted.sites)
        return clinics.draw_effects(probits, values, new, rng)[known.get_indexer(sites)].T

    def _errors(self, theta: Floats, region: str, rows: pd.DataFrame, rng: np.random.Generator) -> Floats:
        """[draw, row]: how far surveys stray from the model on the logit scale, given those that were fitted."""
        fitted = self.fitted[region]
        own = np.flatnonzero(fitted.rows.kind == "prevalence")
        shares = self._shares(theta, region, fitted)[fitted.reading[own]] if len(own) else np.zeros((0, len(theta)))
        known = fitted.rows.iloc[own]
        return fitted.errors.drawn(rows, known, counts(known, np.ones(len(own))), _inside(shares), rng)

    def predictive(
        self, theta: Floats, rows: pd.DataFrame, expected: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        expected, replicated = expected.copy(), np.empty_like(expected)
        for region, own, places in self._by_region(rows):
            values = {name: draws[:, None] for name, draws in self.values(theta, region).items()}
            if len(at := own[places.at_clinic]):
                probits = on_probit(expected[:, at]) + self._effects(theta, region, rows.site.iloc[at], rng)
                expected[:, at] = ndtr(probits)
                replicated[:, at] = with_sampling_error(probits, rows.iloc[at], rng, values["site_extra_variance"])
            if len(at := own[places.testing == "census"]):
                extra = values["census_extra_variance"]
                replicated[:, at] = with_sampling_error(on_probit(expected[:, at]), rows.iloc[at], rng, extra)
            if len(at := own[places.is_rate]):
                spread = (rows.se / rows.prevalence).to_numpy()[at]
                replicated[:, at] = np.minimum(expected[:, at] * rng.lognormal(0, spread, (len(theta), len(at))), 0.999)
            if any(places.errors) and len(at := own[places.rows.kind == "prevalence"]):
                errors = self._errors(theta, region, rows.iloc[at], rng)
                expected[:, at] = expit(logit(_inside(expected[:, at])) + errors)
            if len(at := own[places.is_counted]):
                p, size = (_inside(expected[:, at]), whole_sizes(rows.iloc[at]))
                if "concentration" in values:
                    p = rng.beta(p * values["concentration"], (1 - p) * values["concentration"])
                replicated[:, at] = rng.binomial(size, p) / size
        return expected, replicated

    def replicate(self, theta: Floats, rows: pd.DataFrame, expected: Floats, rng: np.random.Generator) -> Floats:
        return self.predictive(theta, rows, expected, rng)[1]

    def drawn_afresh(self, theta: Floats, rng: np.random.Generator) -> Floats:
        rows, unfitted = self.inputs.observations, copy.copy(self)
        unfitted.fitted = {region: self.places(rows.iloc[:0], region) for region in self.fitted}
        return unfitted.replicate(theta, rows.copy(), self.expected(theta, rows), rng)

    def as_simulated(self, rows: pd.DataFrame, shares: Floats) -> pd.DataFrame:
        """A survey's estimate of incidence stays an estimate, with the same relative error."""
        fitted = self.inputs.observations
        estimates = fitted.assign(prevalence=shares, se=shares * fitted.se / fitted.prevalence)
        return rows.mask(is_estimated_rate(fitted), estimates, axis=0)

    def bootstrap_weights(self, rows: pd.DataFrame, count: int, rng: np.random.Generator) -> Floats:
        """Clinics are drawn within their region, and independent rows within their population and kind."""
        clinic = np.zeros(len(rows), bool)
        for _, own, places in self._by_region(rows):
            clinic[own] = places.at_clinic
        rows = rows.assign(clinic=clinic, number=np.where(clinic, -1, np.arange(len(rows))))
        return resample(rows, ["population", "kind", "clinic"], ["site", "number"], count, rng)
