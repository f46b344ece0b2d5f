"""One posterior from those of independent parts of a problem."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hivproj.inference.result import Posterior

# How each part's diagnostics make the whole's; any other is that of the first part.
_WORST = {"ess": min, "ess_tail": min, "pareto_k": max, "r_hat": max, "starts_agreeing": min, "iterations": max}
_ADDED = (
    "likelihoods", "rough_likelihoods", "gradients", "not_a_number", "weighted_draws", "stages", "divergences",
    "failed_refits", "max_log_likelihood", "on_bound", "not_identified", "barely_resampled",
)  # fmt: skip


def _diagnostics(each: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key in dict.fromkeys(key for part in each for key in part):
        first, *others = values = [part[key] for part in each if key in part]
        if isinstance(first, dict):
            result[key] = {name: value for part in values for name, value in part.items()}
        else:
            result[key] = _WORST[key](values) if key in _WORST else sum(others, first) if key in _ADDED else first
    if bounded := [part for part in each if "prior_mass_within_bounds" in part]:
        masses, errors = np.array(
            [[part[f"prior_mass_within_bounds{end}"] for end in ("", "_se")] for part in bounded]
        ).T
        result["prior_mass_within_bounds"] = float(masses.prod())
        result["prior_mass_within_bounds_se"] = float(masses.prod() * np.linalg.norm(errors / masses))
    return result


def joined(parts: Mapping[str, Posterior], names: Sequence[str]) -> Posterior:
    """The parts must have been drawn with different seeds. `names` gives the order of all their parameters."""
    each = list(parts.values())
    table = pd.concat([part.parameters for part in each])
    count = min(len(part.draws) for part in each)
    draws = np.column_stack([part.draws[:count] for part in each])[:, table.index.get_indexer(names)]
    failed = {name: part for name, part in parts.items() if not part.converged}
    messages = " ".join(f"{name}: {part.message}" for name, part in (failed or parts).items())
    evidences = [(p.log_evidence, p.log_evidence_se) for p in each if p.log_evidence and p.log_evidence_se is not None]
    return Posterior(
        draws,
        table.loc[list(names)],
        not failed,
        f"The {len(parts)} populations are independent, and were fitted apart. {messages}",
        sum(value for value, _ in evidences) if evidences else None,
        math.hypot(*(error for _, error in evidences)) if evidences else None,
        _diagnostics([part.diagnostics for part in each]),
        each[0].chains,
    )
