"""Whether this machine's graphics cards give the CPU's numbers, and how fast: python benchmarks/devices.py

It runs likelihoods, a whole fit and a batch on JAX's default devices and on the CPU, with the bundled examples alone.
"""

import json
import os
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import jax
import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # the checkout, so that this runs as a script

import hivproj
from benchmarks.common import describe_machine, python, seconds, show, side_by_side
from hivproj.batch.cards import memory_as_needed
from hivproj.engine import compute
from hivproj.engine.compiling import float64
from hivproj.inference.target import Evaluator, Target, log_likelihood

os.environ.update(memory_as_needed())
EXAMPLES = ("simulated", "east-africa", "uganda-anc")
ON_CPU = jax.default_backend() == "cpu"
DRAWS = 2**13 if ON_CPU else 2**18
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
    target = Evaluator(study.problem).target
    z = np.random.default_rng(0).standard_normal((DRAWS, len(study.parameter_names)))
    evaluate = partial(target.log_likelihoods, z)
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

    runs = {"likelihood": evaluate, "gradient": partial(target.values_and_gradients, z, {})}
    stacked = compute.on_device(jax.tree.map(lambda x: np.stack([x] * STUDIES), target))
    together = z.reshape(DRAWS // STUDIES, STUDIES, -1)
    runs[f"likelihood of {STUDIES} studies in one call"] = partial(
        compute.over_draws, across_studies, together, stacked
    )
    rates(runs, DRAWS)


def against_the_cpu(command: list[str], folder: Path) -> None:
    """Each is run twice, and timed the second time, when its code is compiled."""
    print("hivproj", *command)
    tables, taken = [], []
    for label, environment in (("the default device", {}), ("the CPU", {"JAX_PLATFORMS": "cpu"})):
        out = folder / label
        *_, done = (python(["-m", "hivproj", *command, "--out", out, "--overwrite"], **environment) for _ in range(2))
        records = [json.loads(path.read_text(encoding="utf-8")) for path in sorted(out.rglob("run.json"))]
        show(f"  on {label}, {records[0]['device'] if records else 'with no result'}: seconds", done.seconds)
        show("    exit status", done.status, at_most=0)
        tables.append(pd.concat(map(pd.read_csv, sorted(out.rglob("parameters.csv")))))
        taken.append(done.seconds)
    show("  times as fast as the CPU", taken[1] / taken[0])
    show(
        "  largest difference in a posterior mean, in sd",
        (abs(tables[0]["mean"] - tables[1]["mean"]) / tables[1].sd).max(),
        0.15,
    )


if __name__ == "__main__":
    describe_machine()
    print(f"Device: {compute.describe_device()}")
    if ON_CPU:
        print("JAX has no card here, so the CPU is compared with itself.")
    with tempfile.TemporaryDirectory() as scratch:
        against_the_cpu(["fit", EXAMPLES[0]], Path(scratch, "fit"))
        against_the_cpu(["batch", *EXAMPLES], Path(scratch, "batch"))
    for name in EXAMPLES:
        measure(hivproj.load(name))
