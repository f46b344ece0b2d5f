"""Faulty cells, and the one error that lists them."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from hivproj.errors import raise_all, suggest
from hivproj.io.formats.find_table import likewise

Fault = tuple["pd.Series[bool]", str, str]  # the rows at fault, the column, and the message, with {column} fields
LISTED = 1000  # faults in one message


def literal(text: str) -> str:
    """Text that is to stand in the message of a fault as it is."""
    return text.replace("{", "{{").replace("}", "}}")


def unknown(
    rows: pd.DataFrame, column: str, known: Iterable[str], among: "pd.Series[bool] | bool" = True
) -> Iterator[Fault]:
    """A fault for each label that is not one of those `known`."""
    known = list(dict.fromkeys(known))
    faulty = ~rows[column].isin(known) & among
    for value in rows[column][faulty].unique()[:50]:
        remedy = suggest(value[:100], filter(None, known))
        if (column, value.upper()) == ("sex", "M"):
            remedy = "Beside H, it may be Spanish for women. Write female or male."
        if value.isdigit() or (column, value.upper()) == ("sex", "M"):
            remedy += f' In a study, labels = {{ {column} = {{ {value} = "..." }} }} says what it stands for.'
        if column == "population" and value:
            remedy += ' Or choose the rows with where, or pool all places with columns = { population = "" }.'
        problem = f"{value!r:.100} is not known." if value else "it is empty."
        yield faulty & (rows[column] == value), column, literal(f"{problem} {remedy}")
    yield faulty, column, f"{{{column}!r:.100}} is not known. Correct it, or leave the row out."


def check(rows: pd.DataFrame, faults: Iterable[Fault], headings: Mapping[str, str] | None = None) -> None:
    """Raise one error, with a line for each fault and all the rows that have it. A cell has only its first fault.

    `headings` has the file's own names for the columns, unless a row has its own under `COLUMN_heading`.
    """
    blamed: dict[str, np.ndarray] = {}
    lines = []
    for faulty, column, message in faults:
        earlier = blamed.setdefault(column, np.zeros(len(rows), bool))
        positions = np.flatnonzero(np.asarray(faulty) & ~earlier)
        earlier[positions] = True
        for file, of_file in rows.iloc[positions].groupby("file", sort=False) if len(positions) else ():
            row = of_file.iloc[0]
            heading = row.get(f"{column}_heading") or (headings or {}).get(column, column)
            text = message.format(**row) + likewise(of_file.row.unique()[1:].tolist())
            lines.append((row.row, column, f"{file}, row {row.row}, column {heading}: {text}"))
    raise_all([line for *_, line in sorted(lines)], LISTED)
