"""Arrays as the tables that a user reads."""

from collections.abc import Mapping, Sequence

import pandas as pd

from hivproj.demography.ages import Floats


def long_table(axes: Mapping[str, Sequence[object] | Floats], **columns: Floats) -> pd.DataFrame:
    """A row for each cell; without the years, if nothing changes over them."""
    if next(iter(axes)) == "year" and all((values == values[0]).all() for values in columns.values()):
        axes, columns = dict(list(axes.items())[1:]), {name: values[0] for name, values in columns.items()}
    return every_row(axes, **columns) if axes else pd.DataFrame(columns, [0])


def every_row(axes: Mapping[str, Sequence[object] | Floats], **columns: Floats) -> pd.DataFrame:
    index = pd.MultiIndex.from_product(axes.values(), names=axes)
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).reset_index()


def from_first_use(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """Without the years before a programme began, but for the last of them; and without empty columns."""
    begun = table.year[table[[column for column in columns if column in table]].sum(axis=1) > 0]
    return table[table.year >= (begun.min() - 1 if len(begun) else table.year.max())].dropna(axis=1, how="all")
