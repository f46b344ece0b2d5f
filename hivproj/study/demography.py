"""The sources of a population's demography."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from hivproj.demography.stable import stable_rates
from hivproj.demography.vital_rates import VitalRates
from hivproj.io.data_sets.wpp import read_wpp
from hivproj.io.schema import Section
from hivproj.tables.demography.user_tables import UserTables
from hivproj.tables.reader.reading import each_file_once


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


Demography = Annotated[Stable | Wpp | UserTables, Field(discriminator="source")]


def with_own_name(name: str, population: Any) -> Any:
    """A population's keys, with its name as the place to take from its own tables, unless it names another."""
    demography = population.get("demography") if isinstance(population, Mapping) else None
    if isinstance(demography, Mapping) and demography.get("source") == "tables" and not demography.get("country"):
        return {**population, "demography": {**demography, "country": name}}
    return population


def are_one(sources: Sequence[Any], rates: Sequence[VitalRates]) -> bool:
    """Whether two demographies are the same. Own tables may be shared, yet have a place for each population."""
    one, other = (
        source.model_dump(exclude={"country"} if isinstance(source, UserTables) else None) for source in sources
    )
    return one == other and np.array_equal(rates[0].population, rates[1].population)


def read_together(populations: Iterable[Any]) -> AbstractContextManager[None]:
    """A context in which these populations share one reading of each of their tables."""
    sources = (population.demography for population in populations)
    return each_file_once([source.country for source in sources if isinstance(source, UserTables) and source.country])
