"""The record in which a model meets a method."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hivproj.errors import InputError
from hivproj.inference.priors import Floats, Prior


@dataclass(frozen=True, eq=False)
class Problem:
    """Named parameters with independent priors, and a likelihood.

    Attributes:
        priors: a prior for each parameter, in the order of `theta`.
        log_likelihood: a pure JAX function of `theta` [d], on the natural scale, and `data`. It returns
            `-inf` where the parameters are impossible.
        data: a pytree of arrays. Keep the data here and not in the function: then one compilation serves all
            data of the same shape.
        broadcasts: whether `log_likelihood` also takes `theta` [d, draws] and returns [draws]. If not, it is
            vectorised with `jax.vmap`.
        smooth: False if the likelihood has steps, which gradients cannot see.
        bounded: True if `-inf` stands for hard bounds on the model's outputs, which belong to the prior.
        resample: for the bootstrap, a function of a count and a NumPy generator that gives that many replicates
            of `data`, each of the same shape.
    """

    priors: Mapping[str, Prior]
    log_likelihood: Callable[[Any, Any], Any]
    data: Any = None
    broadcasts: bool = False
    smooth: bool = True
    bounded: bool = False
    resample: Callable[[int, np.random.Generator], Iterable[Any]] | None = None

    def __post_init__(self) -> None:
        for name, prior in self.priors.items():
            if not isinstance(prior, Prior):
                raise InputError(f"The prior of {name!r} is {prior!r}. Use one from hivproj.priors.")

    @property
    def names(self) -> list[str]:
        return list(self.priors)

    def require_smooth(self, method: str) -> None:
        if not self.smooth:
            raise InputError(
                f"The method {method} follows gradients, and this likelihood has steps, such as a start in whole "
                "years. Use the method imis or sir, or make the model continuous."
            )

    def from_normal(self, z: ArrayLike) -> Floats:
        """[..., d]: parameters from the scale on which every prior is a standard normal."""
        return self._by_column(z, Prior.from_normal)

    def to_normal(self, theta: ArrayLike) -> Floats:
        return self._by_column(theta, Prior.to_normal)

    def _by_column(self, values: ArrayLike, convert: Callable[[Prior, Floats], Floats]) -> Floats:
        result = np.array(values, dtype=float)
        for column, prior in enumerate(self.priors.values()):
            result[..., column] = convert(prior, result[..., column])
        return result


@dataclass(frozen=True, eq=False)
class CostlyProblem(Problem):
    """One whose model has quicker ways to its likelihood, which give the same values, and may have random effects.

    Attributes:
        evaluate: a function of NumPy's `theta` [draws, d] and `data`, which runs compiled code of its own.
            With a third argument that is true, it may trade the last digits for speed.
        differentiate: the same, with the gradient [draws, d] too. It may be given each draw's own version
            [draws, ...] of the weights among the data's leaves, by the leaf's index.
        reversible: as `log_likelihood` of [d, draws], with derivatives in reverse mode alone.
        random_effects: the parameters whose priors are part of the model, and so count in maximum likelihood too.
        minor: the parameters that the data move little, which a first climb can leave at their medians.
        parts: by name, problems whose likelihoods multiply to this one's. They share only some minor parameters.
    """

    evaluate: Callable[..., Floats] | None = None
    reversible: Callable[[Any, Any], Any] | None = None
    differentiate: Callable[..., tuple[Floats, Floats]] | None = None
    random_effects: tuple[str, ...] = ()
    minor: tuple[str, ...] = ()
    parts: Mapping[str, Problem] = field(default_factory=dict)


def minor_parameters(problem: Problem) -> np.ndarray:
    """[d]: whether each is one."""
    return np.isin(problem.names, problem.minor if isinstance(problem, CostlyProblem) else ())
