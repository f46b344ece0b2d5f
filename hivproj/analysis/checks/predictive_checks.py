"""Prior and posterior predictive checks: whether the model could have made data like these."""

import numpy as np
import pandas as pd

from hivproj.analysis.run import Run, details_of
from hivproj.demography.ages import Floats
from hivproj.inference.target import Evaluator
from hivproj.study.study import Study, model_of
from hivproj.tables.observations.rows import effective_counts

_PRIOR_DRAWS = 512
_TRIES_WITHIN_BOUNDS = 20_000
_FEWEST = 40  # draws, for a 2.5th percentile


def prior_predictive(study: Study, rng: np.random.Generator) -> Floats | None:
    """[draw, row]: proportions as they might be observed; None if hardly any draw is within the bounds."""
    problem = model_of(study).problem(np.ones(len(model_of(study).inputs.observations), bool))  # of the rows alone
    z = rng.standard_normal((_TRIES_WITHIN_BOUNDS if problem.bounded else _PRIOR_DRAWS, len(problem.priors)))
    if problem.bounded:
        z = z[np.isfinite(Evaluator(problem)(z))][:_PRIOR_DRAWS]
    return model_of(study).drawn_afresh(problem.from_normal(z), rng) if len(z) >= _FEWEST else None


def predictive_checks(run: Run, with_prior: bool = True) -> pd.DataFrame:
    """For each kind of observation: the pooled proportion with its 95% predictive intervals, and its `misfit_p`."""
    rows = model_of(run.study).inputs.observations
    size, positive = effective_counts(rows)
    fitted = details_of(run).fitted
    prior = prior_predictive(run.study, np.random.default_rng([run.seed, 2])) if with_prior else None

    records = []
    for kind, positions in rows.groupby("kind", sort=False).indices.items():
        share = size[positions] / size[positions].sum()
        record = {"kind": kind, "rows": len(positions), "observed": positive[positions].sum() / size[positions].sum()}
        samples = {} if prior is None else {"prior": prior[:, positions] @ share}
        for name, pooled in (samples | {"posterior": fitted.pooled[str(kind)]}).items():
            record[f"{name}_low"], record[f"{name}_high"] = np.nanquantile(pooled, [0.025, 0.975])
        records.append(record | {"misfit_p": fitted.misfit_p[str(kind)]})
    return pd.DataFrame(records)
