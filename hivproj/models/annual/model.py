"""The annual model, with what it offers beyond a fit."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from hivproj.demography.ages import GROUPS, REPORTED_AGES, REPORTED_SEXES, Floats
from hivproj.errors import InputError
from hivproj.models.annual.cautions import more_treated_than_infected
from hivproj.models.annual.changes import check_changes, check_followed
from hivproj.models.annual.kernel.indicators import INDICATORS
from hivproj.models.annual.predictions import Predictions
from hivproj.models.annual.sensitivities import derivatives
from hivproj.models.annual.tables import Reference
from hivproj.models.future import normal_draws
from hivproj.study.abilities import (
    DescribesClinics,
    DrawsPyramids,
    GivesSensitivities,
    Projectable,
    Setup,
    TakesChanges,
)
from hivproj.study.changes import Change, check_populations
from hivproj.study.inputs import StudyInputs
from hivproj.study.model import WITHOUT_HIV
from hivproj.study.parameters import family
from hivproj.study.prior_draws import draw_chosen_priors

_REMEDY = "Give it under [parameters], draw it with --intervals, or give a table of incidence under [tables]."


class Annual(Predictions, Projectable, TakesChanges, GivesSensitivities, DrawsPyramids, DescribesClinics):
    clinic_effects = True

    @classmethod
    def set_up(cls, inputs: StudyInputs, intervals: bool, draws: int, rng: np.random.Generator) -> Setup:
        """What a fit would have learnt from its rows alone stays at its neutral value."""
        settings = cls(inputs).settings.with_observations(inputs.observations)
        model = cls(inputs := inputs.with_settings(parameters=settings.parameters))
        families = {*map(family, priors := model.parameters.priors)}
        remedies = dict.fromkeys(families, _REMEDY)
        values = draw_chosen_priors(inputs, priors, draws, rng, families if intervals else (), remedies)
        # The random walk is drawn as it is needed. If it alone is uncertain, one of its steps gives the count of draws.
        walk = [name for name in model.all_parameters.priors if family(name) == "r_step"]
        asked = intervals or "r_step" in map(family, settings.parameters)
        if walk and asked and not values and not any(own.given_incidence for own in model.schedules.values()):
            values = {walk[0]: model.all_parameters.priors[walk[0]].from_normal(normal_draws(walk[0], draws, (0, 1)))}
        return Setup(inputs, values, [])

    def with_changes(self, changes: Sequence[Change]) -> "Annual":
        check_populations(changes, self.settings.regions)
        check_changes(changes, self.settings.single_ages)
        check_followed(changes, [name for name, own in self.schedules.items() if own.follows])
        return Annual(self.inputs.with_settings(changes=[*self.settings.changes, *changes]))

    def about_changes(self) -> list[str]:
        onward = "An infection averted averts others, through the share of adults who are infectious."
        if any(own.given_incidence for own in self.schedules.values()):
            onward = "Incidence is given: no onward infection is counted."
        return [
            onward,
            "Nobody is taken off treatment: a lower coverage comes about by deaths and dropping out.",
            "Where treatment is a coverage, fewer infections mean that fewer start it, and those left wait longer. "
            "So deaths can rise for some years when infections fall, unless coverage rises too.",
        ]

    def groups_of(self, indicator: str) -> tuple[Sequence[str], Sequence[str]]:
        own = INDICATORS[indicator.removesuffix(WITHOUT_HIV)]
        return own.sexes, own.ages

    def sensitivities(
        self, theta: Floats, population: str, year: float, indicator: str, cell: tuple[int, int]
    ) -> tuple[float, list[tuple[str, float, float]]]:
        if population == self.settings.total or year % 1:
            raise InputError("The annual model gives sensitivities for a region in a whole year. Choose those.")
        return derivatives(self, theta, population, int(year), indicator, cell)

    def pyramid(self, theta: Floats, population: str, year: float) -> dict[str, Floats]:
        years, names = sorted({int(year), int(np.ceil(year))}), ["population", "people_with_hiv", "on_treatment"]
        each = np.array([one.draws[:2, :GROUPS, 0] for one in self.indicators(theta, population, years, names)])
        everyone, infected, treated = (1 - year % 1) * each[:3] + year % 1 * each[-3:]
        return {"uninfected": everyone - infected, "on treatment": treated, "untreated": infected - treated}

    def cautions(self, estimates: pd.DataFrame) -> list[str]:
        rows = estimates[estimates.indicator == "people_with_hiv"]
        each = (
            more_treated_than_infected(n, own.arrays, rows[rows.population == n]) for n, own in self.schedules.items()
        )
        return [text for own in each for text in own]

    def reference(self) -> pd.DataFrame | None:
        parts = []
        for (name, arrays), indicator in product(self.inputs.arrays.items(), Reference.VALUES):
            if (key := f"reference {indicator}") in arrays:
                axes = [name], arrays[f"{key} years"].astype(int), [indicator], REPORTED_SEXES, REPORTED_AGES
                index = pd.MultiIndex.from_product(axes, names=["population", "year", "indicator", "sex", "age"])
                parts.append(pd.Series(arrays[key].ravel(), index, name="value").dropna())
        return pd.concat(parts).reset_index() if parts else None
