"""The blocks of numbers in the DP member of a Spectrum file. Each is found by its tag, wherever it is."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from hivproj.demography.ages import Floats
from hivproj.errors import InputError
from hivproj.io import limits

T = TypeVar("T")
_FIRST_COLUMN = 3

# For each known version of a block by sex, the row below the tag at which women and men start.
_BY_SEX = {
    "BigPop": {"MV3": (84, 3), "MV2": (246, 3)},
    "SurvRate": {"MV2": (85, 3)},
    "MigrRate": {"MV2": (6, 4)},
    "MigrAgeDist": {"MV2": (20, 3)},
    "DistOfHIV": {"MV2": (20, 3)},
    "HAARTBySex": {"MV": (5, 4)},
    "HAARTBySexPerNum": {"MV": (5, 4)},
    "AdultARTAdjFactor": {"": (4, 3)},
    "AdultPatsAllocToFromOtherRegion": {"": (4, 3)},
    "AidsDeathsByAge": {"MV2": (84, 3)},
    "HIVBySingleAge": {"MV2": (84, 3)},
}


def if_readable(read: Callable[[], T]) -> T | None:
    """For the blocks that a study can do without, such as results, which are no reason to refuse a file."""
    try:
        return read()
    except InputError:
        return None


class Blocks:
    def __init__(self, content: bytes, place: str) -> None:
        self.place = place
        limits.table_within(content.count(b"\n"), 0, 0, place)
        text = content.decode("utf-8-sig", errors="replace")  # only tags and numbers are read
        self._blocks: dict[str, dict[str, str]] = {}  # the text of each, by name and version
        self._asked_for: set[str] = set()
        tags = list(re.finditer(r'(?m)^"?<(\w+) ?(MV\d*)?>', text))
        for tag, following in zip(tags, [*tags[1:], None], strict=False):
            if following is not None and tag[1] != "End":
                self._blocks.setdefault(tag[1], {}).setdefault(tag[2] or "", text[tag.start() : following.start()])

    def has(self, name: str, *versions: str) -> bool:
        """In one of these versions or, if none is named, in any."""
        self._asked_for.add(name)
        found = self._blocks.get(name, {})
        return any(version in found for version in versions or found)

    def version(self, name: str, *known: str) -> str:
        """The first of these that the file has. Any other is refused."""
        return self._find(name, list(known))[0]

    def _find(self, name: str, known: list[str]) -> tuple[str, str]:
        self._asked_for.add(name)
        versions = self._blocks.get(name, {})
        for version in known:
            if version in versions:
                return version, versions[version]
        wanted = " or ".join(f"<{f'{name} {version}'.strip()}>" for version in known)
        found = " and ".join(f"<{f'{name} {version}'.strip()}>" for version in versions)
        raise InputError(
            f"{self.place}: {f'the tag {found} is not known' if found else 'a block is missing'}; hivproj reads "
            f"{wanted}. Open the file in Spectrum 5.56 to 6.43 and save it again, or give its figures as tables."
        )

    def cells(self, name: str, version: str, first: int, rows: int = 1, columns: int = 1) -> list[list[str]]:
        lines = csv.reader(io.StringIO(self._find(name, [version])[1], newline=""))
        try:
            cells = [
                row[_FIRST_COLUMN : _FIRST_COLUMN + columns] for row in itertools.islice(lines, first, first + rows)
            ]
        except csv.Error:
            cells = []
        if len(cells) < rows or any(len(row) < columns for row in cells):
            raise InputError(f"{self.place}: the block <{name} {version}> is cut short. Save the file again.")
        return cells

    def numbers(self, name: str, version: str, first: int, rows: int = 1, columns: int = 1, skip: int = 0) -> Floats:
        """[column, row]. Spectrum writes no thousands separators, so any comma is a decimal comma."""
        cells = [row[skip:] for row in self.cells(name, version, first, rows, skip + columns)]
        try:
            values = np.array([[float(cell.replace(",", ".")) for cell in row] for row in cells])
            if (abs(values) < 1e12).all():
                return values.T
        except ValueError:
            pass
        raise InputError(
            f"{self.place}: the block <{name} {version}> has a cell that is no number. Save the file again."
        )

    def by_sex(self, name: str, rows: int, years: int) -> Floats:
        """[year, row, sex]"""
        version = self.version(name, *_BY_SEX[name])
        return np.stack([self.numbers(name, version, first, rows, years) for first in _BY_SEX[name][version]], axis=-1)

    def number(self, name: str, version: str = "MV", default: float | None = None) -> float:
        """A block of one number. With a default, the block may be absent."""
        return default if default is not None and not self.has(name) else self.numbers(name, version, 2).item()

    def never_asked_for(self) -> Iterator[str]:
        return (name for name in self._blocks if name not in self._asked_for)

    def values_in(self, name: str) -> set[float]:
        """Every distinct number of a block, whatever its layout."""
        lines = (line for text in self._blocks.get(name, {}).values() for line in text.splitlines()[1:])
        cells = {cell for line in lines for cell in re.findall(r'"[^"]*"|[^,]*,?', line)[_FIRST_COLUMN:]}
        texts = {cell.strip('", ').replace(",", ".") for cell in cells}
        return {float(text) for text in texts if re.fullmatch(r"-?\d+\.?\d*(E[-+]?\d+)?", text, re.IGNORECASE)}
