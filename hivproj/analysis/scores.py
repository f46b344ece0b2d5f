"""Predictions for observations, and their scores. An error is observed minus forecast."""

from typing import Any

import numpy as np
import pandas as pd

from hivproj.analysis.estimates import QUANTILES, statistics
from hivproj.demography.ages import Floats
from hivproj.tables.observations import as_understood, effective_counts

INTERVALS = {50: ("q25", "q75"), 80: ("q10", "q90"), 95: ("q2.5", "q97.5")}


def crps(draws: Floats, observed: Floats) -> Floats:
    """The continuous ranked probability score of each row of `draws` [row, draw]: E|X - y| - E|X - X'| / 2."""
    count = draws.shape[1]
    spread = np.sort(draws, axis=1) @ (2 * np.arange(count) + 1 - count) / count**2
    return abs(draws - observed[:, None]).mean(axis=1) - spread


def predictions(rows: pd.DataFrame, expected: Floats, replicated: Floats) -> pd.DataFrame:
    """Each row beside draws [draw, row] of its true proportion, and of the proportion that might be observed."""
    size, positive = effective_counts(rows)
    observed, replicated = positive / size, np.ascontiguousarray(replicated.T)
    true = pd.DataFrame(statistics(np.ascontiguousarray(expected.T)), columns=["mean", *QUANTILES])
    table = as_understood(rows).reset_index(drop=True).assign(observed=observed, mean=true["mean"])
    table[list(QUANTILES)] = statistics(replicated)[:, 1:]
    table["error"] = observed - table["mean"]
    table["crps"] = crps(replicated, observed)
    return table.join(true[list(QUANTILES)].add_prefix("true_"))


def score(table: pd.DataFrame) -> dict[str, Any]:
    """Errors, and the shares of observations below, inside and above each interval, with its mean width."""
    scores: dict[str, Any] = {
        "observations": len(table),
        "mae": float(table.error.abs().mean()),
        "mean_error": float(table.error.mean()),
        "rmse": float(np.sqrt((table.error**2).mean())),
        "crps": float(table.crps.mean()),
    }
    for prefix in ("", "true_"):
        for level, ends in INTERVALS.items():
            low, high = (table[prefix + end] for end in ends)
            below, above = table.observed < low - 1e-12, table.observed > high + 1e-12
            shares = {"coverage": ~below & ~above, "below": below, "above": above, "width": high - low}
            scores |= {f"{prefix}{name}_{level}": float(values.mean()) for name, values in shares.items()}
    return scores
