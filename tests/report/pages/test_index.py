import io
import json

import numpy as np
import pandas as pd
import pytest
from in_browser import HOSTILE, browser, made_up, reader  # noqa: F401

# ruff: noqa: F811 (the fixtures are imported)
from selenium.webdriver.common.keys import Keys

import hivproj
from hivproj.batch import jobs, store
from hivproj.batch.summary import summary_table, write_index
from hivproj.io.results.csv_and_json import write_csv
from hivproj.report.batch_trends import stored_trend, trend_of
from hivproj.study.study import model_of


def index(folder, rows, reports=True):
    for name, row in rows.items():
        (folder / name).mkdir(exist_ok=True)
        (folder / name / "receipt.json").write_text(json.dumps({"row": row}))
    (scratch := folder / ".scratch").mkdir()
    summary = summary_table(rows, {name: {} for name in rows})
    store.replace(folder / "index.html", lambda path: write_index(summary, path, folder, reports), scratch)
    return folder / "index.html"


def converged(values, **more):
    ends = {"prevalence_q2.5": values[-1] / 2, "prevalence_q50": values[-1], "prevalence_q97.5": values[-1] * 2}
    trend = [{"year": list(range(2011 - len(values), 2011)), "q50": list(values)}]
    return {"status": "converged", "message": "", "warnings": "", "year": 2010, "trend": trend} | ends | more


@pytest.mark.slow
def test_hundreds_of_studies_are_sorted_and_filtered(reader, tmp_path):
    values = np.random.default_rng(0).uniform(0.001, 0.3, (300, 30))
    rows = {f"s-{n}": converged(own, observations=7 * n) for n, own in enumerate(values)}
    rows["Côte"] = converged([0.5, 0.4])  # too short to have a change
    rows["bad"] = {"status": "failed", "message": HOSTILE}
    reader.open(index(tmp_path, rows, reports=False), 375)
    assert reader.run("return document.documentElement.scrollWidth") <= 375
    assert len(reader.all("td .trend")) == 301 and reader.one("td a").get_dom_attribute("href") == "C%C3%B4te/"

    def names():
        return reader.run(
            "return [...document.querySelectorAll('tr:not([hidden]) td:first-child')].map(c => c.textContent.trim())"
        )

    def sorted_by(title):
        reader.driver.find_element("xpath", f"//section[2]//button[.='{title}']").send_keys(Keys.ENTER)
        return names()[1:]

    assert sorted_by("prevalence 15-49") == [*(f"s-{n}" for n in np.argsort(values[:, -1])), "Côte"]
    by_change = [f"s-{n}" for n in np.argsort(values[:, -1] - values[:, -11])]
    assert sorted_by("trend of prevalence") == [*by_change, "Côte"]
    assert sorted_by("trend of prevalence") == [*by_change[::-1], "Côte"]
    assert sorted_by("observations")[:300] == sorted_by("study")[1:] == [f"s-{n}" for n in range(300)]
    for words, found in (("s-29 9", ["s-29", *(f"s-29{n}" for n in range(10))]), ("cote", ["Côte"]), ("<b>", ["bad"])):
        reader.one("#filter input").clear()
        reader.one("#filter input").send_keys(words)
        assert names() == found and reader.one("output").text == f"{len(found)} of 302 shown"


@pytest.mark.parametrize("whole", ["=total", None])
def test_an_older_receipt_has_its_trend_from_the_estimates(tmp_path, whole):
    estimates = made_up(['North, "far"', "=total", "NA"], ["anc_prevalence", "prevalence"])
    (tmp_path / "old").mkdir()
    write_csv(estimates, tmp_path / "old" / "estimates.csv")
    row, years = {"status": "converged", "message": ""}, dict.fromkeys(estimates.population, 2010)
    adults = estimates.query("indicator == 'prevalence' and sex == 'both' and age == '15-49'")
    if whole:
        years = {whole: 2008}
        row |= {"year": 2008, "prevalence_q50": adults.query("population == @whole and year == 2008").q50.item()}
    page = index(tmp_path, {"old": row, "gone": dict(row)}).read_text(encoding="utf-8")
    assert stored_trend(tmp_path / "old") == trend_of(estimates, years)
    for own, (name, last) in zip(stored_trend(tmp_path / "old"), years.items(), strict=True):
        wanted = adults[(adults.population == name) & (adults.year <= last)]
        pd.testing.assert_frame_equal(pd.DataFrame(own), wanted[["year", "q50"]].reset_index(drop=True), atol=1e-6)
    assert page.count("&#34;Line&#34;") == len(years)
    assert "No check found" not in page  # none was made then


def test_a_worker_gives_the_trend_without_a_report(small_run):
    inputs = model_of(small_run.study).inputs.to_json()
    outcome = jobs.work(jobs.Job(inputs, "study.toml", {"draws": 500}, {"report": False}, hivproj.__version__))
    estimates = pd.read_csv(io.BytesIO(outcome.files["estimates.csv"]))
    adults = estimates.query("indicator == 'prevalence' and sex == 'both' and age == '15-49'")
    assert outcome.row["trend"] == [{"year": list(range(1980, 1994)), "q50": pytest.approx(list(adults.q50), abs=1e-6)}]
