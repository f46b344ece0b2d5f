"""What every method returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from hivproj.inference import weights
from hivproj.inference.priors import Floats

DRAWS = 3000
SUMMARY_COLUMNS = ["mean", "sd", "q2.5", "q50", "q97.5"]
Progress = Callable[[str], None]


def silent(message: str) -> None:
    """The default `progress`."""


@dataclass(frozen=True, eq=False)
class Posterior:
    """Draws of the parameters, and how far to trust them.

    Attributes:
        draws: [draw, parameter], equally weighted and on the natural scale; chain after chain, if any.
        parameters: `mean, sd, q2.5, q50, q97.5` by parameter, from all that the method computed.
        converged: whether the method's own test was passed.
        message: that verdict in plain words, with what to do if it failed.
        log_evidence: the log marginal likelihood, from the methods that estimate it.
        diagnostics: the method's own measurements.
        chains: the number of Markov chains; 0 where the draws are not chains and have no R-hat.
    """

    draws: Floats
    parameters: pd.DataFrame
    converged: bool
    message: str
    log_evidence: float | None = None
    log_evidence_se: float | None = None
    diagnostics: dict[str, Any] = field(default_factory=dict)
    chains: int = 0


def summarise(names: list[str], theta: Floats, log_weights: Floats | None = None) -> pd.DataFrame:
    """The table of `Posterior.parameters`, from weighted or plain draws [draw, parameter]."""
    w = weights.normalised(np.zeros(len(theta)) if log_weights is None else log_weights)
    theta, w = theta[w > 0], w[w > 0]
    mean = w @ theta
    columns = [mean, np.sqrt(w @ (theta - mean) ** 2), *weights.quantiles(theta, w, [0.025, 0.5, 0.975])]
    return summary_table(names, columns)


def summary_table(names: list[str], columns: list[Floats]) -> pd.DataFrame:
    return pd.DataFrame(np.transpose(columns), pd.Index(names, name="parameter"), SUMMARY_COLUMNS)
