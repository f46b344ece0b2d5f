"""Where chains start. They take no draws from any other method, but they seek the modes as IMIS does."""

import numpy as np

from hivproj.inference import importance
from hivproj.inference.chains.whitening import square_root
from hivproj.inference.gradient_check import require_gradients
from hivproj.inference.modes import find_modes, settled
from hivproj.inference.priors import Floats
from hivproj.inference.target import Evaluator, log_prior

_MANY = 80  # parameters, above which Hessians and several climbs cost more than the chains do
_CLIMBS = 10
_CLOSE_ENOUGH = 0.02  # in log density
_SLIGHT = 6  # in log mass, below the greatest mode


def starts(evaluate: Evaluator, count: int, method: str, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Points [count, d] around every mode that has some mass, so that R-hat shows if chains cannot pass between them.

    With them comes the covariance at the greatest.
    """
    many = evaluate.dimension > _MANY
    prior = importance.from_prior(evaluate, 4096 + (0 if many else 100 * evaluate.dimension), rng)
    require_gradients(evaluate, prior.z, method, prior.log_weights)
    modes = settled(
        evaluate, find_modes(evaluate, prior.z, prior.log_weights, 1 if many else _CLIMBS, rng, _CLOSE_ENOUGH)
    )
    modes = [mode for mode in modes if mode.log_mass >= modes[0].log_mass - _SLIGHT]
    points = []
    for chain in range(count):
        mode = modes[chain % len(modes)]
        offset = square_root(mode.covariance) @ rng.standard_normal(evaluate.dimension)
        # As far out as the normal approximation holds, which the last of these, the mode itself, always does.
        trials = mode.z + np.array([1.5, 1, 0.5, 0.2, 0.05, 0])[:, None] * offset
        heights = evaluate(trials) + log_prior(trials)
        points.append(trials[np.argmax(heights > heights[-1] - 2 * evaluate.dimension - 5)])
    return np.array(points), modes[0].covariance
