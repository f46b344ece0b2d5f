"""Rates that change at some time, for some people."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from hivproj.demography.ages import Floats, age_shares
from hivproj.errors import suggest
from hivproj.study.ccmpp.fine_grid import FineGrid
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

    def reach(self, population: str, grid: FineGrid) -> np.ndarray:
        """Where on the grid the change applies."""
        return grid.covered(self.sex, self.age, self.start, self.end) & (self.population in (None, population))


def check_populations(changes: Sequence[Change], known: Sequence[str]) -> None:
    for number, change in enumerate(changes, 1):
        if change.population not in (None, *known):
            remedy = suggest(str(change.population), known)
            raise ValueError(f"change {number} is for the unknown population {change.population!r}. {remedy}")


def changed(values: Floats, changes: Sequence[Change], rate: str, population: str, grid: FineGrid) -> Floats:
    """Values on the fine grid after each change to that rate in turn."""
    for change in changes:
        if change.rate == rate:
            new = change.coverage or 0.0 if change.factor is None else values * change.factor
            values = np.where(change.reach(population, grid), new, values)
    return values
