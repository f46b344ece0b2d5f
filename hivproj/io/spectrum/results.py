"""Spectrum's own results, as its last projection left them in the file."""

from typing import NamedTuple

import numpy as np

from hivproj.demography.ages import AGES, GROUPS, Floats
from hivproj.io.spectrum.blocks import Blocks, if_readable


class SpectrumResults(NamedTuple):
    """[year, age, sex]: people at the end of each of the file's years, and events during it."""

    people_with_hiv: Floats  # by single age, like the next
    hiv_deaths: Floats
    new_infections: Floats  # by five-year group, like the next
    on_treatment: Floats


def _by_group(blocks: Blocks, name: str, years: int) -> Floats:
    """All ages come first, and within each age both sexes, men and women."""
    return blocks.numbers(name, "MV", 5, 3 * GROUPS, years).reshape(years, GROUPS, 3)[..., :0:-1]


def _results(blocks: Blocks, years: int) -> SpectrumResults:
    """Spectrum leaves a few counts slightly below zero."""
    by_age = [blocks.by_sex(name, AGES, years) for name in ("HIVBySingleAge", "AidsDeathsByAge")]
    by_group = [_by_group(blocks, name, years) for name in ("NewInfections", "OnART")]
    return SpectrumResults._make(np.maximum(counts, 0) for counts in (*by_age, *by_group))


def read_results(blocks: Blocks, years: int) -> SpectrumResults | None:
    """None if the file lacks any of them, or has them in a form that is not known."""
    results = if_readable(lambda: _results(blocks, years))
    return results if results is not None and results.people_with_hiv.any() else None


def yearly_result(blocks: Blocks, name: str, years: int) -> Floats | None:
    """[year]: a result of one row."""
    return if_readable(lambda: np.maximum(blocks.numbers(name, "MV", 2, 1, years)[:, 0], 0))
