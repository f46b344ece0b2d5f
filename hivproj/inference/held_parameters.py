"""A problem with some of its parameters held fixed."""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hivproj.inference.priors import Floats
from hivproj.inference.problem import CostlyProblem, Problem
from hivproj.inference.target import Evaluator


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Held:
    """Which parameters are held is data, so holding others needs no new compilation."""

    data: Any
    values: Any  # [held]
    order: Any  # [d]: where each parameter stands among the free ones followed by the held
    function: Callable[[Any, Any], Any] = field(metadata={"static": True})


def _with_held(theta: jax.Array, held: _Held) -> Any:
    values = jnp.broadcast_to(held.values, (*theta.shape[1:], len(held.values))).T
    return held.function(jnp.concatenate([theta, values])[held.order], held.data)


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
    rest = Problem(priors, _with_held, whole, *kinds, resample if inner else None)
    if isinstance(problem, CostlyProblem):
        return CostlyProblem(**vars(rest), random_effects=problem.random_effects)
    return rest


def without_effect(problem: Problem, theta: Floats) -> Any:
    """[d]: the parameters that leave the likelihood at `theta` exactly as it is, wherever it stays finite."""
    z, shifts = problem.to_normal(theta), np.array([0, -2, -1, -0.1, 0.1, 1, 2])
    trials = z + shifts[:, None, None] * np.eye(len(z))
    values = Evaluator(problem)(trials.reshape(-1, len(z))).reshape(len(shifts), -1)
    same = values[1:] == values[0]
    return same.any(axis=0) & (same | np.isneginf(values[1:])).all(axis=0)
