"""Write a commented study from a Spectrum file or an observation table."""

import math
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd

from hivproj.demography.ages import FERTILE, LABELS, SEXES, Floats
from hivproj.errors import InputError
from hivproj.io import limits
from hivproj.io.countries import country_code
from hivproj.io.notices import warn
from hivproj.io.pjnz import Spectrum, read_pjnz
from hivproj.io.pjnz_demography import AGES, SpectrumDemography
from hivproj.io.results import write_csv
from hivproj.io.text import clean
from hivproj.io.toml import quoted
from hivproj.io.wpp import find_location
from hivproj.study.observation_table import COLUMNS
from hivproj.study.observations import read_observations
from hivproj.study.schema import FIRST_YEAR

_USUAL_ONSET = 1980
_STABLE = '{ source = "stable", life_expectancy = { female = 48.6, male = 45.4 }, tfr = 6.86 }'
_OWN_DEMOGRAPHY = """\
demography.source = "tables"
demography.population = "population.csv"
demography.mortality = "mortality.csv"
demography.fertility = "fertility.csv"
demography.sex_ratio = "sex-ratio.csv"
demography.migration = "migration.csv"
"""
_EPP = """\
# EPP fits one curve of adult prevalence to each population's clinics and surveys. It has no ages, and no treatment.
model = "epp"
"""
_PARAMETERS = """
# Change a prior or fix a value here. A name without brackets covers its whole family.
[parameters]
# {example}
"""
_EPP_PARAMETERS = _PARAMETERS.format(example='t0 = { prior = "uniform", low = 1975, high = 1985 }')


def _long(values: Floats, name: str, **axes: object) -> pd.DataFrame:
    return pd.Series(values.ravel(), pd.MultiIndex.from_product(axes.values(), names=axes), name=name).reset_index()


def _write_demography(given: SpectrumDemography, folder: Path) -> None:
    single = [*map(str, range(AGES - 1)), f"{AGES - 1}+"]
    tables = {
        "population": _long(given.population, "population", year=given.census_years, age=single, sex=SEXES),
        "mortality": _long(given.person_years, "Lx", year=given.years, age=single, sex=SEXES),
        "fertility": _long(given.fertility, "fertility", year=given.years, age=LABELS[FERTILE]),
        "sex-ratio": _long(given.sex_ratio, "sex_ratio", year=given.years),
        "migration": _long(given.migrants, "migrants", year=given.years, age=LABELS, sex=SEXES),
    }
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")


def _projection_study(file: Spectrum) -> str:
    years, prevalence = file.demography.years, file.demography.prevalence
    onset, size = max(_USUAL_ONSET, years[0]), "scale = 0.4  # a placeholder: set it, or prevalence = { 2000 = 0.05 }"
    about_onset = "a placeholder: the year in which the epidemic began"
    if prevalence is not None and prevalence.max() > 0:
        # The model's prevalence is at half its peak after nine years, and has no treatment to prolong a rise after 20.
        onset = max(years[np.argmax(prevalence >= prevalence.max() / 2)] - 9, years[0])
        at = min(np.argmax(prevalence), np.searchsorted(years, onset + 20))
        about_onset = "so that prevalence reaches half its peak when Spectrum's does"
        size = (
            f"prevalence = {{ {years[at]:g} = {prevalence[at]:.4g} }}  # Spectrum's, at ages 15-49; it sets the scale"
        )
    return f"""\
# The file has no surveillance data, so there is nothing to fit. Run this study with: hivproj project
model = "ccmpp"
mortality = "period"  # Spectrum's life tables are free of AIDS, so each period can have its own
migration = true

[populations.{quoted(file.name)}]
onset = {onset:g}  # {about_onset}
{size}
{_OWN_DEMOGRAPHY}"""


def _surveillance_study(file: Spectrum, folder: Path) -> str:
    regions = [region for region in file.regions if region.rows]
    rows = pd.DataFrame([row for region in regions for row in region.rows])
    write_csv(rows[[column for column in COLUMNS if column in rows]], folder / "observations.csv")
    text = f'{_EPP}observations = "observations.csv"  # the sites that are selected, and the surveys in use\n'
    cautions = []
    if file.concentrated:
        cautions.append("The epidemic is concentrated, so the sites that are written as anc may be of key populations.")
    if empty := [region.name for region in file.regions if not region.rows and not region.has_parts]:
        cautions.append(f"These regions have no data and are left out, so there is no total: {', '.join(empty)}.")
    for caution in cautions:
        warn(caution)
        text += f"# {caution}\n"
    text += _EPP_PARAMETERS
    year = int(np.median(rows.year))
    whole = len(regions) > 1 and not empty and all(r.adults.get(year, 0) > 0 and not r.has_parts for r in regions)
    for region in regions:
        text += f"\n[populations.{quoted(region.name)}]\n"
        if whole:
            text += f"weight = {region.adults[year]:.7g}  # adults aged 15-49 in {year}, for the national total\n"
        text += _OWN_DEMOGRAPHY
    return text


def _from_spectrum(source: Path, folder: Path) -> tuple[str, str]:
    file = read_pjnz(source)
    _write_demography(file.demography, folder)
    years = file.demography.years
    text = (
        f"# From {clean(source.name)}, written by Spectrum {file.demography.version}. The demographic tables cover "
        f"{years[0]:g} to {years[-1]:g},\n# and are of {file.name} as a whole.\n"
        f"title = {quoted(file.name)}\n\n"
    )
    if any(region.rows for region in file.regions):
        return text + _surveillance_study(file, folder), "fit"
    return text + _projection_study(file), "project"


def _demography_line(name: str) -> str:
    # Est is a region, though EST is Estonia.
    if (len(name) > 3 or name.isupper()) and country_code(name):
        wpp = f'demography = {{ source = "wpp2019", country = {quoted(name)} }}'
        try:
            find_location(name)
            return wpp
        except InputError:
            return f"demography = {_STABLE}  # a placeholder\n# After `hivproj data fetch wpp2019`, use: {wpp}"
    return f"demography = {_STABLE}  # a placeholder"


def _from_table(source: Path, folder: Path) -> tuple[str, str]:
    rows = read_observations(source)
    copy = "observations" + (source.suffix.lower() if re.fullmatch(r"\.[A-Za-z]{3,4}", source.suffix) else ".csv")
    shutil.copyfile(source, folder / copy)
    located = rows[rows.kind != "vertical"]
    if located.empty:
        raise InputError(f"{source}: all rows are of vertical transmission. Add rows that measure a population.")
    named = located[located.population != ""].groupby("population", sort=False).year.min().to_dict()
    first_years = named or {clean(source.stem) or "population": located.year.min()}
    limits.within(len(first_years), limits.POPULATIONS, "populations", source, "Split the table.")
    adults = (rows.age == "15-49") & ((rows.kind == "anc") | ((rows.kind == "prevalence") & (rows.sex == "both")))
    curves = adults.all() and rows.year.min() > 1970
    text = f"# From {clean(source.name)}. See how it is read with: hivproj check\n\n"
    text += _EPP if curves else '# The cohort-component model, by sex and age.\nmodel = "ccmpp"\n'
    text += f"""
# Repeat this section for each further table.
[[observations]]
file = "{copy}"
# columns = {{ population = "province", n = "women tested" }}  # the file's headings, where they are unusual
# constants = {{ kind = "anc", age = "15-49" }}                # for columns that the file lacks
# where = {{ year = {{ max = 2005 }} }}                          # the rows to keep
"""
    text += _EPP_PARAMETERS if curves else _PARAMETERS.format(example="vertical_transmission = 0.35")
    for name, first_year in first_years.items():
        text += f"\n[populations.{quoted(name)}]\n"
        if not curves:
            onset = max(min(_USUAL_ONSET, math.floor(first_year) - 5), FIRST_YEAR)
            text += (
                f"onset = {onset}  # a placeholder: the year in which the epidemic began\n{_demography_line(name)}\n"
            )
    return text, "fit"


def write_study(source: Path, folder: Path) -> str:
    """Fill an empty folder with a study and its tables, and return the command that runs it."""
    text, command = (_from_spectrum if source.suffix.lower() in (".pjnz", ".zip") else _from_table)(source, folder)
    (folder / "study.toml").write_text(text, encoding="utf-8", errors="replace")
    return command
