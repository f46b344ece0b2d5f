"""Signs that the annual model does not suit a study. No JAX is needed."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from hivproj.demography.ages import SEXES
from hivproj.io.spectrum.other_inputs import counted
from hivproj.models.annual.inputs.art_targets import NUMBER
from hivproj.models.annual.inputs.by_year import Arrays, in_years
from hivproj.study.input_warnings import named

CONCENTRATED = (
    "The epidemic is concentrated in key populations. This model spreads HIV through the general population, so a "
    "fit, or a projection beyond the file's own incidence, does not describe it. Use a model of key populations."
)
_YEARS_OF_GRACE = 2


def after_treatment_ends(rows: pd.DataFrame, arrays: Mapping[str, Arrays]) -> Iterator[str]:
    last = rows.population.map(
        {name: inputs["treatment years"][-1] for name, inputs in arrays.items() if "treatment" in inputs}
    )
    treated = rows.population.map(
        {name: inputs["treatment"][:, :2].any() for name, inputs in arrays.items() if "treatment" in inputs}
    )
    if len(late := rows[(rows.year > last + 1 + _YEARS_OF_GRACE) & treated]):
        yield (
            f"The table of treatment ends in {last[late.index].min():.0f}, and is held level for later data "
            f"({named(late)}). If treatment grew, incidence will be too high. Add the later years."
        )


def more_treated_than_infected(name: str, arrays: Arrays, estimates: pd.DataFrame) -> Iterator[str]:
    """From the estimates of one population."""
    plhiv = estimates[(estimates.indicator == "people_with_hiv") & (estimates.age == "15+")]
    for index, sex in enumerate(SEXES):
        of_sex = plhiv[plhiv.sex == sex]
        years = of_sex.year.to_numpy(float)
        ends = (in_years(arrays, "treatment", end, stepwise=True)[:, index] for end in (years - 1, years))
        treated = sum(ends) / 2 * in_years(arrays, "scale", years)
        kinds = [in_years(arrays, "treatment kind", end, stepwise=True)[:, index] for end in (years - 1, years)]
        if (excess := (np.array(kinds) == NUMBER).all(axis=0) & (treated > of_sex.q50.to_numpy())).any():
            yield (
                f"The table of treatment has more {('women', 'men')[index]} on treatment than the model has with HIV "
                f"in {name} ({counted(years[excess], 'year')}). It then treats nearly all, and its incidence and "
                "deaths may be too low. Check the table: some who are treated there may live elsewhere."
            )
