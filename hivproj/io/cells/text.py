"""From the bytes of a file to clean text."""

import codecs
import contextlib
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from hivproj.errors import InputError
from hivproj.io import limits
from hivproj.io.notices import warn
from hivproj.io.results.csv_and_json import FORMULA_STARTS

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Western text has accented letters in ones and twos, and no symbols inside its words.
_NOT_WESTERN = re.compile(
    rb"[\xc0-\xff]{3}|[\x80-\x9f\xa1-\xff]{4}|[\x81\x8d\x8f\x90\x9d]"
    rb"|[a-zA-Z][\x82-\x84\x86-\x8b\x8e\x93-\x95\x98\x99\x9b\xa1-\xac\xb3\xb9\xbc-\xbf][a-z]"
)
_UNSEEN = re.compile(
    "\x1b\\[[\\d;]*m|[\x00-\x08\x0e-\x1b\x7f\xad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff\ufffe\uffff]"
)
_PUNCTUATION = str.maketrans("\u2018\u2019\u02bc\u201c\u201d\u2010\u2011\u2012\u2013\u2014\u2212", "'''\"\"------")


@contextlib.contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    try:
        stream = path.open("rb")
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', error)}. Check the name and the folder.") from None
    try:
        with stream:
            yield stream
    except OSError as error:
        raise InputError(f"{path}: it cannot be read ({error}). Copy it again.") from None


def read_bytes(path: Path, most: int = limits.FILE_BYTES) -> bytes:
    remedy = "Check that this is the right file, and keep only what is needed."
    with opened(path) as stream:
        limits.within(path.stat().st_size, most, "bytes", path, remedy)
        content = stream.read(most + 1)  # a pipe has no size
    limits.within(len(content), most, "bytes", path, remedy)
    return content


def _declared(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    start = content[:2000]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.6 * len(high_bytes) and start.count(0) < 0.55 * len(start):
            return encoding
    return None


def decode(content: bytes, place: object, encoding: str | None = None) -> str:
    """Unicode is recognised. Western code page 1252 is assumed with a warning, and any other must be named."""
    encoding = _declared(content) or encoding
    try:
        return content.decode(encoding or "utf-8")
    except (LookupError, UnicodeError) as error:
        start = getattr(error, "start", 0)
    place = f"{place}, line {len(content[: start + 1].splitlines())}"
    if encoding:
        raise InputError(f"{place}: this is not in the encoding {encoding}. Save the file as UTF-8.")
    if content[:2000].count(0) > 10:
        raise InputError(f"{place}: this is not text. Save a table as CSV or xlsx, and a study as UTF-8 text.")
    if not _NOT_WESTERN.search(content):
        if not content.decode("utf-8", "ignore").isascii():
            raise InputError(f"{place}: this line is in another encoding than the UTF-8 of the rest. Retype it.")
        warn(f"{place}: the encoding is not UTF-8, and is taken as Windows-1252. If names look wrong, save as UTF-8.")
        return content.decode("cp1252")
    from charset_normalizer import from_bytes

    guess = from_bytes(content[max(start - 1000, 0) : start + 20_000]).best()
    raise InputError(
        f"{place}: the encoding is not UTF-8, and the file does not say which code page it is. Save it as UTF-8. "
        f'For a table of a study, you can instead set its encoding, perhaps encoding = "'
        f'{guess.encoding if guess else "cp1252"}".'
    )


def read_text(path: Path, most: int = limits.FILE_BYTES) -> str:
    """The text of a file, with every line end as a line feed."""
    return decode(read_bytes(path, most), path).replace("\r\n", "\n").replace("\r", "\n")


def clean(cell: str) -> str:
    """A cell with single spaces, composed accents, plain quotes and dashes, and nothing unseen.

    An apostrophe that only keeps a spreadsheet from running the text is taken off.
    """
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", _UNSEEN.sub("", cell).translate(_PUNCTUATION))
    cell = " ".join(cell.split())
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(FORMULA_STARTS) else cell


def folded(text: str) -> str:
    """What is left of a name whatever its letter case, accents, spaces, quotes and dashes.

    >>> folded(" CÔTE  d\u2019Ivoire")
    "cote d'ivoire"
    """
    if not text.isascii():
        text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.translate(_PUNCTUATION)))
    return " ".join(text.casefold().split())


def words(text: str) -> str:
    """A keyword without its punctuation either.

    >>> words("Person_Years.")
    'person years'
    """
    return " ".join(re.findall(r"[^\W_]+", folded(text)))


def vocabulary(**meanings: str) -> dict[str, str]:
    """The meaning of each spelling. Spellings are given between commas, and are looked up by `keyword`."""
    return {keyword(word): meaning for meaning, others in meanings.items() for word in (meaning, *others.split(","))}


def keyword(text: str) -> str:
    return words(text).replace(" ", "")
