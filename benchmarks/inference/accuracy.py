"""Posteriors against the long reference runs, seed by seed: python -m benchmarks.inference.accuracy [METHOD] [SEEDS]"""

import sys
from typing import Any

import pandas as pd

import hivproj
from benchmarks.common import describe_machine, reference, shared, show

# The worst mean in standard deviations, the worst width of a 95% interval, and the log evidence.
TOLERANCES = {"eleven-countries": (0.15, 0.12, 0.15), "east-africa": (0.25, 0.20, 0.3)}


def errors(found: pd.DataFrame, expected: dict[str, Any]) -> tuple[float, float]:
    """The worst error of a mean, in standard deviations, and the worst relative error of a 95% width."""
    true = pd.DataFrame(expected).T.loc[found.index]
    widths = (found["q97.5"] - found["q2.5"]) / (true["q97.5"] - true["q2.5"])
    return float(abs((found["mean"] - true["mean"]) / true["sd"]).max()), float(abs(widths - 1).max())


def main(method: str = "imis", seeds: str = "5") -> None:
    describe_machine()
    for name, (mean_limit, width_limit, evidence_limit) in TOLERANCES.items():
        study, expected = hivproj.load(shared("studies", name)), reference(name)["posterior"]
        for seed in range(int(seeds)):
            run = hivproj.fit(study, method=method, seed=seed)
            mean, width = errors(run.parameters, expected["parameters"])
            print(f"{name}, seed {seed}, {run.timings['sampling']:.1f} s: {run.message}")
            show("  worst mean, in sd", mean, at_most=mean_limit)
            show("  worst width of a 95% interval, relative error", width, at_most=width_limit)
            if run.log_evidence is not None:
                show(
                    "  error in log evidence",
                    abs(run.log_evidence - expected["log_evidence"]),
                    evidence_limit,
                )


if __name__ == "__main__":
    main(*sys.argv[1:])
