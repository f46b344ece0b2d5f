"""The likelihood against an independent implementation, finite differences, and a user's JAX code."""

import subprocess
import sys

import jax
import numpy as np
import pytest
from conftest import reference, reference_point, write_study

import hivproj


@pytest.mark.parametrize("name", ["east-africa", pytest.param("eleven-countries", marks=pytest.mark.slow)])
def test_the_reference_point(name, request):
    source = name if name == "east-africa" else request.getfixturevalue("shared") / "studies" / name
    point, theta = reference(name)["point"], reference_point(name)
    study = hivproj.load(source)
    assert study.parameter_names == list(point["parameters"])
    np.testing.assert_allclose(study.predict(theta), point["predicted"], rtol=1e-10)
    np.testing.assert_allclose(study.log_likelihood(theta), point["beta_binomial"], rtol=1e-10)
    np.testing.assert_allclose(study.log_likelihood(np.tile(theta, (300, 1))), point["beta_binomial"], rtol=1e-10)
    binomial = hivproj.load(source, likelihood="binomial")
    np.testing.assert_allclose(binomial.log_likelihood(theta[:-1]), point["binomial"], rtol=1e-10)


@pytest.mark.slow
def test_derivatives_match_finite_differences_with_zero_counts(x64):
    study = hivproj.load("east-africa")
    assert (study.observations.positive == 0).any()
    z, steps = study.to_normal(reference_point("east-africa")), 1e-5 * np.eye(30)
    points = np.vstack([z + steps, z - steps, z, np.full(30, -7.0)])
    gradients, values = jax.vmap(jax.grad(study.log_density))(points), study.log_density(points)
    hessians = jax.jit(jax.vmap(jax.hessian(study.log_density)))(points[-2:])
    np.testing.assert_allclose(gradients[-2], (values[:30] - values[30:60]) / 2e-5, rtol=1e-5, atol=1e-5)
    np.testing.assert_allclose(hessians[0], (gradients[:30] - gradients[30:60]) / 2e-5, rtol=1e-5, atol=1e-6)
    assert all(np.isfinite(x[-1]).all() for x in (values, gradients, hessians))


def test_a_draw_does_not_depend_on_its_batch(small_run):
    study, theta = small_run.study, small_run.draws[:259]
    one_by_one = [study.log_likelihood(row) for row in theta[[0, 63, 64, 258]]]
    np.testing.assert_allclose(study.log_likelihood(theta)[[0, 63, 64, 258]], one_by_one, rtol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("double", [False, True])
def test_it_can_be_transformed_in_either_precision(small_run, double):
    study, theta = small_run.study, np.array([0.375, 0.5])
    steps = 1e-6 * np.eye(2)
    slope = (study.log_likelihood(theta + steps) - study.log_likelihood(theta - steps)) / 2e-6
    with jax.enable_x64(double):
        value, gradient = jax.jit(jax.value_and_grad(study.log_likelihood))(theta)
        curvature = jax.jit(jax.hessian(study.log_likelihood))(theta)
        batch = jax.jit(study.log_likelihood)(np.tile(theta, (3, 1)))
    assert value.dtype == (np.float64 if double else np.float32)
    np.testing.assert_allclose([value, *np.asarray(batch)], study.log_likelihood(theta), rtol=1e-6)
    np.testing.assert_allclose(gradient, slope, rtol=1e-5)
    np.testing.assert_allclose(np.asarray(curvature)[0, 0], -42 / 0.375**2 - 67 / 0.625**2, rtol=1e-4)


def test_the_users_jax_settings_are_left_alone(tmp_path):
    program = (
        "import sys, jax; jax.numpy.ones(1); import hivproj\n"
        "assert hivproj.load(sys.argv[1]).log_likelihood([0.4, 0.5]).dtype == 'float64'\n"
        "assert jax.numpy.ones(1).dtype == 'float32'"
    )
    assert subprocess.run([sys.executable, "-c", program, write_study(tmp_path)]).returncode == 0


def test_a_wrong_shape_is_explained(small_run):
    with pytest.raises(hivproj.InputError, match=r"Give \[2\] or \[draws, 2\]"):
        small_run.study.log_likelihood(np.ones(3))
