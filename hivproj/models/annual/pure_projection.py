"""The annual projection as users call it, and the inputs that they may replace in it."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from hivproj.demography.ages import AGES, SEXES, Floats
from hivproj.engine.numerics import Tensor
from hivproj.engine.parameter_map import ParameterMap
from hivproj.models.annual.grid import ADULT, DURATIONS, PRIME, STAGES, first_ages
from hivproj.models.annual.inputs.art_targets import CHILDREN, NUMBER, YearEnds, basic, by_step
from hivproj.models.annual.inputs.by_year import in_years
from hivproj.models.annual.kernel.projection import projected, with_no_infections
from hivproj.models.annual.kernel.records import Inputs
from hivproj.models.annual.kernel.yearly_results import YearlyResults, by_group_and_cut, for_estimates
from hivproj.models.annual.region_inputs import RegionInputs
from hivproj.study.plan import ByPopulation, Input

_FIGURES = ("number", "coverage", "eligible_coverage", "wider_number", "wider_coverage")  # of `ArtTargets`
_NUDGE = 1e-3  # of a figure of ART


class PureRegion(NamedTuple):
    parameters: ParameterMap
    inputs: Inputs
    art_figures: Tensor  # [year with ART, sex]
    art_slopes: Tensor  # [year with ART, _FIGURES, year, step, sex]: the targets are linear in those figures

    @classmethod
    def of(cls, region: RegionInputs, parameters: ParameterMap, until: int) -> "PureRegion":
        inputs, (figures, kinds) = region.for_kernel(until), region.art_table(until)
        years, with_art = np.arange(region.start, until + 1.0), range(inputs.years_before_art + 1, len(figures))

        def targets(figures: Floats) -> Floats:
            steps = by_step(YearEnds.of(figures, kinds).under(region.changes, years), region.calendar)
            return np.array([steps[name][1:] for name in _FIGURES])

        usual = targets(figures)
        slopes = np.zeros((len(with_art), *usual.shape))
        for slope, year in zip(slopes, with_art, strict=True):
            nudge = np.where(figures[year] > 0, -_NUDGE * figures[year], _NUDGE)
            nudged = figures + np.outer(np.arange(len(figures)) == year, nudge)
            slope[...] = (targets(nudged) - usual) / nudge[:CHILDREN]

        # The kernel holds numbers of people at the size of the demography, and users at the population's true size.
        sizes = np.where(basic(kinds) == NUMBER, in_years(region.arrays, "scale", years)[:, None], 1)
        figures, sizes = (by_year[with_art.start :, :CHILDREN] for by_year in (figures, sizes))
        return cls(parameters, inputs, figures * sizes, slopes / sizes[:, None, None, None])

    def offered(self, region: RegionInputs) -> Iterator[Input]:
        rates, history, years = self.inputs.rates, self.inputs.history, region.start + 1 + np.arange(self.inputs.years)
        starts = ADULT + first_ages(region.spans)
        groups = [f"{start}-{start + span - 1}" for start, span in zip(starts, region.spans, strict=True)]
        stages = {"stage": STAGES, "age": [*groups[:-1], f"{starts[-1]}+"], "sex": SEXES}
        by_year = {"year": years.tolist()}
        arrays: dict[str, tuple[Any, Mapping[str, Any]]] = {
            "initial": (history.initial, stages),
            "progression": (history.progression[:-1], stages | {"stage": STAGES[:-1]}),
            "mortality": (history.mortality, stages),
            "treated_mortality": (history.art_mortality, {"duration": DURATIONS, **stages}),
            "treatment": (
                self.art_figures[..., None],
                {"year": years[self.inputs.years_before_art :].tolist(), "sex": SEXES},
            ),
            "dropout": (rates.art.dropout, by_year),
            "sex_ratio": (rates.infections.sex_ratio, by_year),
            "fertility": (rates.demography.fertility, by_year | {"age": range(ADULT, ADULT + PRIME)}),
            "survival": (
                None if region.follows else rates.demography.survival,
                by_year | {"age": range(AGES + 1), "sex": SEXES},
            ),
            "incidence": (rates.infections.incidence, by_year),
        }
        for name, (values, axes) in arrays.items():
            if values is not None and values.size:
                yield Input(region.name, name, values[..., 0], axes)

    def inputs_with(self, given: Mapping[str, Array]) -> Inputs:
        def replaced(record: Any, *names: str) -> Any:
            return record._replace(**{name: given[name] for name in names if name in given})

        rates, history = self.inputs.rates, replaced(self.inputs.history, "mortality")
        history = history._replace(art_mortality=given.get("treated_mortality", history.art_mortality))
        if "initial" in given:
            history = history._replace(initial=given["initial"] / given["initial"].sum(axis=0, keepdims=True))
        if "progression" in given:
            history = history._replace(
                progression=jnp.concatenate([given["progression"], 0 * given["progression"][:1]])
            )
        art = replaced(rates.art, "dropout")
        if "treatment" in given:
            moves = jnp.einsum("tfyjs,tsn->fyjsn", self.art_slopes, given["treatment"] - self.art_figures[..., None])
            moved = {name: getattr(art.targets, name) + move for name, move in zip(_FIGURES, moves, strict=True)}
            art = art._replace(targets=art.targets._replace(**moved))
        rates = rates._replace(
            demography=replaced(rates.demography, "survival", "fertility"),
            infections=replaced(rates.infections, "sex_ratio", "incidence"),
            art=art,
        )
        return dataclasses.replace(self.inputs, rates=rates, history=history)


def _from_the_start(later: YearlyResults, base: Array, cuts: Tensor) -> YearlyResults:
    """With the last year without HIV in front."""
    first = jax.tree.map(lambda by_year: jnp.zeros_like(by_year[:1]), later)
    first = first._replace(hiv_negative=first.hiv_negative + by_group_and_cut(base, cuts)[None])
    return jax.tree.map(lambda *parts: jnp.concatenate(parts), first, later)


def results_by_region(
    parameters: Array, given: ByPopulation, regions: list[PureRegion], with_hiv: bool
) -> list[YearlyResults]:
    results, no_cuts = [], np.zeros(0, np.int32)
    for number, region in enumerate(regions):
        values, inputs = region.parameters.unpack(parameters), region.inputs_with(given.get(number, {}))
        if not with_hiv:
            values, inputs = with_no_infections(values, inputs)
        results.append(_from_the_start(projected(for_estimates, values, inputs, no_cuts), inputs.base, no_cuts))
    return results
