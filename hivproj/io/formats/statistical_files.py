"""Read the files whose columns have names and types: Stata's, SPSS's, R's and lists of JSON records."""

import json
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd

from hivproj.errors import InputError
from hivproj.io import limits
from hivproj.io.cells.text import clean, decode
from hivproj.io.formats.text_rows import Sought, cell_text
from hivproj.io.notices import note

_FEW_COLUMNS = 100  # of a survey's thousands, only those that are needed are read


class Column(NamedTuple):
    values: Any
    labels: Mapping[Any, str] = {}  # of its codes


def _needed(names: Sequence[str], rows: int, place: object, sought: Sought) -> list[str]:
    if sought.named_columns and len(names) > _FEW_COLUMNS:
        kept = list(filter(sought.is_heading, names))
        note(f"{place}: of its {len(names):,} columns, only these are read: {', '.join(kept)}.")
        names = kept or names[:1]
    remedy = 'Keep only those that are needed or, in a study, name them: columns = { result = "ITS NAME", ... }.'
    limits.within(len(names), limits.COLUMNS, "columns", place, remedy)
    limits.table_within(rows, 0, rows * len(names), place)
    return list(names)


def _readstat(stream: IO[bytes], place: object, sought: Sought, kind: str) -> dict[str, Column]:
    import pyreadstat

    def read(**options: Any) -> Any:
        stream.seek(0)
        reader: Any = pyreadstat.read_dta if kind == "Stata" else pyreadstat.read_sav
        return reader(stream, encoding=sought.encoding, output_format="dict", **options)

    about = read(metadataonly=True)[1]
    names = _needed(about.column_names, about.number_rows or 0, place, sought)
    most = min(limits.ROWS, limits.CELLS // len(names)) + 1  # an SPSS file need not say how many rows it has
    values, about = read(usecols=names, row_limit=min(about.number_rows or most, most))
    for name in names:
        if about.readstat_variable_types[name] == "float":  # of single precision, in which 0.1 is 0.10000000149
            values[name] = np.array(values[name], float).astype(np.float32).astype(str).astype(float)
    return {name: Column(values[name], about.variable_value_labels.get(name, {})) for name in names}


def _rds(stream: IO[bytes], place: object, sought: Sought, kind: str) -> dict[str, Column]:
    from rdata import conversion, parser

    def bounded(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def within(state: Any) -> Any:
            limits.table_within(int(state.value[0]), 0, 0, place)
            return expand(state)

        return within

    def labelled(values: Any, about: Mapping[str, Any]) -> Column:
        codes: Any = about.get("labels")
        named = hasattr(codes, "coords")
        return Column(values, dict(zip(codes.values, codes[codes.dims[0]].values, strict=True)) if named else {})

    # R stores a sequence such as 1:n in a few bytes, however long it is.
    sequences = {key: bounded(f) if b"compact" in key else f for key, f in parser.DEFAULT_ALTREP_MAP.items()}
    classes = {
        **conversion.DEFAULT_CLASS_MAP,
        "data.frame": lambda columns, about: ("data.frame", columns),
        "haven_labelled": labelled,
        "labelled": labelled,
        "Date": lambda days, about: pd.to_datetime(np.ma.filled(np.ma.array(days, dtype=float), np.nan), unit="D"),
    }
    parsed = parser.parse_data(stream.read(), altrep_constructor_dict=sequences, extension=".rds")
    found = conversion.convert(parsed, classes, default_encoding=sought.encoding or "utf-8")
    if not (isinstance(found, tuple) and found[0] == "data.frame" and isinstance(found[1], Mapping)):
        raise InputError(f"{place}: this R object is not a data frame. Save one with saveRDS.")
    columns = {str(name): c if isinstance(c, Column) else Column(c) for name, c in found[1].items()}
    rows = max((len(column.values) for column in columns.values()), default=0)
    return {name: columns[name] for name in _needed(list(columns), rows, place, sought)}


def _json(stream: IO[bytes], place: object, sought: Sought, kind: str) -> dict[str, Column]:
    content = stream.read()
    limits.table_within(content.count(b"{") - 2, 0, content.count(b","), place)
    found = json.loads(decode(content, place, sought.encoding))
    if isinstance(found, dict) and int(found.get("TotalPages", 1)) > 1:
        raise InputError(f"{place}: this is one page of {found['TotalPages']}. Download it with a larger perpage.")
    records = found.get("Data", found.get("data")) if isinstance(found, dict) else found
    if not (isinstance(records, list) and all(isinstance(record, dict) for record in records)):
        raise InputError(f"{place}: this JSON is not a list of records. Download the table as CSV.")
    names = _needed(list(dict.fromkeys(key for record in records for key in record)), len(records), place, sought)
    return {name: Column([cell_text(record.get(name)) for record in records]) for name in names}


def _texts(column: Column) -> tuple[np.ndarray, dict[str, str]]:
    """The cells, with labels in place of codes, and the label of each code. Codes that share a label stay apart."""
    labels = {cell_text(np.asarray(code).item()): clean(str(label)) for code, label in column.labels.items()}
    shared = pd.Series(labels, dtype=object).duplicated(keep=False)
    labels = {code: f"{label} ({code})" if shared[code] else label for code, label in labels.items() if label}
    values = column.values.tolist() if hasattr(column.values, "tolist") else column.values
    positions, distinct = pd.factorize(np.fromiter(values, object, len(values)))
    texts = (clean(value) if isinstance(value, str) else cell_text(value) for value in distinct)
    return np.array([*(labels.get(text, text) for text in texts), ""], object)[positions], labels


def read_data_set(stream: IO[bytes], place: object, sought: Sought, kind: str) -> pd.DataFrame:
    """The cells as text, with rows numbered from 1 as these programs do. `attrs` has the `codes`, by heading."""
    if kind == "RData":
        raise InputError(f"{place}: this is a workspace of R. Save the one data frame with saveRDS.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about classes and attributes that have no bearing on the values
            columns = {"rds": _rds, "JSON": _json}.get(kind, _readstat)(stream, place, sought, kind)
        texts = {clean(name): _texts(column) for name, column in columns.items()}
        cells = pd.DataFrame({name: column_cells for name, (column_cells, _) in texts.items()}, dtype=object)
    except InputError:
        raise
    except Exception as error:  # the libraries raise whatever their parsing runs into
        raise InputError(f"{place}: this {kind} file cannot be read ({error}). Save it again, or as CSV.") from None
    limits.table_within(len(cells), 0, cells.size, place)
    cells = cells.set_axis(cells.index + 1)[(cells.to_numpy() != "").any(axis=1)]
    if cells.empty:
        raise InputError(f"{place}: it has no rows. Add at least one.")
    cells.attrs = {"codes": {name: labels for name, (_, labels) in texts.items() if labels}}
    return cells
