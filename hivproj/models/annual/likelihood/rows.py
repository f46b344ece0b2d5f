"""Turn one population's observations into readings of its yearly results, and into the terms of the likelihood."""

import math
from functools import cached_property

import numpy as np
import pandas as pd

from hivproj.demography.ages import AGES, WIDTH, Floats, age_limits, sex_shares
from hivproj.models.annual.grid import ADULT, BIAS_KNOTS, PRIME
from hivproj.models.annual.kernel.anc_likelihood import AncSites
from hivproj.models.annual.kernel.log_likelihood import QUOTIENTS, Normals, Observed, Reading
from hivproj.models.annual.kernel.survey_likelihood import Counted
from hivproj.models.annual.likelihood.survey_errors import SurveyErrors
from hivproj.models.annual.region_inputs import RegionInputs
from hivproj.models.likelihoods.clinics import on_probit_scale, quadrature
from hivproj.models.rows import counts
from hivproj.tables.observations.rows import effective_counts, is_estimated_rate, testing_of

_FERTILE = ADULT, ADULT + PRIME


class RegionRows:
    """A population's rows, followed by a reading of adult prevalence for each year of `bounds`."""

    def __init__(self, table: pd.DataFrame, region: RegionInputs, bounded: bool = False) -> None:
        self.bounds = region.settings.populations[region.name].prevalence_bounds if bounded and len(table) else {}
        self.rows = rows = table[table.population == region.name].reset_index(drop=True)
        self.testing, self.is_rate = testing_of(rows).to_numpy(object), is_estimated_rate(rows).to_numpy(bool)
        self.at_anc_site = np.isin(self.testing, ["sentinel", "routine"])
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
        time = np.array([*rows.year, *self.bounds]) - region.start - 0.5 * region.calendar * stock
        places = {"kind": pd.Categorical(kind, list(QUOTIENTS)), "time": time, "low": low, "high": high}
        distinct = pd.DataFrame(places | {"sex": [*rows.sex, *["both"] * len(self.bounds)]})
        self.reading = distinct.groupby(list(distinct), observed=True).ngroup().to_numpy()
        self.distinct = distinct.iloc[np.unique(self.reading, return_index=True)[1]]
        self.drift = np.clip((self.distinct.time.to_numpy()[:, None] + region.start - BIAS_KNOTS) / WIDTH, 0, 1)
        self.errors = SurveyErrors(region.settings.cohort_spread or 0, region.settings.survey_spread or 0)
        self.last = region.start + max(math.ceil(time.max(initial=0)), 1)
        self.edges = tuple(sorted({*low.astype(int).tolist(), *high.astype(int).tolist()}))

    def readings(self, spans: tuple[int, ...]) -> dict[str, Reading]:
        result, starts = {}, np.cumsum(spans) - spans
        for kind, of_kind in self.distinct.groupby("kind", observed=True):
            years = np.unique([np.floor(of_kind.time), np.ceil(of_kind.time)]).astype(np.int32)
            when = np.maximum(1 - abs(of_kind.time.to_numpy()[:, None] - years), 0)
            ages = (starts >= of_kind.low.to_numpy()[:, None]) & (starts < of_kind.high.to_numpy()[:, None])
            sexes = np.array([sex_shares(sex) for sex in of_kind.sex])
            if kind == "anc":
                ages, sexes = ages[:, (starts >= _FERTILE[0]) & (starts < _FERTILE[1])], sexes[:, :1]
            result[str(kind)] = Reading(years, np.einsum("ry,ra,rs->ryas", when, ages, sexes).reshape(len(of_kind), -1))
        return result

    @cached_property
    def sites(self) -> pd.Index:
        return pd.Index(self.rows.site[self.at_anc_site].unique())

    def units(self, numbers: np.ndarray) -> list[str]:
        """The labels of the terms of `unit_terms`, for rows that have these numbers in their table."""
        singles = (numbers[of_kind] for of_kind in (self.is_counted, self.is_rate, self.testing == "census"))
        anc_sites = [f"{self.rows.population.iloc[0]}: {site or 'clinic'}" for site in self.sites]
        return [f"row {number}" for number in np.concatenate(list(singles))] + anc_sites

    def anc_sites(self, weights: Floats) -> AncSites:
        rows = self.rows[self.at_anc_site]
        site, sites = self.sites.get_indexer(rows.site), len(self.sites)
        slot = pd.Series(site).groupby(site).cumcount().to_numpy()

        def in_slots(values: np.ndarray, empty: float = 0) -> np.ndarray:
            slots = np.full((slot.max(initial=0) + 1, sites), empty, values.dtype)
            slots[slot, site] = values
            return slots

        size, positive = effective_counts(rows)
        probit, variance = on_probit_scale(positive, size)
        weight, routine = (
            in_slots(weights[self.at_anc_site]),
            (self.testing[self.at_anc_site] == "routine").astype(float),
        )
        copies = weight.max(axis=0)
        fields = (in_slots(probit), in_slots(variance, 1), in_slots(routine), weight / np.where(copies > 0, copies, 1))
        # The integrand narrows with the square root of the number of clinics.
        nodes, log_weight = quadrature(sites, max(32, math.ceil(9 * math.sqrt(sites))))
        reading = in_slots(self.reading[: len(self.rows)][self.at_anc_site])
        return AncSites._make(
            [reading, *(field[..., None] for field in fields), self.drift, copies[:, None], nodes, log_weight[:, None]]
        )

    @property
    def biases(self) -> Floats:
        """[row, 2 + knot], as `Observed.biases`."""
        drift = self.at_anc_site[:, None] * self.drift[self.reading[: len(self.rows)]]
        return np.column_stack([self.at_anc_site, self.testing == "routine", drift])

    def counted(self, weights: Floats) -> Counted:
        positions = np.flatnonzero(self.is_counted)
        rows = self.rows.iloc[positions]
        observed = counts(rows, weights[positions])
        error_terms = self.errors.error_terms(rows, observed) if any(self.errors) else None
        return Counted(self.reading[positions], self.follow_up[positions, None], observed, error_terms)

    def observed(self, weights: Floats) -> Observed:
        rows, (reading, bounded) = self.rows, np.split(self.reading, [len(self.rows)])

        def normals(chosen: np.ndarray, observed: Floats, variance: Floats) -> Normals | None:
            return (
                Normals(reading[chosen], observed[:, None], variance[:, None], weights[chosen, None])
                if chosen.any()
                else None
            )

        census, rates = self.testing == "census", rows[self.is_rate]
        size, positive = effective_counts(rows[census])
        limits = np.array(list(self.bounds.values())).reshape(-1, 2)
        return Observed(
            self.counted(weights) if self.is_counted.any() else None,
            normals(self.is_rate, np.log(rates.prevalence.to_numpy()), (rates.se / rates.prevalence).to_numpy() ** 2),
            normals(census, *on_probit_scale(positive, size)),
            self.anc_sites(weights) if self.at_anc_site.any() else None,
            (bounded, limits[:, :1], limits[:, 1:]) if self.bounds else None,
            reading,
            self.follow_up[:, None],
            self.biases,
        )
