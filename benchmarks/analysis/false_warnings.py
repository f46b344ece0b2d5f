"""How often a sound study gets a warning: python -m benchmarks.analysis.false_warnings [FITS]

Each data set is simulated from a study's own model. Half take their parameters from the priors, and half from the
posterior of the real data. A warning that states a fact of the design, such as east-africa's two narrow rows, is not
false, and is not counted. benchmarks/models/annual/recovery.py measures the same for the annual model.
"""

import sys
from collections import Counter

import numpy as np

import hivproj
from benchmarks.common import describe_machine, shared, show
from hivproj.study.study import model_of


def main(fits: str = "60") -> None:
    describe_machine()
    for source in ("east-africa", "uganda-anc", shared("studies", "kampala"), shared("studies", "eleven-countries")):
        real, rng, found = hivproj.fit(source), np.random.default_rng(0), Counter[str]()
        problem, facts = real.study.problem, model_of(real.study).inputs.warnings()
        drawn = problem.from_normal(rng.standard_normal((100 * int(fits), len(problem.priors))))
        drawn = drawn[np.isfinite(real.study.log_likelihood(drawn))]  # within any bounds
        for seed in range(int(fits)):
            theta = (drawn, real.draws)[seed % 2][seed]
            run = hivproj.fit(real.study.simulate(theta, seed), seed=seed, effective_draws=3000)
            warnings = [text for text in run.warnings if not any(text[:40] == fact[:40] for fact in facts)]
            found.update(["any"] * bool(warnings) + [" ".join(text.split()[:5]) for text in warnings])
        show(f"{real.study.name}: share with a warning", found.pop("any", 0) / int(fits), at_most=0.1)
        print(*(f"  {count} of: {words}" for words, count in found.items()), sep="\n", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
