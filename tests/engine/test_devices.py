import json
import os
import subprocess
import sys

import jax
import numpy as np
import pytest
from batch.test_batch import HEADER, clinics
from conftest import reference_point, write_study
from toys import regression_data, regression_problem, schools_problem

import hivproj
from hivproj.engine import compiling, compute, stages
from hivproj.inference.chains import lanes
from hivproj.inference.nuts import numpyro_chains
from hivproj.inference.target import Evaluator
from hivproj.priors import Normal

SHARDED = """
import json, sys, jax, numpy as np
jax.config.update("jax_num_cpu_devices", 3)
jax.numpy.zeros(1)
from hivproj.engine import compiling
from hivproj.engine import compute
from hivproj import load
study, theta, seen = load("east-africa"), np.load(sys.argv[1]), set()
def watched(*arguments):
    code = compiling.executable(*arguments)
    return lambda *given: (result := code(*given), seen.update(s.device.id for s in result.addressable_shards))[0]
compute.executable = watched
first = study.log_likelihood(theta)
compiling._slot.cache_clear()
jax.jit = None  # so the second comes from the cache on disk
print(json.dumps([first.tolist(), study.log_likelihood(theta).tolist(), sorted(seen), compute.describe_device()]))
"""


@pytest.mark.slow
def test_draws_are_sharded_over_all_devices_with_the_same_results(tmp_path):
    theta = reference_point("east-africa") * np.random.default_rng(0).uniform(0.9, 1, (5000, 30))
    np.save(tmp_path / "theta.npy", theta)
    arguments = [sys.executable, "-c", SHARDED, tmp_path / "theta.npy"]
    environment = os.environ | {"HIVPROJ_CACHE": str(tmp_path)}
    done = subprocess.run(arguments, capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr
    first, second, devices, description = json.loads(done.stdout)
    assert devices == [0, 1, 2] and "3 devices" in description and first == second
    np.testing.assert_allclose(first, hivproj.load("east-africa").log_likelihood(theta), rtol=0, atol=1e-10)


def wasteful(x, matrix):
    """It needs 8,000 bytes for each draw, and tells the width of its chunk."""
    return jax.lax.optimization_barrier(matrix @ x).max(axis=0), 0 * x[0] + x.shape[-1]


def wasteful_in_stages(x, matrix):
    return stages.compiled(wasteful, x, matrix)


@pytest.mark.parametrize("in_stages", [False, True])
@pytest.mark.parametrize(
    ("count", "memory", "chunk"), [(10, 1e9, 64), (600, 1e9, 1024), (20_000, 1e9, 16384), (3000, 6e6, 256)]
)
def test_an_accelerators_chunks_are_as_wide_as_its_memory_allows(monkeypatch, count, memory, chunk, in_stages):
    monkeypatch.setattr(compute, "_accelerator_memory", lambda: memory)
    rng = np.random.default_rng(0)
    x, matrix = rng.normal(size=(count, 2)), rng.normal(size=(1000, 2))
    over, function = (compute.over_draws_in_stages, wasteful_in_stages) if in_stages else (compute.over_draws, wasteful)
    largest, widths = over(function, x, matrix)
    assert set(widths) == {chunk}
    np.testing.assert_allclose(largest[-10:], (x[-10:] @ matrix.T).max(axis=1))


def test_chains_stay_on_an_accelerator_between_steps(monkeypatch):
    monkeypatch.setattr(compute, "_accelerator_memory", lambda: 1e9)
    evaluate, rng = Evaluator(regression_problem(Normal(0, 1), regression_data())), np.random.default_rng(0)
    chains = lanes.Lanes(evaluate, lanes._state_at(evaluate, np.zeros((64, 3))), np.eye(3), 0.1)
    from_host, call = [], compute.call_on_device

    def watched(function, *arguments, **static):
        from_host.extend(x.shape for x in jax.tree.leaves(arguments) if isinstance(x, np.ndarray))
        return call(function, *arguments, **static)

    monkeypatch.setattr(compute, "call_on_device", watched)
    moved, _ = lanes.advanced(chains, rng)
    assert not from_host and isinstance(moved.state.position, jax.Array) and moved.state.position.any()


@pytest.fixture
def lowered_for_cuda(monkeypatch):
    """A function that does some work, and lowers every program that it ran. It gives their texts by name."""

    def lowered(work):
        programs, executable = {}, compute.executable

        def noted(function, static, arguments):
            programs[code := executable(function, static, arguments)] = function, static, arguments
            return code

        with monkeypatch.context() as patch:
            patch.setattr(compute, "executable", noted)
            work()
        monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
        return [text_for_cuda(*program) for program in programs.values()]

    return lowered


def text_for_cuda(function, static, arguments):
    leaves, structure = jax.tree.flatten(arguments)
    flat = jax.jit(lambda *leaves: jax.tree.leaves(function(*static, *jax.tree.unflatten(structure, leaves))))
    with compiling.tracing():
        text = jax.export.export(flat, platforms=["cuda"])(*leaves).mlir_module()
    assert not any(word in text for word in ("callback", "outfeed", "stablehlo.send", "lapack"))  # all on the device
    products = [line for line in text.splitlines() if "dot_general" in line and "xf32>" in line]
    assert all("HIGHEST" in line for line in products)  # and not TF32
    return text


@pytest.mark.slow
def test_the_programs_of_an_annual_fit_lower_for_cuda(lowered_for_cuda):
    def work():
        run = hivproj.fit("simulated", draws=100, effective_draws=100)
        assert run.warnings is not None and len(hivproj.forecast(run, 2030).estimates)
        run.study.value_and_gradient(run.draws)

    assert sum(text.count("stablehlo.while") >= 4 for text in lowered_for_cuda(work)) >= 3


@pytest.mark.slow
def test_the_programs_of_every_method_lower_for_cuda(lowered_for_cuda, tmp_path, monkeypatch):
    def work():
        study = 'model = "epp"\nobservations = "observations.csv"\n[populations.North]\n'
        epp = hivproj.load(write_study(tmp_path, study, HEADER + clinics("Ayland", "North", 10)))
        for other in (hivproj.load("east-africa"), hivproj.load("uganda-anc"), epp):
            other.value_and_gradient(other.sample_prior(0, 4))
        toy = regression_problem(Normal(0, 1), regression_data())
        monkeypatch.setattr(numpyro_chains, "as_one_batch", lambda: True)
        for method in (hivproj.imis, hivproj.ml, hivproj.hmc, hivproj.nuts):
            method(toy)
        assert hivproj.imis(schools_problem(50, error=0.15)[0], effective_draws=500).diagnostics["temperatures"]

    assert len(lowered_for_cuda(work)) > 15


def test_products_in_single_precision_are_not_rounded_to_tf32():
    assert "HIGHEST" in text_for_cuda(jax.numpy.matmul, (), (np.eye(3, dtype=np.float32),) * 2)
