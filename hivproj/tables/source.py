"""How a study names a table: its file, its columns, its constants and the rows that it wants."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import pandas as pd
from pydantic import field_validator, model_validator

from hivproj.errors import InputError, suggest
from hivproj.io.labels import age_label, age_range, each_distinct, spans_as_years
from hivproj.io.numbers import parse_numbers, split_unit
from hivproj.io.public_data import checksum, public_file
from hivproj.io.schema import Section
from hivproj.io.tables import read_table
from hivproj.io.text import clean, folded, keyword, words


def _text(value: Any) -> str:
    if isinstance(value, Mapping | list):
        raise ValueError(f"{value!r} will not do. Give one text or number.")
    text = clean(str(value))
    return text + "0" * (isinstance(value, float) and bool(re.search(r"^[^e]*\.\d{3}$", text)))  # not thousands


def _texts(value: Any) -> list[str]:
    return [_text(one) for one in (value if isinstance(value, list) else [value])]


def _each(given: Any, convert: Any) -> Any:
    return {key: convert(value) for key, value in given.items()} if isinstance(given, Mapping) else given


class Condition(Section):
    """Which cells of a column pass a filter."""

    only: list[str] | None = None
    without: list[str] = []  # noqa: RUF012 (pydantic copies it)
    min: float | None = None
    max: float | None = None

    @field_validator("only", "without", mode="before")
    @classmethod
    def _listed(cls, given: Any) -> Any:
        return None if given is None else _texts(given)


class TableSource(Section):
    """A file's name will do in place of this section. Each kind of table lists its standard columns in `HEADINGS`."""

    HEADINGS: ClassVar[dict[str, str]] = {}  # the standard column of each usual heading

    file: str
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    columns: dict[str, list[str]] = {}  # noqa: RUF012 (pydantic copies these)
    constants: dict[str, str] = {}  # noqa: RUF012
    labels: dict[str, dict[str, str]] = {}  # noqa: RUF012
    where: dict[str, Condition] = {}  # noqa: RUF012

    @model_validator(mode="before")
    @classmethod
    def _named(cls, given: Any) -> Any:
        if isinstance(given, str | os.PathLike):
            return {"file": os.fspath(given)}
        if not isinstance(given, Mapping | cls):
            raise ValueError(f"{given!r} will not do. Give the name of a file in quotes, or a table of keys.")
        return given

    @field_validator("columns", "constants", "labels", "where", mode="before")
    @classmethod
    def _short_forms(cls, given: Any, info: Any) -> Any:
        convert = {
            "columns": lambda value: [heading for heading in _texts(value) if heading],
            "constants": _text,
            "labels": lambda value: _each(value, _text),
            "where": lambda value: value if isinstance(value, Mapping | Condition) else {"only": value},
        }
        return _each(given, convert[info.field_name])

    @model_validator(mode="after")
    def _standard_columns(self) -> Self:
        standard = dict.fromkeys(self.HEADINGS.values())
        for key in ("columns", "constants", "labels"):
            for column in getattr(self, key):
                if column not in standard:
                    raise ValueError(f"{column!r} in {key} is not a standard column. {suggest(column, standard)}")
        return self

    def path(self, folder: Path) -> Path:
        """Beside the study or else, for a name such as eppasm/ancsitedata.csv, among the public data."""
        name = self.file.replace("\\", "/")
        return public_file(name) if checksum(name) and not os.path.exists(folder / name) else folder / name

    def meaning(self, heading: str) -> str | None:
        """The standard column that a heading usually stands for, whatever its unit and its remarks in brackets."""
        bare = split_unit(heading)[0]
        tries = (bare, re.sub(r"\b(in|en)\W*$", "", bare), re.sub(r"[(\[].*[)\]]", "", bare), heading)
        return next((self.HEADINGS[keyword(text)] for text in tries if keyword(text) in self.HEADINGS), None)

    def read(self, path: Path, faults: list[str] | None = None) -> pd.DataFrame:
        """The file's cells, as from `read_table`."""
        named = {folded(h) for headings in (*self.columns.values(), self.where) for h in headings}
        return read_table(
            path,
            lambda text: len(text) < 200 and (folded(text) in named or self.meaning(text) is not None),
            sheet=self.sheet,
            encoding=self.encoding,
            faults=faults,
        )

    def headings(self, cells: pd.DataFrame) -> dict[str, list[str]]:
        """The file's headings for each standard column that it has: those in `columns`, and the usual ones."""
        chosen = {column: [_heading(cells, name) for name in names] for column, names in self.columns.items()}
        taken = {heading for headings in chosen.values() for heading in headings}
        usual: dict[str, list[str]] = {}
        for heading in cells:
            column = self.meaning(heading)
            if column and column not in chosen and heading not in taken:
                usual.setdefault(column, []).append(heading)
        for column, rivals in usual.items():
            best = self.preferred(column, rivals)
            if len(best) != 1:
                raise InputError(
                    f"{cells.attrs['file']}: the columns {' and '.join(map(repr, rivals))} could each be {column}. "
                    f'Rename all but one or, in a study, set columns = {{ {column} = "{rivals[0]}" }} for this table.'
                )
            chosen[column] = best
        return {column: headings for column, headings in chosen.items() if headings}

    def preferred(self, column: str, rivals: list[str]) -> list[str]:
        """Among headings of one meaning, age groups come before ages, and the standard name before the others."""
        groups = [heading for heading in rivals if column == "age" and re.search("gr|range|tranche", words(heading))]
        named = [heading for heading in rivals if keyword(re.sub(r"\(\d+\)$", "", heading)) == keyword(column)]
        return groups or named or rivals

    def filtered(self, cells: pd.DataFrame) -> pd.DataFrame:
        """The rows that meet every condition in `where`."""
        keep = pd.Series(True, cells.index)
        for name, condition in self.where.items():
            is_heading = folded(name) in map(folded, cells)
            standard = {} if is_heading else self.headings(cells)
            headings = standard.get(name) or [_heading(cells, name)]
            keep &= self._passes(_joined(cells, headings), condition, f"{cells.attrs['file']}, column {headings[0]}")
        if not keep.any():
            raise InputError(f"{cells.attrs['file']}: no row meets all the conditions in where. Loosen them.")
        return cells[keep]

    def _passes(self, column: "pd.Series[str]", condition: Condition, place: str) -> "pd.Series[bool]":
        keys = each_distinct(column, _filter_key)
        present = set(keys.unique())
        for value in (*(condition.only or ()), *condition.without):
            if _filter_key(value) not in present:
                remedy = suggest(value, column.unique()[:2000])
                raise InputError(f"{place}: where asks for {value!r}, which no row has. {remedy}")
        keep = ~keys.isin([_filter_key(value) for value in condition.without])
        if condition.only is not None:
            keep &= keys.isin([_filter_key(value) for value in condition.only])
        if condition.min is not None or condition.max is not None:
            numbers = parse_numbers(spans_as_years(column), self.decimal)
            if (numbers.faults != "").all():
                raise InputError(f"{place}: where gives min or max, but these are not numbers. List the values.")
            # A cell that is empty or unreadable stays, and is checked with its row.
            if condition.min is not None:
                keep &= ~(numbers.values < condition.min)
            if condition.max is not None:
                keep &= ~(numbers.values > condition.max)
        return keep

    def mapped(self, cells: pd.DataFrame, headings: Mapping[str, list[str]]) -> pd.DataFrame:
        """The cells under the standard columns, with the labels replaced and the constants in the empty cells."""
        texts = pd.DataFrame({column: _joined(cells, names) for column, names in headings.items()}, cells.index)
        for column, replacements in self.labels.items():
            if column in texts:
                texts[column] = _replaced(texts[column], {folded(old): new for old, new in replacements.items()})
        for column, value in self.constants.items():
            texts[column] = texts[column].replace("", value) if column in texts else value
        return texts.astype(object)


def _replaced(column: "pd.Series[str]", replacements: dict[str, str]) -> "pd.Series[str]":
    return each_distinct(column, lambda cell: replacements.get(folded(cell), cell))


def _filter_key(cell: str) -> str:
    """Equal for the spellings of one age range, and of one number."""
    text = re.sub(r"(?<=\d)[.,]0$", "", folded(cell))
    ages = None if text.isdigit() else age_range(text)
    return age_label(ages) if ages else text


def _heading(cells: pd.DataFrame, name: str) -> str:
    found = [h for h in cells if h == name] or [h for h in cells if folded(h) == folded(name)]
    if not found:
        raise InputError(f"{cells.attrs['file']}: there is no column {name!r}. {suggest(name, cells)}")
    return found[0]


def _joined(cells: pd.DataFrame, headings: list[str]) -> "pd.Series[str]":
    if len(headings) == 1:
        return cells[headings[0]]
    parts = zip(*(cells[heading] for heading in headings), strict=True)
    return pd.Series([" / ".join(filter(None, row)) for row in parts], cells.index, dtype=object)
