"""Turn observations into weights on the minimalist projection."""

import numpy as np
import pandas as pd

from hivproj.demography.ages import Floats, sex_shares
from hivproj.models.minimalist.kernel.observation import Readings
from hivproj.models.minimalist.kernel.projection import AGES, Schedules
from hivproj.models.minimalist.pooling import covers


def readings(rows: pd.DataFrame, years: Floats, schedules: Schedules) -> Readings:
    """A row between two new years is read from both, linearly."""
    kind = rows.kind.to_numpy(str)[:, None, None, None]
    when = np.maximum(1 - abs(rows.year.to_numpy()[:, None] - years), 0)
    sexes = np.array([sex_shares(sex) for sex in rows.sex])
    cells = np.einsum("ry,rs,ra->rysa", when, sexes, covers(list(rows.age), np.arange(AGES) + 0.5))
    people, pregnant = cells * (kind != "anc"), cells * (kind == "anc") * schedules.fertility

    infections, counted = cells * (kind == "incidence"), cells * (kind == "prevalence")
    for ago, (alive, active) in enumerate(zip(schedules.alive, schedules.active, strict=True), 1):
        infections[:, :-ago, :, :-ago] += (
            counted[:, ago:, :, ago:] * alive[:, :-ago] + pregnant[:, ago:, :, ago:] * active[:, :-ago]
        )

    def by_year(weights: Floats) -> Floats:
        return np.ascontiguousarray(weights.reshape(len(rows), len(years), -1).swapaxes(0, 1))

    uninfected, susceptible = (by_year(weights) if weights.any() else None for weights in (people, pregnant))
    follow_up = np.where(rows.kind == "incidence", rows.follow_up.fillna(1.0), 0.0)
    return Readings(by_year(infections), uninfected, susceptible, follow_up[:, None])
