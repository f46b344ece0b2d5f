"""The sections of the replication page on Alkema, Raftery and Clark (2007) and on the minimalist model's chapter."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

import hivproj
from benchmarks.common import FIGURES, shared
from benchmarks.figures import band, per_cent
from hivproj.analysis.summaries.estimates import estimate
from hivproj.demography.ages import SEXES
from hivproj.io.data_sets.bundled import bundled
from hivproj.models.minimalist.pooling import STANDARD_AGES
from hivproj.models.minimalist.schedules import person_years
from hivproj.report.charts.colours import COLOURS
from hivproj.report.charts.with_matplotlib import legend, panels, styled
from hivproj.study.study import model_of

NOT_REPRODUCED = [
    "Alkema, Raftery and Clark fitted five Kampala clinics with their true sample sizes. Three are to be had, with a "
    "placeholder of 300 women a year, and the paper prints none of its demographic constants. So their estimates "
    "can be approached, but not repeated; `r` and `t0` differ most.",
    "The minimalist model's equations are in chapters that are not to be had, and its chapter on inputs prints no "
    "fit of the full model. Both models here are reconstructions.",
    "That chapter's single-year schedules were in workbooks, and rest on survey records. Its fertility rates, the "
    "shapes of its gamma curves and the sample sizes of its Table 4 are not printed, and are assumed here.",
    "The chapter does not say exactly how it split wide age groups, so its Table 3 follows from its Table 2 only to "
    "within 0.1 cases in 100 person-years.",
]

_FORECASTS = {1994: "1% (0 to 23)", 1998: "1% (0 to 7)", 2002: "4% (2 to 7)"}
_PARAMETERS = {
    "r": "4.6 (1.8 to 12.7)",
    "f0": "0.32 (0.26 to 0.39)",
    "t0": "1979 (1972 to 1983)",
    "phi": "-5.6 (-9.3 to -3.0)",
}


def _table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [heading, ["---"] * len(heading), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def _interval(row: pd.Series, places: int, unit: str = "", middle: str = "q50") -> str:
    centre, low, high = (f"{row[key] * (100 if unit else 1):.{places}f}" for key in (middle, "q2.5", "q97.5"))
    return f"{centre}{unit} ({low} to {high})"


@styled()
def _draw(study: hivproj.Study, curves: dict[int, pd.DataFrame]) -> None:
    figure, grid = panels([f"Fitted through {year}" for year in curves], columns=3, height=2.2)
    rows = study.observations
    for axes, (year, curve) in zip(grid, curves.items(), strict=True):
        band(axes, curve.index.to_numpy(), curve, COLOURS[0], "median and 95% interval")
        for own, face, label in (
            (rows[rows.year <= year], "black", "fitted"),
            (rows[rows.year > year], "white", "held out"),
        ):
            axes.plot(own.year, own.prevalence, "o", color="black", markerfacecolor=face, markersize=3, label=label)
        axes.set_ylim(top=0.4)
        per_cent(axes)
    FIGURES.mkdir(parents=True, exist_ok=True)
    legend(figure).savefig(FIGURES / "kampala-forecasts.png", dpi=110)


def _kampala() -> str:
    study = hivproj.load(shared("studies", "kampala"))
    last = study.observations.year.max()
    runs = {year: hivproj.fit(study, through=year if year < last else None) for year in _FORECASTS}
    curves = {
        y: hivproj.forecast(r, 2015, indicators=["prevalence"]).estimates.set_index("year") for y, r in runs.items()
    }
    _draw(study, curves)
    forecasts = [
        (
            year,
            _interval(curves[year].loc[2010], 1, "%") + ("" if run.converged else ", not converged"),
            _FORECASTS[year],
            f"{run.scores['coverage_95']:.0%} of {run.scores['observations']}" if run.scores else "",
        )
        for year, run in runs.items()
    ]
    estimates = runs[2002].parameters
    parameters = [
        (
            f"`{name}`",
            _interval(estimates.loc[name], {"f0": 2, "t0": 0}.get(name, 1), middle="q50" if name == "t0" else "mean"),
            text,
        )
        for name, text in _PARAMETERS.items()
    ]
    return "\n\n".join(
        [
            "## Alkema, Raftery and Clark (2007): Kampala",
            "Prevalence in 2010, as the median and the 95% interval, from three of the paper's five clinics. In the "
            "paper, every later observation of its two main clinics lay inside the clinic's interval.",
            _table(["data through", "hivproj", "paper", "later observations inside their 95% interval"], forecasts),
            "![Kampala, fitted through three years](figures/kampala-forecasts.png)",
            "The parameters, from all the data: means, but the median of `t0`, with 95% intervals.",
            _table(["parameter", "hivproj", "paper"], parameters),
        ]
    )


def _chapter() -> str:
    bare_bones = model_of(hivproj.load("uganda-anc", likelihood="binomial", parameters={}))
    theta = np.array([[0.003, 0.03, 0.55, 1986, 1990]])
    curve = estimate(bare_bones, theta, 2100, ["prevalence"]).set_index("year")["mean"]
    derived = model_of(hivproj.load("uganda-anc", model="minimalist")).derivation
    ages = np.arange(10, 70, 0.01)
    force = -np.diff(np.log(1 - derived.ever_active["female"](ages)))
    women, men = (derived.incidence[sex](ages) for sex in SEXES)
    values = [
        ("bare bones: prevalence in 1985", f"{curve[1985]:.1%}", "10.7% observed"),
        ("bare bones: peak", f"{curve.max():.1%}", "29.5% observed"),
        ("bare bones: endemic level", f"{curve[2100]:.1%}", "about 2.5%"),
        ("life expectancy of women", f"{person_years(-0.15).sum():.1f}", "48.6"),
        ("life expectancy of men", f"{person_years(-0.05).sum():.1f}", "45.4"),
        ("peak of women's force of starting sexual activity*", f"age {ages[force.argmax()]:.1f}", "19"),
        ("peak incidence of active women*", f"{women.max():.2%} at {ages[women.argmax()]:.1f}", "1.6% at 24"),
        ("peak incidence of active men*", f"{men.max():.2%} at {ages[men.argmax()]:.1f}", "1.4% at 34"),
    ]
    pooled = model_of(hivproj.load("uganda-anc", model="minimalist", tables={"cohorts": "uganda-cohorts"})).derivation
    ours = 100 * np.reshape([row.incidence for row in pooled.standard], (2, -1))
    printed = 100 * pd.read_csv(bundled("tables", "uganda-incidence.csv")).incidence.to_numpy().reshape(2, -1)
    standard = [
        (age, *(f"{table[sex, group]:.2f}" for sex in range(2) for table in (ours, printed)))
        for group, age in enumerate(STANDARD_AGES)
    ]
    return "\n\n".join(
        [
            "## The minimalist model's inputs for Uganda",
            "The bare-bones model is at the chapter's values, with an exit rate of 0.15. For the rows marked *, one "
            "constant that the chapter does not print was chosen to meet its figure, so they are no independent check.",
            _table(["quantity", "hivproj", "chapter"], values),
            "The cohorts of its Table 2, pooled, beside its Table 3, in cases for 100 person-years:",
            _table(["age", "women, hivproj", "women, chapter", "men, hivproj", "men, chapter"], standard),
        ]
    )


def sections() -> str:
    return f"{_kampala()}\n\n{_chapter()}\n"


if __name__ == "__main__":
    print(sections())
