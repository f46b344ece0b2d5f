"""All 31 countries in one batch, beside UNAIDS and the UN: python -m benchmarks.models.annual.national [FOLDER]

UNAIDS's estimates are never an input, and only those to 2017 are read. With a folder, the runs are kept there.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import FIGURES, describe_machine, python, shared, show
from benchmarks.figures import band, per_cent
from benchmarks.models.annual.countries import has_clinics, surveys, write_study
from hivproj.io.data_sets.countries import country_code, country_name
from hivproj.io.data_sets.wpp import read_wpp
from hivproj.report.charts.colours import COLOURS
from hivproj.report.charts.with_matplotlib import legend, panels, styled

LAST_YEAR, DRAWN = 2017, 12


def unaids() -> pd.DataFrame:
    table = pd.read_csv(shared("data", "unaids", "prevalence_15to49.csv")).query(f"Year <= {LAST_YEAR}")
    return pd.DataFrame(
        {"code": table["Country Code"].map(country_code), "year": table.Year, "theirs": table.Value / 100}
    )


@styled()
def draw(prevalence: pd.DataFrame) -> None:
    """The countries with the highest prevalence."""
    names = sorted(
        prevalence.groupby("population").q50.max().nlargest(DRAWN).index, key=lambda n: country_name(country_code(n))
    )
    seen = pd.read_csv(shared("data", "eppasm", "prev_15to49_nat.csv"))
    figure, grid = panels([country_name(country_code(name)) for name in names])
    for axes, name in zip(grid, names, strict=True):
        own, points = prevalence.query("population == @name and year >= 1980"), seen[seen.country == name]
        band(axes, own.year.to_numpy(), own, COLOURS[0], "hivproj, with its 95% interval")
        axes.plot(own.year, own.theirs, "--", color=COLOURS[1], linewidth=1.2, label="UNAIDS")
        axes.plot(points.year, points.prev, "o", color="black", markersize=3.5, label="national surveys")
        per_cent(axes)
    legend(figure).savefig(FIGURES / "countries.png", dpi=130)


def main(folder: Path) -> None:
    describe_machine()
    (studies := folder / "studies").mkdir(parents=True, exist_ok=True)
    files = [write_study(country, studies) for country in surveys().country.unique()]
    batch = python(["-m", "hivproj", "batch", *files, "--out", folder / "runs"])
    summary = pd.read_csv(folder / "runs" / "summary.csv")
    show("the batch, with compiling and reports: minutes", batch.seconds / 60)
    show("countries that converged", (summary.status == "converged").sum(), at_least=len(files))
    show("countries with a warning", summary.warnings.notna().sum())

    estimates = pd.concat(pd.read_csv(folder / "runs" / name / "estimates.csv") for name in summary.study)
    estimates = estimates.query(f"sex == 'both' and year <= {LAST_YEAR}")
    people = estimates.query("indicator == 'population' and age == 'all' and year % 5 == 0")
    theirs = [read_wpp(row.population).population_in(row.year).sum() for row in people.itertuples()]
    show("populations: largest relative difference from the UN's", abs(people.q50 / theirs - 1).max(), at_most=0.02)

    prevalence = estimates.query("indicator == 'prevalence' and age == '15-49'")
    prevalence = prevalence.assign(code=prevalence.population.map(country_code)).merge(unaids(), how="left")
    early = prevalence[prevalence.year == 1995].set_index("population").dropna(subset="theirs")
    ratios = (early.q50 / early.theirs)[early.index.map(has_clinics)].sort_values()
    show("prevalence in 1995: median ratio to UNAIDS's", ratios.median(), at_most=1.3, at_least=1 / 1.3)
    show("the same: median factor between them", np.exp(np.log(ratios).abs().median()), at_most=1.3)
    compared = prevalence.dropna(subset="theirs").query("year % 5 == 0")
    low, high, theirs = compared["q2.5"], compared["q97.5"], compared.theirs
    by_year = pd.DataFrame({"ratio": compared.q50 / theirs, "span": high / low}).groupby(compared.year).median()
    print(by_year.assign(inside=theirs.between(low, high).groupby(compared.year).mean()).round(2).to_string())
    spans = (early["q97.5"] / early["q2.5"])[ratios.index]
    print(pd.DataFrame({"ratio": ratios, "span": spans}).round(2).to_string())
    headlines = pd.concat(pd.read_csv(folder / "runs" / name / "headline.csv") for name in summary.study)
    deaths = headlines.query("indicator == 'hiv_deaths' and sex == 'both' and age == '15+'")
    show("adults' deaths: median span of the 95% interval", (deaths["q97.5"] / deaths["q2.5"]).median())
    draw(prevalence)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))
