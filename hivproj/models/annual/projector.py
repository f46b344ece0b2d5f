"""Run the projection for many draws, and keep the latest results, since a report asks for them many times.

What a fit reports comes from the compiled code of its likelihood. For anything else, the years go through other code a
few at a time, with every kind of change switched on, so that one compilation serves all forecasts and scenarios.
"""

import dataclasses
import threading
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from hivproj.demography.ages import Floats
from hivproj.engine import compute
from hivproj.engine.padding import padded
from hivproj.models.annual.grid import padded_cuts, room_for
from hivproj.models.annual.kernel.log_likelihood import of_projection
from hivproj.models.annual.kernel.projection import continued, projected, with_no_infections, without_hiv
from hivproj.models.annual.kernel.records import Inputs
from hivproj.models.annual.kernel.yearly_results import (
    RARELY_NEEDED,
    YearlyResults,
    by_group_and_cut,
    for_estimates,
    for_fit,
)
from hivproj.models.annual.parameter_values import Draws, ParameterValues
from hivproj.models.annual.region_inputs import RegionInputs

_YEARS_AHEAD = 6  # past the data, so that one projection of the draws serves all of a report
_YEARS_A_CALL = 16


def _base_kernel(base: jax.Array, cuts: jax.Array) -> jax.Array:
    return by_group_and_cut(base, cuts)


def _some_years(inputs: Inputs, first: int) -> Inputs:
    rates = jax.tree.map(lambda x: padded(x[first : first + _YEARS_A_CALL], _YEARS_A_CALL, fill=None), inputs.rates)
    years, before_art = np.clip(
        np.array([inputs.years, inputs.years_before_art]) - first, 0, _YEARS_A_CALL, dtype=np.int32
    )
    return dataclasses.replace(inputs, rates=rates, years=years, years_before_art=before_art)


def for_fit_kernel(values: dict[str, Floats], inputs: Inputs, cuts: Any) -> YearlyResults:
    return compute.call_on_device(projected, values, inputs, cuts, static=(for_fit,))


class _Collected:
    """The results of all draws, from those of some years of some draws. They start with the last year without HIV."""

    def __init__(self, years: int, draws: int, everything: bool) -> None:
        self._years, self._draws, self._left_out = years, draws, () if everything else RARELY_NEEDED
        self._arrays, self._lock = dict[str, Floats](), threading.Lock()

    def add(self, part: YearlyResults, first: int, columns: slice) -> None:
        for name, by_year in part._asdict().items():
            if by_year is not None and name not in self._left_out:
                with self._lock:
                    if name not in self._arrays:
                        self._arrays[name] = np.zeros((1 + self._years, *by_year.shape[1:-1], self._draws))
                place = self._arrays[name][1 + first : 1 + first + len(by_year), ..., columns]
                place[...] = np.asarray(by_year)[: len(place), ..., : place.shape[-1]]

    def results(self, base: Floats, cuts: np.ndarray) -> YearlyResults:
        self._arrays["hiv_negative"][0] = compute.call(_base_kernel, base, cuts)
        return YearlyResults(**self._arrays)


def _as_in_fit(values: dict[str, Floats], inputs: Inputs, cuts: np.ndarray) -> YearlyResults:
    """From `values` [..., draw]."""
    collected = _Collected(int(inputs.years), len(values["seed"]), everything=False)
    compute.over_lanes(lambda columns, *rest: collected.add(for_fit_kernel(*rest), 0, columns), values, inputs, cuts)
    return collected.results(inputs.base, cuts)


def _in_spells(values: dict[str, Floats], inputs: Inputs, cuts: np.ndarray, everything: bool) -> YearlyResults:
    """From `values` [..., draw]."""
    collected = _Collected(int(inputs.years), len(values["seed"]), everything)
    firsts = range(0, int(inputs.years), _YEARS_A_CALL)

    def project(columns: slice, values: dict[str, Floats], spells: list[Inputs], cuts: Any) -> None:
        people = without_hiv(inputs, len(values["seed"]), np)
        for first, spell in zip(firsts, spells, strict=True):
            people, part = compute.call_on_device(continued, people, values, spell, cuts, static=(for_estimates,))
            collected.add(part, first, columns)

    compute.over_lanes(project, values, [_some_years(inputs, first) for first in firsts], cuts)
    return collected.results(inputs.base, cuts)


class Projector:
    """Its results are at the size of a region's demography."""

    def __init__(self, regions: Mapping[str, RegionInputs], values: ParameterValues, cuts: set[int], last: int) -> None:
        """The fitted rows have these `cuts`, and end in the year `last`."""
        self.regions, self.values, self.cuts = regions, values, cuts
        self._last_fitted, self._usual_end = last, last + _YEARS_AHEAD
        self._kept: dict[tuple[Any, ...], tuple[Floats, YearlyResults]] = {}
        self._most_kept = max(2, len(regions)) if values.settings.total else 2  # a total needs them all at once anyway
        self._lock = threading.Lock()

    def results(self, draws: Draws, region: str, last: int, cuts: set[int], everything: bool = False) -> YearlyResults:
        """To the year `last` at least."""
        inputs, key = self.regions[region], (region, frozenset(cuts), draws.block)
        with self._lock:
            theta, results = self._kept.pop(key, (draws.theta, None))
            whole = results and (results.births is not None or not everything)
            if not (
                results and whole and len(results.plhiv) > last - inputs.start and np.array_equal(theta, draws.theta)
            ):
                latest = list(self._kept)[1 - self._most_kept :]
                self._kept, results = {key: self._kept[key] for key in latest}, None  # which frees the rest first
                results = self._projected(draws, inputs, max(last, self._usual_end), padded_cuts(cuts), everything)
            self._kept[key] = draws.theta.copy(), results
            return results

    def _columns(self, draws: Draws, region: str) -> dict[str, Floats]:
        return {name: values.T for name, values in of_projection(self.values.drawn(draws, region)).items()}

    def _projected(self, draws: Draws, region: RegionInputs, last: int, cuts: Any, everything: bool) -> YearlyResults:
        values, room = self._columns(draws, region.name), room_for(self._last_fitted - region.start)
        as_in_fit = region.settings.observations is not None and not region.changes and last - region.start <= room
        if everything or not as_in_fit or len(draws.theta) == 1:
            return _in_spells(values, region.for_kernel(last, with_changes=True), cuts, everything)
        used = self.values.parameter_map(region.name).places
        return _as_in_fit({name: values[name] for name in values if name in used}, region.for_kernel(last, room), cuts)

    def results_without_hiv(self, draws: Draws, region: str, last: int) -> YearlyResults:
        values, inputs = (
            self._columns(Draws(draws.theta[:1]), region),
            self.regions[region].for_kernel(last, None, True),
        )
        return _in_spells(*with_no_infections(values, inputs), padded_cuts(self.cuts), True)
