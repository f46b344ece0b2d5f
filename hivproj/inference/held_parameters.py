"""A problem with some of its parameters held fixed."""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hivproj.engine.stages import Stage, directly
from hivproj.inference.priors import Floats
from hivproj.inference.problem import Offers, Problem
from hivproj.inference.target import Evaluator


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Held:
    """Which parameters are held is data, so holding others needs no new compilation."""

    data: Any
    values: Any  # [held]
    order: Any  # [d]: where each parameter stands among the free ones followed by the held
    function: Callable[..., Any] = field(metadata={"static": True})


def _whole(theta: jax.Array, values: jax.Array, order: jax.Array) -> jax.Array:
    return jnp.concatenate([theta, jnp.broadcast_to(values, (*theta.shape[1:], len(values))).T])[order]


def _with_held(theta: jax.Array, held: _Held, *stage: Stage) -> Any:
    (call,) = stage or [directly]
    return held.function(call(_whole, theta, held.values, held.order), held.data, *stage)


def holding(problem: Problem, held: Any, theta: Floats) -> Problem:
    """The problem in its other parameters, with those marked in `held` [d] at their values in `theta` [d]."""
    if not held.any():
        return problem
    order = np.argsort(np.argsort(held, kind="stable"))
    whole, inner = _Held(problem.data, theta[held], order, problem.log_likelihood), problem.resample

    def resample(count: int, rng: np.random.Generator) -> Iterator[_Held]:
        assert inner is not None
        return (dataclasses.replace(whole, data=data) for data in inner(count, rng))

    priors = {name: prior for (name, prior), out in zip(problem.priors.items(), held, strict=True) if not out}
    kinds = problem.broadcasts, problem.smooth, problem.bounded
    offers = Offers(problem.offers.in_stages, random_effects=problem.offers.random_effects)
    return Problem(priors, _with_held, whole, *kinds, resample if inner else None, offers=offers)


def without_effect(problem: Problem, theta: Floats) -> Any:
    """[d]: the parameters that leave the likelihood at `theta` exactly as it is, wherever it stays finite."""
    z, shifts = problem.to_normal(theta), np.array([0, -2, -1, -0.1, 0.1, 1, 2])
    trials = z + shifts[:, None, None] * np.eye(len(z))
    values = Evaluator(problem)(trials.reshape(-1, len(z))).reshape(len(shifts), -1)
    same = values[1:] == values[0]
    return same.any(axis=0) & (same | np.isneginf(values[1:])).all(axis=0)
