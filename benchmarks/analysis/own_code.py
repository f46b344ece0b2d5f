"""A user's `jax.vmap` of `project`, beside the likelihood, on one core: python -m benchmarks.analysis.own_code"""

import os
import tempfile
from pathlib import Path
from typing import Any

import jax

import hivproj
from benchmarks.common import describe_machine, seconds, show, side_by_side
from benchmarks.models.annual.spectrum import CENTRAL_MALAWI, imported

DRAWS = 1024


def measure(study: hivproj.Study, indicator: str, age: str, population: str | None = None) -> None:
    year, theta = int(study.observations.year.max()), study.sample_prior(0, DRAWS)

    def value(theta: Any) -> Any:
        return study.project(theta).value(indicator, year, age=age, population=population)

    mapped = jax.jit(jax.vmap(value))
    calls = {"project": lambda: mapped(theta).block_until_ready(), "likelihood": lambda: study.log_likelihood(theta)}
    print(study.name)
    show("  compiling both: seconds", sum(map(seconds, calls.values())))
    times = side_by_side(calls, rounds=5)
    show("  a projection: microseconds", 1e6 * times["project"] / DRAWS)
    show("  in likelihoods", times["project"] / times["likelihood"], at_most=2)


def main() -> None:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # before JAX counts the cores
    describe_machine()
    with tempfile.TemporaryDirectory() as folder:
        measure(hivproj.load(imported(CENTRAL_MALAWI, Path(folder))), "hiv_deaths", "15+")
    measure(hivproj.load("east-africa"), "hiv_deaths", "all", "Masaka")
    measure(hivproj.load("uganda-anc"), "prevalence", "15-49")


if __name__ == "__main__":
    main()
