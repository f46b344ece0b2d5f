"""The annual model's tables of PMTCT and of children. A column that is left out takes its default."""

from typing import ClassVar

import numpy as np
import pandas as pd

from hivproj.demography.ages import age_limits
from hivproj.errors import InputError
from hivproj.io.cells.text import vocabulary
from hivproj.models.annual.grid import ADULT, FEEDING_PERIODS, MODES, OLDER_STAGES, REGIMENS, YOUNG, YOUNG_STAGES
from hivproj.models.annual.inputs.by_year import BY_SEX, Arrays, Axes, dated, laid_out
from hivproj.models.annual.inputs.child_defaults import MOTHERS, child_defaults
from hivproj.models.annual.inputs.input_table import InputTable, people_or_coverage
from hivproj.tables.keyed_table import Value

FEEDING_MONTHS = tuple(f"{2 * period}-{2 * period + 1} months" for period in range(FEEDING_PERIODS))
_SHARE, _PEOPLE = Value(high=1), Value(high=1e9)
_AGES: Axes = {"age": range(ADULT)}


def _over_defaults(rows: pd.DataFrame, column: str, axes: Axes) -> Arrays:
    """For a table that may give only some of the labels of its one key."""
    years, values = laid_out(rows, column, axes, absent=np.nan)
    values = pd.DataFrame(values, years).interpolate("index", limit_direction="both").to_numpy()
    return dated(column, years, np.where(np.isnan(values), child_defaults("none")[column][2000], values))


class Pmtct(InputTable):
    """Pregnant women with HIV who got antiretrovirals: on each regimen, or on any if there is none."""

    KEYS = ("population", "year", "regimen")
    LABELS: ClassVar = {"regimen": REGIMENS}
    VALUES: ClassVar = {"coverage": Value(high=1, usual=(0.02, 1)), "people": _PEOPLE, "retention": _SHARE}
    USUAL, BESIDE, COUNTS = "coverage", ("retention",), ("people",)
    HEADINGS: ClassVar = vocabulary(
        coverage="pmtct coverage, coverage of pregnant women who receive arv for pmtct, "
        "antiretroviral therapy coverage for pmtct",
        people="on pmtct, women on pmtct, pregnant women who received arv for pmtct",
    )

    @classmethod
    def arrays(cls, rows: pd.DataFrame) -> Arrays:
        arrays = _over_defaults(rows, "retention", cls.LABELS) if rows.retention.notna().any() else {}
        given = rows[rows.people.notna() | rows.coverage.notna()]
        if given.empty:
            return arrays
        by_regimen = (given.regimen != "").groupby(given.year, dropna=False).transform("any")
        given = given[~by_regimen | (given.regimen != "")]  # a total beside its parts adds nothing
        years, values = people_or_coverage(given.replace({"regimen": {"": "any"}}), {"regimen": (*REGIMENS, "any")})
        if (total := values[:, 1].sum(axis=1)).max() > 1.02:
            raise InputError(f"{rows.file.iloc[0]}: the coverages of {years[total.argmax()]:g} add up to more than 1.")
        return arrays | dated("pmtct", years, values)


class Cotrimoxazole(InputTable):
    """Children who got it; a coverage is of those who need it."""

    KEYS = ("population", "year")
    VALUES: ClassVar = {"coverage": Value(high=1, usual=(0.02, 1)), "people": _PEOPLE}
    USUAL, COUNTS = "coverage", ("people",)

    @classmethod
    def arrays(cls, rows: pd.DataFrame) -> Arrays:
        years, values = people_or_coverage(rows, {})
        return dated("cotrimoxazole", np.append(years[0] - 1, years), np.concatenate([0 * values[:1], values]))


class Breastfeeding(InputTable):
    """The shares of mothers with HIV who breastfeed, by the child's age."""

    KEYS = ("population", "year", "months")
    LABELS: ClassVar = {"months": FEEDING_MONTHS}
    VALUES: ClassVar = {"breastfeeding": _SHARE, "breastfeeding_on_regimen": _SHARE}
    AXES: ClassVar = LABELS

    @classmethod
    def arrays(cls, rows: pd.DataFrame) -> Arrays:
        """Either column serves for both."""
        without, on_regimen = rows.breastfeeding, rows.breastfeeding_on_regimen
        filled = {"breastfeeding": without.fillna(on_regimen), "breastfeeding_on_regimen": on_regimen.fillna(without)}
        return super().arrays(rows.assign(**filled))


class VerticalTransmission(InputTable):
    KEYS = ("population", "mother")
    LABELS: ClassVar = {"mother": MOTHERS}
    VALUES: ClassVar = {"birth_risk": _SHARE, "breastfeeding_risk": _SHARE}

    @classmethod
    def laid_out(cls, rows: pd.DataFrame, column: str) -> Arrays:
        return _over_defaults(rows, column, cls.LABELS)


class ChildProgramme(InputTable):
    KEYS = ("population", "year")
    VALUES: ClassVar = {
        "early_pmtct_dropout": Value(high=0.5, usual=(0, 0.1)),
        "later_pmtct_dropout": Value(high=0.5, usual=(0, 0.1)),
        "reallocated": Value(-1e9, 1e9),
        "abortions": _PEOPLE,
        "abortion_share": _SHARE,
        "prep_people": _PEOPLE,
        "eligible_under_age": Value(high=100),
        "child_dropout": _SHARE,
        "cotrimoxazole_effect": _SHARE,
        "cotrimoxazole_effect_first_year": _SHARE,
        "cotrimoxazole_effect_later": _SHARE,
    }
    COUNTS = ("reallocated", "abortions", "prep_people")


class ChildAges(InputTable):
    KEYS = ("population", "year", "age")
    VALUES: ClassVar = {
        "child_eligible_below": Value(),
        "start_weight": Value(),
        "first_year_trend": Value(high=100),
        "later_trend": Value(high=100),
        "nosocomial": _PEOPLE,
    }
    AXES: ClassVar = _AGES
    COUNTS = ("nosocomial",)


class ChildNaturalHistory(InputTable):
    KEYS = ("population", "sex", "age", "stage", "mode")
    LABELS: ClassVar = {"stage": (*YOUNG_STAGES, *OLDER_STAGES), "mode": MODES}
    VALUES: ClassVar = {
        "child_initial": _SHARE,
        "child_progression": Value(high=2),
        "child_mortality": Value(high=2),
        "child_first_year_mortality": Value(high=2),
        "child_later_mortality": Value(high=2),
    }

    @classmethod
    def laid_out(cls, rows: pd.DataFrame, column: str) -> Arrays:
        """The stages of older children take the places of the first six of the young."""
        rows = rows[rows[column].notna()]
        if column == "child_initial":
            years, values = laid_out(rows, column, {"stage": YOUNG_STAGES})
            if abs(values.sum() - 1) > 0.02:
                raise InputError(f"{rows.file.iloc[0]}: child_initial must add up to 1 over the stages.")
            return dated(column, years, values)
        for row in rows[rows.stage != ""].itertuples():
            low, high = age_limits(row.age or "all")
            if low < YOUNG if row.stage in OLDER_STAGES else high > YOUNG:
                raise InputError(
                    f"{row.file}, row {row.row}: stages are CD4 per cents under age 5, and counts from 5 on. Give "
                    "this row the ages of its stage."
                )
        empty = rows.head(1).assign(sex="", mode="", age="5-14", stage=YOUNG_STAGES[-1], **{column: 0.0})
        rows = pd.concat([rows.replace({"stage": dict(zip(OLDER_STAGES, YOUNG_STAGES, strict=False))}), empty])
        by_mode: Axes = {"mode": MODES} if column == "child_mortality" else {}
        by_sex = BY_SEX if column == "child_progression" else {}
        return dated(column, *laid_out(rows, column, {"stage": YOUNG_STAGES, **by_mode, **_AGES, **by_sex}))
