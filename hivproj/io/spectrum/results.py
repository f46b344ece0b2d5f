"""Spectrum's own results, as its last projection left them in the file."""

from typing import NamedTuple

import numpy as np

from hivproj.demography.ages import AGES, GROUPS, Floats
from hivproj.io.spectrum.blocks import Blocks


class SpectrumResults(NamedTuple):
    """[year, age, sex]: people at the end of each of the file's years, and events during it."""

    people_with_hiv: Floats  # by single age, like the next
    hiv_deaths: Floats
    new_infections: Floats  # by five-year group, like the next
    on_treatment: Floats


def read_results(blocks: Blocks, years: int) -> SpectrumResults | None:
    """None if the file lacks any of them, or has them in a form that is not known."""
    versions = {"HIVBySingleAge": "MV2", "AidsDeathsByAge": "MV2", "NewInfections": "MV", "OnART": "MV"}
    if not all(blocks.has(name, version) for name, version in versions.items()):
        return None

    def by_group(name: str) -> Floats:
        """All ages come first, and within each age both sexes, men and women."""
        return blocks.numbers(name, "MV", 5, 3 * GROUPS, years).reshape(years, GROUPS, 3)[..., :0:-1]

    infected, deaths = (blocks.by_sex(name, AGES, years) for name in ("HIVBySingleAge", "AidsDeathsByAge"))
    results = SpectrumResults(infected, deaths, by_group("NewInfections"), by_group("OnART"))
    return results if np.any(infected) else None
