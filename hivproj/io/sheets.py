"""Read a sheet of an xlsx workbook as rows of text."""

import datetime
import io
import itertools
import re
import warnings
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from hivproj.errors import InputError, suggest
from hivproj.io import limits
from hivproj.io.archives import Archive, check_xml
from hivproj.io.text import folded

Rows = list[list[str]]
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})"')
_UNCALCULATED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.date):
        return f"{value:%Y-%m-%d}"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    per_cent = "%" in cell.number_format and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format)
    text = f"{Decimal(repr(value)).scaleb(2):f}" if per_cent else repr(value).removesuffix(".0")
    # A fourth decimal shows that the point of 1.234 does not set off thousands.
    return text + "0" * bool(re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text)) + "%" * per_cent


def _rows(sheet: Any, place: object) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some programs state them wrongly
    cells = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        texts = [_text(cell) for cell in row]
        cells += len(texts)
        while texts and not texts[-1]:
            texts.pop()
        limits.table_within(number, len(texts), cells, place)
        yield texts


def _choose(book: Any, name: str | None, is_table: Callable[[Rows], bool], place: object) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if name is not None:
        for title, sheet in sheets.items():
            if folded(title) == folded(name):
                return sheet
        raise InputError(f"{place}: there is no sheet {name!r}. {suggest(name, sheets)}")
    tops = {t: list(itertools.islice(_rows(s, place), 60)) for t, s in sheets.items() if s.sheet_state == "visible"}
    filled = [title for title, top in tops.items() if any(top)]
    titles = [title for title in filled if is_table(tops[title])] or filled or list(sheets)[:1]
    if len(titles) > 1:
        raise InputError(
            f"{place}: the sheets {', '.join(map(repr, titles))} could each be the table. Save the one that you mean "
            f'by itself or, in a study, set sheet = "{titles[0]}" for this table.'
        )
    return sheets[titles[0]]


def _fill_merged(rows: Rows, source: bytes, place: object) -> None:
    """A label that is merged down several rows belongs to each of them."""
    filled = 0
    for area in _MERGED.findall(source):
        column, top, _, bottom = range_boundaries(area.decode())
        if 0 < top <= len(rows) and column <= len(rows[top - 1]):
            below = rows[top:bottom]
            filled += len(below)
            limits.table_within(0, 0, filled, place)
            for row in below:
                if any(row):
                    row[column - 1] = rows[top - 1][column - 1]


def read_sheet(content: bytes, place: object, name: str | None, is_table: Callable[[Rows], bool]) -> Rows:
    """The sheet of that name or else the only one whose top `is_table`, in rows of equal length."""
    archive = Archive(content, place)
    if "[Content_Types].xml" not in archive.names:
        raise InputError(
            f"{place}: this archive is not an xlsx workbook. Save a table as xlsx or CSV. For a Spectrum file, run: "
            "hivproj init DIR --from FILE.PJNZ"
        )
    for member in archive.names:
        if member.lower().endswith((".xml", ".rels")):
            xml, streamed = archive.read(member), "worksheets/" in member
            limits.table_within(xml.count(b"</row>"), 0, 0, place)
            check_xml(xml, place, limits.CELLS if streamed else limits.XML_ELEMENTS)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about features of the workbook that have no bearing on its values
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
            sheet = _choose(book, name, is_table, place)
            rows = list(_rows(sheet, place))
        source = archive.read(sheet._worksheet_path)  # noqa: SLF001 (openpyxl has no public name for it)
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever its parsing runs into
        raise InputError(f"{place}: the workbook is damaged ({error}). Save it again as xlsx, or as CSV.") from None
    if formula := _UNCALCULATED.search(source):
        raise InputError(
            f"{place}, cell {formula[1].decode()}: the formula has no stored value. Open the workbook and save it."
        )
    width = max(map(len, rows), default=0)
    limits.table_within(len(rows), width, len(rows) * width, place)
    rows = [row + [""] * (width - len(row)) for row in rows]
    _fill_merged(rows, source, place)
    return rows
