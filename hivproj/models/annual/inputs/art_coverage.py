"""Interpolate a table of ART coverage or numbers to each year's end, for women, for men and for children."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from hivproj.demography.ages import SEXES, Floats
from hivproj.errors import InputError
from hivproj.io.notices import warn
from hivproj.models.annual.coverage_odds import coverage_by_sex
from hivproj.models.annual.grid import CHILD_BANDS
from hivproj.models.annual.inputs.art_groups import in_model_groups
from hivproj.models.annual.inputs.art_targets import (
    ALL_AGES,
    BOTH_SEXES,
    CHILDREN,
    LIKE_ADULTS,
    NUMBER,
    OF_ALL,
    OF_ELIGIBLE,
    basic,
)
from hivproj.models.annual.inputs.by_year import Arrays

# Typical shares, for a figure that must be split before the projection can tell the true ones.
_WOMEN, _WOMEN_ON_ART = 0.6, 0.64
_CHILDRENS_COVERAGE = 0.7  # relative to the adults', where the table does not say


class _Figure(NamedTuple):
    value: float
    kind: int

    def plain(self, sex: int, odds: float) -> "_Figure":
        """As a figure of one sex's adults alone."""
        if not self.kind & BOTH_SEXES:
            return _Figure(self.value, basic(self.kind))
        if basic(self.kind) == NUMBER:
            return _Figure(2 * self.value * (_WOMEN_ON_ART, 1 - _WOMEN_ON_ART)[sex], NUMBER)
        return _Figure(coverage_by_sex(self.value, _WOMEN, odds)[sex], basic(self.kind))


def _known_figures(rows: pd.DataFrame, column: int, odds: float) -> dict[float, _Figure]:
    """By time. Within its own years, a series for a narrower group prevails."""
    if column == CHILDREN:
        rows = rows[rows.age == "0-14"]
    else:
        rows = rows[(rows.age != "0-14") & rows.sex.isin(["", SEXES[column]])]
    known: dict[float, _Figure] = {}
    for (sex, age), series in sorted(rows.groupby(["sex", "age"]), key=lambda item: [*map(bool, item[0])]):
        known = {time: figure for time, figure in known.items() if not series.year.min() <= time <= series.year.max()}
        wider = 0 if column == CHILDREN else BOTH_SEXES * (not sex) + ALL_AGES * (not age)
        for time, value, kind in zip(series.year, series.figure, series.kind, strict=True):
            figure = _Figure(value / 2 if kind == NUMBER and wider & BOTH_SEXES else value, kind + wider)
            known[time] = figure.plain(column, odds) if kind == OF_ELIGIBLE else figure
    return dict(sorted(known.items()))


def _interpolated(known: dict[float, _Figure], year: float, column: int, odds: float) -> _Figure:
    """Level after the last figure, and between a number and a coverage."""
    before = max(time for time in known if time <= year)
    after = min((time for time in known if time >= year), default=before)
    first, last = known[before], known[after]
    if before == after or basic(first.kind) != basic(last.kind):
        return first
    if first.kind != last.kind:
        first, last = first.plain(column, odds), last.plain(column, odds)
    return _Figure(first.value + (year - before) / (after - before) * (last.value - first.value), first.kind)


def _warn_of_level_gaps(known: dict[float, _Figure], file: str) -> None:
    for before, after in zip(known, list(known)[1:], strict=False):
        if after - before > 1 and basic(known[before].kind) != basic(known[after].kind):
            warn(
                f"{file}: the figures of {before:g} and {after:g} are of different kinds, so ART is held level between "
                "them and then leaps. Add the years between, or give all as numbers or all as coverages."
            )


def _children(known: dict[float, _Figure], years: Floats, adults: list[list[_Figure]], odds: float) -> list[_Figure]:
    """They follow the adults until their own figures begin, and so as to meet the first where that can be told."""
    start, multiple = min(known, default=math.inf), _CHILDRENS_COVERAGE
    if known:
        women, men = (
            by_year[int(np.searchsorted(years, start))].plain(sex, odds) for sex, by_year in enumerate(adults)
        )
        coverage = _WOMEN * women.value + (1 - _WOMEN) * men.value
        if known[start].kind == women.kind == men.kind == OF_ALL and coverage > 0:
            multiple = known[start].value / coverage
        if known[start].value == 0 or start <= years[1]:
            known, start = {years[0]: _Figure(0, known[start].kind)} | known, years[0]
    following = _Figure(multiple, LIKE_ADULTS)
    return [following if year < start else _interpolated(known, year, CHILDREN, odds) for year in years]


def art_arrays(rows: pd.DataFrame, odds: float, scale: Floats, scale_years: Floats) -> Arrays:
    """`treatment` and `treatment kind`, [year, women or men or children], from the year before the first figure.

    `scale` is the population's size relative to its demography, in which numbers of people are held.
    """
    rows, bands = in_model_groups(rows)
    years = np.array([2000.0])
    if len(rows):
        years = np.arange(math.ceil(rows.year.min()) - 1.0, math.ceil(rows.year.max()) + 1)
    *of_adults, of_children = known = [_known_figures(rows, column, odds) for column in range(3)]
    for name, figures, others in zip(SEXES, of_adults, of_adults[::-1], strict=True):
        if others and not figures:
            raise InputError(f"{rows.file.iloc[0]}: there is no ART for the sex {name}. Add its rows.")
    for figures in filter(None, known):
        _warn_of_level_gaps(figures, rows.file.iloc[0])
    if ((rows.kind == NUMBER) & (rows.sex == "") & (rows.age != "0-14")).any():
        warn(
            f"{rows.file.iloc[0]}: numbers on ART of both sexes are split between them, so that the odds of women's "
            f"coverage are {odds:g} times men's. The key coverage_odds changes that."
        )

    adults = []
    for sex, figures in enumerate(of_adults):
        from_zero = {years[0]: _Figure(0, next(iter(figures.values())).kind if figures else OF_ALL)} | figures
        adults.append([_interpolated(from_zero, year, sex, odds) for year in years])
    for index, (women, men) in enumerate(zip(*adults, strict=True)):
        if women.kind != men.kind:  # a figure of both sexes cannot stand for one of them
            adults[0][index], adults[1][index] = women.plain(0, odds), men.plain(1, odds)
    values, kinds = np.array([*adults, _children(of_children, years, adults, odds)], float).T
    sizes = np.where(basic(kinds) == NUMBER, np.interp(years, scale_years, scale)[:, None], 1)
    arrays = {"treatment": values / sizes, "treatment kind": kinds}
    if len(bands):
        arrays["child bands"] = bands.reindex(years, columns=CHILD_BANDS).to_numpy() / sizes[:, CHILDREN:]
    given = {"treatment given": rows.year[rows.age != "0-14"].drop_duplicates().sort_values().to_numpy(float)}
    return arrays | {f"{name} years": years for name in arrays} | given
