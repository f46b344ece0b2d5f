"""Run the projection for many draws, and keep the latest results, since a report asks for them many times."""

import dataclasses
import math
import threading
from collections.abc import Mapping
from functools import partial
from typing import Any

import jax
import numpy as np

from hivproj.demography.ages import STARTS, WIDTH, Floats
from hivproj.engine import compute
from hivproj.engine.one_kernel import one_kernel
from hivproj.models.annual.grid import spans_of
from hivproj.models.annual.kernel.transmission import Inputs
from hivproj.models.annual.kernel.yearly_results import YearlyResults, yearly_results
from hivproj.models.annual.parameter_values import Draws, ParameterValues
from hivproj.models.annual.region_inputs import RegionInputs

_YEARS_AHEAD = 6  # past the data, so that one projection of the draws serves all of a report


def results_kernel(spans: tuple[int, ...], full: bool, values: dict[str, jax.Array], inputs: Inputs) -> YearlyResults:
    return one_kernel(partial(yearly_results, spans, full), values, inputs)


def _projected(values: dict[str, Floats], inputs: Inputs, spans: tuple[int, ...], full: bool) -> YearlyResults:
    results = compute.over_draws(results_kernel, values, inputs, static=(spans, full), chunks=4)
    return jax.tree.map(lambda counts: np.moveaxis(counts, 0, -1), results)


def without_hiv(values: dict[str, Any], inputs: Inputs) -> tuple[dict[str, Any], Inputs]:
    """With no source of infection. The shapes, and so the compiled code, stay the same."""
    spread, entrants = inputs.rates.spread, inputs.rates.entrants
    assert entrants is not None
    incidence, prevalence = jax.tree.map(lambda x: 0 * x, (spread.incidence, entrants.prevalence))
    rates = inputs.rates._replace(
        spread=spread._replace(incidence=incidence), entrants=entrants._replace(prevalence=prevalence)
    )
    return values | {"seed": 0 * values["seed"]}, dataclasses.replace(inputs, rates=rates)


class Projector:
    """Its results are at the size of a region's demography."""

    def __init__(
        self, regions: Mapping[str, RegionInputs], values: ParameterValues, edges: set[int], last: int
    ) -> None:
        """The fitted rows have age groups with these `edges`, and end in the year `last`."""
        self.regions, self.values = regions, values
        self._edges, self._usual_end = (*STARTS.tolist(), *edges), last + _YEARS_AHEAD
        self._kept: dict[tuple[Any, ...], tuple[Floats, YearlyResults]] = {}
        self._lock = threading.Lock()

    def spans(self, edges: tuple[int, ...] = ()) -> tuple[int, ...]:
        """Five-year age groups, split wherever the fitted rows or these `edges` need it."""
        return spans_of((*self._edges, *edges))

    def _end(self, last: int) -> int:
        """The year to project to. It is rounded up, so that many purposes share one compilation."""
        return self._usual_end + WIDTH * max(math.ceil((last - self._usual_end) / WIDTH), 0)

    def results(
        self, draws: Draws, region: str, last: int, spans: tuple[int, ...], full: bool = False
    ) -> YearlyResults:
        key = region, self._end(last), spans, full, draws.block
        with self._lock:
            if key not in self._kept or not np.array_equal(self._kept[key][0], draws.theta):
                self._kept = {other: kept for other, kept in list(self._kept.items())[-1:] if other != key}
                inputs = self.regions[region].for_kernel(self._end(last))
                self._kept[key] = draws.theta.copy(), _projected(self.values.drawn(draws, region), inputs, spans, full)
            return self._kept[key][1]

    def results_without_hiv(self, draws: Draws, region: str, last: int) -> YearlyResults:
        values = self.values.drawn(Draws(draws.theta[:1]), region)
        return _projected(*without_hiv(values, self.regions[region].for_kernel(self._end(last))), self.spans(), True)
