"""Write result tables as one xlsx workbook.

The XML is written here, a row to a format string, because openpyxl makes an object of every cell and a forecast has
millions. Text is stored as text, so a spreadsheet never runs it.
"""

import functools
import math
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd
from openpyxl.utils import get_column_letter

SHEET_ROWS = 1_048_575  # below the header
_ROWS_AT_ONCE = 20_000
_LONGEST_TEXT = 32_767
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_RELATIONSHIP = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
_DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_STYLES = (
    f'<styleSheet {_MAIN}><fonts count="2"><font><sz val="11"/><name val="Calibri"/></font>'
    '<font><b/><sz val="11"/><name val="Calibri"/></font></fonts><fills count="2">'
    '<fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills>'
    '<borders count="1"><border/></borders><cellStyleXfs count="1"><xf/></cellStyleXfs><cellXfs count="3"><xf/>'
    '<xf numFmtId="49" applyNumberFormat="1"/><xf numFmtId="49" fontId="1" applyFont="1"/></cellXfs>'
    '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
)
_TEXT, _HEADING = 1, 2  # in the text format, in which 5-9 stays an age range when it is edited


def _cell(value: Any, style: int = _TEXT) -> str:
    if isinstance(value, bool | np.bool_):
        return f'<c t="b"><v>{int(value)}</v></c>'
    if isinstance(value, int | float | np.number) and math.isfinite(value):
        return f"<c><v>{value:.15g}</v></c>"
    if pd.isna(value) or value == "":
        return "<c/>"
    text = re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", str(value)[:_LONGEST_TEXT])
    return f'<c s="{style}" t="inlineStr"><is><t xml:space="preserve">{escape(text)}</t></is></c>'


def _sheet(table: pd.DataFrame) -> Iterator[str]:
    formats, columns, widths = [], [], ""
    for number, (name, column) in enumerate(table.items(), 1):
        values = column.to_numpy()
        if values.dtype.kind in "fiu" and np.isfinite(values).all():
            formats.append("<c><v>%.15g</v></c>")
            longest = 10
        else:
            formats.append("%s")
            cell = functools.lru_cache(maxsize=10_000, typed=True)(_cell)
            values = np.array([cell(value) for value in values], dtype=object)
            longest = max((len(str(value)) for value in column.iloc[:: len(column) // 500 + 1]), default=0)
        columns.append(values)
        widths += f'<col min="{number}" max="{number}" width="{min(max(longest, len(str(name))), 60) + 3}"/>'
    yield (
        f'<worksheet {_MAIN}><dimension ref="A1:{get_column_letter(len(columns))}{len(table) + 1}"/><sheetViews>'
        '<sheetView workbookViewId="0"><pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>'
        f"</sheetView></sheetViews><cols>{widths}</cols><sheetData>"
        f"<row>{''.join(_cell(str(name), _HEADING) for name in table.columns)}</row>"
    )
    line = f"<row>{''.join(formats)}</row>"
    for start in range(0, len(table), _ROWS_AT_ONCE):
        rows = zip(*(values[start : start + _ROWS_AT_ONCE].tolist() for values in columns), strict=True)
        yield "".join(line % row for row in rows)
    yield "</sheetData></worksheet>"


def _flat(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping):
        for name, inner in value.items():
            yield from _flat(inner, f"{key}.{name}" if key else str(name))
    elif isinstance(value, list | tuple | np.ndarray):
        yield from _flat(dict(enumerate(value, 1)), key)
    else:
        yield key, value


def _sheets(tables: Mapping[str, pd.DataFrame], summaries: Mapping[str, Mapping[str, Any]]) -> dict[str, pd.DataFrame]:
    """By a name that Excel accepts. A table too long for one sheet goes on in `NAME 2`, `NAME 3`, ..."""
    pairs = [(name, pd.DataFrame(_flat(s), columns=["key", "value"], dtype=object)) for name, s in summaries.items()]
    sheets: dict[str, pd.DataFrame] = {}
    for name, table in (*tables.items(), *pairs):
        stem = re.sub(r"[^\w -]", "-", name)[:27]
        for start in range(0, max(len(table), 1), SHEET_ROWS):
            titles = (stem if number == 1 else f"{stem} {number}" for number in range(1, len(sheets) + 2))
            sheets[next(t for t in titles if t not in sheets)] = table.iloc[start : start + SHEET_ROWS]
    return sheets


def _relationships(targets: list[tuple[str, str]]) -> str:
    links = (
        f'<Relationship Id="rId{number}" Type="{_RELATIONSHIP}/{kind}" Target="{target}"/>'
        for number, (kind, target) in enumerate(targets, 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{"".join(links)}</Relationships>'


def write_workbook(tables: Mapping[str, pd.DataFrame], summaries: Mapping[str, Mapping[str, Any]], path: Path) -> None:
    """One sheet for each table, and one of keys and values for each summary."""
    sheets = _sheets(tables, summaries)
    parts = [*(("worksheet", f"worksheets/sheet{n + 1}.xml") for n in range(len(sheets))), ("styles", "styles.xml")]
    types = "".join(
        f'<Override PartName="/xl/{part}" ContentType="{_TYPE}.{kind}+xml"/>'
        for kind, part in (("sheet.main", "workbook.xml"), *parts)
    )
    listed = "".join(f'<sheet name="{name}" sheetId="{n}" r:id="rId{n}"/>' for n, name in enumerate(sheets, 1))
    contents: dict[str, Iterable[str]] = {
        "[Content_Types].xml": [
            f'<Types xmlns="{_SCHEMAS}/package/2006/content-types"><Default Extension="rels" ContentType='
            f'"application/vnd.openxmlformats-package.relationships+xml"/>{types}</Types>'
        ],
        "_rels/.rels": [_relationships([("officeDocument", "xl/workbook.xml")])],
        "xl/workbook.xml": [f'<workbook {_MAIN} xmlns:r="{_RELATIONSHIP}"><sheets>{listed}</sheets></workbook>'],
        "xl/_rels/workbook.xml.rels": [_relationships(parts)],
        "xl/styles.xml": [_STYLES],
        **{f"xl/{part}": _sheet(table) for (_, part), table in zip(parts, sheets.values(), strict=False)},
    }
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, pieces in contents.items():
            with archive.open(name, "w") as member:
                member.write(_DECLARATION.encode())
                for piece in pieces:
                    member.write(piece.encode())
