"""The section `[tables]` of an annual study, and the arrays that it gives each population."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hivproj.errors import InputError
from hivproj.io.schema import OneOrMore, Section
from hivproj.models.annual.inputs import adult_tables, child_tables
from hivproj.models.annual.inputs.by_year import Arrays, dated, in_years
from hivproj.tables.keyed_table import read_keyed
from hivproj.tables.reader.places import rows_of


class Place(NamedTuple):
    """A region, as its tables know it."""

    names: Sequence[str]  # its own, and that of any country whose rows it may take
    scale: Arrays  # its size relative to its demography
    alone: bool  # in its study
    sized: bool  # whether it has a size of its own, within its demography

    def rows(self, table: pd.DataFrame) -> pd.DataFrame:
        return rows_of(table, self.names)

    def borrows(self, table: pd.DataFrame) -> bool:
        """Whether its rows are of some larger population."""
        named = table[table.population != ""]
        part_of_country = self.sized and (self.rows(table).population != "").any()
        return rows_of(named, self.names[:1]).empty and (not self.alone or part_of_country)


def from_defaults(defaults: Mapping[str, Mapping[float, Any]]) -> Arrays:
    each = (dated(name, list(values), np.array(list(values.values()), float)) for name, values in defaults.items())
    return {name: values for arrays in each for name, values in arrays.items()}


def _at_demographys_size(table: pd.DataFrame, counts: Sequence[str], place: Place) -> pd.DataFrame:
    """A region's rows. Rare events of a larger population are shared in proportion; a programme's count cannot be."""
    rows = place.rows(table)
    if not place.borrows(table):
        scale = in_years(place.scale, "scale", rows.year.fillna(2000).to_numpy()) if counts else 1
        return rows.assign(**{column: rows[column] / scale for column in counts})
    if "people" in counts and rows.people.notna().any():
        raise InputError(
            f"{rows.file.iloc[0]}: the numbers are not those of {place.names[0]!r} itself. Give it rows of its own, "
            "or a coverage."
        )
    return rows


class Tables(Section):
    natural_history: OneOrMore[adult_tables.NaturalHistory] | None = None
    treated_mortality: OneOrMore[adult_tables.TreatedMortality] | None = None
    programme: OneOrMore[adult_tables.Programme] | None = None
    incidence: OneOrMore[adult_tables.Incidence] | None = None
    age_pattern: OneOrMore[adult_tables.AgePattern] | None = None
    fertility_ratios: OneOrMore[adult_tables.FertilityRatios] | None = None
    entrants: OneOrMore[adult_tables.Entrants] | None = None
    pmtct: OneOrMore[child_tables.Pmtct] | None = None
    breastfeeding: OneOrMore[child_tables.Breastfeeding] | None = None
    vertical_transmission: OneOrMore[child_tables.VerticalTransmission] | None = None
    cotrimoxazole: OneOrMore[child_tables.Cotrimoxazole] | None = None
    child_programme: OneOrMore[child_tables.ChildProgramme] | None = None
    child_ages: OneOrMore[child_tables.ChildAges] | None = None
    child_natural_history: OneOrMore[child_tables.ChildNaturalHistory] | None = None
    reference: OneOrMore[adult_tables.Reference] | None = None

    def arrays(self, folder: Path, regions: Mapping[str, Place], total: str | None) -> dict[str, Arrays]:
        """For each region, and for the total, which has only a reference."""
        result: dict[str, Arrays] = {name: {} for name in (*regions, *filter(None, [total]))}
        for key, tables in ((key, tables) for key, tables in self if tables):
            try:
                if key == "reference":
                    table = read_keyed(tables, folder, [[name] for name in result])
                    for name in result:
                        rows = rows_of(table, [name])  # those with no population are of the whole
                        result[name] |= tables[0].arrays(rows if total in (None, name) else rows[rows.population != ""])
                    continue
                table = read_keyed(tables, folder, [place.names for place in regions.values()])
                for name, place in regions.items():
                    if place.rows(table).empty:
                        raise InputError(f"{tables[0].file} has no row for {name!r}. Add its rows, or some for all.")
                    result[name] |= tables[0].arrays(_at_demographys_size(table, tables[0].COUNTS, place))
            except InputError as error:
                raise InputError(f"key tables.{key}: {error}") from None
        return result
