"""The study file of the cohort-component model."""

from collections.abc import Iterator
from typing import Literal

import pandas as pd

from hivproj.demography.ages import FERTILE, age_shares
from hivproj.study.ccmpp import parameters
from hivproj.study.demography import Demography
from hivproj.study.parameters import Parameter
from hivproj.study.schema import Year
from hivproj.study.settings import Fault, Population, Settings


class CcmppPopulation(Population):
    onset: Year
    demography: Demography


class CcmppSettings(Settings):
    populations: dict[str, CcmppPopulation]
    likelihood: Literal["beta-binomial", "binomial"] = "beta-binomial"
    trend: Literal["gamma", "exponential", "constant"] = "gamma"

    def known_parameters(self) -> dict[str, Parameter]:
        return parameters.layout(self).known

    def row_faults(self, rows: pd.DataFrame) -> Iterator[Fault]:
        grouped = rows.kind != "vertical"
        for name, population in self.populations.items():
            early = grouped & (rows.population == name) & (rows.year < population.onset)
            yield early, "year", (
                f"{{year:g}} is before the onset of {{population}} in {population.onset:g}. "
                "Correct the year, or set an earlier onset."
            )  # fmt: skip
            empty = (rows.population == name) & (rows.year == population.onset) & (rows.kind != "incidence")
            yield (
                grouped & empty,
                "year",
                "nobody is infected yet at the onset, {year:g}. Set an earlier onset.",
            )
        ages = rows.age[(rows.kind == "anc") & rows.age.astype(str).str.fullmatch(r"\d+(-\d+|\+)")].unique()
        childless = [age for age in ages if not age_shares(age)[FERTILE].any()]
        yield (rows.kind == "anc") & rows.age.isin(childless), "age", (
            "the model has no births at ages {age}. Merge the row with ages 15-49, or remove it."
        )  # fmt: skip
