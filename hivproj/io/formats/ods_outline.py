"""What the library that reads an ods workbook leaves out: its size beforehand, its percentages and its merged cells."""

from dataclasses import dataclass, field
from xml.parsers import expat

from hivproj.errors import InputError
from hivproj.io import limits
from hivproj.io.formats.archives import check_xml


@dataclass
class Outline:
    per_cent: dict[int, set[int]] = field(default_factory=dict)  # by row, the columns that are shown in per cent
    merged: list[tuple[int, int, int]] = field(default_factory=list)  # the column, the first row, and the end
    height: int = 0  # of the part that has values
    width: int = 0


def outlines(xml: bytes, place: object) -> dict[str, Outline]:
    """By the sheet's title. A few bytes can repeat a cell any number of times, so the limits are checked here."""
    check_xml(xml, place, limits.CELLS)
    sheets: dict[str, Outline] = {}
    sheet, shown_as = Outline(), set[int]()
    top = end = column = earlier_cells = 0

    def enter(name: str, about: dict[str, str]) -> None:
        nonlocal sheet, shown_as, top, end, column, earlier_cells
        if name == "table:table":
            earlier_cells += sheet.height * sheet.width
            sheet, end = Outline(), 0
            sheets[about.get("table:name", "")] = sheet
        elif name == "table:table-row":
            top, end, column, shown_as = end, end + int(about.get("table:number-rows-repeated", 1)), 0, set()
        elif name in ("table:table-cell", "table:covered-table-cell"):
            left, column = column, column + int(about.get("table:number-columns-repeated", 1))
            if not any(key.startswith("office:") or key == "table:formula" for key in about):
                return
            sheet.height, sheet.width = end, max(sheet.width, column)
            limits.table_within(end, column, earlier_cells + end * sheet.width, place)
            if about.get("office:value-type") == "percentage":
                if not shown_as:
                    sheet.per_cent |= dict.fromkeys(range(top, end), shown_as)
                shown_as.update(range(left, column))
            if (spanned := int(about.get("table:number-rows-spanned", 1))) > 1:
                sheet.merged.append((left, top, top + spanned))

    parser = expat.ParserCreate()
    parser.StartElementHandler = enter
    try:
        parser.Parse(xml, True)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{place}: the workbook is damaged ({error}). Save it again, or as CSV.") from None
    return sheets
