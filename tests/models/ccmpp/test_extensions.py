"""Treatment, estimated onsets, departures, antenatal bias, improving mortality and scenarios."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from conftest import SMALL_STUDY, SMALL_TABLE, command, value, write_study
from scipy.special import logit

import hivproj
from hivproj.study.inputs import read_study

pytestmark = pytest.mark.slow

COVERAGE = "population,year,percent\n" + "".join(f"Town,{2000 + i},{5 * i}\n" for i in range(13))
TABLE = SMALL_TABLE + "Town,1993,anc,female,15-49,800,90\nTown,2004,prevalence,both,15-49,2000,240\n"
KNOWN = {"scale": 0.6, "vertical_transmission": 0.35}


@pytest.fixture
def path(tmp_path):
    (tmp_path / "coverage.csv").write_text(COVERAGE)
    return write_study(tmp_path, table=TABLE)


def project(path, coverage=None, parameters=None, **keys):
    if coverage is not None:
        keys["treatment"] = {"Town": [{"years": {2000: coverage}}]}
    return hivproj.project(hivproj.load(path, parameters=KNOWN | (parameters or {}), **keys), 2015)


def test_no_coverage_is_no_treatment(path):
    np.testing.assert_allclose(
        project(path, 0).estimates["mean"], project(path).estimates["mean"], rtol=1e-9, atol=1e-9
    )


def test_each_effect_of_full_coverage(path):
    effects = {"treated_mortality": 0.005, "treated_fertility": 1, "treated_vertical_transmission": 0}
    result = project(path, 1, effects | {"fertility_ratio[0-4]": 1, "fertility_selection": 1})
    assert value(result, "infected_births", 2001) == pytest.approx(0, abs=1e-9)
    assert value(result, "total_fertility", 2001) == pytest.approx(6.86)
    treated, untreated = (hivproj.infected_life_table(result, year, age=25).px for year in (2001, 1991))
    assert treated[30] / untreated[30] == pytest.approx(np.exp(-5 * 0.005) / (3.375 / 4.8))


def test_incidence_follows_untreated_prevalence_and_accounts_balance(path):
    effects = {"transmission": 0.6, "treated_infectiousness": 0.2}
    result = project(path, 0.5, effects, plateau="prevalence")
    level = 0.6 * value(result, "prevalence", 2010, "both", "15-49") * (1 - 0.5 * 0.8)
    assert value(result, "incidence", 2011, "female", "25-29") == pytest.approx(level * (1 + 0.752) / 10, rel=1e-4)
    rows = result.estimates.query("sex == 'both' and age == 'all'").pivot(
        index="year", columns="indicator", values="mean"
    )
    np.testing.assert_allclose(np.diff(rows.population), (rows.births - rows.deaths)[:-1], atol=1e-7)
    period = hivproj.leslie(result, 2005)
    np.testing.assert_allclose(period.matrix @ period.population, hivproj.leslie(result, 2010).population, rtol=1e-10)


def test_coverage_by_sex_and_age_prevails_and_can_be_held(path):
    (path.parent / "coverage.csv").write_text("year;sex;age;coverage\n2000;;;0,2\n2001;;;0,7\n2000;Men;15+;0,1\n")

    def coverage(**keys):
        inputs = hivproj.load(path, treatment="coverage.csv", **keys)._model.projection_inputs(6)
        return inputs.coverage[3:, :, :, 0, 0]

    np.testing.assert_allclose(coverage()[:, 5], [[0, 0], [0.6, 0.1], [0.7, 0.1]])
    np.testing.assert_allclose(coverage()[2, 0], 0.7)
    np.testing.assert_allclose(coverage(inputs_until=2000)[1:, 5, 0], 0.2)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2004,20", "2004,120", r"row 6, column percent: '120' is not from 0 to 100%"),
        ("2004,20", "2004,-2", "'-2' is not from 0 to 100%"),
        ("percent", "coverage", "'5' is more than 1.*percent = true"),
        ("Town,2004,20\n", "", "after row 5: the coverage of Town has no row for 2004"),
        ("2004,20", "2003,20", "given twice"),
        ("Town", "Village", "no row for 'Town'"),
    ],
)
def test_bad_coverage_is_explained(path, old, new, message):
    (path.parent / "coverage.csv").write_text(COVERAGE.replace(old, new))
    with pytest.raises(hivproj.InputError, match=message):
        read_study(path, {"treatment": "coverage.csv"})


def test_mortality_improves_without_aids(path):
    improving, held = project(path, mortality="improving"), project(path)
    name = "life_expectancy_without_hiv"
    assert value(improving, name, 1981, "female") == pytest.approx(48.6)
    assert 58 < value(improving, name, 2011, "female") < 68
    assert value(held, name, 2011, "female") == pytest.approx(48.6)


def test_an_estimated_onset_and_an_antenatal_bias(path):
    fixed = hivproj.load(path).predict([0.4, 0.5])
    study = hivproj.load(path, estimate_onset=True, anc_bias=True)
    assert study.parameter_names[2:] == ["onset[Town]", "anc_bias", "anc_departure[Town]"]
    found = study.predict([[0.4, 0.5, 1980, 0, 0], [0.4, 0.5, 1980, 0.3, 1]])
    np.testing.assert_allclose(found[0], fixed, rtol=2e-3)  # the stable population is five years older
    np.testing.assert_allclose(logit(found[1]) - logit(found[0]), [0, 0, 0, 0, 0, 0.5, 0], atol=1e-12)
    later = write_study(path.parent / "later", SMALL_STUDY.replace("1980", "1985"), TABLE)
    np.testing.assert_allclose(
        study.predict([0.4, 0.5, 1985, 0, 0]), hivproj.load(later).predict([0.4, 0.5]), rtol=2e-3
    )


def test_departures_keep_growing_after_the_data_end(path):
    spreads = tomllib.loads(SMALL_STUDY)["parameters"] | {"trend_departure_sd": 0.3, "age_departure_sd": 0}
    study = hivproj.load(path, trend_departures=True, age_departures=True, parameters=spreads)
    steps = [name for name in study.parameter_names if name.startswith("trend_departure[")]
    assert steps == [f"trend_departure[Town,{year}]" for year in (1990, 1995, 2000)]
    known = {"vertical_transmission": 0.4, "scale[Town]": 0.5}
    theta = np.tile([known.get(name, 0) for name in study.parameter_names], (3000, 1))
    np.testing.assert_allclose(study.predict(theta[0]), hivproj.load(path).predict([0.4, 0.5]))
    series = study._model.indicators(theta, "Town", [2002, 2007, 2012, 2022], ["incidence"])
    spread = [np.log(one.draws[0, 5]).std() for one in series]
    np.testing.assert_allclose(
        spread, 0.3 * np.sqrt([(1 - 0.6 ** (2 * steps)) / (1 - 0.6**2) for steps in (0, 1, 2, 4)]), rtol=0.05, atol=1e-6
    )

    # A draw has the same future in a table of estimates and against an observation.
    rows = study._inputs.observations.tail(1).assign(year=2017.0)
    expected, _ = study._model.forecast_rows(theta, rows, np.random.default_rng(0))
    (one,) = study._model.indicators(theta, "Town", [2017], ["prevalence"])
    np.testing.assert_allclose(expected[:, 0], one.draws[2, one.ages.index("15-49")], rtol=1e-10)


def test_the_recommended_set_can_be_overridden_and_is_stored(path):
    inputs = read_study(path, {"recommended": True, "treatment": "coverage.csv", "age_departures": False})
    assert (inputs.settings.method, inputs.settings.plateau, inputs.settings.age_departures) == (
        "nuts",
        "prevalence",
        False,
    )
    stored = type(inputs).from_json(inputs.to_json(), "run")
    assert hivproj.Study(stored).parameter_names == hivproj.Study(inputs).parameter_names
    assert stored.settings.treatment == inputs.settings.treatment


def test_a_scenario_averts_what_the_baseline_had(small_run):
    result = hivproj.scenario(small_run, [{"rate": "incidence", "factor": 0, "start": 2000}], 2009)
    adults = "sex == 'both' and age == '15+'"
    baseline = result.baseline.query(f"indicator == 'new_infections' and {adults} and year >= 2000")
    averted = result.averted.query(f"indicator == 'infections_averted' and {adults}").set_index("year")
    assert averted["mean"][2009] == pytest.approx(baseline["mean"].sum())
    assert averted["q97.5"][1999] == pytest.approx(0, abs=1e-8)
    assert 0 < averted["q2.5"][2009] < averted["q97.5"][2009]


def test_the_scenario_command(small_run, tmp_path):
    hivproj.save(small_run, tmp_path / "run")
    change = '[[changes]]\nrate = "vertical_transmission"\nfactor = 0.2\nstart = 2000\npopulation = "{}"'
    (tmp_path / "plan.toml").write_text(change.format("Twon"))
    refused = command("scenario", "run", "plan.toml", cwd=tmp_path)
    assert refused.returncode == 2
    assert (
        "plan.toml, key changes: change 1 is for the unknown population 'Twon'. Did you mean 'Town'?" in refused.stderr
    )
    (tmp_path / "plan.toml").write_text(change.format("Town"))
    done = command("scenario", "run", "plan.toml", "--until", 2009, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    averted = pd.read_csv(tmp_path / "run-scenario" / "averted.csv").query("year == 2009 and age == '0-14'")
    assert (averted["q2.5"] > 0).all()
    assert '<div class="plot"' in (tmp_path / "run-scenario" / "report.html").read_text(encoding="utf-8")


def test_changes_and_series_are_combined_before_they_are_averaged(path):
    series = [
        {"years": {2000: 0.4}, "age": "0-17"},
        {"years": {2000: 0.4}, "age": "18+"},
        {"years": {2007: 0.9}, "age": "25+", "sex": "female"},
    ]
    changes = [{"rate": "treatment", "coverage": 0.7, "start": year, "end": year + 1} for year in range(2010, 2015)]
    changes += [
        {"rate": "incidence", "factor": 0, "start": first, "end": last} for first, last in [(2000, 2002), (2002, 2005)]
    ]
    inputs = hivproj.load(path, treatment={"Town": series}, changes=changes)._model.projection_inputs(7)
    np.testing.assert_allclose(inputs.coverage[4:, [3, 5], 0, 0, 0], [[0.4, 0.4], [0.4, 0.7], [0.7, 0.7]])
    np.testing.assert_allclose(inputs.factors["pattern"][3:6, 5, 0, 0, 0], [1, 0, 1])


def test_a_target_is_met_in_every_draw_of_the_departures(path):
    population = read_study(path).settings.populations["Town"].model_dump() | {"prevalence": {2001: 0.2}}
    study = hivproj.load(path, recommended=True, populations={"Town": population})
    result = hivproj.project(study, 2010, intervals=True, draws=50, indicators=["prevalence"])
    rows = result.estimates.query("sex == 'both' and age == '15-49'").set_index("year")
    np.testing.assert_allclose(rows.loc[2001, ["q2.5", "q97.5"]].astype(float), 0.2, atol=1e-9)
    assert rows["q97.5"][2010] - rows["q2.5"][2010] > 0.03
