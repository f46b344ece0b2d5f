"""The tables from which the minimalist model's schedules are derived. Those of Uganda are bundled."""

import math
import re
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, ValidationError

from hivproj.demography.ages import SEXES, age_limits
from hivproj.errors import InputError, raise_all, suggest
from hivproj.io.bundled import bundled
from hivproj.io.schema import Proportion, Section, remedy_for
from hivproj.io.tables import read_table


def _age_range(label: str) -> str:
    if not (re.fullmatch(r"\d\d?(-\d\d?|\+)", label) and age_limits(label)[0] < age_limits(label)[1]):
        raise ValueError(f"{label!r} is not an age range. Write it like 15-19 or 45+.")
    return label


class Row(Section):
    age: Annotated[str, AfterValidator(_age_range)]


class Survival(Row):
    years: float = Field(gt=0, le=40)  # since infection
    surviving: Proportion


class Fertility(Row):
    rate: Proportion  # births a year for each woman, active or not


class BySex(Row):
    sex: Literal["female", "male"]


class Activity(BySex):
    active: float = Field(gt=0, le=1)


class Incidence(BySex):
    incidence: Proportion  # a year, among all the uninfected


class Cohort(Incidence):
    cohort: str
    person_years: float | None = Field(default=None, gt=0)  # if none, they are counted with those of the next row
    used: bool = True


_ROWS: dict[str, type[Row]] = {
    "survival": Survival,
    "fertility": Fertility,
    "activity": Activity,
    "incidence": Incidence,
    "cohorts": Cohort,
}
_FEWEST_GROUPS = 3


def _read(path: Path, kind: type[Row]) -> list[Any]:
    cells = read_table(path)
    for column in cells:
        if column not in kind.model_fields:
            raise InputError(f"{path}, column {column!r}: unknown. {suggest(column, kind.model_fields)}")
    rows, faults = [], []
    for number, row in cells.iterrows():
        try:
            rows.append(kind.model_validate({key: value for key, value in row.items() if value}))
        except ValidationError as failure:
            for error in failure.errors():
                remedy = "it is empty. Fill it in." if error["type"] == "missing" else remedy_for(error)
                faults.append(f"{path}, row {number}, column {error['loc'][0]}: {remedy}")
    raise_all(faults)
    return rows


def _fault(rows: list[Any]) -> str | None:
    """What is wrong with a table whose rows are sound one by one."""
    if not rows:
        return "there are no rows. Add some."
    if isinstance(rows[0], Cohort):
        for row, following in zip(rows, [*rows[1:], None], strict=True):
            continued = following and (following.cohort, following.sex) == (row.cohort, row.sex)
            if row.person_years is None and not continued:
                return f"{row.cohort} has no person_years for {row.sex} ages {row.age}, nor a next row. Give them."
        rows = [row for row in rows if row.used]
    elif isinstance(rows[0], Survival):
        return None
    elif isinstance(rows[0], Fertility):
        limits = sorted(age_limits(row.age) for row in rows)
        joined = all(a[1] == b[0] for a, b in pairwise(limits))
        sound = joined and limits[0][0] >= 10 and math.isfinite(limits[-1][1]) and any(row.rate for row in rows)
        return None if sound else "give some births, in closed age groups from 10 or later with no gap or overlap."
    for sex in SEXES:
        own = [row for row in rows if row.sex == sex]
        if len({row.age for row in own}) < _FEWEST_GROUPS or not any(getattr(row, "incidence", 1) for row in own):
            return f"no curve can be fitted for {sex}s. Give {_FEWEST_GROUPS} age groups or more, not all zero."
    return None


class Tables(Section):
    """Each is a CSV file, or the name of a bundled table, until it is read."""

    survival: str | list[Survival] = "uganda-survival"
    fertility: str | list[Fertility] = "uganda-fertility"
    activity: str | list[Activity] = "uganda-activity"
    incidence: str | list[Incidence] = "uganda-incidence"
    cohorts: str | list[Cohort] | None = None  # to be pooled, in place of `incidence`

    def read(self, folder: Path) -> Self:
        if self.cohorts is not None and "incidence" in self.model_fields_set:
            raise InputError("key tables: cohorts are pooled in place of incidence. Keep one of the two.")
        known = {path.stem: path for path in bundled("tables").glob("*.csv")}
        tables = {}
        for key, kind in _ROWS.items():
            if (given := getattr(self, key)) is None:
                continue
            try:
                tables[key] = _read(known.get(given, folder / given), kind) if isinstance(given, str) else given
                if fault := _fault(tables[key]):
                    raise InputError(f"{given}: {fault}" if isinstance(given, str) else fault)
            except InputError as error:
                raise InputError(f"key tables.{key}: {error}") from None
        return self.model_copy(update=tables)
