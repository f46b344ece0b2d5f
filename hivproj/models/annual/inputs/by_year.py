"""A population's inputs as named arrays with the years first, which is how a run stores them."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from hivproj.demography.ages import SEXES, Floats, age_limits
from hivproj.errors import InputError

Arrays = dict[str, np.ndarray]
Axes = Mapping[str, Sequence[str] | range]  # a key's labels or, for `age`, the single ages


def dated(name: str, years: Sequence[float] | Floats, values: Floats) -> Arrays:
    """Without the years that are the same as both their neighbours."""
    changes = (values[1:] != values[:-1]).any(axis=tuple(range(1, values.ndim)))
    kept = np.append(True, changes) | np.append(changes, True)
    return {name: values[kept], f"{name} years": np.array(years, float)[kept]}


def in_years(arrays: Arrays, name: str, years: Floats, stepwise: bool = False) -> Floats:
    """[year, ...]: linear between the years that are known, or as in the latest; and level beyond them."""
    known, values = arrays[f"{name} years"], arrays[name]
    position = np.interp(years, known, np.arange(len(known)))
    below = np.floor(position).astype(int)
    beyond = 0 if stepwise else (position - below).reshape(-1, *[1] * (values.ndim - 1))
    return values[below] + beyond * (values[np.minimum(below + 1, len(known) - 1)] - values[below])


def _covered(label: str, axis: Sequence[str] | range) -> np.ndarray:
    if isinstance(axis, range):
        low, high = age_limits(label or "all")
        return np.flatnonzero((np.array(axis) >= low) & (np.array(axis) < high))
    return np.flatnonzero([label in ("", known) for known in axis])


def laid_out(rows: pd.DataFrame, column: str, axes: Axes, absent: float | None = None) -> tuple[Floats, Floats]:
    """The years of a table, and a column's values [year, *axes]. A narrower row prevails over a wider one.

    A cell is interpolated between the years that it has. One that no row covers is `absent`, or else an error.
    """
    rows = rows[rows[column].notna()]
    dates = rows.year.fillna(2000) if "year" in rows else pd.Series(2000.0, rows.index)
    years, year = np.unique(dates, return_inverse=True)
    values = np.full((len(years), *map(len, axes.values())), np.nan)
    groups = rows.assign(all="").groupby([*axes, "all", "all"], sort=False).indices
    cells = {labels: [_covered(*each) for each in zip(labels, axes.values(), strict=False)] for labels in groups}
    for labels in sorted(groups, key=lambda labels: -np.prod([len(index) for index in cells[labels]])):
        given = rows[column].to_numpy()[groups[labels]].reshape(-1, *[1] * len(axes))
        values[np.ix_(year[groups[labels]], *cells[labels])] = given
    if absent is not None:
        return years, np.nan_to_num(values, nan=absent)
    for cell in map(tuple, np.argwhere(np.isnan(values).any(axis=0))):
        series = values[:, *cell]
        if not (known := np.isfinite(series)).any():
            whom = ", ".join(f"{key} {axis[index]}" for (key, axis), index in zip(axes.items(), cell, strict=True))
            raise InputError(f"{rows.file.iloc[0]}: no row gives {column} for {whom}. Add one.")
        series[:] = np.interp(years, years[known], series[known])
    return years, values


BY_SEX: Axes = {"sex": SEXES}
