"""Read a sheet of an xlsx, xls or ods workbook as rows of text."""

import contextlib
import io
import itertools
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from hivproj.errors import InputError
from hivproj.io import limits
from hivproj.io.cells.text import clean
from hivproj.io.formats.archives import Archive, check_xml
from hivproj.io.formats.ods_outline import outlines
from hivproj.io.formats.text_rows import TOP, Rows, Sought, cell_text, chosen_part

Merged = tuple[int, int, int]  # the column, the first row and the row after the last, counted from 0
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})"')
_UNCALCULATED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


@contextlib.contextmanager
def _undamaged(place: object) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about features of the workbook that have no bearing on its values
            yield
    except InputError:
        raise
    except Exception as error:  # the libraries raise whatever their parsing runs into
        raise InputError(
            f"{place}: the workbook is damaged or has a password ({error}). Save it again as plain xlsx, or as CSV."
        ) from None


def _in_per_cent(number_format: str) -> bool:
    return "%" in number_format and "%" in re.sub(r'"[^"]*"|\\.', "", number_format)


def _within_limits(rows: Iterable[list[str]], place: object) -> Iterator[list[str]]:
    cells = 0
    for number, row in enumerate(rows, 1):
        cells += len(row)
        while row and not row[-1]:
            row.pop()
        limits.table_within(number, len(row), cells, place)
        yield row


def _table(
    visible: Mapping[str, bool], rows_of: Callable[[str], Iterable[list[str]]], place: object, sought: Sought
) -> tuple[str, Rows]:
    """The title of the sheet that is sought, or else of the only one with a table, and its rows, of equal length."""

    def likely() -> list[str]:
        tops = {t: list(itertools.islice(_within_limits(rows_of(t), place), TOP)) for t in visible if visible[t]}
        filled = [title for title, top in tops.items() if any(top)]
        return [title for title in filled if sought.most_known(tops[title]) > 2] or filled

    title = chosen_part(list(visible), likely, sought.sheet, "sheet", place)
    rows = list(_within_limits(rows_of(title), place))
    width = max(map(len, rows), default=0)
    limits.table_within(len(rows), width, len(rows) * width, place)
    return title, [[*map(clean, row), *[""] * (width - len(row))] for row in rows]


def _filled(rows: Rows, areas: Iterable[Merged], place: object) -> Rows:
    """A label that is merged down several rows belongs to each of them."""
    filled = 0
    for column, top, end in areas:
        if 0 <= top < len(rows) and column < len(rows[top]):
            below = rows[top + 1 : end]
            filled += len(below)
            limits.table_within(0, 0, filled, place)
            for row in below:
                if any(row):
                    row[column] = rows[top][column]
    return rows


def read_xlsx(content: bytes, place: object, sought: Sought) -> Rows:
    import openpyxl
    from openpyxl.utils import range_boundaries

    def rows_of(title: str) -> Iterator[list[str]]:
        book[title].reset_dimensions()  # some programs state them wrongly
        for row in book[title].iter_rows():
            yield ["" if c.value is None else cell_text(c.value, _in_per_cent(c.number_format)) for c in row]

    archive = Archive(content, place)
    for member in archive.names:
        if member.lower().endswith((".xml", ".rels")):
            xml, streamed = archive.read(member), "worksheets/" in member
            limits.table_within(xml.count(b"</row>"), 0, 0, place)
            check_xml(xml, place, limits.CELLS if streamed else limits.XML_ELEMENTS)
    with _undamaged(place):
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
        title, rows = _table({s.title: s.sheet_state == "visible" for s in book.worksheets}, rows_of, place, sought)
        source = archive.read(book[title]._worksheet_path)  # noqa: SLF001 (openpyxl has no public name for it)
    if formula := _UNCALCULATED.search(source):
        raise InputError(
            f"{place}, cell {formula[1].decode()}: the formula has no stored value. Open the workbook and save it."
        )
    areas = (range_boundaries(area.decode()) for area in _MERGED.findall(source))
    return _filled(rows, ((left - 1, top - 1, bottom) for left, top, _, bottom in areas), place)


def read_xls(content: bytes, place: object, sought: Sought) -> Rows:
    import xlrd

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return cell_text(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            shown = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return cell_text(cell.value, _in_per_cent(getattr(shown, "format_str", None) or ""))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return str(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)

    def rows_of(title: str) -> Iterator[list[str]]:
        return (list(map(text, row)) for row in book.sheet_by_name(title).get_rows())

    with _undamaged(place):
        book = xlrd.open_workbook(file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
        title, rows = _table({sheet.name: not sheet.visibility for sheet in book.sheets()}, rows_of, place, sought)
    return _filled(rows, ((left, top, end) for top, end, left, _ in book.sheet_by_name(title).merged_cells), place)


def read_ods(content: bytes, place: object, sought: Sought) -> Rows:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    def rows_of(title: str) -> Iterator[list[str]]:
        for number, row in enumerate(book.get_sheet_by_name(title).to_python(skip_empty_area=False)):
            shown_as = outline[title].per_cent.get(number, ())
            yield [cell_text(value, column in shown_as) for column, value in enumerate(row)]

    outline = outlines(Archive(content, place).read("content.xml"), place)
    with _undamaged(place):
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        visible = {sheet.name: sheet.visible == SheetVisibleEnum.Visible for sheet in book.sheets_metadata}
        title, rows = _table(visible, rows_of, place, sought)
    return _filled(rows, outline[title].merged, place)
