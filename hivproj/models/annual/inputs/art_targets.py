"""From the ART figures of each year's end to the number that each step should have on ART."""

from typing import Any

import numpy as np

from hivproj.models.annual.grid import STEPS

NUMBER, OF_ELIGIBLE, OF_ALL = range(3)  # what a figure is: people, or a share of the eligible or of all with HIV

# For each of those, its weight on 1, on the treated, on the eligible untreated and on all the untreated.
_MEANING = np.array([[1.0, 0, 0, 0], [0, 1, 1, 0], [0, 1, 0, 1]])
_TREATED = np.array([0.0, 1, 0, 0])


def art_targets(figures: Any, kinds: np.ndarray, calendar: bool) -> Any:
    """[year, sex] -> [year, step, 4, sex], as `Art.targets`. The figures may be traced.

    Figures of one kind are interpolated. Where the kind changes, each step closes its part of the gap that is left.
    """
    along = (np.arange(STEPS) + 1) / STEPS - (0 if calendar else 0.5)
    late = along < 0  # the first half of a year from midsummer lies before the last figure
    later = np.maximum(np.arange(len(kinds))[:, None] - late, 0)
    earlier, along = np.maximum(later - 1, 0), (along + late)[None, :, None]
    same = kinds[earlier] == kinds[later]
    closing = (1 / STEPS) / (1 - along + 1 / STEPS)
    figure = figures[later] * np.where(same, along, closing) + figures[earlier] * (same * (1 - along))
    kept = (~same * (1 - closing))[..., None] * _TREATED
    return (figure[..., None] * _MEANING[kinds[later]] + kept).swapaxes(2, 3)
