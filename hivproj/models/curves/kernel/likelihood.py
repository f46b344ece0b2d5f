"""The likelihood of any dynamics that give a prevalence for each region."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

from jax import Array

from hivproj.engine.parameter_map import ParameterMap
from hivproj.models.curves.kernel import observation


class Dynamics(Protocol):
    """A pytree. `values` are the named parameters, [region, draws]; results are [region, time, draws]."""

    def prevalence(self, values: Mapping[str, Array], times: Array) -> Array: ...

    def history(self, values: Mapping[str, Array], times: Array) -> dict[str, Array]:
        """`prevalence`, the cumulative `hazard` of infection, and any other shares of all adults."""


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


def history(theta: Array, parameters: ParameterMap, dynamics: Dynamics, times: Array) -> dict[str, Array]:
    return dynamics.history(parameters.unpack(theta), times)
