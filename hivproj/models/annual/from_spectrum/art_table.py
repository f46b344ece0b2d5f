"""A Spectrum file's adults and children on ART, as the table of ART."""

import numpy as np
import pandas as pd

from hivproj.demography.ages import SEXES, Floats
from hivproj.io.spectrum.child_inputs import Programmes
from hivproj.io.spectrum.demography import SpectrumDemography
from hivproj.io.spectrum.hiv_inputs import HivInputs
from hivproj.io.spectrum.results import SpectrumResults
from hivproj.models.annual.from_spectrum.long_table import every_row, from_first_use
from hivproj.models.annual.from_spectrum.regions import Regions
from hivproj.models.annual.grid import ADULT, CHILD_BANDS


def adults_with_hiv(results: SpectrumResults, calendar: bool) -> Floats:
    """[year, sex], at the end of each."""
    adults = results.people_with_hiv[:, ADULT:].sum(axis=1)
    return adults if calendar else (adults + np.concatenate([adults[1:], adults[-1:]])) / 2


def _adults(hiv: HivInputs, years: Floats, plhiv: Floats | None) -> pd.DataFrame:
    """Numbers become coverages of the `plhiv`, if those are given."""
    numbers = np.where(hiv.treatment_is_share, np.nan, hiv.treatment)
    figures = {"people": numbers} if plhiv is None else {"coverage": np.minimum(numbers / np.maximum(plhiv, 1e-9), 1)}
    figures["eligible_coverage"] = np.where(hiv.treatment_is_share, hiv.treatment, np.nan)
    return every_row({"year": years, "sex": SEXES, "age": ["15+"]}, **figures)


def _children_as_given(programmes: Programmes, years: Floats) -> pd.DataFrame:
    art, is_share = programmes.art, programmes.art_is_share[:, None]
    figures = {"people": np.where(is_share, np.nan, art), "eligible_coverage": np.where(is_share, art, np.nan)}
    table = every_row({"year": years, "sex": ["both"], "age": ["0-14", *CHILD_BANDS]}, **figures)
    return table.dropna(subset=list(figures), how="all")


def _children_in_results(results: SpectrumResults, given: SpectrumDemography, as_coverage: bool) -> pd.DataFrame:
    on_art, plhiv = results.on_treatment[:, :3].sum(axis=(1, 2)), results.people_with_hiv[:, :ADULT].sum(axis=(1, 2))
    figures = np.minimum(on_art / np.maximum(plhiv, 1e-9), 1) if as_coverage else on_art
    column = {"coverage" if as_coverage else "people": np.interp(given.years + 0.5, given.census_years, figures)}
    return every_row({"year": given.years, "sex": ["both"], "age": ["0-14"]}, **column)


def art_table(
    hiv: HivInputs, programmes: Programmes | None, results: SpectrumResults | None, regions: Regions
) -> pd.DataFrame:
    """Regions share out the adults where they can, and otherwise take the nation's coverage, as their children do."""
    given, plhiv = regions.file.demography, None
    if regions.are_parts and not regions.plhiv_shares and results is not None:
        plhiv = adults_with_hiv(results, given.calendar)
    parts = [_adults(hiv, given.years, plhiv)]
    if results is not None and (regions.are_parts or programmes is None):
        parts.append(_children_in_results(results, given, regions.are_parts))
    elif programmes is not None:
        parts.append(_children_as_given(programmes, given.years))
    return regions.shared_out(from_first_use(pd.concat(parts), "people", "coverage", "eligible_coverage"))
