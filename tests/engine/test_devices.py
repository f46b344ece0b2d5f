import json
import os
import subprocess
import sys
from functools import partial

import jax
import numpy as np
import pytest
from batch.test_batch import HEADER, clinics
from conftest import reference_point, write_study

import hivproj
from hivproj.engine import compiling, compute
from hivproj.inference import target
from hivproj.inference.imis import annealing
from hivproj.inference.imis.proposal import Proposal
from hivproj.inference.ml import lbfgs
from hivproj.inference.ml.ranges import Ranges
from hivproj.inference.modes import Mode
from hivproj.inference.nuts import hamiltonian
from hivproj.models.annual.kernel.log_likelihood import of_projection
from hivproj.models.annual.kernel.projection import without_hiv
from hivproj.models.annual.parameter_values import Draws
from hivproj.models.annual.projector import results_kernel
from hivproj.study.study import model_of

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


@pytest.mark.parametrize(("count", "memory", "chunk"), [(10, 1e9, 1024), (20_000, 1e9, 16384), (3000, 6e6, 256)])
def test_an_accelerators_chunks_are_as_wide_as_its_memory_allows(monkeypatch, count, memory, chunk):
    monkeypatch.setattr(compute, "_accelerator_memory", lambda: memory)
    rng = np.random.default_rng(0)
    x, matrix = rng.normal(size=(count, 2)), rng.normal(size=(1000, 2))
    largest, widths = compute.over_draws(wasteful, x, matrix)
    assert set(widths) == {chunk}
    np.testing.assert_allclose(largest[-10:], (x[-10:] @ matrix.T).max(axis=1))


def lowered_for_cuda(function, *arguments):
    leaves, structure = jax.tree.flatten(arguments)
    flat = jax.jit(lambda *leaves: jax.tree.leaves(function(*jax.tree.unflatten(structure, leaves))))
    with compiling.float64():
        exported = jax.export.export(flat, platforms=["cuda"])(*leaves)
    text = exported.mlir_module()
    assert exported.platforms == ("cuda",) and "f64" in text
    assert not any(word in text for word in ("callback", "outfeed", "stablehlo.send", "lapack"))  # all on the device


@pytest.fixture
def epp(tmp_path):
    study = 'model = "epp"\nobservations = "observations.csv"\n[populations.North]\n'
    return hivproj.load(write_study(tmp_path, study, HEADER + clinics("Ayland", "North", 10))).problem


@pytest.mark.parametrize("name", ["east-africa", "uganda-anc", "epp", "simulated"])
def test_likelihoods_and_gradients_lower_for_cuda(name, epp):
    problem = epp if name == "epp" else hivproj.load(name).problem
    z = np.zeros((2048, len(problem.priors)))
    for function in (target.log_likelihood, target.value_and_gradient):
        lowered_for_cuda(partial(compute.in_chunks, function, 1024), z, target.Target.of(problem))


def test_the_samplers_kernels_lower_for_cuda(epp):
    goal, z, eye = target.Target.of(epp), np.zeros((4, 16)), np.eye(4)
    warp, mixture, *_ = Proposal.at([Mode(z[:, 0], eye)])
    start = jax.tree.map(lambda x: x[0], hamiltonian._at(z.T, z[0], z.T))
    lanes = z, np.zeros((4, 4, 16)), {}
    for kernel, *arguments in (
        (target._along, (z, z), goal),
        (annealing.anneal_kernel, (z, np.arange(16)), goal, warp, mixture, eye, annealing.Schedule(10, 0.3)),
        (hamiltonian.nuts_kernel, start, np.int64(0), goal, eye, eye, 0.0),
        (hamiltonian.all_chains_kernel, hamiltonian._at(z.T, z[0], z.T), np.arange(16), goal, eye, eye, 0.0),
        (lbfgs.lbfgs_kernel, lanes, goal, Ranges.of(epp), 10),
    ):
        lowered_for_cuda(kernel, *arguments)


def test_the_annual_models_outputs_lower_for_cuda():
    model = model_of(hivproj.load("simulated"))
    ((name, region),) = model.regions.items()
    values = model.values.drawn(Draws(np.ones((64, len(model.parameters.priors)))), name)
    values, inputs = of_projection({key: drawn.T for key, drawn in values.items()}), region.for_kernel(2030, None, True)
    lowered_for_cuda(results_kernel, without_hiv(inputs, 64, np), values, inputs, np.zeros(0, np.int32))
