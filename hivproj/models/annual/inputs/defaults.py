"""The constants that a study gets where it gives no table of its own.

They are Spectrum 6's, with eastern Africa's mortality on treatment (Glaubius and others 2021; the IeDEA collaboration).
The incidence ratios are the medians of 31 national files of 2018.
"""

from typing import Any

import numpy as np

from hivproj.demography.ages import AGES, GROUPS, Floats
from hivproj.demography.single_ages import beers
from hivproj.models.annual.grid import ADULT, DURATIONS, PRIME, STAGES

# Rows are the ages 15-24, 25-34, 35-44 and 45+, and columns the stages. The treated have women's and then men's.
_INITIAL = """
    0.6054 0.2076 0.1077 0.0363 0.0371 0.0051 0.0008
    0.5735 0.2186 0.1184 0.0408 0.0420 0.0058 0.0009
    0.5395 0.2290 0.1302 0.0458 0.0478 0.0067 0.0010
    0.5035 0.2383 0.1429 0.0517 0.0547 0.0077 0.0012"""
_PROGRESSION = """
    0.1519 0.2483 0.3417 0.6298 0.2900 0.4882 0
    0.1818 0.2819 0.3877 0.7132 0.3292 0.5534 0
    0.2228 0.3279 0.4505 0.8263 0.3827 0.6420 0
    0.2823 0.3941 0.5408 0.9881 0.4598 0.7692 0"""
_MORTALITY = """
    0.00000 0.00011 0.00156 0.00739 0.04786 0.22727 0.71190
    0.00000 0.00015 0.00209 0.00991 0.06415 0.30465 0.95428
    0.00001 0.00019 0.00262 0.01243 0.08045 0.38203 1.19666
    0.00001 0.00023 0.00315 0.01495 0.09674 0.45941 1.43904"""
_TREATED_MORTALITY = (
    """
    0.0322 0.0410 0.0462 0.0597 0.0868 0.1516 0.2644    0.0394 0.0504 0.0568 0.0735 0.1070 0.1870 0.3263
    0.0297 0.0383 0.0434 0.0566 0.0831 0.1463 0.2564    0.0369 0.0476 0.0539 0.0701 0.1028 0.1809 0.3169
    0.0281 0.0368 0.0420 0.0553 0.0822 0.1462 0.2578    0.0354 0.0462 0.0526 0.0691 0.1022 0.1814 0.3192
    0.0334 0.0441 0.0505 0.0668 0.0996 0.1780 0.3146    0.0411 0.0544 0.0622 0.0824 0.1230 0.2198 0.3886""",
    """
    0.0123 0.0162 0.0184 0.0242 0.0360 0.0639 0.1126    0.0149 0.0197 0.0224 0.0296 0.0441 0.0787 0.1388
    0.0104 0.0141 0.0163 0.0220 0.0334 0.0607 0.1082    0.0130 0.0176 0.0203 0.0273 0.0415 0.0752 0.1339
    0.0085 0.0122 0.0145 0.0202 0.0318 0.0595 0.1077    0.0112 0.0158 0.0186 0.0257 0.0400 0.0742 0.1337
    0.0094 0.0140 0.0168 0.0238 0.0380 0.0719 0.1308    0.0115 0.0172 0.0206 0.0293 0.0468 0.0887 0.1615""",
    """
    0.0053 0.0111 0.0108 0.0129 0.0152 0.0227 0.0299    0.0073 0.0153 0.0148 0.0177 0.0209 0.0311 0.0409
    0.0021 0.0066 0.0064 0.0080 0.0098 0.0157 0.0213    0.0036 0.0097 0.0094 0.0117 0.0141 0.0221 0.0297
    0.0000 0.0035 0.0033 0.0048 0.0064 0.0116 0.0165    0.0008 0.0063 0.0060 0.0080 0.0101 0.0172 0.0240
    0.0000 0.0031 0.0029 0.0046 0.0065 0.0126 0.0185    0.0000 0.0052 0.0048 0.0072 0.0098 0.0181 0.0262""",
)
# From 15-19 to 75-79, for women and for men.
_AGE_PATTERN = (
    (0.95, 1.12, 1, 0.83, 0.67, 0.54, 0.43, 0.34, 0.26, 0.21, 0.17, 0.17, 0.11),
    (0.21, 0.81, 1, 0.99, 0.85, 0.72, 0.59, 0.47, 0.37, 0.29, 0.26, 0.22, 0.17),
)
_UNTREATED_FERTILITY = (1.33, 0.89, 0.86, 0.69, 0.69, 0.69, 0.69)
_FERTILITY_BY_STAGE = (1, 0.96, 0.88, 0.78, 0.61, 0.38, 0.30)
_TREATED_FERTILITY = (0.93, 0.88, 0.84, 0.65, 0.55, 0.55, 0.55)


def _by_stage(text: str) -> Floats:
    """[stage, adult age, sex]."""
    values = np.array(text.split(), float).reshape(4, -1, len(STAGES)).transpose(2, 0, 1)
    return np.repeat(values, [10, 10, 10, AGES - ADULT - 30], axis=1) * np.ones(2)


def single_age_pattern(by_group: Floats) -> Floats:
    """[..., five-year group from 15, sex] -> [..., adult age, sex], as Spectrum splits it."""
    children = np.zeros((*by_group.shape[:-2], GROUPS - by_group.shape[-2], 2))
    return np.maximum(beers(np.concatenate([children, by_group], axis=-2))[..., ADULT:, :], 0)


def defaults() -> dict[str, dict[float, Any]]:
    """For each input, its values in some years, between which it is interpolated."""
    none = np.zeros((len(STAGES), AGES - ADULT, 2))
    constant = {
        "initial": _by_stage(_INITIAL),
        "progression": _by_stage(_PROGRESSION),
        "mortality": _by_stage(_MORTALITY),
        "excess": none,
        "treated_mortality": np.array([_by_stage(text) for text in _TREATED_MORTALITY]),
        "treated_excess": np.array([none] * len(DURATIONS)),
        "dropout": 0.05,
        "age_pattern": single_age_pattern(np.pad(np.transpose(_AGE_PATTERN), ((0, 1), (0, 0)))),
        "untreated_fertility": np.outer(_FERTILITY_BY_STAGE, np.repeat(_UNTREATED_FERTILITY, PRIME // 7)),
        "treated_fertility": np.repeat(_TREATED_FERTILITY, PRIME // 7),
    }
    return {
        **{name: {2000: value} for name, value in constant.items()},
        "first_year_mortality": {2001: 1.10, 2010: 1.01, 2018: 0.985},
        "later_mortality": {2001: 2.72, 2005: 1.84, 2010: 1.18, 2015: 1.01, 2020: 0.93},
        "eligible_below": {2010: 250, 2011: 350, 2014: 500, 2016: 999},
        "sex_ratio": {1980: 0.67, 1985: 1.06, 1990: 1.30, 1995: 1.40, 2000: 1.48, 2010: 1.50},
    }
