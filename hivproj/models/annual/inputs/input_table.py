"""What the annual model's tables of inputs have in common."""

from typing import ClassVar

import numpy as np
import pandas as pd

from hivproj.demography.ages import Floats
from hivproj.errors import InputError
from hivproj.models.annual.inputs.by_year import Arrays, Axes, dated, laid_out
from hivproj.tables.keyed_table import KeyedTable


class InputTable(KeyedTable):
    LABELS: ClassVar = {}
    AXES: ClassVar[Axes] = {}
    COUNTS: ClassVar[tuple[str, ...]] = ()  # the values that are numbers of people

    @classmethod
    def laid_out(cls, rows: pd.DataFrame, column: str) -> Arrays:
        return dated(column, *laid_out(rows, column, cls.AXES))

    @classmethod
    def arrays(cls, rows: pd.DataFrame) -> Arrays:
        """Of one population's rows."""
        given = (column for column in cls.VALUES if rows[column].notna().any())
        return {name: values for column in given for name, values in cls.laid_out(rows, column).items()}


def people_or_coverage(rows: pd.DataFrame, axes: Axes) -> tuple[Floats, Floats]:
    """Every year of a table, and its [year, people or coverage, *axes]. Years of different kinds are not blended."""
    rows = rows[rows.people.notna() | rows.coverage.notna()]
    counted = rows.people.notna().groupby(rows.year).any()
    if rows.year.isna().any() or (mixed := counted & rows.coverage.notna().groupby(rows.year).any()).any():
        when = "a row has no year" if rows.year.isna().any() else f"{mixed.idxmax():g} has both people and coverage"
        raise InputError(f"{rows.file.iloc[0]}: {when}. Give each year one of the two.")
    known, values = laid_out(rows.assign(figure=rows.people.fillna(rows.coverage)), "figure", axes, absent=0)
    years = np.arange(known[0], known[-1] + 1)
    before, after = np.searchsorted(known, years, "right") - 1, np.searchsorted(known, years)
    is_count, each = counted.to_numpy()[before], (slice(None), *[None] * len(axes))
    along = (
        (years - known[before]) / np.maximum(known[after] - known[before], 1) * (is_count == counted.to_numpy()[after])
    )
    figures = values[before] + along[each] * (values[after] - values[before])
    return years, np.stack([figures * is_count[each], figures * ~is_count[each]], axis=1)
