"""A Spectrum file's inputs for PMTCT and children, as the tables of an annual study."""

from typing import Any

import numpy as np
import pandas as pd

from hivproj.demography.ages import SEXES, Floats
from hivproj.io.spectrum.child_inputs import ChildInputs, NaturalHistory, Pmtct, Programmes
from hivproj.io.spectrum.results import yearly_result
from hivproj.models.annual.from_spectrum.long_table import every_row, from_first_use, long_table
from hivproj.models.annual.from_spectrum.regions import Regions
from hivproj.models.annual.grid import ADULT, MODES, OLDER_STAGES, REGIMENS, YOUNG, YOUNG_STAGES
from hivproj.models.annual.inputs.child_defaults import MOTHERS
from hivproj.models.annual.inputs.child_tables import FEEDING_MONTHS


def _pmtct(pmtct: Pmtct, years: Floats, mothers: Floats | None, reallocated: Floats | float) -> pd.DataFrame:
    """Numbers become coverages of the file's `mothers` with HIV, if those are given."""
    figures, is_share = pmtct.figures, pmtct.is_share[:, None]
    if mothers is not None:
        counted = np.maximum(figures.sum(axis=1), 1e-9)
        covered = np.clip((counted + reallocated) / np.maximum(mothers, counted), 0, 1)
        figures, is_share = np.where(is_share, figures, figures * (covered / counted)[:, None]), np.ones_like(is_share)
    columns = {"people": np.where(is_share, np.nan, figures), "coverage": np.where(is_share, figures, np.nan)}
    return from_first_use(
        every_row({"year": years, "regimen": REGIMENS}, **columns, retention=pmtct.retention), *columns
    )


def _cotrimoxazole(programmes: Programmes, years: Floats) -> pd.DataFrame:
    figures, is_share = programmes.cotrimoxazole, programmes.cotrimoxazole_is_share
    columns = {"people": np.where(is_share, np.nan, figures), "coverage": np.where(is_share, figures, np.nan)}
    return from_first_use(every_row({"year": years}, **columns), *columns)


def _by_stage(ages: list[str], more: dict[str, tuple[str, ...]], **columns: Floats) -> pd.DataFrame:
    """From [ages, stage, ...]."""
    table = every_row({"age": ages, "stage": YOUNG_STAGES, **more}, **columns)
    is_older = table.age.str.split("-").str[0].astype(int) >= YOUNG
    by_count = table.stage.map(dict(zip(YOUNG_STAGES, OLDER_STAGES, strict=False)))
    return table.assign(stage=table.stage.mask(is_older, by_count)).dropna(subset="stage")


def _natural_history(history: NaturalHistory) -> pd.DataFrame:
    broad, narrow = ["0-2", "3-4", "5-14"], ["0-0", "1-2", "3-4", "5-9", "10-14"]
    first_year, later = np.moveaxis(history.art_mortality, -1, 0)
    parts = [
        _by_stage(["0-4"], {}, child_initial=history.initial / history.initial.sum())
        if history.initial.any()
        else None,
        _by_stage(broad, {"sex": SEXES}, child_progression=history.progression),
        _by_stage(broad, {"mode": MODES}, child_mortality=history.mortality),
        _by_stage(narrow, {}, child_first_year_mortality=first_year, child_later_mortality=later),
    ]
    table = pd.concat(parts)
    return table[sorted(table, key=lambda column: column.startswith("child_"))]


def child_tables(children: ChildInputs, regions: Regions) -> dict[str, pd.DataFrame]:
    """By their keys under `[tables]`. Regions take the nation's coverage of PMTCT."""
    years, rates, tables = regions.years, dict(children.yearly_rates), {}
    if children.pmtct is not None:
        mothers = yearly_result(regions.file.blocks, "ChildNeedPMTCT", len(years)) if regions.are_parts else None
        reallocated = rates.pop("reallocated", 0) if mothers is not None else 0
        tables["pmtct"] = _pmtct(children.pmtct, years, mothers, reallocated)
        rates["early_pmtct_dropout"], rates["later_pmtct_dropout"] = children.pmtct.dropout.T
    if children.breastfeeding is not None:
        without, on_regimen = np.moveaxis(children.breastfeeding, -1, 0)
        axes: dict[str, Any] = {"year": years, "months": FEEDING_MONTHS}
        tables["breastfeeding"] = long_table(axes, breastfeeding=without, breastfeeding_on_regimen=on_regimen)
    if children.transmission_risks is not None:
        at_birth, later = children.transmission_risks.T
        tables["vertical_transmission"] = long_table({"mother": MOTHERS}, birth_risk=at_birth, breastfeeding_risk=later)
    if children.programmes is not None:
        tables["cotrimoxazole"] = _cotrimoxazole(children.programmes, years)
    if rates:
        tables["child_programme"] = long_table({"year": years}, **rates)
    if children.rates_by_age:
        ages = [f"{age}-{age}" for age in range(ADULT)]
        tables["child_ages"] = long_table({"year": years, "age": ages}, **children.rates_by_age)
    if children.natural_history is not None:
        tables["child_natural_history"] = _natural_history(children.natural_history)
    for key in ("pmtct", "cotrimoxazole"):
        if key in tables and "people" in tables[key] and regions.are_parts:
            tables[key] = regions.shared_out(tables[key])
            if not regions.plhiv_shares:  # the numbers cannot be placed
                del tables[key]
    return tables
