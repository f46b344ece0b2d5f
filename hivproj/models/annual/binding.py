"""Bind a study's inputs to the annual projection: its parameters, its likelihood and its indicators."""

import dataclasses
import math
import threading
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import jax
import numpy as np
import pandas as pd

from hivproj.demography.ages import WIDTH, Floats
from hivproj.engine import compute
from hivproj.engine.one_kernel import one_kernel
from hivproj.engine.parameter_map import ParameterMap
from hivproj.inference.priors import Prior
from hivproj.inference.problem import Problem
from hivproj.inference.ridges import RidgedProblem
from hivproj.models.annual import parameters
from hivproj.models.annual.arrays import in_years
from hivproj.models.annual.assumptions import assumptions
from hivproj.models.annual.kernel import indicators, observation
from hivproj.models.annual.kernel.tracks import Tracks, tracks
from hivproj.models.annual.kernel.transmission import Inputs
from hivproj.models.annual.ridge import seed_ridge
from hivproj.models.annual.rows import FIVE_YEAR_EDGES, RowPlaces, spans_of
from hivproj.models.annual.schedules import Schedules
from hivproj.models.annual.settings import AnnualSettings
from hivproj.models.future import normal_draws
from hivproj.study.inputs import StudyInputs
from hivproj.study.model import WITHOUT_HIV, Model, Series
from hivproj.study.parameters import Parameters, family

_YEARS_AHEAD = 6  # past the data, so that one projection of the draws serves all of a report

_NOT_COUNTS = ("r", "total_fertility", "life_expectancy", "adult_mortality")


def tracks_kernel(spans: tuple[int, ...], full: bool, values: dict[str, jax.Array], inputs: Inputs) -> Tracks:
    return one_kernel(lambda values, inputs: tracks(spans, full, values, inputs), values, inputs)


class Binding(Model):
    headline = (
        "prevalence", "anc_prevalence", "incidence", "population", "people_with_hiv", "new_infections", "hiv_deaths",
        "on_treatment", "coverage", "r",
    )  # fmt: skip
    options: ClassVar = {"imis": {"effective_draws": 4000}}  # more than the resample holds, from a costly likelihood
    log_likelihood = staticmethod(observation.log_likelihood)
    by_row = staticmethod(observation.by_row)

    def __init__(self, inputs: StudyInputs) -> None:
        super().__init__(inputs)
        assert isinstance(inputs.settings, AnnualSettings)
        self.settings = settings = inputs.settings
        self.schedules = {n: Schedules(settings, n, inputs.rates[n], inputs.arrays[n]) for n in settings.regions}
        self.fitted = {name: self.places(inputs.observations, name, bounded=True) for name in settings.regions}
        # The data say nothing of the other parameters, which are drawn from their priors when they are needed.
        self.all_parameters = every = self.parameters
        needed = {settings.name_of(name, region) for region in settings.regions for name in self._needed(region)}
        needed |= {every.root(name) for name in needed & every.choices.keys()}
        self.parameters = Parameters(
            {n: every.choices[n] if n == every.root(n) else every.root(n) for n in every.choices if n in needed}
        )
        follows = any(own.follows for own in self.schedules.values())
        offered = {name: own for name, own in indicators.INDICATORS.items() if not (follows and own.all_causes)}
        self.indicator_names = (
            *offered,
            *(n + WITHOUT_HIV for n, own in offered.items() if own.demographic and not follows),
        )
        kinds = {
            "counts" if counted else "transformed proportions"
            for own in self.fitted.values()
            for counted in own.is_counted
        }
        self.density_of = " and ".join(sorted(kinds))
        self._kept: dict[tuple[Any, ...], tuple[Floats, Tracks]] = {}
        self._lock = threading.Lock()

    def places(self, rows: pd.DataFrame, region: str, bounded: bool = False) -> RowPlaces:
        bounds = self.settings.populations[region].prevalence_bounds if bounded and len(rows) else {}
        return RowPlaces(rows[rows.population == region], self.schedules[region], bounds)

    def _needed(self, region: str) -> set[str]:
        if self.schedules[region].given_incidence:
            return {*parameters.BIRTHS, *parameters.PATTERN}
        return parameters.borne_on(self.fitted[region].rows, self.fitted[region].last)

    def arranged(self, region: str) -> dict[str, Any]:
        """For each family of a region's parameters, the full name of its one member, or a list of its several."""
        arranged: dict[str, Any] = {}
        for name in self.settings.own_parameters():
            full = self.settings.name_of(name, region)
            arranged[family(name)] = full if name == family(name) else [*arranged.get(family(name), []), full]
        chosen, by_age = self.all_parameters, ("age_factor", "age_drift")
        if all(chosen.choices[chosen.root(n)] == parameters.NEUTRAL[key] for key in by_age for n in arranged[key]):
            return {key: names for key, names in arranged.items() if key not in by_age}  # which saves their work
        return arranged

    def values(self, theta: Floats, region: str) -> dict[str, Floats]:
        """[draw] or [draw, member] for every family of parameters, whether estimated, fixed or drawn."""

        def of(name: str) -> Floats:
            root = self.all_parameters.root(name)
            if root in self.parameters.choices:
                return self.parameters.values(root, theta)
            choice = self.all_parameters.choices[root]
            return (
                choice.from_normal(normal_draws(root, len(theta), self.block))
                if isinstance(choice, Prior)
                else np.full(len(theta), choice)
            )

        arranged = self.arranged(region).items()
        return {
            key: of(names) if isinstance(names, str) else np.column_stack([*map(of, names)]) for key, names in arranged
        }

    def parameter_map(self, region: str) -> ParameterMap:
        """What has no bearing on the rows stands at the middle of its prior."""

        def placed(name: str) -> str | float:
            root = self.all_parameters.root(name)
            choice = self.all_parameters.choices[root]
            return (
                root
                if root in self.parameters.choices
                else float(choice.quantile(0.5))
                if isinstance(choice, Prior)
                else choice
            )

        arranged = self.arranged(region).items()
        return ParameterMap(
            *self.parameters.locate({k: placed(n) if isinstance(n, str) else [*map(placed, n)] for k, n in arranged})
        )

    def data(self, rows: pd.DataFrame, weights: Floats | None = None) -> observation.Data:
        weights, regions, order = np.ones(len(rows)) if weights is None else weights, [], []
        for name, schedules in self.schedules.items():
            places = self.fitted[name] if rows is self.inputs.observations else self.places(rows, name, bounded=True)
            if len(places.reading):
                own, spans = np.flatnonzero(rows.population == name), spans_of(places.edges)
                arrays = schedules.inputs(places.last), places.readings(spans), places.observed(weights[own])
                regions.append(observation.Region(self.parameter_map(name), *arrays, spans))
                order.append(own)
        return observation.Data(tuple(regions), np.argsort(np.concatenate(order)))

    def problem(self, kept: np.ndarray) -> Problem:
        problem = super().problem(kept)
        ridges = (
            seed_ridge(self.settings, self.parameters, region, self.schedules[region].start)
            for region in self.settings.regions
        )
        return RidgedProblem(**vars(problem), ridges=tuple(ridge for ridge in ridges if ridge))

    def spans(self, edges: tuple[int, ...] = ()) -> tuple[int, ...]:
        """Five-year groups, split wherever the fitted rows or these `edges` need it."""
        return spans_of((*FIVE_YEAR_EDGES, *(edge for own in self.fitted.values() for edge in own.edges), *edges))

    def horizon(self, last: int) -> int:
        """The year to project to. It is rounded up, so that many purposes share one compilation."""
        ahead = max(own.last for own in self.fitted.values()) + _YEARS_AHEAD
        return ahead + WIDTH * max(math.ceil((last - ahead) / WIDTH), 0)

    def tracks(self, theta: Floats, region: str, last: int, spans: tuple[int, ...], full: bool = False) -> Tracks:
        """At the size of the region's demography. The last two answers are kept, since a report asks many times."""
        key = region, self.horizon(last), spans, full, self.block
        with self._lock:
            if key not in self._kept or not np.array_equal(self._kept[key][0], theta):
                self._kept = {own: kept for own, kept in list(self._kept.items())[-1:] if own != key}
                inputs = self.schedules[region].inputs(key[1])
                self._kept[key] = theta.copy(), _projected(self.values(theta, region), inputs, spans, full)
            return self._kept[key][1]

    def _without_hiv(self, theta: Floats, region: str, last: int, spans: tuple[int, ...]) -> Tracks:
        inputs = self.schedules[region].inputs(self.horizon(last))
        return _projected(*without_hiv(self.values(theta[:1], region), inputs), spans, True)

    def first_year(self, population: str) -> int:
        regions = self.settings.regions if population == self.settings.total else [population]
        return max(self.schedules[region].start for region in regions) + 1

    def _year(self, each: dict[str, Tracks], spans: tuple[int, ...], year: int) -> indicators.Year:
        """Of some regions together, each at its own size. What is no count is averaged by population."""
        parts = []
        for region, kept in each.items():
            schedules = self.schedules[region]
            index, scale = year - schedules.start, in_years(schedules.arrays, "scale", np.array([year])).item()
            own = {name: track[index - 1 : index + 1] for name, track in kept._asdict().items() if track is not None}
            parts.append({name: two if name in _NOT_COUNTS or scale == 1 else scale * two for name, two in own.items()})
            ends = in_years(schedules.arrays, "scale", year + np.array([-0.5, 0.5]))[:, None, None, None]
            parts[-1]["everyone"] = ends * (own["uninfected"] + own["infected"])
        whole = parts[0]
        if len(parts) > 1:
            sizes = np.array([part["everyone"][1].sum(axis=(0, 1)) for part in parts])
            shares = sizes / sizes.sum(axis=0)
            whole = {
                name: sum(
                    part[name] * share if name in _NOT_COUNTS else part[name]
                    for part, share in zip(parts, shares, strict=True)
                )
                for name in whole
            } | {"r": np.nan * whole["r"]}
        everyone = whole.pop("everyone")
        return indicators.Year(Tracks(**whole), spans, 1, self.settings.period == "calendar", everyone)

    def indicators(
        self, theta: Floats, population: str, years: Sequence[int], names: Sequence[str]
    ) -> Iterator[Series]:
        regions = self.settings.regions if population == self.settings.total else [population]
        spans, last, kept = self.spans(), max(years), {}
        if with_hiv := [indicators.INDICATORS[name] for name in names if not name.endswith(WITHOUT_HIV)]:
            full = any(indicator.full for indicator in with_hiv)
            kept[False] = {region: self.tracks(theta, region, last, spans, full) for region in regions}
        if len(with_hiv) < len(names):
            kept[True] = {region: self._without_hiv(theta, region, last, spans) for region in regions}
        for year in years:
            moments = {key: self._year(each, spans, year) for key, each in kept.items()}
            for name in names:
                indicator = indicators.INDICATORS[name.removesuffix(WITHOUT_HIV)]
                with np.errstate(divide="ignore", invalid="ignore"):
                    values = indicator.compute(moments[name.endswith(WITHOUT_HIV)])
                yield Series(year, name, indicator.sexes, indicator.ages, values)

    def assumptions(self, until: int) -> list[str]:
        return assumptions(self.settings, self.schedules, until)


def without_hiv(values: dict[str, Any], inputs: Inputs) -> tuple[dict[str, Any], Inputs]:
    """With no source of infection. The shapes, and so the compiled code, stay the same."""
    spread, entrants = inputs.rates.spread, inputs.rates.entrants
    assert entrants is not None
    incidence, prevalence = jax.tree.map(lambda x: 0 * x, (spread.incidence, entrants.prevalence))
    rates = inputs.rates._replace(
        spread=spread._replace(incidence=incidence), entrants=entrants._replace(prevalence=prevalence)
    )
    return values | {"seed": 0 * values["seed"]}, dataclasses.replace(inputs, rates=rates)


def _projected(values: dict[str, Floats], inputs: Inputs, spans: tuple[int, ...], full: bool) -> Tracks:
    kept = compute.over_draws(tracks_kernel, values, inputs, static=(spans, full), chunks=4)
    return jax.tree.map(lambda track: np.moveaxis(track, 0, -1), kept)
