"""The demography in the DP member of a Spectrum file. Blocks are found by their tags, wherever they are."""

import csv
import io
import itertools
import re
from typing import NamedTuple

import numpy as np

from hivproj.demography.ages import FERTILE, GROUPS, WIDTH, Floats
from hivproj.errors import InputError
from hivproj.io import limits
from hivproj.io.notices import warn

AGES = 81  # 0 to 80+
_FIRST_COLUMN = 3
_YEARS = range(1900, 2201)
_END_OF_YEAR_FROM = 6.2
# For each known version of a block by sex, the row below the tag at which women and men start.
_BY_SEX = {
    "BigPop": {"MV3": (84, 3), "MV2": (246, 3)},
    "SurvRate": {"MV2": (85, 3)},
    "MigrRate": {"MV2": (6, 4)},
    "MigrAgeDist": {"MV2": (20, 3)},
    "HIVBySingleAge": {"MV2": (84, 3)},
}


class SpectrumDemography(NamedTuple):
    version: str
    years: Floats  # [year]
    census_years: Floats  # [year]: when the population is counted, where a whole number is the middle of its year
    population: Floats  # [year, single age, sex]
    person_years: Floats  # [year, single age, sex]: a life table's Lx for one birth, without AIDS
    fertility: Floats  # [year, fertile group], births per woman per year
    sex_ratio: Floats  # [year], boys per girl
    migrants: Floats  # [year, five-year group, sex]
    prevalence: Floats | None  # [year]: Spectrum's own result at ages 15-49, if the file has it


class Blocks:
    def __init__(self, content: bytes, place: str) -> None:
        self.place = place
        limits.table_within(content.count(b"\n"), 0, 0, place)
        text = content.decode("utf-8-sig", errors="replace")  # only tags and numbers are read
        self._blocks: dict[str, dict[str, str]] = {}  # the text of each, by name and version
        tags = list(re.finditer(r'(?m)^"?<(\w+) ?(MV\d*)?>', text))
        for tag, following in zip(tags, [*tags[1:], None], strict=False):
            if following is not None and tag[1] != "End":
                self._blocks.setdefault(tag[1], {}).setdefault(tag[2] or "", text[tag.start() : following.start()])

    def has(self, name: str) -> bool:
        return bool(_BY_SEX[name].keys() & self._blocks.get(name, {}).keys())

    def _find(self, name: str, known: list[str]) -> tuple[str, str]:
        versions = self._blocks.get(name, {})
        for version in known:
            if version in versions:
                return version, versions[version]
        wanted = " or ".join(f"<{name} {version}>" for version in known)
        found = " and ".join(f"<{f'{name} {version}'.strip()}>" for version in versions)
        raise InputError(
            f"{self.place}: {f'the tag {found} is not known' if found else 'a block is missing'}; hivproj reads "
            f"{wanted}. Open the file in Spectrum 5.56 to 6.43 and save it again, or export its demography as tables."
        )

    def cells(self, name: str, version: str, first: int, rows: int = 1, columns: int = 1) -> list[list[str]]:
        lines = csv.reader(io.StringIO(self._find(name, [version])[1], newline=""))
        try:
            cells = [
                row[_FIRST_COLUMN : _FIRST_COLUMN + columns] for row in itertools.islice(lines, first, first + rows)
            ]
        except csv.Error:
            cells = []
        if len(cells) < rows or any(len(row) < columns for row in cells):
            raise InputError(f"{self.place}: the block <{name} {version}> is cut short. Save the file again.")
        return cells

    def numbers(self, name: str, version: str, first: int, rows: int = 1, columns: int = 1) -> Floats:
        """[column, row]. Spectrum writes no thousands separators, so any comma is a decimal comma."""
        cells = self.cells(name, version, first, rows, columns)
        try:
            values = np.array([[float(cell.replace(",", ".")) for cell in row] for row in cells])
            if (abs(values) < 1e12).all():
                return values.T
        except ValueError:
            pass
        raise InputError(
            f"{self.place}: the block <{name} {version}> has a cell that is no number. Save the file again."
        )

    def by_sex(self, name: str, rows: int, years: int) -> Floats:
        """[year, row, sex]"""
        version = self._find(name, list(_BY_SEX[name]))[0]
        return np.stack([self.numbers(name, version, first, rows, years) for first in _BY_SEX[name][version]], axis=-1)


def _person_years(survival: Floats, place: str) -> Floats:
    """From survival [year, 82, sex]: from birth to age 0, into each age to 80, and within 80+."""
    if not ((survival >= 0) & (survival <= 1)).all() or (survival[:, -1] == 1).any():
        raise InputError(f"{place}: <SurvRate MV2> has a survival ratio that is not between 0 and 1. Correct it.")
    lived = np.cumprod(survival[:, :AGES], axis=1)
    lived[:, -1] /= 1 - survival[:, -1]
    return lived


def _shares(per_cent: Floats) -> Floats:
    """Along axis 1, scaled to add up to 1. Shares that cancel out cannot be scaled, and are taken as they are."""
    total = per_cent.sum(axis=1, keepdims=True)
    return per_cent / np.where(abs(total) > 1, total, 100)


def read_demography(content: bytes, place: str) -> SpectrumDemography:
    blocks = Blocks(content, place)
    first, last = (blocks.numbers(name, "MV2", 2).item() for name in ("FirstYear", "FinalYear"))
    if first not in _YEARS or last not in _YEARS or last < first:
        raise InputError(
            f"{place}: the years {first:g} to {last:g} are not within the limits, {_YEARS[0]} to {_YEARS[-1]}. "
            "Shorten the projection."
        )
    years = np.arange(first, last + 1)
    n = len(years)
    version = re.match(r"\s*(\d{1,3}(?:[.,]\d{1,4})?)", ",".join(blocks.cells("ValidVers", "MV", 2)[0]))
    if not version:
        raise InputError(f"{place}: <ValidVers MV> gives no version of Spectrum. Save the file again.")
    number = version[1].replace(",", ".")
    population = blocks.by_sex("BigPop", AGES, n)
    pattern = _shares(blocks.numbers("ASFR", "MV", 3, FERTILE.stop - FERTILE.start, n))
    totals = blocks.by_sex("MigrRate", 1, n)
    migrants = totals * _shares(blocks.by_sex("MigrAgeDist", GROUPS, n))
    if (lost := (abs(migrants.sum(axis=1) - totals[:, 0]) > 1).any(axis=1)).any():
        warn(f"{place}: in {lost.sum()} of the years, the migrants' ages add up to zero, so their total is lost.")
    prevalence = None
    if blocks.has("HIVBySingleAge"):
        infected, adults = (
            x[:, 15:50].sum(axis=(1, 2)) for x in (blocks.by_sex("HIVBySingleAge", AGES, n), population)
        )
        prevalence = infected / np.maximum(adults, 1)
    return SpectrumDemography(
        version=number,
        years=years,
        census_years=years + 0.5 * (float(number) >= _END_OF_YEAR_FROM),
        population=population,
        person_years=_person_years(blocks.by_sex("SurvRate", AGES + 1, n), place),
        fertility=blocks.numbers("TFR", "MV", 2, 1, n) * pattern / WIDTH,
        sex_ratio=blocks.numbers("SexBirthRatio", "MV", 2, 1, n)[:, 0] / 100,
        migrants=migrants,
        prevalence=prevalence,
    )
