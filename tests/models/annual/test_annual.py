"""The annual model on the bundled example: conservation, derivatives, changes, regions and its own tables."""

import dataclasses
import shutil

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from conftest import ROOT

import hivproj
from hivproj.inference.target import Evaluator, Target
from hivproj.models.annual.coverage_odds import coverage_by_sex
from hivproj.models.annual.grid import STAGES
from hivproj.models.annual.inputs.demography import demography, total_people
from hivproj.models.annual.kernel.transmission import log_r
from hivproj.models.annual.region_inputs import course_of_r
from hivproj.study.inputs import read_study
from hivproj.study.study import model_of

EXAMPLE = ROOT / "data" / "examples" / "simulated"
NAME = "Simulated country"
STABLE = {"source": "stable", "life_expectancy": {"female": 63, "male": 59}, "tfr": 5}


@pytest.fixture(scope="module")
def study():
    return hivproj.load("simulated")


def typical(study, draws=1, spread=0.0):
    z = spread * np.random.default_rng(0).standard_normal((draws, len(study.parameter_names)))
    theta = study.problem.from_normal(z)
    for name, value in {"r_start": 0.6, "seed": 3e-4}.items():
        theta[0, [own.startswith(name) for own in study.parameter_names]] = value
    return theta


def series(model, theta, names, population=NAME, years=range(1976, 2026)):
    """[year, sex, age, draw] by indicator."""
    each = list(model.indicators(theta, population, years, names))
    return {name: np.array([one.draws for one in each if one.indicator == name]) for name in names}


@pytest.mark.slow
def test_people_are_conserved_and_nothing_is_negative_however_wild_the_epidemic(study):
    model = model_of(study)
    found = series(model, typical(study, 128, spread=2.5), model.indicator_names)
    for name, values in found.items():
        if not name.startswith(("growth_rate", "net_migrants")):
            assert np.nanmin(values) >= -1e-6, name
    assert max(np.nanmax(found[name]) for name in ("prevalence", "coverage", "anc_prevalence")) <= 1 + 1e-12
    stages = sum(values[:, :, -1] for name, values in found.items() if name.startswith("untreated_cd4"))
    assert sum(name.startswith("untreated_cd4") for name in found) == len(STAGES)
    adults = {name: found[name][:, :, -2] for name in ("people_with_hiv", "on_treatment")}
    np.testing.assert_allclose(stages + adults["on_treatment"], adults["people_with_hiv"], rtol=1e-9, atol=1e-6)
    # This population has no migrants, so births less deaths must be all of its change.
    assert abs(found["net_migrants"][:, :, 0] / found["population"][:, :, -1]).max() < 1e-12


@pytest.mark.slow
def test_coverage_and_size_are_those_asked_for(study):
    found = series(model_of(study), typical(study), ["coverage", "population_without_hiv", "deaths"], years=[2020])
    assert found["population_without_hiv"][0, 2, -1, 0] == pytest.approx(10_000_000, rel=1e-9)
    assert found["coverage"][0, 2, -1, 0] == pytest.approx(0.765, abs=0.005)  # all ages, half-way from 0.75 to 0.78


@pytest.mark.slow
def test_gradients_match_differences_and_are_finite_with_no_epidemic_and_no_treatment(study):
    problem = study.problem
    z = problem.to_normal(theta := typical(study)) + 1e-6 * np.random.default_rng(1).standard_normal((4, theta.size))
    steps = problem.from_normal(z) - theta
    difference = (study.log_likelihood(theta + steps) - study.log_likelihood(theta - steps)) / 2
    value, gradient = study.value_and_gradient(theta)
    assert value == pytest.approx(study.log_likelihood(theta), rel=1e-10)
    np.testing.assert_allclose(steps @ gradient[0], difference, rtol=1e-5)

    (region,) = problem.data.regions
    rates = region.inputs.rates
    nobody = jax.tree.map(lambda x: 0 * np.array(x), rates.art.targets)
    inputs = dataclasses.replace(region.inputs, rates=rates._replace(art=rates.art._replace(targets=nobody)))
    untreated = problem.data._replace(regions=(region._replace(inputs=inputs),))
    no_seed = np.where(np.array(problem.names) == "seed", 0, theta)
    without_art = Target.of(problem, None).with_leaves(dict(enumerate(jax.tree.leaves(untreated))))
    for worse, slopes in (without_art.values_and_gradients(theta, {}), study.value_and_gradient(no_seed)):
        assert np.isfinite(worse).all() and np.isfinite(slopes).all() and worse < value


def test_r_is_the_integral_of_its_blended_slope(x64):
    values = {"r_start": 0.5, "r_endemic": 0.08, "r_decline": 0.15, "r_midpoint": 2001.0}
    steps, times = np.linspace(0.1, -0.2, 20), np.arange(1975, 2030, 0.001)
    curve = np.log(0.5) - np.log(0.5 / 0.08) / (1 + np.exp(-0.15 * (times - 2001)))
    blend = np.clip((times - 2005) / 5, 0, 1)
    slope = (1 - blend) * np.gradient(curve, times) + blend * steps[((times - 2005) // 5).astype(int)] / np.sqrt(5)
    given = {name: np.array([value]) for name, value in values.items()} | {"r_step": steps[:, None]}
    course = course_of_r(np.arange(1976.0, 2030), 2005)
    found = jax.vmap(log_r, (None, 0))(jax.tree.map(jnp.asarray, given), course).ravel()
    np.testing.assert_allclose(found, (curve[0] + 0.001 * np.cumsum(slope))[500:-500:100], atol=3e-4)


def test_the_future_widens_and_each_draw_keeps_its_own(study):
    theta = np.repeat(typical(study), 128, axis=0)
    r = series(model_of(study), theta, ["r", "deaths"], years=[2020, 2027])["r"][:, 0, 0]
    assert np.log(r).std(axis=1) == pytest.approx([0, 0.06 * 1.95 / np.sqrt(5)], rel=0.2, abs=1e-12)
    block = series(model_of(study).for_block(1, 2), theta[:64], ["r", "deaths"], years=[2027])["r"][0, 0, 0]
    np.testing.assert_allclose(block, r[1, 1::2])


def test_the_straight_coordinates_are_undone_exactly_and_know_their_volume(study):
    evaluate, names = Evaluator(study.problem, straight=True), study.parameter_names
    assert [names[lever.row] for lever in evaluate.target.coordinates.levers] == ["r_start"]
    z = np.random.default_rng(0).standard_normal((50, len(names)))
    x = evaluate.from_normal_scale(z)
    back, gain = evaluate.to_normal_scale(x)
    np.testing.assert_allclose(back, z, atol=1e-8)
    above, below = (evaluate.to_normal_scale(x[0] + h * np.eye(len(names)))[0] for h in (1e-4, -1e-4))
    log_volume = np.linalg.slogdet((above - below) / 2e-4)[1]
    assert gain[0] == pytest.approx(log_volume + (x[0] @ x[0] - z[0] @ z[0]) / 2, abs=1e-5)
    assert np.isneginf(evaluate.to_normal_scale(x - 1e3 * (np.array(names) == "r_start"))[1]).all()


def test_regions_share_their_countrys_people_and_add_up_to_it(study, tmp_path):
    rows = study.observations
    pd.concat([rows.assign(population=name) for name in "AB"]).to_csv(tmp_path / "both.csv", index=False)
    populations = {"A": {"demography": STABLE, "weight": 1}, "B": {"demography": STABLE, "weight": 3}}
    keys = {"populations": populations, "observations": str(tmp_path / "both.csv")}
    whole = hivproj.load("simulated", **keys)
    model, theta = model_of(whole), typical(whole, 4, spread=0.5)
    a, b, total = (
        series(model, theta, ["people_with_hiv", "population", "prevalence", "deaths"], name, [1976, 2010])
        for name in ("A", "B", "national")
    )
    np.testing.assert_allclose(b["population"][0], 3 * a["population"][0], rtol=1e-3)
    plhiv, everyone = (a[name] + b[name] for name in ("people_with_hiv", "population"))
    np.testing.assert_allclose(total["prevalence"], plhiv / everyone, rtol=1e-12)
    assert model.settings.apart(model.inputs) == []  # they share the errors of their inputs
    known = read_study("simulated", keys | {"uncertain_inputs": False})
    alone = hivproj.load("simulated", uncertain_inputs=False).parameter_names
    assert [hivproj.Study(part).parameter_names for part, _ in known.settings.apart(known)] == [alone] * 2


def test_the_pattern_is_estimated_only_from_surveys_by_sex_and_age(study, tmp_path):
    assert {"sex_factor", "age_drift[male]", "anc_drift[2010]"} <= set(study.parameter_names)
    study.observations.query("kind == 'anc'").to_csv(tmp_path / "clinics.csv", index=False)
    plain = hivproj.load("simulated", observations=str(tmp_path / "clinics.csv"), uncertain_inputs=False)
    assert not any(name.startswith(("sex_", "age_", "anc_drift", "child_")) for name in plain.parameter_names)
    assert model_of(plain).settings.cohort_spread == 0


def test_a_coverage_of_both_sexes_is_split_by_its_odds():
    women, men = coverage_by_sex(np.array([0.05, 0.5, 0.95]), 0.6, 1.5)
    np.testing.assert_allclose(women / (1 - women) / (men / (1 - men)), 1.5)
    np.testing.assert_allclose(0.6 * women + 0.4 * men, [0.05, 0.5, 0.95])


def test_a_country_follows_the_uns_population(shared):
    inputs = read_study(shared / "studies/national/malawi.toml")
    schedules = model_of(hivproj.Study(inputs)).regions["Malawi"]
    ends = schedules.for_kernel(2020).rates.demography.population.sum(axis=(1, 2, 3))
    theirs = [inputs.rates["Malawi"].population_in(year).sum() for year in range(1980, 2020, 5)]
    np.testing.assert_allclose(((ends[:-1] + ends[1:]) / 2)[3:-1:5], theirs, rtol=0.02)
    assert "deaths" not in model_of(hivproj.Study(inputs)).indicator_names


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("treatment.csv", "year,coverage\n20015,0.3\n", "row 2, column year: 20015 is not a year from 1900"),
        ("treatment.csv", "year,sex,coverage\n2010,female,0.3\n", "no ART for the sex male"),
        (
            "treatment.csv",
            "year,age,coverage\n2010,15-24,0.3\n",
            "row 2: the groups of 2010 .15-24. leave out part of ages 15",
        ),
        ("history.csv", "stage,mortality\n500+,0.1\n", "history.csv: no row gives mortality for stage 350-499"),
        ("history.csv", "stage,mortality\n600+,0.1\n", "history.csv, row 2, column stage"),
        ("observations.csv", "year,kind,sex,age,n,positive\n1970,prevalence,both,15-49,9,1\n", "earlier onset"),
    ],
)
def test_bad_tables_are_refused_by_file_and_place(tmp_path, file, text, message):
    shutil.copytree(EXAMPLE, tmp_path / "s")
    (tmp_path / "s" / file).write_text(text)
    with pytest.raises(hivproj.InputError, match=message):
        read_study(tmp_path / "s", {"tables": {"natural_history": file}} if file == "history.csv" else {})


def schedules(tmp_path, tables=(), **keys):
    """Of the example with no observations, and with some tables of its own."""
    for name, text in dict(tables).items():
        (tmp_path / f"{name}.csv").write_text(text)
    keys = {"tables": {name: str(tmp_path / f"{name}.csv") for name in dict(tables)}, "observations": None, **keys}
    return model_of(hivproj.load("simulated", **keys)).regions


def test_sparse_tables_begin_where_they_say(tmp_path):
    tables = {"incidence": "year,incidence\n1980,0\n1990,0.02\n", "programme": "year,prophylaxis\n2010,0.6\n2015,0.9\n"}
    region = schedules(tmp_path, tables)[NAME]
    rates = region.for_kernel(2012).rates
    assert region.start == 1980
    np.testing.assert_allclose(rates.infections.incidence[:3, 0], [0.002, 0.004, 0.006])
    np.testing.assert_allclose(rates.children.pmtct.any_coverage[-4:, 0], [-1, 0.6, 0.66, 0.72])


def test_a_lone_census_is_of_its_own_year_and_rates_hold_before_their_first(tmp_path):
    stable = read_study("simulated").rates[NAME]
    periods = {
        key: np.repeat(getattr(stable, key), 2, axis=0) for key in ("survival", "fertility", "sex_ratio", "migration")
    }
    vital = dataclasses.replace(
        stable, census_years=np.array([2008.0]), edges=np.array([1990.0, 1995, 2000]), **periods
    )
    fertility, shares = demography(vital, 1975, 2010, True, False)[1][1:3]
    np.testing.assert_allclose(fertility.sum(axis=1), 5)
    np.testing.assert_allclose(shares, shares[[-1] * 35])
    settings = read_study("simulated", {"populations": {NAME: {"demography": STABLE}}}).settings
    scale = settings.arrays(EXAMPLE, {NAME: vital})[NAME]["scale"].item()
    assert scale * total_people(vital, 1975, 2008) == pytest.approx(vital.population.sum())


def test_weights_that_its_demographies_contradict_are_refused(tmp_path):
    populations = {"A": {"demography": STABLE, "weight": 1}, "B": {"demography": STABLE | {"tfr": 4.9}, "weight": 9}}
    with pytest.raises(hivproj.InputError, match=r"A.weight: it is 10% of the total"):
        schedules(tmp_path, populations=populations)


def test_changes_that_the_model_could_not_honour_are_refused(shared, tmp_path):
    with pytest.raises(hivproj.InputError, match="ages 50-64 split a group"):
        schedules(tmp_path, changes=[{"rate": "hiv_mortality", "factor": 0, "start": 2000, "age": "50-64"}])
    with pytest.raises(hivproj.InputError, match="follows a known one, so its fertility cannot change"):
        read_study(
            shared / "studies/national/malawi.toml", {"changes": [{"rate": "fertility", "factor": 2, "start": 2000}]}
        )


def test_a_projection_with_intervals_draws_the_random_walk(study):
    fixed = {"r_start": 0.6, "r_endemic": 0.09, "r_decline": 0.3, "r_midpoint": 1994, "seed": 3e-4}
    inputs = read_study("simulated", {"parameters": fixed, "observations": None, "uncertain_inputs": False})
    setup = type(model_of(study)).set_up(inputs, True, 50, np.random.default_rng(0))
    assert [len(values) for values in setup.values.values()] == [50]
