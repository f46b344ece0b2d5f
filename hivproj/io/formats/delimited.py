"""Read CSV and its kin: whole, or keeping some rows of a large file as it streams by."""

import csv
import functools
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import IO, Any

from hivproj.errors import InputError
from hivproj.io import limits
from hivproj.io.cells.text import clean, decode
from hivproj.io.formats.text_rows import TOP, Contents, Sieve, Sought

_SEPARATORS = ",;\t|"
_BLOCK = 1_000_000  # bytes


def _split(text: str, separator: str) -> Any:
    return csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)


def _separator(text: str, sought: Sought) -> str:
    """The one that Excel's `sep=` line names, or that gives the most known headings, or the most even rows."""
    if declared := re.match(r'"?sep=([,;\t|])', text):
        return declared[1]

    def merit(separator: str) -> tuple[int, int, int]:
        top = list(itertools.islice(_split(text[:100_000], separator), TOP))
        widths = Counter(len(row) for row in top if len(row) > 1)
        rows, width = max(((rows, width) for width, rows in widths.items()), default=(0, 0))
        known = sought.most_known(top)
        return known if known > 1 else 0, rows, width

    return max(_SEPARATORS, key=merit)


def _runs_on(place: object, row: int) -> InputError:
    return InputError(
        f"{place}, row {row}: a cell runs on, as after a quotation mark that is not closed. Close or remove the mark."
    )


def read_delimited(content: bytes, place: object, sought: Sought) -> Contents:
    text = decode(content, place, sought.encoding)
    separator = _separator(text, sought)
    lines = max(text.count("\n"), text.count("\r"))
    limits.table_within(lines - 1, 0, lines + text.count(separator), place)
    rows: dict[int, list[str]] = {}
    tidy = functools.lru_cache(maxsize=100_000)(clean)  # equal cells then share their memory too
    try:
        for number, row in enumerate(_split(text, separator), 1):
            if len(row) > limits.COLUMNS:
                limits.table_within(0, len(row), 0, place)
            whole = "".join(row)
            if ("\n" in whole or "\r" in whole) and whole.count(separator) >= max(len(row) - 1, 2):
                raise csv.Error
            rows[number] = list(map(tidy, row))
    except csv.Error:
        raise _runs_on(place, len(rows) + 1) from None
    return Contents(rows, separator)


def _blocks(start: bytes, stream: IO[bytes], place: object) -> Iterator[tuple[int, bytes]]:
    """Runs of whole rows, each with the number of lines before it."""
    held, lines, size = start, 0, len(start)
    while more := stream.read(_BLOCK):
        size += len(more)
        limits.within(size, limits.STREAMED_BYTES, "bytes", place, "Keep only the rows that are needed.")
        block, end, rest = (held + more).rpartition(b"\n")
        if end and block.count(b'"') % 2 == 0:
            yield lines, block
            held, lines = rest, lines + block.count(b"\n") + 1
        elif len(held := block + end + rest) > len(start) + 30 * _BLOCK:
            raise _runs_on(place, lines + 1)
    yield lines, held


def _sifted(blocks: Iterator[tuple[int, bytes]], sieve: Sieve, separator: str, encoding: str, place: object) -> Any:
    accepts, rows, cells = functools.lru_cache(maxsize=100_000)(lambda cell: sieve.accepts(clean(cell))), {}, 0
    tidy = functools.lru_cache(maxsize=100_000)(clean)
    for before, block in blocks:
        if sieve.marks and not any(mark in block for mark in sieve.marks):
            continue
        reader = _split(block.decode(encoding, "replace"), separator)
        try:
            for row in reader:
                for column in sieve.columns:
                    if column < len(row) and accepts(row[column]):
                        rows[before + reader.line_num], cells = list(map(tidy, row)), cells + len(row)
                        limits.table_within(len(rows), len(row), cells, place)
                        break
        except csv.Error:
            raise _runs_on(place, before + reader.line_num) from None
    return rows


def read_sifted(start: bytes, stream: IO[bytes], place: object, sought: Sought) -> Contents | None:
    """The header and the wanted rows, numbered by line; or None, with no more read, if the header has no sieve."""
    encoding = sought.encoding or "utf-8"
    try:
        text = start[:100_000].decode(encoding, "replace")
    except (LookupError, UnicodeError):
        return None
    separator = _separator(text, sought)
    for number, row in enumerate(itertools.islice(_split(text, separator), TOP), 1):
        header = list(map(clean, row))
        if sieve := sought.sieve(header):
            rows = _sifted(_blocks(start, stream, place), sieve, separator, encoding, place)
            return Contents({number: header} | rows, separator, headed=True)
    return None
