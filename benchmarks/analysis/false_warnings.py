"""How often a sound study gets a warning: python -m benchmarks.analysis.false_warnings [FITS]

Each data set is simulated from a study's own model. Half take their parameters from the priors, and half from the
posterior of the real data. benchmarks/models/annual/recovery.py measures the same for the annual model.
"""

import sys
from collections import Counter

import numpy as np

import hivproj
from benchmarks.common import describe_machine, shared, show


def main(fits: str = "60") -> None:
    describe_machine()
    for source in ("east-africa", "uganda-anc", shared("studies", "kampala"), shared("studies", "eleven-countries")):
        real, rng, found = hivproj.fit(source), np.random.default_rng(0), Counter[str]()
        problem = real.study.problem
        drawn = problem.from_normal(rng.standard_normal((100 * int(fits), len(problem.priors))))
        drawn = drawn[np.isfinite(real.study.log_likelihood(drawn))]  # within any bounds
        for seed in range(int(fits)):
            theta = (drawn, real.draws)[seed % 2][seed]
            warnings = hivproj.fit(real.study.simulate(theta, seed), seed=seed, effective_draws=3000).warnings
            found.update(["any"] * bool(warnings) + [" ".join(text.split()[:5]) for text in warnings])
        show(f"{real.study.name}: share with a warning", found.pop("any", 0) / int(fits), at_most=0.1)
        print(*(f"  {count} of: {words}" for words, count in found.items()), sep="\n", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
