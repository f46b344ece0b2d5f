"""The annual model's likelihood and whole fits, in runs of leapfrog: python -m benchmarks.models.annual.speed"""

import tempfile
import time
from pathlib import Path
from typing import Any
from unittest import mock

import jax
import numpy as np

import hivproj
from benchmarks.common import describe_machine, python, seconds, show, side_by_side
from benchmarks.models.annual import countries, oracle
from benchmarks.models.annual.spectrum import CENTRAL_MALAWI, imported
from hivproj.engine import compute

DRAWS, RUNS = 8192, 50


def likelihood(study: hivproj.Study) -> float:
    """Return the seconds of one leapfrog run."""
    run, rng = oracle.leapfrog_run(), np.random.default_rng(0)
    theta = study.problem.from_normal(rng.standard_normal((DRAWS, len(study.parameter_names))))
    show("first call, with compiling or loading: seconds", seconds(lambda: study.log_likelihood(theta[:2])))
    times = side_by_side({"theirs": lambda: [run() for _ in range(RUNS)], "ours": lambda: study.log_likelihood(theta)})
    show("one leapfrog run: milliseconds", 1e3 * times["theirs"] / RUNS)
    show("one draw: microseconds", 1e6 * times["ours"] / DRAWS)
    show("draws in the time of one run", times["theirs"] / RUNS / (times["ours"] / DRAWS), at_least=50)
    return times["theirs"] / RUNS


def device_calls(study: hivproj.Study, seed: int) -> tuple[int, float, int]:
    """Of a default fit: its calls of compiled code, the share of its time between them, and its likelihoods."""
    spans, executable = [], compute.executable

    def timed(*what: Any) -> Any:
        def call(*arguments: Any) -> Any:
            start, result = time.perf_counter(), jax.block_until_ready(executable(*what)(*arguments))
            spans.append((start, time.perf_counter()))
            return result

        return call

    with mock.patch.object(compute, "executable", timed):
        run = hivproj.fit(study, seed=seed)
    starts, ends = np.transpose(sorted(spans))
    busy = np.maximum(ends - np.maximum(starts, np.maximum.accumulate([0, *ends[:-1]])), 0).sum()
    return len(spans), 1 - busy / run.timings["sampling"], run.diagnostics["likelihoods"]


def whole_fits(label: str, study: Path, folder: Path, run: float, cold: int | None, warm: int) -> None:
    command, cache = ["-m", "hivproj", "fit", study, "--out", folder / "run", "--overwrite"], str(folder / label)
    for name, limit, seeds in (("cold", cold, [0]), ("warm", warm, range(5))):
        fits = [python([*command, "--seed", seed], HIVPROJ_CACHE=cache) for seed in seeds]
        assert all(fit.status == 0 for fit in fits)
        taken = [fit.seconds for fit in fits]
        show(f"{label}, {name}: median seconds", float(np.median(taken)))
        show("  in runs", np.median(taken) / run, at_most=limit)
        show("  the slowest, in runs", max(taken) / run)
        show("  GB", max(fit.gigabytes for fit in fits), at_most=2)


def main() -> None:
    describe_machine()
    with tempfile.TemporaryDirectory() as scratch:
        central = imported(CENTRAL_MALAWI, folder := Path(scratch))
        run = likelihood(study := hivproj.load(central))
        calls, outside, likelihoods = np.transpose([device_calls(study, seed) for seed in range(12)])
        show("calls to the device in a fit: the most of 12 seeds", calls.max(), at_most=100)
        show("share of its sampling time outside them: the most", outside.max(), at_most=0.1)
        show("likelihoods in a fit: the median", np.median(likelihoods))
        show("  the most", likelihoods.max())
        whole_fits("central Malawi", central, folder, run, 6000, 2500)
        whole_fits("Benin", countries.write_study("Benin", folder), folder, run, None, 12_000)


if __name__ == "__main__":
    main()
