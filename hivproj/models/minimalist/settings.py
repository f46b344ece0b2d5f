"""The study files of the minimalist and bare-bones models."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Generic, Literal, Self, TypeVar

import pandas as pd
from pydantic import Field, field_validator, model_validator

from hivproj.demography.ages import age_limits
from hivproj.errors import InputError
from hivproj.inference.priors import LogNormal, LogUniform, Prior, TruncatedNormal, Uniform
from hivproj.io.formats.find_table import read_table
from hivproj.io.schema import FIRST_YEAR, LAST_YEAR, Section, Year
from hivproj.models.concentration import add_concentration
from hivproj.models.curves.settings import CurveSettings
from hivproj.models.minimalist.tables import Tables
from hivproj.models.regions import Region
from hivproj.study import input_warnings
from hivproj.study.parameters import Layout, Parameter, Parameters
from hivproj.study.settings import Population, Settings
from hivproj.tables.reader.faults import Fault

_FORCE = {
    "iota": Parameter(LogUniform(1e-5, 0.05), 0, math.inf),
    "kappa": Parameter(Uniform(0, 0.5), 0, math.inf),
    "theta": Parameter(Uniform(0, 2), 0, math.inf),
    "change_start": Parameter(Uniform(1980, 2000), FIRST_YEAR, LAST_YEAR),
    "change_end": Parameter(Uniform(1985, 2010), FIRST_YEAR, LAST_YEAR),
}
# How far from the bare-bones estimates the minimalist model searches: the spread of a logarithm, and of a date.
_RATE_SPREAD, _YEAR_SPREAD = 1.0, 3.0
_SMALL_STUDY = {
    "populations": {"Town": {"onset": 1980}},
    "parameters": {"iota": 0.003, "change_start": 1990, "change_end": 1996},
}


def _before_onset(rows: pd.DataFrame, name: str, onset: float) -> Fault:
    early = (rows.population == name) & ((rows.year < onset) | ((rows.year == onset) & (rows.kind != "incidence")))
    return early, "year", f"nobody is infected yet in {{year:g}}. Correct the year, or set an onset before {onset:g}."


class BareBonesRegion(Region):
    onset: Year | None = None  # the total has none

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.onset is None and not self.total:
            raise ValueError("the key onset is missing. Add the last year without HIV, such as onset = 1977.")
        if self.demography is not None:
            raise ValueError("the bare-bones model has no demography. Remove that key.")
        return self


class BareBonesSettings(CurveSettings):
    small_study = _SMALL_STUDY

    populations: dict[str, BareBonesRegion]  # type: ignore[assignment]
    likelihood: Literal["clinic-effects", "beta-binomial", "binomial"] = "beta-binomial"

    @property
    def onsets(self) -> dict[str, float]:
        return {name: region.onset for name, region in self.populations.items() if region.onset is not None}

    def regional_parameters(self) -> dict[str, Parameter]:
        return {**_FORCE, "exit_rate": Parameter(0.15, 0, 1)}

    def earliest_start(self, probability: float = 0.0) -> float:
        return min(self.onsets.values())

    def early_rows(self, rows: pd.DataFrame) -> Iterator[Fault]:
        for name in self.populations:
            yield _before_onset(rows, name, self.onsets.get(name, self.earliest_start()))


T = TypeVar("T")


class BySex(Section, Generic[T]):
    female: T
    male: T


_Level = BySex[Annotated[float, Field(ge=-2, le=1)]]
_Age = BySex[Annotated[float, Field(ge=15, le=100)]]
_Slope = BySex[Annotated[float, Field(ge=0, le=0.02)]]


class MinimalistPopulation(Population):
    onset: int = Field(ge=FIRST_YEAR, le=LAST_YEAR)

    @field_validator("demography")
    @classmethod
    def _none(cls, demography: Any) -> None:
        if demography is not None:
            raise ValueError("the minimalist model takes brass_level and tables.fertility instead. Remove this key.")


class MinimalistSettings(Settings):
    """The defaults are Uganda's."""

    small_study = _SMALL_STUDY

    populations: dict[str, MinimalistPopulation]
    likelihood: Literal["beta-binomial", "binomial"] = "beta-binomial"
    start_from: str | None = None  # the folder of a bare-bones run
    tables: Tables = Tables()
    brass_level: _Level = _Level(female=-0.15, male=-0.05)
    never_active: float = Field(default=0.015, ge=1e-4, le=0.5)  # of women
    ceasing_age: _Age = _Age(female=30, male=40)
    ceasing_slope: _Slope = _Slope(female=0.0004, male=0.0003)

    @field_validator("populations")
    @classmethod
    def _only_one(cls, populations: dict[str, Any]) -> dict[str, Any]:
        if len(populations) > 1:
            raise ValueError("the minimalist model takes one population. Write a study for each.")
        return populations

    def layout(self) -> Layout:
        result = Layout()
        result.arrays |= {name: result.add(name, *parameter) for name, parameter in _FORCE.items()}
        add_concentration(result, self.likelihood)
        return result

    def known_parameters(self) -> dict[str, Parameter]:
        return self.layout().known

    def with_files_read(self, folder: Path) -> Self:
        parameters = self.parameters
        if self.start_from is not None:
            try:
                parameters = _around_estimates(folder / self.start_from / "parameters.csv") | parameters
            except InputError as error:
                raise InputError(f"key start_from: {error}") from None
        tables = self.tables.read(folder, list(self.populations))
        return self.model_copy(update={"tables": tables, "parameters": parameters})

    def warnings(self, inputs: Any) -> Iterator[str]:
        yield from input_warnings.without_treatment(inputs.observations, input_warnings.USE_ANNUAL)

    def row_faults(self, rows: pd.DataFrame) -> Iterator[Fault]:
        known = rows.kind.isin(["anc", "prevalence", "incidence"])
        yield ~known, "kind", "the minimalist model takes only anc, prevalence and incidence rows. Remove this one."
        for name, population in self.populations.items():
            yield _before_onset(rows, name, population.onset)
        tables: Any = self.tables
        fertile = [age_limits(row.age) for row in tables.fertility if row.rate > 0]
        for age in rows.age[rows.age.astype(str).str.fullmatch(r"\d+(-\d+|\+)")].unique():
            low, high = age_limits(age)
            if high <= 12 or low >= 95:
                yield rows.age == age, "age", "the model has no infections at ages {age}. Remove the row."
            if not any(low < end and start < high for start, end in fertile):
                message = "the model has no births at ages {age}. Merge the row with ages 15-49, or remove it."
                yield (rows.age == age) & (rows.kind == "anc"), "age", message


def _around_estimates(path: Path) -> dict[str, Any]:
    """A `[parameters]` table of wide priors, centred on the medians of a bare-bones run."""
    cells = read_table(path).reindex(columns=["parameter", "q50"])
    medians = dict(zip(cells.parameter, pd.to_numeric(cells.q50, errors="coerce"), strict=True))
    priors: dict[str, Prior | float | str] = {}
    for name in filter(medians.__contains__, _FORCE):
        middle = float(medians[name])
        if not max(_FORCE[name].low, 1e-300) <= middle <= _FORCE[name].high:
            raise InputError(f"{path}: the median of {name} is {middle:g}, which is no start. Fit that run again.")
        if name.startswith("change"):
            priors[name] = TruncatedNormal(middle, _YEAR_SPREAD, FIRST_YEAR, LAST_YEAR)
        else:
            priors[name] = LogNormal(middle, _RATE_SPREAD)
    if not priors:
        raise InputError(f"{path} has none of {', '.join(_FORCE)}. Name a bare-bones run of one population.")
    return Parameters(priors).as_table()
