"""Rates that change at some time, for some people."""

from collections.abc import Sequence
from typing import Literal, Self

from pydantic import Field, model_validator

from hivproj.errors import suggest
from hivproj.io.schema import AgeRange, Proportion, Section, Sex, Year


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

    def in_words(self) -> str:
        years = f"From {self.start:g}" + (f" to {self.end:g}" if self.end else "")
        people = {"population": self.population, "sex": self.sex, "age": self.age}
        among = ", ".join(f"{key} {value}" for key, value in people.items() if value not in (None, "both", "all"))
        what = f"has a coverage of {self.coverage:.0%}" if self.factor is None else f"is multiplied by {self.factor:g}"
        return f"{years}, {self.rate.replace('_', ' ')} {what}{among and f' ({among})'}."


def check_populations(changes: Sequence[Change], known: Sequence[str]) -> None:
    for number, change in enumerate(changes, 1):
        if change.population not in (None, *known):
            remedy = suggest(str(change.population), known)
            raise ValueError(f"change {number} is for the unknown population {change.population!r}. {remedy}")
