"""Tables of values by keys such as year, sex and age: treatment, natural history, incidence ratios and the like."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import pandas as pd

from hivproj.errors import InputError, suggest
from hivproj.io import labels
from hivproj.io.countries import country_code
from hivproj.io.notices import warn
from hivproj.io.numbers import read_numbers
from hivproj.io.schema import FIRST_YEAR, LAST_YEAR
from hivproj.io.text import folded, keyword
from hivproj.tables.faults import Fault, check
from hivproj.tables.source import TableSource


class Value(NamedTuple):
    """A column of numbers, and those that make sense in it."""

    low: float = 0.0
    high: float = math.inf


def rows_of(rows: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """Those of the first of a population's names that has any, by spelling or as a country; or else of none."""
    places = [place for place in rows.population.unique() if place]
    keys: list[Callable[[str], Any]] = [folded, country_code]
    for name in names:
        for key in keys:
            if (wanted := key(name)) and (same := [place for place in places if key(place) == wanted]):
                return rows[rows.population.isin(same)]
    return rows[rows.population == ""]


class KeyedTable(TableSource):
    """A kind of table states its keys and its values. A key that is absent or empty covers everyone."""

    KEYS: ClassVar[tuple[str, ...]]  # of population, year, sex, age and those in LABELS
    LABELS: ClassVar[Mapping[str, Sequence[str]]] = {}  # other keys, with the labels that each may have
    VALUES: ClassVar[Mapping[str, Value]]

    def rows(self, folder: Path, populations: Sequence[Sequence[str]] = ()) -> pd.DataFrame:
        """The keys, the values, `file` and `row`. An absent year or value is NaN, and any other absent key is "".

        `populations` has the names of each one that is wanted. The rows of all others are left out unchecked.
        """
        cells = self.filtered(self.read(self.path(folder)))
        file, headings = cells.attrs["file"], self.headings(cells)
        texts = self.mapped(cells, headings)
        if not (values := [column for column in self.VALUES if column in texts]):
            raise InputError(f"{file}: no column of values was found. Name one {' or '.join(self.VALUES)}.")
        used = {heading for names in headings.values() for heading in names}
        if unused := [heading for heading in cells if heading not in used and heading not in self.where]:
            warn(f"{file}: these columns are not used: {', '.join(unused)}.")
        texts = texts.reindex(columns=[*self.KEYS, *values], fill_value="").astype(object)
        if "population" in self.KEYS:
            texts = texts[texts.index.isin([row for names in populations for row in rows_of(texts, names).index])]
        own = {column: " / ".join(headings.get(column, [column])) for column in texts}
        numeric = [column for column in ("year", *values) if column in texts]
        named = texts[numeric].rename(columns=own)
        named.attrs = cells.attrs
        numbers = read_numbers(named, list(named), decimal=self.decimal).set_axis(numeric, axis=1)
        rows = texts.assign(**numbers, file=file, row=texts.index)
        if "sex" in rows:
            rows["sex"] = labels.read_sexes(rows.sex).replace("both", "")
        if "age" in rows:
            rows["age"] = labels.each_distinct(
                rows.age, lambda c: labels.age_label(a) if (a := labels.age_range(c)) else c
            )
        for key, known in self.LABELS.items():
            spelt = {keyword(label): label for label in known}
            rows[key] = labels.each_distinct(rows[key], lambda cell, spelt=spelt: spelt.get(keyword(cell), cell))
        rows = rows.reindex(columns=[*self.KEYS, *self.VALUES, "file", "row"]).reset_index(drop=True)
        check(rows, self.faults(rows), own)
        return rows

    def faults(self, rows: pd.DataFrame) -> Iterator[Fault]:
        if "year" in rows and rows.year.notna().any():
            whole = rows.year.between(FIRST_YEAR, LAST_YEAR) & (rows.year % 1 == 0)
            yield ~whole, "year", "{year:g} is not a year. Write a whole one."
        if "sex" in rows:
            yield ~rows.sex.isin(["", "female", "male"]), "sex", "{sex!r} is not known. Write female, male or both."
        if "age" in rows:
            unread = (rows.age != "") & labels.each_distinct(rows.age, labels.age_range).isna()
            yield unread, "age", "{age!r} is not an age range. Write it like 15-49 or 15+."
        for key, known in self.LABELS.items():
            yield ~rows[key].isin(["", *known]), key, f"{{{key}!r}} is not known. {suggest('', known)}"
        for column, (low, high) in self.VALUES.items():
            remedy = "Give a proportion, or put (%) in the heading." if high == 1 else "Correct it."
            limits = f"from {low:g} to {high:g}" if high < math.inf else f"{low:g} or more"
            yield (rows[column] < low) | (rows[column] > high), column, f"{{{column}:g}} is not {limits}. {remedy}"
            given = rows[rows[column].notna()]
            repeated = pd.Series(rows.index.isin(given.index[given.duplicated(list(self.KEYS))]), rows.index)
            yield repeated, column, "an earlier row gives it for the same people. Keep one."


def read_keyed(tables: Sequence[KeyedTable], folder: Path, populations: Sequence[Sequence[str]] = ()) -> pd.DataFrame:
    """The rows of several tables of one kind, in order."""
    return pd.concat([table.rows(folder, populations) for table in tables], ignore_index=True)
