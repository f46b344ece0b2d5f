"""The UN's World Population Prospects 2019, as the text tables of the R package wpp2019."""

import functools
import re
from pathlib import Path

import numpy as np
import pandas as pd

from hivproj.demography.ages import FERTILE, GROUPS, WIDTH, Floats, close_at_80
from hivproj.demography.life_tables import person_years_from_rates, survival_ratios
from hivproj.demography.migration import migrant_shares
from hivproj.demography.vital_rates import VitalRates
from hivproj.errors import InputError, suggest
from hivproj.io.cells.text import folded
from hivproj.io.data_sets.countries import country_code, name_key
from hivproj.io.data_sets.public_data import public_file, state

_YEARS = np.arange(1950, 2101, WIDTH)
_PERIODS = [f"{start}-{start + WIDTH}" for start in _YEARS[:-1]]
_DEATH_AGES = np.array([0, 1, *range(5, 101, WIDTH)], dtype=float)


@functools.lru_cache(maxsize=16)
def _read(name: str, path: Path) -> pd.DataFrame:
    if state(name) != "present":
        raise InputError(f"{path} is damaged, or not the published file. Run: hivproj data fetch wpp2019 --overwrite")
    table = pd.read_csv(path, sep="\t", encoding_errors="replace")
    # A few regions have rows printed twice.
    return table.drop_duplicates([c for c in ("country_code", "age") if c in table]).set_index("country_code")


def _table(name: str) -> pd.DataFrame:
    name = f"wpp2019/{name}.txt"
    return _read(name, public_file(name))


@functools.lru_cache(maxsize=16)
def _numbers(name: str, path: Path, columns: tuple[str, ...]) -> Floats:
    table = _read(f"wpp2019/{name}.txt", path)
    return table[[c for c in columns if c in table]].to_numpy(float)


def _values(code: int, *names: str, columns: list[str]) -> Floats:
    """[row, column] for one location, from tables whose years follow one another."""
    parts = []
    for name in names:
        table = _table(name)
        if code not in table.index:
            raise InputError(f"wpp2019/{name}.txt has no figures for this location. Choose another.")
        parts.append(_numbers(name, public_file(f"wpp2019/{name}.txt"), tuple(columns))[table.index == code])
    return np.concatenate(parts, axis=1)


def find_location(name: str) -> tuple[int, str]:
    """The UN's code and name of a country or region, from its name, a common alias, or an ISO or UN code."""
    names = _table("tfr")["name"]
    code = int(name) if re.fullmatch("[0-9]{1,4}", name) else country_code(name)
    named = [number for number, known in names.items() if name_key(known) == name_key(name)]
    for found in (*named, code):
        if found is not None and found in names.index:
            return int(found), names[found]
    if code is not None:
        raise InputError(
            f"WPP 2019 has no figures for {name!r}. Choose a region that holds it, or give your own tables."
        )
    containing = [known for known in names if len(name) > 3 and folded(name) in folded(known)]
    remedy = f"Did you mean {containing[0]!r}?" if containing else suggest(name, names)
    raise InputError(f"WPP 2019 has no country or region {name!r}. {remedy}")


def read_wpp(country: str) -> VitalRates:
    """Estimates to 2020 and the medium variant to 2100."""
    code, name = find_location(country)
    years = [str(year) for year in _YEARS]
    population = [close_at_80(_values(code, f"pop{s}", f"pop{s}projMed", columns=years)) for s in "FM"]
    lived = [person_years_from_rates(_DEATH_AGES, _values(code, f"mx{s}", columns=_PERIODS)) for s in "FM"]
    fertility = np.zeros((GROUPS, len(_PERIODS)))
    total_fertility = _values(code, "tfr", "tfrprojMed", columns=_PERIODS)
    fertility[FERTILE] = total_fertility * _values(code, "percentASFR", columns=_PERIODS) / 100 / WIDTH
    return VitalRates(
        description=f"the UN's World Population Prospects 2019 for {name}",
        census_years=_YEARS.astype(float),
        population=1000 * np.transpose(population),
        edges=_YEARS.astype(float),
        survival=np.transpose([survival_ratios(years_lived) for years_lived in lived]),
        fertility=fertility.T,
        sex_ratio=_values(code, "sexRatio", columns=_PERIODS)[0],
        migration=1000 / WIDTH * _values(code, "migration", columns=_PERIODS)[0, :, None, None] * migrant_shares(),
    )
