"""Read a demographic table: values by year, sex and age, in any of the usual layouts."""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import ClassVar, Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from hivproj.demography.ages import SEXES, WIDTH, Floats
from hivproj.errors import InputError, raise_all
from hivproj.io import labels, limits
from hivproj.io.notices import note
from hivproj.io.numbers import decimal_mark, parse_numbers, split_unit
from hivproj.io.schema import FIRST_YEAR, LAST_YEAR
from hivproj.io.text import keyword, vocabulary
from hivproj.tables.observation_table import SHARED_HEADINGS
from hivproj.tables.source import TableSource

_MOST_YEARS = LAST_YEAR - FIRST_YEAR + 1


class Schedule(NamedTuple):
    """The values of one year and sex."""

    place: str  # for messages
    ages: Floats  # where each group starts
    end: float  # where the last ends
    values: Floats


class Schedules(NamedTuple):
    measure: str  # the standard column that the values came from
    years: Floats  # in order; one NaN if the table has none
    by_year: list[list[Schedule]]  # [year][sex]


class DemographicTable(TableSource):
    HEADINGS: ClassVar[dict[str, str]] = vocabulary(
        **SHARED_HEADINGS | {"age": SHARED_HEADINGS["age"] + ", x, age x, age start, age of mother"},
        population="pop, people, persons, effectif, effectifs, poblacion, populacao",
        mx="nmx, death rate, death rates, mortality rate, central death rate, asmr, taux de mortalite",
        lx="survivors, number of survivors, survivants",
        Lx="nLx, person years, person years lived",
        qx="nqx, probability of dying, quotient de mortalite",
        fertility="asfr, fx, nfx, fertility rate, age specific fertility rate, fecondite, taux de fecondite",
        migrants="migration, net migrants, net migration, solde migratoire",
        sex_ratio="srb, sex ratio at birth",
        value="values, count, number, rate, valeur, nombre, taux, valor",
    ) | {"lx": "lx"}

    measure: Literal["mx", "Lx", "lx", "qx"] | None = None  # of a life table whose headings do not say
    multiply_by: float = Field(default=1, gt=0)

    def meaning(self, heading: str) -> str | None:
        if re.match(r"n?L\(?x", heading):
            return "Lx"
        sex = labels.SEXES.get(keyword(split_unit(heading)[0]))
        return super().meaning(heading) or (sex if sex in SEXES else None)

    def preferred(self, column: str, rivals: list[str]) -> list[str]:
        # A life table in capitals or in lower case has two columns lx; either will do.
        return rivals[:1] if column in ("lx", "Lx") else super().preferred(column, rivals)

    def long_form(self, folder: Path, measures: Sequence[str]) -> tuple[str, pd.DataFrame]:
        """The first of `measures` that the table has, and its cells: year, sex, age, value, heading and row."""
        cells = self.filtered(self.read(self.path(folder)))
        headings = self.headings(cells)
        texts = self.mapped(cells, headings).assign(row=cells.index)
        if self.measure:
            if self.measure not in measures:
                raise InputError(f"{cells.attrs['file']}: only the table of mortality takes measure. Remove the key.")
            measures = [self.measure]
        measure = next((column for column in (*measures, "value") if column in headings), None)
        years = [h for h in cells if re.fullmatch(r"\d{4}([.,]\d+)?", h) or labels.middle_year(h)]
        across: dict[str, dict[str, str]]  # for each column of values, what its heading says of its cells
        if measure:
            across = {headings[measure][0]: {}}
        elif "sex" not in headings and any(sex in headings for sex in SEXES):
            across = {headings[sex][0]: {"sex": sex} for sex in SEXES if sex in headings}
        elif "year" not in headings and years:
            across = {year: {"year": year} for year in years}
        else:
            raise InputError(
                f"{cells.attrs['file']}: no column of values was found among: {', '.join(list(cells)[:20])}. Name it "
                f'{" or ".join(measures)}, or set columns = {{ {measures[0]} = "ITS HEADING" }} for this table.'
            )
        limits.table_within(len(across) * len(cells), 0, 0, cells.attrs["file"])
        keys = texts[[column for column in ("year", "sex", "age", "row") if column in texts]]
        parts = [keys.assign(value=cells[heading], heading=heading, **given) for heading, given in across.items()]
        long = pd.concat(parts, ignore_index=True)
        long.attrs = cells.attrs
        if list(across) != [measure] or len(cells.columns) > 4:
            shown = ", ".join(list(across)[:3]) + ", ..." * (len(across) > 3)
            note(f"{cells.attrs['file']}: the values are those of {shown}.")
        return self.measure or measure or "value", long

    def schedules(self, folder: Path, measures: Sequence[str], sexes: Sequence[str]) -> Schedules:
        """One schedule for each year and each of `sexes`. A table of one sex may leave the sex out."""
        measure, cells = self.long_form(folder, measures)
        file = cells.attrs["file"]
        for column in ("age", "sex")[: len(sexes)] if measures[0] != "sex_ratio" else ():
            if column not in cells:
                raise InputError(f"{file}: there is no column {column}. Add it, or name its heading in columns.")
        cells = cells.assign(**{c: v for c, v in (("sex", sexes[0]), ("age", "0+"), ("year", "")) if c not in cells})
        rows = self._parsed(cells, measure, file)
        rows = rows[rows.sex.isin(sexes)]
        years = np.unique(rows.year)
        limits.within(len(years), _MOST_YEARS, "years", file, "Give at most one set of rows a year.")
        groups = rows.fillna({"year": 0}).groupby(["year", "sex"]).indices
        columns = [rows[column].to_numpy() for column in ("first", "last", "value", "row")]
        by_year = []
        for year in np.nan_to_num(years if len(years) else [0]):
            places = {sex: file + f", {year:g}" * bool(year) + f", {sex}" * (len(sexes) > 1) for sex in sexes}
            for sex, place in places.items():
                if (year, sex) not in groups:
                    raise InputError(f"{place}: there are no rows of the sex {sex}. Add them.")
            by_year.append([_schedule(places[sex], *(c[groups[year, sex]] for c in columns)) for sex in sexes])
        return Schedules(measure, years, by_year)

    def _parsed(self, cells: pd.DataFrame, measure: str, file: str) -> pd.DataFrame:
        ranges = {cell: labels.age_range(cell) for cell in cells.age.unique()}
        ranges |= labels.restored_ages([cell for cell, ages in ranges.items() if ages is None], file)
        totals = [cell for cell in ranges if keyword(cell) in ("total", "all", "allages", "ensemble", "tousages")]
        cells = cells[~cells.age.isin(totals)]
        years = labels.spans_as_years(cells.year)
        decimal = self.decimal or decimal_mark([cells.value, years], cells.attrs["separator"])
        values, troubles = np.full(len(cells), np.nan), np.full(len(cells), "", object)
        for heading, own in cells.groupby("heading").indices.items():
            values[own], _, troubles[own] = parse_numbers(cells.value.iloc[own], decimal, split_unit(heading)[1] or 0)
        rows = cells.assign(
            year=parse_numbers(years, decimal).values,
            sex=labels.read_sexes(cells.sex),
            value=values * self.multiply_by,
            first=labels.each_distinct(cells.age, lambda cell: (ranges[cell] or (np.nan,))[0]).astype(float),
            last=labels.each_distinct(cells.age, lambda cell: (ranges[cell] or (np.nan,))[-1]).astype(float),
        )

        def faults() -> Iterator[tuple["pd.Series[bool]", str, str]]:
            dates = cells.age.isin([cell for cell, ages in ranges.items() if ages is None and labels.is_date(cell)])
            yield dates, "age", labels.AGE_AS_DATE
            yield rows["first"].isna() & ~dates, "age", "is not an age range. Write it like 15, 15-19 or 80+."
            yield ~rows.sex.isin([*SEXES, "both"]), "sex", "is not known. Write female or male."
            dated = rows.year.between(FIRST_YEAR, LAST_YEAR) | (not cells.year.any())
            yield ~dated, "year", f"is not a year from {FIRST_YEAR} to {LAST_YEAR}. Write it like 1990 or 1990-1995."
            for trouble in filter(None, set(troubles)):
                yield (
                    pd.Series(troubles == trouble, rows.index),
                    "value",
                    trouble.replace(", or leave the cell empty", ""),
                )
            needed = (rows["first"] < rows["first"].max()) | (measure != "qx")  # all in the last group die
            yield rows.value.isna() & (troubles == "") & needed, "value", "gives no number. Write one, or 0 for none."
            yield rows.value.abs() > 1e11, "value", "is far too large. Check its unit."

        raise_all([
            f"{file}, row {cell.row}, column {cell.heading if column == 'value' else column}: "
            f"{getattr(cell, column)!r:.60} {message}"
            for faulty, column, message in faults()
            for cell in cells[faulty].drop_duplicates(["row", column]).head(1000).itertuples()
        ])  # fmt: skip
        return rows


def _schedule(place: str, first: Floats, last: Floats, values: Floats, rows: Floats) -> Schedule:
    """Ages in order, which must follow one another and fit into five-year groups."""
    order = np.argsort(first, kind="stable")
    first, ends, values, rows = first[order], last[order] + 1, values[order], rows[order]
    if len(first) > 1 and ((ends == first + 1) | (ends == math.inf)).all() and not (first[first > WIDTH] % WIDTH).any():
        # Each group is named by its first age: it ends where the next starts, or its five years do.
        following = np.append(first[1:], math.inf)
        ends = np.where(ends == math.inf, ends, np.clip(following, first + 1, WIDTH * (first // WIDTH + 1)))
    for i in np.flatnonzero(first[1:] != ends[:-1])[:1]:
        if first[i + 1] > ends[i]:
            raise InputError(f"{place}: no row has age {ends[i]:g}, between rows {rows[i]} and {rows[i + 1]}. Add it.")
        raise InputError(
            f"{place}: rows {rows[i]} and {rows[i + 1]} both have age {first[i + 1]:g}. Keep one. If the table has "
            'several places or variants, choose one with where = { HEADING = "value" }.'
        )
    for i in np.flatnonzero((ends < math.inf) & (ends > WIDTH * (first // WIDTH + 1)))[:1]:
        raise InputError(
            f"{place}, row {rows[i]}: ages {first[i]:g}-{ends[i] - 1:g} are not within one five-year group. "
            "Use single years, or groups like 15-19."
        )
    return Schedule(place, first, ends[-1], values)
