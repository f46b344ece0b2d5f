"""The constants of Spectrum's model of children that a study gets where it gives no table of its own.

They are Spectrum 6's (Avenir Health and UNAIDS). Natural history follows Marston and others (2011) and Mahy and others
(2017); mortality on ART and the ages at starting it are eastern Africa's (the IeDEA collaboration); the risks of
transmission follow Walters and others (2025); and breastfeeding follows Glaubius and others (2024).
"""

from typing import Any

import numpy as np

from hivproj.demography.ages import Floats
from hivproj.models.annual.grid import ADULT, FEEDING_PERIODS, REGIMENS, YOUNG

# Rows are the modes of infection, at ages 0-2, 3-4 and 5-14. Columns are the stages.
_MORTALITY = """
    0.25801 0.31513 0.38490 0.47011 0.57418 0.70129 0.85655
    0.15385 0.18791 0.22951 0.28031 0.34237 0.41817 0.51074
    0.08743 0.08743 0.08743 0.08743 0.08743 0.08743 0.08743
    0.02450 0.02450 0.02450 0.02450 0.02450 0.02450 0.02450
    0.06470 0.07902 0.09652 0.11789 0.14398 0.17586 0.21479
    0.04622 0.04622 0.04622 0.04622 0.04622 0.04622 0.04622
    0.03383 0.03485 0.03609 0.03761 0.03946 0.04172 0.04449
    0.02144 0.02347 0.02596 0.02899 0.03270 0.03723 0.04276
    0.02617 0.03197 0.03905 0.04769 0.05825 0.07114 0
    0.02572 0.03142 0.03837 0.04687 0.05724 0.06991 0
    0.02409 0.02942 0.03593 0.04388 0.05360 0.06547 0
    0.02245 0.02742 0.03349 0.04090 0.04996 0.06102 0"""
# Rows are the first year of ART and later years, at ages 0, 1-2, 3-4, 5-9 and 10-14.
_ART_MORTALITY = """
    0.12323 0.13157 0.14234 0.15707 0.17922 0.21896 0.33682
    0       0       0       0       0       0       0
    0.05633 0.06015 0.06507 0.07181 0.08193 0.10009 0.15398
    0.04092 0.04253 0.04456 0.04723 0.05106 0.05748 0.07414
    0.02652 0.02831 0.03063 0.03380 0.03856 0.04711 0.07248
    0.01926 0.02002 0.02097 0.02223 0.02403 0.02705 0.03490
    0.00757 0.00870 0.01048 0.01297 0.01649 0.02886 0
    0.00525 0.00563 0.00619 0.00690 0.00779 0.01035 0
    0.00830 0.00954 0.01149 0.01422 0.01809 0.03165 0
    0.00576 0.00618 0.00679 0.00757 0.00855 0.01135 0"""
_PROGRESSION = (0.14, 0.37, 0.3, 0.35, 0.4, 0.4, 0), (0.3028, 0.3028, 0.2575, 0.2122, 0.1669, 0, 0)
# By age. Only their ratios matter.
_START_WEIGHTS = {
    2005: (0.007, 0.007, 0.009, 0.006, 0.008, 0.008, 0.008, 0.008, 0.008, 0.008, 0.006, 0.008, 0.009, 0.008, 0.006),
    2010: (0.120, 0.072, 0.061, 0.046, 0.047, 0.049, 0.048, 0.049, 0.046, 0.046, 0.044, 0.040, 0.039, 0.040, 0.035),
    2015: (0.594, 0.337, 0.233, 0.154, 0.115, 0.094, 0.102, 0.102, 0.092, 0.114, 0.073, 0.081, 0.093, 0.077, 0.086),
    2020: (0.685, 0.456, 0.327, 0.195, 0.147, 0.143, 0.155, 0.167, 0.166, 0.188, 0.125, 0.121, 0.119, 0.127, 0.118),
}
# Under 5 and older.
_FIRST_YEAR_TREND = {2004: (2.63, 2.9), 2010: (1.79, 1.73), 2016: (1.09, 1.08), 2019: (1, 1)}
_LATER_TREND = {2004: (1.05, 2.09), 2010: (1.05, 1.2), 2016: (1.01, 1.03), 2019: (1, 1)}
_ELIGIBLE_BELOW = {2013: (25, 350), 2014: (25, 500)}  # a CD4 per cent, and a count

# Of mothers on each regimen; of the untreated by CD4 count; and of those infected in pregnancy or breastfeeding.
MOTHERS = (*REGIMENS, "untreated, CD4 350+", "untreated, CD4 200-349", "untreated, CD4 under 200", "newly infected")
_BIRTH_RISK = (3.1, 1.8, 8.3, 3.1, 0.33, 1.0, 5.2, 16.7, 25.1, 33.4, 18.0)  # per cent
_BREASTFEEDING_RISK = (0, 0, 0.74, 0.20, 0.02, 0.13, 0.13, 0.80, 0.94, 1.07, 28.2)  # a month; but in all for the last
# The regimens of mothers who were not on ART already, as WHO's guidelines of 2004, 2006, 2010 and 2013 came in.
_USUAL_REGIMENS = {
    2006: (0, 0, 1, 0, 0, 0, 0),
    2010: (0, 0, 0.4, 0.5, 0, 0.1, 0),
    2012: (0.5, 0, 0.1, 0.1, 0, 0.25, 0.05),
    2015: (0, 0, 0, 0, 0, 0.85, 0.15),
}

# The share who start, the median months and the shape; each of one country in 2010.
BREASTFEEDING = {
    "eastern": (0.909, 22.6, 8.63),
    "central": (0.951, 22.4, 4.74),
    "western": (0.992, 22.1, 7.15),
    "southern": (0.680, 16.7, 5.19),
    "none": (0, 1, 1),
}
# The UN's regions of Africa, by the countries' ISO 3166-1 numbers.
_COUNTRIES = {
    "eastern": (108, 174, 175, 231, 232, 262, 404, 450, 454, 480, 508, 638, 646, 690, 706, 716, 728, 800, 834, 894),
    "central": (24, 120, 140, 148, 178, 180, 226, 266, 678),
    "western": (132, 204, 270, 288, 324, 384, 430, 466, 478, 562, 566, 624, 686, 694, 768, 854),
    "southern": (72, 426, 516, 710, 748),
}


def breastfeeding_in(country: int | None) -> str | None:
    """The pattern of a country's region, if it is in sub-Saharan Africa."""
    return next((pattern for pattern, countries in _COUNTRIES.items() if country in countries), None)


def _by_stage(text: str, kinds: int, ages: list[int]) -> Floats:
    """[stage, kind, age]."""
    return np.repeat(np.array(text.split(), float).reshape(len(ages), kinds, -1).T, ages, axis=2)


def _young_and_older(by_year: dict[int, Any]) -> dict[int, Floats]:
    return {year: np.repeat(pair, [YOUNG, ADULT - YOUNG]) for year, pair in by_year.items()}


def child_defaults(breastfeeding: str) -> dict[str, dict[Any, Any]]:
    """For each input, its values in some years."""
    start, median, shape = BREASTFEEDING[breastfeeding]
    feeding = start / (1 + ((2 * np.arange(FEEDING_PERIODS) + 1) / median) ** shape)
    on_art = _by_stage(_ART_MORTALITY, 2, [1, 2, 2, 5, 5])
    constant = {
        "child_initial": (0.6, 0.12, 0.1, 0.09, 0.05, 0.03, 0.01),
        "child_progression": np.repeat(np.transpose(_PROGRESSION), [YOUNG, ADULT - YOUNG], axis=1)[..., None]
        * np.ones(2),
        "child_mortality": _by_stage(_MORTALITY, 4, [3, 2, 10]),
        "child_first_year_mortality": on_art[:, 0],
        "child_later_mortality": on_art[:, 1],
        "birth_risk": np.array(_BIRTH_RISK) / 100,
        "breastfeeding_risk": np.array(_BREASTFEEDING_RISK) / 100,
        "breastfeeding": feeding,
        "breastfeeding_on_regimen": feeding,
        "retention": (1, 1, 1, 1, 0.8, 0.8, 1),
        "early_pmtct_dropout": 0.012,
        "later_pmtct_dropout": 0.007,
        "child_dropout": 0.05,
        "cotrimoxazole_effect": 0.33,
        "cotrimoxazole_effect_first_year": 0.33,
        "nosocomial": np.zeros(ADULT),
        **dict.fromkeys(["cotrimoxazole_effect_later", "reallocated", "abortions", "abortion_share", "prep_people"], 0),
    }
    return {
        **{name: {2000: value} for name, value in constant.items()},
        "usual regimens": _USUAL_REGIMENS,
        "start_weight": _START_WEIGHTS,
        "first_year_trend": _young_and_older(_FIRST_YEAR_TREND),
        "later_trend": _young_and_older(_LATER_TREND),
        "child_eligible_below": _young_and_older(_ELIGIBLE_BELOW),
        "eligible_under_age": {2006: 0, 2007: 1, 2010: 2, 2014: 5, 2016: ADULT},
    }
