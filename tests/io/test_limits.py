"""Past each stated limit, a clear refusal within a cap on memory."""

import gzip
import io
import json
import struct
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata
import xlwt
from conftest import STABLE
from spectrum_files import blocks, demography, region, surveillance, write_archive

pytestmark = pytest.mark.slow

HEADER = "year,kind,age,n,positive\n"
SHEET = "xl/worksheets/sheet1.xml"
ENTITIES = (
    '<!DOCTYPE a [<!ENTITY e0 "text">' + "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9)) + "]>"
)
READ_ALL = """
import json, resource, sys
from pathlib import Path
from hivproj import InputError
from hivproj.io.spectrum.archive import read_pjnz
from hivproj.study.inputs import read_observations, read_study
import hivproj.io.formats.workbook_sheets, openpyxl, pyreadstat, python_calamine, rdata, xlrd

used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 400_000_000,) * 2)
messages = {}
for path in Path(sys.argv[1]).iterdir():
    try:
        {".toml": read_study, ".pjnz": read_pjnz}.get(path.suffix, read_observations)(path)
    except InputError as error:
        messages[path.name] = str(error)
print(json.dumps(messages))
"""


def text(content):
    return lambda path: path.write_text(content())


def sparse(path):
    with path.open("wb") as stream:
        stream.write({".dta": b"<stata_dta>", ".sav": b"$FL2", ".xls": b"\xd0\xcf\x11\xe0"}.get(path.suffix, b""))
        stream.truncate(5_000_000_000)


def swelling(path):
    name = "a.DP" if path.suffix == ".pjnz" else "a.csv"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive, archive.open(name, "w") as dp:
        for _ in range(301):
            dp.write(bytes(1_000_000))


def spectrum(xml):
    return lambda path: write_archive(path, {"a.DP": demography(blocks()), "a.xml": xml()})


def sheet(rows, prologue=""):
    def write(path):
        stream = io.BytesIO()
        openpyxl.Workbook().save(stream)
        with zipfile.ZipFile(stream) as book:
            members = {name: book.read(name) for name in book.namelist()}
        space = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
        xml = f'{prologue}<worksheet xmlns="{space}"><sheetData>{rows()}</sheetData></worksheet>'
        write_archive(path, members | {SHEET: xml})

    return write


def data_set(rows, columns):
    def write(path):
        frame = pd.DataFrame(np.ones((rows, columns), np.int32)).add_prefix("a")
        if path.suffix == ".dta":
            frame.to_stata(path, write_index=False)
        elif path.suffix == ".sav":
            pyreadstat.write_sav(frame, path)
        else:
            rdata.write_rds(path, frame)

    return write


def sequence(path):
    """1:2e9, as R saves it."""

    def symbol(name):
        return struct.pack(">4i", 2, 1, 0x40009, len(name)) + name

    info = symbol(b"compact_intseq") + symbol(b"base") + struct.pack(">5i", 2, 13, 1, 13, 254)
    start = b"X\n" + struct.pack(">4i", 3, 0x40202, 0x30500, 5) + b"UTF-8" + struct.pack(">i", 238)
    path.write_bytes(start + info + struct.pack(">2i3di", 14, 3, 2e9, 1, 1, 254))


def repeated(rows, columns, prologue=""):
    cell = f'<table:table-cell table:number-columns-repeated="{columns}" office:value-type="float" office:value="1"/>'
    xml = f'<table:table><table:table-row table:number-rows-repeated="{rows}">{cell}</table:table-row></table:table>'
    return lambda path: write_archive(path, {"content.xml": prologue + xml})


def far_corner(path):
    book = xlwt.Workbook()
    book.add_sheet("a").write(65_535, 255, 1)
    book.save(path)


def linked_sites():
    years = b'<array id="a">' + b'<void method="x"/>' * 5000 + b"</array>"
    return surveillance(region(survData=[years, *[b'<object idref="a"/>'] * 5000]))


CASES = {
    "size.csv": (sparse, "more than 100,000,000 bytes"),
    "size.pjnz": (sparse, "more than 100,000,000 bytes"),
    "size.toml": (sparse, "more than 2,000,000 bytes"),
    "rows.csv": (text(lambda: HEADER + "2001,anc,15-49,9,1\n" * 1_000_001), "more than 1,000,000 rows"),
    "columns.csv": (text(lambda: "a," * 2000), "more than 1,000 columns"),
    "cells.csv": (text(lambda: ("," * 900 + "\n") * 20_000), "more than 15,000,000 cells"),
    "populations.toml": (
        text(lambda: "".join(f"[populations.p{n}]\nonset = 1980\ndemography = {STABLE}\n" for n in range(1001))),
        "more than 1,000, which is the limit",
    ),
    "brackets.toml": (text(lambda: "a = " + "[" * 100_000), "nested more than 30 deep"),
    "dots.toml": (text(lambda: "a." * 100_000 + "a = 1"), "nested more than 30 deep"),
    "unpacked.pjnz": (swelling, "more than 300,000,000 bytes when unpacked"),
    "nesting.pjnz": (spectrum(lambda: "<a>" * 100_000 + "</a>" * 100_000), "more than 100 levels of XML nesting"),
    "elements.pjnz": (spectrum(lambda: f"<a>{'<b/>' * 2_000_001}</a>"), "more than 2,000,000 XML elements"),
    "links.pjnz": (spectrum(linked_sites), "more than 2,000,000 linked XML elements"),
    "regions.pjnz": (spectrum(lambda: surveillance(*[region()] * 1001)), "more than 1,000 regions"),
    "entities.pjnz": (spectrum(lambda: f"{ENTITIES}<a>&e9;</a>"), "entities are never expanded"),
    "entities.xlsx": (sheet(lambda: "&e9;", ENTITIES), "entities are never expanded"),
    "nesting.xlsx": (sheet(lambda: "<a>" * 100_000 + "</a>" * 100_000), "more than 100 levels of XML nesting"),
    "rows.xlsx": (sheet(lambda: "<row></row>" * 1_000_001), "more than 1,000,000 rows"),
    **{f"size.{form}": (sparse, "more than 100,000,000 bytes") for form in ("dta", "sav", "xls")},
    **{f"rows.{form}": (data_set(1_000_001, 1), "more than 1,000,000 rows") for form in ("dta", "sav", "rds")},
    **{f"columns.{form}": (data_set(1, 1001), "more than 1,000 columns") for form in ("dta", "sav", "rds")},
    "sequence.rds": (sequence, "more than 1,000,000 rows"),
    "rows.json": (text(lambda: "[" + '{"a": 1},' * 1_000_003), "more than 1,000,000 rows"),
    "unpacked.gz": (
        lambda path: path.write_bytes(gzip.compress(bytes(10**6)) * 900),
        "100,000,000 bytes when unpacked",
    ),
    "unpacked.zip": (swelling, "more than 100,000,000 bytes when unpacked"),
    "rows.ods": (repeated(10**9, 1), "more than 1,000,000 rows"),
    "columns.ods": (repeated(1, 10**9), "more than 1,000 columns"),
    "cells.ods": (repeated(900_000, 900), "more than 15,000,000 cells"),
    "entities.ods": (repeated(1, 1, ENTITIES), "entities are never expanded"),
    "cells.xls": (far_corner, "more than 15,000,000 cells"),
    "far.xlsx": (sheet(lambda: '<row r="1"><c r="XFD1"><v>1</v></c></row>'), "more than 1,000 columns"),
}


@pytest.fixture(scope="module")
def messages(tmp_path_factory):
    if sys.platform != "linux":
        pytest.skip("the cap on memory needs Linux")
    folder = tmp_path_factory.mktemp("limits")
    for name, (write, _) in CASES.items():
        write(folder / name)
    done = subprocess.run([sys.executable, "-c", READ_ALL, folder], capture_output=True, text=True, timeout=120)
    for path in folder.iterdir():
        path.unlink()
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("name", CASES)
def test_a_file_past_a_limit_is_refused(messages, name):
    assert name in messages[name]
    assert CASES[name][1] in messages[name]
