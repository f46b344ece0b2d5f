"""Faulty cells, and the one error that lists them."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from hivproj.errors import raise_all

Fault = tuple["pd.Series[bool]", str, str]  # the rows at fault, the column, and the message, with {column} fields
LISTED = 1000  # faults in one message


def check(rows: pd.DataFrame, faults: Iterable[Fault], headings: Mapping[str, str] | None = None) -> None:
    """Raise one error for all faulty cells, each with the first fault that was found in it.

    `headings` has the file's own names for the columns.
    """
    found: dict[tuple[int, str], str] = {}
    for faulty, column, message in faults:
        for position in np.flatnonzero(faulty).tolist():
            found.setdefault((position, column), message)
    lines = []
    for position, column in sorted(found)[:LISTED]:
        row = rows.iloc[position]
        text = found[position, column].format(**row)
        lines.append(f"{row.file}, row {row.row}, column {(headings or {}).get(column, column)}: {text}")
    if len(found) > LISTED:
        lines.append(f"... and {len(found) - LISTED:,} more faults.")
    raise_all(lines, LISTED + 1)
