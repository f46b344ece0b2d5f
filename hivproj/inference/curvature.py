"""The one way to a Hessian: differences of gradients, in one batch, which needs no compiling; and factors of one."""

import contextlib
from collections.abc import Callable

import numpy as np

from hivproj.inference.priors import Floats

_NARROWEST = 1e-12  # of the greatest variance


def with_hessian(
    value_and_gradient: Callable[[Floats], tuple[Floats, Floats]], point: Floats, steps: Floats
) -> tuple[float, Floats, Floats]:
    """The value, the gradient [d] and the Hessian [d, d] at a `point`, from `steps` along the columns of [d, d]."""
    values, gradients = value_and_gradient(np.vstack([point, point + steps.T]))
    with np.errstate(invalid="ignore", over="ignore"):
        hessian = np.linalg.inv(steps).T @ (gradients[1:] - gradients[0])
        return float(values[0]), gradients[0], (hessian + hessian.T) / 2


def frame_of(hessian: Floats, moving: np.ndarray | slice = slice(None)) -> Floats:
    """[d, d]: directions in which a hill with this Hessian is about round, and that move only some parameters."""
    chosen = np.ix_(*[np.arange(len(hessian))[moving]] * 2)
    curvatures, axes = np.linalg.eigh(-hessian[chosen])
    frame = np.zeros_like(hessian)
    frame[chosen] = axes / np.sqrt(np.maximum(abs(curvatures), 1))
    return frame


def cholesky(covariances: Floats) -> Floats:
    """Of [..., d, d]. One that rounding or too few points have made singular is widened until it has a factor."""
    with contextlib.suppress(np.linalg.LinAlgError):
        return np.linalg.cholesky(covariances)
    variances, axes = np.linalg.eigh(np.nan_to_num(covariances, posinf=0, neginf=0))
    variances = np.maximum(variances, _NARROWEST * abs(variances).max(axis=-1, keepdims=True) + 1e-100)
    return np.linalg.cholesky(axes * variances[..., None, :] @ axes.swapaxes(-1, -2))
