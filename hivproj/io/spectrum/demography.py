"""The demography in the DP member of a Spectrum file."""

import re
from typing import NamedTuple

import numpy as np

from hivproj.demography.ages import AGES, FERTILE, GROUPS, WIDTH, Floats
from hivproj.errors import InputError
from hivproj.io.notices import warn
from hivproj.io.spectrum.blocks import Blocks, if_readable

_YEARS = range(1900, 2201)
_END_OF_YEAR_FROM = 6.2


class SpectrumDemography(NamedTuple):
    version: str
    years: Floats  # [year]
    census_years: Floats  # [year]: when the population is counted, where a whole number is the middle of its year
    population: Floats  # [year, single age, sex]
    person_years: Floats  # [year, single age, sex]: a life table's Lx for one birth, without AIDS
    fertility: Floats  # [year, fertile group], births per woman per year
    sex_ratio: Floats  # [year], boys per girl
    migrants: Floats  # [year, five-year group, sex]
    prevalence: Floats | None  # [year]: Spectrum's own result at ages 15-49, if the file has it

    @property
    def calendar(self) -> bool:
        """Whether its years run from January to December, and not from one midsummer to the next."""
        return float(self.version) >= _END_OF_YEAR_FROM


def _person_years(survival: Floats, place: str) -> Floats:
    """From survival [year, 82, sex]: from birth to age 0, into each age to 80, and within 80+."""
    if not ((survival >= 0) & (survival <= 1)).all() or (survival[:, -1] == 1).any():
        raise InputError(f"{place}: <SurvRate MV2> has a survival ratio that is not between 0 and 1. Correct it.")
    lived = np.cumprod(survival[:, :AGES], axis=1)
    lived[:, -1] /= 1 - survival[:, -1]
    return lived


def _shares(per_cent: Floats) -> Floats:
    """Along axis 1, scaled to add up to 1. Shares that cancel out cannot be scaled, and are taken as they are."""
    total = per_cent.sum(axis=1, keepdims=True)
    return per_cent / np.where(abs(total) > 1, total, 100)


def read_demography(blocks: Blocks) -> SpectrumDemography:
    place = blocks.place
    first, last = (blocks.numbers(name, "MV2", 2).item() for name in ("FirstYear", "FinalYear"))
    if first not in _YEARS or last not in _YEARS or last < first:
        raise InputError(
            f"{place}: the years {first:g} to {last:g} are not within the limits, {_YEARS[0]} to {_YEARS[-1]}. "
            "Shorten the projection."
        )
    years = np.arange(first, last + 1)
    n = len(years)
    version = re.match(r"\s*(\d{1,3}(?:[.,]\d{1,4})?)", ",".join(blocks.cells("ValidVers", "MV", 2)[0]))
    if not version:
        raise InputError(f"{place}: <ValidVers MV> gives no version of Spectrum. Save the file again.")
    number = version[1].replace(",", ".")
    population = np.maximum(blocks.by_sex("BigPop", AGES, n), 0)
    pattern = _shares(blocks.numbers("ASFR", "MV", 3, FERTILE.stop - FERTILE.start, n))
    totals = blocks.by_sex("MigrRate", 1, n)
    migrants = totals * _shares(blocks.by_sex("MigrAgeDist", GROUPS, n))
    if (lost := (abs(migrants.sum(axis=1) - totals[:, 0]) > 1).any(axis=1)).any():
        warn(f"{place}: in {lost.sum()} of the years, the migrants' ages add up to zero, so their total is lost.")
    prevalence = None
    if (plhiv := if_readable(lambda: blocks.by_sex("HIVBySingleAge", AGES, n))) is not None:
        prevalence = plhiv[:, 15:50].sum(axis=(1, 2)) / np.maximum(population[:, 15:50].sum(axis=(1, 2)), 1)
    return SpectrumDemography(
        version=number,
        years=years,
        census_years=years + 0.5 * (float(number) >= _END_OF_YEAR_FROM),
        population=population,
        person_years=_person_years(blocks.by_sex("SurvRate", AGES + 1, n), place),
        fertility=blocks.numbers("TFR", "MV", 2, 1, n) * pattern / WIDTH,
        sex_ratio=blocks.numbers("SexBirthRatio", "MV", 2, 1, n)[:, 0] / 100,
        migrants=migrants,
        prevalence=prevalence,
    )
