"""People by sex, five-year group and state of infection, from the means of a result's estimates."""

import math
from typing import Any

import numpy as np

from hivproj.analysis.population_year import population_of
from hivproj.analysis.summaries.estimates import estimate_in
from hivproj.demography.ages import LABELS, SEXES, Floats
from hivproj.study.abilities import DrawsPyramids

_COUNTS = ("population", "people_with_hiv", "on_treatment")
_DRAWS_FOR_SHARES = 200  # of the states that are no indicators


def people_by_state(result: Any, year: float, population: str | None) -> tuple[str, dict[str, Floats]]:
    """The population's name, and its people [sex, group] from the uninfected on; linear between whole years."""
    model, population, draws = population_of(result, DrawsPyramids, population, year)
    names = [name for name in _COUNTS if name in model.indicator_names]
    before, after = (max(rounded(year), model.first_year(population)) for rounded in (math.floor, math.ceil))
    rows = result.estimates[(result.estimates.population == population) & result.estimates.year.isin([before, after])]
    if rows.year.nunique() < len({before, after}) or not set(names) <= set(rows.indicator):
        rows = estimate_in(model, draws, {population: sorted({before, after})}, names)
    means = rows.set_index(["indicator", "year", "sex", "age"])["mean"].to_dict()

    def counted(name: str) -> Floats:
        both = np.array(
            [[[means[name, when, sex, age] for age in LABELS] for sex in SEXES] for when in (before, after)]
        )
        return both[0] + year % 1 * (both[1] - both[0])

    everyone, plhiv, *on_art = map(counted, names)
    if on_art:
        return population, {"uninfected": everyone - plhiv, "on ART": on_art[0], "not on ART": plhiv - on_art[0]}
    states = model.states_with_hiv(draws[:: math.ceil(len(draws) / _DRAWS_FOR_SHARES)], population, year)
    shares = {name: people / (sum(states.values()) + 1e-300) for name, people in states.items()} or {"with HIV": 1}
    return population, {"uninfected": everyone - plhiv, **{name: plhiv * part for name, part in shares.items()}}
