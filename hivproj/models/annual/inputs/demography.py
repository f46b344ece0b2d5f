"""A population's vital rates by single years of age and time. No JAX is needed."""

import dataclasses
import math
from typing import Any

import numpy as np

from hivproj.demography.ages import AGES, FEMALE, FERTILE, STARTS, WIDTH, Floats
from hivproj.demography.single_ages import beers, graduated, shared_out, through
from hivproj.demography.vital_rates import VitalRates
from hivproj.models.annual.grid import ADULT, PRIME

_PROJECTED_TO = 2100


def people_at(vital: VitalRates, times: Floats) -> Floats:
    """[time, age, sex]. Each age moves smoothly from one census to the next."""
    if vital.single_population is not None:
        return through(vital.census_years, vital.single_population, times)
    return graduated(through(vital.census_years, vital.population, times))


def _yearly(vital: VitalRates, values: Floats, years: Floats) -> Floats:
    """[year, ...] from rates [period, ...]. Longer periods are graduated, and keep their means."""
    edges = vital.edges
    if len(values) == 1 or np.diff(edges).max() <= 1:
        return values[np.searchsorted(edges[1:-1], years, side="right")]
    phase = years[0] % 1
    middles = np.clip(years, np.ceil(edges[0] + 0.5 - phase) + phase, np.floor(edges[-1] - 0.5 - phase) + phase)
    totals = values * np.diff(edges).reshape(-1, *[1] * (values.ndim - 1))
    index = (middles - middles[0]).astype(int)
    return shared_out(edges, totals, middles[0] - 0.5 + np.arange(index[-1] + 2))[index]


def _survival(vital: VitalRates) -> Floats:
    """[period, 82, sex]: from birth to age 0, into each later age, and within 80+."""
    lived = vital.single_person_years
    if lived is None:
        grouped = WIDTH * np.cumprod(vital.survival, axis=1)
        grouped[:, -1] /= 1 - vital.survival[:, -1]
        lived = graduated(grouped)
    before = np.concatenate([np.ones_like(lived[:, :1]), lived[:, :-1]], axis=1)
    before[:, -1] += lived[:, -1]
    survival = np.minimum(np.divide(lived, before, out=np.zeros_like(lived), where=before > 0), 1)
    return np.concatenate([survival, survival[:, -1:]], axis=1)


def _migrants(vital: VitalRates, years: Floats, calendar: bool) -> Floats:
    """Over a year from midsummer, half of those who come at one age have reached the next."""
    migrants = beers(vital.migration[np.searchsorted(vital.edges[1:-1], years, side="right")])
    if not calendar:
        moved = migrants[:, :-1] / 2
        migrants[:, :-1] -= moved
        migrants[:, 1:] += moved
    return migrants


def demography(vital: VitalRates, start: int, last: int, calendar: bool, follow: bool) -> tuple[Floats, list[Any]]:
    """The people [age, sex, 1] as the year `start` ends, and the fields of `Demography` for each later year to `last`.

    To `follow` a known population, each cohort shrinks as it does there, by all causes together.
    """
    years = np.arange(start + 1.0, last + 1) - 0.5 * (not calendar)  # the middle of each step
    people = people_at(vital, np.arange(start, last + 1) + 0.5 * calendar)
    fertility = np.repeat(_yearly(vital, vital.fertility[:, FERTILE], years), WIDTH, axis=1)
    girls = 1 / (1 + _yearly(vital, vital.sex_ratio, years))
    shares = np.stack([girls, 1 - girls], axis=1)
    survival = _survival(vital)[np.searchsorted(vital.edges[1:-1], years, side="right")]
    rates: list[Any]
    if not follow:
        rates = [survival, fertility, shares, _migrants(vital, years, calendar), None]
    else:
        before = people[:-1, :-1].copy()
        before[:, -1] += people[:-1, -1]
        survival[:, 1:AGES] = np.divide(people[1:, 1:], before, out=np.ones_like(before), where=before > 0)
        survival[:, AGES] = survival[:, AGES - 1]
        rates = [survival, fertility, shares, None, people[1:]]
    return people[0, ..., None], [None if array is None else array[..., None] for array in rates]


def _projected(vital: VitalRates, people: Floats, start: int, last: int) -> Floats:
    """[year from `start`, age, sex], without HIV. It is the kernel's step in NumPy, for what must not wait for JAX."""
    by_year = [people[..., None]]
    for survival, fertility, shares, migrants in zip(*demography(vital, start, last, True, False)[1][:4], strict=True):
        before = by_year[-1]
        older = np.concatenate([0 * before[:1], before[:-1] * survival[1:-1]])
        older[-1] += before[-1] * survival[-1]
        older[0] = (fertility * (before + older)[ADULT : ADULT + PRIME, FEMALE]).sum() / 2 * shares * survival[0]
        by_year.append(np.maximum(older + migrants, 0))
    return np.array(by_year)[..., 0]


def projected_totals(vital: VitalRates, start: int, years: Floats) -> Floats:
    """Everyone, had there been no HIV, in a projection from the end of the year `start`."""
    base = people_at(vital, np.array([start + 0.5]))[0]
    totals = _projected(vital, base, start, int(max(years)) + 1).sum(axis=(1, 2))
    return np.interp(years, start + 0.5 + np.arange(len(totals)), totals)


def total_people(vital: VitalRates, start: int, year: float) -> float:
    """As counted. A demography with only one count is projected from the year `start`, without HIV."""
    if len(vital.census_years) > 1 or year <= start + 1:
        return float(vital.population_in(year).sum())
    return float(projected_totals(vital, start, np.array([year]))[0])


def beyond_censuses(vital: VitalRates, onset: int) -> VitalRates:
    """Several censuses, with a population every five years from before the `onset` to long after the last.

    Later ones are projected by the demography's rates. Earlier ones have the ages of the first census, and grow to it
    as those rates would make it grow.
    """
    first, last = vital.census_years[[0, -1]]
    earlier = first - WIDTH * np.arange(max(math.ceil((first - onset) / WIDTH), 0), 0, -1)
    later = last + WIDTH * np.arange(1, max(math.ceil((_PROJECTED_TO - last) / WIDTH), 0) + 1)
    if len(vital.census_years) == 1 or not len(earlier) + len(later):
        return vital
    counted = people_at(vital, vital.census_years)
    growth = [
        _projected(vital, counted[0], int(year), int(year) + WIDTH)[-1].sum() / counted[0].sum() for year in earlier
    ]
    shrunk = counted[0] / np.cumprod(growth[::-1])[::-1, None, None]
    grown = _projected(vital, counted[-1], int(last), int(later[-1]))[WIDTH::WIDTH] if len(later) else shrunk[:0]
    before, after = (np.add.reduceat(people, STARTS, axis=1) for people in (shrunk, grown))
    return dataclasses.replace(
        vital,
        census_years=np.concatenate([earlier, vital.census_years, later]),
        population=np.concatenate([before, vital.population, after]),
        single_population=None if vital.single_population is None else np.concatenate([shrunk, counted, grown]),
        counted=np.array([first, last]),
    )
