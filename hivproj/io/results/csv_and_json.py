"""Write result tables as CSV, and summaries as JSON."""

import json
import math
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_ROWS_AT_ONCE = 50_000


def _cell(value: Any) -> str:
    """A spreadsheet would run text that starts like a formula, so such text gets a leading apostrophe."""
    text = "" if pd.isna(value) else str(value)
    text = "'" + text if isinstance(value, str) and text.startswith(FORMULA_STARTS) else text
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',"\n\r') else text


def print_csv(table: pd.DataFrame, stream: TextIO, digits: int = 10) -> None:
    """One format string for each row, which is four times as fast as pandas."""
    formats, columns = [], []
    for _, column in table.items():
        values = column.to_numpy()
        if values.dtype.kind == "f" and not np.isnan(values).any():
            formats.append(f"%.{digits}g")
        elif values.dtype.kind == "f":
            formats.append("%s")
            values = np.array(["" if math.isnan(x) else f"{x:.{digits}g}" for x in values], dtype=object)
        else:
            formats.append("%s")
            codes, distinct = pd.factorize(column, use_na_sentinel=False)
            values = np.array([_cell(value) for value in distinct], dtype=object)[codes]
        columns.append(values)
    line = ",".join(formats) + "\n"
    stream.write(",".join(map(_cell, table.columns)) + "\n")
    for start in range(0, len(table), _ROWS_AT_ONCE):
        rows = zip(*(values[start : start + _ROWS_AT_ONCE].tolist() for values in columns), strict=True)
        stream.write("".join(line % row for row in rows))


def write_csv(table: pd.DataFrame, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as stream:
        print_csv(table, stream)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(inner) for inner in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(content: dict[str, Any], path: Path) -> None:
    """Strict JSON: a number that is not finite is null."""
    path.write_text(json.dumps(_plain(content), indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
