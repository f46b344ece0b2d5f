"""Countries by name, common alias or ISO 3166-1 code. The UN numbers them as ISO does."""

import csv
import functools

from hivproj.io.cells.text import words
from hivproj.io.data_sets.bundled import bundled


def name_key(name: str) -> str:
    """The same for `Gambia, The` and `the Gambia`, or for `St. Kitts & Nevis` and `Saint Kitts and Nevis`."""
    return "".join("saint" if word == "st" else word for word in words(name).split() if word not in ("the", "and"))


@functools.cache
def _rows() -> list[dict[str, str]]:
    with bundled("tables", "countries.csv").open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


@functools.cache
def _codes() -> dict[str, int]:
    return {name_key(name): int(row["code"]) for row in _rows() for name in row["names"].split("|")}


@functools.lru_cache(maxsize=10_000)
def country_code(name: str) -> int | None:
    """The ISO number of a country.

    >>> country_code("Swaziland"), country_code("swz"), country_code("SZ"), country_code("Atlantis")
    (748, 748, 748, None)
    """
    letters = name.strip().upper()
    by_letters = (int(row["code"]) for row in _rows() if letters in (row["iso2"], row["iso3"]))
    return next(by_letters, None) or _codes().get(name_key(name))


def country_letters(name: str) -> str | None:
    """The three-letter ISO code of a country."""
    code = country_code(name)
    return next((row["iso3"] for row in _rows() if int(row["code"]) == code), None)


def country_name(code: int) -> str | None:
    return next((row["names"].split("|")[0] for row in _rows() if int(row["code"]) == code), None)
