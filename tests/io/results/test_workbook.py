"""Workbooks and figure files; and users' names, which stay text in all of them."""

import html
import json
import xml.etree.ElementTree as ET

import numpy as np
import openpyxl
import pandas as pd
import pytest
from conftest import STABLE, write_study

import hivproj
from hivproj.io.formats.find_table import read_table
from hivproj.io.results import workbook

pytestmark = pytest.mark.slow

NAMES = ["<script>", "=1+1", "../x", "$a_b$", "Côte d'Ivoire"]


def test_values_keep_their_types(tmp_path):
    table = pd.DataFrame({"age": ["5-9", "", "a\x01&"], "n": [1, 2, 3], "x": [1 / 3, np.nan, np.inf], "ok": True})
    summary = {"converged": False, "timings": {"fit": np.float64(1.5)}, "seeds": [4, 5], "evidence": None}
    workbook.write_workbook({"a/b": table, "none": table[:0]}, {"run": summary}, tmp_path / "r.xlsx")
    book = openpyxl.load_workbook(tmp_path / "r.xlsx")
    assert book.sheetnames == ["a-b", "none", "run"]
    assert list(book["a-b"].values)[1:] == [
        ("5-9", 1, pytest.approx(1 / 3, rel=1e-14), True),
        (None, 2, None, True),
        ("a\ufffd&", 3, "inf", True),
    ]
    assert list(book["run"].values)[1:] == [
        ("converged", False), ("timings.fit", 1.5), ("seeds.1", 4), ("seeds.2", 5), ("evidence", None),
    ]  # fmt: skip


def test_a_long_table_goes_on_in_further_sheets(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "SHEET_ROWS", 4)
    table = pd.DataFrame({"year": range(10), "mean": np.arange(10) / 8})
    workbook.write_workbook({"estimates": table}, {}, tmp_path / "r.xlsx")
    sheets = pd.read_excel(tmp_path / "r.xlsx", sheet_name=None, engine="openpyxl")
    assert list(sheets) == ["estimates", "estimates 2", "estimates 3"]
    pd.testing.assert_frame_equal(pd.concat(sheets.values(), ignore_index=True), table, check_dtype=False)


def assert_names_stay_text(root, out, table, column):
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "<script>" not in page
    assert all(name in html.unescape(page) for name in NAMES)
    drawn = {text for path in out.glob("figures/*.svg") for text in ET.parse(path).getroot().itertext()}
    assert all(any(name in text for text in drawn) for name in NAMES)

    book = openpyxl.load_workbook(out / "results.xlsx")
    assert {cell.data_type for sheet in book for row in sheet for cell in row} <= {"s", "n", "b"}
    assert set(NAMES) <= {value for row in book[table].values for value in row}
    assert "'=1+1" in set(pd.read_csv(out / f"{table}.csv")[column])
    assert set(NAMES) <= set(read_table(out / f"{table}.csv")[column])
    assert {path.name for path in root.iterdir()} == {"study", out.name}
    assert all(path.name.isascii() and path.stem != "x" for path in out.rglob("*"))


def test_names_of_populations_stay_text(tmp_path):
    study = "".join(f"[populations.{json.dumps(n)}]\nonset = 1980\nscale = 0.4\ndemography = {STABLE}\n" for n in NAMES)
    result = hivproj.project(write_study(tmp_path / "study", study, None), until=1990, indicators=["prevalence"])
    out = hivproj.save(result, tmp_path / "out", xlsx=True, figures=["svg", "png", "pdf"])
    assert_names_stay_text(tmp_path, out, "estimates", "population")
    assert (out / "figures/prevalence.png").read_bytes().startswith(b"\x89PNG")
    assert (out / "figures/prevalence.pdf").read_bytes().startswith(b"%PDF")
    stored, written = (
        pd.read_excel(out / "results.xlsx", "estimates", engine="openpyxl"),
        pd.read_csv(out / "estimates.csv"),
    )
    np.testing.assert_allclose(stored["mean"], written["mean"], rtol=1e-9)


def test_names_of_sites_stay_text(tmp_path):
    study = 'model = "epp"\nobservations = "observations.csv"\n[parameters]\nr = 5\nt0 = 1980\nphi = 0\n[populations.A]'
    table = "site,year,kind,age,n,positive\n" + "".join(
        f"{name},{year},anc,15-49,300,{40 + 3 * i}\n" for i, name in enumerate(NAMES) for year in (1992, 1995, 1998)
    )
    run = hivproj.fit(write_study(tmp_path / "study", study, table), "sir", draws=100, prior_draws=2000, through=1995)
    out = hivproj.save(run, tmp_path / "out", xlsx=True, figures=["svg"])
    assert_names_stay_text(tmp_path, out, "predictions", "site")
