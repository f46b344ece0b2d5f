"""The annual model's own tables, and the arrays that they give. A column that is left out takes its default."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd

from hivproj.demography.ages import AGES, LABELS, REPORTED_AGES, REPORTED_SEXES
from hivproj.errors import InputError
from hivproj.io.schema import OneOrMore, Section
from hivproj.models.annual.grid import ADULT, DURATIONS, PRIME, STAGES
from hivproj.models.annual.inputs.by_year import BY_SEX, Arrays, Axes, dated, laid_out
from hivproj.models.annual.inputs.defaults import defaults, single_age_pattern
from hivproj.tables.keyed_table import KeyedTable, Value, read_keyed
from hivproj.tables.reader.places import rows_of

UNTREATED = "untreated"
_RATE = Value(high=5)  # a year; a step of a tenth could otherwise take more people than there are
_ADULTS: Axes = {"age": range(ADULT, AGES), **BY_SEX}
_MOTHERS: Axes = {"age": range(ADULT, ADULT + PRIME)}
_STAGE: dict[str, Sequence[str]] = {"stage": STAGES}


class _Table(KeyedTable):
    LABELS: ClassVar = {}
    AXES: ClassVar[Axes] = {}

    @classmethod
    def laid_out(cls, rows: pd.DataFrame, column: str) -> Arrays:
        return dated(column, *laid_out(rows, column, cls.AXES))


class NaturalHistory(_Table):
    KEYS = ("population", "sex", "age", "stage")
    LABELS: ClassVar = _STAGE
    VALUES: ClassVar = {
        "initial": Value(high=1),
        "progression": Value(high=4),
        "mortality": _RATE,
        "excess": Value(high=1),
    }
    AXES: ClassVar = {**_STAGE, **_ADULTS}

    @classmethod
    def laid_out(cls, rows: pd.DataFrame, column: str) -> Arrays:
        arrays = super().laid_out(rows, column)
        if column == "initial" and abs(arrays[column].sum(axis=1) - 1).max() > 0.02:
            raise InputError(f"{rows.file.iloc[0]}: initial must add up to 1 over the stages of each sex and age.")
        return arrays


class TreatedMortality(_Table):
    KEYS = ("population", "sex", "age", "stage", "duration")
    LABELS: ClassVar = {**_STAGE, "duration": DURATIONS}
    VALUES: ClassVar = {"treated_mortality": _RATE, "treated_excess": Value(high=1)}
    AXES: ClassVar = {"duration": DURATIONS, **_STAGE, **_ADULTS}


class Programme(_Table):
    KEYS = ("population", "year")
    VALUES: ClassVar = {
        "eligible_below": Value(),
        "dropout": Value(high=2),
        "first_year_mortality": Value(high=10),
        "later_mortality": Value(high=10),
        "prophylaxis": Value(high=1),
    }


class Incidence(_Table):
    KEYS = ("population", "year")
    VALUES: ClassVar = {"incidence": Value(high=1), "adjustment": Value(high=100), "sex_ratio": Value(high=100)}


class AgePattern(_Table):
    KEYS = ("population", "year", "sex", "age")
    VALUES: ClassVar = {"age_pattern": Value()}
    AXES: ClassVar = _ADULTS

    @classmethod
    def laid_out(cls, rows: pd.DataFrame, column: str) -> Arrays:
        years, values = laid_out(rows, column, cls.AXES)
        if not values[:, :PRIME].any(axis=1).all():
            raise InputError(f"{rows.file.iloc[0]}: in some year, a sex has no risk at ages 15-49. Give it some.")
        return dated(column, years, single_age_pattern(values[:, ::5]) if rows.age.isin(LABELS).all() else values)


class FertilityRatios(_Table):
    KEYS = ("population", "year", "age", "stage")
    LABELS: ClassVar = _STAGE
    VALUES: ClassVar = {"untreated_fertility": Value(high=100), "treated_fertility": Value(high=100)}

    @classmethod
    def laid_out(cls, rows: pd.DataFrame, column: str) -> Arrays:
        years, values = laid_out(rows, column, {**_STAGE, **_MOTHERS})
        return dated(column, years, values.mean(axis=1) if column == "treated_fertility" else values)


class Entrants(_Table):
    KEYS = ("population", "year", "sex", "stage", "duration")
    LABELS: ClassVar = {**_STAGE, "duration": (UNTREATED, *DURATIONS)}
    VALUES: ClassVar = {"entrants": Value(high=1)}

    @classmethod
    def laid_out(cls, rows: pd.DataFrame, column: str) -> Arrays:
        if (rows.stage == "").any() or (rows.duration == "").any():
            raise InputError(f"{rows.file.iloc[0]}: every row of entrants needs a stage and a duration. Give both.")
        years, values = laid_out(rows, column, {"duration": cls.LABELS["duration"], **_STAGE, **BY_SEX}, absent=0)
        if values.sum(axis=(1, 2)).max() > 1:
            raise InputError(
                f"{rows.file.iloc[0]}: entrants are shares of all who turn 15, and cannot add up to more than 1."
            )
        return dated(column, np.append(years[0] - 1, years), np.concatenate([0 * values[:1], values]))


class Reference(_Table):
    """Another model's results, for the reports to draw."""

    KEYS = ("population", "year", "sex", "age")
    VALUES: ClassVar = dict.fromkeys(
        ["prevalence", "incidence", "people_with_hiv", "new_infections", "hiv_deaths", "on_treatment", "coverage"],
        Value(),
    )

    @classmethod
    def laid_out(cls, rows: pd.DataFrame, column: str) -> Arrays:
        rows = rows.assign(sex=rows.sex.replace("", "both"), age=rows.age.replace(["", "0+"], "all"))
        years, values = laid_out(rows, column, {"sex": REPORTED_SEXES, "age": REPORTED_AGES}, absent=np.nan)
        return {f"reference {column}": values, f"reference {column} years": years}


class Tables(Section):
    natural_history: OneOrMore[NaturalHistory] | None = None
    treated_mortality: OneOrMore[TreatedMortality] | None = None
    programme: OneOrMore[Programme] | None = None
    incidence: OneOrMore[Incidence] | None = None
    age_pattern: OneOrMore[AgePattern] | None = None
    fertility_ratios: OneOrMore[FertilityRatios] | None = None
    entrants: OneOrMore[Entrants] | None = None
    reference: OneOrMore[Reference] | None = None

    def arrays(self, folder: Path, names: Mapping[str, Sequence[str]], total: str | None) -> dict[str, Arrays]:
        """For each population, which a table may know by any of its `names`. The total has only a reference."""
        standard: Arrays = {}
        for name, values in defaults().items():
            standard |= dated(name, list(values), np.array(list(values.values()), float))
        result = {name: {} if name == total else dict(standard) for name in names}
        for key, tables in self:
            if not tables:
                continue
            wanted = {
                n: [n] if key == "reference" else of_region
                for n, of_region in names.items()
                if key == "reference" or n != total
            }
            try:
                rows = read_keyed(tables, folder, list(wanted.values()))
                for name, known_as in wanted.items():
                    of_region = rows_of(rows, known_as)
                    if key == "reference" and total not in (None, name):
                        of_region = of_region[of_region.population != ""]  # results with no population are of the whole
                    elif of_region.empty:
                        raise InputError(f"{tables[0].file} has no row for {name!r}. Add its rows, or some for all.")
                    for column in (column for column in tables[0].VALUES if of_region[column].notna().any()):
                        result[name] |= tables[0].laid_out(of_region, column)
            except InputError as error:
                raise InputError(f"key tables.{key}: {error}") from None
        return result
