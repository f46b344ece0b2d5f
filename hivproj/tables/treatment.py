"""Treatment coverage: the share of all people with HIV who are on antiretrovirals."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Annotated, ClassVar, Self

import pandas as pd
from pydantic import Field, model_validator

from hivproj.errors import InputError, raise_all
from hivproj.io import labels
from hivproj.io.countries import country_code
from hivproj.io.numbers import read_numbers, split_unit
from hivproj.io.schema import FIRST_YEAR, LAST_YEAR, AgeRange, Proportion, Section, Sex
from hivproj.io.tables import read_table
from hivproj.io.text import folded, keyword, vocabulary
from hivproj.tables.keyed import KeyedTable, Value
from hivproj.tables.observation_table import SHARED_HEADINGS

_HEADINGS = vocabulary(
    **SHARED_HEADINGS,
    population="country, country name, region, pays",
    coverage="art coverage, treatment coverage, couverture",
)


class TreatmentTable(KeyedTable):
    """At the end of each year: the share of all people with HIV, the share of the eligible, or a number of people."""

    KEYS = ("population", "year", "sex", "age")
    VALUES: ClassVar = {"coverage": Value(high=1), "eligible_coverage": Value(high=1), "people": Value(high=1e9)}
    HEADINGS: ClassVar = _HEADINGS | vocabulary(eligible_coverage="coverage of the eligible", people="on art, treated")

    def meaning(self, heading: str) -> str | None:
        return _meaning(heading) or super().meaning(heading)


def _first_gap(years: Sequence[int]) -> int | None:
    return next((year + 1 for year, later in pairwise(sorted(years)) if later > year + 1), None)


class Coverage(Section):
    """One series. Coverage is zero before its first year, and stays level after its last."""

    years: dict[Annotated[int, Field(ge=FIRST_YEAR, le=LAST_YEAR)], Proportion] = Field(min_length=1)
    sex: Sex = "both"
    age: AgeRange = "all"

    @model_validator(mode="after")
    def _unbroken(self) -> Self:
        if (gap := _first_gap(list(self.years))) is not None:
            raise ValueError(f"the coverage has no value for {gap}. Give every year from the first to the last.")
        return self


def _meaning(heading: str) -> str | None:
    name, power = split_unit(heading)
    return _HEADINGS.get(keyword(name)) or ("coverage" if power == -2 and not keyword(name) else None)


def _read_rows(path: Path) -> pd.DataFrame:
    cells = read_table(path, lambda heading: _meaning(heading) is not None)
    columns = {meaning: heading for heading in reversed(cells.columns) if (meaning := _meaning(heading))}
    for needed in ("year", "coverage"):
        if needed not in columns:
            raise InputError(f"{path}: there is no column {needed}. Use population, year and coverage (or percent).")
    numbers = read_numbers(cells, [columns["year"], columns["coverage"]])
    rows = pd.DataFrame({"year": numbers[columns["year"]], "coverage": numbers[columns["coverage"]]})
    blank = pd.Series("", cells.index)
    text = {name: cells[columns[name]] if name in columns else blank for name in ("population", "sex", "age")}
    ages = labels.each_distinct(text["age"], lambda cell: labels.age_range(cell or "0+"))
    rows = rows.assign(population=text["population"], sex=labels.read_sexes(text["sex"].replace("", "both")))
    rows["age"] = [labels.age_label(age) if age else None for age in ages]

    checks = {
        "year": (~rows.year.between(FIRST_YEAR, LAST_YEAR) | (rows.year % 1 > 0), "is not a year. Write a whole one."),
        "coverage": (
            ~rows.coverage.between(0, 1),
            "is not a coverage from 0 to 100%. Give a proportion under coverage, or a percentage under percent.",
        ),
        "sex": (~rows.sex.isin(["female", "male", "both"]), "is not known. Write female, male or both."),
        "age": (rows.age.isna(), "is not an age range. Write it like 15-49 or 15+."),
    }
    faults = [
        f"{path}, row {row}, column {columns[name]}: {cells.loc[row, columns[name]]!r} {message}"
        for name, (faulty, message) in checks.items()
        for row in rows.index[faulty]
    ]
    repeated = rows.index[rows.duplicated(["population", "sex", "age", "year"])]
    raise_all(
        faults or [f"{path}, row {row}: this year is given twice for these people. Keep one." for row in repeated]
    )
    return rows


def read_coverage(path: Path, populations: Sequence[str]) -> Mapping[str, list[Coverage]]:
    """Each population's series. Rows with no population serve any that has none; other rows are ignored."""
    rows, result = _read_rows(path), {}
    for name in populations:
        code = country_code(name)
        same = [n for n in rows.population.unique() if folded(n) == folded(name)]
        same = same or [n for n in rows.population.unique() if code and n and country_code(n) == code]
        own = rows[rows.population == (same[0] if same else "")]
        if own.empty:
            raise InputError(f"{path}: there is no row for {name!r}. Add its coverage, or one row of 0 if it has none.")
        series = []
        for (sex, age), group in own.groupby(["sex", "age"]):
            years = dict(zip(group.year.astype(int), group.coverage, strict=True))
            if (gap := _first_gap(list(years))) is not None:
                raise InputError(
                    f"{path}, after row {group.index[group.year == gap - 1][0]}: the coverage of {name} has no row for "
                    f"{gap}. Give every year from the first to the last."
                )
            series.append(Coverage(years=years, sex=sex, age=age))
        result[name] = series
    return result
