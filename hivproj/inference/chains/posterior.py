"""What a sampler with chains returns."""

from dataclasses import asdict
from typing import Any

import numpy as np

from hivproj.inference.chains.mixing import Mixing, verdict
from hivproj.inference.priors import Floats
from hivproj.inference.result import Posterior, summarise
from hivproj.inference.target import Evaluator


def posterior(
    evaluate: Evaluator, theta: Floats, diverging: Any, mixed: Mixing, kept: int, **facts: float
) -> Posterior:
    """From `theta` [chain, iteration, d]. Each chain gives `kept` evenly spaced draws; the summaries use them all."""
    chains, iterations, d = theta.shape
    return Posterior(
        theta[:, np.arange(kept) * iterations // kept].reshape(-1, d),
        summarise(evaluate.problem.names, theta.reshape(-1, d)),
        *verdict(evaluate.problem, diverging, mixed),
        diagnostics={
            **mixed.facts(),
            "divergences": int(diverging.sum()),
            "iterations": iterations,
            **facts,
            **asdict(evaluate.tally),
        },
        chains=chains,
    )
