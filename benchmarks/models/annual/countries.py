"""A study for each of 31 countries, from public tables alone; and the rules of the backtest.

The rules were set before any score was seen:

- A country's study has the defaults of the annual model, every row of its national surveys, and its antenatal
  sites at ages 15-49. Its treatment is UNAIDS's coverage where the table has it, and else its adults on treatment.
- Each survey but a country's first is a case. It is forecast from the rows of earlier calendar years.
- The rows that are scored are the survey's five-year groups from 15 to 49, by sex. Each counts equally.
- The forecast is the predictive mean, and the score is its mean absolute error.
- The countries with two surveys or more are ranked by the prevalence in their first, from the highest. The odd places
  are the half on which options are chosen. The even places are scored, and nothing is chosen on them.
"""

from pathlib import Path

import pandas as pd

from benchmarks.common import shared
from hivproj.demography.ages import LABELS
from hivproj.io.data_sets.countries import country_code

SCORED_AGES = LABELS[3:10]


def surveys() -> pd.DataFrame:
    rows = pd.read_csv(shared("data", "eppasm", "prev_agesex_nat.csv"))
    return rows[rows.country.isin(pd.read_csv(shared("data", "national", "adults_on_art.csv")).country)]


def halves() -> dict[str, list[str]]:
    rows = surveys().loc[lambda rows: rows.agegr.isin(SCORED_AGES)]
    years = rows.groupby("country").year
    first = rows[(years.transform("nunique") > 1) & (rows.year == years.transform("min"))]
    ranked = first.groupby("country").prev.mean().sort_values(ascending=False).index
    return {"choosing": list(ranked[::2]), "scoring": list(ranked[1::2])}


def cases(countries: list[str]) -> list[tuple[str, int]]:
    years = surveys().groupby("country").year.unique()
    return [(country, int(year)) for country in countries for year in sorted(years[country])[1:]]


def has_clinics(country: str) -> bool:
    rows = pd.read_csv(shared("data", "eppasm", "ancsitedata.csv"))
    return bool(((rows.country == country) & rows.used & (rows.agegr == "15-49")).any())


def write_study(country: str, folder: Path, anc_sites: bool = True) -> Path:
    coverage = shared("data", "unaids", "art_coverage.csv")
    covered = country_code(country) in set(pd.read_csv(coverage).iso3.map(country_code))
    treatment = coverage if covered else shared("data", "national", "adults_on_art.csv")
    sites = f"""
[[observations]]
file = "eppasm/ancsitedata.csv"
columns = {{ site = ["eppregion", "site"] }}
where = {{ country = "{country}", used = "TRUE", agegr = "15-49" }}
"""
    path = folder / f"{country}.toml"
    text = f"""model = "annual"
uncertain_inputs = true
treatment = "{treatment.as_posix()}"

[[observations]]
file = "eppasm/prev_agesex_nat.csv"
constants = {{ kind = "prevalence" }}
where = {{ country = "{country}" }}
{sites * (anc_sites and has_clinics(country))}
[populations."{country}"]
demography = {{ source = "wpp2019", country = "{country}" }}
"""
    path.write_text(text, encoding="utf-8")
    return path
