"""Zip archives and the XML in them, within the limits. Members are read into memory, and never written to disk."""

import contextlib
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO
from xml.parsers import expat

from hivproj.errors import InputError
from hivproj.io import limits

DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, ValueError)
_LIST_BYTES = 30_000_000  # at an archive's end, where its members are listed


@contextlib.contextmanager
def _undamaged(place: object) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(
            f"{place}: this is not a zip archive that can be read ({error}). Copy or save it again, with no password."
        ) from None


class Archive:
    def __init__(self, content: bytes | IO[bytes], place: object, most_bytes: int = limits.UNPACKED_BYTES) -> None:
        self.place = place
        stream = io.BytesIO(content) if isinstance(content, bytes) else content
        stream.seek(max(stream.seek(0, io.SEEK_END) - _LIST_BYTES, 0))
        remedy = "Check that this is the right file, and keep only what is needed."
        limits.within(stream.read().count(b"PK\x01\x02"), limits.ARCHIVE_MEMBERS, "members", place, remedy)
        with _undamaged(place):
            self._zip = zipfile.ZipFile(stream)
        members = self._zip.infolist()
        limits.within(sum(m.file_size for m in members), most_bytes, "bytes when unpacked", place, remedy)
        if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
            raise InputError(f"{place}: its compression is not that of an ordinary zip archive. Save it again.")
        self.names = self._zip.namelist()

    @contextlib.contextmanager
    def open(self, name: str) -> Iterator[IO[bytes]]:
        with _undamaged(self.place), self._zip.open(name) as member:
            yield member

    def read(self, name: str) -> bytes:
        """No more is unpacked than the size that the archive declares."""
        with self.open(name) as member:
            return member.read(self._zip.getinfo(name).file_size + 1)


def check_xml(content: bytes, place: object, most_elements: int = limits.XML_ELEMENTS) -> None:
    """Refuse XML that is malformed, too deep or too long, or that could declare entities. No tree is built."""
    elements = content.count(b"<") - content.count(b"</")
    limits.within(elements, most_elements, "XML elements", place, "Keep only what is needed.")
    depth = 0

    def enter(name: str, attributes: object) -> None:
        nonlocal depth
        depth += 1
        if depth > limits.XML_DEPTH:
            limits.within(depth, limits.XML_DEPTH, "levels of XML nesting", place, "Save the file again.")

    def leave(name: str) -> None:
        nonlocal depth
        depth -= 1

    def refuse(*declaration: object) -> None:
        raise InputError(f"{place}: its XML has a DOCTYPE, and entities are never expanded. Save the file again.")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler, parser.StartDoctypeDeclHandler = enter, leave, refuse
    try:
        parser.Parse(content, True)
    except InputError:
        raise
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise InputError(f"{place}: its XML is damaged ({error}). Copy or save the file again.") from None
