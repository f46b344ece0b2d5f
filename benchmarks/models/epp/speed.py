"""The EPP likelihood against scalar C, and its memory: python -m benchmarks.models.epp.speed"""

from functools import partial

import numpy as np

import hivproj
from benchmarks.common import describe_machine, python, seconds, shared, show, side_by_side
from benchmarks.models.epp.baseline import baseline
from benchmarks.speed import prior_draws

DRAWS = 20_000
MANY = """
import sys, numpy, hivproj
study = hivproj.load(sys.argv[1])
theta = study.problem.from_normal(numpy.random.default_rng(0).standard_normal((200_000, 4)))
assert not numpy.isnan(study.log_likelihood(theta)).any()
"""


def main() -> None:
    describe_machine()
    for name in ("kampala", "botswana-urban"):
        study = hivproj.load(shared("studies", name))
        theta, in_c = prior_draws(study, DRAWS), baseline(study)
        runs = {"c": partial(in_c, theta), "jax": partial(study.log_likelihood, theta)}
        show(f"{name}: first call, with any compiling: seconds", seconds(runs["jax"]))
        np.testing.assert_allclose(runs["jax"](), runs["c"](), rtol=1e-5)
        times = side_by_side(runs)
        show(f"{name}: one draw in C: microseconds", 1e6 * times["c"] / DRAWS)
        show(f"{name}: one draw in hivproj: microseconds", 1e6 * times["jax"] / DRAWS)
        show(f"{name}: times as fast as C (the goal is 3)", times["c"] / times["jax"], at_least=1)
    many = python(["-c", MANY, shared("studies", "kampala")])
    assert many.status == 0
    show("200,000 draws: GB", many.gigabytes, at_most=1.5)


if __name__ == "__main__":
    main()
