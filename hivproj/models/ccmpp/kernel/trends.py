"""The time trend of incidence: one value for each of the first four periods, then a plateau."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from hivproj.demography.ages import WIDTH

GAMMA_SCALE = 3.0
EXPONENTIAL_RATE = 0.005
CONSTANT = 0.2

# The curves are integrated between these years; the last year stands for each of the plateau's five.
_EDGES = np.array([0.0, 5, 10, 15, 20, 21])
_REPEATS = np.array([1.0, 1, 1, 1, WIDTH])


class Trend(NamedTuple):
    name: str = "gamma"
    plateau: str = "year-21"


def _gamma_beyond(years: Any, xp: Any) -> Any:
    """The mass of the standard gamma curve after so many years; its shape of 5 gives a closed form."""
    x = years / GAMMA_SCALE
    return xp.exp(-x) * (1 + x + x**2 / 2 + x**3 / 6 + x**4 / 24)


_FIXED = {
    "gamma": -np.diff(_gamma_beyond(_EDGES, np)) * _REPEATS,
    "exponential": np.diff(np.expm1(EXPONENTIAL_RATE * _EDGES) / EXPONENTIAL_RATE - _EDGES) * _REPEATS,
    "constant": np.full(5, CONSTANT),
}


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
    """[period since the onset, sex, draws]; the last period is the plateau."""
    if trend.name == "free":
        return _broken_stick(values["trend_share"], values["trend_total"])
    if trend.name == "estimated-gamma":
        curve = _gamma_masses(values["trend_shape"], values["trend_scale"])
    else:
        curve = _FIXED[trend.name][:, None, None]
    return curve[:4] if trend.plateau == "last" else curve


def endemic_share(delay: Array, periods: int) -> Array:
    """[period, 1, population, draws]: how much of each period lies more than 20 years after the onset.

    The corner is rounded over about a year, so that an estimated onset has a smooth likelihood.
    """
    past = WIDTH * np.arange(periods + 1)[:, None, None] - delay[None] - _EDGES[4]
    return jnp.diff(jax.nn.softplus(past), axis=0)[:, None] / WIDTH


def delayed(trend: Trend, curve: Array, delay: Array, periods: int) -> Array:
    """[period, sex, population, draws]: the trend when the onset is `delay` [population, draws] after the base.

    The standard gamma curve is integrated anew; any other is level within each of its own periods.
    """
    since_onset = (WIDTH * np.arange(periods + 1)[:, None, None] - delay[None])[:, None]
    last = len(curve) - 1
    so_far = curve[last][None, :, None] * jnp.maximum(since_onset / WIDTH - last, 0)
    if trend.name == "gamma":
        so_far -= _gamma_beyond(jnp.clip(since_onset, 0, WIDTH * last), jnp)
    else:
        for k in range(last):
            so_far += curve[k][None, :, None] * jnp.clip(since_onset / WIDTH - k, 0, 1)
    return jnp.diff(so_far, axis=0)
