"""Refuse a likelihood whose value is finite where its gradient is not. No method can follow such a gradient."""

import copy

import numpy as np

from hivproj.errors import InputError
from hivproj.inference.priors import Floats
from hivproj.inference.target import Evaluator, Tally

_POINTS = 8
_NAMES_SHOWN = 6


def require_gradients(evaluate: Evaluator, z: Floats, method: str, values: Floats | None = None) -> None:
    """Look at a few of the points `z` [point, d], whose log-likelihoods are `values`.

    Only those that fit about as well as the best count: far from the data a sound model may overflow.
    """
    evaluate = copy.copy(evaluate)
    evaluate.tally = Tally()
    values = evaluate(z) if values is None else values
    if not np.isfinite(values.max()):
        return
    order = np.argsort(-values)
    plausible = order[values[order] > values.max() - 3 - np.sqrt(evaluate.dimension)]
    z = z[plausible[np.linspace(0, len(plausible) - 1, min(_POINTS, len(plausible))).astype(int)]]
    for point, gradient in zip(z, evaluate.value_and_gradient(z)[1], strict=True):
        if len(broken := np.flatnonzero(~np.isfinite(gradient))):
            names, theta = evaluate.problem.names, evaluate.natural(point)
            shown, more = broken[:_NAMES_SHOWN], len(broken) - _NAMES_SHOWN
            which = ", ".join(names[i] for i in shown) + f" and {more} more" * (more > 0)
            place = ", ".join(f"{names[i]} = {theta[i]:.4g}" for i in shown)
            raise InputError(
                f"The gradient for {which} is {'NaN' if np.isnan(gradient).any() else 'infinite'} at {place}, though "
                f"the log-likelihood is finite there, and the method {method} follows gradients. Use the method imis "
                "or sir. In a likelihood of your own, look for a root, power, logarithm or division at 0, or in the "
                "unused branch of a jnp.where, and give it a safe argument."
            )
