"""Keep each table as it was understood, for whoever wants to show it."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar

import pandas as pd

TablesAsRead = dict[tuple[str, str], list[pd.DataFrame]]  # by the table's kind and its file
_KEPT: ContextVar[TablesAsRead | None] = ContextVar("understood", default=None)


@contextlib.contextmanager
def tables_as_read() -> Iterator[TablesAsRead]:
    """All the tables that are read in this context, other than observations."""
    kept: TablesAsRead = {}
    token = _KEPT.set(kept)
    try:
        yield kept
    finally:
        _KEPT.reset(token)


def keep(kind: str, file: str, rows: pd.DataFrame) -> None:
    if (kept := _KEPT.get()) is not None:
        kept.setdefault((kind, file), []).append(rows)


def whole(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Each row once, with the columns that hold anything."""
    rows = pd.concat(parts, ignore_index=True).drop_duplicates().drop(columns=["file", "row"])
    return rows[[column for column in rows if (rows[column].notna() & (rows[column] != "")).any()]]


def summary(rows: pd.DataFrame) -> str:
    """The range of each column, on one line."""
    parts = [f"{len(rows):,} row{'s' * (len(rows) != 1)}"]
    for name, column in rows.items():
        if column.dtype.kind == "f":
            values = dict.fromkeys(f"{value:.7g}" for value in (column.min(), column.max()))
            parts.append(f"{name} {' to '.join(values)}")
        else:
            cells = [cell or "(any)" for cell in column.fillna("").unique()]
            parts.append(f"{name} {', '.join(cells if len(cells) < 6 else [*cells[:3], '...', cells[-1]])}")
    return "; ".join(parts)
