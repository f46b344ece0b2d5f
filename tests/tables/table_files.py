"""Write a made-up table in each format, and read studies of such tables."""

import gzip
import json
import re
import tomllib
import zipfile

import pandas as pd
import pyreadstat
import rdata
import xlwt
from conftest import STABLE

from hivproj.study.inputs import inputs_of, read_observations


def _xls(frame, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Table")
    for number, row in enumerate([list(frame), *frame.astype(object).values.tolist()]):
        for column, value in enumerate(row):
            if pd.notna(value):
                sheet.write(number, column, value)
    book.save(path)


def _zip(frame, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("Metadata_table.csv", "code,meaning\n1,none\n")
        archive.writestr("table.csv", frame.to_csv(index=False))


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "french.csv": lambda frame, path: frame.to_csv(path, index=False, sep=";", decimal=","),
    "csv.gz": lambda frame, path: path.write_bytes(gzip.compress(frame.to_csv(index=False).encode())),
    "zip": _zip,
    "json": lambda frame, path: path.write_text(json.dumps({"Data": json.loads(frame.to_json(orient="records"))})),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "xls": _xls,
    "ods": lambda frame, path: frame.to_excel(path, index=False, engine="odf"),
    "dta": lambda frame, path: frame.to_stata(path, write_index=False),
    "sav": lambda frame, path: pyreadstat.write_sav(frame, path),
    "rds": lambda frame, path: rdata.write_rds(
        path, frame.astype({c: object for c in frame if frame[c].dtype.kind == "O"})
    ),
}


def write(frame, folder, name, form):
    WRITERS[form](frame, folder / f"{name}.{form}")
    return f"{name}.{form}"


def advised(error, which=0):
    """One of the settings that a message gives as its remedy, as keys of a table."""
    pattern = r'\b\w+ = (?:\{(?:[^{}]|\{[^{}]*\})*\}|"[^"]*"|true|[\d.]*\d)'
    return tomllib.loads(re.findall(pattern, str(error))[which])


def study(folder, *names, files=None, population=None, **keys):
    """The inputs of a study of these populations. `files` has the text of each file to write."""
    for name, text in (files or {}).items():
        (folder / name).write_text(text, encoding="utf-8")
    usual = {} if keys.get("model") == "epp" else tomllib.loads(f"onset = 1980\ndemography = {STABLE}")
    given = {"populations": {name: usual | (population or {}) for name in names or ["Northland"]}, **keys}
    return inputs_of(folder / "study.toml", given, lambda s: read_observations(folder / s.observations, s))


def coverage(inputs, name="Northland"):
    """By sex and ages, and then by year."""
    return {(one.sex, one.age): one.years for one in inputs.settings.treatment[name]}


def listed(inputs, *columns):
    return inputs.observations[list(columns)].values.tolist()
