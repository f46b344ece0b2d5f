"""The methods that follow gradients, and `predict`, on a small annual study."""

import numpy as np
import pytest
from models.test_every_model import TABLE

import hivproj
from hivproj.engine import compute
from hivproj.models.annual.kernel.projection import projected, projected_in_single
from hivproj.models.annual.settings import AnnualSettings
from hivproj.study.study import model_of


@pytest.fixture(scope="module")
def by_imis(tmp_path_factory, own_folders):
    folder = tmp_path_factory.mktemp("annual")
    (folder / "observations.csv").write_text(TABLE)
    (folder / "study.toml").write_text('model = "annual"\nobservations = "observations.csv"\n')
    return hivproj.fit(hivproj.load(folder, **AnnualSettings.small_study), draws=300, effective_draws=3000)


@pytest.mark.slow
def test_hmc_finds_the_posterior_of_imis(by_imis):
    run = hivproj.fit(by_imis.study, "hmc", chains=32, draws=640, effective_draws=400)
    assert run.converged, run.message
    assert abs((run.parameters["mean"] - by_imis.parameters["mean"]) / by_imis.parameters["sd"]).max() < 0.2
    np.testing.assert_allclose(run.parameters["sd"], by_imis.parameters["sd"], rtol=0.15)


def test_ml_finds_a_maximum(by_imis):
    run = hivproj.fit(by_imis.study, "ml", draws=300)
    theta, steps = run.parameters["mean"].to_numpy(), np.diag(0.01 * run.parameters["sd"])
    steps = steps[~np.isin(run.study.parameter_names, run.diagnostics.get("random_effects", []))]
    assert run.converged, run.message
    assert (run.study.log_likelihood(np.vstack([theta + steps, theta - steps])) < run.study.log_likelihood(theta)).all()


def test_predict_gives_what_the_outputs_expect_of_each_row(by_imis):
    model = model_of(by_imis.study)
    expected = model.expected(by_imis.draws, model.inputs.observations)
    np.testing.assert_allclose(by_imis.study.predict(by_imis.draws), expected, rtol=1e-10)


def test_the_rough_projection_stands_in_for_the_exact_one(by_imis):
    assert by_imis.diagnostics["rough_error"] < 0.3
    assert by_imis.diagnostics["likelihoods"] < by_imis.diagnostics["rough_likelihoods"] / 3


def test_a_fit_and_its_estimates_need_each_projection_in_one_compiled_form(by_imis, monkeypatch):
    used, executable = {projected: set(), projected_in_single: set()}, compute.executable

    def noted(function, *arguments):
        code = executable(function, *arguments)
        used.get(function, set()).add(code)
        return code

    monkeypatch.setattr(compute, "executable", noted)
    assert len(hivproj.fit(by_imis.study, draws=300, effective_draws=500).estimates)
    assert [len(forms) for forms in used.values()] == [1, 1]
