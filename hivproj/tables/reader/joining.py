"""The setting `join`: add the columns of a second file to the rows that they belong to."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import Field, field_validator

from hivproj.errors import InputError, raise_all
from hivproj.io.cells.labels import each_distinct
from hivproj.io.formats.find_table import Ragged
from hivproj.io.notices import note
from hivproj.io.schema import Section
from hivproj.tables.reader.headings import required_heading
from hivproj.tables.reader.reading import read_cells
from hivproj.tables.reader.table_settings import TableSource


class Join(Section):
    file: str
    on: dict[str, str] = Field(min_length=1)  # for each heading in the table, the one in this file
    sheet: str | None = None
    encoding: str | None = None

    @field_validator("on", mode="before")
    @classmethod
    def _shared_headings(cls, given: Any) -> Any:
        names = [given] if isinstance(given, str) else given
        return {str(name): name for name in names} if isinstance(names, list) else names


def _keys(cells: pd.DataFrame, names: list[str]) -> pd.MultiIndex:
    """Codes in place of their labels, and 7 for 007."""

    def plain(heading: str) -> "pd.Series[str]":
        codes: Mapping[str, str] = {label: code for code, label in cells.attrs["codes"].get(heading, {}).items()}
        return each_distinct(cells[heading], lambda c: codes.get(c) or re.sub(r"^0*(\d+)(\.0+)?$", r"\1", c))

    return pd.MultiIndex.from_arrays([plain(required_heading(cells, name)) for name in names])


def read_joined(
    table: TableSource, join: Join, folder: Path, also: Callable[[str], object]
) -> tuple[pd.DataFrame, Ragged]:
    """The table's cells, with those of the second file beside them. They are empty where it has no such row."""
    reader = table.model_copy(update={"columns": table.columns | {"join": [*join.on, *join.on.values()]}})
    cells, ragged = read_cells(reader, folder, (), also)
    other, faulty = read_cells(reader.model_copy(update=join.model_dump(exclude={"on"})), folder, (), also)
    raise_all(faulty.fault())
    theirs, file = _keys(other, list(join.on.values())), other.attrs["file"]
    keyed = (theirs.to_frame(index=False) != "").all(axis=1).to_numpy()
    other, theirs = other[keyed], theirs[keyed]
    for row in other.index[theirs.duplicated()][:1]:
        raise InputError(
            f"{file}, row {row}: an earlier row has the same {', '.join(join.on.values())}. Add to the key on all the "
            "columns that tell people apart, such as cluster, household and line."
        )
    positions = theirs.get_indexer(_keys(cells, list(join.on)))
    if not (found := positions >= 0).any():
        raise InputError(f"{file}: none of its rows matches one of {cells.attrs['file']}. Check the key on.")
    note(
        f"{cells.attrs['file']}: {found.sum():,} of its {len(cells):,} rows are joined to rows of {file}, of which "
        f"{len(other) - len(set(positions[found])):,} are left over."
    )
    keys = {required_heading(other, name) for name in join.on.values()}
    names = {h: f"{h} (2)" if h in cells else h for h in other if h not in keys or h not in cells}
    added = other[list(names)].iloc[positions].set_axis(cells.index).rename(columns=names)
    added.loc[~found] = ""
    codes = {names[heading]: labels for heading, labels in other.attrs["codes"].items() if heading in names}
    both = pd.concat([cells, added], axis=1)
    both.attrs = cells.attrs | {"codes": {**cells.attrs["codes"], **codes}}
    return both, ragged
