"""The sections of a fit's page on ANC data, and on how its parameters trade off."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from hivproj.analysis.anc_site_intervals import site_intervals
from hivproj.analysis.run import Run, details_of
from hivproj.report.charts import anc_figures, parameter_figures
from hivproj.report.charts.chart import MOST_PANELS
from hivproj.report.observed_rows import observed
from hivproj.report.pages.page import Section
from hivproj.study.abilities import DescribesAncSites, offers
from hivproj.study.model import Model
from hivproj.study.study import model_of

_YEARS_AHEAD = 5
_FEW_CLINICS = 10  # the bands of more are worked out in every second year


def of(run: Run) -> Iterator[Section]:
    model = model_of(run.study)
    if offers(model, DescribesAncSites):
        yield from _of_clinics(run, model)
        text = "The priors are drawn as they are before any bounds on prevalence." if model.bounded else None
        histograms = parameter_figures.histograms(run.draws, model.parameters.priors)
        yield Section("Priors and estimates", [text, histograms], closed=True)
    if pair := model.traded_off(run.draws):
        yield Section(pair.title, [pair.text, parameter_figures.pairs(pair.draws, pair.names)])


def draws_each_clinic(model: Model) -> bool:
    return offers(model, DescribesAncSites) and model.site_effects


def _intervals(run: Run, rows: pd.DataFrame, until: int) -> Iterator[pd.DataFrame]:
    """Each kind of testing has its own bias and sample sizes. One that has been given up is not carried forward."""
    latest, step = rows.year[rows.testing != "census"].max(), 1 + (rows.clinic.nunique() > _FEW_CLINICS)
    for (testing, _), of_kind in rows.groupby(["testing", "age"]):
        first, last = math.floor(of_kind.year.min()), math.ceil(of_kind.year.max())
        last = until if testing == "census" or last >= latest else last + (last == first)
        table = site_intervals(run, of_kind, [*range(first, last, step), last])
        yield table.merge(of_kind[["population", "site", "clinic", "testing"]].drop_duplicates())


def _of_clinics(run: Run, model: DescribesAncSites) -> Iterator[Section]:
    rows = observed(model.inputs.observations, details_of(run).later)
    rows = rows[rows.kind == "anc"]
    if rows.empty:
        return
    regions = [name for name in model.populations if name in set(rows.population)]
    until, curves = details_of(run).until + _YEARS_AHEAD, {}
    for name in regions[:MOST_PANELS]:
        each = model.indicators(run.draws, name, range(model.first_year(name), until + 1), ["anc_prevalence"])
        curves[name] = np.array([series.draws[0, -1] for series in each])
    text = (
        "Prevalence among pregnant women. Each grey line is one curve that the fit allows, and the dashed lines hold "
        "95% of them. Marks are observations: an ANC site may lie well above or below its region."
    )
    figure = anc_figures.trajectories(until, curves, rows, run.through, len(regions) - len(curves))
    yield Section("Trajectories", [text, figure])

    if model.site_effects:
        rows = rows.sort_values("testing", key=lambda testing: testing != "census", kind="stable")
        rows["clinic"] = rows.groupby(["population", "site", "age"], sort=False).ngroup()
        shown, absent = rows[rows.clinic < MOST_PANELS], max(rows.clinic.max() + 1 - MOST_PANELS, 0)
        intervals = pd.concat(_intervals(run, shown, until))
        text = (
            "What each site might observe at its usual sample size, as a median and a 95% interval: its region's "
            "curve, its own lasting difference from that curve, and sampling error."
        )
        yield Section("ANC sites", [text, anc_figures.site_intervals(intervals, shown, run.through, absent)])
