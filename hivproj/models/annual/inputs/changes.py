"""Changes to rates, on the years and the single ages of the annual model."""

import math
from collections.abc import Sequence

import numpy as np

from hivproj.demography.ages import AGES, Floats, age_limits, sex_shares
from hivproj.models.annual.grid import ADULT, NINE_GROUPS, first_ages
from hivproj.models.annual.inputs.art_coverage import CHILDREN, LIKE_ADULTS
from hivproj.models.annual.inputs.art_targets import NUMBER, OF_ALL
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
    return np.clip(np.minimum(years + 1, change.end or math.inf) - np.maximum(years, change.start), 0, 1)


def factor(changes: Sequence[Change], rate: str, years: Floats) -> Floats | None:
    """[year, age, sex, 1], or None if nothing changes that rate."""
    result = None
    for change in (change for change in changes if change.rate == rate):
        low, high = age_limits(change.age)
        ages = (np.arange(AGES) >= min(low, AGES - 1)) & (np.arange(AGES) < high)
        reach = np.einsum("y,a,s->yas", _during(change, years), ages, sex_shares(change.sex))[..., None]
        result = (1 + reach * ((change.factor or 0.0) - 1)) * (1 if result is None else result)
    return result


def changed_art(changes: Sequence[Change], years: Floats, figures: Floats, kinds: Floats) -> tuple[Floats, Floats]:
    """The figures [year, women or men or children] at each year's end, and their kinds."""
    for change in (change for change in changes if change.rate == "treatment"):
        who = np.append(sex_shares(change.sex) * (change.age != "0-14"), change.age != "15+" and change.sex == "both")
        reach = np.outer((years + 1 > change.start) & (years + 1 <= (change.end or math.inf)), who) > 0
        if change.factor is None:
            figures, kinds = np.where(reach, change.coverage or 0.0, figures), np.where(reach, OF_ALL, kinds)
        else:
            reach[:, CHILDREN] &= (kinds[:, CHILDREN] != LIKE_ADULTS) | (change.age == "0-14")  # they follow anyway
            most = np.where(np.isin(kinds, [NUMBER, LIKE_ADULTS]), np.inf, 1)
            figures = np.where(reach, np.minimum(figures * change.factor, most), figures)
    return figures, kinds
