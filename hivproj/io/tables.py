"""Read a CSV, TSV or xlsx table as text, and find it among its titles and notes."""

import csv
import functools
import io
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

import pandas as pd

from hivproj.errors import InputError, raise_all
from hivproj.io import limits
from hivproj.io.notices import note, warn
from hivproj.io.text import clean, decode, folded, read_bytes

Rows = list[list[str]]
IsHeading = Callable[[str], bool]

_TOP = 60  # rows in which the header is looked for
_SEPARATORS = ",;\t|"
_NOTE = re.compile(r"[*#†‡]|(sources?|notes?|nb|fontes?|fuentes?|notas?|footnotes?)\b ?[:.]|\(?[a-z\d]\) ")
_TOTAL = re.compile(r"(grand )?(totals?|totaux|sum):?")
_UNIT = re.compile(r"[(\[].*[)\]]|%|per ?cent|proportion|years?|counts?|number|n|people|persons|text|thousands|-")


def _filled(row: list[str]) -> int:
    return len(row) - row.count("")


def _known(row: list[str], is_heading: IsHeading | None) -> int:
    return sum(map(is_heading, set(row[: limits.COLUMNS]))) if is_heading else 0


def _most_known(rows: Rows, is_heading: IsHeading | None) -> int:
    return max((_known(row, is_heading) for row in rows), default=0)


def _split(text: str, separator: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)


def _separator(text: str, is_heading: IsHeading | None) -> str:
    """The one that Excel's `sep=` line names, or that gives the most known headings, or the most even rows."""
    if declared := re.match(r'"?sep=([,;\t|])', text):
        return declared[1]

    def merit(separator: str) -> tuple[int, int, int]:
        top = list(itertools.islice(_split(text[:100_000], separator), _TOP))
        widths = Counter(len(row) for row in top if len(row) > 1)
        rows, width = max(((rows, width) for width, rows in widths.items()), default=(0, 0))
        known = _most_known(top, is_heading)
        return known if known > 1 else 0, rows, width

    return max(_SEPARATORS, key=merit)


def _delimited(text: str, separator: str, path: Path) -> Rows:
    lines = max(text.count("\n"), text.count("\r"))
    limits.table_within(lines - 1, 0, lines + text.count(separator), path)
    rows: Rows = []
    tidy = functools.lru_cache(maxsize=100_000)(clean)  # equal cells then share their memory too
    try:
        for row in _split(text, separator):
            if len(row) > limits.COLUMNS:
                limits.table_within(0, len(row), 0, path)
            whole = "".join(row)
            if ("\n" in whole or "\r" in whole) and whole.count(separator) >= max(len(row) - 1, 2):
                raise csv.Error
            rows.append(list(map(tidy, row)))
    except csv.Error:
        raise InputError(
            f"{path}, row {len(rows) + 1}: a cell runs on, as after a quotation mark that is not closed. "
            "Close or remove the mark."
        ) from None
    return rows


def _header(top: Rows, is_heading: IsHeading | None) -> int:
    """The first row with the most known headings, or else the first that is as full as any."""
    known = [_known(row, is_heading) for row in top]
    if max(known) > 1:
        return known.index(max(known))
    filled = [_filled(row) for row in top]
    return next(i for i, row in enumerate(top) if filled[i] + (filled[i] > 1 and not row[0]) >= max(filled))


def _is_note(row: list[str], header: list[str]) -> bool:
    first = next(filter(None, row))
    if _filled(row) == 1:
        return _filled(header) > 1 and not re.fullmatch(r"[-\d.,% ]+", first)
    return bool(_NOTE.match(folded(first))) and (len(row) != len(header) or 2 * _filled(row) <= _filled(header))


def _is_total(row: list[str], first_row: list[str]) -> bool:
    label, *others = filter(None, row)
    numbers_only = all(re.fullmatch(r"[\d.,% ]+", cell) for cell in others)
    return numbers_only and bool(_TOTAL.fullmatch(folded(label))) and label not in first_row


def _body(rows: dict[int, list[str]], header: list[str], path: Path) -> dict[int, list[str]]:
    """The rows without comments, repeats of the header, footnotes and a last row of totals."""
    rows = {n: row for n, row in rows.items() if row != header and not (row[0][:1] == "#" and _is_note(row, header))}
    starts = {row[0] for row in rows.values() if row[0] and 2 * _filled(row) > _filled(header)}
    while rows:
        last = next(reversed(rows))
        if _is_note(rows[last], header) and rows[last][0] not in starts:  # or else it is a row that is cut short
            note(f"{path}, row {last}: left out as a footnote.")
        elif _is_total(rows[last], next(iter(rows.values()))):
            warn(f"{path}, row {last}: left out as a row of totals.")
        else:
            break
        del rows[last]
    return rows


def _ragged(rows: dict[int, list[str]], header: list[str], path: Path) -> dict[int, str]:
    """One cell too many or too few shifts the others, so a row may differ from the header only as all rows do."""
    width = max(column for column, heading in enumerate(header, 1) if heading)
    alike = len({len(row) for row in rows.values()}) == 1
    return {
        number: f"{path}, row {number}: {len(row)} cells under {len(header)} headings. Give each column one cell, "
        "and put quotes round a cell that holds the separator."
        for number, row in rows.items()
        if len(row) != len(header) and not (alike and len(row) >= width and not any(row[width:]))
    }


def _all_rows(path: Path, sheet: str | None, encoding: str | None, is_heading: IsHeading | None) -> tuple[Rows, str]:
    content = read_bytes(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old xls workbook, or one with a password. Save it as plain xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        from hivproj.io.sheets import read_sheet

        rows = read_sheet(content, path, sheet, lambda top: _most_known(top, is_heading) > 2)
        return [list(map(clean, row)) for row in rows], ""
    text = decode(content, path, encoding)
    separator = _separator(text, is_heading)
    return _delimited(text, separator, path), separator


def read_table(
    path: Path,
    is_heading: IsHeading | None = None,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    faults: list[str] | None = None,
) -> pd.DataFrame:
    """The cells of a table as clean text, under the file's headings and indexed by their row in the file.

    `attrs` has the `file` and its `separator`, for `hivproj.io.numbers`.

    Args:
        is_heading: whether a text is a heading that the caller knows, which helps to find the header.
        faults: takes the faults of ragged rows, which are then left out and not raised.
    """
    everything, separator = _all_rows(path, sheet, encoding, is_heading)
    rows = {number: row for number, row in enumerate(everything, 1) if any(row)}
    if not rows:
        raise InputError(f"{path}: the file is empty. Give it a header and at least one row.")
    top = list(itertools.islice(rows, _TOP))
    start = top[_header([rows[number] for number in top], is_heading)]
    if start > top[0]:
        note(f"{path}: the header is row {start}, and what is above it is left out.")
    header = rows[start]
    rows = _body({number: row for number, row in rows.items() if number > start}, header, path)
    if not rows:
        raise InputError(f"{path}: there are no rows under the header in row {start}. Add at least one.")
    first = next(iter(rows))
    if len(rows) > 1 and all(_UNIT.fullmatch(folded(cell)) for cell in rows[first] if cell):
        units = itertools.chain(rows.pop(first), itertools.repeat(""))
        header = [f"{h} ({unit.strip('()[]')})" if h and unit else h for h, unit in zip(header, units, strict=False)]
        note(f"{path}, row {first}: read as the units of the columns.")
    ragged = _ragged(rows, header, path)
    if faults is None or len(ragged) == len(rows):
        raise_all(list(ragged.values()))
    else:
        faults += ragged.values()
    rows = {number: row for number, row in rows.items() if number not in ragged}
    cells = pd.DataFrame(list(rows.values()), index=list(rows), dtype=object)
    headings = {c: header[c] or f"column {c + 1}" for c in cells if c < len(header) and (header[c] or cells[c].any())}
    repeats: Counter[str] = Counter()
    for column, heading in headings.items():
        repeats[heading] += 1
        headings[column] += f" ({repeats[heading]})" * (repeats[heading] > 1)
    cells = cells[list(headings)].set_axis(list(headings.values()), axis=1)
    cells.attrs = {"file": str(path), "separator": separator}
    return cells
