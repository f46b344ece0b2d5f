"""What the readers of all formats share: rows of text, what is sought in a file, and the choice among its parts."""

import datetime
import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from hivproj.errors import InputError, suggest
from hivproj.io import limits
from hivproj.io.cells.text import folded

Rows = list[list[str]]
TOP = 60  # rows in which the header is looked for


class Sieve(NamedTuple):
    """The rows to keep of a file that is too large to hold."""

    columns: Sequence[int]
    accepts: Callable[[str], bool]  # a row is kept if this holds for its cell in any of the columns
    marks: Sequence[bytes] = ()  # if there are any, each row that is accepted has one of them


class Sought(NamedTuple):
    is_heading: Callable[[str], bool] = lambda text: False  # helps to find the header
    sheet: str | None = None  # of a workbook, or a file of an archive
    encoding: str | None = None
    sieve: Callable[[list[str]], Sieve | None] = lambda row: None  # for the rows under this one, if it is a header
    named_columns: bool = False  # whether `is_heading` knows all the columns that are needed

    def known(self, row: list[str]) -> int:
        return sum(map(self.is_heading, set(row[: limits.COLUMNS])))

    def most_known(self, rows: Rows) -> int:
        return max(map(self.known, rows), default=0)


class Contents(NamedTuple):
    rows: dict[int, list[str]]  # by their number in the file
    separator: str = ""
    headed: bool = False  # whether the first row is known to be the header, and every other one to be data


def cell_text(value: Any, per_cent: bool = False) -> str:
    """A stored value as text that reads the same in any locale. `per_cent` is whether it is shown as a percentage."""
    if value is None:
        return ""
    if isinstance(value, datetime.date):
        return f"{value:%Y-%m-%d}"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    text = f"{Decimal(repr(value)).scaleb(2):f}" if per_cent else repr(value).removesuffix(".0")
    # A fourth decimal shows that the point of 1.234 does not set off thousands.
    return text + "0" * bool(text[-4:-3] == "." and re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text)) + "%" * per_cent


def chosen_part(
    names: Sequence[str], likely: Callable[[], list[str]], name: str | None, what: str, place: object
) -> str:
    """The sheet or file of that `name`, or else the only `likely` one that does not just describe the others."""
    if name is not None:
        for title in names:
            if folded(name) in (folded(title), folded(title.rpartition("/")[2])):
                return title
        raise InputError(f"{place}: there is no {what} {name!r}. {suggest(name, names)}")
    titles = likely() or list(names[:1])
    titles = [title for title in titles if not re.search(r"metadata|read ?me|notes(\.\w+)?$", folded(title))] or titles
    if len(titles) > 1:
        raise InputError(
            f"{place}: the {what}s {', '.join(map(repr, titles[:20]))} could each be the table. Save the one that you "
            f'mean by itself or, in a study, set sheet = "{titles[0]}" for this table.'
        )
    return titles[0]
