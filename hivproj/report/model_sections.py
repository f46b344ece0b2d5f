"""The sections of a run's report that belong to one model."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from hivproj.analysis.clinics import clinic_intervals
from hivproj.analysis.run import Run
from hivproj.report import curve_figures
from hivproj.report.page import Section
from hivproj.report.style import MOST_PANELS
from hivproj.study.curves.model import CurveModel
from hivproj.study.epp.model import Epp
from hivproj.study.observations import effective_counts

_YEARS_AHEAD = 5


def of(run: Run) -> list[Section]:
    model = run.study._model
    if not isinstance(model, CurveModel):
        return []
    return [*_of_clinics(run, model), *_of_parameters(run, model)]


def _of_clinics(run: Run, model: CurveModel) -> Iterator[Section]:
    rows = pd.concat([model.inputs.observations, run._later], ignore_index=True)
    rows = rows[rows.kind == "anc"]
    if rows.empty:
        return
    size, positive = effective_counts(rows)
    rows = rows.assign(observed=positive / size)
    regions = [name for name in model.settings.regions if name in set(rows.population)][:MOST_PANELS]
    years = range(model.first_year(regions[0]), run._until + _YEARS_AHEAD + 1)
    curves = {
        name: np.array([series.draws[0, 0] for series in model.indicators(run.draws, name, years, ["anc_prevalence"])])
        for name in regions
    }
    text = (
        "Prevalence among pregnant women. Each grey line is one curve that the fit allows, and the dashed lines hold "
        "95% of them. Marks are observations, with one symbol for each clinic."
    )
    yield Section("Trajectories", [text, curve_figures.trajectories(years, curves, rows, run.through)])

    if model.clinic_effects:
        clinic = rows.groupby(["population", "site"], sort=False).ngroup()
        years = range(math.floor(rows.year.min()), years.stop)
        intervals = clinic_intervals(run, rows[clinic < MOST_PANELS], years)
        text = (
            "What each clinic might observe at its usual sample size: its region's curve, its own lasting difference "
            "from that curve, and sampling error."
        )
        more = f"Only the first {MOST_PANELS} clinics are drawn." if clinic.max() >= MOST_PANELS else None
        yield Section("Clinics", [text, curve_figures.clinic_intervals(intervals, rows, run.through), more])


def _of_parameters(run: Run, model: CurveModel) -> Iterator[Section]:
    parameters, settings = model.parameters, model.settings
    text = "The priors are drawn as they are before any bounds on prevalence."
    figure = curve_figures.priors_and_posteriors(run.draws, parameters.priors)
    yield Section("Priors and estimates", [text if model.bounded else None, figure])
    if not isinstance(model, Epp):
        return
    pairs = {}
    for region in settings.regions:
        start, rate = (settings.name_of(name, region) for name in ("t0", "r"))
        if parameters.root(start) in parameters.priors and parameters.root(rate) in parameters.priors:
            starts = parameters.values(start, run.draws)
            starts = np.floor(starts + 0.5) if model.settings.whole_years else starts
            pairs[region] = starts, parameters.values(rate, run.draws)
    if pairs:
        text = "A late, fast epidemic fits much as an early, slow one does, so r and t0 are known only together."
        yield Section("Rate of infection and start year", [text, curve_figures.rate_against_start(pairs)])
