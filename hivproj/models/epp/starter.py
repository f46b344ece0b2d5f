"""A first EPP study, for clinics and surveys of adults as a whole."""

from pathlib import Path

import numpy as np
import pandas as pd

from hivproj.errors import InputError
from hivproj.io.formats.toml import quoted
from hivproj.io.notices import warn
from hivproj.io.results.csv_and_json import write_csv
from hivproj.io.spectrum.archive import Spectrum
from hivproj.io.spectrum.other_inputs import counted
from hivproj.study.input_warnings import without_treatment
from hivproj.study.starter import Starter, parameters_section
from hivproj.tables.demography.from_spectrum import DEMOGRAPHY_KEYS, write_demography
from hivproj.tables.observations.columns import COLUMNS

_EPP = """\
# EPP fits one curve of adult prevalence to each population's clinics and surveys. It has no ages, and no treatment.
model = "epp"
"""
_EPP_PARAMETERS = parameters_section('t0 = { prior = "uniform", low = 1975, high = 1985 }')


class EppStarter(Starter):
    def suits_table(self, rows: pd.DataFrame) -> bool:
        adults = (rows.age == "15-49") & ((rows.kind == "anc") | ((rows.kind == "prevalence") & (rows.sex == "both")))
        return bool(adults.all() and rows.year.min() > 1970)

    def from_table(self, tables: str, first_years: dict[str, float]) -> str:
        return _EPP + tables + _EPP_PARAMETERS + "".join(f"\n[populations.{quoted(name)}]\n" for name in first_years)

    def suits_spectrum(self, file: Spectrum) -> bool:
        return any(region.rows for region in file.regions)

    def from_spectrum(self, file: Spectrum, folder: Path) -> str:
        if not self.suits_spectrum(file):
            raise InputError(f"{file.blocks.place}: it has no sentinel sites or surveys for EPP. Use another model.")
        write_demography(file.demography, folder)
        return _surveillance_study(file, folder)


def _surveillance_study(file: Spectrum, folder: Path) -> str:
    regions = [region for region in file.regions if region.rows]
    rows = pd.DataFrame([row for region in regions for row in region.rows])
    write_csv(rows[[column for column in COLUMNS if column in rows]], folder / "observations.csv")
    text = f'{_EPP}observations = "observations.csv"  # the sites that are selected, and the surveys in use\n'
    warnings = list(without_treatment(rows, "Start again without --model, for the annual model."))
    if file.concentrated:
        warnings.append("The epidemic is concentrated, so the sites that are written as anc may be of key populations.")
    if empty := [region.name for region in file.regions if not region.rows and not region.has_parts]:
        warnings.append(f"These regions have no data and are left out, so there is no total: {', '.join(empty)}.")
    if dropped := [row["year"] for region in file.regions for row in region.more_rows]:
        warnings.append(
            f"Routine antenatal testing and surveys of incidence are left out ({counted(dropped, 'row')}), since EPP "
            "cannot use them. The annual model can."
        )
    for warning in warnings:
        warn(warning)
        text += f"# {warning}\n"
    text += _EPP_PARAMETERS
    year = int(np.median(rows.year))
    whole = len(regions) > 1 and not empty and all(r.adults.get(year, 0) > 0 and not r.has_parts for r in regions)
    for region in regions:
        text += f"\n[populations.{quoted(region.name)}]\n"
        if whole:
            text += f"weight = {region.adults[year]:.7g}  # adults aged 15-49 in {year}, for the national total\n"
        text += DEMOGRAPHY_KEYS
    return text
