"""Exact derivatives of an indicator with respect to every input."""

from typing import Any

import numpy as np
import pandas as pd

from hivproj.analysis.population_year import population_of
from hivproj.analysis.summaries.estimates import choose_indicators
from hivproj.errors import choose
from hivproj.study.abilities import GivesSensitivities
from hivproj.study.model import WITHOUT_HIV


def sensitivity(
    result: Any,
    indicator: str,
    year: float,
    population: str | None = None,
    *,
    sex: str | None = None,
    age: str | None = None,
) -> pd.DataFrame:
    """How an indicator responds to each parameter and demographic input, by automatic differentiation.

    Returns a row for each input that has any effect, with its `value` x, the `sensitivity` dy/dx and the
    `elasticity` (x / y) dy/dx, at the mean of the parameters. A solved scale counts as given. `sex` and `age`
    default to the widest group that the indicator has.
    """
    model, population, _, central = population_of(result, GivesSensitivities, population, year)
    (name,) = choose_indicators(model, [indicator])
    about = model.known_indicators[name.removesuffix(WITHOUT_HIV)]
    sexes, ages = about.sexes, about.ages
    cell = sexes.index(choose("sex", sex or sexes[-1], sexes)), ages.index(choose("age", age or ages[-1], ages))
    value, rows = model.sensitivities(central, population, year, name, cell)
    table = pd.DataFrame(rows, columns=["input", "value", "sensitivity"]).set_index("input")
    table["elasticity"] = table.value * table.sensitivity / value if value else np.nan
    return table[table.sensitivity != 0]
