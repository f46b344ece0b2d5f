"""Observations that are possible, and more likely to be in the wrong unit."""

from collections.abc import Iterator

import pandas as pd

_HIGHEST_INCIDENCE, _HIGHEST_PREVALENCE, _LOWEST_COVERAGE = 0.1, 0.6, 0.01
_ART_WIDESPREAD_BY = 2008


def unit_slips(rows: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, str]]:
    """Some rows that were given as proportions, and what is odd in them."""
    given = rows[rows.prevalence.notna()]
    if len(high := given[(given.kind == "incidence") & (given.prevalence > _HIGHEST_INCIDENCE)]):
        yield high, f"An incidence of {high.prevalence.max():.0%} is so high that it may be in per cent"
    for _, table in given.groupby("file") if "file" in given else ():
        surveys, coverages = table[table.kind.isin(["prevalence", "anc"])], table[table.kind == "coverage"]
        if len(surveys) and surveys.prevalence.median() > _HIGHEST_PREVALENCE:
            yield surveys, f"Most prevalences are above {_HIGHEST_PREVALENCE:.0%}, and may be in per cent"
        if coverages.year.max() >= _ART_WIDESPREAD_BY and 0 < coverages.prevalence.max() <= _LOWEST_COVERAGE:
            yield coverages, "ART coverage never passes 1%, and may be a proportion under a heading of per cents"
