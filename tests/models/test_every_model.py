"""The checks that every registered model must pass, and the toy model of docs/development.md with them."""

import sys

import jax
import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from test_documents import blocks

import hivproj
from hivproj.demography.ages import BROAD_AGES
from hivproj.study import abilities, registry
from hivproj.study.study import model_of

TABLE = """population,site,year,kind,sex,age,n,positive
Town,East,1990,anc,female,15-49,400,33
Town,East,1994,anc,female,15-49,400,58
Town,West,1994,anc,female,15-49,350,46
Town,West,1998,anc,female,15-49,350,55
Town,,1996,prevalence,both,15-49,1500,214
Town,,2002,prevalence,both,15-49,2000,271
"""
LATER = "year,kind,sex,age,n,positive\n2006,prevalence,both,15-49,2000,250\n"
TOY = blocks(ROOT / "docs" / "development.md", "python")[0]


@pytest.fixture(scope="module", params=[*registry.MODELS, "toy"])
def load(request, tmp_path_factory, own_folders):
    folder = tmp_path_factory.mktemp("model")
    (folder / "observations.csv").write_text(TABLE)
    (folder / "study.toml").write_text(f'model = "{request.param}"\nobservations = "observations.csv"\n')
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "toy":
            (folder / "toy.py").write_text(TOY)
            patch.syspath_prepend(folder)
            patch.setitem(registry.MODELS, "toy", ("toy:ToySettings", "toy:Toy"))
        small = registry.settings_class(request.param).small_study
        yield lambda **keys: hivproj.load(folder, **small | keys)
        sys.modules.pop("toy", None)


@pytest.fixture(scope="module")
def run(load):
    return hivproj.fit(load(), draws=300, effective_draws=3000)


def adults(table, indicator, year, age="15-49"):
    rows = table[(table.indicator == indicator) & (table.year == year) & (table.sex == "both") & (table.age == age)]
    return rows["mean"].item()


def able(run, ability, attempt):
    """Whether the model has the ability. If not, the attempt must be refused with the names of those that do."""
    if abilities.offers(model_of(run.study), ability):
        return True
    with pytest.raises(hivproj.InputError, match=f"{ability.lacking}. Use ") as refusal:
        attempt()
    named = str(refusal.value).rpartition("Use ")[2].rstrip(".").split(" or ")
    assert named == [name for name in registry.MODELS if issubclass(registry.model_class(name), ability)]
    return False


def test_the_toy_is_short():
    assert TOY.count("\n") < 80


def test_values(run):
    study, model = run.study, model_of(run.study)
    theta = study.problem.from_normal(np.random.default_rng(0).standard_normal((70, len(study.parameter_names))))
    together = study.log_likelihood(theta)
    assert np.isfinite(together).all()
    np.testing.assert_allclose(study.log_likelihood(theta[::-1])[::-1], together, rtol=1e-10)
    expected, terms = model.evaluate(run.draws, model.inputs.observations)
    assert ((expected > 0) & (expected < 1)).all() and expected.shape == (300, 6)
    assert terms.shape == (300, len(model.units(model.inputs.observations))) and np.isfinite(terms).all()


@pytest.mark.slow
def test_gradients(run, x64):
    theta = np.median(run.draws, axis=0)
    steps = 1e-5 * np.diag(np.minimum(run.draws.std(axis=0), abs(theta)))
    differences = (run.study.log_likelihood(theta + steps) - run.study.log_likelihood(theta - steps)) / 2
    value, gradient = jax.jit(jax.value_and_grad(run.study.log_likelihood))(theta)
    assert value == pytest.approx(run.study.log_likelihood(theta[None])[0], rel=1e-10)
    np.testing.assert_allclose(steps @ gradient, differences, rtol=1e-4, atol=1e-10)


def test_a_fit(run):
    assert run.converged, run.message
    surveys = run.predictions.query("kind == 'prevalence'")
    assert abs(surveys.error).max() < 0.04
    assert adults(run.estimates, "prevalence", 2002) == pytest.approx(surveys["mean"].iloc[-1], rel=1e-6)


def test_a_simulation(run):
    simulated = run.study.simulate(run.draws[0], seed=1).observations
    assert (simulated.n == run.study.observations.n).all()
    assert (simulated.positive != run.study.observations.positive).any()


def test_a_stored_run_and_its_report(run, tmp_path):
    folder = hivproj.save(run, tmp_path / "run")
    stored = hivproj.open_run(folder)
    np.testing.assert_array_equal(stored.draws, run.draws)
    pd.testing.assert_frame_equal(stored.estimates, run.estimates)
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "Converged" in page and page.count('<div class="plot"') >= 3
    assert (">Trajectories<" in page) == abilities.offers(model_of(run.study), abilities.DescribesAncSites)


def test_a_forecast_and_its_report(run, tmp_path):
    (tmp_path / "later.csv").write_text(LATER)
    forecast = hivproj.forecast(run, 2010, against=tmp_path / "later.csv")
    assert set(forecast.estimates.indicator) == set(model_of(run.study).indicator_names)
    assert adults(forecast.estimates, "prevalence", 2002) == pytest.approx(adults(run.estimates, "prevalence", 2002))
    assert adults(forecast.estimates, "prevalence", 2006) == pytest.approx(forecast.predictions["mean"].item())
    page = (hivproj.save(forecast, tmp_path / "forecast") / "report.html").read_text(encoding="utf-8")
    assert (">Pyramids<" in page) == abilities.offers(model_of(run.study), abilities.DrawsPyramids)


def test_a_projection(run, load):
    """With the parameters fixed at one draw, it is that draw's curve."""
    model = model_of(run.study)
    fixed = load(
        parameters={name: float(model.parameters.values(name, run.draws)[0]) for name in model.parameters.choices}
    )
    if able(run, abilities.Projectable, lambda: hivproj.project(fixed)):
        projection = hivproj.project(fixed, 2002, indicators=["prevalence"])
        expected = model.evaluate(run.draws, model.inputs.observations)[0][0, -1]
        assert adults(projection.estimates, "prevalence", 2002) == pytest.approx(expected, rel=1e-6)


def test_a_scenario(run):
    def averted(factor):
        scenario = hivproj.scenario(run, [{"rate": "incidence", "factor": factor, "start": 2005}], 2010)
        assert set(scenario.averted.age) == set(BROAD_AGES)
        return adults(scenario.averted, "infections_averted", 2010, "all")

    if able(run, abilities.TakesChanges, lambda: averted(1)):
        assert averted(1) == pytest.approx(0, abs=1e-6)
        assert 0 < averted(0.5) < averted(0)


@pytest.mark.slow
def test_sensitivities(run):
    def sensitivity():
        return hivproj.sensitivity(run, "prevalence", 2000, age="15-49")

    if able(run, abilities.GivesSensitivities, sensitivity):
        table, theta = sensitivity(), run.draws.mean(axis=0)
        name = next(name for name in run.study.parameter_names if name in table.index)
        step = 1e-5 * theta * (np.array(run.study.parameter_names) == name)
        (series,) = model_of(run.study).indicators(
            np.array([theta - step, theta + step]), "Town", [2000], ["prevalence"]
        )
        below, above = series.draws[series.sexes.index("both"), series.ages.index("15-49")]
        assert table.sensitivity[name] == pytest.approx((above - below) / (2 * step.sum()), rel=1e-5)


def test_a_pyramid(run):
    if able(run, abilities.DrawsPyramids, lambda: hivproj.figures.pyramid(run, 2002)):
        model, theta = model_of(run.study), run.draws[:1]
        uninfected, *infected = model.pyramid(theta, "Town", 2002).values()
        people, with_hiv = (
            s.draws[-1, -1, 0] for s in model.indicators(theta, "Town", [2002], ["population", "people_with_hiv"])
        )
        np.testing.assert_allclose([uninfected.sum(), np.sum(infected)], [people - with_hiv, with_hiv], rtol=1e-8)


def test_a_leslie_matrix(run):
    if able(run, abilities.HasLeslieMatrix, lambda: hivproj.leslie(run, 2000)):
        now, later = hivproj.leslie(run, 2000), hivproj.leslie(run, 2005)
        np.testing.assert_allclose(now.matrix @ now.population, later.population, rtol=1e-9, atol=1e-9)
