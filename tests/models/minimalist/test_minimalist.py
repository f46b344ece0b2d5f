"""The bare-bones and minimalist models, against their chapter and a projection that is written out in full."""

import json

import numpy as np
import pandas as pd
import pytest
from conftest import write_study
from scipy.optimize import curve_fit

import hivproj
from hivproj import InputError
from hivproj.analysis.summaries.estimates import estimate
from hivproj.demography.ages import SEXES
from hivproj.io.data_sets.bundled import bundled
from hivproj.models.minimalist import curves
from hivproj.models.minimalist.pooling import STANDARD_AGES, pool
from hivproj.models.minimalist.schedules import person_years
from hivproj.models.minimalist.tables import Cohort, Tables
from hivproj.study.inputs import StudyInputs

CHAPTER = np.array([[0.003, 0.03, 0.55, 1990, 500]])  # the example fixes change_start at 1986
AGES = np.arange(10, 70, 0.01)
STUDY = """model = "minimalist"
observations = "observations.csv"
[parameters]
change_start = 1986
[populations.Uganda]
onset = 1977
"""
ROWS = """population,year,kind,sex,age,n,positive,follow_up
Uganda,1990,anc,female,15-24,500,100,
Uganda,1992.25,prevalence,male,25-49,500,100,
Uganda,1989,incidence,female,20-29,500,20,2
"""


@pytest.fixture(scope="module")
def bare_bones(own_folders):
    return hivproj.load("uganda-anc")


@pytest.fixture(scope="module")
def minimalist(own_folders):
    return hivproj.load("uganda-anc", model="minimalist")


def printed(name, sex):
    table = pd.read_csv(bundled("tables", f"uganda-{name}.csv"))
    return table[table.sex == sex].iloc[:, -1].to_numpy()


def by_year(study, theta, until, sex="both", age="15-49"):
    table = estimate(study._model, np.array(theta, float), until, study._model.indicator_names)
    return table[(table.sex == sex) & (table.age == age)].pivot(index="year", columns="indicator", values="mean")


def written_out(model, years):
    """For each year: people [status, uninfected and then each duration, sex, age], and new infections [sex, age]."""
    schedules, hiv_survival = model.schedules, model.derivation.hiv_survival()
    people = np.zeros((3, len(hiv_survival) + 1, 2, 100))
    people[:, 0] = schedules.base
    for year in years:
        active = people[1].sum(axis=2)
        partners = (active[1:].sum(axis=0) / active.sum(axis=0))[::-1]
        level = 0.003 + (0.03 + np.interp(year, [1986, 1990], [0.55, 0])) * partners
        new = people[1, 0] * -np.expm1(-level[:, None] * schedules.pattern)
        yield people, new
        moved = people.copy()
        moved[:, 2:], moved[:, 1] = people[:, 1:-1], 0
        moved[1, 0], moved[1, 1] = people[1, 0] - new, new
        moved[:, 1:] *= hiv_survival[:, None]
        started, stopped = moved[0] * schedules.starting, moved[1] * schedules.ceasing
        moved += [-started, started - stopped, stopped]
        later = np.roll(moved * schedules.survival, 1, axis=-1)
        later[0, 0, :, 0] = schedules.newborn * ((people[1] + later[1]) * schedules.fertility).sum() / 2
        people = later


def test_the_bare_bones_model_gives_the_chapters_values(bare_bones):
    prevalence = by_year(bare_bones, CHAPTER, 2100).prevalence
    assert (100 * np.array([prevalence[1985], prevalence.max(), prevalence[2100]])).round(1).tolist() == [
        10.6,
        26.6,
        2.4,
    ]
    expected = bare_bones._model.evaluate(CHAPTER, bare_bones._inputs.observations)[0][0]
    np.testing.assert_allclose(expected, prevalence.loc[1985:1998], rtol=1e-12)


def test_the_bare_bones_incidence_explains_its_prevalence(bare_bones):
    table = by_year(bare_bones, CHAPTER, 2100)
    following = 0.85 * table.prevalence - (1 - table.prevalence) * np.expm1(-table.incidence)
    np.testing.assert_allclose(following.iloc[:-1], table.prevalence.iloc[1:], rtol=1e-10)


def test_the_life_expectancies_are_those_of_the_abridged_standard():
    assert [round(person_years(level).sum(), 1) for level in (-0.15, -0.05)] == [48.4, 45.1]


def test_sexual_activity_follows_the_chapter(minimalist):
    derivation = minimalist._model.derivation
    waiting = 1 - derivation.ever_active["female"](AGES)
    assert round(AGES[np.argmax(-np.diff(np.log(waiting)))]) == 19
    assert waiting[-1] == pytest.approx(0.015)
    assert (derivation.ever_active["male"](AGES[100:1000]) < 1 - waiting[100:1000]).all()
    for index, sex in enumerate(SEXES):
        base = minimalist._model.schedules.base[:, index]
        active = base[1] / base.sum(axis=0)
        means = curves.group_means(STANDARD_AGES, lambda ages, active=active: active[ages.astype(int)])
        np.testing.assert_allclose(means, printed("activity", sex), atol=0.012)


@pytest.mark.parametrize(("sex", "height", "age"), [("female", 1.6, 24), ("male", 1.4, 34)])
def test_the_pattern_of_infection_has_the_chapters_peaks(minimalist, sex, height, age):
    rates = minimalist._model.derivation.incidence[sex](AGES)
    assert round(100 * rates.max(), 1) == height
    assert abs(AGES[rates.argmax()] - age) < 1  # the chapter gives whole years


def test_survival_follows_the_chapter_and_shortens_with_age(minimalist):
    longest = minimalist._model.derivation.longest_survival(np.array([20, 35, 55]))
    assert (np.diff(longest) < 0).all()
    table = pd.read_csv(bundled("tables", "uganda-survival.csv"))
    for years, (_, rows) in zip(longest, table.groupby("age"), strict=True):
        best = curve_fit(lambda d, end: np.cos(np.pi / 2 * d / end), rows.years, rows.surviving, [10])[0]
        assert years == pytest.approx(best[0], abs=0.01)


def test_pooling_the_cohorts_comes_near_the_chapters_standard(tmp_path):
    cohorts = Tables(cohorts="uganda-cohorts").read(tmp_path).cohorts
    standard = pool(cohorts)
    for sex, total in (("female", 16_600), ("male", 14_800)):
        assert round(sum(row.person_years or 0 for row in cohorts if row.used and row.sex == sex), -2) == total
        rates = [row.incidence for row in standard if row.sex == sex]
        np.testing.assert_allclose(rates, printed("incidence", sex), atol=0.001)


def test_pooling_recovers_the_rates_behind_wide_groups():
    young = 1 / (1 + np.exp(-0.03 * 5))
    rows = [("A", "15-19", 0.01), ("A", "20-24", 0.03), ("B", "15-24", 0.01 * young + 0.03 * (1 - young))]
    cohorts = [Cohort(cohort=c, sex=s, age=a, incidence=i, person_years=500) for s in SEXES for c, a, i in rows]
    assert [row.incidence for row in pool(cohorts)] == pytest.approx([0.01, 0.03] * 2)


def test_the_active_have_the_ordinary_fertility_unless_it_is_capped(minimalist):
    def ordinary(study):
        schedules = study._model.schedules
        return schedules.fertility[0] * schedules.base[1, 0] / schedules.base[:, 0].sum(axis=0)

    assert ordinary(minimalist).sum() == pytest.approx(6.86, abs=1e-3)
    early = {"fertility": [{"age": "10-19", "rate": 0.1}, {"age": "20-44", "rate": 0.1}]}
    rates = ordinary(hivproj.load("uganda-anc", model="minimalist", tables=early))
    assert not rates[:12].any() and (rates[12:15] < 0.05).all()
    np.testing.assert_allclose(rates[17:45], 0.1)


def test_the_projection_is_the_one_written_out(minimalist):
    people, new = map(np.array, zip(*written_out(minimalist._model, range(1977, 2021)), strict=True))
    table = by_year(minimalist, CHAPTER, 2020, "female", "15-24")
    young = people[:, :, :, 0, 15:25]
    np.testing.assert_allclose(table.population, young.sum(axis=(1, 2, 3)), rtol=1e-10)
    np.testing.assert_allclose(table.people_with_hiv, young[:, :, 1:].sum(axis=(1, 2, 3)), rtol=1e-10)
    np.testing.assert_allclose(table.new_infections, new[:, 0, 15:25].sum(axis=1), rtol=1e-10)
    births = young[:, 1] @ minimalist._model.schedules.fertility[0, 15:25]
    np.testing.assert_allclose(table.anc_prevalence, 1 - births[:, 0] / births.sum(axis=1), atol=1e-12)


def test_each_kind_of_row_and_the_bounds_read_the_projection(tmp_path, minimalist):
    years = dict(zip(range(1977, 1994), written_out(minimalist._model, range(1977, 1994)), strict=True))
    births = years[1990][0][1, :, 0, 15:25] @ minimalist._model.schedules.fertility[0, 15:25]
    men = (0.75 * years[1992][0] + 0.25 * years[1993][0])[:, :, 1, 25:50].sum(axis=(0, 2))
    uninfected, new = years[1989][0][:, 0, 0, 20:30].sum(), years[1989][1][0, 20:30].sum()
    expected = [1 - births[0] / births.sum(), 1 - men[0] / men.sum(), -np.expm1(-2 * new / (uninfected - new / 2))]
    adults = years[1985][0][..., 15:50].sum(axis=(0, 2, 3))
    for margin in (1e-9, -1e-9):
        bounds = f"prevalence_bounds = {{ 1985 = [0, {1 - adults[0] / adults.sum() + margin}] }}"
        study = hivproj.load(write_study(tmp_path, STUDY + bounds, ROWS))
        assert np.isfinite(study.log_likelihood(CHAPTER)[0]) == (margin > 0)
    np.testing.assert_allclose(study.predict(CHAPTER)[0], expected, rtol=1e-10)


def test_the_accounts_balance(minimalist):
    table = by_year(minimalist, CHAPTER, 2020, age="all")
    schedules = minimalist._model.schedules
    change = table.births * schedules.newborn.sum() - table.deaths
    np.testing.assert_allclose(table.population.diff().iloc[1:], change.iloc[:-1], rtol=1e-9)

    people, new = map(np.array, zip(*written_out(minimalist._model, range(1977, 2021)), strict=True))
    other_causes = ((people[:, :, 1:].sum(axis=(1, 2)) + new) * (1 - schedules.survival)).sum(axis=(1, 2))
    change = table.new_infections - table.hiv_deaths - other_causes
    np.testing.assert_allclose(table.people_with_hiv.diff().iloc[1:], change.iloc[:-1], atol=1e-8)


def test_without_infection_the_population_is_stable(minimalist):
    table = by_year(minimalist, [[0, 0.03, 0.55, 1990, 500]], 2020)
    assert not table.people_with_hiv.any()
    assert np.ptp(np.diff(np.log(table.population))) < 1e-12


@pytest.mark.slow
def test_the_fit_starts_from_bare_bones_and_follows_the_rise_and_fall(tmp_path):
    changes = {"likelihood": "binomial", "parameters": {"change_start": 1986, "change_end": 1990}}
    first = hivproj.fit(hivproj.load("uganda-anc", **changes), "sir", prior_draws=50_000, draws=200)
    first.parameters.to_csv(tmp_path / "parameters.csv")
    study = hivproj.load("uganda-anc", model="minimalist", start_from=str(tmp_path), **changes)
    assert [prior.quantile(0.5) for prior in study.problem.priors.values()] == pytest.approx(
        first.parameters.q50.values
    )
    run = hivproj.fit(study, effective_draws=2000, draws=200)
    assert run.converged, run.message
    fitted = run.predictions.set_index("year")
    assert 1989 <= fitted["mean"].idxmax() <= 1992
    assert fitted["mean"].max() > 1.7 * fitted["mean"][[1985, 1998]].max()
    assert fitted.error.abs().mean() < 0.025

    (tmp_path / "parameters.csv").unlink()
    stored = hivproj.Study(StudyInputs.from_json(json.loads(json.dumps(study._inputs.to_json())), "run"))
    assert stored.problem.priors == study.problem.priors
    np.testing.assert_array_equal(stored._model.schedules.feedback, study._model.schedules.feedback)


def test_another_countrys_table_changes_its_schedule(tmp_path):
    rows = [f"{sex},{age},{rate}" for sex in SEXES for age, rate in (("15-29", 0.002), ("30-49", 0.01), ("50+", 0.004))]
    (tmp_path / "own.csv").write_text("\n".join(["sex,age,incidence", *rows]))
    study = hivproj.load(write_study(tmp_path, STUDY + '[tables]\nincidence = "own.csv"', ROWS))
    assert (study._model.schedules.pattern.argmax(axis=1) > 35).all()


@pytest.mark.parametrize(
    ("key", "table", "message"),
    [
        ("incidence", "sex,age,incidence\nfemale,15-19,1.8", "row 2, column incidence: '1.8' is more than 1"),
        ("incidence", "sex,age,incidence\nfemale,15-19,0.01", "no curve can be fitted"),
        ("activity", "sex,age,activ\nfemale,15-19,0.5", "Did you mean 'active'"),
        ("survival", "age,years,surviving\nyoung,1,1", "column age: 'young' is not an age range"),
        ("survival", "age,years,surviving\n15-24,,1", "column years: it is empty"),
        ("fertility", "age,rate\n15-19,0.1\n25-29,0.2", "no gap or overlap"),
        ("cohorts", "cohort,sex,age,incidence\nA,female,15-19,0.01", "A has no person_years"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, key, table, message):
    (tmp_path / "own.csv").write_text(table)
    with pytest.raises(InputError, match=f"(?s)key tables.{key}: .*{message}"):
        hivproj.load(write_study(tmp_path, STUDY + f'[tables]\n{key} = "own.csv"', ROWS))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"populations": {"Uganda": {}}}, "onset is missing"),
        ({"populations": {"Uganda": {"onset": 1985}}}, "nobody is infected yet in 1985"),
        ({"model": "minimalist", "populations": {"Uganda": {"onset": 1990}}}, "nobody is infected yet"),
        ({"model": "minimalist", "populations": {"Uganda": {"onset": 1977}, "B": {"onset": 1977}}}, "one population"),
        ({"model": "minimalist", "start_from": "nowhere"}, "key start_from"),
    ],
)
def test_a_bad_study_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        hivproj.load("uganda-anc", **changes)
