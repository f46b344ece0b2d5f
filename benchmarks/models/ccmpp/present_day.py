"""Fit every survey, and set the result beside the UN and UNAIDS: python -m benchmarks.models.ccmpp.present_day"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import hivproj
from benchmarks.common import FIGURES, describe_machine, shared, show
from benchmarks.figures import band, per_cent
from benchmarks.models.ccmpp.backtest import BRIEF, STUDY
from hivproj.io.data_sets.countries import country_code
from hivproj.io.data_sets.wpp import read_wpp
from hivproj.report.charts.colours import COLOURS
from hivproj.report.charts.with_matplotlib import legend, panels, styled
from hivproj.study.study import model_of


def unaids() -> pd.DataFrame:
    """UNAIDS's modelled prevalence, which is drawn and never fitted."""
    table = pd.read_csv(shared("data", "unaids", "prevalence_15to49.csv"))
    return table.assign(code=table["Country Code"].map(country_code), prevalence=table.Value / 100)


@styled()
def draw(estimates: pd.DataFrame) -> None:
    rows = estimates.query("indicator == 'prevalence' and sex == 'both' and age == '15-49' and year >= 1980")
    surveys = pd.read_csv(shared("data", "eppasm", "prev_15to49_nat.csv"))
    surveys, theirs = surveys.assign(code=surveys.ISO.map(country_code, na_action="ignore")), unaids()
    figure, grid = panels(list(rows.population.unique()))
    for axes, (name, own) in zip(grid, rows.groupby("population", sort=False), strict=True):
        band(axes, own.year.to_numpy(), own, COLOURS[0], "hivproj, with 95% interval")
        modelled, measured = (table[table.code == country_code(name)] for table in (theirs, surveys))
        axes.plot(modelled.Year, modelled.prevalence, "--", color=COLOURS[1], label="UNAIDS")
        axes.plot(measured.year, measured.prev, "o", color="black", markersize=3, label="national survey")
        per_cent(axes)
    legend(figure).savefig(FIGURES / "present-day.png", dpi=110)


def genocide() -> dict[str, object]:
    """Rwanda's deaths of 1994, which no trend holds: the rise in the UN's death rates under 60 in 1990-95."""
    rates = read_wpp("Rwanda")
    before, during = (np.log(rates.survival[rates.period_containing(year), :12]).sum() for year in (1980, 1992))
    return {"rate": "mortality", "factor": during / before, "start": 1990, "end": 1995, "population": "Rwanda"}


def main() -> None:
    describe_machine()
    tables = [shared("studies", "eleven-countries", name) for name in ("observations.csv", "later-surveys.csv")]
    with tempfile.TemporaryDirectory() as folder:
        pd.concat(map(pd.read_csv, tables)).to_csv(Path(folder, "all.csv"), index=False)
        study = hivproj.load(STUDY, observations=str(Path(folder, "all.csv")), migration=True, changes=[genocide()])
    run = hivproj.fit(study, **BRIEF)
    print(run.message)
    estimates = hivproj.forecast(run, 2022, indicators=["population", "prevalence"]).estimates
    totals = estimates.query("indicator == 'population' and sex == 'both' and age == 'all' and year == 2015")
    for name, total in zip(totals.population, totals["mean"], strict=True):
        difference = total / model_of(study).inputs.rates[name].population_in(2015).sum() - 1
        show(f"{name}: 2015 population against the UN's, %", 100 * difference, at_least=-10, at_most=10)
    draw(estimates)


if __name__ == "__main__":
    main()
