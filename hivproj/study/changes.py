"""Rates that change at some time, for some people."""

import math
from collections.abc import Sequence
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from hivproj.errors import suggest
from hivproj.io.schema import AgeRange, Proportion, Section, Sex, Year

_COVERAGES = ("treatment", "pmtct")
_IN_WORDS = {
    "treatment": "ART",
    "pmtct": "PMTCT",
    "hiv_mortality": "AIDS-related mortality",
    "dropout": "dropout from ART",
}


class Change(Section):
    """From `start` until `end`, a rate is multiplied by `factor`, or is given a `coverage` or a `value`."""

    rate: Literal[
        "incidence", "vertical_transmission", "fertility_ratio", "hiv_mortality", "fertility", "mortality", "treatment",
        "pmtct", "dropout", "infectiousness_on_art",
    ]  # fmt: skip
    factor: float | None = Field(None, ge=0, le=1000)
    coverage: Proportion | None = None
    value: float | None = Field(None, ge=0, le=2)
    at_least: bool = False  # a higher coverage is left as it is
    take_off_art: bool = True  # to meet a lower coverage; or else it comes about by deaths and dropping out
    start: Year
    by: Year | None = None  # the change grows from `start`, and is whole from this year on
    end: Year | None = None
    population: str | None = None
    sex: Sex = "both"
    age: AgeRange = "all"

    @model_validator(mode="before")
    @classmethod
    def _least_coverage(cls, given: Any) -> Any:
        """`at_least = 0.9` is short for that coverage with `at_least = true`."""
        if isinstance(given, dict) and type(given.get("at_least")) in (int, float) and "coverage" not in given:
            return given | {"coverage": given["at_least"], "at_least": True}
        return given

    @model_validator(mode="after")
    def _possible(self) -> Self:
        given = [key for key in ("factor", "coverage", "value") if getattr(self, key) is not None]
        other = "coverage" if self.rate in _COVERAGES else "value" if self.rate == "dropout" else None
        if given not in (["factor"], [other]):
            raise ValueError(
                "give a factor, such as 0.5 to halve the rate. In its place, treatment and pmtct take a coverage, and "
                "dropout a value."
            )
        if self.at_least and self.coverage is None:
            raise ValueError("at_least goes with a coverage. Write it like at_least = 0.9.")
        if self.end is not None and self.end <= self.start:
            raise ValueError("the change ends before it starts. Give an end after the start, or none.")
        if self.by is not None and not self.start < self.by <= (self.end or math.inf):
            raise ValueError("by is the year from which the change is whole. Give one after start, and before any end.")
        if self.rate in ("vertical_transmission", "fertility_ratio", "fertility", "pmtct") and self.sex == "male":
            raise ValueError(f"{self.rate} belongs to mothers. Remove sex.")
        if self.rate in ("vertical_transmission", "pmtct") and self.age != "all":
            raise ValueError(f"{self.rate} does not vary by age. Remove age.")
        if self.rate in ("dropout", "infectiousness_on_art") and (self.sex != "both" or self.age not in ("all", "15+")):
            raise ValueError(f"{self.rate} is the same for all adults. Remove sex and age.")
        return self

    def in_words(self) -> str:
        years = f"From {self.start:g}" + (f" to {self.end:g}" if self.end else "")
        people = {"population": self.population, "sex": self.sex, "age": self.age}
        among = ", ".join(f"{key} {value}" for key, value in people.items() if value not in (None, "both", "all"))
        if self.coverage is not None:
            what = f"has a coverage of {'at least ' * self.at_least}{self.coverage:.0%}"
        else:
            what = f"is {self.value:g} a year" if self.factor is None else f"is multiplied by {self.factor:g}"
        rate = _IN_WORDS.get(self.rate, self.rate.replace("_", " ").replace(" art", " ART"))
        gradually = f" The change grows steadily, and is whole from {self.by:g}." if self.by else ""
        return f"{years}, {rate} {what}{among and f' ({among})'}.{gradually}"


def check_populations(changes: Sequence[Change], known: Sequence[str]) -> None:
    for number, change in enumerate(changes, 1):
        if change.population not in (None, *known):
            remedy = suggest(str(change.population), known)
            raise ValueError(f"change {number} is for the unknown population {change.population!r}. {remedy}")
