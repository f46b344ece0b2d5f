"""What a model may know of its own posterior: that the data fix a product, and not its factors."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from hivproj.inference.problem import CostlyProblem, Problem


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Ridge:
    """The data tell much more of log(theta[column]) + offset than of that parameter alone.

    `offset(theta [d, draws], data, jnp)` must rise with the parameter at `lever`, and depend on no other ridge's.
    """

    column: int = field(metadata={"static": True})
    offset: Callable[[Any, Any, Any], Any] = field(metadata={"static": True})
    data: Any = None
    lever: int | None = field(default=None, metadata={"static": True})

    def sum(self, theta: Array) -> Array:
        return jnp.log(theta[self.column]) + self.offset(theta, self.data, jnp)


@dataclass(frozen=True, eq=False)
class RidgedProblem(CostlyProblem):
    """The ridges only help the methods to move. The posterior does not depend on them."""

    ridges: tuple[Ridge, ...] = ()


def ridges_of(problem: Problem) -> tuple[Ridge, ...]:
    return problem.ridges if isinstance(problem, RidgedProblem) else ()
