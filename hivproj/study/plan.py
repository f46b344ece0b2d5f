"""A model's projection to some year as a pure function, with all that it may be differentiated by."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from hivproj.demography.ages import Floats
from hivproj.engine.numerics import Tensor
from hivproj.engine.per_draw import per_draw
from hivproj.errors import InputError
from hivproj.inference.priors import Prior
from hivproj.study.future import normal_draws
from hivproj.study.parameters import Parameters

WITHOUT_HIV = "_without_hiv"  # ends the name of an indicator for the same people, had nobody been infected
ByPopulation = Mapping[int, Mapping[str, Tensor]]


class Series(NamedTuple):
    """Draws of one indicator in one year, for several groups of one population."""

    year: int
    indicator: str
    sexes: Sequence[str]
    ages: Sequence[str]
    draws: Floats  # [sex, age, draw]; a single draw where nothing is uncertain, NaN where it is undefined

    def cell(self, sex: str, age: str) -> Floats:
        """[draw]."""
        for what, given, known in (("sex", sex, self.sexes), ("age", age, self.ages)):
            if given not in known:
                raise InputError(f"{self.indicator} has no {what} {given!r}. Use one of: {', '.join(known)}.")
        return self.draws[self.sexes.index(sex), self.ages.index(age)]


Reader = Callable[[Mapping[bool, Any], str, Any, Sequence[str]], Iterator[Series]]


def by_name(read: Reader, populations: Sequence[str]) -> Reader:
    """For results that are a list, from a reader that takes them under their populations' names."""

    def named(results: Mapping[bool, Any], *place: Any) -> Iterator[Series]:
        return read({world: dict(zip(populations, each, strict=True)) for world, each in results.items()}, *place)

    return named


class Input(NamedTuple):
    """An array of one population that a user may replace. It must act on the projection by itself, and in full."""

    population: str
    name: str
    values: Floats
    axes: Mapping[str, Sequence[Any]]  # the labels along each


class Varied(NamedTuple):
    """All that may differ from one draw to the next."""

    theta: Tensor
    others: Mapping[int, Tensor]  # parameters that are not estimated, by their place in `Plan.others`
    inputs: ByPopulation


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Kernel:
    """`function(parameters, inputs, data, with_hiv)` gives a pytree of arrays [..., draws], in pure JAX.

    `parameters` [parameter, draws] has those with priors and then the fixed ones. `inputs` has the arrays
    [..., draws] that replace the study's own, by name, under the number of their population among
    those that have inputs.
    """

    function: Callable[[Tensor, ByPopulation, Any, bool], Any] = field(metadata={"static": True})
    data: Any
    others: Tensor  # the usual values of the parameters that are not estimated
    with_hiv: bool = field(default=True, metadata={"static": True})


def results_of(varied: Varied, kernel: Kernel) -> Any:
    """Of arrays [..., draws]."""
    others = jnp.broadcast_to(kernel.others[:, None], (len(kernel.others), varied.theta.shape[1]))
    for place, values in varied.others.items():
        others = others.at[place].set(values)
    results = kernel.function(jnp.concatenate([varied.theta, others]), varied.inputs, kernel.data, kernel.with_hiv)
    return jax.tree.map(lambda x: jnp.broadcast_to(x, (*x.shape[:-1], others.shape[1])), results)


@dataclass(frozen=True, eq=False)
class Plan:
    """What a model hands over, so that general code can project it.

    Attributes:
        function, data: see `Kernel`.
        read: `read(results, population, year, names)` gives those indicators, in NumPy or JAX. The `results` are
            under False, and under True for a world without HIV.
        parameters: first those that a fit estimates. Any other with a prior is a random step after the data.
        whole_years: False if `read` takes any moment.
    """

    function: Callable[[Tensor, ByPopulation, Any, bool], Any]
    data: Any
    read: Reader
    parameters: Parameters
    estimated: int
    inputs: Sequence[Input] = ()
    whole_years: bool = True

    @cached_property
    def future(self) -> dict[str, Prior]:
        return dict(list(self.parameters.priors.items())[self.estimated :])

    @cached_property
    def others(self) -> dict[str, float]:
        """The parameters that are not estimated. A step after the data stands at its median."""
        return {name: float(prior.quantile(0.5)) for name, prior in self.future.items()} | self.parameters.fixed

    @cached_property
    def with_inputs(self) -> list[str]:
        """The populations that have any."""
        return list(dict.fromkeys(array.population for array in self.inputs))

    def kernel(self, with_hiv: bool = True) -> Kernel:
        return Kernel(self.function, self.data, np.array(list(self.others.values()), float), with_hiv)

    def future_draws(self, count: int, block: tuple[int, int] = (0, 1)) -> dict[str, Floats]:
        """[draw] of each step after the data, as every table of a run has them."""
        return {name: prior.from_normal(normal_draws(name, count, block)) for name, prior in self.future.items()}

    def results(self, varied: Varied, with_hiv: bool = True) -> Any:
        """Of arrays that all start with the axes of a batch, if there is one. So do the results."""
        return per_draw(results_of, varied, self.kernel(with_hiv), varied.theta.ndim - 1)
