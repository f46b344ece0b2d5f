"""Interpolate a table of ART coverage or numbers to each year's end, for women, for men and for children."""

import numpy as np
import pandas as pd

from hivproj.demography.ages import SEXES, Floats
from hivproj.errors import InputError
from hivproj.models.annual.inputs.art_targets import NUMBER, OF_ALL, OF_ELIGIBLE
from hivproj.models.annual.inputs.by_year import Arrays

LIKE_ADULTS = 3  # the kind of a figure for children that is a multiple of the adults' coverage
CHILDREN = 2  # their column, after the sexes
_KINDS = {"people": NUMBER, "eligible_coverage": OF_ELIGIBLE, "coverage": OF_ALL}
_WOMEN = 0.6  # their usual share of adults with HIV, by which a coverage of both sexes is split
_CHILDRENS_COVERAGE = 0.7  # relative to the adults', where the table does not say


def by_sex(coverage: Floats, odds: float) -> Floats:
    """[..., sex]: coverages whose odds are in this ratio, and whose mean over adults with HIV is the one given."""
    low, high = np.zeros_like(coverage), np.ones_like(coverage)
    for _ in range(50):
        men = (low + high) / 2
        women = odds * men / (1 + (odds - 1) * men)
        short = _WOMEN * women + (1 - _WOMEN) * men < coverage
        low, high = np.where(short, men, low), np.where(short, high, men)
    return np.stack([women, men], axis=-1) * (coverage > 0)[..., None]


def _place(row: pd.Series) -> str:
    return f"{row.file}, row {row.row}"


def _figures(rows: pd.DataFrame) -> pd.DataFrame:
    """With a `figure` and its `kind`, and with ages that are all, 15+ or 0-14."""
    given = rows[list(_KINDS)].notna()
    for _, row in rows[given.sum(axis=1) > 1].head(1).iterrows():
        raise InputError(f"{_place(row)}: it has more than one of {', '.join(_KINDS)}. Keep one.")
    rows = rows[given.any(axis=1)]
    rows = rows.assign(figure=rows[list(_KINDS)].sum(axis=1), kind=given.loc[rows.index] @ np.array([*_KINDS.values()]))
    rows["age"] = rows.age.mask((rows.age == "") & (rows.kind != OF_ALL), "15+").replace("0+", "")
    child, sexed = rows.age == "0-14", rows.sex != ""
    faults = {
        "treatment is for all ages, 15+ or 0-14. Leave the row out with where.": ~child & ~rows.age.isin(["", "15+"]),
        "it has no year. Give one.": rows.year.isna(),
        "the annual model does not treat boys and girls apart. Give one row for both.": child & sexed,
        "adults' numbers are needed by sex, at ages 15+. Give those, or a coverage.": (
            (rows.kind == NUMBER) & ~child & ~(sexed & (rows.age == "15+"))
        ),
    }
    for message, faulty in faults.items():
        for _, row in rows[faulty].head(1).iterrows():
            raise InputError(f"{_place(row)}: {message}")
    return rows


def art_arrays(rows: pd.DataFrame, odds: float, scale: Floats, scale_years: Floats) -> Arrays:
    """`treatment` and `treatment kind`, [year, women or men or children], from the year before the first figure.

    Within its own years, a series for a narrower group prevails. `scale` is the population's size relative to its
    demography, in which numbers of people are held.
    """
    rows = _figures(rows)
    years = np.arange(rows.year.min() - 1, rows.year.max() + 1) if len(rows) else np.array([2000.0])
    figures, kinds = np.full((len(years), 3), np.nan), np.full((len(years), 3), np.nan)
    figures[0] = 0
    for (sex, age), series in sorted(rows.groupby(["sex", "age"]), key=lambda item: [*map(bool, item[0])]):
        series = series.drop_duplicates("year", keep="last").sort_values("year")
        during = (years >= series.year.iloc[0]) & (years <= series.year.iloc[-1])
        latest = np.searchsorted(series.year, years[during], "right") - 1
        kind, figure = series.kind.to_numpy(), series.figure.to_numpy()
        alike = kind[latest] == np.append(kind, -1)[latest + 1]
        yearly = np.where(alike, np.interp(years[during], series.year, figure), figure[latest])
        yearly = yearly / np.where(kind[latest] == NUMBER, np.interp(years[during], scale_years, scale), 1)
        if age == "0-14":
            figures[during, CHILDREN], kinds[during, CHILDREN] = yearly, kind[latest]
        elif sex:
            figures[during, SEXES.index(sex)], kinds[during, SEXES.index(sex)] = yearly, kind[latest]
        else:
            figures[during, :CHILDREN], kinds[during, :CHILDREN] = by_sex(yearly, odds), kind[latest, None]
    if np.isnan(kinds[:, CHILDREN]).all():
        figures[:, CHILDREN], kinds[:, CHILDREN] = _CHILDRENS_COVERAGE, LIKE_ADULTS
    for index, sex in enumerate(SEXES):
        if np.isnan(kinds[:, index]).all() and np.isfinite(kinds[:, 1 - index]).any():
            raise InputError(f"{rows.file.iloc[0]}: there is no treatment for the sex {sex}. Add its rows.")
    kinds = pd.DataFrame(kinds).ffill().bfill().fillna(OF_ALL).to_numpy()
    figures = pd.DataFrame(figures).ffill().to_numpy()
    return {"treatment": figures, "treatment years": years, "treatment kind": kinds, "treatment kind years": years}
