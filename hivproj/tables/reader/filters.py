"""The setting `where`: which rows of a table a study wants."""

import re
from collections.abc import Mapping, Sequence

import pandas as pd

from hivproj.errors import InputError, suggest
from hivproj.io.cells.labels import age_label, age_range, each_distinct, months_old, spans_as_years
from hivproj.io.cells.numbers import parse_numbers
from hivproj.io.cells.text import folded, keyword
from hivproj.io.formats.find_table import Ragged
from hivproj.tables.reader.places import is_among
from hivproj.tables.reader.table_settings import Condition


def _filter_key(cell: str) -> str:
    """Equal for the spellings of one age range, and of one number."""
    text = re.sub(r"(?<=\d)[.,]0$", "", folded(cell))
    ages = None if text.isdigit() or months_old(text) else age_range(text)
    return age_label(ages) if ages else text


def passes(
    column: "pd.Series[str]", condition: Condition, place: str, decimal: str | None, codes: Mapping[str, str]
) -> "pd.Series[bool]":
    """`codes` has the label that stands in the cells for each code."""
    keys = each_distinct(column, _filter_key)
    present = set(keys.unique())

    def keys_of(values: list[str]) -> list[str]:
        wanted = [_filter_key(codes.get(value, value)) for value in values]
        for value in (value for value, key in zip(values, wanted, strict=True) if key not in present):
            raise InputError(
                f"{place}: where asks for {value!r}, which no row has. {suggest(value, column.unique()[:2000])}"
            )
        return wanted

    keep = ~keys.isin(keys_of(condition.without))
    if condition.only is not None:
        keep &= keys.isin(keys_of(condition.only))
    if condition.min is not None or condition.max is not None:
        uncoded = {label: code for code, label in codes.items()}
        numbers = parse_numbers(spans_as_years(each_distinct(column, lambda cell: uncoded.get(cell, cell))), decimal)
        if (numbers.faults != "").all():
            raise InputError(f"{place}: where gives min or max, but these are not numbers. List the values.")
        # A cell that is empty or unreadable stays, and is checked with its row.
        if condition.min is not None:
            keep &= ~(numbers.values < condition.min)
        if condition.max is not None:
            keep &= ~(numbers.values > condition.max)
    return keep


def kept(rows: pd.DataFrame, conditions: Sequence["pd.Series[bool]"], file: str) -> pd.DataFrame:
    if not conditions:
        return rows
    keep = pd.concat(conditions, axis=1).all(axis=1)
    if not keep.any():
        raise InputError(f"{file}: no row meets all the conditions in where. Loosen them.")
    return rows[keep]


def maybe_wanted(ragged: Ragged, choices: Sequence[Sequence[str]]) -> Ragged:
    """Without the rows that start with a name, and in which nothing could be one of the values of some choice."""

    def could_be(row: list[str], values: Sequence[str]) -> bool:
        whole = keyword("".join(row))
        cut_short = any(keyword(value).startswith(whole) for value in values)
        alike = any(_filter_key(cell) in map(_filter_key, values) or is_among(cell, values) for cell in row)
        return cut_short or alike or any(keyword(value) in whole for value in values)

    def is_needed(row: list[str]) -> bool:
        return not re.search(r"[^\W\d]", row[0]) or all(could_be(row, values) for values in choices)

    return ragged._replace(rows={number: row for number, row in ragged.rows.items() if is_needed(row)})
