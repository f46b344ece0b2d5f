"""The likelihood of any dynamics that give a prevalence for each region."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import jax.numpy as jnp
from jax import Array, lax

from hivproj.engine.numerics import Tensor, inside_unit_interval, probit, share_or_nan
from hivproj.engine.parameter_map import ParameterMap
from hivproj.models.curves.kernel import observation


class Dynamics(Protocol):
    """A pytree. `values` are the named parameters, [region, draws]; results are [region, time, draws]."""

    def prevalence(self, values: Mapping[str, Array], times: Array) -> Array: ...

    def history(self, values: Mapping[str, Array], times: Array) -> dict[str, Array]:
        """`prevalence`, the cumulative `hazard` of infection, and any other shares of all adults."""

    def with_rates(self, region: int, given: Mapping[str, Array]) -> "Dynamics":
        """With some of one region's rates replaced by others [draws]."""


class Data(NamedTuple):
    parameters: ParameterMap
    dynamics: Dynamics
    observed: observation.Observed


def log_likelihood(theta: Array, data: Data) -> Array:
    """[d] -> [], or [d, draws] -> [draws]."""
    values = data.parameters.unpack(theta.reshape(len(theta), -1))
    prevalence = data.dynamics.prevalence(values, data.observed.times)
    return observation.log_likelihood(prevalence, values, data.observed).reshape(theta.shape[1:])


def by_row(theta: Array, data: Data) -> tuple[Array, Array]:
    values = data.parameters.unpack(theta)
    return observation.by_row(data.dynamics.prevalence(values, data.observed.times), values, data.observed)


def by_unit(theta: Array, data: Data) -> Array:
    return by_row(theta, data)[1]


def at_times(theta: Array, parameters: ParameterMap, dynamics: Dynamics, times: Array, shares: Array | None) -> Array:
    values = parameters.unpack(theta)
    return observation.among_adults_and_mothers(dynamics.prevalence(values, times), values, shares)


class Curves(NamedTuple):
    parameters: ParameterMap
    dynamics: Dynamics
    times: Tensor  # [year + 1]
    weights: Tensor  # [population, region]


def indicators(parameters: Array, given: Mapping[int, Any], curves: Curves, with_hiv: bool) -> dict[str, Array]:
    """Each [population, year, draws]. `given` has rates [draws] that replace those of a region, by its number."""
    dynamics = curves.dynamics
    for region, rates in given.items():
        dynamics = dynamics.with_rates(region, rates)
    values, weights = curves.parameters.unpack(parameters), curves.weights[..., None, None]
    history = dynamics.history(values, curves.times)
    prevalence, incidence = history["prevalence"], jnp.maximum(jnp.diff(history.pop("hazard"), axis=1), 0)
    at_anc_sites = lax.erfc(-(probit(inside_unit_interval(prevalence)) + values["anc_bias"][:, None]) * 0.5**0.5) / 2
    history["anc_prevalence"] = jnp.where(prevalence > 0, at_anc_sites, 0)
    uninfected = weights * (1 - (prevalence[None, :, :-1] + prevalence[None, :, 1:]) / 2)
    means = {name: (weights * by_region[None, :, :-1]).sum(axis=1) for name, by_region in history.items()}
    return means | {"incidence": share_or_nan((uninfected * incidence[None]).sum(axis=1), uninfected.sum(axis=1))}
