"""Run the projection for many draws, and keep the latest results, since a report asks for them many times.

The years go through the compiled code a few at a time, with every kind of change switched on. So one compilation
serves the estimates of a fit, its forecasts to any year and its scenarios.
"""

import dataclasses
import threading
from collections.abc import Mapping
from functools import partial
from typing import Any

import jax
import numpy as np

from hivproj.demography.ages import Floats
from hivproj.engine import compute
from hivproj.engine.one_kernel import one_kernel
from hivproj.engine.padding import padded
from hivproj.models.annual.grid import padded_cuts
from hivproj.models.annual.kernel.child_records import ChildRates
from hivproj.models.annual.kernel.log_likelihood import of_projection
from hivproj.models.annual.kernel.projection import continued, without_hiv
from hivproj.models.annual.kernel.records import Inputs, People
from hivproj.models.annual.kernel.yearly_results import RARELY_NEEDED, YearlyResults, by_group_and_cut, for_estimates
from hivproj.models.annual.parameter_values import Draws, ParameterValues
from hivproj.models.annual.region_inputs import RegionInputs

_YEARS_AHEAD = 6  # past the data, so that one projection of the draws serves all of a report
_YEARS_A_CALL = 16


def results_kernel(people: People, values: dict[str, jax.Array], inputs: Inputs, cuts: jax.Array) -> Any:
    return one_kernel(partial(continued, for_estimates), people, values, inputs, cuts)


def _base_kernel(base: jax.Array, cuts: jax.Array) -> jax.Array:
    return by_group_and_cut(base, cuts)


def _some_years(inputs: Inputs, first: int) -> Inputs:
    rates = jax.tree.map(lambda x: padded(x[first : first + _YEARS_A_CALL], _YEARS_A_CALL, fill=None), inputs.rates)
    return dataclasses.replace(inputs, rates=rates, years=np.int32(min(inputs.years - first, _YEARS_A_CALL)))


def _projected(values: dict[str, Floats], inputs: Inputs, cuts: np.ndarray, everything: bool) -> YearlyResults:
    """From `values` [draw, ...]. The results start with the last year without HIV."""
    years, count, lock = int(inputs.years), len(values["seed"]), threading.Lock()
    firsts, results = range(0, years, _YEARS_A_CALL), dict[str, Floats]()

    def project(columns: slice, values: dict[str, Floats], spells: list[Inputs], cuts: Any) -> None:
        people = without_hiv(inputs, len(values["seed"]), np)
        for first, spell in zip(firsts, spells, strict=True):
            people, kept = compute.call_on_device(results_kernel, people, values, spell, cuts)
            for name, by_year in kept._asdict().items():
                if by_year is not None and (everything or name not in RARELY_NEEDED):
                    with lock:
                        if name not in results:
                            results[name] = np.zeros((1 + years, *by_year.shape[1:-1], count))
                    whole = results[name][1 + first : 1 + first + _YEARS_A_CALL, ..., columns]
                    whole[...] = np.asarray(by_year)[: len(whole), ..., : whole.shape[-1]]

    columns = {name: draws.T for name, draws in of_projection(values).items()}
    compute.over_lanes(project, columns, [_some_years(inputs, first) for first in firsts], cuts)
    results["hiv_negative"][0] = compute.call(_base_kernel, inputs.base, cuts)
    return YearlyResults(**results)


def with_no_infections(values: dict[str, Any], inputs: Inputs) -> tuple[dict[str, Any], Inputs]:
    """The shapes, and so the compiled code, stay the same."""

    def none(counts: Any) -> Any:
        return jax.tree.map(lambda x: 0 * x, counts)

    rates, children = inputs.rates, inputs.rates.children
    if isinstance(children, ChildRates):
        children = children._replace(nosocomial=none(children.nosocomial))
    infections = rates.infections._replace(incidence=none(rates.infections.incidence))
    rates = rates._replace(infections=infections, entrants=none(rates.entrants), children=children)
    return values | {"seed": none(values["seed"])}, dataclasses.replace(inputs, rates=rates)


class Projector:
    """Its results are at the size of a region's demography."""

    def __init__(self, regions: Mapping[str, RegionInputs], values: ParameterValues, cuts: set[int], last: int) -> None:
        """The fitted rows have these `cuts`, and end in the year `last`."""
        self.regions, self.values, self.cuts, self._usual_end = regions, values, cuts, last + _YEARS_AHEAD
        self._kept: dict[tuple[Any, ...], tuple[Floats, YearlyResults]] = {}
        self._lock = threading.Lock()

    def results(self, draws: Draws, region: str, last: int, cuts: set[int], everything: bool = False) -> YearlyResults:
        """To the year `last` at least."""
        inputs, key = self.regions[region], (region, frozenset(cuts), draws.block)
        with self._lock:
            theta, results = self._kept.pop(key, (draws.theta, None))
            enough = (
                results and len(results.plhiv) > last - inputs.start and (results.births is not None or not everything)
            )
            if results is None or not enough or not np.array_equal(theta, draws.theta):
                self._kept, results = dict(list(self._kept.items())[-1:]), None  # which frees its memory first
                years = inputs.for_kernel(max(last, self._usual_end), with_changes=True)
                results = _projected(self.values.drawn(draws, region), years, padded_cuts(cuts), everything)
            self._kept[key] = draws.theta.copy(), results
            return results

    def results_without_hiv(self, draws: Draws, region: str, last: int) -> YearlyResults:
        values = self.values.drawn(Draws(draws.theta[:1]), region)
        inputs = self.regions[region].for_kernel(last, with_changes=True)
        return _projected(*with_no_infections(values, inputs), padded_cuts(self.cuts), True)
