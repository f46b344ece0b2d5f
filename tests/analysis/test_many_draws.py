"""More draws than one block holds, against the same draws taken all at once."""

import dataclasses
import tracemalloc

import numpy as np
import pytest
from conftest import SMALL_TABLE, write_study

import hivproj
from hivproj.analysis.summaries import draw_blocks, scores
from hivproj.analysis.summaries.estimates import QUANTILES, Table
from hivproj.study.model import Series
from hivproj.study.study import model_of
from hivproj.tables.observations.rows import read_observations

BLOCK, DRAWS = 500, 3997  # eight blocks, of which three are short
CHANGES = [{"rate": "incidence", "factor": 0.5, "start": 1995}]


@pytest.fixture(scope="module")
def run(small_run, tmp_path_factory):
    """With random steps in its future."""
    study = hivproj.load(write_study(tmp_path_factory.mktemp("many")), trend_departures=True)
    z = 0.2 * np.random.default_rng(0).standard_normal((DRAWS, len(study.parameter_names)))
    return dataclasses.replace(small_run, study=study, draws=study.problem.from_normal(z))


@pytest.fixture
def small_blocks(monkeypatch):
    for module in (draw_blocks, scores):
        monkeypatch.setattr(module, "MOST_DRAWS", BLOCK)


def forecast(run):
    return hivproj.forecast(run, 2004, indicators=["incidence", "hiv_deaths", "population_without_hiv"]).estimates


def scenario(run):
    return hivproj.scenario(run, CHANGES, 2004).averted


def with_peak(analysis, run):
    tracemalloc.start()
    try:
        return analysis(run), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.slow
@pytest.mark.parametrize("analysis", [forecast, scenario])
def test_blocks_give_the_same_table_in_the_memory_of_one(run, analysis, small_blocks, monkeypatch):
    one = dataclasses.replace(run, draws=run.draws[:BLOCK])
    analysis(one)  # compiles
    (_, least), (found, peak) = with_peak(analysis, one), with_peak(analysis, run)
    assert peak < 1.5 * least
    monkeypatch.setattr(draw_blocks, "MOST_DRAWS", DRAWS)
    levels = dict(QUANTILES)
    for name, level in levels.items():  # and two Monte Carlo errors to either side of each
        for side in (-2, 2):
            monkeypatch.setitem(QUANTILES, f"{name}{side:+}", level + side * np.sqrt(level * (1 - level) / DRAWS))
    whole = analysis(run)
    assert found.iloc[:, :5].equals(whole.iloc[:, :5])
    np.testing.assert_allclose(found["mean"], whole["mean"], rtol=1e-10, atol=1e-9)  # so each draw has its own future
    for name in levels:
        assert found[name].between(whole[f"{name}-2"] - 1e-9, whole[f"{name}+2"] + 1e-9).all(), name


def test_averaged_quantiles_are_not_drawn_inward():
    draws = np.random.default_rng(0).standard_normal((1, 500, 4000))
    table = Table("Town", 4000)
    for index in range(8):
        table.add([Series(2000, "x", ["both"], list(map(str, range(500))), draws[..., index::8])], 500)
    errors = table.frame()[list(QUANTILES)] - np.quantile(draws[0], list(QUANTILES.values()), axis=1).T
    assert abs(errors.mean()).max() < 0.008  # the plain average is 0.02 too near the middle


def test_predictions_from_many_draws_are_exact(run, small_blocks, monkeypatch, tmp_path):
    (tmp_path / "later.csv").write_text(SMALL_TABLE.replace("1993", "2003"))
    model = model_of(run.study)
    rows = read_observations(tmp_path / "later.csv", model.inputs.settings)
    monkeypatch.setattr(scores, "_MOST_NUMBERS", 2 * DRAWS)
    monkeypatch.setattr(type(model), "replicate", lambda self, theta, rows, expected, rng: expected.round(2))
    found = scores.predict(model, run.draws, rows, None)
    expected = model.evaluate(run.draws, rows)[0]
    np.testing.assert_allclose(found["true_q90"], np.quantile(expected, 0.9, axis=0), rtol=1e-10)
    np.testing.assert_allclose(found["q2.5"], np.quantile(expected.round(2), 0.025, axis=0), rtol=1e-10)
    np.testing.assert_allclose(found.crps, scores.crps(expected.round(2).T, found.observed.to_numpy()), rtol=1e-10)
