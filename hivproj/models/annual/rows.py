"""Turn one population's observations into readings of its tracks, and into the terms of the likelihood."""

import math
from functools import cached_property

import numpy as np
import pandas as pd

from hivproj.demography.ages import AGES, STARTS, WIDTH, Floats, age_limits, sex_shares
from hivproj.models.annual.grid import ADULT, BIAS_KNOTS, PRIME
from hivproj.models.annual.kernel.clinics import Clinics
from hivproj.models.annual.kernel.observation import QUOTIENTS, Normals, Observed, Reading
from hivproj.models.annual.kernel.surveys import Counted
from hivproj.models.annual.parameters import is_estimated_rate, testing_of
from hivproj.models.annual.schedules import Schedules
from hivproj.models.annual.survey_errors import SurveyErrors
from hivproj.models.likelihoods.clinics import on_probit_scale, quadrature
from hivproj.models.rows import counts
from hivproj.tables.observations import effective_counts

_FERTILE = ADULT, ADULT + PRIME
FIVE_YEAR_EDGES = tuple(STARTS.tolist())


def spans_of(edges: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(np.diff(sorted({0, *_FERTILE, *edges, AGES})).tolist())


class RowPlaces:
    """A population's rows, followed by a reading of adult prevalence for each year of `bounds`."""

    def __init__(
        self, rows: pd.DataFrame, schedules: Schedules, bounds: dict[float, tuple[float, float]] | None = None
    ) -> None:
        self.rows, self.bounds = rows.reset_index(drop=True), bounds or {}
        rows = self.rows
        self.testing, self.is_rate = testing_of(rows).to_numpy(object), is_estimated_rate(rows).to_numpy(bool)
        self.at_clinic = np.isin(self.testing, ["sentinel", "routine"])
        self.is_counted = (self.testing == "") & ~self.is_rate
        cohort = (rows.kind == "incidence").to_numpy() & ~self.is_rate
        self.follow_up = cohort * rows.follow_up.fillna(1.0).to_numpy(float)
        # Person-years are by age at exposure; people counted at enrolment grow older during follow-up.
        older = np.floor(self.follow_up / 2 + 0.25) * rows.person_years.isna().to_numpy()
        limits = np.array([*map(age_limits, rows.age), *[_FERTILE] * len(self.bounds)]).reshape(-1, 2)
        limits[: len(rows)] += older[:, None]
        kind = np.array([*rows.kind, *["prevalence"] * len(self.bounds)], object)
        low = np.clip(limits[:, 0], ADULT * np.isin(kind, ["anc", "incidence"]), AGES - 1)
        high = np.minimum(limits[:, 1], np.where(kind == "anc", _FERTILE[1], AGES))
        # People are counted as a year ends. Infections and pregnancies belong to the year as a whole.
        stock = np.isin(kind, ["prevalence", "coverage"])
        time = np.array([*rows.year, *self.bounds]) - schedules.start - 0.5 * schedules.calendar * stock
        places = {"kind": pd.Categorical(kind, list(QUOTIENTS)), "time": time, "low": low, "high": high}
        distinct = pd.DataFrame(places | {"sex": [*rows.sex, *["both"] * len(self.bounds)]})
        self.reading = distinct.groupby(list(distinct), observed=True).ngroup().to_numpy()
        self.distinct = distinct.iloc[np.unique(self.reading, return_index=True)[1]]
        self.drift = np.clip((self.distinct.time.to_numpy()[:, None] + schedules.start - BIAS_KNOTS) / WIDTH, 0, 1)
        self.errors = SurveyErrors(schedules.settings.cohort_spread or 0, schedules.settings.survey_spread or 0)
        self.last = schedules.start + max(math.ceil(time.max(initial=0)), 1)
        self.edges = tuple(sorted({*low.astype(int).tolist(), *high.astype(int).tolist()}))

    def readings(self, spans: tuple[int, ...]) -> dict[str, Reading]:
        result, starts = {}, np.cumsum(spans) - spans
        for kind, own in self.distinct.groupby("kind", observed=True):
            years = np.unique([np.floor(own.time), np.ceil(own.time)]).astype(np.int32)
            when = np.maximum(1 - abs(own.time.to_numpy()[:, None] - years), 0)
            ages = (starts >= own.low.to_numpy()[:, None]) & (starts < own.high.to_numpy()[:, None])
            sexes = np.array([sex_shares(sex) for sex in own.sex])
            if kind == "anc":
                ages, sexes = ages[:, (starts >= _FERTILE[0]) & (starts < _FERTILE[1])], sexes[:, :1]
            result[str(kind)] = Reading(years, np.einsum("ry,ra,rs->ryas", when, ages, sexes).reshape(len(own), -1))
        return result

    @cached_property
    def sites(self) -> pd.Index:
        return pd.Index(self.rows.site[self.at_clinic].unique())

    def units(self, numbers: np.ndarray) -> list[str]:
        """The labels of the terms of `unit_terms`, for rows that have these numbers in their table."""
        singles = (numbers[own] for own in (self.is_counted, self.is_rate, self.testing == "census"))
        clinics = [f"{self.rows.population.iloc[0]}: {site or 'clinic'}" for site in self.sites]
        return [f"row {number}" for number in np.concatenate(list(singles))] + clinics

    def clinics(self, weights: Floats) -> Clinics:
        rows = self.rows[self.at_clinic]
        site, sites = self.sites.get_indexer(rows.site), len(self.sites)
        slot = pd.Series(site).groupby(site).cumcount().to_numpy()

        def in_slots(values: np.ndarray, empty: float = 0) -> np.ndarray:
            slots = np.full((slot.max(initial=0) + 1, sites), empty, values.dtype)
            slots[slot, site] = values
            return slots

        size, positive = effective_counts(rows)
        probit, variance = on_probit_scale(positive, size)
        weight, routine = in_slots(weights[self.at_clinic]), (self.testing[self.at_clinic] == "routine").astype(float)
        copies = weight.max(axis=0)
        fields = (
            in_slots(probit),
            in_slots(variance, 1),
            in_slots(routine),
            weight / np.where(copies > 0, copies, 1),
        )
        # The integrand narrows with the square root of the number of clinics.
        nodes, log_weight = quadrature(sites, max(32, math.ceil(9 * math.sqrt(sites))))
        reading = in_slots(self.reading[: len(self.rows)][self.at_clinic])
        return Clinics._make(
            [reading, *(field[..., None] for field in fields), self.drift, copies[:, None], nodes, log_weight[:, None]]
        )

    @property
    def biases(self) -> Floats:
        """[row, 2 + knot], as `Observed.biases`."""
        drift = self.at_clinic[:, None] * self.drift[self.reading[: len(self.rows)]]
        return np.column_stack([self.at_clinic, self.testing == "routine", drift])

    def counted(self, weights: Floats) -> Counted:
        own = np.flatnonzero(self.is_counted)
        rows = self.rows.iloc[own]
        observed = counts(rows, weights[own])
        straying = self.errors.straying(rows, observed) if any(self.errors) else None
        return Counted(self.reading[own], self.follow_up[own, None], observed, straying)

    def observed(self, weights: Floats) -> Observed:
        rows, (reading, bounded) = self.rows, np.split(self.reading, [len(self.rows)])

        def normals(own: np.ndarray, observed: Floats, variance: Floats) -> Normals | None:
            return (
                Normals(reading[own], observed[:, None], variance[:, None], weights[own, None]) if own.any() else None
            )

        census, rates = self.testing == "census", rows[self.is_rate]
        size, positive = effective_counts(rows[census])
        limits = np.array(list(self.bounds.values())).reshape(-1, 2)
        return Observed(
            self.counted(weights) if self.is_counted.any() else None,
            normals(self.is_rate, np.log(rates.prevalence.to_numpy()), (rates.se / rates.prevalence).to_numpy() ** 2),
            normals(census, *on_probit_scale(positive, size)),
            self.clinics(weights) if self.at_clinic.any() else None,
            (bounded, limits[:, :1], limits[:, 1:]) if self.bounds else None,
            reading,
            self.follow_up[:, None],
            self.biases,
        )
