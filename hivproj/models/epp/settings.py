"""The study file of the EPP model."""

import math
from collections.abc import Iterator
from typing import Any, ClassVar

import pandas as pd
from pydantic import Field

from hivproj.inference.priors import Logistic, Prior, Uniform
from hivproj.io.schema import FIRST_YEAR, LAST_YEAR, Proportion
from hivproj.models.curves.settings import CurveSettings
from hivproj.models.epp.starter import EppStarter
from hivproj.models.regions import Region
from hivproj.study.parameters import Parameter
from hivproj.tables.reader.faults import Fault


class EppRegion(Region):
    # Each of these three comes from `demography` if it is not given, and otherwise has a default.
    birth_rate: float | None = Field(default=None, ge=0.005, le=0.3)  # a year, for each adult
    death_rate: float | None = Field(default=None, ge=0, le=0.2)  # of uninfected adults
    survival_to_15: float | None = Field(default=None, ge=0.1, le=1)
    vertical_transmission: Proportion = 0.32
    fertility_ratio: float = Field(default=0.7, ge=0, le=2)  # of the infected to the uninfected


class EppSettings(CurveSettings):
    starter = EppStarter()
    small_study: ClassVar[dict[str, Any]] = {"populations": {"Town": {}}, "parameters": {"t0": 1978, "phi": 0}}

    populations: dict[str, EppRegion]  # type: ignore[assignment]
    whole_years: bool = False

    def regional_parameters(self) -> dict[str, Parameter]:
        margin = 0.5 * self.whole_years  # rounding then makes each year from 1970 to 1990 equally likely
        return {
            "r": Parameter(Uniform(0, 15), 0, math.inf),
            "f0": Parameter(Uniform(0, 1), 0, 1),
            "t0": Parameter(Uniform(1970 - margin, 1990 + margin), FIRST_YEAR, LAST_YEAR),
            "phi": Parameter(Logistic(0, 10), -math.inf, math.inf),
        }

    def earliest_start(self, probability: float = 0.0) -> float:
        parameters = self.chosen_parameters()
        choices = [parameters.choices[parameters.root(self.name_of("t0", name))] for name in self.regions]
        return min(float(c.quantile(probability) if isinstance(c, Prior) else c) for c in choices)

    def early_rows(self, rows: pd.DataFrame) -> Iterator[Fault]:
        start = self.earliest_start()
        message = f"{{year:g}} is before the earliest t0, {start:g}. Correct the year, or allow an earlier t0."
        yield rows.year < start - 1e-6, "year", message
