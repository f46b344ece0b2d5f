"""Read a table as text."""

import csv
import io
from pathlib import Path

import pandas as pd

from hivproj.errors import InputError


def read_text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{path}: this is not UTF-8 text. Save it as UTF-8.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the name and the folder.") from None


def read_table(path: Path) -> pd.DataFrame:
    """The cells of a CSV file as stripped text, indexed by their row in the file."""
    rows = [[cell.strip() for cell in row] for row in csv.reader(io.StringIO(read_text(path)))]
    numbered = {number: row for number, row in enumerate(rows, 1) if any(row)}
    if not numbered:
        raise InputError(f"{path}: the file is empty. Give it a header and at least one row.")
    header = numbered.pop(min(numbered))
    for number, row in numbered.items():
        if len(row) != len(header):
            raise InputError(
                f"{path}, row {number}: {len(row)} cells under {len(header)} headings. Quote text with commas."
            )
    return pd.DataFrame(list(numbered.values()), index=list(numbered), columns=header, dtype=object)
