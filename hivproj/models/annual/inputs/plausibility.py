"""Slips of unit or of the pen in a region's size and its ART, judged alone and against its people. No JAX is needed."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from hivproj.demography.ages import Floats
from hivproj.demography.vital_rates import VitalRates
from hivproj.models.annual.inputs.art_targets import CHILDREN, NUMBER, basic
from hivproj.models.annual.inputs.by_year import Arrays, in_years
from hivproj.models.annual.inputs.demography import total_people
from hivproj.tables.observations.rows import effective_counts

_FEWEST_PEOPLE, _MOST_PEOPLE = 2_000, 3e9
_ADULTS = 0.55  # of all people, roughly
_PREVALENCES = 0.01, 0.1  # a low one and a high one, which stand in where nothing tells it
_LEAST_PEAK, _WIDESPREAD_BY = 0.01, 2008  # of ART coverage
_HIGHEST_START, _RARE_UNTIL, _FIRST_DRUG = 0.15, 2000, 1987
_LONGEST_GAP, _DISTANT = 20, 2040


def _size(name: str, sizes: dict[float, float], rows: pd.DataFrame) -> Iterator[str]:
    largest_sample = effective_counts(rows)[0].max(initial=0)
    for year, size in sizes.items():
        if size < max(_FEWEST_PEOPLE, largest_sample) or size > _MOST_PEOPLE:
            samples = f", though one row counts {largest_sample:,.0f}" * bool(size < largest_sample)
            yield (
                f"The size of {name} is {size:,.0f} people in {year:g}{samples}. Check its unit: it is the whole "
                "population, in people and not in thousands."
            )
            return


def _years(name: str, given: Floats, arrays: Arrays) -> Iterator[str]:
    odd = given[1:][(np.diff(given) > _LONGEST_GAP) & (given[1:] > _DISTANT)]
    early = arrays["treatment years"][arrays["treatment"][:, :CHILDREN].any(axis=1)]
    for year in [*odd, *given[(given < _FIRST_DRUG) & np.isin(given, early)]][:1]:
        yield f"The table of treatment has ART for {name} in {year:g}, far from its other years. Check that year."


def _rough_plhiv(arrays: Arrays, adults: float, rows: pd.DataFrame) -> Floats:
    """A low guess and a high one."""
    if "reference people_with_hiv" in arrays:
        return np.full(2, np.nanmax(arrays["reference people_with_hiv"], initial=1))
    size, positive = effective_counts(rows[rows.kind.isin(["prevalence", "anc"])])
    return adults * (np.full(2, max(positive.sum(), 1) / size.sum()) if size.sum() > 0 else np.array(_PREVALENCES))


def _art(name: str, given: Floats, arrays: Arrays, adults: float, rows: pd.DataFrame) -> Iterator[str]:
    years, figures = arrays["treatment years"], arrays["treatment"][:, :CHILDREN]
    is_number = basic(arrays["treatment kind"][:, :CHILDREN]) == NUMBER
    people = (figures * is_number).sum(axis=1) * in_years(arrays, "scale", years)
    fewest_plhiv, most_plhiv = _rough_plhiv(arrays, adults, rows)
    coverage = (figures * ~is_number).mean(axis=1)
    if years[-1] >= _WIDESPREAD_BY and 0 < coverage.max() <= _LEAST_PEAK and not people.any():
        yield (
            f"ART coverage in {name} never passes 1%: its highest is {coverage.max():.2%}. The values may be "
            "proportions under a heading of per cents. Check their unit."
        )
    if people[years >= _WIDESPREAD_BY].any() and people.max() < _LEAST_PEAK * fewest_plhiv:
        yield (
            f"No more than {people.max():,.0f} adults are on ART in {name}, which has about {adults:,.0f} adults. The "
            "numbers may be in thousands: if so, give their table multiply_by = 1000."
        )
    if people.max() > adults / 2:
        yield (
            f"Up to {people.max():,.0f} adults are on ART in {name}, which has about {adults:,.0f} adults. Check the "
            "table of treatment, and the population's size."
        )
    first = int(np.searchsorted(years, given[0]))
    if given[0] > _RARE_UNTIL and coverage[first] + people[first] / most_plhiv > _HIGHEST_START:
        figure = f"{people[first]:,.0f} adults" if people[first] else f"{coverage[first]:.0%}"
        yield (
            f"The table of treatment for {name} starts at {figure} in {years[first]:g}, so nobody has ART before that "
            "year, and earlier deaths will be too high. Add the earlier years, or a row of 0 for the year before ART."
        )


def implausible(name: str, region: Any, vital: VitalRates, arrays: Arrays, rows: pd.DataFrame) -> Iterator[str]:
    """Of an `AnnualRegion` and its own rows."""
    yield from _size(name, region.size, rows)
    if len(given := arrays.get("treatment given", np.zeros(0))):
        year = np.minimum(given[-1:], _DISTANT)
        people = total_people(vital, region.onset, year.item()) * in_years(arrays, "scale", year).item()
        yield from _years(name, given, arrays)
        yield from _art(name, given, arrays, _ADULTS * people, rows)
