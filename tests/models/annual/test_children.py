"""Spectrum's model of children: against leapfrog, against its own accounts, and from tables as they are published."""

import numpy as np
import pytest
from annual_studies import projected, series

import hivproj
from benchmarks.models.annual import child_oracle
from hivproj.analysis.summaries.indicator_names import CHILD_SOURCES
from hivproj.models.annual.kernel.indicators import OF_PMTCT
from hivproj.report.pages.sections.children import children


@pytest.mark.slow
@pytest.mark.parametrize("seed", [None, 0, 1, 2])
def test_every_state_and_flow_is_that_of_leapfrog(shared, seed):
    """benchmarks/models/annual/spectrum.py runs every file."""
    given = child_oracle.reference_inputs("demo_mwi2024_v6.36")
    differences = child_oracle.differences(given if seed is None else child_oracle.perturbed(given, seed))
    assert len(differences) > 15 and max(differences.values()) < 1e-9, differences


def test_the_sources_add_up_to_childrens_infections_and_give_the_rates(tmp_path):
    result = projected(tmp_path)
    by_source = {name: series(result, name, "0-14") for name in CHILD_SOURCES}
    infections, mothers = series(result, "new_infections", "0-14"), series(result, "pmtct_need", "15-49", "female")
    assert set(CHILD_SOURCES) < set(OF_PMTCT) and min(values.min() for values in by_source.values()) >= 0
    np.testing.assert_allclose(sum(by_source.values()), infections, rtol=1e-9)
    np.testing.assert_allclose(series(result, "vertical_transmission", "0-14") * mothers, infections, rtol=1e-9)
    in_pregnancy = sum(values for name, values in by_source.items() if "_pregnancy_" in name)
    np.testing.assert_allclose(series(result, "vertical_transmission_6_weeks", "0-14") * mothers, in_pregnancy)


def test_with_one_regimen_for_all_and_no_breastfeeding_the_rate_is_that_regimens(tmp_path):
    pmtct = "year,regimen,coverage\n1976,nevirapine,1\n"
    risks = "mother,birth_risk\nnevirapine,0.07\nnewly infected,0\n"
    result = projected(tmp_path, {"pmtct": pmtct, "vertical_transmission": risks}, breastfeeding="none")
    np.testing.assert_allclose(series(result, "vertical_transmission", "0-14"), 0.07)


@pytest.mark.parametrize(("column", "figure"), [("PMTCT coverage (%)", 96), ("people", 33_000)])
def test_pmtct_is_met_as_a_coverage_or_a_number(tmp_path, column, figure):
    result = projected(tmp_path, {"pmtct": f"year,{column}\n2003,0\n2010,{figure}\n"})
    coverage, need = (series(result, name, "15-49", "female")[2010] for name in ("pmtct_coverage", "pmtct_need"))
    assert (coverage * need if column == "people" else 100 * coverage) == pytest.approx(min(figure, need))
    assert not any("No table gives PMTCT" in text for text in result.assumptions)


def test_longer_breastfeeding_infects_more_and_the_report_says_what_was_assumed(tmp_path):
    results = [projected(tmp_path, breastfeeding=pattern) for pattern in ("none", "southern", None)]
    none, southern, eastern = (series(result, "vertical_transmission", "0-14")[2000] for result in results)
    assert 0.15 < none < southern < eastern < 0.45  # the range that De Cock and others (2000) give without PMTCT
    said = " ".join(results[2].assumptions)
    assert "No table gives PMTCT" in said and "eastern Africa, for want of a country" in said


def test_a_change_reaches_pmtct_and_childrens_art(tmp_path):
    changes = [
        {"rate": "pmtct", "coverage": 0.4, "start": 2020},
        {"rate": "treatment", "age": "0-14", "coverage": 0.9, "start": 2020},
    ]
    before, after = projected(tmp_path), projected(tmp_path, changes=changes)
    assert series(after, "pmtct_coverage", "15-49", "female")[2022] == pytest.approx(0.4)
    assert series(after, "coverage", "0-14")[2024] == pytest.approx(0.9, abs=0.03)
    assert series(after, "new_infections", "0-14")[2022] > 1.5 * series(before, "new_infections", "0-14")[2022]
    np.testing.assert_allclose(*(series(result, "hiv_deaths", "0-14").loc[:2019] for result in (before, after)))


def test_child_transmission_is_a_factor_on_every_infection(tmp_path):
    whole, half = (projected(tmp_path, parameters={"child_transmission": factor}) for factor in (1, 0.5))
    ratios = series(half, "new_infections", "0-14") / series(whole, "new_infections", "0-14")
    np.testing.assert_allclose(ratios.loc[:1988], 0.5)


def test_the_simple_model_has_no_indicators_of_pmtct():
    with pytest.raises(hivproj.InputError, match="pmtct_need"):
        hivproj.project(hivproj.load("simulated", children="simple"), intervals=True, indicators=["pmtct_need"])


def test_a_report_has_the_table_of_children_and_the_stacked_bar(tmp_path):
    result = projected(tmp_path)
    (section,) = children(result.estimates, {"Town": 2020})
    table, _, figure, _ = section.blocks
    assert table.iloc[-1, 1] == f"{series(result, 'vertical_transmission', '0-14')[2020]:.1%}"
    top = figure.panels[0].marks[-1]
    assert top.y[abs(top.x - 2020) < 0.5].max() == pytest.approx(series(result, "new_infections", "0-14")[2020])
