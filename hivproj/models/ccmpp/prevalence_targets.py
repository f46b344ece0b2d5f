"""Solve for the scale that gives a prevalence, and for the onset that gives two."""

from typing import Any

import numpy as np

from hivproj.demography.ages import Floats
from hivproj.engine import compute
from hivproj.errors import InputError
from hivproj.models.ccmpp.core_model import CoreModel
from hivproj.models.rows import adult_prevalence_rows
from hivproj.study.inputs import StudyInputs

_SCALES = np.concatenate([[0], np.geomspace(1e-3, 100, 63)])
_EARLIEST_ONSET = 40  # years before the first of two prevalences


def with_populations(inputs: StudyInputs, changes: dict[str, dict[str, Any]]) -> StudyInputs:
    """The inputs with these populations alone, each with some of its keys changed."""
    populations = {name: inputs.settings.populations[name].model_copy(update=keys) for name, keys in changes.items()}
    return inputs.with_settings(populations=populations)


class _Curve:
    """One population's adult prevalence in some years, as a function of its scale."""

    def __init__(self, inputs: StudyInputs, name: str, onset: float, years: list[float], horizon: float) -> None:
        inputs = with_populations(inputs, {name: {"onset": onset, "prevalence": {}, "prevalence_bounds": {}}})
        unscaled = {key: value for key, value in inputs.settings.parameters.items() if not key.startswith("scale")}
        self.model = CoreModel(inputs.with_settings(parameters=unscaled))
        self.scale, self.years = f"scale[{name}]", len(years)
        # Two more rows keep the shapes, and so the compiled code, the same for every onset.
        start = self.model.base_years[name]
        rows = adult_prevalence_rows([(name, year) for year in (*years, start, start + horizon)])
        cells = self.model.cells(rows)
        self.periods = cells.periods
        self.data = self.model.data_at(cells, drawn=self.model.into_future(np.zeros((1, 0)), self.periods)[1])

    def __call__(self, values: dict[str, Floats], scale: Floats, departing: bool = True) -> Floats:
        """[draw, year]; with the random departures that these draws will have in the projection, or with none."""
        columns = [scale if name == self.scale else values[name] for name in self.model.parameters.priors]
        theta, _ = self.model.into_future(np.column_stack(np.broadcast_arrays(*columns)), self.periods)
        theta[:, len(columns) :] *= departing
        return compute.over_draws(CoreModel.by_row, theta, self.data, chunks=1)[0][:, : self.years]

    def reach(self, central: dict[str, Floats]) -> tuple[float, float, float]:
        """The least and the greatest prevalence in the last year, and the scale that gives the greatest."""
        last = self(central, _SCALES, departing=False)[:, -1]
        return last[0], float(last.max()), _SCALES[last.argmax()]

    def solve(self, values: dict[str, Floats], draws: int, target: float, most: float) -> Floats:
        """[draw]: the scale up to `most` that comes nearest the target in the last year, by bisection."""
        scale, stride = np.full(draws, most / 2), most / 2
        for _ in range(44):
            stride /= 2
            scale = scale + np.where(self(values, scale)[:, -1] < target, stride, -stride)
        return scale * (target > 0)


def _unreachable(inputs: StudyInputs, name: str, message: str) -> InputError:
    return InputError(f"{inputs.file}, key populations.{name}.prevalence: {message}")


def solve_scale(
    inputs: StudyInputs, name: str, onset: float, values: dict[str, Floats], central: dict[str, Floats], draws: int
) -> Floats:
    """[draw]: the scale that meets the population's latest target, for each draw of the other parameters."""
    targets = inputs.settings.populations[name].prevalence
    year, target = max(targets.items())
    curve = _Curve(inputs, name, onset, [year], 0)
    least, most, scale = curve.reach(central)
    solved = curve.solve(values, draws, target, scale)
    if not least <= target <= most or abs(curve(values, solved)[:, -1] - target).max() > 1e-6:
        raise _unreachable(
            inputs,
            name,
            f"with the onset in {onset:g}, prevalence in {year:g} can be from {least:.3g} to {most:.3g}"
            + (", and less far in some draws" if least <= target <= most else "")
            + f", not {target:g}. Choose a prevalence in that range, or another onset.",
        )
    return solved


def solve_onset(inputs: StudyInputs, name: str, central: dict[str, Floats]) -> float:
    """The latest onset with which one scale meets both of the population's targets."""
    (first_year, first), (last_year, last) = sorted(inputs.settings.populations[name].prevalence.items())

    def excess(onset: float) -> float:
        """In the first year, when the last target is met; NaN if it cannot be."""
        curve = _Curve(inputs, name, onset, [first_year, last_year], _EARLIEST_ONSET + last_year - first_year)
        _, most, scale = curve.reach(central)
        reached.append(most)
        return float(curve(central, curve.solve(central, 1, last, scale))[0, 0] - first) if last <= most else np.nan

    reached: list[float] = []
    tried: list[tuple[float, float]] = []
    for onset in first_year - np.array([0, *np.arange(2.5, _EARLIEST_ONSET + 1, 2.5)]):
        tried.append((onset, excess(onset)))
        if len(tried) > 1 and tried[-2][1] * tried[-1][1] <= 0:
            from scipy.optimize import brentq  # slow to import, and no fit needs it

            return float(brentq(excess, onset, tried[-2][0], xtol=1e-6))
    possible = [first + value for _, value in tried if np.isfinite(value)]
    if not possible:
        message = f"prevalence in {last_year:g} can be from 0 to {max(reached):.3g}, not {last:g}."
    else:
        message = (
            f"with a prevalence of {last:g} in {last_year:g}, that in {first_year:g} can be from "
            f"{max(min(possible), 0):.3g} to {max(possible):.3g}, not {first:g}."
        )
    raise _unreachable(inputs, name, f"{message} Choose a prevalence in that range.")
