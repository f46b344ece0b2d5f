"""Projections without data: targets, options, and the laws that every projection obeys."""

import numpy as np
import pandas as pd
import pytest
from conftest import STABLE, command, value, write_study
from hypothesis import given, settings
from hypothesis import strategies as st
from models.ccmpp import plain_model

import hivproj
from hivproj.demography.life_tables import BRASS_AGES, brass_survivors
from hivproj.demography.stable import stable_rates

pytestmark = pytest.mark.slow

DEMOGRAPHY = {"source": "stable", "life_expectancy": {"female": 48.6, "male": 45.4}, "tfr": 6.86}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    path = write_study(tmp_path_factory.mktemp("project"), "", None)

    def run(population, until=2005, options=None, **keys):
        study = hivproj.load(path, populations={"A": {"demography": DEMOGRAPHY, **population}}, **keys)
        return hivproj.project(study, until, **(options or {}))

    return run


def yearly(result, sex="both", age="all"):
    rows = result.estimates[(result.estimates.sex == sex) & (result.estimates.age == age)]
    return rows.pivot(index="year", columns="indicator", values="mean")


@settings(max_examples=12)
@given(st.floats(0, 5), st.floats(1975, 1979.9), st.floats(0, 1), st.floats(1, 9), st.sampled_from(["female", "both"]))
def test_every_years_accounts_balance(project, scale, onset, vertical, tfr, sex):
    population = {"onset": onset, "scale": scale, "demography": {**DEMOGRAPHY, "tfr": tfr}}
    result = project(population, parameters={"vertical_transmission": vertical})
    table = yearly(result, sex)
    np.testing.assert_allclose(np.diff(table.population), (table.births - table.deaths)[:-1], atol=1e-7)
    assert result.estimates[~result.estimates.indicator.str.startswith("growth_rate")]["mean"].min() >= -1e-9
    ages = result.estimates.query("indicator == 'deaths' and sex == @sex and year == 2000").set_index("age")["mean"]
    assert ages[:17].sum() == pytest.approx(ages["all"])


def test_scale_zero_is_the_ordinary_projection(project):
    table = yearly(project({"onset": 1975, "scale": 0}), "female")
    ordinary = plain_model.project(stable_rates(48.6, 45.4, 6.86), np.zeros((6, 2, 17)), np.ones((17, 5)), np.zeros(4))
    np.testing.assert_allclose(table.population[::5], ordinary[:, 0].sum(axis=(1, 2)), rtol=1e-12)
    for name in ("population", "deaths", "births", "life_expectancy", "growth_rate"):
        np.testing.assert_allclose(table[name], table[f"{name}_without_hiv"], rtol=1e-12)
    np.testing.assert_allclose(table.life_expectancy, 48.6)
    assert (table.people_with_hiv == 0).all()


def test_rates_without_hiv_are_the_life_tables(project):
    result = project({"onset": 1975, "scale": 0.7})
    survivors = dict(zip(BRASS_AGES, brass_survivors(-0.1554), strict=True))  # a life expectancy of 48.6
    found = value(result, "adult_mortality_without_hiv", 1995, "female")
    assert found == pytest.approx(1 - survivors[60] / survivors[15], abs=0.005)
    assert value(result, "adult_mortality", 1995, "female") > found + 0.2
    assert value(result, "total_fertility_without_hiv", 1995) == pytest.approx(6.86)


def test_two_prevalences_give_back_the_onset_and_the_scale(project):
    true = project({"onset": 1978.3, "scale": 0.6})
    targets = {year: value(true, "prevalence", year, "both", "15-49") for year in (1987, 1996)}
    solved = project({"prevalence": targets}).parameters["mean"]
    np.testing.assert_allclose(solved[["onset[A]", "scale[A]"]], [1978.3, 0.6], atol=1e-4)


@pytest.mark.parametrize(
    ("population", "message"),
    [
        ({"onset": 1975, "prevalence": {1976: 0.9}}, r"prevalence in 1976 can be from 0 to 0\.\d+, not 0.9"),
        ({"prevalence": {1990: 0.4, 1995: 0.01}}, r"that in 1990 can be from 0 to 0\.0\d+, not 0.4"),
        ({"onset": 1975, "prevalence": {1990: 20}}, "percentage"),
        ({"onset": 1975, "prevalence": {1970: 0.2}}, "Use a later year"),
        ({"onset": 1975}, r"needs a value for scale\[A\]"),
        ({"onset": 1975, "scale": 1, "prevalence": {1990: 0.2}}, "Keep one of the two"),
    ],
)
def test_impossible_targets_are_explained(project, population, message):
    with pytest.raises(hivproj.InputError, match=message):
        project(population)


def test_intervals_from_the_standards_meet_the_target_in_every_draw(project):
    result = project({"onset": 1975, "prevalence": {1990: 0.2}}, options={"intervals": True, "draws": 400})
    rows = result.estimates.query("indicator == 'prevalence' and sex == 'both' and age == '15-49'").set_index("year")
    np.testing.assert_allclose(rows.loc[1990, ["q2.5", "q97.5"]].astype(float), 0.2, atol=1e-9)
    assert rows["q97.5"][2005] - rows["q2.5"][2005] > 0.001
    limits = result.parameters.loc["vertical_transmission", ["q2.5", "q97.5"]]
    np.testing.assert_allclose(limits, [0.297, 0.478], atol=0.02)


def test_an_infected_base_population(project):
    base = {"female": {"15-49": 0.2}, "male": {"15-24": 0.05, "25-49": 0.15}}
    late = project({"onset": 1975, "start": 1995, "scale": 0.7, "base_prevalence": base})
    assert late.estimates.year.min() == 1995
    assert value(late, "prevalence", 1995, "female", "30-34") == pytest.approx(0.2)
    assert value(late, "population", 1995) == pytest.approx(value(late, "population_without_hiv", 1995))
    whole = project({"onset": 1975, "scale": 0.7})
    assert value(late, "incidence", 1997, "male", "25-29") == pytest.approx(
        value(whole, "incidence", 1997, "male", "25-29")
    )


def test_changes_apply_from_their_year_to_their_people(project):
    changes = [
        {"rate": "incidence", "factor": 0.5, "start": 1995, "sex": "female"},
        {"rate": "vertical_transmission", "factor": 0, "start": 1995},
        {"rate": "fertility", "factor": 0.8, "start": 2000},
        {"rate": "hiv_mortality", "factor": 0, "start": 2000},
        {"rate": "mortality", "factor": 2, "start": 2000, "age": "15+"},
    ]
    plain, changed = (project({"onset": 1975, "scale": 0.7}, changes=listed) for listed in ([], changes))

    def ratio(*cell):
        return value(changed, *cell) / value(plain, *cell)

    assert ratio("population", 1995) == pytest.approx(1)
    assert [ratio("incidence", 1996, sex, "25-29") for sex in ("female", "male")] == pytest.approx([0.5, 1])
    assert [ratio("infected_births", year) for year in (1994, 1995)] == pytest.approx([1, 0])
    assert ratio("total_fertility_without_hiv", 2001) == pytest.approx(0.8)
    assert value(changed, "hiv_deaths", 2001) == pytest.approx(0, abs=1e-9)
    before, after = (1 - value(result, "adult_mortality_without_hiv", 2001, "male") for result in (plain, changed))
    assert after == pytest.approx(before**2, rel=0.02)


def test_a_users_own_survival_schedule(project):
    result = project({"onset": 1975, "scale": 0.7}, hiv_survival={"15": [5, 5, 5, 5]})
    assert value(result, "hiv_deaths", 2000, "both", "15+") == pytest.approx(0, abs=1e-9)
    assert value(result, "hiv_deaths", 2000, "both", "0-14") > 100


@pytest.mark.parametrize("country", ["Bangladesh", "Mexico", "Sweden"])
def test_without_hiv_the_uns_rates_give_the_uns_population(project, shared, country):
    population = {"onset": 1985, "scale": 0, "demography": {"source": "wpp2019", "country": country}}
    result = project(population, 2015, mortality="period", migration=True)
    table, un = yearly(result), result.study._inputs.rates["A"]
    np.testing.assert_allclose(table.population, [un.population_in(year).sum() for year in table.index], rtol=0.02)
    assert abs(table.net_migrants).min() > 0
    change = table.births - table.deaths + table.net_migrants
    np.testing.assert_allclose(np.diff(table.population), change[:-1], rtol=1e-9)


def test_past_the_demographic_inputs_the_output_says_what_was_assumed(project, shared):
    population = {"onset": 2070, "scale": 0.3, "demography": {"source": "wpp2019", "country": "Kenya"}}
    result = project(population, 2104, options={"indicators": ["total_fertility_without_hiv"]})
    assert any("inputs end in 2100" in sentence for sentence in result.assumptions)
    assert result.estimates["mean"].iloc[-1] == pytest.approx(result.estimates["mean"].iloc[-6])


def test_the_command(tmp_path):
    path = write_study(
        tmp_path, f"[populations.A]\nonset = 1975\nprevalence = {{ 1990 = 0.2 }}\ndemography = {STABLE}", None
    )
    done = command("project", path, "--until", 2005, "--indicators", "prevalence,births", "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    assert set(pd.read_csv(tmp_path / "out" / "estimates.csv").indicator) == {"prevalence", "births"}
    assert "Pyramids" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    misspelt = command("project", path, "--indicators", "birth", "--out", tmp_path / "other")
    assert (misspelt.returncode, "Did you mean 'births'" in misspelt.stderr) == (2, True)
