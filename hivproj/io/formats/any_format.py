"""From a file of any format, packed or not, to rows of text. A format is known by its content, not by its name."""

import bz2
import gzip
import io
import lzma
import re
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import pandas as pd

from hivproj.errors import InputError
from hivproj.io import limits
from hivproj.io.cells.text import opened
from hivproj.io.formats.archives import DAMAGE, Archive
from hivproj.io.formats.delimited import read_delimited, read_sifted
from hivproj.io.formats.text_rows import Contents, Sought, chosen_part

_START = 4_000_000  # bytes; a file that ends sooner is read whole
_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_FORMATS = {
    "zip": rb"PK\x03\x04",
    "xls": rb"\xd0\xcf\x11\xe0",
    "Stata": rb"<stata_dta>|[f-s][\x01\x02]\x01",
    "SPSS": rb"\$FL[23]",
    "rds": rb"X\n\0\0\0[\2\3]|A\r?\n[23]\r?\n",
    "RData": rb"RD[XA][23]\r?\n",
    "JSON": rb'(\xef\xbb\xbf)?\s*\[?\s*\{\s*"',
}
_TABLE_NAME = re.compile(r"\.(csv|tsv|dta|z?sav|rds|xlsx?|ods|json)$", re.IGNORECASE)
_TOO_LARGE = (
    "Check that this is the right file, and keep only what is needed. A published table may be larger, if a study "
    "names it and so wants only some of its places."
)


def _whole(start: bytes, stream: IO[bytes], most: int, what: str, place: object) -> io.BytesIO:
    content = io.BytesIO()
    while start:
        content.write(start)
        limits.within(content.tell(), most, what, place, _TOO_LARGE)
        start = stream.read(_START)
    content.seek(0)
    return content


def _member(archive: Archive, name: str | None) -> str:
    files = [n for n in archive.names if not re.search(r"/$|(^|/)(__MACOSX/|\.)", n)]
    tables = [n for n in files if _TABLE_NAME.search(n)] or [n for n in files if n.lower().endswith(".txt")]
    if not tables or any(n.lower().endswith((".dp", ".pjnz")) for n in files):
        raise InputError(
            f"{archive.place}: this archive is no workbook, and holds no table. Save a table as xlsx or CSV. For a "
            "Spectrum file, run: hivproj init DIR --from FILE.PJNZ"
        )
    return tables[0] if len(tables) == 1 else chosen_part(files, lambda: tables, name, "file", archive.place)


def _workbook(content: bytes, place: object, sought: Sought, kind: str) -> Contents:
    from hivproj.io.formats import workbook_sheets

    read = {"xlsx": workbook_sheets.read_xlsx, "xls": workbook_sheets.read_xls, "ods": workbook_sheets.read_ods}[kind]
    return Contents(dict(enumerate(read(content, place, sought), 1)))


def _zipped(stream: IO[bytes], place: object, sought: Sought, depth: int) -> Contents | pd.DataFrame:
    archive = Archive(stream, place, limits.STREAMED_BYTES)
    if "[Content_Types].xml" in archive.names or "content.xml" in archive.names:
        stream.seek(0)
        content = _whole(stream.read(_START), stream, limits.FILE_BYTES, "bytes", place).getvalue()
        return _workbook(content, place, sought, "ods" if "content.xml" in archive.names else "xlsx")
    name = _member(archive, sought.sheet)
    if sought.sheet and _TABLE_NAME.search(sought.sheet):
        sought = sought._replace(sheet=None)
    with archive.open(name) as member:
        return _contents(member, place, sought, None, depth + 1)


def _contents(
    stream: IO[bytes], place: object, sought: Sought, size: int | None, depth: int
) -> Contents | pd.DataFrame:
    """`size` is that of a file on disk, and `depth` counts the packings that have been opened."""
    limits.within(depth, 2, "archives inside one another", place, "Unpack the table.")
    start = stream.read(_START)
    kind = next((kind for kind, mark in _FORMATS.items() if re.match(mark, start)), "text")
    unpack = next((unpack for mark, unpack in _UNPACKERS.items() if re.match(mark, start)), None)
    if kind == "text" and not unpack and len(start) == _START and (rows := read_sifted(start, stream, place, sought)):
        return rows
    in_part = unpack or kind == "zip" or (kind in ("Stata", "SPSS", "rds") and sought.named_columns)
    if size:
        remedy = _TOO_LARGE + " So may a survey, if the study names its columns." * (kind in ("Stata", "SPSS"))
        limits.within(size, limits.LARGE_FILE_BYTES if in_part else limits.FILE_BYTES, "bytes", place, remedy)
    if size and in_part and kind != "rds":
        stream.seek(0)
    else:
        most = limits.UNPACKED_BYTES if in_part else limits.FILE_BYTES
        stream = _whole(start, stream, most, "bytes when unpacked" if depth else "bytes", place)
    if unpack:
        try:
            return _contents(unpack(stream), place, sought, None, depth + 1)
        except InputError:
            raise
        except DAMAGE as error:
            raise InputError(f"{place}: it cannot be unpacked ({error}). Download or copy it again.") from None
    if kind == "zip":
        return _zipped(stream, place, sought, depth)
    if kind == "xls":
        return _workbook(stream.read(), place, sought, kind)
    if kind == "text":
        return read_delimited(stream.read(), place, sought)
    from hivproj.io.formats.statistical_files import read_data_set

    return read_data_set(stream, place, sought, kind)


def read_contents(path: Path, sought: Sought) -> Contents | pd.DataFrame:
    """Rows among which the table is yet to be found, or the table itself if the format names its columns."""
    with opened(path) as stream:
        return _contents(stream, path, sought, path.stat().st_size, 0)
