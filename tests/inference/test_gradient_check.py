import jax.numpy as jnp
import numpy as np
import pytest

import hivproj
from hivproj.inference.ml.maximum import Peak
from hivproj.inference.target import Evaluator
from hivproj.priors import Normal

Y = np.array([1.2, 0.4, 0.9, 1.6, 0.7])


def with_a_trap(theta, data):
    """Finite everywhere, but below the edge the unused branch makes the gradient for m NaN."""
    y, edge = data
    trap = jnp.where(theta[1] > edge, 0 * jnp.sqrt(theta[1] - edge), 0.0)
    return jnp.sum(-0.5 * (y - theta[1]) ** 2) - 0.5 * theta[0] ** 2 + trap


def problem(edge):
    def resample(count, rng):
        return [(rng.choice(Y, len(Y)), np.array(edge)) for _ in range(count)]

    priors = {"sound": Normal(0, 1), "m": Normal(0, 1)}
    return hivproj.Problem(priors, with_a_trap, (Y, np.array(edge)), resample=resample)


@pytest.mark.parametrize("edge", [100.0, 1.1], ids=["everywhere", "around the maximum"])
@pytest.mark.parametrize("method", ["nuts", "ml", "bootstrap"])
def test_a_nan_gradient_is_named_at_the_start(method, edge):
    steps = []
    with pytest.raises(hivproj.InputError, match=rf"^The gradient for m is NaN at m = .* {method} follows.* imis"):
        getattr(hivproj, method)(problem(edge), progress=steps.append)
    assert not any(step.startswith(("warming", "sampling", "refitting")) for step in steps)


def test_a_nan_gradient_far_from_the_data_does_no_harm():
    assert hivproj.ml(problem(-1.5)).parameters["mean"]["m"] == pytest.approx(Y.mean(), abs=1e-4)


def test_the_advice_works():
    result = hivproj.imis(problem(100.0), effective_draws=5000)
    assert result.converged and result.parameters["mean"]["m"] == pytest.approx(Y.sum() / 6, abs=0.02)


def test_a_hessian_that_is_nan_is_named():
    def edge(theta, _):
        """The gradient ends just beside the maximum."""
        return -0.5 * (theta[0] - 1) ** 2 + jnp.where(theta[0] > 1 - 1e-7, 0 * jnp.sqrt(theta[0] - 1 + 1e-7), 0.0)

    peak = Peak(Evaluator(hivproj.Problem({"m": Normal(0, 1)}, edge)), np.ones(1))
    converged, message = peak.verdict(bounded=False)
    assert not converged and "second derivatives for m are not finite" in message
