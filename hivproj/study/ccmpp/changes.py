"""Rates that change at some time, for some people."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from hivproj.demography.ages import GROUPS, WIDTH, Floats, age_shares, sex_shares
from hivproj.errors import suggest
from hivproj.study.schema import Proportion, Section, Year


def _age_range(label: str) -> str:
    try:
        if age_shares(label).any():
            return label
    except ValueError:
        pass
    raise ValueError(f"{label!r} is not an age range. Write it like 15-49, 45+ or all.")


AgeRange = Annotated[str, AfterValidator(_age_range)]
Sex = Literal["female", "male", "both"]


class Change(Section):
    """From `start` until `end`, a rate is multiplied by `factor`, or treatment has the `coverage` given."""

    rate: Literal[
        "incidence", "vertical_transmission", "fertility_ratio", "hiv_mortality", "fertility", "mortality", "treatment"
    ]
    factor: float | None = Field(None, ge=0, le=1000)
    coverage: Proportion | None = None
    start: Year
    end: Year | None = None
    population: str | None = None
    sex: Sex = "both"
    age: AgeRange = "all"

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if (self.factor is None) == (self.coverage is None) or (self.factor is None and self.rate != "treatment"):
            raise ValueError(
                'give a factor, such as 0.5 to halve the rate; for rate = "treatment", a factor or a coverage.'
            )
        if self.end is not None and self.end <= self.start:
            raise ValueError("the change ends before it starts. Give an end after the start, or none.")
        if self.rate in ("vertical_transmission", "fertility_ratio", "fertility") and self.sex == "male":
            raise ValueError(f"{self.rate} belongs to mothers. Remove sex.")
        if self.rate == "vertical_transmission" and self.age != "all":
            raise ValueError("vertical_transmission does not vary by age. Remove age.")
        return self

    def reach(self, population: str, first_year: float, periods: int) -> Floats:
        """[period, age, sex]: the share of each cell that the change covers."""
        starts = first_year + WIDTH * np.arange(periods)
        years = np.minimum(starts + WIDTH, self.end or math.inf) - np.maximum(starts, self.start)
        covered = np.clip(years / WIDTH, 0, 1) * (self.population in (None, population))
        return np.einsum("k,a,s->kas", covered, age_shares(self.age), sex_shares(self.sex))


def check_populations(changes: Sequence[Change], known: Sequence[str]) -> None:
    for number, change in enumerate(changes, 1):
        if change.population not in (None, *known):
            remedy = suggest(str(change.population), known)
            raise ValueError(f"change {number} is for the unknown population {change.population!r}. {remedy}")


def factors(changes: Sequence[Change], rate: str, population: str, first_year: float, periods: int) -> Floats:
    """[period, age, sex]: the product of all changes to a rate, each averaged over the cell."""
    product = np.ones((periods, GROUPS, 2))
    for change in changes:
        if change.rate == rate and change.factor is not None:
            product *= 1 + (change.factor - 1) * change.reach(population, first_year, periods)
    return product


def changed_coverage(coverage: Floats, changes: Sequence[Change], population: str, first_year: float) -> Floats:
    """[period, age, sex]: treatment coverage after each change in turn."""
    for change in changes:
        if change.rate == "treatment":
            new = change.coverage if change.factor is None else np.minimum(coverage * change.factor, 1)
            coverage = coverage + change.reach(population, first_year, len(coverage)) * (new - coverage)
    return coverage
