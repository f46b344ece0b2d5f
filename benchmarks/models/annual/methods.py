"""The methods that follow gradients, beside IMIS: python -m benchmarks.models.annual.methods [STUDY] [METHOD...]

The study is central-malawi, maputo, or a country with public tables. The likelihood and its gradient are compiled
before any method is timed. A method's own code is not, unless the cache holds it.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import hivproj
from benchmarks.common import describe_machine, seconds, show, side_by_side
from benchmarks.inference.accuracy import errors
from benchmarks.models.annual import countries, oracle
from benchmarks.models.annual.spectrum import CENTRAL_MALAWI, MAPUTO, imported

FILES = {"central-malawi": CENTRAL_MALAWI, "maputo": MAPUTO}
MOST_RUNS = {"hmc": 20_000, "nuts": 20_000, "ml": 4000}  # of leapfrog
DRAWS, RUNS = 512, 50


def gradient(study: hivproj.Study) -> None:
    theta = study.problem.from_normal(np.random.default_rng(0).standard_normal((DRAWS, len(study.parameter_names))))
    calls = {"value": lambda: study.log_likelihood(theta), "gradient": lambda: study.value_and_gradient(theta)}
    show("both, with compiling or loading: seconds", sum(map(seconds, calls.values())))
    times = side_by_side(calls, rounds=5)
    show("a gradient in a batch, in likelihoods", times["gradient"] / times["value"], at_most=6)


def latest_prevalence(run: hivproj.Run) -> Any:
    """The 95% interval of adults' prevalence in the last year with data."""
    rows = run.estimates.query("indicator == 'prevalence' and sex == 'both' and age == '15-49'")
    return rows[rows.year == int(run.study.observations.year.max())][["q2.5", "q97.5"]].to_numpy()[0]


def beside_imis(run: hivproj.Run, imis: hivproj.Run, leapfrog_seconds: float) -> None:
    print(f"{run.method}: {'converged' if run.converged else 'NOT CONVERGED'}. {run.message}")
    show("  seconds", run.timings["sampling"])
    show("  in leapfrog runs", run.timings["sampling"] / leapfrog_seconds, at_most=MOST_RUNS.get(run.method))
    show("  gradients", run.diagnostics["gradients"])
    ours, theirs = latest_prevalence(run), latest_prevalence(imis)
    print("  latest prevalence: {:.2%} to {:.2%}, and by IMIS {:.2%} to {:.2%}".format(*ours, *theirs))
    show("  its width, over IMIS's", np.ptp(ours) / np.ptp(theirs), at_most=1.5, at_least=1 / 1.5)
    if run.chains:
        mean, width = errors(run.parameters, imis.parameters.T.to_dict())
        show("  worst mean, in sd", mean, at_most=0.1)
        show("  worst width of a 95% interval, relative error", width, at_most=0.15)


def main(name: str = "central-malawi", *methods: str) -> None:
    describe_machine()
    with tempfile.TemporaryDirectory() as scratch:
        folder = imported(FILES[name], Path(scratch)) if name in FILES else countries.write_study(name, Path(scratch))
        study, leapfrog = hivproj.load(folder), oracle.leapfrog_run()
    show("parameters", len(study.parameter_names))
    gradient(study)
    leapfrog_seconds = side_by_side({"runs": lambda: [leapfrog() for _ in range(RUNS)]})["runs"] / RUNS
    imis = hivproj.fit(study)
    for method in methods or ("imis", "ml", "hmc"):
        beside_imis(hivproj.fit(study, method, seed=1), imis, leapfrog_seconds)


if __name__ == "__main__":
    main(*sys.argv[1:])
