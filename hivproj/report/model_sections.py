"""The sections of a run's report that depend on what its model offers."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from hivproj.analysis.clinics import clinic_intervals
from hivproj.analysis.run import Run, details_of
from hivproj.report import clinic_figures
from hivproj.report.page import Section
from hivproj.report.style import MOST_PANELS
from hivproj.study.abilities import DescribesClinics, offers
from hivproj.study.model import Model
from hivproj.study.study import model_of
from hivproj.tables.observations import effective_counts

_YEARS_AHEAD = 5


def of(run: Run) -> Iterator[Section]:
    model = model_of(run.study)
    if offers(model, DescribesClinics):
        yield from _of_clinics(run, model)
        yield _priors_and_estimates(run, model)
    if pair := model.traded_off(run.draws):
        yield Section(pair.title, [pair.text, clinic_figures.pairs(pair.draws, pair.names)])


def _of_clinics(run: Run, model: DescribesClinics) -> Iterator[Section]:
    rows = pd.concat([model.inputs.observations, details_of(run).later], ignore_index=True)
    rows = rows[rows.kind == "anc"]
    if rows.empty:
        return
    size, positive = effective_counts(rows)
    rows = rows.assign(observed=positive / size)
    regions = [name for name in model.populations if name in set(rows.population)][:MOST_PANELS]
    years = range(model.first_year(regions[0]), details_of(run).until + _YEARS_AHEAD + 1)
    curves = {
        name: np.array([series.draws[0, -1] for series in model.indicators(run.draws, name, years, ["anc_prevalence"])])
        for name in regions
    }
    text = (
        "Prevalence among pregnant women. Each grey line is one curve that the fit allows, and the dashed lines hold "
        "95% of them. Marks are observations, with one symbol for each clinic."
    )
    yield Section("Trajectories", [text, clinic_figures.trajectories(years, curves, rows, run.through)])

    if model.clinic_effects:
        clinic = rows.groupby(["population", "site"], sort=False).ngroup()
        years = range(math.floor(rows.year.min()), years.stop)
        intervals = clinic_intervals(run, rows[clinic < MOST_PANELS], years)
        text = (
            "What each clinic might observe at its usual sample size: its region's curve, its own lasting difference "
            "from that curve, and sampling error."
        )
        more = f"Only the first {MOST_PANELS} clinics are drawn." if clinic.max() >= MOST_PANELS else None
        yield Section("Clinics", [text, clinic_figures.clinic_intervals(intervals, rows, run.through), more])


def _priors_and_estimates(run: Run, model: Model) -> Section:
    text = "The priors are drawn as they are before any bounds on prevalence."
    figure = clinic_figures.priors_and_posteriors(run.draws, model.parameters.priors)
    return Section("Priors and estimates", [text if model.bounded else None, figure])
