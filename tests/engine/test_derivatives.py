"""A loop whose length is data, and a function of draws, against plain JAX under each transformation."""

import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from hivproj.engine import compute, stages
from hivproj.engine.derivatives import loop
from hivproj.engine.per_draw import per_draw

RATES = np.linspace(0.1, 0.6, 6)


def turn(state, rate, theta):
    later = jnp.sin(state * theta[0] + rate) * theta[1]
    return later, later**2


def looped(theta, data):
    """[2, draws] -> [draws]."""
    rates, end = data
    state, kept = loop(turn, 1 + 0 * end, end, theta[0], rates, jnp.zeros((6, theta.shape[1])), theta)
    return state + kept.sum(axis=0)


def plainly(theta, rates=RATES):
    state, total = theta[0], 0
    for rate in rates[1:4]:
        state, kept = turn(state, rate, theta)
        total += kept
    return state + total


def of_one_draw(theta):
    return per_draw(looped, theta, (RATES, np.int32(4)))


TRANSFORMATIONS = {
    "vmap": lambda f: jax.vmap(f),
    "vmap twice, on another axis": lambda f: lambda x: jax.vmap(jax.vmap(f), 1)(x.reshape(7, 10, 2)),
    "jit of vmap of grad": lambda f: jax.jit(jax.vmap(jax.grad(f))),
    "grad of vmap": lambda f: jax.grad(lambda x: jax.vmap(f)(x).std()),
    "forward mode": lambda f: jax.vmap(jax.jacfwd(f)),
    "hessian": lambda f: jax.jit(jax.vmap(jax.hessian(f))),
    "reverse mode twice": lambda f: lambda x: jax.jacrev(jax.grad(f))(x[0]),
    "grad of a scan": lambda f: jax.grad(lambda x: jax.lax.map(f, x).sum()),
}


@pytest.mark.parametrize("double", [False, pytest.param(True, marks=pytest.mark.slow)], ids=["float32", "float64"])
@pytest.mark.parametrize("transformed", TRANSFORMATIONS.values(), ids=TRANSFORMATIONS)
def test_a_function_of_draws_transforms_as_plain_jax_does(transformed, double):
    theta = np.random.default_rng(0).uniform(size=(70, 2)).astype(np.float32).astype(float)
    with jax.enable_x64(True):
        expected = np.asarray(transformed(plainly)(theta))
    with jax.enable_x64(double):
        found = transformed(of_one_draw)(theta)
    assert found.dtype == (np.float64 if double else np.float32)
    np.testing.assert_allclose(found, expected, rtol=1e-10 if double else 1e-4, atol=0 if double else 1e-7)


def test_under_vmap_the_function_sees_the_draws_on_its_last_axis():
    def width(theta, _):
        return 0 * theta[0] + theta.shape[-1]

    assert set(jax.jit(jax.vmap(lambda x: per_draw(width, x, None)))(np.ones((200, 2))).tolist()) == {compute.CHUNK}


def test_a_loop_has_derivatives_by_its_inputs_too(x64):
    theta = np.array([[0.3], [0.8]])
    found = jax.grad(lambda rates: looped(theta, (rates, jnp.int32(4)))[0])(RATES)
    np.testing.assert_allclose(found, jax.grad(lambda rates: plainly(theta[:, 0], rates))(RATES), rtol=1e-12)


def test_compiled_stages_have_the_same_reverse_pass(x64):
    theta = np.random.default_rng(0).uniform(size=(2, 32))
    found = jax.grad(lambda x: stages.compiled(looped, x, (RATES, np.int32(4)), long=True).sum())(theta)
    np.testing.assert_allclose(found, jax.grad(lambda x: plainly(x).sum())(theta), rtol=1e-12)


WITHOUT_PRIVATE_PARTS = """
import sys, jax, numpy as np
PARTS = ("experimental.serialize_executable", "experimental.xla_metadata", "extend.core", "interpreters.partial_eval")
for name in PARTS:
    sys.modules[f"jax.{name}"] = None
from engine.test_derivatives import RATES, looped, of_one_draw, plainly, stages
theta = np.random.default_rng(0).uniform(size=(2, 32))
expected = jax.grad(lambda x: plainly(x).sum())(theta)
np.testing.assert_allclose(jax.jit(jax.vmap(jax.grad(of_one_draw)))(theta.T).T, expected, rtol=1e-4, atol=1e-6)
with jax.enable_x64(True):
    staged = lambda x: stages.compiled(looped, x, (RATES, np.int32(4)), long=True).sum()
    np.testing.assert_allclose(staged(theta), plainly(theta).sum())
    np.testing.assert_allclose(jax.grad(staged)(theta), expected, rtol=1e-4, atol=1e-6)
"""


@pytest.mark.slow
def test_without_the_private_parts_of_jax_the_results_are_the_same_with_a_notice():
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run(
        [sys.executable, "-c", WITHOUT_PRIVATE_PARTS], capture_output=True, text=True, env=environment
    )
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("falls back to plain jit") == 4 and "tested with JAX 0.10 to" in done.stderr
