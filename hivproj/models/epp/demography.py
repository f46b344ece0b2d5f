"""The three demographic constants of the EPP model."""

from typing import NamedTuple

import numpy as np

from hivproj.demography.ages import FEMALE, WIDTH
from hivproj.demography.vital_rates import VitalRates
from hivproj.models.epp.kernel.dynamics import ENTRY_AGE
from hivproj.models.epp.settings import EppRegion

# Later death rates include AIDS, which the model adds by itself.
BEFORE_AIDS = 1975
_ADULT = ENTRY_AGE // WIDTH


class Constants(NamedTuple):
    birth_rate: float = 0.085
    death_rate: float = 0.015
    survival_to_15: float = 0.78


def derive(rates: VitalRates) -> Constants:
    """Births and deaths for each adult of 15 and over, and survival from birth to 15, before AIDS."""
    period, people = rates.period_containing(BEFORE_AIDS), rates.population_in(BEFORE_AIDS)
    survival, adults = rates.survival[period], people[_ADULT:]
    # A group's death rate lies between those of the five years into it and the five years out of it.
    onward = np.concatenate([survival[_ADULT + 1 :], survival[-1:]])
    dying = -np.log(np.maximum(survival[_ADULT:] * onward, 1e-6)) / (2 * WIDTH)
    # Survival into 10-14 and into 15-19 are to the ages 12.5 and 17.5.
    to_15 = survival[:_ADULT].prod(axis=0) * np.sqrt(survival[_ADULT])
    return Constants(
        birth_rate=float(rates.fertility[period] @ people[:, FEMALE] / adults.sum()),
        death_rate=float(np.average(dying, weights=adults)),
        survival_to_15=float(np.average(to_15, weights=[1, rates.sex_ratio[period]])),
    )


def constants(region: EppRegion, rates: VitalRates | None) -> Constants:
    given = {name: value for name in Constants._fields if (value := getattr(region, name)) is not None}
    return (Constants() if rates is None else derive(rates))._replace(**given)
