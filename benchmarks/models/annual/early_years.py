"""What moves prevalence in 1995, over UNAIDS's: python -m benchmarks.models.annual.early_years

Each variant is climbed to its mode, in ten countries. A parameter is held by a prior of no width, so that the variants
share their compiled code. UNAIDS's estimates only describe the results, and no variant was adopted for them.
"""

import logging
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import hivproj
from benchmarks.models.annual.countries import write_study
from benchmarks.models.annual.national import unaids
from hivproj.analysis.summaries.headline_figures import headline_figures
from hivproj.inference.importance import from_prior
from hivproj.inference.modes import climb, find_modes
from hivproj.inference.target import evaluator_for
from hivproj.io.data_sets.countries import country_code
from hivproj.io.notices import LOG
from hivproj.study.study import model_of

COUNTRIES = [
    "Zimbabwe",
    "Malawi",
    "Zambia",
    "Kenya",
    "Uganda",
    "Rwanda",
    "Ethiopia",
    "Burkina Faso",
    "Lesotho",
    "Cameroon",
]
ZERO, ONE = {"prior": "normal", "mean": 0, "sd": 1e-4}, {"prior": "log-normal", "median": 1, "sigma": 1e-4}
FIXED_PATTERN = {"sex_factor": ONE, "age_factor": ONE, "sex_drift": ZERO, "age_drift": ZERO}
VARIANTS = {
    "defaults": {},
    "constant bias": {"anc_drift": ZERO},
    "fixed pattern": FIXED_PATTERN,
    "both": FIXED_PATTERN | {"anc_drift": ZERO},
    "faster progression": {"progression_factor": 1.2},
    "earlier fall of r": {"r_midpoint": {"prior": "normal", "mean": 1990, "sd": 5}},
}


def prevalences(file: Path, country: str) -> dict[str, float]:
    found, start = {}, None
    for label, parameters in VARIANTS.items():
        study = hivproj.load(file, uncertain_inputs=False, parameters=parameters)
        evaluate = evaluator_for(study.problem, straight=True)
        if start is None:
            prior = from_prior(evaluate, 1024, np.random.default_rng(0))
            start = max(
                find_modes(evaluate, prior.z, prior.log_weights, 2, np.random.default_rng(0), 0.1),
                key=lambda mode: mode.height,
            ).z
        theta = evaluate.natural(np.array([climb(evaluate, start[None], tolerance=0.05)[0].z] * 2))
        found[label] = headline_figures(model_of(study), theta, {country: 1995}, ["prevalence"]).q50[0]
    return found


def main() -> None:
    LOG.setLevel(logging.ERROR)
    theirs = unaids().query("year == 1995").dropna().set_index("code").theirs
    with tempfile.TemporaryDirectory() as scratch:
        ours = pd.DataFrame({name: prevalences(write_study(name, Path(scratch)), name) for name in COUNTRIES}).T
    ratios = ours.div([theirs[country_code(name)] for name in COUNTRIES], axis=0)
    print(pd.concat([ratios, ratios.median().to_frame("median").T]).round(2).to_string())


if __name__ == "__main__":
    main()
