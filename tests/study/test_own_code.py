"""A study in a user's own JAX code. What holds for every model is in `test_every_model`."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pytest
from conftest import SHARED, reference, write_study

import hivproj
from hivproj import InputError
from hivproj.inference.target import Evaluator


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s, theta: s.project(theta).value("hiv_death", 1993), "Did you mean 'hiv_deaths'"),
        (lambda s, theta: s.project(theta).value("hiv_deaths", 2020), "ends in 1993. Give project an until"),
        (lambda s, theta: s.project(theta).value("hiv_deaths", 1960), "starts in 1980"),
        (lambda s, theta: s.project(theta).value("anc_prevalence", 1990), "no sex 'both'. Use one of: female"),
        (lambda s, theta: s.project(theta).value("prevalence", np.arange(1990, 1992)), "plain number"),
        (lambda s, theta: s.project(theta).value("prevalence", 1990, population="Twon"), "Did you mean 'Town'"),
        (lambda s, theta: s.project(theta[:1]), r"shape \(1,\). Give \[2\]"),
        (lambda s, theta: s.project(theta, 2000), "until=YEAR"),
        (lambda s, theta: s.project(theta, {"survivl": 1}), "Did you mean 'survival'"),
        (lambda s, theta: s.project(theta, s.inputs(2030)), "the same until"),
        (lambda s, theta: jax.jit(s.to_normal)(theta), "cannot be traced"),
        (lambda s, theta: s.with_likelihood(lambda theta, _: theta), "one number"),
        (lambda s, theta: s.with_likelihood(lambda _, p: p.value("deths", 1990)), "Did you mean 'deaths'"),
        (lambda s, theta: s.with_draws(np.tile(theta, (10, 1))), "too few"),
        (lambda s, theta: s.with_draws(np.tile(-theta, (50, 1))), "through from_normal"),
        (lambda s, theta: s.with_draws({"scale[Town]": np.ones(50)}), "lack vertical_transmission"),
    ],
)
def test_a_mistake_is_named(small_run, call, message):
    with pytest.raises(InputError, match=message):
        call(small_run.study, small_run.draws[0])


@pytest.mark.slow
def test_a_projection_is_a_pytree_that_can_leave_jit_and_vmap(small_run):
    study, theta = small_run.study, small_run.draws[:5]
    projected = jax.jit(jax.vmap(study.project))(theta)
    assert isinstance(projected, hivproj.Projected)
    for name in ("people_with_hiv", "population_without_hiv"):
        np.testing.assert_allclose(projected.value(name, 1990), study.project(theta).value(name, 1990), rtol=1e-5)
    assert jax.jit(study.problem.from_normal)(np.zeros(2)) == pytest.approx(study.from_normal(np.zeros(2)))


def test_the_axes_of_the_inputs_match_their_arrays(small_run):
    inputs, axes = small_run.study.inputs(), small_run.study.input_axes()
    assert {name: x.shape for name, x in inputs.items()} == {name: (*map(len, axes[name].values()),) for name in axes}


@pytest.mark.slow
def test_a_key_draws_the_steps_after_the_data(tmp_path):
    study = hivproj.load(write_study(tmp_path), trend_departures=True)
    theta = np.tile(study.from_normal(np.zeros(len(study.parameter_names))), (400, 1))
    drawn, median = (study.project(theta, until=2010, key=key) for key in (jax.random.key(0), None))
    forecast = hivproj.forecast(study.with_draws(theta), 2010).draws_of("incidence", 2010).sel(sex="both", age="15-49")
    assert np.ptp(drawn.value("prevalence", 1990)) == np.ptp(median.value("prevalence", 2010)) == 0
    assert np.log(drawn.value("incidence", 2010, age="15-49")).std() == pytest.approx(
        np.log(forecast.values).std(), rel=0.15
    )


def test_a_term_on_a_later_year_estimates_the_steps_to_it_and_keeps_its_own_theta():
    study = hivproj.load("simulated")
    seen = []

    def term(theta, projected):
        seen.append(theta.shape)
        return projected.value("hiv_deaths", 2027) - projected.value("hiv_deaths", 2010)

    longer = study.with_likelihood(term, "a count of deaths")
    added = [name for name in longer.parameter_names if name not in study.parameter_names]
    assert added == ["r_step[2025]"] and seen == [(len(study.parameter_names),)]
    with pytest.raises(InputError, match="cannot be held out"):
        hivproj.fit(longer, through=2012)


@pytest.mark.slow
def test_a_terms_theta_is_in_the_order_of_the_study_that_it_was_added_to(tmp_path):
    study = hivproj.load(write_study(tmp_path), trend_departures=True)
    longer = study.with_likelihood(lambda theta, projected: theta[-1] + 0 * projected.value("prevalence", 2010))
    theta = longer.sample_prior(0, 3)
    own = theta[:, [longer.parameter_names.index(name) for name in study.parameter_names]]
    assert theta.shape[1] > own.shape[1]
    np.testing.assert_allclose(longer.log_likelihood(theta), study.log_likelihood(own) + own[:, -1])


def test_a_likelihood_put_in_the_place_of_the_models_is_the_one_that_counts():
    problem = dataclasses.replace(hivproj.load("simulated").problem, log_likelihood=lambda theta, _: 0 * theta[0] + 7)
    assert Evaluator(problem)(np.zeros((2, len(problem.priors)))).tolist() == [7, 7]


def test_outside_chains_are_checked_as_ours_are(small_run):
    draws = small_run.draws[np.random.default_rng(0).integers(500, size=(4, 500))]
    assert small_run.study.with_draws(draws).converged
    apart = small_run.study.with_draws(np.sort(draws.reshape(-1, 2), axis=0).reshape(4, 500, 2))
    assert not apart.converged and "chains disagree" in apart.message and apart.chains == 4


def test_one_study_under_several_methods_is_a_benchmark(small_run):
    by_ml = hivproj.fit(small_run.study, "ml", draws=500)
    table = hivproj.compare({"imis": small_run, "ml": by_ml}).table.set_index("run")
    shifts = (by_ml.parameters["mean"] - small_run.parameters["mean"]).abs() / small_run.parameters["sd"]
    assert table.worst_mean_difference.tolist() == [0, shifts.max()] and table.worst_width_difference["ml"] > 0
    assert table.effective_draws_a_second["imis"] == small_run.diagnostics["ess"] / table.seconds["imis"] > 0
    assert table.likelihoods["imis"] > 10_000 and table.gradients["ml"] > table.gradients["imis"] == 0


def test_a_spectrum_file_loads_as_a_study(shared):
    study = hivproj.load(SHARED / "data" / "pjnz" / "Mozambique_Maputo_Cidade2018.PJNZ", uncertain_inputs=False)
    assert "Maputo" in study.name and "seed" in study.parameter_names and "sex_factor" not in study.parameter_names
    assert study.input_axes()["treatment"]["sex"] == ["female", "male"]


@pytest.mark.slow
def test_numpyro_on_the_log_density_gives_the_reference_posterior():
    study = hivproj.load("east-africa")
    kernel = numpyro.infer.NUTS(potential_fn=lambda z: -study.log_density(z), target_accept_prob=0.9)
    chain = numpyro.infer.MCMC(kernel, num_warmup=500, num_samples=3000, progress_bar=False)
    chain.run(jax.random.key(0), init_params=jnp.zeros(30))
    run = study.with_draws(study.from_normal(chain.get_samples()))
    for name, true in reference("east-africa")["posterior"]["parameters"].items():
        found = run.parameters.loc[name]
        assert abs(found["mean"] - true["mean"]) < 0.15 * true["sd"]
        assert found["q97.5"] - found["q2.5"] == pytest.approx(true["q97.5"] - true["q2.5"], rel=0.2)
