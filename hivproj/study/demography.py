"""The sources of a population's demography."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from hivproj.demography.stable import stable_rates
from hivproj.demography.vital_rates import VitalRates
from hivproj.io.schema import Section
from hivproj.io.wpp import read_wpp
from hivproj.tables.own_demography import OwnTables


class LifeExpectancy(Section):
    female: float = Field(ge=15, le=90)
    male: float = Field(ge=15, le=90)


class Stable(Section):
    source: Literal["stable"]
    life_expectancy: LifeExpectancy
    tfr: float = Field(ge=0.5, le=15)

    def read(self, folder: Path, single_ages: bool = False) -> VitalRates:
        return stable_rates(self.life_expectancy.female, self.life_expectancy.male, self.tfr)


class Wpp(Section):
    source: Literal["wpp2019"]
    country: Annotated[str, Field(coerce_numbers_to_str=True)]

    def read(self, folder: Path, single_ages: bool = False) -> VitalRates:
        return read_wpp(self.country)


Demography = Annotated[Stable | Wpp | OwnTables, Field(discriminator="source")]
