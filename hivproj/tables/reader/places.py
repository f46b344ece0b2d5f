"""Find a population's rows among those of many places."""

import difflib
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from hivproj.errors import suggest
from hivproj.io.cells.text import folded, keyword
from hivproj.io.data_sets.countries import country_code
from hivproj.io.notices import warn

Populations = Sequence[Sequence[str]]  # each by its names, in order of preference


def is_among(place: str, names: Sequence[str]) -> bool:
    """By spelling, or as a country."""
    code = country_code(place) if place else None
    return any(folded(name) == folded(place) or (code and country_code(name) == code) for name in names)


def rows_of(rows: pd.DataFrame, names: Sequence[str], column: str = "population") -> pd.DataFrame:
    """Those of the first of a population's names that has any, by spelling or as a country; or else of none."""
    places = [place for place in rows[column].unique() if place]
    keys: list[Callable[[str], Any]] = [folded, country_code]
    for name in names:
        for key in keys:
            if (wanted := key(name)) and (same := [place for place in places if key(place) == wanted]):
                return rows[rows[column].isin(same)]
    return rows[rows[column] == ""]


def warn_of_near_misses(left_out: pd.DataFrame, names: Sequence[str], column: str) -> None:
    """Of rows that are taken as another place's, but have no name or nearly one of these."""
    wanted = [word for word in map(keyword, names) if len(word) > 3]
    for row in left_out.drop_duplicates(column)[:5000].itertuples():
        place = getattr(row, column)
        near = any(word in keyword(place) for word in wanted) or difflib.get_close_matches(
            keyword(place), wanted, 1, 0.85
        )
        if not place or (near and not country_code(place)):
            which = f"of {place!r}" if place else "with no place"
            warn(f"{row.file}, row {row.row}: the rows {which} are left out. If they are the study's, mend the name.")


def no_row_for(names: Sequence[str], places: Sequence[str], column: str, key: str = "") -> str:
    """`column` is the standard column of places, and `key` another setting that names one."""
    near = suggest(names[0], places[:5000]) if places else ""
    example = near.split("'")[1] if near.startswith("Did you mean '") else places[0] if places else "ITS NAME"
    remedy = f'{key} = "{example}"' if key else f'where = {{ {column} = "{example}" }} for this table'
    found = f" The table has {', '.join(places[:6])}{', ...' if len(places) > 6 else '.'}" if places else ""
    return (
        f"there is no row for {' or '.join(map(repr, names[:5]))}.{found} To take another place's rows, set {remedy}."
    )
