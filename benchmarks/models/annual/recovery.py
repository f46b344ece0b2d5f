"""Simulate patterns by sex and age from their priors, and fit them: python -m benchmarks.models.annual.recovery [FITS]

The design is the bundled example's. The epidemic's course is drawn from that example's posterior.
"""

import sys

import numpy as np
import pandas as pd

import hivproj
from benchmarks.common import describe_machine, show
from hivproj.study.parameters import family

PATTERN = ("sex_factor", "sex_drift", "age_factor", "age_drift")


def main(fits: str = "40") -> None:
    describe_machine()
    example = hivproj.fit(hivproj.load("simulated", uncertain_inputs=False))
    rng, tables, runs = np.random.default_rng(0), [], []
    study = example.study
    families = np.array([family(name) for name in study.parameter_names])
    for seed in range(int(fits)):
        drawn = study.problem.from_normal(rng.standard_normal(len(families)))
        truth = np.where(np.isin(families, [*PATTERN, "anc_drift"]), drawn, example.draws[seed])
        run = hivproj.fit(study.simulate(truth, seed), seed=seed)
        z, true_z = study.problem.to_normal(run.draws), study.problem.to_normal(truth)
        tables.append(
            pd.DataFrame(
                {"family": families, "rank": (z < true_z).mean(axis=0), "true": true_z, "found": z.mean(axis=0)}
            )
        )
        runs.append((run.converged, bool(run.warnings)))
    table = pd.concat(tables).query(f"family in {list(PATTERN)}")
    for name, own in table.groupby("family"):
        inside = (f"{own['rank'].between(tail, 1 - tail).mean():.0%}" for tail in (0.1, 0.025))
        print("{}: {} and {} inside the 80% and 95% intervals;".format(name, *inside), end=" ")
        print(f"correlation with the truth {own.true.corr(own.found):.2f}")
    show("all: inside the 80% intervals", table["rank"].between(0.1, 0.9).mean(), at_most=0.86, at_least=0.74)
    show("all: inside the 95% intervals", table["rank"].between(0.025, 0.975).mean(), at_most=0.98, at_least=0.92)
    show("fits that converged", np.mean(runs, axis=0)[0])
    show("fits with a false warning", np.mean(runs, axis=0)[1], at_most=0.1)


if __name__ == "__main__":
    main(*sys.argv[1:])
