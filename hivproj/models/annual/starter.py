"""A first annual study, from a Spectrum file or a table of observations."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from hivproj.io.data_sets.countries import country_code
from hivproj.io.formats.toml import quoted
from hivproj.io.notices import warn
from hivproj.io.results.csv_and_json import write_csv
from hivproj.io.spectrum.archive import Spectrum
from hivproj.io.spectrum.hiv_inputs import HivInputs, read_hiv_inputs
from hivproj.io.spectrum.other_inputs import counted, special_eligibility, unused_inputs
from hivproj.io.spectrum.results import SpectrumResults, read_results
from hivproj.io.spectrum.surveillance import Region
from hivproj.models.annual.grid import ADULT
from hivproj.models.annual.inputs import spectrum_tables
from hivproj.models.annual.inputs.input_warnings import CONCENTRATED
from hivproj.study.starter import Starter, parameters_section
from hivproj.tables.demography.from_spectrum import DEMOGRAPHY_KEYS, write_demography
from hivproj.tables.observations.columns import COLUMNS

_MODEL = '# Single years of age, CD4 stages and treatment, as in Spectrum and EPP-ASM.\nmodel = "annual"\n'
_PARAMETERS = parameters_section('r_midpoint = { prior = "normal", mean = 1993, sd = 3 }')
_USUAL_ONSET = 1975
_REMARKS = {
    "incidence": "its incidence is for hivproj project; a fit estimates its own",
    "entrants": "those who reach 15 with HIV; without it, the model's own children do",
    "reference": "the file's own results, which the reports draw beside ours",
}


class AnnualStarter(Starter):
    for_treatment = "Name a table of treatment in study.toml."

    def from_table(self, tables: str, first_years: dict[str, float]) -> str:
        text = f'{_MODEL}# treatment = "coverage.csv"  # without it, there is none\n{tables}{_PARAMETERS}'
        for name, first_year in first_years.items():
            known = (len(name) > 3 or name.isupper()) and country_code(name)
            text += f"\n[populations.{quoted(name)}]\nonset = {min(_USUAL_ONSET, int(first_year) - 5)}\n"
            text += f'demography = {{ source = "wpp2019", country = {quoted(name if known else "Eastern Africa")} }}'
            text += "\n" if known else "  # a placeholder\n# size = { 2010 = 50000 }  # its people, in some year\n"
        return text

    def suits_spectrum(self, file: Spectrum) -> bool:
        return True

    def from_spectrum(self, file: Spectrum, folder: Path) -> str:
        write_demography(file.demography, folder)
        results = read_results(file.blocks, len(file.demography.years))
        hiv = read_hiv_inputs(file.blocks, file.demography, results)
        regions = [region for region in file.regions if region.rows or region.more_rows]
        concentrated = file.concentrated or _mostly_men(hiv)
        text = _MODEL + "concentrated = true\n" * concentrated
        if regions:
            rows = pd.DataFrame([row for region in regions for row in (*region.rows, *region.more_rows)])
            write_csv(rows[[column for column in COLUMNS if column in rows]], folder / "observations.csv")
            text += 'observations = "observations.csv"  # the sites that are selected, and the surveys in use\n'
        else:
            text += "# The file has no surveillance data, so there is nothing to fit. Run: hivproj project\n"
        rescaled = file.blocks.number("RegionalAdjustPopCBState", default=0)
        text += f'period = "{"calendar" if file.demography.calendar else "midyear"}"\n'
        text += f"follow_population = {str(bool(rescaled)).lower()}  # true scales every year to population.csv\n"
        text += _PARAMETERS if hiv is None else _hiv_inputs(file, hiv, results, regions, folder)
        text += _populations(file, regions)
        warnings = [*_warnings(file, hiv, results, regions), *[CONCENTRATED] * concentrated]
        unused = [
            *unused_inputs(file.blocks, file.demography.years),
            *(text for r in file.regions for text in r.left_out),
        ]
        if unused:
            warnings.append("\n  ".join(["The study does not use these parts of the file:", *unused]))
        for warning in warnings:
            warn(warning)
        comments = "".join(f"# {line}\n" for warning in warnings for line in warning.splitlines())
        return comments + "\n" * bool(warnings) + text


def _mostly_men(hiv: HivInputs | None) -> bool:
    """A file without surveillance does not say what kind its epidemic is, but this does."""
    return hiv is not None and bool(hiv.incidence.any() and np.average(hiv.sex_ratio, weights=hiv.incidence) < 0.6)


def _hiv_inputs(
    file: Spectrum, hiv: HivInputs, results: SpectrumResults | None, regions: list[Region], folder: Path
) -> str:
    """Write their tables, and return their keys."""
    given, several = file.demography, len(regions) > 1
    write_csv(
        spectrum_tables.treatment_table(hiv, results, given, several and results is not None), folder / "treatment.csv"
    )
    strict = file.blocks.has("PopsEligTreat", "MV") and not len(special_eligibility(file.blocks))
    tables = spectrum_tables.input_tables(hiv, given.years)
    if results is not None:
        tables["reference"] = spectrum_tables.reference_table(results, given, regions if several else [])
    text = f"""\
treatment = "treatment.csv"
incidence_ages = "{hiv.incidence_ages}"
scale_mortality = {str(hiv.scale_mortality).lower()}
recover = {str(hiv.recover).lower()}
mortality_weight = {hiv.mortality_weight:g}
strict_eligibility = {str(strict).lower()}  # false lets treatment reach higher CD4 counts when the eligible run out

[tables]
"""
    for key, table in tables.items():
        name = f"{'spectrum-results' if key == 'reference' else key.replace('_', '-')}.csv"
        write_csv(table, folder / name)
        text += f'{key} = "{name}"' + (f"  # {_REMARKS[key]}\n" if key in _REMARKS else "\n")
    text += f"{_PARAMETERS}treated_infectiousness = {hiv.treated_infectiousness:.6g}\n"
    if results is not None and not results.people_with_hiv[:, :ADULT].any():
        text += "child_transmission = 0  # as in the file, where no child has HIV; 1 is the usual risk\n"
    return text


def _is_whole(file: Spectrum, regions: list[Region]) -> bool:
    """Whether the regions with data are the whole of the file's population, each with its size."""
    return len(regions) == sum(not r.has_parts for r in file.regions) and all(
        any(r.adults.values()) and not r.has_parts for r in regions
    )


def _populations(file: Spectrum, regions: list[Region]) -> str:
    first_year, text = int(file.demography.years[0]), ""
    if not regions:
        return f"\n[populations.{quoted(file.name)}]\nonset = {max(_USUAL_ONSET, first_year)}\n{DEMOGRAPHY_KEYS}"
    everyone, adults = (
        dict(zip(file.demography.years, file.demography.population[:, ages].sum(axis=(1, 2)), strict=True))
        for ages in (slice(None), slice(15, 50))
    )
    for region in regions:
        earliest = min(row["year"] for row in (*region.rows, *region.more_rows))
        onset = max(min(int(region.onset or _USUAL_ONSET), int(earliest) - 1), first_year)
        text += f"\n[populations.{quoted(region.name)}]\nonset = {onset}  # the last year without HIV\n"
        sizes = {year: size for year, size in region.adults.items() if year % 5 == 0 and size > 0 and year in adults}
        if sizes and sum(not r.has_parts for r in file.regions) > 1:
            key, what = "weight", "adults aged 15-49"
            if not _is_whole(file, regions):
                key, what = "size", "people"
                sizes = {year: size * everyone[year] / adults[year] for year, size in sizes.items()}
            text += f"# Its {what}\n{key} = {{ {', '.join(f'{year} = {size:.7g}' for year, size in sizes.items())} }}\n"
        text += DEMOGRAPHY_KEYS
    return text


def _warnings(
    file: Spectrum, hiv: HivInputs | None, results: SpectrumResults | None, regions: list[Region]
) -> Iterator[str]:
    if hiv is None:
        yield "The file has no HIV inputs, so the study has the default constants and no treatment. Add a table of it."
    if empty := [r.name for r in file.regions if r not in regions and not r.has_parts and regions]:
        yield f"These regions have no data and are left out, so there is no total: {', '.join(empty)}."
    if hiv is not None and file.blocks.number("ARTCoverageSelection", default=0):
        yield "The file sets treatment by CD4 count or by a rate, which is not read. Check treatment.csv."
    if hiv is not None and results is not None:
        plhiv = spectrum_tables.adults_with_hiv(results, file.demography.calendar)
        if (excess := np.where(hiv.treatment_is_share, False, hiv.treatment > plhiv + 1).any(axis=1)).any():
            yield (
                f"The file has more adults on treatment than its own results have with HIV "
                f"({counted(file.demography.years[excess], 'year')}). Check treatment.csv: some may live elsewhere."
            )
