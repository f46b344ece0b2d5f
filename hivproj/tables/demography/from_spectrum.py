"""A Spectrum file's content as the plain tables of a study."""

from pathlib import Path

import pandas as pd

from hivproj.demography.ages import AGES, FERTILE, LABELS, SEXES, Floats
from hivproj.io.results.csv_and_json import write_csv
from hivproj.io.spectrum.demography import SpectrumDemography

# The keys of a population that name the files of `write_demography`.
DEMOGRAPHY_KEYS = """\
demography.source = "tables"
demography.population = "population.csv"
demography.mortality = "mortality.csv"
demography.fertility = "fertility.csv"
demography.sex_ratio = "sex-ratio.csv"
demography.migration = "migration.csv"
"""


def long_form(values: Floats, name: str, **axes: object) -> pd.DataFrame:
    return pd.Series(values.ravel(), pd.MultiIndex.from_product(axes.values(), names=axes), name=name).reset_index()


def write_demography(given: SpectrumDemography, folder: Path) -> None:
    single = [*map(str, range(AGES - 1)), f"{AGES - 1}+"]
    during = given.census_years - 0.5  # a year's rates lead up to its count: for older files, from midsummer on
    tables = {
        "population": long_form(given.population, "population", year=given.census_years, age=single, sex=SEXES),
        "mortality": long_form(given.person_years, "Lx", year=during, age=single, sex=SEXES),
        "fertility": long_form(given.fertility, "fertility", year=during, age=LABELS[FERTILE]),
        "sex-ratio": long_form(given.sex_ratio, "sex_ratio", year=during),
        "migration": long_form(given.migrants, "migrants", year=during, age=LABELS, sex=SEXES),
    }
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")
