"""Changes to rates, on the years and the single ages of the annual model."""

import math
from collections.abc import Sequence

import numpy as np

from hivproj.demography.ages import AGES, Floats, age_limits, sex_shares
from hivproj.models.annual.grid import ADULT, NINE_GROUPS, first_ages
from hivproj.study.changes import Change


def check_followed(changes: Sequence[Change], followed: Sequence[str]) -> None:
    """Of the populations that are scaled to a known one each year."""
    for change in changes:
        if change.rate in ("mortality", "fertility") and any(change.population in (None, name) for name in followed):
            raise ValueError(
                f"the population follows a known one, so its {change.rate} cannot change. Remove that change."
            )


def check_changes(changes: Sequence[Change], single_ages: bool) -> None:
    edges = {*range(ADULT), *(ADULT + first_ages(NINE_GROUPS)), math.inf}
    for change in changes:
        if change.rate == "hiv_mortality" and not single_ages and not edges.issuperset(age_limits(change.age)):
            raise ValueError(
                f"ages {change.age} split a group that shares its deaths. Use five-year groups to 49, or 50+; or fit "
                "with single_ages = true."
            )
        for_children = change.age == "0-14" and change.sex == "both"
        if change.rate == "treatment" and change.age not in ("all", "15+") and not for_children:
            raise ValueError("treatment changes for all ages, for 15+, or for both sexes at 0-14. Use one of those.")


def _during(change: Change, years: Floats) -> Floats:
    """[year]: the share of each that the change covers. One that starts in 2020 covers all of 2020."""
    covered = np.clip(np.minimum(years + 1, change.end or math.inf) - np.maximum(years, change.start), 0, 1)
    return covered * (np.interp(years + 0.5, [change.start, change.by], [0, 1]) if change.by else 1)


def factor(changes: Sequence[Change], rate: str, years: Floats) -> Floats:
    """[year, age, sex, 1]."""
    result = np.ones((len(years), AGES, 2, 1))
    for change in (change for change in changes if change.rate == rate):
        low, high = age_limits(change.age)
        ages = (np.arange(AGES) >= min(low, AGES - 1)) & (np.arange(AGES) < high)
        reach = np.einsum("y,a,s->yas", _during(change, years), ages, sex_shares(change.sex))[..., None]
        result *= 1 + reach * ((change.factor or 0.0) - 1)
    return result


def level(changes: Sequence[Change], rate: str, years: Floats, before: Floats) -> Floats:
    """[year]: a rate that is the same for everyone, under changes that multiply it or give it a value."""
    for change in (change for change in changes if change.rate == rate):
        after = (change.value or 0.0) if change.factor is None else change.factor * before
        before = before + _during(change, years) * (after - before)
    return before


def of_pmtct(changes: Sequence[Change], years: Floats) -> Floats:
    """[4, year]: a factor on its coverage, a coverage to add, a floor, and the weight of the floor."""
    factor, added, floor, weight = terms = np.zeros((4, len(years)))
    factor += 1
    for change in (change for change in changes if change.rate == "pmtct"):
        reach, coverage = _during(change, years), change.coverage or 0.0
        if change.at_least:
            floor[reach > 0], weight[reach > 0] = coverage, reach[reach > 0]
        else:
            terms[:3] *= 1 + reach * ((change.factor or 0.0) - 1)
            added += reach * coverage
    return terms
