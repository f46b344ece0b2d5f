"""How fast the likelihoods run on this machine's devices, and whether they give the right numbers there.

    python benchmarks/devices.py                      on the GPUs, if JAX has any
    JAX_PLATFORMS=cpu python benchmarks/devices.py    on the CPU, for comparison

It needs no data beyond the bundled examples.
"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import jax
import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # the checkout, so that this runs as a script

import hivproj
from benchmarks.common import describe_machine, seconds, show, side_by_side
from hivproj.engine import compute
from hivproj.engine.compiling import float64
from hivproj.inference.target import Target, log_likelihood, value_and_gradient

ON_CPU = jax.default_backend() == "cpu"
DRAWS = 2**14 if ON_CPU else 2**18
STUDIES = 8


def rates(runs: dict[str, Callable[[], object]], draws: int) -> None:
    """After a first call, which compiles."""
    for run in runs.values():
        run()
    for label, median in side_by_side(runs, 5).items():
        show(f"  {label}, draws a second", draws / median)


def across_studies(z: jax.Array, targets: Target) -> jax.Array:
    """[study, d, draws] -> [study, draws]."""
    return jax.vmap(log_likelihood)(z, targets)


def measure(study: hivproj.Study) -> None:
    target = Target.of(study.problem)
    z = np.random.default_rng(0).standard_normal((DRAWS, len(study.parameter_names)))
    evaluate = partial(compute.over_draws, log_likelihood, z, target)
    print(study)
    show("  first call, with any compilation, seconds", seconds(evaluate))
    with float64():
        arguments = jax.device_put((z[:64].T, target), jax.devices("cpu")[0])
        expected = np.asarray(jax.jit(log_likelihood)(*arguments))
    finite = np.isfinite(expected)
    show(
        "  relative difference from plain JAX on the CPU",
        abs(evaluate()[:64][finite] / expected[finite] - 1).max(),
        1e-9,
    )

    runs = {"likelihood": evaluate, "gradient": partial(compute.over_draws, value_and_gradient, z, target)}
    for chunk in (1024,) if ON_CPU else (256, 4096, 65536):
        runs[f"likelihood in chunks of {chunk:,}"] = partial(evaluate, chunk=chunk, chunks=1)
    stacked = compute.on_device(jax.tree.map(lambda x: np.stack([x] * STUDIES), target))
    together = z.reshape(DRAWS // STUDIES, STUDIES, -1)
    runs[f"likelihood of {STUDIES} studies in one call"] = partial(
        compute.over_draws, across_studies, together, stacked
    )
    rates(runs, DRAWS)


if __name__ == "__main__":
    describe_machine()
    print(f"Device: {compute.describe_device()}")
    for name in ("east-africa", "uganda-anc"):
        measure(hivproj.load(name))
