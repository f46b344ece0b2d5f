"""The time trend of incidence: one value for each of the first four periods, then a plateau."""

from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from hivproj.demography.ages import WIDTH, Floats

GAMMA_SHAPE, GAMMA_SCALE = 5.0, 3.0
EXPONENTIAL_RATE = 0.005
CONSTANT = 0.2

# The curves are integrated between these years; the last year stands for each of the plateau's five.
_EDGES = np.array([0.0, 5, 10, 15, 20, 21])
_REPEATS = np.array([1.0, 1, 1, 1, WIDTH])


class Trend(NamedTuple):
    name: str = "gamma"
    plateau: str = "year-21"


def _standard_gamma() -> Floats:
    x = _EDGES / GAMMA_SCALE
    return np.diff(-np.exp(-x) * (1 + x + x**2 / 2 + x**3 / 6 + x**4 / 24)) * _REPEATS  # shape 5, exactly


_FIXED = {
    "gamma": _standard_gamma(),
    "exponential": np.diff(np.expm1(EXPONENTIAL_RATE * _EDGES) / EXPONENTIAL_RATE - _EDGES) * _REPEATS,
    "constant": np.full(5, CONSTANT),
}
FREE_TOTAL = float(_FIXED["gamma"][:4].sum())


def _gamma_masses(shape: Array, scale: Array) -> Array:
    """[5, sex, draws], by Gauss-Legendre quadrature: JAX's incomplete gamma has no second derivative."""
    nodes, weights = np.polynomial.legendre.leggauss(20)
    u = (nodes + 1) / 2
    # In the first period t = 5 u^3, which smooths the density's corner at zero.
    power = np.array([3, 1, 1, 1, 1])[:, None]
    t = _EDGES[:-1, None] + np.diff(_EDGES)[:, None] * u[None] ** power
    dt = (np.diff(_EDGES) * _REPEATS)[:, None] * power * u[None] ** (power - 1) * weights[None] / 2
    t, dt, shape, scale = t[..., None, None], dt[..., None, None], shape[None, None], scale[None, None]
    return (dt * jnp.exp((shape - 1) * np.log(t) - t / scale - shape * jnp.log(scale) - gammaln(shape))).sum(1)


def _broken_stick(shares: Array, whole: Array) -> Array:
    """[4, sex, draws]: each of three periods takes its share of what is left, and the fourth the rest."""
    pieces = []
    for share in shares:
        pieces.append(whole * share)
        whole = whole * (1 - share)
    return jnp.stack([*pieces, whole])


def levels(trend: Trend, values: Mapping[str, Array]) -> Array:
    """[period, sex, draws]; the last period is the plateau."""
    if trend.name == "free":
        return _broken_stick(values["trend_share"], values["trend_total"])
    if trend.name == "estimated-gamma":
        curve = _gamma_masses(values["trend_shape"], values["trend_scale"])
    else:
        curve = _FIXED[trend.name][:, None, None]
    return curve[:4] if trend.plateau == "last" else curve
